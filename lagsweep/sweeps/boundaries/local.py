"""Where an equilibrium gains or loses its stability, refined from the characteristic equation."""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.continuation.family import Axis
from lagsweep.kernels.stability.gamma_roots import equilibrium_roots, quantities_at_hopf_points
from lagsweep.kernels.stability.hopf import QUANTITIES
from lagsweep.kernels.stability.roots import essential_edge, mode_roots, pattern_root
from lagsweep.sweeps.boundaries.equilibria import (
    CLOSING_IN,
    NEAR_EDGE,
    ON_EDGE,
    Branches,
    Growth,
    Pieces,
)
from lagsweep.sweeps.boundaries.lines import Lines, Table

_BISECTIONS = 44  # from an interval of the fine mesh down to rounding
_ROUGH_BISECTIONS = 26  # enough to tell a Hopf point's direction: see _ON_AXIS
_SAME_VALUE = 1e-7  # relative
_ROUNDING = 1e-12  # of the axis
_DEAD_END_ERROR = 1e-7  # of the axis: Newton loses the side branch of a pitchfork this early
# These are shares of the size that the root has nearby.
_ALWAYS_ZERO = 1e-10
_ARRIVED = 1e-3
_ON_AXIS = 1e-6  # the real part of a root at a Hopf point, relative to its frequency
_BESIDE = 1e-4  # of the axis: far above rounding, and within one interval of the fine mesh
_ROUNDING_BITS = 16  # of the 52 in a state: those that depend on where Newton's method started


@dataclass
class Crossings(Table):
    line: np.ndarray
    value: np.ndarray
    kind: np.ndarray
    detail: np.ndarray
    frequency: np.ndarray
    x: np.ndarray
    rough: np.ndarray  # found as the end of a branch, and not by bisecting a root

    def distinct(self, span: float) -> "Crossings":
        """In order along each line. Two branches that meet both report the meeting."""
        rows = self[np.lexsort((self.value, self.line))]
        slack = np.where(rows.rough[1:] | rows.rough[:-1], _DEAD_END_ERROR, _ROUNDING) * span
        repeats = np.diff(rows.value) <= _SAME_VALUE * np.abs(rows.value[1:]) + slack
        # A branch that meets another very steeply stops there as if at a fold.
        meets = np.diff(rows.value) <= _SAME_VALUE * np.abs(rows.value[1:])
        meets &= (rows.rough[1:] != rows.rough[:-1]) & (
            rows.frequency[1:] + rows.frequency[:-1] == 0
        )
        repeats &= (np.diff(rows.line) == 0) & ((rows.kind[1:] == rows.kind[:-1]) | meets)
        group = np.cumsum(np.r_[True, ~repeats][: len(rows)])
        exact_first = np.lexsort((rows.rough, group))
        _, first = np.unique(group[exact_first], return_index=True)
        return rows[exact_first[first]]


@np.errstate(all="ignore")
def crossings_from_equilibria(integrator: Integrator, lines: Lines, x: np.ndarray) -> Crossings:
    """From a cube's equilibria, (states, lines, ascending values), for a figure: not `exact`."""
    branches = Branches(integrator.program, lines)
    growth = branches.grow(*lines.grid_points(), x.reshape(len(x), -1))
    return local_crossings(integrator, branches, growth, exact=False).distinct(lines.span)


def local_crossings(
    integrator: Integrator, branches: Branches, growth: Growth, exact: bool = True
) -> Crossings:
    """Unless `exact`, values have fewer digits, and a pitchfork's detail may be `transcritical`."""
    bisections = _BISECTIONS if exact else _ROUGH_BISECTIONS
    uniform = _Roots(integrator, branches, growth.pieces, patterns=False)
    found = uniform.crossings(bisections) + _at_dead_ends(uniform, growth.dead_ends)
    unnamed = found.kind == "transcritical"
    if not exact:
        unnamed[unnamed] = ~_is_invasion(branches, found[unnamed])
    for row in np.flatnonzero(unnamed).tolist():
        found.detail[row] = _steady_event(integrator, branches, found, row)
    found.kind[found.detail == "fold"] = "fold"
    # Newton loses a branch to rounding a little before it meets an edge.
    near_edge = branches.room(found.line, found.x) < NEAR_EDGE
    found = found[~(found.rough & near_edge & (found.kind != "fold"))]
    if integrator.program.system.spatial:
        onsets = _Roots(integrator, branches, growth.pieces, patterns=True).crossings(bisections)
        parameters = branches.lines.parameters(onsets.line, onsets.value)
        # Once the uniform state is unstable as it is, a further mode changes nothing.
        found += onsets[mode_roots(integrator, onsets.x, parameters).real < 0]
    return found


