"""Evidence that a path keeps moving: a cycle that it converges to, or motion that never repeats."""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.classify.window import MOST_RETURNS, SAME_RETURN, Window, difference
from lagsweep.kernels.integrate.batch import Batch

SETTLED = 2e-5  # of the swing, in every extreme and in the period
# Swings below this many tolerances may be the integrator's own.
_ABOVE_NOISE = 2000


@dataclass
class Movement:
    """Per cell of a window."""

    change: np.ndarray  # of a cycle's figures since the last round
    periodic: np.ndarray  # they have converged
    contracting: np.ndarray  # they have not, but the changes are small and dying out
    stationary: np.ndarray  # the range has held for three rounds, with or without a period
    irregular: np.ndarray  # and the longest window shows no period


class CycleEvidence:
    def __init__(self, batch: Batch) -> None:
        shape = (batch.program.layout.observed, batch.n_cells)
        self.top, self.bottom, self.floor, self.ceiling = np.full((4, *shape), np.nan)
        self.period, self.change = np.full((2, batch.n_cells), np.nan)
        self.steady_rounds = np.zeros(batch.n_cells, int)

    def weigh(self, window: Window, lost: np.ndarray, tolerance: np.ndarray) -> Movement:
        cells = window.cells
        swing = np.where(lost, 0, window.swing).max(axis=0)
        real = swing > _ABOVE_NOISE * tolerance
        tops, bottoms = window.top - self.top[:, cells], window.bottom - self.bottom[:, cells]
        change = np.maximum(
            difference(tops, bottoms, window, lost), np.abs(window.period / self.period[cells] - 1)
        )
        # Either the figures held over a long stretch, or their drift projects to as little.
        projected = window.mismatch * (window.end / window.period)
        # The mismatch leaves out rare states, which may be on their way back.
        accounted = (lost | ~window.rare).all(axis=0)
        held = (change < SETTLED) | (accounted & (projected < SETTLED))
        periodic = real & held & (window.mismatch < SAME_RETURN)
        contracting = real & (change < 0.02) & (change < 0.5 * self.change[cells])

        width = np.where(lost, np.inf, window.ceiling - window.floor)
        width = np.maximum(width, 0.03 * np.minimum(swing, 1) * np.abs(window.mean))
        shifts = np.maximum(
            np.abs(window.ceiling - self.ceiling[:, cells]),
            np.abs(window.floor - self.floor[:, cells]),
        )
        steady = real & (window.n_returns >= 5) & ((shifts / width).max(axis=0) < 0.2)
        self.steady_rounds[cells] = rounds = np.where(steady, self.steady_rounds[cells] + 1, 0)
        irregular = (rounds >= 3) & (window.n_returns == MOST_RETURNS) & (window.mismatch > 1e-3)
        irregular &= accounted

        self.top[:, cells], self.bottom[:, cells] = window.top, window.bottom
        self.floor[:, cells], self.ceiling[:, cells] = window.floor, window.ceiling
        self.period[cells], self.change[cells] = window.period, change
        return Movement(change, periodic, contracting, (rounds >= 3) & accounted, irregular)
