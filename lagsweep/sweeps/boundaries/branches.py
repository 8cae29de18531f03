"""Branches of equilibria along lines, followed on the fine mesh from known points."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.stability.equilibria import interior_equilibrium
from lagsweep.sweeps.boundaries.lines import Lines

_SLOTS = 6  # equilibria kept at one mesh point
_LONGEST_STEP = 0.3  # of the state's scale; beyond it Newton has found another branch


class Table:
    """A dataclass of arrays that end in the same axis."""

    def __getitem__(self, index: np.ndarray) -> Self:
        return type(self)(*(values[..., index] for values in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def __len__(self) -> int:
        return next(iter(vars(self).values())).shape[-1]


@dataclass
class Pieces(Table):
    """Stretches of a branch. `x_end` is NaN where the branch does not get that far."""

    line: np.ndarray
    start: np.ndarray
    end: np.ndarray
    x_start: np.ndarray
    x_end: np.ndarray


class Branches:
    def __init__(self, program: Program, lines: Lines) -> None:
        self.program, self.lines, self.n = program, lines, program.layout.states
        self.known = np.full((self.n, _SLOTS, len(lines), len(lines.fine)), np.nan)
        self.scale = np.zeros((self.n, len(lines)))

    def follow(self, line: np.ndarray, value: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The equilibrium near `guess` that has the same states on their edges, or NaN."""
        parameters, scale = self.lines.parameters(line, value), self._scale(line, guess)
        x = interior_equilibrium(self.program, guess, parameters, scale, most_passes=40)
        rates, _ = self.program.derivatives.residual(x, parameters)
        coordinates = self.program.state_coordinates
        on_edge = coordinates.has_edge & (x == coordinates.nearest_edge(x))
        return np.where((on_edge & (rates != 0)).any(axis=0), np.nan, x)

    def step(self, line: np.ndarray, value: np.ndarray, previous: np.ndarray) -> np.ndarray:
        x = self.follow(line, value, previous)
        near = (np.abs(x - previous) <= _LONGEST_STEP * self._scale(line, previous)).all(axis=0)
        return np.where(near, x, np.nan)

    def _scale(self, line: np.ndarray, x: np.ndarray) -> np.ndarray:
        scale = np.fmax(self.scale[:, line], np.abs(x))
        return np.where(scale > 0, scale, 1)

    def grow(self, line: np.ndarray, value: np.ndarray, x: np.ndarray) -> Pieces:
        """Follows the branches through these equilibria, and returns the stretches that are new."""
        fine, good = self.lines.fine, np.isfinite(x).all(axis=0)
        line, value, x = line[good], value[good], x[:, good]
        np.maximum.at(self.scale.T, line, np.abs(x).T)
        sides = np.searchsorted(fine, value, "right") - 1, np.searchsorted(fine, value)
        front = self._plant(np.tile(line, 2), np.concatenate(sides), np.tile(x, 2))
        found = Pieces(line, value, value, x, x)[np.zeros(0, int)]
        while len(front):
            there = front.place + front.way
            front, there = front[(inside := (there >= 0) & (there < len(fine)))], there[inside]
            x = self.step(front.line, fine[there], front.x)
            found += Pieces(front.line, fine[front.place], fine[there], front.x, x)
            ended = np.isnan(x[0])
            onward = _Front(front.line, there, front.way, x)[self._record(front.line, there, x)]
            front = onward + self._plant_beyond(front[ended], there[ended])
        return found

    def _plant(self, line: np.ndarray, place: np.ndarray, guess: np.ndarray) -> "_Front":
        x = self.follow(line, self.lines.fine[place], guess)
        front = _Front(line, place, np.ones_like(place), x)[self._record(line, place, x)]
        return front + _Front(front.line, front.place, -front.way, front.x)

    def _plant_beyond(self, ended: "_Front", there: np.ndarray) -> "_Front":
        """A branch that runs into an edge hands over to one that lies on that edge."""
        coordinates = self.program.state_coordinates
        edge, edged = coordinates.nearest_edge(ended.x), np.flatnonzero(coordinates.has_edge)
        faces = [np.arange(self.n)[:, None] == state for state in edged] + [coordinates.has_edge]
        guesses = np.concatenate([np.where(face, edge, ended.x) for face in faces], axis=1)
        return self._plant(np.tile(ended.line, len(faces)), np.tile(there, len(faces)), guesses)

    def _record(self, line: np.ndarray, place: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Stores equilibria, and returns which of them are new."""
        new, waiting = np.zeros(len(line), bool), np.flatnonzero(np.isfinite(x).all(axis=0))
        while waiting.size:
            known, here = self.known[:, :, line[waiting], place[waiting]], x[:, None, waiting]
            slack = 1e-7 * np.abs(here) + 1e-10 * self.scale[:, None, line[waiting]]
            slot = np.isfinite(known[0]).sum(axis=0)
            fresh = ~(np.abs(known - here) <= slack).all(axis=0).any(axis=0) & (slot < _SLOTS)
            waiting, slot = waiting[fresh], slot[fresh]
            # One per mesh point at a time, so that the next can be compared with it.
            _, first = np.unique(line[waiting] * len(self.lines.fine) + place[waiting], True)
            chosen = waiting[first]
            self.known[:, slot[first], line[chosen], place[chosen]], new[chosen] = (
                x[:, chosen],
                True,
            )
            waiting = np.delete(waiting, first)
        return new


@dataclass
class _Front(Table):
    line: np.ndarray
    place: np.ndarray
    way: np.ndarray
    x: np.ndarray
