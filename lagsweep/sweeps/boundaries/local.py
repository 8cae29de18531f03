"""Where an equilibrium gains or loses its stability, refined from the characteristic equation."""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.continuation.equilibria import EquilibriumSystem
from lagsweep.kernels.stability.continuation.matrices import Unsolved
from lagsweep.kernels.stability.roots import mode_roots, pattern_root
from lagsweep.sweeps.boundaries.equilibria import CLOSING_IN, ON_EDGE, Branches, Growth, Pieces
from lagsweep.sweeps.boundaries.lines import Table
from lagsweep.sweeps.continuation.seeding import family_of

_BISECTIONS = 44  # from an interval of the fine mesh down to rounding
_SAME_VALUE = 1e-7  # relative
_ROUNDING = 1e-12  # of the axis
_DEAD_END_ERROR = 1e-7  # of the axis: Newton loses the side branch of a pitchfork this early
# These are shares of the size that the root has nearby.
_ALWAYS_ZERO = 1e-10
_ARRIVED = 1e-3
_NEAR_EDGE = 1e-3  # of a state's scale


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
        repeats &= (np.diff(rows.line) == 0) & (rows.kind[1:] == rows.kind[:-1])
        group = np.cumsum(np.r_[True, ~repeats][: len(rows)])
        exact_first = np.lexsort((rows.rough, group))
        _, first = np.unique(group[exact_first], return_index=True)
        return rows[exact_first[first]]


def local_crossings(integrator: Integrator, branches: Branches, growth: Growth) -> Crossings:
    uniform = _Roots(integrator, branches, growth.pieces, patterns=False)
    found = uniform.crossings() + _at_dead_ends(uniform, growth.dead_ends)
    for row in np.flatnonzero(found.kind == "transcritical").tolist():
        found.detail[row] = _steady_event(integrator, branches, found, row)
    found.kind[found.detail == "fold"] = "fold"
    # Newton loses a branch to rounding a little before it meets an edge.
    near_edge = branches.room(found.line, found.x) < _NEAR_EDGE
    found = found[~(found.rough & near_edge & (found.kind != "fold"))]
    if integrator.program.system.spatial:
        onsets = _Roots(integrator, branches, growth.pieces, patterns=True).crossings()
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
        self.first = self.at(pieces.line, pieces.start, pieces.x_start)
        self.last = self.at(pieces.line, pieces.end, pieces.x_end)
        self.size = np.fmax(np.abs(self.first), np.abs(self.last))
        self.largest = np.zeros(len(branches.lines))  # on each line
        np.fmax.at(self.largest, pieces.line, self.size)

    def at(self, line: np.ndarray, value: np.ndarray, x: np.ndarray) -> np.ndarray:
        parameters = self.branches.lines.parameters(line, value)
        uniform = mode_roots(self.integrator, x, parameters)
        if self.patterns:
            return pattern_root(self.integrator, x, parameters, -np.abs(uniform))
        return uniform

    def crossings(self) -> Crossings:
        """Halves every piece over which the root changes sides."""
        # Along a continuum the root is zero throughout, and its sign is rounding.
        significant = self.size > _ALWAYS_ZERO * self.largest[self.pieces.line]
        changes = significant & _changes_sides(self.first, self.last)
        pieces = self.pieces[changes]
        root = self.first[changes]
        size = self.size[changes]
        for _ in range(_BISECTIONS if len(pieces) else 0):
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
        # A root that jumps across, at a kink, has not crossed.
        arrives = np.abs(root.real) < _ARRIVED * size
        # Just off an edge the root is rounding. The branch on the edge reports that crossing.
        return found[arrives & (self.branches.room(pieces.line, pieces.x_start) > ON_EDGE)]


def _changes_sides(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.isfinite(one) & np.isfinite(other) & ((one.real > 0) != (other.real > 0))


def _at_dead_ends(roots: _Roots, ends: Pieces) -> Crossings:
    """A stable branch that stops with a real root at zero, and not because it met an edge."""
    root = roots.at(ends.line, ends.end, ends.x_end)
    at_zero = (root.real < 0) & (np.abs(root) < _ARRIVED * roots.largest[ends.line])
    room = roots.branches.room(ends.line, ends.x_end)
    closing_in = room < CLOSING_IN * roots.branches.room(ends.line, ends.x_start)
    meets_edge = (room < ON_EDGE) | ((room < _NEAR_EDGE) & closing_in)
    ends = ends[at_zero & ~meets_edge]
    kind = np.full(len(ends), "transcritical", object)
    rough = np.ones(len(ends), bool)
    return Crossings(ends.line, ends.end, kind, kind.copy(), np.zeros(len(ends)), ends.x_end, rough)


def _steady_event(integrator: Integrator, branches: Branches, found: Crossings, row: int) -> str:
    """What happens at a zero root: `fold`, `transcritical` or `pitchfork`."""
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
