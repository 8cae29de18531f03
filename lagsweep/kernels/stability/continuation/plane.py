"""The bifurcation curves in a plane, from the events that lines across it have met."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from lagsweep.kernels.codegen.vector_field import Chart, vector_field
from lagsweep.kernels.stability.continuation.arclength import End, Point, correct, unit
from lagsweep.kernels.stability.continuation.collocation import Collocation, Orbit
from lagsweep.kernels.stability.continuation.cycle_curves import CYCLE_CURVES, CycleFoldCurve
from lagsweep.kernels.stability.continuation.diagram import Omission, same_event
from lagsweep.kernels.stability.continuation.equilibria import EquilibriumSystem
from lagsweep.kernels.stability.continuation.equilibrium_curves import (
    BranchPointCurve,
    EquilibriumCurve,
    FoldCurve,
    HopfCurve,
)
from lagsweep.kernels.stability.continuation.family import Family
from lagsweep.kernels.stability.continuation.following import Branch, Follower
from lagsweep.kernels.stability.continuation.matrices import Unsolved
from lagsweep.kernels.stability.continuation.mesh import Mesh
from lagsweep.kernels.stability.continuation.switching import from_hopf_point, stays_in_bounds

_SHARE_OF_WORK = 0.5  # a point of a curve of cycles costs several of a branch
_BESIDE = 0.01  # of the axes
_SMALL_CYCLE = 0.3
_SAME_SEED = 1e-5
_BESIDE_BAUTIN = 0.03  # the amplitude of the first fold of cycles after a Bautin point


@dataclass(frozen=True)
class Seed:
    """An event in the plane, as plain data that can pass between processes."""

    event: str
    values: np.ndarray  # (2,)
    axis: int  # the one that was fixed where it was found
    x: np.ndarray  # the equilibrium, or a cycle's minimum
    held: np.ndarray
    frequency: float
    orbit: Orbit | None = None
    edges: np.ndarray | None = None
    charts: tuple[Chart, ...] = ()

    @classmethod
    def on_line(cls, point: Point, axis: int, value: float) -> "Seed":
        """From an event of a branch along the other axis."""
        values = np.insert(point.values, axis, value)
        system = point.system
        if system.kind == "equilibrium":
            return cls(point.event, values, axis, point.extremes[0], system.held, point.frequency)
        collocation = system.collocation
        return cls(
            point.event,
            values,
            axis,
            point.extremes[0],
            collocation.held,
            point.frequency,
            replace(system.orbit(point.u), values=values),
            system.mesh.edges,
            collocation.field.charts[: collocation.n_states],
        )

    @classmethod
    def on_hopf_curve(cls, point: Point) -> "Seed":
        system = point.system
        frequency = system.frequency(point.u)
        return cls(
            point.event, point.values, 0, point.extremes[0], system.equilibria.held, frequency
        )


class Plane:
    def __init__(self, family: Family, most_curves: int) -> None:
        self.family = family
        self.follower = Follower()
        self.most_curves = most_curves
        self.curves: list[Branch] = []
        self.omissions: list[Omission] = []
        self._sightings: list[Point] = []  # of points of codimension two, once per passage
        self._waiting: deque[Point] = deque()

    def follow(self, seeds: Iterable[Seed]) -> None:
        """The curves through the seeds, and then those that these meet."""
        for seed in seeds:
            try:
                self._follow_seed(seed)
            except Unsolved as trouble:
                what = f"the curve through the {seed.event} point"
                self.omissions.append(Omission(seed.values, what, str(trouble)))
        while self._waiting:
            point = self._waiting.popleft()
            if sum(same_event(point, other) for other in self._sightings) > 1:
                continue
            try:
                self._keep(self._other_curve(point))
            except Unsolved as trouble:
                what = f"the other curve through the {point.event} point"
                self.omissions.append(Omission(point.values, what, str(trouble)))

    def _check_room(self) -> None:
        self.follower.check_room(len(self.curves), self.most_curves, "max_curves", _SHARE_OF_WORK)

    def _follow_seed(self, seed: Seed) -> None:
        if seed.event == "bautin":
            if not self._ends_near(seed):
                self._check_room()
                self._keep(self.follower.from_event(self._beside_bautin_point(seed)))
            return
        if self._passes(seed):
            return
        start = self._of_equilibria(seed) if seed.orbit is None else self._of_cycles(seed)
        if not self.follower.landmarks.knows(start):
            self._check_room()
            self._keep(self.follower.both_ways(start))

    def _passes(self, seed: Seed) -> bool:
        """Whether a known curve crosses the seed's line at the seed."""
        slack = _SAME_SEED * self.family.scales(seed.values)
        sizes = np.abs(seed.x) + self.family.typical
        return any(
            (np.abs(point.values - seed.values) <= slack).all()
            and (np.abs(point.extremes[0] - seed.x) <= _SAME_SEED * sizes).all()
            and not (seed.event == "hopf" and abs(point.period * seed.frequency - 2 * np.pi) > 1e-3)
            for point in self.follower.landmarks.at(seed.event, seed.axis, seed.values[seed.axis])
        )

    def _of_equilibria(self, seed: Seed) -> Point:
        equilibria = EquilibriumSystem.through(self.family, seed.x, seed.values)
        base = equilibria.pack(seed.x, seed.values)
        system: EquilibriumCurve
        if seed.event == "hopf":
            system, u = HopfCurve.through(equilibria, base, seed.frequency)
        elif seed.event == "fold":
            system = FoldCurve(equilibria)
            u = base
        else:
            along_the_line = np.eye(2)[1 - seed.axis] * self.family.scales(seed.values)
            system = BranchPointCurve(equilibria.released(), seed.event, along_the_line)
            u = system.unknowns(system.equilibria.pack(seed.x, seed.values))
        return system.on_line(u, seed.axis)

    def _of_cycles(self, seed: Seed) -> Point:
        assert seed.orbit is not None and seed.edges is not None
        field = vector_field(self.family.program, seed.charts)
        collocation = Collocation(
            self.family, field, seed.held, Mesh(seed.edges), seed.orbit.profile
        )
        system = CYCLE_CURVES[seed.event](collocation)
        return system.on_line(system.pack(seed.orbit, [seed.frequency] * system.n_own), seed.axis)

    def _ends_near(self, seed: Seed) -> bool:
        """Whether a curve of cycles has shrunk into this point already."""
        return any(
            ending.reason == End.BIFURCATION and shrinks_into(point, seed.values)
            for curve in self.curves
            for ending, point in zip(curve.ends, curve.end_points, strict=True)
        )

    def _beside_bautin_point(self, seed: Seed) -> Point:
        equilibria = EquilibriumSystem(self.family, seed.held)
        u = equilibria.pack(seed.x, seed.values)
        hopf = Point(equilibria, u, u, frequency=seed.frequency)
        if not stays_in_bounds(hopf):
            raise Unsolved("its cycles lie outside the bounds")
        born = from_hopf_point(hopf)
        system = CycleFoldCurve(born.system.collocation)
        guess = born.u + _BESIDE_BAUTIN * unit(system, born.u, born.tangent)
        return system.examined(correct(system, guess, born.tangent, patient=True))

    def _other_curve(self, point: Point) -> Branch:
        self._check_room()
        x = point.extremes[0]
        equilibria = EquilibriumSystem.through(self.family, x, point.values)
        base = equilibria.pack(x, point.values)
        if point.event == "double_hopf" or point.system.kind != "hopf":
            hopf, u = HopfCurve.through(equilibria, base, point.frequency)
            start = hopf.at_event(u, point.event)
            if point.event != "bogdanov_takens":
                return self.follower.both_ways(start)
            rising = start.tangent[hopf.n_base] > 0
            return self.follower.from_event(start if rising else start.reversed())
        if equilibria.event_at_zero_root(base) == "fold":
            return self.follower.both_ways(FoldCurve(equilibria).at_event(base, point.event))
        # Whether these are pitchforks shows on a line across them, which gives its own seed.
        raise Unsolved("it is a curve of branch points that meets none of the lines searched")

    def _keep(self, curve: Branch) -> None:
        if len(curve.points) == 1:
            for ending in curve.ends:
                if ending.reason == End.FAILED:
                    raise Unsolved(ending.note)
            return  # it only touches the edge of the plane
        self.curves.append(curve)
        for point in curve.points:
            if point.event in ("bogdanov_takens", "zero_hopf", "double_hopf"):
                self._sightings.append(point)
                self._waiting.append(point)


def shrinks_into(end: Point, values: np.ndarray) -> bool:
    """Whether the last small cycle of a curve is beside the point with these values."""
    near = np.abs(end.values - values) <= _BESIDE * end.system.family.scales(values)
    return bool(near.all() and end.system.amplitude(end) < _SMALL_CYCLE)