class _Roots:
    """The rightmost root at the ends of pieces: of uniform perturbations, or else of `patterns`."""

    def __init__(
        self, integrator: Integrator, branches: Branches, pieces: Pieces, patterns: bool
    ) -> None:
        self.integrator = integrator
        self.branches = branches
        self.pieces = pieces
        self.patterns = patterns
        self.first, self.last = self._at_both_ends()
        self.size = np.fmax(np.abs(self.first), np.abs(self.last))
        self.largest = np.zeros(len(branches.lines))  # on each line
        np.fmax.at(self.largest, pieces.line, self.size)

    def _at_both_ends(self) -> list[np.ndarray]:
        """Up to four pieces end at one equilibrium, whose root is sought only once."""
        pieces = self.pieces
        line = np.tile(pieces.line, 2)
        value = np.r_[pieces.start, pieces.end]
        x = np.hstack([pieces.x_start, pieces.x_end])
        keys = np.vstack([x.view(np.int64) >> _ROUNDING_BITS, value.view(np.int64), line])
        order = np.lexsort(keys)
        is_new = np.ones(len(order), bool)
        is_new[1:] = np.diff(keys[:, order]).any(axis=0)
        new = order[is_new]
        roots = np.empty(len(order), complex)
        roots[order] = self.at(line[new], value[new], x[:, new])[np.cumsum(is_new) - 1]
        return np.split(roots, 2)

    def at(self, line: np.ndarray, value: np.ndarray, x: np.ndarray) -> np.ndarray:
        parameters = self.branches.lines.parameters(line, value)
        uniform = equilibrium_roots(self.integrator, x, parameters)
        if self.patterns:
            return pattern_root(self.integrator, x, parameters, -np.abs(uniform))
        return uniform

    def crossings(self, bisections: int) -> Crossings:
        """Halves every piece over which the root changes sides."""
        # Along a continuum the root is zero throughout, and its sign is rounding.
        significant = self.size > _ALWAYS_ZERO * self.largest[self.pieces.line]
        changes = significant & _changes_sides(self.first, self.last)
        pieces = self.pieces[changes]
        root = self.first[changes]
        size = self.size[changes]
        for _ in range(bisections if len(pieces) else 0):
            middle = (pieces.start + pieces.end) / 2
            x = self.branches.solve(pieces.line, middle, pieces.x_start)
            between = self.at(pieces.line, middle, x)
            before = np.isfinite(between) & ~_changes_sides(root, between)
            pieces.start[before] = middle[before]
            pieces.x_start[:, before] = x[:, before]
            root[before] = between[before]
            pieces.end[~before] = middle[~before]

        steady = root.imag <= _ARRIVED * size
        kind = np.where(steady, "turing" if self.patterns else "transcritical", "hopf")
        found = Crossings(
            line=pieces.line,
            value=pieces.start,
            kind=kind.astype(object),
            detail=kind.astype(object),
            frequency=np.where(steady, 0, root.imag),
            x=pieces.x_start,
            rough=np.zeros(len(pieces), bool),
        )
        parameters = self.branches.lines.parameters(found.line, found.value)
        all_at_once = root.real <= essential_edge(self.integrator, found.x, parameters)
        found.kind[all_at_once] = "other"
        found.detail[all_at_once] = "essential_spectrum"
        # A root that jumps across, at a kink, has not crossed.
        arrives = np.abs(root.real) < _ARRIVED * size
        # Just off an edge the root is rounding. The branch on the edge reports that crossing.
        found = found[arrives & (self.branches.room(pieces.line, pieces.x_start) > ON_EDGE)]
        return found[~self._zero_up_to_an_end(found)]

    def _zero_up_to_an_end(self, found: Crossings) -> np.ndarray:
        """A root that only reaches the axis at an end of the line takes its sign from rounding."""
        fine = self.branches.lines.fine
        outermost = (found.value <= fine[1]) | (found.value >= fine[-2])
        near = found[outermost]
        halfway = (near.value + np.where(near.value <= fine[1], fine[0], fine[-1])) / 2
        x = self.branches.solve(near.line, halfway, near.x)
        root = self.at(near.line, halfway, np.where(np.isnan(x), near.x, x))
        outermost[outermost] = np.abs(root.real) <= _ALWAYS_ZERO * self.largest[near.line]
        return np.asarray(outermost)


