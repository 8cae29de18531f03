"""A run on someone else's cluster waits for workers, since a batch queue may yet send them."""

import time
import warnings

_SILENT_SECONDS = 20.0  # a worker that is being replaced is back sooner
_NONE_YET = "no worker has joined the Dask scheduler yet. The run waits for one"
_ALL_GONE = (
    "every worker has left the Dask scheduler, as when their time has run out. The run waits"
)
_REMEDY = (
    "Start workers, or let `cluster.adapt` keep them coming. "
    "If you stop instead, a sweep into a store resumes from its finished cells."
)


class Vigil:
    """Warns once in each long absence of the workers."""

    def __init__(self) -> None:
        self._cause = _NONE_YET
        self._warn_at = time.monotonic() + _SILENT_SECONDS

    def note(self, is_staffed: bool) -> None:
        if is_staffed:
            self._cause = _ALL_GONE
            self._warn_at = time.monotonic() + _SILENT_SECONDS
        elif time.monotonic() > self._warn_at:
            self._warn_at = float("inf")
            warnings.warn(f"{self._cause}. {_REMEDY}", RuntimeWarning, stacklevel=2)
