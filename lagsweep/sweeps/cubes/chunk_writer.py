"""Whole chunks, written as the objects of a Zarr store.

Assigning to an array gives the same objects, but its pipeline spends 2 ms of Python on each. That
is most of the cost of writing, and it holds the GIL.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numcodecs import Zstd
from zarr.codecs import BytesCodec, ZstdCodec

from lagsweep.sweeps.cubes.storage.base import Storage

Region = tuple[slice, ...]  # of an array's leading dimensions


class Objects:
    """How one array's chunks are named and encoded. Zarr works that out anew whenever asked."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self._shape = array.shape
        self._chunk = array.chunks
        self._is_sharded = bool(array.shards)
        self._path = array.path
        self._encode_key = array.metadata.encode_chunk_key
        self._dtype = array.dtype.newbyteorder("<")
        self.compression = _plain_compression(array)

    def key(self, region: Region) -> str | None:
        """Of the one object that holds it. In a cube that a user has rechunked, none may."""
        region += tuple(slice(0, size) for size in self._shape[len(region) :])
        position = []
        for part, side, size in zip(region, self._chunk, self._shape, strict=True):
            if self._is_sharded or part.start % side or part.stop != min(part.start + side, size):
                return None
            position.append(part.start // side)
        return f"{self._path}/{self._encode_key(tuple(position))}"

    def encoded(self, values: np.ndarray) -> bytes:
        """A chunk at the grid's far edge is stored at its full size too."""
        assert self.compression is not None
        chunk = np.asarray(values, self._dtype)
        if chunk.shape != self._chunk:
            chunk = np.full(self._chunk, self.array.fill_value, self._dtype)
            chunk[tuple(map(slice, values.shape))] = values
        return self.compression.encode(chunk.ravel())


def write_chunks(
    storage: Storage, region: Region, contents: Iterable[tuple[Objects, np.ndarray]]
) -> None:
    """Writes each array's values to `region`. The arrays lie in `storage`."""
    whole = {}
    for objects, values in contents:
        key = objects.key(region)
        if key and objects.compression is not None:
            whole[key] = objects.encoded(values)
        else:
            objects.array[region] = values
    storage.put_all(whole)


def _plain_compression(array: Any) -> Zstd | None:
    """If a chunk is its values in row-major order, little-endian, and then compressed."""
    match getattr(array.metadata, "codecs", ()):
        case (BytesCodec() as layout, ZstdCodec() as compression):
            if array.dtype.itemsize == 1 or layout == BytesCodec(endian="little"):
                return Zstd(compression.level, compression.checksum)
    return None
