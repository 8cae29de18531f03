"""Lets a cancellation reach the preparing and compiling of a model.

That work is done lazily, in cached properties, so no checkpoint can be passed down to it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


@contextmanager
def stoppable(check: Callable[[], None]) -> Iterator[None]:
    """For this thread. `check` raises to stop, and must not wait."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def hear_stop() -> None:
    _check.get()()
