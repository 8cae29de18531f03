"""What every kind of storage offers, and how its passing faults are retried."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import tenacity

from lagsweep.schemas.errors import StoreError

ROOT = "zarr.json"
PATIENCE = 120.0  # seconds: a file server or a service restarts in less
_PAUSES = tenacity.wait_exponential(multiplier=0.05, max=4.0)
_THREADS = 20  # a chunk's variables all wait for the disk or the network at once

T = TypeVar("T")


class Gone(StoreError):
    """Something that was stored is no longer there, and waiting will not bring it back."""


class Storage(ABC):
    """Safe across threads. An object appears whole, and is durable once `put` returns."""

    is_remote = False
    can_list = True

    def __init__(self, where: str, patience: float = PATIENCE) -> None:
        self.where = where
        self.patience = patience

    @abstractmethod
    def get(self, key: str) -> bytes | None:
        """None if there is no such object."""

    @abstractmethod
    def put(self, key: str, content: bytes) -> None: ...

    def put_all(self, objects: Mapping[str, bytes]) -> None:
        """In any order."""
        side_by_side(lambda key: self.put(key, objects[key]), objects)

    @abstractmethod
    def put_if_absent(self, key: str, content: bytes) -> None:
        """Of several writers at once, the first wins."""

    @abstractmethod
    def delete(self, key: str) -> None:
        """The object need not exist."""

    @abstractmethod
    def listing(self, folder: str = "") -> list[str]:
        """Of all objects under `folder`, at any depth."""

    @abstractmethod
    def stamp(self, key: str) -> object:
        """What changes with the object, and is cheaper to get. None if that is not known."""

    def is_vacant(self) -> bool:
        return not self.listing()

    def remove(self) -> None:
        """Everything in it."""
        side_by_side(self.delete, self.listing())

    def expect_answers(self) -> None:  # noqa: B027
        """For a place that is known to be right, so that silence is an outage and no slip."""

    def prepare(self) -> None:  # noqa: B027
        """Makes the place ready for its first object."""

    def tidy(self) -> None:  # noqa: B027
        """Removes what killed writers have left."""

    def _is_passing(self, error: BaseException) -> bool:
        return False

    def _retried(self, patience: float, action: Callable[..., T], *arguments: Any) -> T:
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception(self._is_passing),
            stop=tenacity.stop_after_delay(patience),
            wait=_PAUSES,
        )
        try:
            return retrying(action, *arguments)
        except tenacity.RetryError as error:
            cause = error.last_attempt.exception()
            raise StoreError(
                f"{self.where} does not answer ({str(cause) or type(cause).__name__}). Check it "
                "and try again: a sweep resumes from its finished chunks."
            ) from None


class Memory(Storage):
    def __init__(self) -> None:
        super().__init__("memory")
        self._objects: dict[str, bytes] = {}

    def get(self, key: str) -> bytes | None:
        return self._objects.get(key)

    def put(self, key: str, content: bytes) -> None:
        self._objects[key] = content

    def put_all(self, objects: Mapping[str, bytes]) -> None:
        self._objects.update(objects)

    def put_if_absent(self, key: str, content: bytes) -> None:
        self._objects.setdefault(key, content)

    def delete(self, key: str) -> None:
        self._objects.pop(key, None)

    def listing(self, folder: str = "") -> list[str]:
        prefix = f"{folder}/" if folder else ""
        return [key for key in list(self._objects) if key.startswith(prefix)]

    def stamp(self, key: str) -> object:
        return self._objects.get(key)


def lost(where: str, remedy: str = "Open it where it is now, or run the sweep again.") -> Gone:
    return Gone(f"the cube at {where} is gone: it was deleted, moved or replaced. {remedy}")


def waiting_threads() -> ThreadPoolExecutor:
    """For calls to a storage. They must not wait for one another."""
    return _threads_of(os.getpid())


@cache
def _threads_of(process: int) -> ThreadPoolExecutor:
    """A forked process inherits the pool, but not its threads."""
    return ThreadPoolExecutor(_THREADS, "lagsweep-storage")


def side_by_side(action: Callable[[str], T], keys: Iterable[str]) -> list[T]:
    return list(waiting_threads().map(action, keys))