def _changes_sides(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.isfinite(one) & np.isfinite(other) & ((one.real > 0) != (other.real > 0))


def _at_dead_ends(roots: _Roots, ends: Pieces) -> Crossings:
    """A stable branch that stops with a real root at zero, and not because it met an edge."""
    root = roots.at(ends.line, ends.end, ends.x_end)
    at_zero = (root.real < 0) & (np.abs(root) < _ARRIVED * roots.largest[ends.line])
    room = roots.branches.room(ends.line, ends.x_end)
    closing_in = room < CLOSING_IN * roots.branches.room(ends.line, ends.x_start)
    meets_edge = (room < ON_EDGE) | ((room < NEAR_EDGE) & closing_in)
    # Newton also loses a branch as its rates vanish, just short of an end of the axis.
    lines = roots.branches.lines
    to_an_end = np.minimum(ends.end - lines.values[0], lines.values[-1] - ends.end)
    inside = to_an_end > _DEAD_END_ERROR * lines.spacing_at(ends.end)
    ends = ends[at_zero & ~meets_edge & inside]
    kind = np.full(len(ends), "transcritical", object)
    rough = np.ones(len(ends), bool)
    return Crossings(ends.line, ends.end, kind, kind.copy(), np.zeros(len(ends)), ends.x_end, rough)


def _is_invasion(branches: Branches, found: Crossings) -> np.ndarray:
    """Where the growth rate of an absent state changes sign. That is never a fold."""
    program = branches.program
    coordinates = program.state_coordinates
    edge = coordinates.nearest_edge(found.x)
    near = np.abs(found.x - edge) < NEAR_EDGE * branches.scale_at(found.line, found.x)
    absent = coordinates.has_edge & near
    on_edge = np.where(absent, edge, found.x)
    growth_rates = []
    for side in (-1, 1):
        value = found.value + side * _BESIDE * branches.lines.span
        x = branches.solve(found.line, value, on_edge)
        _, jacobian = program.derivatives.residual(x, branches.lines.parameters(found.line, value))
        growth_rates.append(np.diagonal(jacobian).T)
    return (absent & _changes_sides(*growth_rates)).any(axis=0)


def _steady_event(integrator: Integrator, branches: Branches, found: Crossings, row: int) -> str:
    """What happens at a zero root: `fold`, `transcritical` or `pitchfork`."""
    # These bring in much of SciPy, which takes longer than most maps' curves do.
    from lagsweep.kernels.stability.continuation.equilibria import EquilibriumSystem
    from lagsweep.kernels.stability.continuation.matrices import Unsolved
    from lagsweep.sweeps.continuation.seeding import family_of

    lines = branches.lines
    x = found.x[:, row]
    scale = branches.scale_at(found.line[row : row + 1], x[:, None])[:, 0]
    free = {lines.along: lines.values}
    family = family_of(integrator, lines.problem, free, lines.fixed_on(found.line[row]), scale)
    system = EquilibriumSystem(family, np.full(len(x), np.nan))
    try:
        return system.event_at_zero_root(system.pack(x, found.value[row : row + 1]))
    except Unsolved:  # the rates have no second derivative there, as at the edge of x^1.5
        return "fold" if found.rough[row] else "transcritical"


@np.errstate(all="ignore")
def hopf_coefficients(integrator: Integrator, lines: Lines, crossings: Crossings) -> np.ndarray:
    """(`QUANTITIES`, crossings), and NaN for those that are no Hopf points."""
    found = np.full((len(QUANTITIES), len(crossings)), np.nan)
    parameters = lines.parameters(crossings.line, crossings.value)
    hopf = np.flatnonzero(crossings.kind == "hopf")
    # The formula is for an oscillation that is uniform in space.
    uniform = equilibrium_roots(integrator, crossings.x[:, hopf], parameters[:, hopf])
    hopf = hopf[np.abs(uniform.real) < _ON_AXIS * uniform.imag]
    if hopf.size:
        x = crossings.x[:, hopf]
        omega = crossings.frequency[hopf]
        axis = Axis(lines.values)
        below, above = np.transpose([axis.stencil(value) for value in crossings.value[hopf]])
        line = crossings.line[hopf]
        sides = (lines.parameters(line, below), lines.parameters(line, above))
        found[:, hopf] = quantities_at_hopf_points(
            integrator, x, parameters[:, hopf], omega, sides, above - below
        )
    return found
