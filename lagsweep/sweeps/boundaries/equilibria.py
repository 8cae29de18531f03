"""Branches of equilibria on many lines at once, followed over the fine mesh from known points.

A step in the parameter is taken only if it continues the last one. Otherwise Newton's method may
have jumped past a fold to another branch, and the interval is crossed again in shorter steps. These
either reach its far side, or close in on the end of the branch.
"""

from dataclasses import dataclass, replace

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.stability.equilibria import interior_equilibrium
from lagsweep.sweeps.boundaries.lines import Lines, Table

_SLOTS = 6  # equilibria kept at one mesh point
_ITERATIONS = 40  # of Newton's method from a guess
_ITERATIONS_NEARBY = 14  # and from the last point of a branch
# Sizes of states are relative to their scale, and those of steps to an interval of the fine mesh.
_SAME_STATE = 1e-7
_ROUNDING = 1e-10
_SURPRISE = 0.5  # how much a step may differ from its prediction, relative to that
_DRIFT = 1e-3  # what it may differ by in any case over an interval, as at an extreme
_FIRST_STEP = 1e-4  # from a seed, only to learn the slope
_SHORTEST_STEP = 1e-9
_SHORTER = 1e-2  # than the first step, to see whether the branch is continuous
_AS_FAR = 0.9  # even a tenth root then moves only 0.63 times as far
# Shares of the distance to an edge. A step aims short of it, since one beyond it only fails slowly.
_AIMED_AT_EDGE = 0.9
_TRUSTED_TO_EDGE = 0.95  # a prediction that goes further is no guess for Newton's method
_SURE_STEP = 0.3  # near the edge, a shorter one fails only by rounding, and so would the rest
ON_EDGE = 1e-5
NEAR_EDGE = 1e-3
CLOSING_IN = 0.03  # what is left of the distance to an edge, when a branch ends by meeting it


@dataclass
class Pieces(Table):
    """Stretches of a branch, with the states (states, pieces) at either end."""

    line: np.ndarray
    start: np.ndarray
    end: np.ndarray
    x_start: np.ndarray
    x_end: np.ndarray


@dataclass
class _Front(Table):
    """The tips of branches, each on its way to a point of the fine mesh."""

    line: np.ndarray
    value: np.ndarray
    x: np.ndarray
    slope: np.ndarray  # dx/dvalue over the last step
    target: np.ndarray  # an index into the mesh
    way: np.ndarray  # 1 or -1


@dataclass
class Growth:
    pieces: Pieces
    dead_ends: Pieces  # from where the last interval was entered, to where the branch stops


