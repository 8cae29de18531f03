"""The table of curves: a row for each point of each bifurcation curve, in each plane of the grid.

Branches along some lines of the plane give the events that the curves start from.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.continuation.arclength import End, Point
from lagsweep.kernels.stability.continuation.cycle_curves import CYCLE_CURVES
from lagsweep.kernels.stability.continuation.following import Branch, on_grid
from lagsweep.kernels.stability.continuation.matrices import Unsolved
from lagsweep.kernels.stability.continuation.plane import Plane, Seed, shrinks_into
from lagsweep.kernels.stability.hopf import root_slopes
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.continuation.branches import distinct_events
from lagsweep.sweeps.continuation.helpers import with_helpers
from lagsweep.sweeps.continuation.modes import SPATIAL_KINDS, mode_table
from lagsweep.sweeps.continuation.seeding import family_of, line_diagram
from lagsweep.sweeps.continuation.spreading import Spreader
from lagsweep.sweeps.continuation.tables import (
    CURVE_COLUMNS,
    Part,
    free_axis,
    joined,
    slices,
    slope_names,
)

_OF_EQUILIBRIA = ("hopf", "fold", "transcritical", "pitchfork")
_CROSSED = ("hopf", "transcritical", "pitchfork")  # by an equilibrium that goes on beyond them
_LINES = 9  # across each axis, on which equilibria are followed
MOST_LINES = 2 * _LINES
_ROUNDING = 1e-12  # an evenly spaced axis may miss zero by this much
_OFF_ZERO = 0.01  # of the way to the next line
_CYCLE_LINES = 3  # of those, on which cycles are too: they cost a hundred times more
_SHARE_OF_WORK = 0.4  # on each, of what `branches` would spend
_SEEDS_ON_A_LINE = 17
# The points at which the cycles of each kind of curve can shrink to an equilibrium.
_BORN_AT = {"cycle_fold": ("bautin",), "torus": ("double_hopf", "zero_hopf")}


@dataclass(frozen=True)
class _Slice:
    """One plane of the grid."""

    lines: dict[str, np.ndarray]  # for each of its two axes, the values at which lines cross it
    others: Mapping[str, float]
    most: int
    kinds: Sequence[str]


@dataclass(frozen=True)
class _Found:
    """On one line."""

    seeds: list[Seed]
    typical: np.ndarray
    notes: Part


def plane_axes(problem: Problem, axes: Sequence[str] | None) -> list[str]:
    """By default the first two that have more than one value."""
    if axes is None:
        axes = [name for name, values in problem.grid.items() if len(values) > 1]
        if len(axes) < 2:
            raise SpecError("curves lie in a plane. Give two axes, each with its ends.", "grid")
        axes = axes[:2]
    if isinstance(axes, str) or len(axes) != 2:
        raise SpecError(f"name two of the grid's axes: {', '.join(problem.grid)}.", "axes")
    free = [free_axis(problem, name, "axes") for name in axes]
    if free[0] == free[1]:
        raise SpecError(f"`{free[0]}` is given twice. Name two different axes.", "axes")
    return free


def checked_kinds(problem: Problem, kinds: Any) -> list[str]:
    """By default all that the model can have."""
    known = list(SPATIAL_KINDS if problem.system.spatial else (*_OF_EQUILIBRIA, *CYCLE_CURVES))
    if kinds is None:
        return known
    given = [str(kind).lower().replace("-", "_") for kind in np.atleast_1d(kinds)]
    for kind in given or [""]:
        if kind not in known:
            cause = f"this model has no curves of the kind {quoted(kind)}"
            raise SpecError(f"{cause}. Choose from {', '.join(known)}.", "kinds")
    return given


def curve_table(
    spreader: Spreader, free: list[str], most_curves: int, kinds: Sequence[str]
) -> pd.DataFrame:
    problem = spreader.problem
    if problem.system.spatial:
        return mode_table(spreader, free, kinds)
    of_cycles = [kind for kind in CYCLE_CURVES if kind in kinds]
    # Curves of cycles may begin and end on Hopf curves.
    followed = {*kinds, *(["hopf"] if of_cycles else [])}
    lines = {name: _line_values(problem.axes[name]) for name in free}
    planes = [_Slice(lines, others, most_curves, kinds) for others in slices(problem, free)]
    crossing = [
        (axis, value, bool(of_cycles) and value in _spread(values, _CYCLE_LINES))
        for axis, values in enumerate(lines.values())
        for value in values
    ]
    found = spreader.map("lines", _line, [(plane, *line) for plane in planes for line in crossing])

    by_plane = [found[start:][: len(crossing)] for start in range(0, len(found), len(crossing))]
    seeds = [[seed for line in plane for seed in line.seeds] for plane in by_plane]
    typical = [np.median([line.typical for line in plane], axis=0) for plane in by_plane]
    tasks: list[tuple] = [
        (plane, size, [seed for seed in own if seed.orbit is None and seed.event in followed], [])
        for plane, size, own in zip(planes, typical, seeds, strict=True)
    ]
    of_equilibria = spreader.map("planes", _curves, tasks)

    tasks = []
    for plane, size, own, (_, points) in zip(planes, typical, seeds, of_equilibria, strict=True):
        for kind in of_cycles:
            ends = [point for point in points if point.event in _BORN_AT.get(kind, ())]
            starts = [seed for seed in own if seed.event == kind]
            starts += [point for point in ends if point.event == "bautin"]
            if starts:
                tasks.append((plane, size, starts, ends))
    curves = of_equilibria + spreader.map("kinds of cycle", _curves, tasks)

    parts = [part for part, _ in curves] + [line.notes for line in found]
    order = [plane.others for plane in planes]
    parts.sort(key=lambda part: order.index(part.others))
    dtypes = CURVE_COLUMNS | dict.fromkeys(slope_names(free), float)
    return joined(problem, free, parts, "curve", dtypes)


def _spread(values: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` of the values, evenly by rank, with the first and the last."""
    picks = np.linspace(0, len(values) - 1, count).round().astype(int)
    return np.sort(values)[np.unique(picks)]


