"""What a batch reports of a stretch of its trajectories."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.integrate.control import Control

FIGURES = 4  # that the kernel writes of each component at a return: see `Arcs`


@dataclass
class Section:
    """A Poincare section per cell: where one component rises through a level of its coordinate.

    If the component is `Control.CLOCK`, returns come at the time `level`, and every `spacing` on.
    """

    component: np.ndarray
    level: np.ndarray  # NaN for none
    spacing: np.ndarray | float = 0.0

    def __getitem__(self, cells: np.ndarray) -> "Section":
        spacing = self.spacing if isinstance(self.spacing, float) else self.spacing[cells]
        return Section(self.component[cells], self.level[cells], spacing)

    def after(self, time: np.ndarray) -> "Section":
        """The same, with each clock set on to its first return after this time."""
        ahead = self.level + self.spacing * (np.floor((time - self.level) / self.spacing) + 1)
        clocked = self.component == Control.CLOCK
        return Section(self.component, np.where(clocked, ahead, self.level), self.spacing)


@dataclass
class Arcs:
    """Figures of the orbit between returns to a section. Each is (components, ..., cells)."""

    low: np.ndarray  # in the kernel's coordinates
    high: np.ndarray
    area: np.ndarray  # the integral over time, in the model's units
    moment: np.ndarray  # the same in the kernel's coordinates, where it is exact

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Arcs":
        return Arcs(*map(function, vars(self).values()))


@dataclass
class Observation:
    start: np.ndarray  # (cells,)
    end: np.ndarray
    first: np.ndarray  # y at the start, (components, cells)
    n_returns: np.ndarray
    tail: Arcs  # since the last return, or since the start if there was none
    output: np.ndarray  # as the kernel wrote it: (cells, returns, 1 + FIGURES * components)

    def returns(
        self, rows: np.ndarray | slice = slice(None), index: slice = slice(None)
    ) -> tuple[np.ndarray, Arcs]:
        """The times of these returns, (returns, cells), and the arcs that end there.

        The first arc began with the observation. Those past a cell's `n_returns` mean nothing.
        """
        values = np.ascontiguousarray(self.output[rows, index].T)
        return values[0], Arcs(*np.split(values[1:], FIGURES))
