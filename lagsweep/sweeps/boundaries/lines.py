"""The grid as lines along one axis, one for each combination of the other axes."""

import math

import numpy as np

from lagsweep.schemas.problem import Problem

FINE_INTERVALS = 256


class Lines:
    def __init__(self, problem: Problem, along: str) -> None:
        self.problem, self.along = problem, along
        self.others = {name: values for name, values in problem.axes.items() if name != along}
        self.shape = tuple(map(len, self.others.values()))
        self.values = np.sort(problem.axes[along])
        # Equilibria cost far less than labels, so they are followed on a finer mesh.
        self.split = -(-FINE_INTERVALS // (len(self.values) - 1))
        steps = np.arange((len(self.values) - 1) * self.split + 1) / self.split
        self.fine = np.interp(steps, np.arange(len(self.values)), self.values)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def columns(self, line: np.ndarray, value: np.ndarray) -> dict[str, np.ndarray]:
        """Each axis's value at points on lines, in the grid's order."""
        indices = np.unravel_index(line, self.shape) if self.shape else ()
        found = {name: self.others[name][i] for name, i in zip(self.others, indices, strict=True)}
        return {name: found.get(name, value) for name in self.problem.axes}

    def parameters(self, line: np.ndarray, value: np.ndarray) -> np.ndarray:
        return self.problem.parameter_table(self.columns(line, value))
