"""Follows one branch from a point until it ends."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lagsweep.kernels.stability.continuation.arclength import Arc, End, Ending, Point, correct
from lagsweep.kernels.stability.continuation.matrices import Unsolved

# Lengths are in each system's own norm, in which a state's size is about one.
FIRST_STEP = 0.02
_LONGEST_STEP = 0.25
_SHORTEST_STEP = 1e-7
_KINK_STEP = 2e-5  # a bend that is still sharp over so short a step is a corner of the model
_USUAL_BEND = 0.2  # radians between the tangents at the ends of a step
_SHARPEST_BEND = 0.45
_SKEW = 0.06  # radians between the chord of a step and the mean of those tangents
_AFTER_BIRTH = 0.05  # how far the first point of a cycle's branch may lie from its prediction
_NEWBORN_STEP = 2e-4  # a shorter first step would see the errors in the place of the birth
_MOST_STEPS = 1500
_WORK_PER_BRANCH = 12  # near a homoclinic orbit to a focus, doublings and folds have no end
_MOST_REJECTIONS = 150
_OVERSHOOT = 1.3  # of the distance at which an exponent is expected to reach the axis
_ON_VALUE = 1e-10  # of an axis's scale
_ALMOST_AT_END = 1e-5
_SAME_SOLUTION = 2e-6  # relative, at one value of an axis
_SAME_EVENT = 1e-4
FOLDS = ("fold", "cycle_fold")


@dataclass
class Branch:
    points: list[Point]
    first_end: Ending
    last_end: Ending

    @property
    def kind(self) -> str:
        return self.points[0].system.kind

    @property
    def ends(self) -> tuple[Ending, Ending]:
        return self.first_end, self.last_end

    @property
    def end_points(self) -> tuple[Point, Point]:
        return self.points[0], self.points[-1]


def alike(one: Point, other: Point, rtol: float) -> bool:
    """Whether two points have the same parameters and extremes."""
    family = one.system.family
    if (np.abs(one.values - other.values) > rtol * family.scales(one.values)).any():
        return False
    sizes = np.abs(one.extremes).max(axis=0) + 1e-3 * family.typical
    return bool((np.abs(one.extremes - other.extremes) <= rtol * sizes).all())


class Landmarks:
    """The points at grid values and the folds that have been passed, so that none is twice."""

    def __init__(self) -> None:
        self._points: dict[tuple, list[Point]] = defaultdict(list)

    def at(self, kind: str, axis: int, value: float) -> list[Point]:
        return self._points[kind, axis, value]

    def knows(self, point: Point) -> bool:
        rtol = _SAME_EVENT if point.event else _SAME_SOLUTION
        rtol *= 1 if len(point.values) == 1 else 10  # a curve's points are found less exactly
        return any(
            alike(point, other, rtol) and not abs(np.log(point.period / other.period)) > 10 * rtol
            for key in self._keys(point)
            for other in self._points[key]
        )

    def add(self, point: Point) -> None:
        for key in self._keys(point):
            self._points[key].append(point)

    @staticmethod
    def _keys(point: Point) -> list[tuple]:
        kind = point.system.kind
        if point.event:  # two branches share a branch point without being the same
            return [(kind, point.event)] if point.event in FOLDS else []
        # A step along a straight branch may land on a grid value by chance, to rounding.
        axes = zip(point.system.family.axes, on_grid(point).values, strict=True)
        return [(kind, i, value) for i, (axis, value) in enumerate(axes) if value in axis.values]


class Follower:
    """Remembers where it has been, and ends a branch that comes there again."""

    def __init__(self) -> None:
        self.landmarks = Landmarks()
        self.work = 0.0  # the cost of the steps so far

    def check_room(self, found: int, most: int, argument: str, share: float = 1) -> None:
        """Raises `Unsolved` once `most` branches are found, or their share of work is done."""
        if found >= most or self.work > share * most * _WORK_PER_BRANCH:
            raise Unsolved(f"that would take more than `{argument}` allows")

    def both_ways(self, start: Point) -> Branch:
        """The whole branch through a point."""
        self.landmarks.add(start)
        ahead, last_end = self._follow(start)
        if last_end.reason == End.JOINED and alike(ahead[-1], start, _SAME_EVENT):
            return Branch(ahead, last_end, last_end)
        behind, first_end = self._follow(start.reversed())
        # The first step either way may have found that the start is an event.
        middle = ahead[0] if ahead[0].event else behind[0]
        return Branch([*behind[:0:-1], middle, *ahead[1:]], first_end, last_end)

    def from_event(self, start: Point) -> Branch:
        """The branch that is born at a point."""
        points, last_end = self._follow(start)
        return Branch(points, Ending(End.BIFURCATION), last_end)

    def to_first_event(self, start: Point) -> Branch:
        """One way from a point, until something happens."""
        points, last_end = self._follow(start, stop_at_event=True)
        events = [index for index, point in enumerate(points) if point.event]
        return Branch(points[: events[0] + 1] if events else points, Ending(End.AXIS), last_end)

    def _follow(self, start: Point, stop_at_event: bool = False) -> tuple[list[Point], Ending]:
        points = [start]
        steps = [start]  # without the grid values and events between them
        length = FIRST_STEP
        rejections = 0
        while len(steps) <= _MOST_STEPS:
            self.work += steps[-1].system.cost
            if _leaves_the_axes(steps[-1]):
                return points, Ending(End.AXIS)
            try:
                here = steps[-1].system.rebased(steps[-1])
                length = min(length, here.system.longest_step(here))
                arc, bend, ending = _advance(here, length)
                passed = _between(arc)
            except Unsolved as trouble:
                length /= 2.5
                rejections += 1
                if length > _SHORTEST_STEP and rejections < _MOST_REJECTIONS:
                    continue
                if _leaves_the_axes(steps[-1], _ALMOST_AT_END):  # the model is singular there
                    return points, Ending(End.AXIS)
                return self._closed(points, steps[-1].system.failure(steps, str(trouble)))
            if not self._extend(points, passed):
                return points, Ending(End.JOINED)
            if stop_at_event and any(point.event for point in passed):
                return points, Ending(End.BIFURCATION)
            steps.append(points[-1])
            ending = ending or steps[-1].system.ending(steps)
            if ending:
                return self._closed(points, ending)
            growth = np.clip(_USUAL_BEND / max(bend, 1e-9), 0.6, 2)
            length = min(length * growth, _LONGEST_STEP, _approach(arc))
        return points, Ending(End.LIMIT)

    def _extend(self, points: list[Point], passed: list[Point]) -> bool:
        """Appends the points, and returns false if that ends at a known one."""
        for point in passed:
            if point.event and alike(point, points[-1], _ON_VALUE):
                points[-1] = replace(point, u=_with_values(point, points[-1].values))
                self.landmarks.add(points[-1])
                continue
            if points[-1].event and alike(point, points[-1], _ON_VALUE):
                continue
            points.append(point)
            on_branch_point = not point.event and point.spectrum and point.spectrum.neutral
            if self.landmarks.knows(point) and not on_branch_point:
                return False
            self.landmarks.add(point)
        return True

    def _closed(self, points: list[Point], ending: Ending) -> tuple[list[Point], Ending]:
        last = ending.last
        if last is None:
            return points, ending
        if last.u is points[-1].u:
            return [*points[:-1], last], ending
        try:
            arc = Arc(points[-1], last)
            passed = [*_grid_points(arc), last]
            if outside := _exit(arc):
                self._extend(points, [*passed[:-1], arc.at_value(*outside)])
                return points, Ending(End.AXIS)
        except Unsolved as trouble:
            return points, Ending(End.FAILED, note=str(trouble))
        self._extend(points, passed)
        return points, ending


def _with_values(point: Point, values: np.ndarray) -> np.ndarray:
    return np.append(point.u[: -len(values)], values)


def _leaves_the_axes(point: Point, slack: float = 0) -> bool:
    """Whether the point is at an end of an axis, and heads out."""
    axes = point.system.family.axes
    return any(
        abs(way) > _ON_VALUE
        and (axis.high - value if way > 0 else value - axis.low) <= slack * axis.scale(value)
        for axis, value, way in zip(axes, point.values, point.heading, strict=True)
    )


def _advance(here: Point, length: float) -> tuple[Arc, float, Ending | None]:
    """One step: its arc, the angle that it bends by, and the ending that cut it short, if any."""
    system = here.system
    guess = here.u + length * here.tangent
    outside = _first_exit(here, guess)
    if outside:  # the model may make no sense beyond, as with a negative lag
        unknown = outside[0] - len(here.values)
        guess = here.u + here.tangent * (outside[1] - here.u[unknown]) / here.tangent[unknown]
        guess[unknown] = outside[1]
    there = correct(system, guess, here.tangent, fixed=unknown if outside else None)

    bend = _checked_bend(here, there, guess, length)
    arc = Arc(here, there)
    last = system.at_bound(arc)
    if last and not _first_exit(here, last.u):
        return Arc(here, last), bend, Ending(End.BIFURCATION if last.final else End.BOUND)
    if outside:
        return Arc(here, system.examined(there, pinned_axis=outside[0])), bend, Ending(End.AXIS)
    if outside := _exit(arc):
        return Arc(here, arc.at_value(*outside)), bend, Ending(End.AXIS)
    there = system.examined(there)
    if here.spectrum is None and length > _NEWBORN_STEP and not system.is_newborn(there):
        raise Unsolved("the branch changes too fast after its birth")
    return Arc(here, there), bend, None


def _checked_bend(here: Point, there: Point, guess: np.ndarray, length: float) -> float:
    """The angle between the tangents. Raises `Unsolved` unless one smooth arc joins the points."""

    def direction(vector: np.ndarray) -> np.ndarray:
        return here.weights * vector / np.linalg.norm(here.weights * vector)

    first = direction(here.tangent)
    last = direction(there.tangent)
    bend = float(np.arccos(np.clip(first @ last, -1, 1)))
    missed = np.linalg.norm(here.weights * (there.u - guess))
    if here.spectrum is None and here.system.kind == "cycle":  # it starts as a sharp parabola
        smooth = bool(missed < _AFTER_BIRTH)
        bend = min(bend, _USUAL_BEND)
    elif length < _KINK_STEP:
        smooth = bool(missed < 100 * length)
    else:
        # On one arc the chord lies between the tangents; after a jump to another, it does not.
        skew = np.linalg.norm(direction(there.u - here.u) - (first + last) / 2)
        smooth = bend < _SHARPEST_BEND and not skew > _SKEW
    if not smooth:
        raise Unsolved("the branch bends too sharply")
    return bend


def _exit(arc: Arc) -> tuple[int, float] | None:
    return _first_exit(arc.start, arc.end.u)


def _first_exit(start: Point, u: np.ndarray) -> tuple[int, float] | None:
    """The axis that a straight line from `start` to u leaves first, and its end."""
    axes = start.system.family.axes
    exits = []
    for index, (axis, value) in enumerate(zip(axes, u[-len(axes) :], strict=True)):
        end = float(np.clip(value, axis.low, axis.high))
        if abs(value - end) > _ON_VALUE * axis.scale(end):
            exits.append((abs(end - start.values[index]) / abs(value - end), index, end))
    return min(exits)[1:] if exits else None


def _between(arc: Arc) -> list[Point]:
    """The events and grid values on an arc, in order, and then its end."""
    if arc.length < _ON_VALUE:
        return [arc.end]
    if arc.system.turns(arc):
        return _interleaved(_interleaved([arc.start, arc.end], _events), _grid_points)[1:]
    return _interleaved([arc.start, *_grid_points(arc), arc.end], _events)[1:]


def _interleaved(points: list[Point], find: Callable[[Arc], list[Point]]) -> list[Point]:
    result = points[:1]
    for start, end in pairwise(points):
        result += [*find(Arc(start, end)), end]
    return result


def _events(arc: Arc) -> list[Point]:
    """An arc that starts or ends at a bifurcation is short, and is taken to hold no other."""
    if any(point.spectrum is None for point in (arc.start, arc.end)):
        return []
    return sorted(arc.system.events(arc), key=arc.fraction_of)


def _grid_points(arc: Arc) -> list[Point]:
    """A point at each grid value strictly between the ends, in order."""
    found = []
    for index, axis in enumerate(arc.system.family.axes):
        low, high = sorted((arc.start.values[index], arc.end.values[index]))
        slack = _ON_VALUE * axis.scale(low)
        for value in axis.values[(low + slack < axis.values) & (axis.values < high - slack)]:
            if axis.low < value < axis.high:
                found.append(arc.at_value(index, value))
    return sorted(found, key=arc.fraction_of)


def _approach(arc: Arc) -> float:
    """A step that goes little beyond where the next exponent is due to cross the axis.

    A longer one could pass over two crossings that undo each other.
    """
    before = arc.start.spectrum
    after = arc.end.spectrum
    if before is None or after is None:
        return np.inf
    count = min(len(before.exponents), len(after.exponents), after.n_unstable + 4)
    now = after.exponents[:count].real
    change = now - before.exponents[:count].real
    nearing = (now * change < 0) & (np.abs(now) > after.resolution)
    distances = arc.length * np.abs(now[nearing] / change[nearing])
    return max(_OVERSHOOT * distances.min(initial=np.inf), arc.system.shortest_approach)


def on_grid(point: Point) -> Point:
    """The point, moved onto zero or any grid value that it misses by rounding alone."""
    values = point.values.copy()
    for index, axis in enumerate(point.system.family.axes):
        rounded = np.append(axis.values, 0)
        nearest = rounded[np.abs(rounded - values[index]).argmin()]
        if abs(nearest - values[index]) <= _ON_VALUE * axis.scale(nearest):
            values[index] = nearest
    return replace(point, u=_with_values(point, values))
