"""A Zarr store that raises where a plain one would give fill values, or another cube's."""

import asyncio
import json
import math
import re
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any, TypeVar

from numcodecs import Zstd
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store

from lagsweep.sweeps.cubes.root import Root, serialised
from lagsweep.sweeps.cubes.storage.base import ROOT, Gone, Storage, lost, waiting_threads

CHUNK_KEY = re.compile(r"(?P<name>[^/]+)/c(?P<position>(/[0-9]+)*)")
_FORMAT_2_KEYS = (".zgroup", ".zattrs", ".zarray", ".zmetadata")  # zarr asks for these too
# For so long after a look at a remote root, a chunk that is there is taken to be that cube's.
# A look for each chunk would double the requests.
_TRUSTED_SECONDS = 1.0
_MOST_OBJECTS_LISTED = 20_000  # 20 requests to S3, and about ten million cells

T = TypeVar("T")


class DamagedChunk(Gone):
    """A chunk is missing, empty or cut."""


class CheckedStore(Store):
    """The cube whose root was `root` when it was opened, and no other."""

    supports_writes = True
    supports_deletes = True
    supports_listing = True
    supports_partial_writes = False

    def __init__(self, storage: Storage, root: Root, read_only: bool = True) -> None:
        super().__init__(read_only=read_only)
        self.storage = storage
        self.root = root
        self._stamp: object = None
        self._last_look = time.monotonic()
        self._looking = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.storage, self.root, self.read_only)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CheckedStore) and self.storage is other.storage

    def __repr__(self) -> str:
        return self.storage.where

    def with_read_only(self, read_only: bool = False) -> "CheckedStore":
        return CheckedStore(self.storage, self.root, read_only)

    def current_root(self, age: float = 0) -> Root:
        """As it was at most `age` seconds ago. Raises if the cube is gone or has been replaced."""
        asked = time.monotonic()
        with self._looking:  # threads that wait here share the next look
            if self._last_look <= asked - age:
                started = time.monotonic()
                stamp = self.storage.stamp(ROOT)
                if stamp is None or stamp != self._stamp:
                    root = Root.read(self.storage, ROOT)
                    if root is None or root.identity != self.root.identity:
                        raise lost(self.storage.where)
                    self.root = root
                    self._stamp = stamp
                self._last_look = started
            return self.root

    def change_root(self, change: Callable[[Root], Root]) -> None:
        with self._looking:
            root = self.current_root()
            changed = change(root)
            if changed.document != root.document:
                self.storage.put(ROOT, serialised(changed.document))
                self.root = changed
                self._stamp = None

    def read(self, key: str) -> bytes | None:
        """None only for what may be absent: a chunk that is pending, or an old cube's fill."""
        if key == ROOT:
            return json.dumps(self.root.document).encode()
        if key in _FORMAT_2_KEYS:
            return None
        content = self.storage.get(key)
        is_trusted = content is not None and self.storage.is_remote
        self.current_root(_TRUSTED_SECONDS if is_trusted else 0)
        chunk = CHUNK_KEY.fullmatch(key)
        if not chunk:
            return content
        if content is None:
            if not self._is_due(chunk["name"], chunk["position"]):
                return None
            content = self.storage.get(key)  # it may have been written since the first look
            if content is None:
                raise self._damaged(key, "is missing")
        if not content or (self.root.is_compressed(chunk["name"]) and _is_torn(content)):
            raise self._damaged(key, "is torn, as a power cut or a broken copy leaves it")
        return content

    def check_listing(self) -> None:
        """Raises now for a missing chunk, if a listing is cheap. Otherwise reading it will."""
        root = self.root
        names = list(filter(root.stores_every_chunk, root.members))
        n_objects = sum(math.prod(root.chunk_counts(name)) for name in names)
        if not names or not self.storage.can_list or n_objects > _MOST_OBJECTS_LISTED:
            return
        present = set(self.storage.listing())
        for name in names:
            for key in root.chunk_keys(name):
                position = key.removeprefix(f"{name}/c")
                is_due = root.is_finished or self._regime_key(position) in present
                if is_due and key not in present:
                    self.read(key)

    def _is_due(self, name: str, position: str) -> bool:
        """Whether this chunk must have been written by now."""
        root = self.root
        if not root.stores_every_chunk(name):
            # A copy by xarray drops a chunk that is all fill, which no two values of an axis are.
            is_axis = root.members.get(name, {}).get("dimension_names") == [name]
            return is_axis and root.chunk_shape(name) == root.members[name]["shape"] != [1]
        if root.is_finished or name in root.coordinates:
            return True
        return name != "regime" and self.storage.get(self._regime_key(position)) is not None

    def _regime_key(self, position: str) -> str:
        n_axes = len(self.root.manifest["chunk"])
        return "/".join(["regime/c", *position.split("/")[1 : 1 + n_axes]])

    def _damaged(self, key: str, fault: str) -> DamagedChunk:
        return DamagedChunk(
            f"the chunk {key} of the cube at {self.storage.where} {fault}. Copy the cube again, "
            "or run the same sweep into it, which computes only what is damaged."
        )

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await _waiting(self.read, key)
        return None if content is None else prototype.buffer.from_bytes(content[_part(byte_range)])

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await _waiting(self.storage.get, key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        await _waiting(self.storage.put, key, value.to_bytes())

    async def delete(self, key: str) -> None:
        self._check_writable()
        await _waiting(self.storage.delete, key)

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await _waiting(self.storage.listing, prefix.rstrip("/")):
            yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        keys = [key async for key in self.list_prefix(prefix)]
        for name in sorted({key.removeprefix(prefix).lstrip("/").split("/")[0] for key in keys}):
            yield name

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")


async def _waiting(action: Callable[..., T], *arguments: Any) -> T:
    return await asyncio.get_running_loop().run_in_executor(waiting_threads(), action, *arguments)


def _is_torn(frame: bytes) -> bool:
    """In a new cube a checksum also shows a frame whose length is right and whose bytes are not."""
    try:
        Zstd().decode(frame)
    except (RuntimeError, ValueError, MemoryError, OverflowError):
        return True
    return False


def _part(request: ByteRequest | None) -> slice:
    if request is None:
        return slice(None)
    if isinstance(request, RangeByteRequest):
        return slice(request.start, request.end)
    if isinstance(request, OffsetByteRequest):
        return slice(request.offset, None)
    return slice(-request.suffix, None)
