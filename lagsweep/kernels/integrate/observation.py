"""What a batch reports of a stretch of its trajectories."""

from dataclasses import dataclass

import numpy as np

FIGURES = 3  # that the kernel writes of each component at a return: see `Arcs`


@dataclass
class Section:
    """A Poincare section per cell: where one component rises through a level of its coordinate."""

    component: np.ndarray
    level: np.ndarray  # NaN for none

    def __getitem__(self, cells: np.ndarray) -> "Section":
        return Section(self.component[cells], self.level[cells])


@dataclass
class Arcs:
    """Figures of the orbit between returns to a section. Each is (components, ..., cells)."""

    low: np.ndarray  # in the kernel's coordinates
    high: np.ndarray
    area: np.ndarray  # the integral over time, in the model's units


@dataclass
class Observation:
    start: np.ndarray  # (cells,)
    end: np.ndarray
    first: np.ndarray  # y at the start, (components, cells)
    n_returns: np.ndarray
    tail: Arcs  # since the last return, or since the start if there was none
    output: np.ndarray  # as the kernel wrote it: (cells, returns, 1 + FIGURES * components)

    def returns(self, rows: np.ndarray, index: int | slice) -> tuple[np.ndarray, Arcs]:
        """The times of these returns of these cells, and the arcs that end there.

        The first arc began with the observation, not with a return.
        """
        values = np.ascontiguousarray(self.output[rows, index].T)
        return values[0], Arcs(*np.split(values[1:], FIGURES))
