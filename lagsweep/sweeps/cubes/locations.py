"""Where a store lives: a folder or an fsspec URL."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from lagsweep.schemas.errors import SpecError

_LOCAL_SCHEMES = ("file://", "local://")


def location(out: str | os.PathLike[str]) -> str:
    """An fsspec URL as it is, or else an absolute path, since workers have their own folders."""
    text = os.fspath(out)
    if text.lower().startswith(_LOCAL_SCHEMES):
        text = _local_path(text)
    return text.rstrip("/") if is_url(text) else str(Path(text).expanduser().resolve())


def _local_path(url: str) -> str:
    """`Path.as_uri` writes a space as %20, and fsspec takes that literally. What exists wins."""
    from fsspec.implementations.local import make_path_posix

    path = url.partition("://")[2]
    if path.startswith("localhost/"):
        path = path.removeprefix("localhost")
    literal = make_path_posix(path)
    return literal if os.path.exists(literal) else make_path_posix(unquote(path))


def is_url(where: str) -> bool:
    return "://" in where


def filesystem(where: str, options: dict[str, Any] | None = None) -> tuple[Any, str]:
    """The fsspec file system of a location, and the path within it."""
    import fsspec

    if not is_url(where):
        return fsspec.filesystem("file"), where
    defaults: dict[str, Any] = {"use_listings_cache": False}
    if where.startswith("s3://"):
        defaults["max_concurrency"] = 1  # or it asks for each object's size before reading it
    try:
        return fsspec.url_to_fs(where, **defaults | (options or {}))
    except (ImportError, ValueError) as error:
        raise SpecError(f"{error}. For S3, install the extra `lagsweep[s3]`.", where) from None
