"""Every branch along one axis that can be reached from some solutions, by switching at events."""

from dataclasses import dataclass, replace

import numpy as np

from lagsweep.kernels.stability.continuation import switching
from lagsweep.kernels.stability.continuation.arclength import End, Ending, Point
from lagsweep.kernels.stability.continuation.crossings import spectrum_of
from lagsweep.kernels.stability.continuation.equilibria import EquilibriumSystem
from lagsweep.kernels.stability.continuation.family import Family
from lagsweep.kernels.stability.continuation.following import Branch, Follower, alike
from lagsweep.kernels.stability.continuation.matrices import Unsolved

_MOST_DOUBLINGS = 3  # in a row: a cascade has no end
_JUNCTIONS = ("hopf", "transcritical", "pitchfork", "period_doubling")
_SAME_VALUE = 5e-5  # of the axis's scale, between two sightings of one junction
_ON_AXIS = 1e-5
_BESIDE = 0.01
_SAME_STATE = 3e-3


@dataclass(frozen=True)
class Omission:
    """A solution that is known to exist, and was not followed."""

    values: np.ndarray
    what: str
    why: str


@dataclass(eq=False)
class _Junction:
    """An event at which two branches meet."""

    point: Point
    doublings: int  # that led to the branch on which it was found
    dying_out: np.ndarray | None = None  # the states that vanish there, if a cycle ends so
    crossed: bool = False  # whether the other branch has been seen too

    @property
    def of_cycles(self) -> bool:
        """Whether the other branch is one of cycles."""
        return (self.point.event == "hopf") == (self.point.system.kind == "equilibrium")

    @property
    def urgency(self) -> tuple:
        """Equilibria go first, as cycles end on them. Then what is nearest to being stable."""
        spectrum = self.point.spectrum
        unstable = int((spectrum.exponents.real > _ON_AXIS).sum()) if spectrum else 0
        return self.of_cycles, self.doublings, unstable


