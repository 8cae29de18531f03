"""Chunks that wait in memory while cores label the cells that a device has handed back."""

import time
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from lagsweep.kernels.groups import Values
from lagsweep.kernels.labelling import SUSPENDED
from lagsweep.schemas.cube import Reason, Regime
from lagsweep.sweeps.cubes.chunks import Chunks
from lagsweep.sweeps.execution.shard import Shard

# Cells in a shard, for a second of steps or less. The classifier's rounds add a fifth of a
# second however few the cells, and hold the GIL, so fewer wait for company if they can.
_USUAL_CELLS = 2048
_SLOW_CELLS = 128
_MOST_BYTES = 2**30  # past which a device waits for the cores

_Part = tuple[int, np.ndarray]  # a chunk, and some row-major places within it


@dataclass
class _Queue:
    shard_cells: int
    parts: deque[_Part] = field(default_factory=deque)
    n_cells: int = 0
    n_out: int = 0  # shards

    @property
    def n_shards(self) -> float:
        return self.n_cells / self.shard_cells

    def add(self, index: int, cells: np.ndarray) -> None:
        if (places := np.flatnonzero(cells)).size:
            self.parts.append((index, places))
            self.n_cells += len(places)

    def take(self) -> list[_Part]:
        taken = []
        wanted = min(self.shard_cells, self.n_cells)
        self.n_cells -= wanted
        while wanted > 0:
            index, places = self.parts.popleft()
            if len(places) > wanted:
                self.parts.appendleft((index, places[wanted:]))
            taken.append((index, places[:wanted]))
            wanted -= len(places)
        return taken


class HandedBack:
    """Not thread-safe."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._values: dict[int, Values] = {}
        self._bytes = 0
        self._usual = _Queue(_USUAL_CELLS)
        self._slow = _Queue(_SLOW_CELLS)
        self._out: dict[tuple[int, ...], tuple[_Queue, list[_Part]]] = {}  # by their shard's cells
        self._n_taken = 0  # shards
        self._first_taken = 0.0

    @property
    def _next(self) -> _Queue:
        def urgency(queue: _Queue) -> float:
            return 0 if queue.n_out and queue.n_shards < 1 else queue.n_shards

        return max(self._usual, self._slow, key=urgency)

    def is_due(self, more_will_come: bool) -> bool:
        queue = self._next
        if queue.n_out or (more_will_come and not self.is_full):
            return queue.n_shards >= 1
        return queue.n_cells > 0

    @property
    def is_full(self) -> bool:
        return self._bytes > _MOST_BYTES

    @property
    def seconds_left(self) -> float:
        """Rather too few, since the shards that are out count as done."""
        n_waiting = self._usual.n_shards + self._slow.n_shards
        so_far = time.monotonic() - self._first_taken
        return so_far * n_waiting / self._n_taken if self._n_taken else 0.0

    def add(self, index: int, values: Values) -> None:
        # Copies, which let the rest of their shard go, and are in C order and writable.
        values = self._values[index] = {name: array.copy() for name, array in values.items()}
        values.setdefault(SUSPENDED, np.empty(values["regime"].shape, object))
        self._bytes += _size(values)
        is_pending = values["regime"] == Regime.PENDING
        is_slow = values["reason"] == Reason.MAX_STEPS
        self._slow.add(index, is_pending & is_slow)
        self._usual.add(index, is_pending & ~is_slow)

    def take(self, empty: Shard) -> Shard:
        """That shard, with cells to finish."""
        self._n_taken += 1
        self._first_taken = self._first_taken or time.monotonic()
        queue = self._next
        queue.n_out += 1
        parts = queue.take()
        positions = [self._chunks.cells(index).ravel()[places] for index, places in parts]
        cells = tuple(np.concatenate(positions).tolist())
        self._out[cells] = queue, parts
        chunks = tuple(index for index, _ in parts)
        suspended = [self._values[index][SUSPENDED].ravel()[places] for index, places in parts]
        return replace(empty, chunks=chunks, cells=cells, suspended=np.concatenate(suspended))

    def fill(self, cells: tuple[int, ...], found: Values) -> dict[int, Values]:
        """Takes in a shard's cells. Returns the chunks that are now whole, and forgets them."""
        whole = {}
        start = 0
        queue, parts = self._out.pop(cells)
        queue.n_out -= 1
        for index, places in parts:
            values = self._values[index]
            for name, array in found.items():
                by_cell = values[name].reshape(-1, *array.shape[1:])
                by_cell[places] = array[start : start + len(places)]
            start += len(places)
            if not (values["regime"] == Regime.PENDING).any():
                whole[index] = self._values.pop(index)
                self._bytes -= _size(values)
        return whole


def _size(values: Values) -> int:
    suspended = filter(None, values[SUSPENDED].ravel().tolist())
    return sum(one.nbytes for one in (*values.values(), *suspended))
