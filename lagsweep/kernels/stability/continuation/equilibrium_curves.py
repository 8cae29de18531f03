"""Curves of Hopf points, folds and branch points in the plane of two parameters.

Each system is the equations of an equilibrium with the fewest others that make it critical. The
unknowns are those of `EquilibriumSystem`, with the curve's own before the two parameters.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.kernels.stability.continuation.arclength import (
    Arc,
    End,
    Ending,
    Point,
    Spectrum,
    System,
    correct,
    unit,
)
from lagsweep.kernels.stability.continuation.branch_points import (
    jacobian_by_differences,
    left_null_vector,
    scales_of,
)
from lagsweep.kernels.stability.continuation.characteristic import (
    characteristic_matrix,
    characteristic_roots,
    root_bound,
)
from lagsweep.kernels.stability.continuation.crossings import (
    crossings,
    cusps,
    side_of_the_pair,
    spectrum_of,
)
from lagsweep.kernels.stability.continuation.equilibria import EquilibriumSystem, snapped_to_edges
from lagsweep.kernels.stability.continuation.matrices import Unsolved
from lagsweep.kernels.stability.normal_forms import first_lyapunov

_DIFFERENCE_STEP = 2e-5  # of each unknown's scale
_SHORT_ARC = 0.01  # on which the cubic between two points is as good as a solution
_RANK_LOST = 1e-6  # a singular value, relative to the largest
_SLOWEST = 1e-4  # of a curve's usual frequency: nearer to zero, the determinant is interpolated
_ZERO_COEFFICIENT = 1e-9  # l1 times the square of the states' size


class EquilibriumCurve(System):
    precision = 1e-12
    shortest_approach = 0.02

    def __init__(self, equilibria: EquilibriumSystem) -> None:
        self.equilibria = equilibria
        self.family = equilibria.family
        self.n_base = equilibria.n_equations

    @abstractmethod
    def equations(self, u: np.ndarray, near: np.ndarray) -> np.ndarray:
        """They may suit the point `near`, which stays put while they are differenced."""

    def own_weights(self, u: np.ndarray) -> Any:
        return ()

    def base(self, u: np.ndarray) -> np.ndarray:
        """The unknowns of the equilibrium."""
        return np.append(u[: self.n_base], u[-2:])

    def states(self, u: np.ndarray) -> np.ndarray:
        return snapped_to_edges(self.family, self.equilibria.states(u))

    def linearise(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps = _DIFFERENCE_STEP * scales_of(self, u)
        jacobian = jacobian_by_differences(lambda moved: self.equations(moved, u), u, steps)
        return self.equations(u, u), jacobian

    def weights(self, u: np.ndarray) -> np.ndarray:
        return np.insert(self.equilibria.weights(self.base(u)), self.n_base, self.own_weights(u))

    def extremes(self, u: np.ndarray) -> np.ndarray:
        return np.tile(self.states(u), (2, 1))

    def roots(self, u: np.ndarray, n_zeros: int = 0) -> Spectrum:
        matrices, lags = self.equilibria.linearisation(self.base(u))
        return characteristic_roots(matrices, lags, self.equilibria.n_trivial_roots + n_zeros)

    def on_line(self, guess: np.ndarray, axis: int) -> Point:
        """The point of the curve that has the guess's value on one axis."""
        across = np.zeros(len(guess))
        across[axis - 2] = 1
        return self.examined(correct(self, guess, across, fixed=axis - 2))

    def at_event(self, u: np.ndarray, event: str) -> Point:
        """A point of codimension two, as the start of this curve."""
        scales = scales_of(self, u)
        jacobian = self.linearise(u)[1] * scales
        if not np.isfinite(jacobian).all():
            raise Unsolved("the rates or their slopes are not finite")
        jacobian /= np.maximum(np.abs(jacobian).max(axis=1, keepdims=True), 1e-300)
        tangent = np.linalg.svd(jacobian)[2][-1] * scales
        return Point(self, u, unit(self, u, tangent), event=event)

    def at_bound(self, arc: Arc) -> Point | None:
        crossing = self.equilibria.first_bound(arc)
        if crossing is None:
            return None
        # Another curve may cross there, on the edge, which makes these equations singular.
        if arc.length > _SHORT_ARC:
            raise Unsolved("a state passes its bound")
        fraction, _ = crossing
        u = arc.guess(fraction)
        return self.examined(Point(self, u, unit(self, u, arc.direction(fraction))))

    def ending(self, points: Sequence[Point]) -> Ending | None:
        return Ending(End.UNBOUNDED) if self.equilibria.has_run_away(points[-1].u) else None


