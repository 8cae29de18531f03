"""Objects as files: written aside, flushed, and then renamed."""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from lagsweep.sweeps.cubes.storage.base import PATIENCE, Storage, lost

_PARTIAL = re.compile(r".*\.[0-9a-f]{32}\.partial")  # as zarr names its own
_ABSENT = (FileNotFoundError, IsADirectoryError, NotADirectoryError)
# What a network file system answers while its server is away.
_PASSING = (errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT)
_CANNOT_FLUSH = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


class Folder(Storage):
    """Only `prepare` makes the folder itself, so a late writer cannot bring a deleted cube back."""

    def __init__(self, where: str, patience: float = PATIENCE) -> None:
        super().__init__(where, patience)
        self._path = Path(where)

    def get(self, key: str) -> bytes | None:
        try:
            return self._retried(self.patience, (self._path / key).read_bytes)
        except _ABSENT:
            return None

    def put(self, key: str, content: bytes) -> None:
        self.put_all({key: content})

    def put_all(self, objects: Mapping[str, bytes]) -> None:
        self._retried(self.patience, self._write, objects, _replace)

    def put_if_absent(self, key: str, content: bytes) -> None:
        self._retried(self.patience, self._write, {key: content}, _link)

    def delete(self, key: str) -> None:
        path = self._path / key
        with suppress(*_ABSENT):
            self._retried(self.patience, path.unlink)
            self._retried(self.patience, _flush_folder, path.parent)

    def listing(self, folder: str = "") -> list[str]:
        return [key for key in self._files(folder) if not key.endswith(".partial")]

    def stamp(self, key: str) -> object:
        try:
            status = (self._path / key).stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    def is_vacant(self) -> bool:
        if not self._path.is_dir():
            return not os.path.lexists(self._path)
        return all(map(_PARTIAL.fullmatch, os.listdir(self._path)))

    def remove(self) -> None:
        shutil.rmtree(self._path, ignore_errors=True)
        if self._path.exists():
            shutil.rmtree(self._path)  # which says what is in the way

    def prepare(self) -> None:
        new = [folder for folder in (self._path, *self._path.parents) if not folder.is_dir()]
        self._path.mkdir(parents=True, exist_ok=True)
        for folder in new:
            _flush_folder(folder.parent)

    def tidy(self) -> None:
        for key in self._files(""):
            if key.endswith(".partial") and _PARTIAL.fullmatch(key):
                (self._path / key).unlink(missing_ok=True)

    def _files(self, folder: str) -> Iterator[str]:
        for parent, _, names in os.walk(self._path / folder):
            parts = Path(parent).relative_to(self._path).parts
            yield from ("/".join((*parts, name)) for name in names)

    def _is_passing(self, error: BaseException) -> bool:
        return isinstance(error, OSError) and error.errno in _PASSING

    def _write(self, objects: Mapping[str, bytes], publish: Callable[[str, str], None]) -> None:
        """Each step is taken for all of them, so that one commit of a journal serves many.

        Paths are strings here: pathlib would hold the GIL for longer than the disk takes.
        """
        ending = f".{uuid.uuid4().hex}.partial"
        root = str(self._path)
        paths = [f"{root}/{key}" for key in objects]
        folders = [f"{root}/{folder}" for folder in _folders_above(objects)]
        try:
            for folder in folders:
                if not os.path.isdir(folder):
                    with suppress(FileExistsError):
                        os.mkdir(folder)
            with ExitStack() as stack:
                files = [stack.enter_context(open(path + ending, "wb")) for path in paths]
                for file, content in zip(files, objects.values(), strict=True):
                    file.write(content)
                    file.flush()
                for file in files:
                    _flush(file.fileno())
            for path in paths:
                publish(path + ending, path)
            # All of them, since another writer may have made one and not yet flushed it.
            for folder in (root, *folders):
                _flush_folder(folder)
        except OSError as error:
            for path in paths:
                with suppress(OSError):
                    os.unlink(path + ending)
            if not isinstance(error, FileNotFoundError):
                raise
            if not self._path.is_dir():
                raise lost(self.where) from None
            # By another's `tidy`.
            raise OSError(errno.EAGAIN, f"{error.filename} was removed") from error


def _replace(partial: str, path: str) -> None:
    try:
        os.replace(partial, path)
    except PermissionError as error:
        if os.name == "nt":  # Windows replaces no file that someone is reading
            raise OSError(errno.EBUSY, str(error)) from error
        raise


def _link(partial: str, path: str) -> None:
    """A link, unlike a rename, fails where a file is."""
    try:
        os.link(partial, path)
    except OSError:
        # FAT and some network shares have no links. There, two writers in one instant both win.
        if not os.path.exists(path):
            os.replace(partial, path)
    with suppress(FileNotFoundError):
        os.unlink(partial)


def _folders_above(keys: Iterable[str]) -> list[str]:
    """Each after its parent."""
    names = (key.split("/") for key in keys)
    return sorted({"/".join(parts[:end]) for parts in names for end in range(1, len(parts))})


def _flush_folder(folder: str | Path) -> None:
    """A new name is durable only once its folder is."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # Windows opens no folder
        return
    try:
        _flush(descriptor)
    finally:
        os.close(descriptor)


def _flush(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise
