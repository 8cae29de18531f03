"""Shards on one worker take turns at its cores.

A shard that gives way waits inside its checkpoint, with its cells as they stand in memory. So it
loses no work, and no result can depend on when it ran.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable

_TURN_SECONDS = 0.25  # long enough to fill the caches again, and short enough to go unnoticed
_OVERSTAY_SECONDS = 1.0  # a shard that reaches no checkpoint for so long holds up nobody
_LOOK_SECONDS = 0.2  # between a waiting shard's looks at whether it is still wanted
_CREDIT_TURNS = 2  # for an owner who arrives with a new job, so that a small one waits for nobody


class Line:
    """A free core goes to the owner who has run least, and then to the shard that has."""

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._owners: dict[object, str] = {}
        self._waiting: list[object] = []
        self._running: dict[object, float] = {}  # since when
        # The seconds that each has run, from the level that it joined at.
        self._of_shards: dict[object, float] = {}
        self._of_owners: dict[str, float] = {}
        self._resumed: dict[object, float] = {}  # when each last left `wait`
        self._changed = threading.Condition()

    @property
    def has_several_owners(self) -> bool:
        return len(self._of_owners) > 1

    def join(self, shard: object, owner: str = "", is_new: bool = False) -> None:
        with self._changed:
            self._owners[shard] = owner
            level = min(self._of_owners.values(), default=0.0)
            self._of_owners.setdefault(owner, level - is_new * _CREDIT_TURNS * _TURN_SECONDS)

    def wait(self, shard: object, checkpoint: Callable[[], None]) -> None:
        """Returns when the shard may go on. `checkpoint` is called only while it may not."""
        with self._changed:
            if shard not in self._owners:
                self.join(shard)
            owner = self._owners[shard]
            now = time.monotonic()
            seconds = now - self._resumed.get(shard, now)
            fellows = (own for s, own in self._of_shards.items() if self._owners[s] == owner)
            self._of_shards[shard] = self._of_shards.get(shard, min(fellows, default=0.0)) + seconds
            self._of_owners[owner] += seconds
            if shard not in self._running or self._must_give_way(shard, now):
                self._running.pop(shard, None)
                self._waiting.append(shard)
                self._move_up()
            while shard in self._waiting:
                checkpoint()
                self._changed.wait(_LOOK_SECONDS)
                self._move_up()
            self._resumed[shard] = time.monotonic()

    def leave(self, shard: object) -> None:
        with self._changed:
            owner = self._owners.pop(shard, None)
            if owner is not None and owner not in self._owners.values():
                del self._of_owners[owner]
            for record in (self._running, self._of_shards, self._resumed):
                record.pop(shard, None)
            if shard in self._waiting:
                self._waiting.remove(shard)
            self._move_up()

    def _owners_seconds(self, shard: object) -> float:
        return self._of_owners[self._owners[shard]]

    def _must_give_way(self, shard: object, now: float) -> bool:
        far_behind = self._owners_seconds(shard) - _TURN_SECONDS
        is_owed = any(self._owners_seconds(other) < far_behind for other in self._waiting)
        return is_owed or now - self._running[shard] >= _TURN_SECONDS

    def _claim(self, shard: object) -> tuple[int, float, float]:
        """The least goes first."""
        cores_held = Counter(self._owners[other] for other in self._running)
        return cores_held[self._owners[shard]], self._owners_seconds(shard), self._of_shards[shard]

    def _move_up(self) -> None:
        now = time.monotonic()
        for shard, since in list(self._running.items()):
            if now - since > _OVERSTAY_SECONDS:
                del self._running[shard]  # it lines up again at its next checkpoint
        while self._waiting and len(self._running) < self._cores:
            first = min(self._waiting, key=self._claim)
            self._waiting.remove(first)
            self._running[first] = now
            self._changed.notify_all()


class Turns:
    """One shard's. For its first `head_start` seconds it runs beside its owner's others."""

    def __init__(
        self, line: Line, head_start: float, checkpoint: Callable[[], None], owner: str = ""
    ) -> None:
        self._line = line
        self._head_start = head_start
        self._checkpoint = checkpoint
        self._first: float | None = None
        self._has_left = False
        self.seconds_waited = 0.0
        line.join(self, owner, is_new=head_start > 0)

    def take(self, while_waiting: Callable[[], None] = lambda: None) -> None:
        """A checkpoint, which returns when it is this shard's turn."""

        def waiting() -> None:
            self._checkpoint()
            while_waiting()

        self._checkpoint()
        now = time.monotonic()
        self._first = self._first or now
        is_in_line = now - self._first >= self._head_start or self._line.has_several_owners
        if is_in_line and not self._has_left:
            self._line.wait(self, waiting)
            self.seconds_waited += time.monotonic() - now

    def leave(self) -> None:
        """For good: writing needs no turn."""
        self._has_left = True
        self._line.leave(self)
