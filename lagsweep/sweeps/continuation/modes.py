"""The Turing and Hopf curves of each cosine mode about a uniform equilibrium, with no mesh.

Each is the zero contour of a test function over the plane. Its points lie on the lines of a net,
and are found there by bisection. Turing-Hopf points are where two such functions vanish.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import contourpy
import numpy as np
import pandas as pd
from scipy.optimize import root

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.continuation.arclength import End
from lagsweep.kernels.stability.enumeration import all_equilibria
from lagsweep.kernels.stability.equilibria import interior_equilibrium
from lagsweep.kernels.stability.generator import leading_roots
from lagsweep.kernels.stability.hopf import root_slopes
from lagsweep.kernels.stability.normal_forms import first_lyapunov
from lagsweep.kernels.stability.roots import all_left_of, mode_matrices, mode_roots
from lagsweep.kernels.stability.spectrum import spectrum
from lagsweep.kernels.stability.uniform_start import complete_parameters
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.continuation.spreading import Spreader
from lagsweep.sweeps.continuation.tables import CURVE_COLUMNS, Part, joined, slices, slope_names

SPATIAL_KINDS = ("turing", "hopf")
_LINES = 33  # of the net, each way: a closed curve within one of its boxes is missed
_MOST_MODES = 64
_MOST_PAIRS = 4  # of roots that cross in one mode
_IS_ZERO = 1e-6  # of a test function's change over a box; it may also change sign by a jump
_ON_AXIS = 1e-7  # of the fastest rate
_HALVINGS = 32
_DIFFERENCE = 1e-5  # of a box
_REAL = 1e-7  # of a root's modulus


@dataclass(frozen=True)
class _Test:
    kind: str
    mode: int
    pair: int = 0  # of complex roots, from the right


def mode_table(spreader: Spreader, free: list[str], kinds: Sequence[str]) -> pd.DataFrame:
    problem = spreader.problem
    planes = [(free, others, kinds) for others in slices(problem, free)]
    dtypes = CURVE_COLUMNS | dict.fromkeys(slope_names(free), float) | {"mode": int}
    return joined(problem, free, spreader.map("planes", _plane, planes), "curve", dtypes)


def _plane(
    problem: Problem,
    integrator: Integrator,
    free: list[str],
    others: Mapping[str, float],
    kinds: Sequence[str],
) -> Part:
    part = Part(others)
    net = _Net(problem, integrator, free, others)
    for sheet in net.sheets():
        modes = sheet.growing_modes()
        if _MOST_MODES in modes:
            part.notes.append(f"Not followed: the modes beyond {_MOST_MODES}, which may grow too.")
        tests = [_Test("turing", mode) for mode in modes if mode and "turing" in kinds]
        tests += [
            _Test("hopf", mode, pair)
            for mode in modes
            for pair in range(_MOST_PAIRS * ("hopf" in kinds))
        ]
        curves = [(test, places) for test in tests for places in sheet.contours(test)]
        part.branches += [sheet.columns(test, *marked) for test, *marked in sheet.meetings(curves)]
    return part


class _Net:
    """A place on it is (2, points), counted in lines. Those are spaced as the grid's values are."""

    def __init__(
        self, problem: Problem, integrator: Integrator, free: list[str], others: Mapping[str, float]
    ) -> None:
        self.problem = problem
        self.integrator = integrator
        self.free = free
        self.others = others
        self.nodes = np.indices((_LINES, _LINES)).reshape(2, -1).astype(float)

    def values(self, places: np.ndarray) -> np.ndarray:
        axes = (np.sort(self.problem.axes[name]) for name in self.free)
        pairs = zip(places, axes, strict=True)
        return np.array([np.interp(at, np.linspace(0, _LINES - 1, len(v)), v) for at, v in pairs])

    def parameters(self, places: np.ndarray) -> np.ndarray:
        swept = {name: np.full(places.shape[1], value) for name, value in self.others.items()}
        table = self.problem.parameter_table(
            swept | dict(zip(self.free, self.values(places), strict=True))
        )
        # No root depends on the default history, whose parameters come last.
        return np.pad(
            table, ((0, len(self.integrator.program.system.parameters) - len(table)), (0, 0))
        )

    def sheets(self) -> Iterator["_Sheet"]:
        """For the first, the second and each further equilibrium that has every state present."""
        program = self.integrator.program
        own = self.parameters(self.nodes)[: len(self.problem.system.parameters)]
        found = all_equilibria(program, complete_parameters(program, own))
        coordinates = program.state_coordinates
        inside = ~(coordinates.has_edge & (found.x == coordinates.nearest_edge(found.x))).any(
            axis=0
        )
        node = found.cell[inside]
        rank = np.arange(len(node)) - np.searchsorted(node, node)
        for number in np.unique(rank):
            x = np.full((len(found.x), _LINES**2), np.nan)
            x[:, node[rank == number]] = found.x[:, inside][:, rank == number]
            yield _Sheet(self, x.reshape(-1, _LINES, _LINES))


