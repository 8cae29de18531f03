"""Curves of folds of cycles, period doublings and torus points in the plane of two parameters.

Each is a minimally augmented system. A matrix L(u) is singular just at such a point: the Jacobian
of the collocation at a fold, and its linearisation for the multiplier -1 or exp(i theta) otherwise.
With borders b and c near its null vectors, g = 1/(c . L^-1 b) is smooth, and vanishes there. Its
derivative is w . L' v, for v = g L^-1 b and the like vector w on the left.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagsweep.kernels.stability.continuation.arclength import (
    Arc,
    End,
    Ending,
    Point,
    Spectrum,
    correct,
)
from lagsweep.kernels.stability.continuation.crossings import cusps, side_of_the_pair
from lagsweep.kernels.stability.continuation.matrices import Entries, Factors
from lagsweep.kernels.stability.continuation.orbits import OrbitSystem

_DIFFERENCE_STEP = 1e-7
_CURVATURE_STEP = 1e-4
_RESONANT = 0.02  # radians between a torus point's multipliers and the real axis
_STALLED = 1e-4  # of `stall`
_LONG_PERIOD = 30.0  # times the shortest on the curve


class CycleCurve(OrbitSystem):
    shortest_approach = np.inf  # crossings of further multipliers are not sought
    # Found at the point that the system is made for, or else at the first that it is asked about.
    _borders: tuple[np.ndarray, np.ndarray] | None = None
    _surface: np.ndarray | None = None  # (2, unknowns): near the tangent plane of the cycles

    @abstractmethod
    def critical_matrix(self, u: np.ndarray) -> Entries:
        """L(u)."""

    @abstractmethod
    def critical_exponents(self, u: np.ndarray) -> list[complex]:
        """The logarithms of the multipliers that are on the unit circle all along the curve."""

    def _null_vectors(self, matrix: Entries) -> tuple[complex, np.ndarray, np.ndarray]:
        """g, v and w."""
        factors = Factors(matrix)
        if self._borders is None:
            self._borders = factors.null_vectors()
        b, c = self._borders
        v = factors.solve(b)
        g = 1 / (c.conj() @ v)
        return g, g * v, np.conj(g) * factors.solve(c, "H")

    def remeshed(self, point: Point, tolerance: float) -> Point:
        point = super().remeshed(point, tolerance)
        point.system._null_vectors(point.system.critical_matrix(point.u))
        return point

    def _directions(self, u: np.ndarray, residual: np.ndarray, jacobian: Entries) -> np.ndarray:
        """Orthonormal directions that hold Newton's step, whatever the gradient of g is.

        The cycles form a surface over the two parameters. The step lies in the span of its
        tangent plane, the way back to it, and the curve's own unknowns.
        """
        weights = self.without_own(self.weights(u))
        rows = self._surface
        if rows is None:
            rows = np.random.default_rng(0).normal(size=(2, len(weights))) * weights
        factors = Factors(jacobian.with_rows(rows))
        right = np.zeros((len(weights), 3))
        right[-2:, :2] = np.eye(2)
        right[:-2, 2] = residual
        found = factors.solve(right)
        _, triangle = np.linalg.qr(weights[:, None] * found)
        count = 3 if abs(triangle[2, 2]) > 1e-13 else 2
        found = np.linalg.solve(triangle[:count, :count].T, found[:, :count].T)
        self._surface = found[:2] * weights**2
        found = np.insert(found, [self.collocation.n_equations] * self.n_own, 0, axis=1)
        return np.vstack([found, np.eye(self.n_own, len(u), self.collocation.n_equations)])

    def linearise(self, u: np.ndarray) -> tuple[np.ndarray, Entries]:
        residual, jacobian = self.collocation.linearise(self.without_own(u))
        matrix = self.critical_matrix(u)
        g, v, w = self._null_vectors(matrix)
        here = w.conj() @ matrix.times(v)
        directions = self._directions(u, residual, jacobian)
        ahead = [
            w.conj() @ self.critical_matrix(u + _DIFFERENCE_STEP * direction).times(v)
            for direction in directions
        ]
        gradient = (np.array(ahead) - here) / _DIFFERENCE_STEP @ directions * self.weights(u) ** 2
        size = np.abs(gradient).max()
        parts = [np.real, np.imag][: 1 + self.n_own]
        # The own unknowns come before the two parameters, and the collocation ignores them.
        column = jacobian.column + self.n_own * (jacobian.column >= len(residual))
        widened = Entries(jacobian.row, column, jacobian.value, (len(residual), len(u)))
        rows = np.array([part(gradient) for part in parts]) / size
        return np.append(residual, [part(g) / size for part in parts]), widened.with_rows(rows)

    def on_line(self, guess: np.ndarray, axis: int) -> Point:
        """The point of the curve that has the guess's value on one axis."""
        across = np.zeros(len(guess))
        across[axis - 2] = 1
        return self.examined(correct(self, guess, across, fixed=axis - 2), pinned_axis=axis)

    def with_spectrum(self, point: Point, spectrum: Spectrum) -> Point:
        others = spectrum.exponents
        for critical in self.critical_exponents(point.u) if spectrum.complete else ():
            others = np.delete(others, np.abs(np.exp(others) - np.exp(critical)).argmin())
        return replace(point, spectrum=replace(spectrum, exponents=others))

    def events(self, arc: Arc) -> list[Point]:
        return []

    def ending(self, points: Sequence[Point]) -> Ending | None:
        if self.vanishes(points):
            return Ending(End.BIFURCATION)
        long = points[-1].period > _LONG_PERIOD * min(point.period for point in points)
        if long or self.stall(points) < _STALLED:
            return Ending(End.PERIOD)
        if self.has_run_away(points[-1]):
            return Ending(End.UNBOUNDED)
        return Ending(End.BOUND) if self.dies_out(points) else None


