"""The circular buffers that hold each cell's recent steps, side by side in one pool."""

from collections.abc import Iterator

import numpy as np

from lagsweep.kernels.codegen.layout import COEFFICIENTS, RECORD_HEADER, Fields, Layout
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.segment import Segment

_FIRST_SIZE = 32  # records; most delays span fewer steps
_GROWTH = 4  # a power of two, and large, since the space that a buffer leaves is not used again
_MOST_BYTES_PER_CELL = 64 * 2**20  # so that one cell cannot take a batch's memory


def first_pool_records(layout: Layout) -> int:
    """Per cell, with room for some buffers to grow."""
    return _GROWTH * _FIRST_SIZE if layout.delays else 0


class HistoryBuffers:
    """Record n of a cell is at offset + n mod size. A full buffer moves and grows."""

    def __init__(self, layout: Layout, backend: Backend, state: Fields) -> None:
        self.layout = layout
        self.backend = backend
        self.state = state
        self.n_cells = len(state.head)
        size = _FIRST_SIZE if layout.delays else 0
        state.size[:] = size
        state.offset[:] = np.arange(self.n_cells) * size
        self.used = self.n_cells * size
        self.pool = backend.arrays.empty((self.n_cells * first_pool_records(layout), layout.record))

    def grow(self, cells: np.ndarray) -> np.ndarray:
        """Returns the cells whose buffer can grow no more. MemoryError asks for a smaller batch."""
        state = self.state
        too_large = state.size[cells] * _GROWTH * self._record_bytes > _MOST_BYTES_PER_CELL
        growing = cells[~too_large]
        self._reserve(self.used + int(state.size[growing].sum()) * _GROWTH)
        for group, records in self._by_size(growing):
            # Repeating a buffer keeps every record at its number modulo the new size.
            size = records.shape[1] * _GROWTH
            place = self.pool[self.used : self.used + len(group) * size]
            place = place.reshape(len(group), _GROWTH, records.shape[1], -1)
            place[:] = self.pool[records][:, None]
            state.offset[growing[group]] = self.used + np.arange(len(group)) * size
            state.size[growing[group]] = size
            self.used += len(group) * size
        return cells[too_large]

    def adopt(self, cells: np.ndarray, records: np.ndarray) -> None:
        """Takes whole buffers, one after another, for cells that have their sizes already."""
        sizes = self.state.size[cells]
        self._reserve(self.used + len(records))
        self.state.offset[cells] = self.used + sizes.cumsum() - sizes
        self.pool[self.used : self.used + len(records)] = self.backend.arrays.asarray(records)
        self.used += len(records)

    def transform(self, cells: np.ndarray, factor: np.ndarray, shift: np.ndarray) -> None:
        """Replaces each stored y by factor*y + shift, both (stored, cells)."""
        if not self.layout.stored:
            return
        upload = self.backend.arrays.asarray
        for group, records in self._by_size(cells):
            values = self.pool[records]
            for power in range(COEFFICIENTS):
                values[..., self._coefficient(power)] *= upload(factor.T[group, None])
            values[..., self._coefficient(0)] += upload(shift.T[group, None])
            self.pool[records] = values

    def mix_tangents(self, cells: np.ndarray, matrices: np.ndarray) -> None:
        """See `Batch.mix_tangents`. Each stores as much as the path does, and after it."""
        count = matrices.shape[1]
        width = COEFFICIENTS * self.layout.stored // (1 + count)
        fields = slice(RECORD_HEADER + width, self.layout.kink_field)
        for group, records in self._by_size(cells) if width else ():
            tangents = self.pool[records, fields].reshape(*records.shape, count, width)
            mixing = self.backend.arrays.asarray(matrices[group, None].swapaxes(2, 3))
            self.pool[records, fields] = (mixing @ tangents).reshape(*records.shape, -1)

    def segments(self, cells: np.ndarray) -> Iterator[tuple[np.ndarray, Segment]]:
        """Groups of positions in `cells`, with what their delays may still read, on the host."""
        for group, places, live in self._in_order(cells):
            values = self.backend.download(self.pool[places])
            powers = [values[..., self._coefficient(power)] for power in range(COEFFICIENTS)]
            quartics = np.stack(powers).transpose(0, 3, 1, 2)
            yield group, Segment(values[..., 0], values[..., 1], quartics, live)

    def rebase(self, cells: np.ndarray, stored: int) -> None:
        """Shifts a stored component so that it ends at zero.

        Each record's start is summed back from the present, out of the steps' own increments, so
        that it is as accurate as they are, however large the total had grown.
        """
        first = RECORD_HEADER + COEFFICIENTS * stored
        for _, places, live in self._in_order(cells):
            terms = self.backend.download(self.pool[places, first + 1 : first + COEFFICIENTS])
            increments = np.where(live, terms.sum(axis=-1), 0)
            starts = -increments[:, ::-1].cumsum(axis=1)[:, ::-1]
            self.pool[places, first] = self.backend.arrays.asarray(starts)

    def copy_from(self, other: "HistoryBuffers", cells: np.ndarray) -> None:
        """Takes the history of some cells of another batch. Further components start at zero."""
        sizes = other.state.size[cells]
        self.state.size[:] = sizes
        self.state.offset[:] = sizes.cumsum() - sizes
        self.used = int(sizes.sum())
        self.pool = self.backend.arrays.zeros((2 * self.used, self.layout.record))
        width = other.layout.kink_field
        mine = self._by_size(np.arange(len(cells)))
        for (_, target), (_, source) in zip(mine, other._by_size(cells), strict=True):
            self.pool[target, :width] = other.pool[source, :width]
            if self.layout.tracked:
                self.pool[target, self.layout.kink_field] = other.pool[source, width]

    @property
    def _record_bytes(self) -> int:
        return self.pool.itemsize * self.layout.record

    def _coefficient(self, power: int) -> slice:
        """Where a record holds that of theta^power, for each stored component."""
        return slice(RECORD_HEADER + power, self.layout.kink_field, COEFFICIENTS)

    def _reserve(self, n_records: int) -> None:
        if n_records <= len(self.pool):
            return
        if n_records * self._record_bytes > self.backend.memory_budget() and self.n_cells > 1:
            raise MemoryError("the history of this batch outgrew its budget")
        pool = self.backend.arrays.empty((n_records + n_records // 2, self.layout.record))
        pool[: self.used] = self.pool[: self.used]
        self.pool = pool

    def _in_order(self, cells: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """As `_by_size`, oldest first, and which records are live. The others repeat the oldest."""
        state = self.state
        sizes = state.size[cells]
        for size in np.unique(sizes).astype(int):
            group = np.flatnonzero(sizes == size)
            members = cells[group]
            numbers = state.head[members, None] - size + np.arange(size)
            oldest = state.oldest[:, members].min(axis=0)[:, None]
            places = state.offset[members, None] + np.maximum(numbers, oldest) % size
            yield group, self.backend.arrays.asarray(places.astype(int)), numbers >= oldest

    def _by_size(self, cells: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Positions in `cells` that share a size, with their records' places, (cells, size)."""
        sizes = self.state.size[cells]
        offsets = self.state.offset[cells].astype(int)
        groups = [(np.flatnonzero(sizes == size), int(size)) for size in np.unique(sizes)]
        return [
            (group, self.backend.arrays.asarray(offsets[group, None] + np.arange(size)))
            for group, size in groups
        ]