class Branches:
    def __init__(self, program: Program, lines: Lines) -> None:
        self.program = program
        self.lines = lines
        self.n_states = program.layout.states
        self.known = np.full((self.n_states, _SLOTS, len(lines), len(lines.fine)), np.nan)
        self.scale = np.zeros((self.n_states, len(lines)))  # each state's largest on each line

    def solve(
        self, line: np.ndarray, value: np.ndarray, guess: np.ndarray, iterations: int = _ITERATIONS
    ) -> np.ndarray:
        """The equilibrium near `guess` that has the same states on their edges, or NaN."""
        parameters = self.lines.parameters(line, value)
        scale = self.scale_at(line, guess)
        x = interior_equilibrium(self.program, guess, parameters, scale, iterations)
        rates, _ = self.program.derivatives.residual(x, parameters)
        coordinates = self.program.state_coordinates
        on_edge = coordinates.has_edge & (x == coordinates.nearest_edge(x))
        return np.where((on_edge & (rates != 0)).any(axis=0), np.nan, x)

    def scale_at(self, line: np.ndarray, x: np.ndarray) -> np.ndarray:
        scale = np.fmax(self.scale[:, line], np.abs(x))
        return np.where(scale > 0, scale, 1)

    def _distances(self, line: np.ndarray, x: np.ndarray) -> np.ndarray:
        coordinates = self.program.state_coordinates
        distances = np.abs(x - coordinates.nearest_edge(x)) / self.scale_at(line, x)
        return np.where(coordinates.has_edge & (distances > 0), distances, 1)

    def room(self, line: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The least distance of a state from its edge, but for those on it."""
        return self._distances(line, x).min(axis=0)

    def grow(self, line: np.ndarray, value: np.ndarray, x: np.ndarray) -> Growth:
        """Follows the branches through these equilibria, and returns the stretches that are new."""
        good = np.isfinite(x).all(axis=0)
        if self.program.system.tracked:
            good[good] = self._isolated(line[good], value[good], x[:, good])
        np.maximum.at(self.scale.T, line[good], np.abs(x[:, good]).T)
        front = self._plant(line[good], value[good], x[:, good])
        nothing = Pieces(line, value, value, x, x)[np.zeros(0, int)]
        pieces = [nothing]
        dead_ends = nothing
        while len(front):
            rough = self._stride(front, pieces)
            tips, arrived = self._creep(rough, pieces)
            dead_ends += Pieces(rough.line, rough.value, tips.value, rough.x, tips.x)[~arrived]
            front = self._onward(tips[arrived]) + self._plant_on_edges(tips[~arrived])
        columns = zip(*(vars(piece).values() for piece in pieces), strict=True)
        return Growth(Pieces(*(np.concatenate(column, axis=-1) for column in columns)), dead_ends)

    def _isolated(self, line: np.ndarray, value: np.ndarray, x: np.ndarray) -> np.ndarray:
        """No total is known that would keep a branch from sliding along a continuum."""
        _, jacobian = self.program.derivatives.residual(x, self.lines.parameters(line, value))
        rates = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian).T))
        return np.asarray(rates.min(axis=1) > _ROUNDING * rates.max(axis=1))

    def _stride(self, front: _Front, pieces: list[Pieces]) -> _Front:
        """Takes whole intervals while it can, and returns the tips that could not."""
        rough = front[np.zeros(0, int)]
        while len(front):
            moved, smooth = self._try(front, self.lines.fine[front.target], pieces)
            rough += front[~smooth]
            front = self._onward(moved[smooth])
        return rough

    def _creep(self, front: _Front, pieces: list[Pieces]) -> tuple[_Front, np.ndarray]:
        """Takes ever shorter steps. Returns the tips where they stop, and which have arrived."""
        tips = front[np.arange(len(front))]
        goal = self.lines.fine[tips.target]
        step = np.abs(goal - tips.value) / 2
        shortest = _SHORTEST_STEP * self._interval(tips) + 4 * np.spacing(np.abs(goal))
        closing_in = CLOSING_IN * self.room(tips.line, tips.x)
        moving = np.arange(len(tips))
        while moving.size:
            here = tips[moving]
            room = self.room(here.line, here.x)
            at_edge = room < np.minimum(ON_EDGE, closing_in[moving])
            near_edge = room < np.minimum(NEAR_EDGE, closing_in[moving])
            reach = np.where(at_edge, np.inf, self._reach(here))
            step[moving] = np.minimum(step[moving], _AIMED_AT_EDGE * reach)
            futile = at_edge | (near_edge & (step[moving] < _SURE_STEP * reach))
            arrives = step[moving] >= np.abs(goal[moving] - here.value)
            value = np.where(arrives, goal[moving], here.value + here.way * step[moving])
            moved, smooth = self._try(here, value, pieces)
            for name in ("value", "x", "slope"):
                getattr(tips, name)[..., moving[smooth]] = getattr(moved, name)[..., smooth]
            step[moving] *= np.where(smooth, 1.4, 0.3)
            done = (smooth & arrives) | (step[moving] < shortest[moving])
            # Beyond an edge there is no solution, and the exact place of the end is not needed.
            done |= np.isnan(moved.x[0]) & futile
            moving = moving[~done]
        return tips, tips.value == goal

    def _reach(self, front: _Front) -> np.ndarray:
        """How far the parameter can go before a state meets its edge, at the present slope."""
        coordinates = self.program.state_coordinates
        reach = (coordinates.nearest_edge(front.x) - front.x) / (front.way * front.slope)
        return np.where(coordinates.has_edge & (reach > 0), reach, np.inf).min(axis=0)

    def _interval(self, front: _Front) -> np.ndarray:
        return np.abs(self.lines.fine[front.target] - self.lines.fine[front.target - front.way])

    def _try(
        self, front: _Front, value: np.ndarray, pieces: list[Pieces]
    ) -> tuple[_Front, np.ndarray]:
        """The tips moved to `value`, and which of them stayed on their branch. Those are kept."""
        step = value - front.value
        scale = self.scale_at(front.line, front.x)
        predicted = front.slope * step / scale
        inside = np.abs(predicted) < _TRUSTED_TO_EDGE * self._distances(front.line, front.x)
        guess = front.x + np.where(inside, front.slope * step, 0)
        x = self.solve(front.line, value, guess, _ITERATIONS_NEARBY)
        surprise = np.abs((x - front.x) / scale - predicted).max(axis=0)
        slack = _DRIFT * np.abs(step) / self._interval(front) + _SAME_STATE
        smooth = surprise <= _SURPRISE * np.abs(predicted).max(axis=0) + slack
        pieces.append(Pieces(front.line, front.value, value, front.x, x)[smooth])
        return replace(front, value=value, x=x, slope=(x - front.x) / step), smooth

    def _onward(self, arrived: _Front) -> _Front:
        """Of tips on their mesh points, those that are new there, aimed at the next."""
        new = arrived[self._record(arrived.line, arrived.target, arrived.x)]
        new.target = new.target + new.way
        return new[(new.target >= 0) & (new.target < len(self.lines.fine))]

    def _plant(self, line: np.ndarray, value: np.ndarray, guess: np.ndarray) -> _Front:
        """Two tips at each seed, but for those on a mesh point where it is known."""
        fine = self.lines.fine
        x = self.solve(line, value, guess)
        above = np.searchsorted(fine, value, "right")
        below = np.searchsorted(fine, value, "left") - 1
        new = np.isfinite(x).all(axis=0)
        on_mesh = above - below == 2
        new[on_mesh] = self._record(line[on_mesh], below[on_mesh] + 1, x[:, on_mesh])
        up = np.ones_like(above)
        front = _Front(line, value, x, x, above, up)[new & (above < len(fine))]
        front += _Front(line, value, x, x, below, -up)[new & (below >= 0)]
        step = _FIRST_STEP * (fine[front.target] - front.value)
        nearby = self.solve(front.line, front.value + step, front.x, _ITERATIONS_NEARBY)
        front.slope = np.nan_to_num((nearby - front.x) / step, posinf=0, neginf=0)
        return front[~self._leaps(front, step)]

    def _leaps(self, front: _Front, step: np.ndarray) -> np.ndarray:
        """Whether a far shorter first step moves as far. Such a seed lies on no branch.

        It is one of a continuum that exists at its value alone, as where a rate is zero.
        """
        scale = self.scale_at(front.line, front.x)
        moved = np.abs(front.slope * step / scale).max(axis=0)
        leaps = moved > _FIRST_STEP
        far = front[leaps]
        x = self.solve(far.line, far.value + _SHORTER * step[leaps], far.x, _ITERATIONS_NEARBY)
        leaps[leaps] = np.abs((x - far.x) / scale[:, leaps]).max(axis=0) > _AS_FAR * moved[leaps]
        return np.asarray(leaps)

    def _plant_on_edges(self, ended: _Front) -> _Front:
        """A branch that runs into an edge hands over to one that lies on that edge."""
        coordinates = self.program.state_coordinates
        states = np.arange(self.n_states)[:, None]
        faces = [states == state for state in np.flatnonzero(coordinates.has_edge)]
        faces.append(coordinates.has_edge)
        edge = coordinates.nearest_edge(ended.x)
        guesses = np.concatenate([np.where(face, edge, ended.x) for face in faces], axis=1)
        value = self.lines.fine[ended.target]
        return self._plant(np.tile(ended.line, len(faces)), np.tile(value, len(faces)), guesses)

    def _record(self, line: np.ndarray, place: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Stores equilibria at points of the mesh, and returns which of them are new."""
        new = np.zeros(len(line), bool)
        waiting = np.flatnonzero(np.isfinite(x).all(axis=0))
        while waiting.size:
            known = self.known[:, :, line[waiting], place[waiting]]
            here = x[:, None, waiting]
            slack = _SAME_STATE * np.abs(here) + _ROUNDING * self.scale[:, None, line[waiting]]
            slot = np.isfinite(known[0]).sum(axis=0)
            fresh = ~(np.abs(known - here) <= slack).all(axis=0).any(axis=0) & (slot < _SLOTS)
            waiting = waiting[fresh]
            slot = slot[fresh]
            # One per mesh point at a time, so that the next can be compared with it.
            mesh_point = line[waiting] * len(self.lines.fine) + place[waiting]
            _, first = np.unique(mesh_point, return_index=True)
            chosen = waiting[first]
            self.known[:, slot[first], line[chosen], place[chosen]] = x[:, chosen]
            new[chosen] = True
            waiting = np.delete(waiting, first)
        return new
