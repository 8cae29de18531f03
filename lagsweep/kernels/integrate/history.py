"""The rings that hold each cell's recent steps, side by side in one pool."""

import numpy as np

from lagsweep.kernels.codegen.layout import Fields, Layout
from lagsweep.kernels.integrate.backends.base import Backend

FIRST_SIZE = 32
_GROWTH = 4
_MOST_BYTES_PER_CELL = 64 * 2**20


class Rings:
    """Record n of a cell is at ring_offset + n mod ring_size. A full ring moves and grows."""

    def __init__(self, layout: Layout, backend: Backend, fields: Fields) -> None:
        self.layout, self.backend, self.fields = layout, backend, fields
        n_cells, size = len(fields.t), FIRST_SIZE if layout.delays else 0
        fields.ring_size[:] = size
        fields.ring_offset[:] = np.arange(n_cells) * size
        self.used = n_cells * size
        self.pool = backend.arrays.empty((4 * self.used, layout.record))

    def grow(self, cells: np.ndarray) -> np.ndarray:
        """Returns the cells whose ring can grow no more. MemoryError asks for a smaller batch."""
        fields, record_bytes = self.fields, 8 * self.layout.record
        too_large = fields.ring_size[cells] * _GROWTH * record_bytes > _MOST_BYTES_PER_CELL
        growing = cells[~too_large]
        needed = self.used + int(fields.ring_size[growing].sum()) * _GROWTH
        if needed > len(self.pool):
            if needed * record_bytes > self.backend.memory_budget() and len(fields.t) > 1:
                raise MemoryError("the history of this batch outgrew its budget")
            pool = self.backend.arrays.empty((needed + needed // 2, self.layout.record))
            pool[: self.used] = self.pool[: self.used]
            self.pool = pool
        for group, records in self._by_size(growing):
            # Repeating a ring keeps every record at its number modulo the new size.
            size = records.shape[1] * _GROWTH
            place = self.pool[self.used : self.used + len(group) * size]
            place = place.reshape(len(group), _GROWTH, records.shape[1], -1)
            place[:] = self.pool[records][:, None]
            fields.ring_offset[growing[group]] = self.used + np.arange(len(group)) * size
            fields.ring_size[growing[group]] = size
            self.used += len(group) * size
        return cells[too_large]

    def transform(self, cells: np.ndarray, factor: np.ndarray, shift: np.ndarray) -> None:
        """Replaces each stored y by factor*y + shift, both (stored, cells)."""
        arrays, stored = self.backend.arrays, self.layout.stored
        for group, records in self._by_size(cells) if stored else ():
            values = self.pool[records]
            for power in range(5):
                values[..., 2 + power : 2 + 5 * stored : 5] *= arrays.asarray(factor.T[group, None])
            values[..., 2 : 2 + 5 * stored : 5] += arrays.asarray(shift.T[group, None])
            self.pool[records] = values

    def copy_from(self, other: "Rings", cells: np.ndarray) -> None:
        """Takes over the past of some cells of another batch. Further components start at zero."""
        sizes = self.fields.ring_size[:] = other.fields.ring_size[cells]
        self.fields.ring_offset[:] = sizes.cumsum() - sizes
        self.used, width = int(sizes.sum()), 2 + 5 * other.layout.stored
        self.pool = self.backend.arrays.zeros((2 * self.used, self.layout.record))
        mine = self._by_size(np.arange(len(cells)))
        for (_, target), (_, source) in zip(mine, other._by_size(cells), strict=True):
            self.pool[target, :width] = other.pool[source, :width]

    def _by_size(self, cells: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Positions in `cells` that share a ring size, with the indices of their records."""
        sizes, offsets = self.fields.ring_size[cells], self.fields.ring_offset[cells].astype(int)
        groups = [(np.flatnonzero(sizes == size), int(size)) for size in np.unique(sizes)]
        return [
            (group, self.backend.arrays.asarray(offsets[group, None] + np.arange(size)))
            for group, size in groups
        ]
