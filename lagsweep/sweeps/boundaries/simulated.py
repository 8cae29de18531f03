"""The labels of points on lines, with what tells two attractors of one regime apart."""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.groups import Values
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.kernels.measures.known import motion_of
from lagsweep.schemas.cube import Motion, is_decided
from lagsweep.schemas.problems.forcing import forcing_of
from lagsweep.sweeps.boundaries.lines import Lines, Table

FIGURES = ("maximum", "minimum", "mean")
# Of the way to the next value. Where rates vanish, the nearer may be too slow to decide.
_ASIDE = (1e-3, 3e-2)


@dataclass
class Labels(Table):
    line: np.ndarray
    value: np.ndarray
    regime: np.ndarray
    equilibrium: np.ndarray
    growth_rate: np.ndarray
    subharmonic: np.ndarray
    survivors: np.ndarray  # (states, labels)
    figures: np.ndarray  # (FIGURES, states, labels)
    period: np.ndarray
    converged: np.ndarray

    @property
    def decided(self) -> np.ndarray:
        return is_decided(self.regime)

    @property
    def at_rest(self) -> np.ndarray:
        return self.decided & (self.figures[0] == self.figures[1]).all(axis=0)

    @property
    def neutral(self) -> np.ndarray:
        """At rest with a root at zero: in a continuum, or exactly on a bifurcation."""
        return self.at_rest & (self.growth_rate == 0)

    def unlike(self, other: "Labels") -> np.ndarray:
        """Row by row: in the regime, the survivors or the subharmonic."""
        counts = (self.regime != other.regime) | (self.subharmonic != other.subharmonic)
        return np.asarray(counts | (self.survivors != other.survivors).any(axis=0))


def label(integrator: Integrator, lines: Lines, line: np.ndarray, value: np.ndarray) -> Labels:
    return as_labels(lines, line, value, label_cells(integrator, lines.parameters(line, value)))


def as_labels(lines: Lines, line: np.ndarray, value: np.ndarray, cells: Values) -> Labels:
    system = lines.problem.system
    decided = is_decided(cells["regime"])
    populations = np.isin(system.states, [*system.model.prey, *system.model.predators])
    return Labels(
        line=line,
        value=value,
        regime=cells["regime"],
        equilibrium=cells["equilibrium"].T,
        growth_rate=cells["growth_rate"],
        subharmonic=np.where(decided, cells["subharmonic"] if system.timed else 0, 0),
        survivors=(cells["survivors"] & populations).T & decided,
        figures=np.array([cells[name].T for name in FIGURES]),
        period=cells["period"],
        converged=cells["converged"] & (motion_of(cells) != Motion.QUASIPERIODIC),
    )


def under_force(integrator: Integrator, lines: Lines, labels: Labels) -> Labels:
    """The grid's labels, with those taken a little aside at which a line's force vanishes.

    Rest gives way to an oscillation as soon as there is any force, and that is no crossing.
    """
    period = forcing_of(lines.problem.system, lines.parameters(labels.line, labels.value)).period
    idle = (period == 0) & np.isin(labels.line, labels.line[period > 0])
    return _taken_aside(integrator, lines, labels, idle, _ASIDE[:1])


def off_degenerate_ends(integrator: Integrator, lines: Lines, labels: Labels) -> Labels:
    """The grid's labels, with those taken a little aside that rest in a continuum at an end.

    Where a rate is zero any history may be at rest, which says nothing of the rest of the line.
    To close in on that end would also take ever longer runs.
    """
    at_end = np.isin(labels.value, lines.values[[0, -1]])
    degenerate = at_end & labels.neutral & np.isin(labels.line, labels.line[~labels.neutral])
    return _taken_aside(integrator, lines, labels, degenerate, _ASIDE)


def _taken_aside(
    integrator: Integrator,
    lines: Lines,
    labels: Labels,
    chosen: np.ndarray,
    shares: tuple[float, ...],
) -> Labels:
    if not chosen.any():
        return labels
    value = labels.value[chosen]
    neighbours = np.append(lines.values[1:], lines.values[-2])
    aside = value + np.outer(shares, neighbours[np.searchsorted(lines.values, value)] - value)
    line = np.tile(labels.line[chosen], len(shares))
    return labels[~chosen] + label(integrator, lines, line, aside.ravel())
