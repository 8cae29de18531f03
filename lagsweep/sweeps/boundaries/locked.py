"""Where an orbit that is locked to a periodic force gains or loses its stability."""

import numpy as np

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.continuation.arclength import Point
from lagsweep.schemas.limits import MOST_BRANCHES
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.local import Crossings
from lagsweep.sweeps.continuation.branches import distinct_events
from lagsweep.sweeps.continuation.seeding import Cells, family_of, locked_diagram, typical_sizes

_CRITICAL = 1e-3  # the logarithm of a multiplier that an event has put on the unit circle, at most


def no_crossings(lines: Lines) -> Crossings:
    return _crossings(lines, 0, [])


def locked_crossings(integrator: Integrator, lines: Lines, cells: Cells) -> Crossings:
    """On the branches through the grid's `cells`, which come line after line."""
    found = no_crossings(lines)
    line_of_cell, values = lines.grid_points()
    parameters = lines.parameters(line_of_cell, values)
    free = {lines.along: lines.values}
    for line in range(len(lines)):
        rows = line_of_cell == line
        own = {name: column[rows] for name, column in cells.items()}
        typical = typical_sizes(integrator, parameters[:, rows], own)
        family = family_of(integrator, lines.problem, free, lines.fixed_on(line), typical)
        events = distinct_events(locked_diagram(integrator, family, own, MOST_BRANCHES).branches)
        found += _crossings(lines, line, list(filter(_bounds_an_attractor, events)))
    return found.distinct(lines.span)  # mirror images have their events at one value


def _bounds_an_attractor(event: Point) -> bool:
    return event.spectrum is not None and event.spectrum.real_part(0) < _CRITICAL


def _crossings(lines: Lines, line: int, events: list[Point]) -> Crossings:
    """As for an equilibrium, a real multiplier that passes 1 makes the kind `transcritical`."""
    detail = np.array([event.event for event in events], object)
    crosses = (detail == "transcritical") | (detail == "pitchfork")
    return Crossings(
        line=np.full(len(events), line),
        value=np.array([event.values[0] for event in events]),
        kind=np.where(crosses, "transcritical", "other").astype(object),
        detail=detail,
        frequency=np.array([event.frequency / event.period for event in events]),
        x=np.full((len(lines.problem.system.states), len(events)), np.nan),
        rough=np.zeros(len(events), bool),
    )
