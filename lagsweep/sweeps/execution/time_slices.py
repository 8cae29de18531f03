"""Shards on one worker take turns at its cores.

A shard that gives way waits inside its checkpoint, with its cells as they stand in memory. So it
loses no work, and no result can depend on when it ran.
"""

import threading
import time
from collections.abc import Callable

_TURN_SECONDS = 0.25  # long enough to fill the caches again, and short enough to go unnoticed
_OVERSTAY_SECONDS = 1.0  # a shard that reaches no checkpoint for so long holds up nobody
_LOOK_SECONDS = 0.2  # between a waiting shard's looks at whether it is still wanted


class Line:
    """A free core goes to the shard that has run least, so long launches gain no larger share."""

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._waiting: list[object] = []
        self._running: dict[object, float] = {}  # since when
        self._seconds: dict[object, float] = {}  # that each has run, from the level it joined at
        self._resumed: dict[object, float] = {}  # when each last left `wait`
        self._changed = threading.Condition()

    def wait(self, shard: object, checkpoint: Callable[[], None]) -> None:
        """Returns when the shard may go on."""
        with self._changed:
            now = time.monotonic()
            self._seconds.setdefault(shard, min(self._seconds.values(), default=0.0))
            self._seconds[shard] += now - self._resumed.get(shard, now)
            if shard not in self._running or now - self._running[shard] >= _TURN_SECONDS:
                self._running.pop(shard, None)
                self._waiting.append(shard)
                self._move_up()
            while shard in self._waiting:
                self._changed.wait(_LOOK_SECONDS)
                checkpoint()
                self._move_up()
            self._resumed[shard] = time.monotonic()

    def leave(self, shard: object) -> None:
        with self._changed:
            for record in (self._running, self._seconds, self._resumed):
                record.pop(shard, None)
            if shard in self._waiting:
                self._waiting.remove(shard)
            self._move_up()

    def _move_up(self) -> None:
        now = time.monotonic()
        for shard, since in list(self._running.items()):
            if now - since > _OVERSTAY_SECONDS:
                del self._running[shard]  # it lines up again at its next checkpoint
        while self._waiting and len(self._running) < self._cores:
            first = min(self._waiting, key=self._seconds.__getitem__)
            self._waiting.remove(first)
            self._running[first] = now
            self._changed.notify_all()


class Turns:
    """One shard's. For its first `head_start` seconds it runs beside whoever has the core."""

    def __init__(self, line: Line, head_start: float, checkpoint: Callable[[], None]) -> None:
        self._line = line
        self._head_start = head_start
        self._checkpoint = checkpoint
        self._first: float | None = None
        self._has_left = False
        self.seconds_waited = 0.0

    def take(self) -> None:
        """A checkpoint, which returns when it is this shard's turn."""
        self._checkpoint()
        now = time.monotonic()
        self._first = self._first or now
        if now - self._first >= self._head_start and not self._has_left:
            self._line.wait(self, self._checkpoint)
            self.seconds_waited += time.monotonic() - now

    def leave(self) -> None:
        """For good: writing needs no turn."""
        self._has_left = True
        self._line.leave(self)