def _line_values(values: np.ndarray) -> np.ndarray:
    """Grid values, and more between them if there are few."""
    if len(values) > _LINES // 2:
        lines = _spread(values, _LINES)
    else:
        ranks = np.linspace(0, len(values) - 1, _LINES)
        lines = np.interp(ranks, np.arange(len(values)), np.sort(values))
    # Where a parameter is zero, a model often has double roots or continua.
    next_line = np.append(lines[1:], lines[-2])
    return np.where(np.abs(lines) <= _ROUNDING * np.abs(next_line), _OFF_ZERO * next_line, lines)


def _line(
    problem: Problem, integrator: Integrator, plane: _Slice, axis: int, value: float, cycles: bool
) -> _Found:
    """The events on the line on which one of the plane's axes has this value."""
    names = list(plane.lines)
    along = names[1 - axis]
    free = {along: _spread(problem.axes[along], _SEEDS_ON_A_LINE)}
    others = {names[axis]: value, **plane.others}
    problem, integrator = _with_helpers(problem, integrator, plane)
    diagram = line_diagram(integrator, problem, free, others, plane.most, _SHARE_OF_WORK * cycles)
    seeds = [
        Seed.on_line(point, axis, value)
        for point in sorted(distinct_events(diagram.branches), key=_instability)
        if point.system.kind == "equilibrium" or (point.event in CYCLE_CURVES and not point.final)
    ]
    searched = Part(others)
    searched.note(diagram.omissions, [along])
    for branch in diagram.branches:
        searched.note_troubles(branch, [along])
    notes = [note.replace("max_branches", "max_curves") for note in searched.notes]
    return _Found(seeds, diagram.family.typical, Part(plane.others, notes=notes))


def _span(problem: Problem, plane: _Slice) -> dict[str, np.ndarray]:
    """The plane's lines, and the ends of its axes."""
    return {
        name: np.union1d(lines, _spread(problem.axes[name], 2))
        for name, lines in plane.lines.items()
    }


def _with_helpers(
    problem: Problem, integrator: Integrator, plane: _Slice
) -> tuple[Problem, Integrator]:
    """The same for every line of a plane, whose points must be able to seed its curves."""
    return with_helpers(problem, integrator, _span(problem, plane), plane.others)


