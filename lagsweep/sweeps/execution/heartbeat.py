"""Progress within shards, for when none ends for a long time."""

import time
from collections.abc import Callable

from lagsweep.kernels.progress import Progress, Tally
from lagsweep.sweeps.execution.shard import Shard
from lagsweep.sweeps.execution.sizing import NEWCOMER_SECONDS, OVERDUE_SECONDS

_BEAT_SECONDS = 1.0


class Heartbeat:
    """Sends a shard's progress from its checkpoints. Most shards end before the first beat."""

    def __init__(self, send: Callable[[Progress], None]) -> None:
        self.tally = Tally()
        self._send = send
        self._next: float | None = None

    def beat(self) -> None:
        now = time.monotonic()
        self._next = self._next or now + NEWCOMER_SECONDS
        if now >= self._next and (progress := self.tally.progress()).cells:
            self._next = now + _BEAT_SECONDS
            self._send(progress)


class Underway:
    """The last word of each of a sweep's running shards. Threads may share one."""

    def __init__(self) -> None:
        self._shards: dict[Shard, tuple[float, Progress]] = {}  # with the time of the first word
        self.said = ""  # by an errand, which has no cells to count

    def hear(self, shard: Shard, progress: Progress) -> None:
        first, _ = self._shards.get(shard, (time.monotonic(), progress))
        self._shards[shard] = (first, progress)

    def forget(self, shard: Shard) -> None:
        self._shards.pop(shard, None)

    @property
    def note(self) -> str:
        """For a sweep, empty unless a shard is overdue."""
        latest = time.monotonic() - (OVERDUE_SECONDS - NEWCOMER_SECONDS)
        slow = [progress for first, progress in self._shards.copy().values() if first <= latest]
        if not slow:
            return self.said
        cells, labelled, steps = map(sum, zip(*slow, strict=True))
        return f"slow cells: {labelled:,} of the next {cells:,} labelled, in {steps:,} steps"