class Diagram:
    """Give it solutions with `add`; `switch` then follows what branches off them."""

    def __init__(self, family: Family, most_branches: int, share_of_work: float = 1) -> None:
        self.family = family
        self.follower = Follower()
        self.most_branches = most_branches
        self.share_of_work = share_of_work
        self.branches: list[Branch] = []
        self.omissions: list[Omission] = []
        self._junctions: list[_Junction] = []
        self._waiting: list[_Junction] = []

    def at(self, kind: str, value: float) -> list[Point]:
        """The equilibria or cycles found so far at a grid value."""
        return self.follower.landmarks.at(kind, 0, value)

    def add(self, point: Point) -> None:
        """Follows the branch through a solution, unless it is known."""
        if not self.follower.landmarks.knows(point):
            self._keep(self.follower.both_ways(point), doublings=0)

    def add_equilibrium(self, x: np.ndarray, value: float, if_isolated: bool = False) -> None:
        """Raises `Unsolved` if there is none near x, or it has no linearisation.

        One in a continuum of equilibria becomes a branch of one point, or is left out.
        """
        sizes = np.abs(x) + 1e-3 * self.family.typical
        known = self.at("equilibrium", value)
        if any((np.abs(point.extremes[0] - x) <= 1e-6 * sizes).all() for point in known):
            return
        values = np.array([value])
        # On a bifurcation, Newton's method leaves a seed too rough to be recognised as above.
        for event in self._events(value):
            if (np.abs(event.extremes - x) <= _BESIDE * (sizes + self.family.typical)).all():
                return
        system = EquilibriumSystem.through(self.family, x, values)
        u = system.pack(x, values)
        point = system.examined(Point(system, u, np.zeros(len(u))))
        if system.isolated(point):
            self.add(system.start(x, values))
        elif not if_isolated:
            # Its stability is that towards the continuum, along which roots are zero.
            spectrum = spectrum_of(point)
            others = spectrum.exponents[np.abs(spectrum.exponents) > spectrum.resolution]
            point = replace(point, spectrum=replace(spectrum, exponents=others))
            self.follower.landmarks.add(point)
            self.branches.append(Branch([point], Ending(End.DEGENERATE), Ending(End.DEGENERATE)))

    def _events(self, value: float, reach: float = 1e-9) -> list[Point]:
        """Those of equilibria that lie within a share of the axis from a value."""
        slack = reach * self.family.axes[0].scale(value)
        return [
            point
            for branch in self.branches
            for point in branch.points
            if point.event
            and branch.kind == "equilibrium"
            and abs(point.values[0] - value) <= slack
        ]

    def _on_saddle_node(self, last: Point) -> Point:
        """A cycle whose period has run away, as homoclinic if it lingers where a fold is near."""
        slowest = last.system.slowest_state(last.u)
        slack = 10 * _BESIDE * np.ptp(last.extremes, axis=0) + _SAME_VALUE * self.family.typical
        for fold in self._events(last.values[0], reach=_BESIDE / 10):
            if fold.event == "fold" and (np.abs(fold.extremes - slowest) <= slack).all():
                return replace(last, u=np.append(last.u[:-1], fold.values), event="homoclinic")
        return last

    def switch(self, cycles: bool = True) -> None:
        """Follows the other branch at each junction, and at those that it leads to."""
        while ready := [j for j in self._waiting if cycles or not j.of_cycles]:
            junction = min(ready, key=lambda junction: junction.urgency)
            self._waiting.remove(junction)
            if junction.crossed:
                continue
            try:
                self._cross(junction)
            except Unsolved as trouble:
                what = f"the branch from the {junction.point.event} point"
                self.omissions.append(Omission(junction.point.values, what, str(trouble)))

    def _cross(self, junction: _Junction) -> None:
        point = junction.point
        system = point.system
        follower = self.follower
        doublings = junction.doublings
        share = self.share_of_work if junction.of_cycles else np.inf
        follower.check_room(len(self.branches), self.most_branches, "max_branches", share)
        if system.kind == "equilibrium" and point.event == "hopf":
            if not switching.stays_in_bounds(point):
                return
            branch = follower.from_event(switching.from_hopf_point(point))
        elif system.kind == "equilibrium":
            branch = follower.both_ways(system.other_branch(point))
        elif point.event == "hopf":
            hopf = system.hopf_point(point.u)
            branch = follower.both_ways(hopf)
        elif point.event == "period_doubling" and not point.final:
            doublings += 1
            if doublings > _MOST_DOUBLINGS:
                raise Unsolved(f"it comes after {_MOST_DOUBLINGS} doublings in a row")
            branch = follower.from_event(switching.from_period_doubling(point))
        elif point.event == "period_doubling":
            nothing = np.zeros(self.family.n_states, bool)
            branch = follower.both_ways(switching.beside(point, 2, nothing))
        elif junction.dying_out is not None:
            branch = follower.both_ways(switching.beside(point, 1, junction.dying_out))
        elif (invaders := system.invaders(point.u)) is not None:
            branch = follower.from_event(switching.from_invasion(point, invaders))
            branch.points.insert(0, replace(point, spectrum=None))
        else:
            branch = follower.both_ways(switching.from_branch_point(point))
        if not all(alike(point, branch.points[0], _BESIDE / 10) for point in branch.points):
            self._keep(branch, doublings)
            return
        for ending in (branch.first_end, branch.last_end):
            if ending.note:
                raise Unsolved(ending.note)

    def _keep(self, branch: Branch, doublings: int) -> None:
        ends = (branch.first_end.reason, branch.last_end.reason)
        if End.DEGENERATE in ends and branch.kind == "equilibrium" and len(branch.points) > 1:
            return  # the states of a continuum at one parameter value, such as x' = r x at r = 0
        self.branches.append(branch)
        points = branch.points
        for index, reason in zip((0, -1), ends, strict=True):
            if reason == End.PERIOD and not points[index].event:
                points[index] = self._on_saddle_node(points[index])
        closed = ends == (End.JOINED, End.JOINED)
        for index, point in enumerate(points[: -1 if closed else None]):
            if point.event not in _JUNCTIONS:
                continue
            known = [other for other in self._junctions if same_event(point, other.point)]
            for other in known:
                other.crossed |= (
                    point.event != "hopf" or point.system.kind != other.point.system.kind
                )
            if known:
                continue
            junction = _Junction(point, doublings)
            if branch.kind == "cycle" and point.final and point.event == "transcritical":
                junction.dying_out = point.system.nearly_gone(points if index else points[::-1])
            self._junctions.append(junction)
            self._waiting.append(junction)


def same_event(one: Point, other: Point) -> bool:
    """Whether two points, perhaps of different branches, are one bifurcation."""
    family = one.system.family
    apart = np.abs(one.values - other.values) / family.scales(one.values)
    if one.event != other.event or (apart > _SAME_VALUE).any():
        return False
    if (
        one.event == "hopf"
        and one.frequency
        and abs(one.frequency / other.frequency - 1) > _SAME_STATE
    ):
        return False
    sizes = np.abs(one.extremes).max(axis=0) + 0.01 * family.typical
    return bool((np.abs(one.extremes - other.extremes) <= _SAME_STATE * sizes).all())
