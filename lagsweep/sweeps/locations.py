"""Where a store lives: a folder or an fsspec URL."""

import fcntl
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lagsweep.schemas.errors import SpecError


def location(out: str | os.PathLike[str]) -> str:
    """An fsspec URL as it is, or else an absolute path, since workers have their own folders."""
    text = os.fspath(out)
    return text.rstrip("/") if is_url(text) else str(Path(text).expanduser().resolve())


def is_url(where: str) -> bool:
    return "://" in where


def filesystem(where: str) -> tuple[Any, str]:
    """The fsspec file system of a location, and the path within it."""
    import fsspec

    if not is_url(where):
        return fsspec.filesystem("file"), where
    try:
        return fsspec.url_to_fs(where, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise SpecError(f"{error}. For S3, install the extra `lagsweep[s3]`.", where) from None


def is_vacant(where: str) -> bool:
    """Whether nothing is there, or only an empty folder."""
    if not is_url(where):
        if not os.path.isdir(where):
            return not os.path.lexists(where)
        with _locked(Path(where)):  # another run may be half way through filling it
            return not os.listdir(where)
    files, path = filesystem(where)
    return not files.exists(path)


@contextmanager
def appearing_whole(target: Path) -> Iterator[Path]:
    """Yields a draft folder that then becomes `target`. If another run was first, theirs stands."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # An existing folder may be a mount point or someone's working folder, so it is filled in place.
    if target.is_dir():
        with tempfile.TemporaryDirectory() as draft, _locked(target):
            yield Path(draft)
            if not os.listdir(target):
                shutil.copytree(draft, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
        return
    sibling = target.with_name(f".draft-{uuid.uuid4().hex}")
    try:
        yield sibling
        try:
            sibling.rename(target)
        except OSError:
            if not target.exists():
                raise
    finally:
        shutil.rmtree(sibling, ignore_errors=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Locks the folder itself: a lock file, as libraries use, would be litter in a user's cube."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
