"""Why a label changes where no equilibrium does: by following the attractor on either side.

If one of the two ends there, the change is that bifurcation. If both go on, the history has only
passed from one basin into the other.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.kernels.stability.continuation.arclength import End, Point
from lagsweep.kernels.stability.continuation.equilibria import EquilibriumSystem
from lagsweep.kernels.stability.continuation.family import Axis, Family
from lagsweep.kernels.stability.continuation.following import Follower, alike
from lagsweep.kernels.stability.continuation.matrices import Unsolved
from lagsweep.schemas.cube import Regime
from lagsweep.sweeps.boundaries.changes import Changes, is_narrow
from lagsweep.sweeps.boundaries.jumps import Jumps
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.continuation.helpers import with_helpers
from lagsweep.sweeps.continuation.seeding import (
    Cells,
    cycle_of_cell,
    family_of,
    typical_sizes,
    with_locked_periods,
)
from lagsweep.sweeps.continuation.theory import Theory

# Both are shares of the axis.
_BACK_OFF = 2e-3  # nearer to a fold of cycles, a label may rest on the cycle's ghost
_MARGIN = 1e-4  # how far from its cause a change of label may be found
_FARTHER = 5  # the second label of a secant than the first; any curve is straight between near ones
_SAME_ATTRACTOR = 1e-5  # relative, between two solutions of one system at one value
# A jump that cannot be followed must be most of the change over this many times its width.
_WIDTHS_BESIDE = 30
_GOES_ON = "goes on"
_SMOOTH = "smooth"  # one attractor leads to the other
_UNSETTLED = "unsettled"  # neither could be followed, although they are of a kind that can be


class Fate(NamedTuple):
    name: str  # an event, `_GOES_ON`, or empty
    points: list[Point]  # on the way there


def explained(
    integrator: Integrator, lines: Lines, changes: Changes, jumps: Jumps, theory: Theory
) -> tuple[Changes, np.ndarray, np.ndarray]:
    """The changes without the jumps that are only steep, and each one's `detail` and value."""
    if theory == Theory.NONE:
        details, values = invasions(lines, changes)
    else:
        details, values = causes(integrator, lines, changes)
    # Only a parameter of the rates can make one attractor change as steeply as a canard does.
    doubtful = (details == "") | ((details == _UNSETTLED) & lines.moves_only_the_history)
    details[doubtful & changes.is_jump & ~_abrupt(lines, changes, jumps)] = _SMOOTH
    details[doubtful & (details == _UNSETTLED)] = ""
    unshown = np.isin(details, (_SMOOTH, _UNSETTLED))
    details[unshown] = ""
    kept = ~(unshown & changes.is_jump)
    return changes.only(kept), details[kept], values[kept]


def _abrupt(lines: Lines, changes: Changes, jumps: Jumps) -> np.ndarray:
    low = changes.low
    high = changes.high
    reach = _WIDTHS_BESIDE * (high.value - low.value)
    rows = list(zip(changes.below, reach, strict=True))
    below = changes.labels[np.array([changes.backed_off(row, -1, far) for row, far in rows], int)]
    above = changes.labels[
        np.array([changes.backed_off(row + 1, 1, far) for row, far in rows], int)
    ]
    beside = jumps.distance(below, low) + jumps.distance(high, above)
    has_sides = (below.value < low.value) & (high.value < above.value)
    return np.asarray(is_narrow(lines, changes) & has_sides & (beside < jumps.distance(low, high)))


def causes(integrator: Integrator, lines: Lines, changes: Changes) -> tuple[np.ndarray, np.ndarray]:
    """For each change, its `detail`, empty where that is not known, and its value."""
    low = changes.low
    high = changes.high
    details = np.full(len(low), "", object)
    values = (low.value + high.value) / 2
    if not len(low) or integrator.program.system.spatial:
        return details, values
    reach = _BACK_OFF * lines.span
    rows = [changes.backed_off(row, -1, reach) for row in changes.below]
    rows += [changes.backed_off(row + 1, 1, reach) for row in changes.below]
    starts = changes.labels[np.array(rows)]
    parameters = lines.parameters(starts.line, starts.value)
    cells = label_cells(integrator, parameters)

    is_jump = changes.is_jump
    followable = low.converged & high.converged & (not lines.problem.system.neutral)

    for change in range(len(low)):
        sides = [change, change + len(low)]
        own = {name: column[sides] for name, column in cells.items()}
        fixed = lines.fixed_on(low.line[change])
        ends = {lines.along: starts.value[sides]}
        problem, helped = with_helpers(lines.problem, integrator, ends, fixed)
        family = family_of(helped, problem, {lines.along: lines.values}, fixed, np.ones(0))
        table = family.table(starts.value[None, sides])
        if helped is not integrator:
            own = label_cells(helped, table)
        family = replace(family, typical=typical_sizes(helped, table, own))
        margin = _MARGIN * family.axes[0].scale(values[change])
        window = np.array([low.value[change] - margin, high.value[change] + margin])
        window = np.clip(window, lines.values[0], lines.values[-1])
        fates = [
            _fate(helped, family, own, side, starts.value[sides[side]], window) for side in range(2)
        ]
        details[change], value = _cause(fates, is_jump[change], followable[change])
        values[change] = values[change] if np.isnan(value) else value
    return details, values


