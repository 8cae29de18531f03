"""The table of branches: a row for each point of each branch, on each line of the grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.continuation.arclength import Point
from lagsweep.kernels.stability.continuation.diagram import same_event
from lagsweep.kernels.stability.continuation.following import Branch, on_grid
from lagsweep.kernels.stability.gamma_roots import equilibrium_roots
from lagsweep.kernels.stability.hopf import QUANTITIES, hopf_quantities
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.continuation.helpers import with_helpers
from lagsweep.sweeps.continuation.seeding import line_diagram
from lagsweep.sweeps.continuation.spreading import Spreader
from lagsweep.sweeps.continuation.tables import Part, joined, slices

_SAME_ROOT = 1e-6
_AT_REST = 1e-9  # of a state's typical size: the range of a locked orbit that only rounding moves
_ROUNDING = 1e-30  # of a state's typical size


def branch_table(spreader: Spreader, along: str, most_branches: int) -> pd.DataFrame:
    problem = spreader.problem
    lines = [(along, others, most_branches) for others in slices(problem, [along])]
    extremes = [f"{end}_{state}" for state in problem.system.states for end in ("min", "max")]
    numbers = dict.fromkeys([*extremes, "period", "growth_rate", "multiplier"], float)
    of_events = dict.fromkeys(("frequency", "first_lyapunov"), float)
    dtypes = {
        "type": object,
        "stable": bool,
        **numbers,
        "event": object,
        **of_events,
        "end": object,
    }
    if problem.system.timed:
        dtypes["subharmonic"] = int
    dtypes |= dict.fromkeys(QUANTITIES, float)
    return joined(problem, [along], spreader.map("lines", _line, lines), "branch", dtypes)


def _line(
    problem: Problem,
    integrator: Integrator,
    along: str,
    others: Mapping[str, float],
    most_branches: int,
) -> Part:
    free = {along: problem.axes[along]}
    expanded, helped = with_helpers(problem, integrator, free, others)
    diagram = line_diagram(helped, expanded, free, others, most_branches)
    events = distinct_events(diagram.branches)
    part = Part(others)
    for branch in diagram.branches:
        part.add(branch, [along], _columns(problem, integrator, branch, events))
    part.note(diagram.omissions, [along])
    return part


def distinct_events(branches: Sequence[Branch]) -> list[Point]:
    """Each bifurcation once: where branches meet, as a point of the one that passes through."""
    sightings = [point for branch in branches for point in branch.points if point.event]
    sightings.sort(key=lambda point: point.final or point.spectrum is None)
    events: list[Point] = []
    for point in sightings:
        if not any(same_event(point, other) for other in events):
            events.append(point)
    return events


def _columns(
    problem: Problem, integrator: Integrator, branch: Branch, events: Sequence[Point]
) -> dict[str, Any]:
    points = branch.points
    values = np.array([on_grid(point).values for point in points])
    extremes = np.array([point.extremes for point in points])
    if branch.kind == "equilibrium":  # Newton's method only tends to a zero that no edge holds
        extremes[np.abs(extremes) < _ROUNDING * points[0].system.family.typical] = 0
    periods = np.array([point.period for point in points])
    if branch.kind == "cycle":
        growth = np.array([_cycle_growth_rate(point, events) for point in points])
    else:
        # Any helper states, and their parameters, come last.
        parameters = points[0].system.family.table(values.T)[: len(problem.system.parameters)]
        x = extremes[:, 0, : len(problem.system.states)].T
        growth = equilibrium_roots(integrator, x, parameters).real
    family = points[0].system.family
    kind = branch.kind
    subharmonic = points[0].system.collocation.subharmonic if family.locked else 0
    if family.locked and (np.ptp(extremes, axis=1) <= _AT_REST * family.typical).all():
        # The force does not move this state, though it bears on its stability.
        kind = "equilibrium"
        subharmonic = 0
        periods[:] = np.nan
        extremes[:] = extremes.mean(axis=1, keepdims=True)
        extremes[np.abs(extremes) < _ROUNDING * family.typical] = 0
    columns = {
        "values": values,
        "type": kind,
        "subharmonic": subharmonic,
        "stable": [bool(p.spectrum and p.spectrum.stable and not p.event) for p in points],
        "period": periods,
        "growth_rate": growth,
        "multiplier": np.exp(growth * periods),
        "event": [point.event if point in events else "" for point in points],
    }
    of_events = [_of_event(point) if point in events else {} for point in points]
    for name in ("frequency", *QUANTITIES):
        columns[name] = np.array([found.get(name, np.nan) for found in of_events])
    columns["first_lyapunov"] = columns["c1_real"] / columns["frequency"]
    for index, state in enumerate(problem.system.states):
        columns[f"min_{state}"] = extremes[:, 0, index]
        columns[f"max_{state}"] = extremes[:, 1, index]
    return columns


def _of_event(point: Point) -> dict[str, float]:
    """The angular frequency that a Hopf or torus point adds, and the former's quantities."""
    if point.event == "torus":
        return {"frequency": point.frequency / point.period}
    if point.event != "hopf":
        return {}
    roots = point.spectrum.exponents if point.spectrum else np.empty(0)
    if (np.abs(roots - 1j * point.frequency) < _SAME_ROOT * point.frequency).sum() != 1:
        return {"frequency": point.frequency}  # the formulas are for a simple pair
    family = point.system.family
    x = point.extremes[0][:, None]
    omega = np.array([point.frequency])
    stencil, width = family.stencil(point.values)
    parameters, below, above = np.hsplit(stencil, 3)
    found = hopf_quantities(family.program, x, parameters, omega, (below, above), width)
    return dict(zip(QUANTITIES, found[:, 0], strict=True)) | {"frequency": point.frequency}


def _cycle_growth_rate(point: Point, events: Sequence[Point]) -> float:
    """Its largest Floquet exponent. A cycle that is just being born has that of its parent."""
    if point.spectrum is None:
        parents = [other for other in events if other.spectrum and same_event(point, other)]
        if not parents:
            return np.nan
        point = parents[0]
    assert point.spectrum is not None
    return point.spectrum.real_part(0) / (point.period if point.system.kind == "cycle" else 1)