class CycleFoldCurve(CycleCurve):
    kind = "cycle_fold"

    def critical_matrix(self, u: np.ndarray) -> Entries:
        _, jacobian = self.collocation.linearise(u)
        n = jacobian.shape[0]
        return jacobian.only(jacobian.column < n, (n, n))

    def critical_exponents(self, u: np.ndarray) -> list[complex]:
        return [0]

    def events(self, arc: Arc) -> list[Point]:
        return cusps(arc)

    def transversality(self, u: np.ndarray) -> np.ndarray:
        _, v, w = self._null_vectors(self.critical_matrix(u))
        slopes = self.collocation.linearise(u)[1].transposed_times(w)[-2:]
        along = np.append(v, [0, 0])
        step = _CURVATURE_STEP * along / np.linalg.norm(self.weights(u) * along)
        ahead, behind = (self.critical_matrix(moved).times(v) for moved in (u + step, u - step))
        return side_of_the_pair(slopes, w @ (ahead - behind))


class MultiplierCurve(CycleCurve):
    """The cycle goes on beyond it, while a multiplier crosses the unit circle."""

    @abstractmethod
    def multiplier(self, u: np.ndarray) -> complex:
        """The critical one."""

    def critical_matrix(self, u: np.ndarray, modulus: float = 1) -> Entries:
        entries = self.collocation.variational(self.orbit(u))
        everything = np.arange(self.collocation.order)
        return self.collocation.wrapped(entries, modulus * self.multiplier(u), everything)

    def transversality(self, u: np.ndarray) -> np.ndarray:
        """Of the Floquet exponent, from w . L v = 0 as the cycle moves with each axis."""
        matrix = self.critical_matrix(u)
        _, v, w = self._null_vectors(matrix)

        def change(moved: Entries) -> complex:
            return complex(w.conj() @ (moved.times(v) - matrix.times(v)))

        _, jacobian = self.collocation.linearise(self.without_own(u))
        axes = np.eye(2, jacobian.shape[1], jacobian.shape[0])
        moves = Factors(jacobian.with_rows(axes)).solve(axes.T).T
        moves = np.insert(moves, [self.collocation.n_equations] * self.n_own, 0, axis=1)
        lengths = np.linalg.norm(moves * self.weights(u), axis=1)
        by_axes = [
            length * change(self.critical_matrix(u + _DIFFERENCE_STEP * move / length))
            for move, length in zip(moves, lengths, strict=True)
        ]
        by_modulus = change(self.critical_matrix(u, 1 + _DIFFERENCE_STEP))
        return np.asarray(-(np.array(by_axes) / by_modulus).real / self.period(u))


class DoublingCurve(MultiplierCurve):
    kind = "period_doubling"

    def multiplier(self, u: np.ndarray) -> complex:
        return -1

    def critical_exponents(self, u: np.ndarray) -> list[complex]:
        return [1j * np.pi]


class TorusCurve(MultiplierCurve):
    """Its own unknown is the angle theta of the multiplier."""

    kind = "torus"
    n_own = 1

    def multiplier(self, u: np.ndarray) -> complex:
        return complex(np.exp(1j * self.own(u)[0]))

    def critical_exponents(self, u: np.ndarray) -> list[complex]:
        return [1j * self.own(u)[0], -1j * self.own(u)[0]]

    def _from_real_axis(self, u: np.ndarray) -> float:
        return float(np.pi / 2 - abs(self.own(u)[0] - np.pi / 2))

    def longest_step(self, point: Point) -> float:
        nearing = self.own(point.tangent)[0] * np.sign(self.own(point.u)[0] - np.pi / 2)
        to_axis = 0.7 * self._from_real_axis(point.u) / nearing if nearing > 0 else np.inf
        return min(super().longest_step(point), to_axis)

    def ending(self, points: Sequence[Point]) -> Ending | None:
        angles = [point.system._from_real_axis(point.u) for point in points]
        ending = super().ending(points)
        if ending is None and angles[-1] < min(_RESONANT, 0.1 * max(angles)):
            return Ending(End.RESONANCE)
        return ending


CYCLE_CURVES: dict[str, type[CycleCurve]] = {
    "cycle_fold": CycleFoldCurve,
    "period_doubling": DoublingCurve,
    "torus": TorusCurve,
}
