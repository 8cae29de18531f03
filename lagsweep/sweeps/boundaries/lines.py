"""The grid as lines along one axis, one for each combination of the other axes."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from lagsweep.schemas.problems.problem import Problem

FINE_INTERVALS = 256  # equilibria cost far less than labels, so they get a finer mesh


@dataclass
class Table:
    """Arrays that all end in the same axis, which runs over the rows."""

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(*(values[..., rows] for values in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def __len__(self) -> int:
        return next(iter(vars(self).values())).shape[-1]


class Lines:
    """All of them, or a `block` of them, numbered from zero.

    Their fine mesh divides the grid's intervals evenly, into at least `fine_intervals` in all.
    """

    def __init__(
        self,
        problem: Problem,
        along: str,
        block: range | None = None,
        fine_intervals: int = FINE_INTERVALS,
    ) -> None:
        self.problem = problem
        self.along = along
        self.others = {name: values for name, values in problem.axes.items() if name != along}
        self.shape = tuple(map(len, self.others.values()))
        self.block = range(math.prod(self.shape)) if block is None else block
        self.values = np.sort(problem.axes[along])
        self.span = float(np.ptp(self.values))
        n_intervals = len(self.values) - 1
        parts = math.ceil(fine_intervals / n_intervals)
        ranks = np.arange(n_intervals * parts + 1) / parts
        self.fine = np.interp(ranks, np.arange(len(self.values)), self.values)

    def __len__(self) -> int:
        return len(self.block)

    @property
    def moves_only_the_history(self) -> bool:
        system = self.problem.system
        events = (tree for event in system.events for tree in event.trees())
        trees = [*system.equations.values(), *system.flux.values(), *events]
        in_rates = set().union(*(tree.names("parameter") for tree in trees))
        parameters = self.parameters(np.zeros(len(self.values), int), self.values)
        return in_rates.isdisjoint(np.array(system.parameters)[np.ptp(parameters, axis=1) > 0])

    def spacing_at(self, value: np.ndarray) -> np.ndarray:
        """The width of the grid's interval that holds each value."""
        intervals = np.diff(self.values)
        return intervals[np.clip(np.searchsorted(self.values, value) - 1, 0, len(intervals) - 1)]

    def grid_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The line and the value of every cell, line after line."""
        line = np.repeat(np.arange(len(self)), len(self.values))
        return line, np.tile(self.values, len(self))

    def columns(self, line: np.ndarray, value: np.ndarray) -> dict[str, np.ndarray]:
        """Each axis's value at points on lines, in the grid's order."""
        indices = np.unravel_index(self.block.start + line, self.shape) if self.shape else ()
        found = {name: self.others[name][i] for name, i in zip(self.others, indices, strict=True)}
        return {name: found.get(name, value) for name in self.problem.axes}

    def fixed_on(self, line: int) -> dict[str, float]:
        """The other axes' values on one line."""
        columns = self.columns(np.array([line]), self.values[:1])
        return {name: float(columns[name][0]) for name in self.others}

    def parameters(self, line: np.ndarray, value: np.ndarray) -> np.ndarray:
        """(parameters, points)."""
        return self.problem.parameter_table(self.columns(line, value))