class HopfCurve(EquilibriumCurve):
    """det D(i omega) = 0, as its even part and its odd part over i omega.

    Both are smooth in kappa = omega^2, which is the curve's own unknown. So the equations stay
    regular at a Bogdanov-Takens point, where kappa is zero. Where symmetry makes the roots double,
    the determinant has no slope, and the smallest singular value of D stands in for it.
    """

    kind = "hopf"

    def __init__(self, equilibria: EquilibriumSystem, usual_frequency: float, double: bool) -> None:
        super().__init__(equilibria)
        self.usual_frequency = usual_frequency
        self.double = double

    @classmethod
    def through(
        cls, equilibria: EquilibriumSystem, base: np.ndarray, frequency: float
    ) -> tuple["HopfCurve", np.ndarray]:
        """The system, and the unknowns of an equilibrium that has the roots ±i*frequency."""
        matrices, lags = equilibria.linearisation(base)
        roots = characteristic_roots(matrices, lags, equilibria.n_trivial_roots).exponents
        double = (np.abs(roots - 1j * frequency) < 1e-6 * frequency).sum() > 1
        system = cls(equilibria, frequency or 0.1 * root_bound(matrices), double)
        return system, np.insert(base, system.n_base, frequency**2)

    def frequency(self, u: np.ndarray) -> float:
        return float(np.sqrt(max(u[self.n_base], 0)))

    def period(self, u: np.ndarray) -> float:
        return 2 * np.pi / self.frequency(u) if self.frequency(u) else np.nan

    def own_weights(self, u: np.ndarray) -> Any:
        return 0.5 / max(u[self.n_base], 0.1 * self.usual_frequency**2)

    def equations(self, u: np.ndarray, near: np.ndarray) -> np.ndarray:
        residual, _ = self.equilibria.linearise(self.base(u))
        linearisation = self.equilibria.linearisation(self.base(u))
        kappa = u[self.n_base]
        if self.double:
            nearby = self.equilibria.linearisation(self.base(near))
            matrix = characteristic_matrix(*nearby, 1j * self.frequency(near))
            left, _, right = np.linalg.svd(np.nan_to_num(matrix))
            matrix = characteristic_matrix(*linearisation, 1j * self.frequency(u))
            least = left[:, -1].conj() @ matrix @ right[-1].conj()
            return np.append(residual, [least.real, least.imag])
        # Each trivial root divides by z once more, and so loses more digits near zero.
        least = self.usual_frequency**2 * _SLOWEST ** (2 if not self.family.n_totals else 1)
        if abs(kappa) >= least:
            return np.append(residual, self._parts(*linearisation, kappa))
        below = self._parts(*linearisation, -least)
        above = self._parts(*linearisation, least)
        return np.append(residual, (below + above + (above - below) * kappa / least) / 2)

    def _parts(self, matrices: np.ndarray, lags: np.ndarray, kappa: float) -> np.ndarray:
        def reduced(z: complex) -> complex:
            determinant = np.linalg.det(characteristic_matrix(matrices, lags, z))
            return determinant / z**self.equilibria.n_trivial_roots

        z = np.sqrt(-kappa + 0j)
        ahead = reduced(z)
        behind = ahead.conjugate() if kappa > 0 else reduced(-z)
        return np.real([(ahead + behind) / 2, (ahead - behind) / (2 * z)])

    def examined(self, point: Point, pinned_axis: int | None = None) -> Point:
        omega = self.frequency(point.u)
        spectrum = self.roots(point.u)
        others = spectrum.exponents
        for critical in (1j * omega, -1j * omega) * (1 + self.double):
            others = np.delete(others, np.abs(others - critical).argmin())
        coefficient = np.nan
        if omega and not self.double:
            x = self.states(point.u)[:, None]
            parameters = self.family.parameters(point.values)
            coefficient = first_lyapunov(self.family.program, x, parameters, np.array([omega]))[0]
        return replace(point, spectrum=replace(spectrum, exponents=others), lyapunov=coefficient)

    def events(self, arc: Arc) -> list[Point]:
        found = [
            replace(point, event="double_hopf" if point.frequency else "zero_hopf")
            for point in crossings(arc)
        ]
        ends = np.array([arc.start.lyapunov, arc.end.lyapunov])
        significant = np.abs(ends).max() * self.family.typical.max() ** 2 > _ZERO_COEFFICIENT
        if ends[0] * ends[1] < 0 and significant:
            point = arc.zero_of(lambda point: point.lyapunov / abs(ends[0] - ends[1]))
            # It also changes its sign through infinity, at a zero root or one at 2 i omega.
            if abs(point.lyapunov) < 1e-6 * np.abs(ends).max():
                found.append(replace(point, event="bautin"))
        return found

    def at_bound(self, arc: Arc) -> Point | None:
        if last := super().at_bound(arc):
            spectrum = spectrum_of(last)
            slow = self.frequency(last.u) < 1e-3 * self.usual_frequency
            zero = np.abs(spectrum.exponents) < 1e-6 * self.usual_frequency
            event = "bogdanov_takens" if slow else "zero_hopf" if zero.any() else ""
            return replace(last, event=event, spectrum=None if event else spectrum)
        if arc.end.u[self.n_base] >= 0:
            return None
        fraction = arc.fraction_where(self.n_base, 0)
        guess = arc.guess(fraction)
        guess[self.n_base] = 0
        point = correct(self, guess, arc.direction(fraction), fixed=self.n_base)
        return replace(point, event="bogdanov_takens", final=True)


