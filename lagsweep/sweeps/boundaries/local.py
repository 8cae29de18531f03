"""Where an equilibrium gains or loses its stability, refined from the characteristic equation."""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.roots import mode_roots, pattern_root
from lagsweep.sweeps.boundaries.branches import Branches, Pieces, Table

_BISECTIONS = 44


@dataclass
class Crossings(Table):
    line: np.ndarray
    value: np.ndarray
    kind: np.ndarray
    frequency: np.ndarray
    x: np.ndarray

    def distinct(self, span: float) -> "Crossings":
        """In order along each line. Two branches that meet both report the meeting."""
        ordered = self[np.lexsort((self.value, self.line))]
        same = (np.diff(ordered.line) == 0) & (ordered.kind[1:] == ordered.kind[:-1])
        same &= np.diff(ordered.value) <= 1e-7 * np.abs(ordered.value[1:]) + 1e-12 * span
        return ordered[np.r_[True, ~same][: len(ordered)]]


def local_crossings(integrator: Integrator, branches: Branches, pieces: Pieces) -> Crossings:
    found = _bisect(integrator, branches, pieces, patterns=False)
    if integrator.program.system.spatial:
        onsets = _bisect(integrator, branches, pieces, patterns=True)
        parameters = branches.lines.parameters(onsets.line, onsets.value)
        # Once the uniform state is unstable as it is, a further mode changes nothing.
        found += onsets[mode_roots(integrator, onsets.x, parameters).real < 0]
    return found


def _bisect(
    integrator: Integrator, branches: Branches, pieces: Pieces, patterns: bool
) -> Crossings:
    """Halves every piece over which the root changes sides, or in which the branch ends."""

    def root(line: np.ndarray, value: np.ndarray, x: np.ndarray) -> np.ndarray:
        parameters = branches.lines.parameters(line, value)
        uniform = mode_roots(integrator, x, parameters)
        return pattern_root(integrator, x, parameters, -np.abs(uniform)) if patterns else uniform

    first, last = (
        root(pieces.line, pieces.start, pieces.x_start),
        root(pieces.line, pieces.end, pieces.x_end),
    )
    rate = np.fmax(np.abs(first), np.abs(last))
    # Along a continuum the root is zero throughout, and its sign is rounding.
    typical = np.zeros(len(branches.lines))
    np.fmax.at(typical, pieces.line, rate)
    keep = rate > 1e-10 * typical[pieces.line]
    for _ in range(_BISECTIONS):
        keep &= np.isfinite(first) & (np.isnan(last) | ((first.real > 0) != (last.real > 0)))
        pieces, first, last, rate = pieces[keep], first[keep], last[keep], rate[keep]
        if not len(pieces):
            break
        middle = (pieces.start + pieces.end) / 2
        x = branches.step(pieces.line, middle, pieces.x_start)
        between = root(pieces.line, middle, x)
        pieces = Pieces(pieces.line, pieces.start, middle, pieces.x_start, x) + Pieces(
            pieces.line, middle, pieces.end, x, pieces.x_end
        )
        first, last, rate = np.r_[first, between], np.r_[between, last], np.tile(rate, 2)
        keep = np.ones(len(pieces), bool)

    # A root that jumps across, at a kink or between branches, has not crossed.
    arrives = np.abs(first.real) < 1e-3 * rate
    crosses = np.isfinite(last) & ((first.real > 0) != (last.real > 0))
    coordinates = integrator.program.state_coordinates
    room = np.abs(pieces.x_start - coordinates.nearest_edge(pieces.x_start))
    # Newton loses a branch to rounding a little before it meets an edge, which is no fold.
    room = np.where(
        coordinates.has_edge & (room > 0), room / branches.scale[:, pieces.line], 1
    ).min(axis=0)
    steady = first.imag <= 1e-3 * rate
    folds = np.isnan(last) & steady & (first.real < 0) & (room > 1e-3) & (not patterns)
    kind = np.where(steady, "turing" if patterns else "transcritical", "hopf").astype(object)
    kind[folds] = "fold"
    frequency = np.where(steady, 0, first.imag)
    found = Crossings(pieces.line, pieces.start, kind, frequency, pieces.x_start)
    return found[arrives & (folds | (crosses & (room > 1e-5)))]
