"""Objects at an fsspec URL."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

from lagsweep.schemas.errors import StoreError
from lagsweep.sweeps.cubes.locations import filesystem
from lagsweep.sweeps.cubes.storage.base import PATIENCE, Storage

# A host that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_SECONDS = 5.0
# 409 is S3's answer to two conditional writes in one instant.
_PASSING_STATUSES = (408, 409, 429, 500, 502, 503, 504)
_GONE = 410  # the service has lost it
_PRECONDITION_FAILED = 412
_BROKEN_CONNECTIONS = {
    "aiohttp": ("ClientConnectionError", "ClientPayloadError"),
    "botocore.exceptions": ("ConnectionError", "HTTPClientError", "IncompleteReadError"),
}
_STAMPS = ("size", "ETag", "etag", "Last-Modified", "mtime", "created")
_ABSENT = (FileNotFoundError, IsADirectoryError, NotADirectoryError)
_hosts_that_answered: set[tuple[str, str]] = set()

T = TypeVar("T")


class Remote(Storage):
    is_remote = True

    def __init__(
        self, where: str, options: dict[str, Any] | None = None, patience: float = PATIENCE
    ) -> None:
        super().__init__(where, patience)
        self._options = options
        self._files, self._root = filesystem(where, options)
        self._host = urlsplit(where)[:2]
        self.can_list = "http://" not in where and "https://" not in where

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.where, self._options, self.patience)

    def get(self, key: str) -> bytes | None:
        try:
            return self._call(self._files.cat_file, self._path(key))
        except _ABSENT:
            return None

    def put(self, key: str, content: bytes) -> None:
        self._call(self._write, self._path(key), content, False)

    def put_if_absent(self, key: str, content: bytes) -> None:
        self._call(self._write, self._path(key), content, True)

    def delete(self, key: str) -> None:
        with suppress(*_ABSENT):
            self._call(self._files.rm_file, self._path(key))

    def listing(self, folder: str = "") -> list[str]:
        try:
            paths = self._call(self._files.find, self._path(folder))
        except _ABSENT:
            return []
        return [path.removeprefix(self._root).lstrip("/") for path in paths]

    def stamp(self, key: str) -> object:
        try:
            info = self._call(self._files.info, self._path(key))
        except _ABSENT:  # over HTTP, this is what any fault becomes
            return None
        return [info.get(name) for name in _STAMPS]

    def is_vacant(self) -> bool:
        """An empty bucket is vacant, and so is the marker of a folder that a console made."""
        try:
            entries = self._call(lambda: self._files.ls(self._root, detail=True))
        except FileNotFoundError:
            return True
        return all(e["name"].rstrip("/") == self._root and not e["size"] for e in entries)

    def remove(self) -> None:
        with suppress(*_ABSENT):
            self._call(lambda: self._files.rm(self._root, recursive=True))

    def expect_answers(self) -> None:
        _hosts_that_answered.add(self._host)

    def _path(self, key: str) -> str:
        return "/".join(filter(None, (self._root, key)))

    def _write(self, path: str, content: bytes, if_absent: bool) -> None:
        if not self._files.async_impl:  # those are object stores, which have no folders
            self._files.makedirs(path.rpartition("/")[0], exist_ok=True)
        if not if_absent:
            self._files.pipe_file(path, content)
            return
        try:
            self._files.pipe_file(path, content, mode="create")
        except OSError as error:
            if not isinstance(error, FileExistsError) and _status(error) != _PRECONDITION_FAILED:
                raise

    def _call(self, action: Callable[..., T], *arguments: Any) -> T:
        patience = self.patience
        if self._host not in _hosts_that_answered:
            patience = min(patience, _FIRST_CONTACT_SECONDS)
        try:
            result = self._retried(patience, action, *arguments)
        except (StoreError, *_ABSENT):
            raise
        except Exception as error:
            if _status(error) == _GONE:
                raise FileNotFoundError(self.where) from None
            # Without its cause, which holds the request's headers and so the token.
            raise StoreError(
                f"{self.where} refused a request ({str(error) or type(error).__name__}). "
                "Check the URL and the credentials, on any workers too."
            ) from None
        self.expect_answers()
        return result

    def _is_passing(self, error: BaseException) -> bool:
        status = _status(error)
        if status is not None:
            return status in _PASSING_STATUSES
        kinds: list[type] = [ConnectionError, TimeoutError]
        for module, names in _BROKEN_CONNECTIONS.items():
            if module in sys.modules:  # or else it has raised nothing
                kinds += [getattr(sys.modules[module], name) for name in names]
        return isinstance(error, tuple(kinds))


def _status(error: BaseException) -> int | None:
    """The HTTP status behind an error of aiohttp, or of s3fs, which keeps botocore's as cause."""
    response = getattr(error.__cause__ or error, "response", None)
    if isinstance(response, dict):
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return getattr(error, "status", None)
