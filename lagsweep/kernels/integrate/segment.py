"""The recent history of some cells, as the host reads it."""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.integrate.reference.step import at


@dataclass
class Segment:
    """Records, oldest first: (cells, records). A cell with fewer begins by repeating its oldest."""

    end: np.ndarray
    inv_h: np.ndarray
    quartics: np.ndarray  # (5, stored, cells, records)
    live: np.ndarray  # false for the repeats

    def at(self, stored: int, times: np.ndarray) -> np.ndarray:
        """One stored component, as the kernel holds it, at (cells, times)."""
        record, theta = self._places(times)
        return at(self.quartics[:, stored].reshape(len(self.quartics), -1).take(record, 1), theta)

    def all_at(self, times: np.ndarray) -> np.ndarray:
        """Every stored component likewise: (stored, cells, times)."""
        record, theta = self._places(times)
        cells, places = np.divmod(record, self.end.shape[1])
        return at(self.quartics[:, :, cells, places], theta)

    def _places(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self.end.shape[1]
        # A binary search in each row, whose length is a power of two. Flat indices are the fastest.
        record = np.zeros(times.shape, int) + size * np.arange(len(times))[:, None]
        end = np.ravel(self.end)
        stride = size // 2
        while stride:
            record += stride * (end.take(record + (stride - 1)) < times)
            stride //= 2
        return record, 1 + (times - end.take(record)) * self.inv_h.take(record)