def _cause(fates: list[Fate], is_jump: bool, followable: bool) -> tuple[str, float]:
    below, above = fates
    if is_jump and (_leads_to(below, above) or _leads_to(above, below)):
        return _SMOOTH, np.nan
    for fate in fates:
        if fate.name not in ("", _GOES_ON):
            return fate.name, fate.points[-1].values[0]
    going_on = [fate.name == _GOES_ON for fate in fates]
    if all(going_on):
        return "basin_edge", np.nan
    return (_UNSETTLED if followable and not any(going_on) else ""), np.nan


def _leads_to(one: Fate, other: Fate) -> bool:
    """Whether an attractor, followed through the window, turns out to be the other."""
    if one.name != _GOES_ON:
        return False
    return any(alike(one.points[-1], point, _SAME_ATTRACTOR) for point in other.points)


def invasions(lines: Lines, changes: Changes) -> tuple[np.ndarray, np.ndarray]:
    """As `causes`, where no attractor can be followed.

    A change is `transcritical` if a state is lost on one side, and the growth rate there tends
    to zero at the change along a straight line. Towards a fold it would go as a square root.
    """
    low = changes.low
    high = changes.high
    details = np.full(len(low), "", object)
    values = (low.value + high.value) / 2
    gained = high.survivors.sum(axis=0) - low.survivors.sum(axis=0)
    labels = changes.labels
    for change in np.flatnonzero(gained):
        way = -1 if gained[change] > 0 else 1
        # The very nearest may have a rate too small to resolve, which is given as zero.
        run = changes.run[changes.below[change] + (way > 0)]
        falling = np.flatnonzero((changes.run == run) & (labels.growth_rate < 0))
        if not falling.size:
            continue
        near = falling[0 if way > 0 else -1]
        far = changes.backed_off(near, way, _BACK_OFF * lines.span)
        distance = labels.value[far] - labels.value[near]
        rise = labels.growth_rate[far] - labels.growth_rate[near]
        zero = labels.value[near] - labels.growth_rate[near] * distance / rise
        width = high.value[change] - low.value[change]
        is_far = abs(distance) > _FARTHER * abs(values[change] - labels.value[near])
        if is_far and rise < 0 and abs(zero - values[change]) <= max(width, _MARGIN * lines.span):
            details[change] = "transcritical"
            values[change] = zero
    return details, values


def _fate(
    integrator: Integrator,
    family: Family,
    cells: Cells,
    side: int,
    start: float,
    window: np.ndarray,
) -> Fate:
    """Of the attractor below the window (side 0) or above it: an event within it.

    Otherwise it goes on through the window, or the name is empty if that could not be settled.
    """
    # A point at the near side of the window too, where the other attractor may arrive.
    low, high = sorted([start, window[1 - side]])
    stops = [low, high, np.clip(window[side], low, high)]
    axis = Axis(np.unique(stops), whole=family.axes[0])
    family = replace(family, axes=(axis,))
    try:
        point = _attractor(integrator, family, cells, side, start)
    except Unsolved:
        return Fate("", [])
    branch = Follower().to_first_event(point.reversed() if side else point)
    last = branch.points[-1]
    if last.event and window[0] <= last.values[0] <= window[1]:
        return Fate(last.event, branch.points)
    passed = branch.last_end.reason == End.AXIS and last.values[0] != start
    return Fate(_GOES_ON if passed and not last.event else "", branch.points)


def _attractor(
    integrator: Integrator, family: Family, cells: Cells, cell: int, value: float
) -> Point:
    if family.locked:
        parameters = family.table(np.full((1, len(cells["period"])), value))
        cells = with_locked_periods(family, parameters, cells)
    if cells["period"][cell] > 0:
        return cycle_of_cell(integrator, family, value, cells, cell)
    x = cells["equilibrium"][cell]
    if family.locked or cells["regime"][cell] > Regime.STEADY or cells["amplitude"][cell].any():
        raise Unsolved("the attractor is neither an equilibrium nor a cycle")
    values = np.array([value])
    return EquilibriumSystem.through(family, x, values).start(x, values)