def _instability(point: Point) -> float:
    """Events next to stable solutions go first, in case there are too many to follow."""
    return max(point.spectrum.real_part(0), 0) if point.spectrum else np.inf


def _curves(
    problem: Problem,
    integrator: Integrator,
    where: _Slice,
    typical: np.ndarray,
    seeds: Sequence[Seed],
    ends: Sequence[Seed],
) -> tuple[Part, list[Seed]]:
    """The curves through the seeds, and the points of codimension two on their Hopf curves.

    A curve of cycles that shrinks into one of the points `ends` is closed with it.
    """
    problem, integrator = _with_helpers(problem, integrator, where)
    family = family_of(integrator, problem, _span(problem, where), where.others, typical)
    plane = Plane(family, most_curves=where.most)
    plane.follow(seeds)
    part = Part(where.others)
    for curve in plane.curves:
        if curve.kind in where.kinds:
            part.add(curve, list(where.lines), _columns(curve, ends, list(where.lines)))
    part.note(plane.omissions, list(where.lines))
    hopf_curves = [curve for curve in plane.curves if curve.kind == "hopf"]
    points = [point for curve in hopf_curves for point in curve.points if point.event]
    return part, [Seed.on_hopf_curve(point) for point in points]


def _columns(curve: Branch, ends: Sequence[Seed], free: list[str]) -> dict[str, Any]:
    rows = [_row(point) for point in curve.points]
    slopes = _slopes(curve).T if curve.kind in _CROSSED else map(_transversality, curve.points)
    for row, own in zip(rows, slopes, strict=True):
        row.update(zip(slope_names(free), own, strict=True))
    reasons = [ending.reason for ending in curve.ends]
    for place, ending, point in zip((0, len(rows) + 1), curve.ends, curve.end_points, strict=True):
        near = [end for end in ends if shrinks_into(point, end.values)]
        # Towards a zero-Hopf point, the two multipliers meet at 1 as the cycle shrinks.
        if ending.reason in (End.BIFURCATION, End.RESONANCE) and near:
            reasons[place > 0] = End.BIFURCATION
            end = min(near, key=lambda end: abs(end.frequency * point.period - 2 * np.pi))
            closing = {
                "values": end.values,
                "event": end.event,
                "period": 2 * np.pi / end.frequency,
            }
            unknown = dict.fromkeys(slope_names(free), np.nan)
            rows.insert(place, _row(point) | closing | unknown | {"attracting": False})
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    l1 = columns["first_lyapunov"]
    criticality = np.select([l1 > 0, l1 < 0], ["subcritical", "supercritical"], "")
    columns["criticality"] = np.where(columns["event"] == "", criticality, "")
    columns["frequency"] = 2 * np.pi / columns["period"]
    return columns | {"kind": curve.kind, "ends": reasons}


def _slopes(curve: Branch) -> np.ndarray:
    """(axes, points): how fast the critical root moves to the right along each axis."""
    family = curve.points[0].system.family
    stencils = [family.stencil(point.values) for point in curve.points]
    parameters, widths = (np.stack(arrays, axis=-1) for arrays in zip(*stencils, strict=True))
    x = np.array([point.extremes[0] for point in curve.points]).T
    omega = np.nan_to_num([2 * np.pi / point.period for point in curve.points])
    sides = [(parameters[:, 1 + 2 * axis], parameters[:, 2 + 2 * axis]) for axis in (0, 1)]
    pairs = zip(sides, widths, strict=True)
    return np.array([root_slopes(family.program, x, 1j * omega, *pair).real for pair in pairs])


def _transversality(point: Point) -> np.ndarray:
    """On a fold or a curve of cycles. It has no sign at a point of codimension two."""
    if not point.event:
        with suppress(Unsolved):
            return np.asarray(point.system.transversality(point.u))
    return np.full(2, np.nan)


def _row(point: Point) -> dict[str, Any]:
    return {
        "values": on_grid(point).values,
        "event": point.event,
        "attracting": bool(point.spectrum and point.spectrum.stable),
        "period": point.period,
        "first_lyapunov": np.nan if point.event == "zero_hopf" else point.lyapunov,  # a pole
    }
