"""Chunks that wait in memory while cores label the cells that a device has handed back."""

import time
from collections import deque

import numpy as np

from lagsweep.schemas.cube import Regime
from lagsweep.sweeps.chunks import Chunks
from lagsweep.sweeps.shard import Values
from lagsweep.sweeps.sizing import Pace

# The classifier's rounds cost a third of a second however few the cells. So fewer than this wait
# for company, while others are being done.
_FEWEST_CELLS = 1024
_MOST_BYTES = 2**30  # past which a device waits for the cores

_Part = tuple[int, np.ndarray]  # a chunk, and some row-major places within it


class HandedBack:
    """Not thread-safe."""

    def __init__(self, chunks: Chunks) -> None:
        self.pace = Pace()
        self._chunks = chunks
        self._values: dict[int, Values] = {}
        self._bytes = 0
        self._waiting: deque[_Part] = deque()
        self._n_waiting = 0
        self._out: dict[tuple[int, ...], list[_Part]] = {}  # by the cells of their shard
        self._n_taken = 0
        self._first_taken = 0.0

    @property
    def is_due(self) -> bool:
        return self._n_waiting >= (_FEWEST_CELLS if self._out else 1)

    @property
    def is_full(self) -> bool:
        return self._bytes > _MOST_BYTES

    @property
    def seconds_left(self) -> float:
        """Rather too few, since the cells being labelled count as done."""
        so_far = time.monotonic() - self._first_taken
        return so_far * self._n_waiting / self._n_taken if self._n_taken else 0.0

    def add(self, index: int, values: Values) -> None:
        places = np.flatnonzero(values["regime"] == Regime.PENDING)
        # Copies, which let the rest of their shard go, and are in C order and writable.
        self._values[index] = {name: array.copy() for name, array in values.items()}
        self._bytes += _size(values)
        self._waiting.append((index, places))
        self._n_waiting += len(places)

    def take(self, cores: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """For a shard: its chunks, and its cells as positions in the grid."""
        wanted = int(max(_FEWEST_CELLS, self.pace.shard_cells(self._n_waiting, cores)))
        parts = []
        while self._waiting and wanted:
            index, places = self._waiting.popleft()
            if len(places) > wanted:
                self._waiting.appendleft((index, places[wanted:]))
            parts.append((index, places[:wanted]))
            wanted = max(0, wanted - len(places))
        positions = [self._chunks.cells(index).ravel()[places] for index, places in parts]
        cells = tuple(np.concatenate(positions).tolist())
        self._out[cells] = parts
        self._n_waiting -= len(cells)
        self._n_taken += len(cells)
        self._first_taken = self._first_taken or time.monotonic()
        return tuple(index for index, _ in parts), cells

    def fill(self, cells: tuple[int, ...], found: Values) -> dict[int, Values]:
        """Takes in a shard's cells. Returns the chunks that are now whole, and forgets them."""
        whole = {}
        start = 0
        for index, places in self._out.pop(cells):
            values = self._values[index]
            for name, array in values.items():
                by_cell = array.reshape(-1, *found[name].shape[1:])
                by_cell[places] = found[name][start : start + len(places)]
            start += len(places)
            if not (values["regime"] == Regime.PENDING).any():
                whole[index] = self._values.pop(index)
                self._bytes -= _size(values)
        return whole


def _size(values: Values) -> int:
    return sum(array.nbytes for array in values.values())
