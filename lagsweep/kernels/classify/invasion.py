"""Evidence that a state is on its way to an edge while the others keep moving.

Once a state is too rare to act on the others, the slope of its logarithm is its growth rate when
rare on their attractor. Being small is no evidence; a steady negative slope is.
"""

import numpy as np

from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.codegen.coordinates import LOG_OF_ZERO
from lagsweep.kernels.codegen.kinds import Kind
from lagsweep.kernels.integrate.batch import Batch

_UNDERFLOW = 1e-250
_SEED = 1e-100  # of the state's peak


class LossEvidence:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        shape = (batch.program.layout.observed, batch.n_cells)
        self.depth, self.slope = np.full((2, *shape), np.nan)
        self.time = np.full(batch.n_cells, np.nan)
        self.seeded, self.just_seeded = np.zeros((2, *shape), bool)

    def absent(self, window: Window) -> np.ndarray:
        """States that started on an edge and have never left it, or ran into it and stayed."""
        batch, cells, n = self.batch, window.cells, len(window.top)
        logarithm_of_zero = np.abs(batch.cell.y[:n, cells]) > -LOG_OF_ZERO / 2
        # What feeds a state may first have to pass through every other, each with its delay.
        waited = window.end > len(batch.cell.peak) * batch.longest_lag[cells]
        spent = (
            (batch.cell.y[:n, cells] < 0)
            & (window.ceiling == 0)
            & ~batch.coordinates.logarithmic[:n]
        )
        return logarithm_of_zero | spent | ((self.batch.peak(cells) == 0) & waited)

    def lost(self, window: Window) -> np.ndarray:
        cells, rare = window.cells, window.rare
        coordinates = self.batch.coordinates
        upper = coordinates.nearest_edge(window.mean) == coordinates.high[: len(rare)]
        upper &= coordinates.kind[: len(rare), None] != Kind.LOG
        depth = np.where(upper, -window.bottom, window.top)
        # A cycle's figures are those of its last period; a decay's top is at the window's start.
        time = np.where(window.pattern > 0, window.end, window.start)
        drop = self.depth[:, cells] - depth
        slope = -drop / (time - self.time[cells])
        steady = (np.abs(slope / self.slope[:, cells] - 1) < 0.35) & (drop > 1)
        sank_again = self.just_seeded[:, cells] & self._underflowed(cells)
        self.depth[:, cells], self.slope[:, cells], self.time[cells] = depth, slope, time
        lost = self.absent(window) | (rare & (steady | sank_again))
        return self.batch.by_component(self.batch.everywhere(lost))

    def recovered(self, window: Window) -> np.ndarray:
        """Cells in which a state came back from a trough too deep for a double to follow."""
        return (self.seeded[:, window.cells] & ~window.rare).any(axis=0)

    def _underflowed(self, cells: np.ndarray) -> np.ndarray:
        batch, coordinates, n = self.batch, self.batch.coordinates, len(self.seeded)
        plain = (coordinates.kind[:n, None] == Kind.BOUNDED) & (coordinates.low[:n] == 0)
        tiny = batch.by_component(batch.everywhere(np.abs(batch.cell.y[:n, cells]) < _UNDERFLOW))
        return plain & tiny & (self.batch.peak(cells) > _UNDERFLOW / _SEED)

    def reseed(self, cells: np.ndarray) -> None:
        """Lifts populations that have underflowed, so that they can show whether they invade."""
        cell, n = self.batch.cell, len(self.seeded)
        self.just_seeded[:, cells] = lifted = self._underflowed(cells)
        self.seeded[:, cells] |= lifted
        cell.y[:n, cells] = np.where(lifted, _SEED * self.batch.peak(cells), cell.y[:n, cells])
        cell.fresh[cells[lifted.any(axis=0)]] = 1
