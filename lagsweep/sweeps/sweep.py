"""One sweep's bookkeeping: which chunks are left, how large the next shard is, what came back."""

import errno
import json
from collections import deque
from collections.abc import Callable

from lagsweep.kernels.selection import backend_name
from lagsweep.schemas.errors import LagsweepError, SweepError
from lagsweep.schemas.problem import Problem
from lagsweep.sweeps.shard import Report, Shard, run_shard
from lagsweep.sweeps.store import Cube

# Long enough to amortise a shard's slowest cells, and short enough to lose little on a crash.
SHARD_SECONDS = 4.0
_MOST_SHARD_CELLS = 2**19


class Sweep:
    """`where` is a store's location, or None to fill a cube in memory."""

    def __init__(
        self,
        problem: Problem,
        where: str | None,
        backend: str = "auto",
        shard_chunks: int | None = None,
    ) -> None:
        self.problem, self.where, self.backend = problem, where, backend_name(backend)
        try:
            self.cube = Cube.create_or_resume(where, problem) if where else Cube.in_memory(problem)
        except OSError as error:
            raise self.explain(error) from error
        self.total = Report()
        self.error: LagsweepError | None = None
        self.returned: deque[Shard] = deque()  # to be run again
        self._spec, self._shard_chunks = json.dumps(problem.as_dict()), shard_chunks
        self._next = self._finished = 0
        self._size = 1

    @property
    def cells_done(self) -> int:
        return int(self.total.counts.sum())

    @property
    def done(self) -> bool:
        return self._finished == len(self.cube.chunks)

    @property
    def has_work(self) -> bool:
        return self.error is None and (bool(self.returned) or self._next < len(self.cube.chunks))

    @property
    def warning(self) -> str:
        if not self.total.unresolved:
            return ""
        return (
            f"{self.total.unresolved:,} cells have a pattern too fine for the mesh; `resolved` is "
            "false for them. Raise `space.points`."
        )

    def next_shard(self, cores: int) -> Shard:
        """Shards shrink near the end, so that the cores finish together."""
        if self.returned:
            return self.returned.popleft()
        left = len(self.cube.chunks) - self._next
        size = self._shard_chunks or max(1, min(self._size, left // (2 * cores - 1)))
        chunks = range(self._next, self._next + min(size, left))
        self._next = chunks.stop
        return Shard(self._spec, self.backend, self.where, chunks)

    def record(self, shard: Shard, report: Report) -> None:
        for index, values in report.values.items():
            self.cube.write(index, values)
        if report.backend:
            self.cube.note_backend(report.backend)
        self._finished += len(shard.chunks)
        for name in (
            "counts",
            "computed",
            "unresolved",
            "labelling_seconds",
            "writing_seconds",
            "statistics",
        ):
            setattr(self.total, name, getattr(self.total, name) + getattr(report, name))
        # Cost varies over a map, so the size follows the latest shard, and grows with care.
        cells_each, most = self.cube.chunks.cells_each, 4 * len(shard.chunks)
        if report.computed:
            rate = report.computed / (report.labelling_seconds + report.writing_seconds)
            most = min(most, round(rate * SHARD_SECONDS / cells_each))
        else:
            most = min(most, 8)
        self._size = max(1, min(most, _MOST_SHARD_CELLS // cells_each))

    def explain(self, error: BaseException) -> LagsweepError:
        if isinstance(error, LagsweepError):
            return error
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = "the disk that holds the cube is full. Free some space"
        elif isinstance(error, OSError):
            cause = (
                f"the cube at {self.where} cannot be written ({error}). "
                "Make that place writable, for every worker"
            )
        else:
            cause = f"a shard failed with {type(error).__name__}: {error}. Correct the cause"
        return SweepError(f"{cause}, then resume: finished shards are kept.")


def run_here(sweep: Sweep, on_progress: Callable[[], None]) -> None:
    """In this process, for when a cluster would have only one thing to do at a time."""
    while sweep.has_work:
        shard = sweep.next_shard(cores=1)
        try:
            sweep.record(shard, run_shard(shard, on_progress))
        except OSError as error:
            raise sweep.explain(error) from error
        on_progress()
