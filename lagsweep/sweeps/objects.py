"""Whole chunks, written as the objects of a Zarr store.

Assigning to an array gives the same objects, but its pipeline spends 2 ms of Python on each. That
is most of the cost of writing, and it holds the GIL.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numcodecs import Zstd
from zarr.codecs import BytesCodec, ZstdCodec

from lagsweep.sweeps.storage.base import Storage


def write_chunks(
    storage: Storage, region: tuple[slice, ...], contents: Iterable[tuple[Any, np.ndarray]]
) -> None:
    """Writes each array's values to `region` of its leading dimensions. They lie in `storage`."""
    objects = {}
    for array, values in contents:
        key = chunk_key(array, region)
        if key and _has_plain_codecs(array):
            objects[key] = _encoded(array, values)
        else:
            array[region] = values
    storage.put_all(objects)


def chunk_key(array: Any, region: tuple[slice, ...]) -> str | None:
    """Of the one object that holds `region` of its leading dimensions, if one does."""
    position = _position(array, region)
    if position is None or array.shards:
        return None
    return f"{array.path}/{array.metadata.encode_chunk_key(position)}"


def _position(array: Any, region: tuple[slice, ...]) -> tuple[int, ...] | None:
    """Of the chunk that `region` is. In a cube that a user has rechunked, it may be none."""
    region += tuple(slice(0, size) for size in array.shape[len(region) :])
    for part, side, size in zip(region, array.chunks, array.shape, strict=True):
        if part.start % side or part.stop != min(part.start + side, size):
            return None
    return tuple(part.start // side for part, side in zip(region, array.chunks, strict=True))


def _has_plain_codecs(array: Any) -> bool:
    """Whether a chunk is its values in row-major order, little-endian, and then compressed."""
    match getattr(array.metadata, "codecs", ()):
        case (BytesCodec() as layout, ZstdCodec()):
            return array.dtype.itemsize == 1 or layout == BytesCodec(endian="little")
    return False


def _encoded(array: Any, values: np.ndarray) -> bytes:
    """A chunk at the grid's far edge is stored at its full size too."""
    chunk = np.asarray(values, array.dtype.newbyteorder("<"))
    if chunk.shape != array.chunks:
        chunk = np.full(array.chunks, array.fill_value, chunk.dtype)
        chunk[tuple(map(slice, values.shape))] = values
    compression = array.metadata.codecs[-1]
    return Zstd(compression.level, compression.checksum).encode(chunk.ravel())
