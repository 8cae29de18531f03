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
_MOST_SHARD_CELLS = 2**19  # bounds a worker's memory, however cheap the cells
# Cost varies over a map, so a shard is at most this many times the size of the last.
_SHARD_GROWTH = 4
# Chunks that were done already say nothing of what the next ones cost.
_MOST_CHUNKS_UNMEASURED = 8


class Sweep:
    """`where` is a store's location, or None to fill a cube in memory."""

    def __init__(
        self,
        problem: Problem,
        where: str | None,
        backend: str = "auto",
        shard_chunks: int | None = None,
    ) -> None:
        self.problem = problem
        self.where = where
        self.backend = backend_name(backend)
        try:
            self.cube = Cube.create_or_resume(where, problem) if where else Cube.in_memory(problem)
        except OSError as error:
            raise self.explain(error) from error
        self.total = Report()
        self.error: LagsweepError | None = None
        self.returned: deque[Shard] = deque()  # to be run again
        self._spec = json.dumps(problem.as_dict())
        self._fixed_shard_chunks = shard_chunks
        self._shard_chunks = 1
        self._next_chunk = 0
        self._chunks_done = 0

    @property
    def cells_done(self) -> int:
        return int(self.total.counts.sum())

    @property
    def done(self) -> bool:
        return self._chunks_done == len(self.cube.chunks)

    @property
    def has_work(self) -> bool:
        if self.error is not None:
            return False
        return bool(self.returned) or self._next_chunk < len(self.cube.chunks)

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
        chunks_left = len(self.cube.chunks) - self._next_chunk
        fair_share = chunks_left // (2 * cores - 1)  # all on one core, about half a share on many
        size = self._fixed_shard_chunks or max(1, min(self._shard_chunks, fair_share))
        chunks = range(self._next_chunk, self._next_chunk + min(size, chunks_left))
        self._next_chunk = chunks.stop
        return Shard(self._spec, self.backend, self.where, chunks)

    def record(self, shard: Shard, report: Report) -> None:
        """Takes in a finished shard, and writes its values if its worker did not."""
        for index, values in report.values.items():
            self.cube.write(index, values)
        if report.backend:
            self.cube.note_backend(report.backend)
        self._chunks_done += len(shard.chunks)
        self.total.counts = self.total.counts + report.counts
        self.total.computed += report.computed
        self.total.unresolved += report.unresolved
        self.total.labelling_seconds += report.labelling_seconds
        self.total.writing_seconds += report.writing_seconds
        self.total.statistics += report.statistics
        self._shard_chunks = self._chunks_after(shard, report)

    def _chunks_after(self, shard: Shard, report: Report) -> int:
        """How many chunks would take SHARD_SECONDS, at the speed of the shard that just ended."""
        cells_each = self.cube.chunks.cells_each
        if report.computed:
            cells_per_second = report.computed / (report.labelling_seconds + report.writing_seconds)
            wanted = round(cells_per_second * SHARD_SECONDS / cells_each)
        else:
            wanted = _MOST_CHUNKS_UNMEASURED
        most = min(_SHARD_GROWTH * len(shard.chunks), _MOST_SHARD_CELLS // cells_each)
        return max(1, min(wanted, most))

    def explain(self, error: BaseException) -> LagsweepError:
        """Whatever stopped a shard, as an error with a cause and a remedy."""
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