class SteadyCurve(EquilibriumCurve):
    """What the curves with a zero root share."""

    def examined(self, point: Point, pinned_axis: int | None = None) -> Point:
        return replace(point, spectrum=self.roots(point.u, n_zeros=1))

    def events(self, arc: Arc) -> list[Point]:
        found = []
        for point in crossings(arc):
            if point.frequency:
                found.append(replace(point, event="zero_hopf"))
            elif self._one_eigenvector(point.u):
                found.append(replace(point, event="bogdanov_takens"))
        return found

    def _one_eigenvector(self, u: np.ndarray) -> bool:
        """For a double zero root. Two species that invade at once have an eigenvector each."""
        whole = self.equilibria.released()
        base = whole.pack(self.states(u), u[-2:])
        scales = scales_of(whole, base)[:-2]
        slopes = whole.linearise(base)[1][:, :-2] * scales / scales[:, None]
        sizes = np.linalg.svd(slopes, compute_uv=False)
        bound = root_bound(whole.linearisation(base)[0])
        return len(sizes) < 2 or bool(sizes[-2] > _RANK_LOST * max(bound, sizes[0]))


class FoldCurve(SteadyCurve):
    """The determinant of the equilibrium's Jacobian is zero."""

    kind = "fold"

    def equations(self, u: np.ndarray, near: np.ndarray) -> np.ndarray:
        residual, jacobian = self.equilibria.linearise(u)
        return np.append(residual, np.linalg.det(jacobian[:, :-2]))

    def transversality(self, u: np.ndarray) -> np.ndarray:
        scales = scales_of(self, u)
        jacobian = self.equilibria.linearise(u)[1] * scales
        left, _, right = np.linalg.svd(jacobian[:, :-2])
        w, v = left[:, -1], np.append(right[-1], [0, 0])
        ahead, behind = (
            self.equilibria.linearise(u + step * scales * v)[1] * scales
            for step in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        )
        return side_of_the_pair(w @ jacobian[:, -2:], w @ (ahead - behind) @ v)

    def events(self, arc: Arc) -> list[Point]:
        # Where a pitchfork changes its direction, the folds of both halves meet and turn back too.
        true_cusps = [
            cusp for cusp in cusps(arc) if self.equilibria.event_at_zero_root(cusp.u) == "fold"
        ]
        return super().events(arc) + true_cusps


class BranchPointCurve(SteadyCurve):
    """F + mu psi = 0, psi . J = 0 and |psi| = 1, as in `branch_points.py`.

    The parameter's column of J is taken `across` the curve. The own unknowns are psi and mu, which
    stays zero as long as an edge or a symmetry keeps the two branches crossing.
    """

    def __init__(self, equilibria: EquilibriumSystem, kind: str, across: np.ndarray) -> None:
        super().__init__(equilibria)
        self.kind = kind
        self.across = across

    def unknowns(self, base: np.ndarray) -> np.ndarray:
        return np.insert(base, self.n_base, [*left_null_vector(self.equilibria, base), 0])

    def own_weights(self, u: np.ndarray) -> Any:
        return np.append(np.full(self.n_base, 0.3), 0)

    def equations(self, u: np.ndarray, near: np.ndarray) -> np.ndarray:
        psi = u[self.n_base : -3]
        residual, jacobian = self.equilibria.linearise(self.base(u))
        slopes = psi @ jacobian
        return np.concatenate(
            [residual + u[-3] * psi, slopes[:-2], [slopes[-2:] @ self.across, psi @ psi - 1]]
        )

    def rebased(self, point: Point) -> Point:
        scales = self.family.scales(point.values)
        first, second = point.tangent[-2:] / scales
        across = np.array([-second, first]) * scales / np.hypot(first, second)
        return replace(point, system=BranchPointCurve(self.equilibria, self.kind, across))

    def examined(self, point: Point, pinned_axis: int | None = None) -> Point:
        if self.equilibria.event_at_zero_root(self.base(point.u)) == "fold":
            raise Unsolved("the two branches no longer cross")
        return super().examined(point)
