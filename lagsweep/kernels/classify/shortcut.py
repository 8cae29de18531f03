"""Speeds up a cycle whose swing drifts slowly, as beside a Hopf point or a fold of cycles.

The swing a obeys d log(a)/dt = r(a^2), and each window measures one point of r. The path and its
past are stretched, along the change between the last two windows, to where the secant puts the
zero of r. A move always goes the way that the path is drifting, and at most a few times as far as
the last, so it saves time without changing where the path ends up.
"""

import numpy as np

from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch

_WORTHWHILE = 12  # periods saved; faster cycles converge by themselves
_MOST_MOVES = 40
_LONGEST_MOVE = 0.5  # of a^2


class Shortcut:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.square, self.rate, self.slope, self.moved = np.full((4, batch.n_cells), np.nan)
        self.ends = np.full((2, batch.program.layout.observed, batch.n_cells), np.nan)
        self.moves = np.zeros(batch.n_cells, int)

    def attraction(self, window: Window) -> np.ndarray:
        """One minus the cycle's slow multiplier, where moves have measured it; else NaN."""
        cells = window.cells
        attraction = -2 * self.slope[cells] * self.square[cells] * window.period
        return np.where((self.moves[cells] > 0) & (attraction > 0), attraction, np.nan)

    def advance(self, window: Window, tolerance: np.ndarray) -> np.ndarray:
        """Moves the cells that it can, and returns which."""
        cells, rate = window.cells, window.widening
        square = window.section_swing**2
        base = square - self.square[cells]
        # The integrator's own drift must not be amplified.
        measured = np.abs(rate * window.period) * np.minimum(np.sqrt(square), 1) > 20 * tolerance
        slope = (rate - self.rate[cells]) / base
        clear = measured & np.isfinite(slope) & (np.abs(base) > 1e-4 * square)
        # A move that the path undid, or far overshot, was not along its slow direction.
        taken = base / self.moved[cells]
        astray = (taken < 0.3) | (taken > 3)
        slope = np.where(astray, np.nan, np.where(clear, slope, self.slope[cells]))
        self.moves[cells[astray]] += _MOST_MOVES // 4

        move = np.minimum(np.where(slope < 0, np.abs(rate / slope), np.inf), 3 * np.abs(base))
        move = np.sign(rate) * np.minimum(move, _LONGEST_MOVE * square)
        saved = move / (2 * rate * square * window.period)
        worthwhile = (saved > _WORTHWHILE) | ((saved > 1) & (self.moves[cells] > 0))
        going = measured & worthwhile & np.isfinite(slope)
        going &= self.moves[cells] < _MOST_MOVES
        ends = np.stack([window.bottom, window.top])
        target = np.where(window.rare, ends, ends + move / base * (ends - self.ends[..., cells]))
        going &= (np.abs(target - ends) <= 0.5 * np.maximum(ends[1] - ends[0], 1e-3)).all(
            axis=(0, 1)
        )

        self.square[cells], self.rate[cells] = square, np.where(measured, rate, np.nan)
        self.slope[cells], self.moved[cells] = slope, np.where(going, move, np.nan)
        self.ends[..., cells] = ends
        self.moves[cells] += going
        if going.any():
            self._stretch(cells[going], ends[..., going], target[..., going])
        return going

    def _stretch(self, cells: np.ndarray, ends: np.ndarray, target: np.ndarray) -> None:
        """The affine map of each component that takes its range to the target."""
        low, high, new_low, new_high = map(self.batch.coordinates.from_levels, [*ends, *target])
        factor = np.ones((len(self.batch.cell.y), len(cells)))
        shift, changed = np.zeros_like(factor), (ends != target).any(axis=0) & (high != low)
        factor[: len(low)] = np.where(changed, (new_high - new_low) / (high - low), 1)
        shift[: len(low)] = np.where(changed, new_low - factor[: len(low)] * low, 0)
        self.batch.transform(cells, factor, shift)