class _Sheet:
    """One equilibrium over the net."""

    def __init__(self, net: _Net, x: np.ndarray) -> None:
        self.net = net
        self.program = net.integrator.program
        self.x = x
        self._pairs_on_nodes: dict[int, np.ndarray] = {}

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The equilibrium and the parameters."""
        parameters = self.net.parameters(places)
        guess = self.x[:, *np.clip(np.nan_to_num(places), 0, _LINES - 1).round().astype(int)]
        scale = np.where(guess != 0, np.abs(guess), 1)
        return interior_equilibrium(self.program, guess, parameters, scale), parameters

    def growing_modes(self) -> list[int]:
        x, parameters = self.at(self.net.nodes)
        return [mode for mode in range(_MOST_MODES + 1) if self._grows(x, parameters, mode)]

    def _grows(self, x: np.ndarray, parameters: np.ndarray, mode: int) -> bool:
        matrices, lags = mode_matrices(self.program, x, parameters, mode)
        rows = np.flatnonzero(~all_left_of(matrices, lags, np.zeros(x.shape[1])))
        roots = mode_roots(self.net.integrator, x[:, rows], parameters[:, rows], mode)
        return bool((roots.real > 0).any())

    def pairs(self, places: np.ndarray, mode: int) -> np.ndarray:
        """(points, pairs): a mode's complex roots from the right, and then NaN."""
        matrices, lags = mode_matrices(self.program, *self.at(places), mode)
        known = np.isfinite(matrices).all(axis=(0, 1, 2))
        by_point = (np.moveaxis(matrices, -1, 0)[known], lags.T[known], np.zeros(known.sum(), int))
        roots = leading_roots(*by_point)
        roots[roots.imag <= _REAL * np.abs(roots)] = np.nan
        found = np.full((len(known), _MOST_PAIRS), np.nan, complex)
        found[known] = -np.sort(-roots, axis=1)[:, :_MOST_PAIRS]
        return found

    def test(self, test: _Test, places: np.ndarray) -> np.ndarray:
        if test.kind == "turing":
            matrices, _ = mode_matrices(self.program, *self.at(places), test.mode)
            return np.asarray(np.linalg.det(matrices.sum(axis=0).T))
        if places is not self.net.nodes:
            return self.pairs(places, test.mode)[:, test.pair].real
        if test.mode not in self._pairs_on_nodes:
            self._pairs_on_nodes[test.mode] = self.pairs(places, test.mode)
        return self._pairs_on_nodes[test.mode][:, test.pair].real

    def contours(self, test: _Test) -> Iterator[np.ndarray]:
        heights = self.test(test, self.net.nodes).reshape(_LINES, _LINES)
        # A pair that is not there lies far to the left.
        heights[np.isnan(heights) & np.isfinite(self.x[0])] = -np.nanmax(np.abs(heights), initial=1)
        generator = contourpy.contour_generator(
            z=heights.T, corner_mask=False, line_type="Separate"
        )
        for line in generator.lines(0):
            rough = np.asarray(line).T
            low, high = np.floor(rough.round(9)), np.ceil(rough.round(9))
            at_low, at_high = (heights[*end.astype(int)] for end in (low, high))
            for _ in range(_HALVINGS):
                places = (low + high) / 2
                middle = self.test(test, places)
                is_as_low = (middle > 0) == (at_low > 0)
                low, high = np.where(is_as_low, places, low), np.where(is_as_low, high, places)
            is_zero = np.abs(middle) <= _IS_ZERO * np.abs([at_low, at_high]).max(axis=0)
            for run in np.split(np.arange(len(is_zero)), np.flatnonzero(np.diff(is_zero)) + 1):
                if is_zero[run[0]] and len(run) > 1:
                    yield places[:, run]

    def meetings(
        self, curves: list[tuple[_Test, np.ndarray]]
    ) -> Iterator[tuple[_Test, np.ndarray, np.ndarray]]:
        """Each curve with its Turing-Hopf points put in, and which of its points those are."""
        added: list[list[tuple[float, np.ndarray]]] = [[] for _ in curves]
        for one, other in product(range(len(curves)), repeat=2):
            (turing, first), (hopf, second) = curves[one], curves[other]
            if (turing.kind, hopf.kind) != ("turing", "hopf"):
                continue
            for on_first, on_second, guess in _crossings(first, second):
                solved = root(self._both, guess, (turing, hopf), tol=1e-12)
                place = solved.x if np.abs(solved.x - guess).max() < 1 else guess
                added[one].append((on_first, place))
                added[other].append((on_second, place))
        for (test, places), own in zip(curves, added, strict=True):
            ranks = np.r_[np.arange(places.shape[1]), [rank for rank, _ in own]]
            order = np.argsort(ranks)
            together = np.column_stack([places, *(place for _, place in own)])
            yield test, together[:, order], order >= places.shape[1]

    def _both(self, place: np.ndarray, *tests: _Test) -> np.ndarray:
        return np.concatenate([self.test(test, place[:, None]) for test in tests])

    def columns(self, test: _Test, places: np.ndarray, is_event: np.ndarray) -> dict[str, Any]:
        net = self.net
        x, parameters = self.at(places)
        omega = np.zeros(len(is_event))
        l1 = np.full(len(omega), np.nan)
        if test.kind == "hopf":
            omega = self.pairs(places, test.mode)[:, test.pair].imag
            l1 = l1 if test.mode else first_lyapunov(self.program, x, parameters, omega)
        roots = spectrum(net.integrator, x, parameters)
        on_rim = ((places == 0) | (places == _LINES - 1)).any(axis=0)
        end = np.full(len(omega), "", object)
        inner = End.JOINED if (places[:, 0] == places[:, -1]).all() else End.BIFURCATION
        end[[0, -1]] = np.where(on_rim[[0, -1]], End.AXIS.value, inner.value)
        criticality = np.select([l1 > 0, l1 < 0], ["subcritical", "supercritical"], "")
        columns = {
            "values": net.values(places).T,
            "kind": test.kind,
            "mode": test.mode,
            "event": np.where(is_event, "turing_hopf", ""),
            "attracting": (roots.root.real < _ON_AXIS * roots.fastest_rate) & ~is_event,
            "period": np.where(omega > 0, 2 * np.pi / omega, np.nan),
            "frequency": np.where(omega > 0, omega, np.nan),
            "first_lyapunov": l1,
            "criticality": np.where(is_event, "", criticality),
            "end": end,
        }
        for axis, name in enumerate(slope_names(net.free)):
            nudge = _DIFFERENCE * np.eye(2)[:, [axis]]
            width = (net.values(places + nudge) - net.values(places - nudge))[axis]
            sides = (net.parameters(places - nudge), net.parameters(places + nudge))
            columns[name] = root_slopes(self.program, x, 1j * omega, sides, width, test.mode).real
        return columns


def _crossings(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[float, float, np.ndarray]]:
    """Of two broken lines: how far along each, counted in points, and the place."""
    a, b = (line[0] + 1j * line[1] for line in (first, second))
    gap = b[:-1] - a[:-1, None]
    along_a, along_b = np.diff(a)[:, None], np.diff(b)
    area = (along_a.conj() * along_b).imag
    on_a = (gap.conj() * along_b).imag / area
    on_b = (gap.conj() * along_a).imag / area
    for i, j in np.argwhere((on_a >= 0) & (on_a < 1) & (on_b >= 0) & (on_b < 1)):
        place = a[i] + on_a[i, j] * along_a[i, 0]
        yield i + on_a[i, j], j + on_b[i, j], np.array([place.real, place.imag])
