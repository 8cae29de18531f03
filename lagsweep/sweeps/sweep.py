"""One sweep's bookkeeping: which chunks are left, how large the next shard is, what came back."""

import errno
import logging
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace

from lagsweep.kernels.selection import backend_name
from lagsweep.schemas.audit import Audit
from lagsweep.schemas.doubts import doubts
from lagsweep.schemas.errors import LagsweepError, SpecError, SweepError
from lagsweep.schemas.problem import Problem
from lagsweep.schemas.version import VERSION
from lagsweep.sweeps.audit.sample import draw_sample, sampled_chunks
from lagsweep.sweeps.cautions import corrected_labels
from lagsweep.sweeps.shard import Report, Shard, note_backends, write_values
from lagsweep.sweeps.sizing import Pace, device_shard_cells
from lagsweep.sweeps.store import Cube
from lagsweep.sweeps.underway import Underway

HERE = "this process"  # in place of a worker's address
PROGRESS_SECONDS = 0.1  # between updates of a progress bar
# Chunks that were done already say nothing of what the next ones cost.
_CHUNKS_AFTER_FINISHED_ONES = 8
log = logging.getLogger("lagsweep")


def _obstacle_to_reuse(reuse: str, problem: Problem, where: str | None) -> str:
    """Why the older cube has no cell for this sweep, if that is so. Refuses what is no cube."""
    from lagsweep.sweeps.reuse import OldCube  # xarray is slow to import

    if where and f"{where}/".startswith(f"{reuse}/"):
        cause = "the new cube would be written into the one to reuse. Give `out` another path"
        raise SpecError(f"{cause}; or to resume, leave this out.", "reuse")
    old = OldCube.open(reuse, problem)
    with old.cube:
        return old.obstacle


class Sweep:
    """`where` is a store's location, or None to fill a cube in memory. Threads may share one.

    `reuse` is the location of an older cube to take cells from. With `audit`, a last shard audits
    the finished cube, unless that has been done.
    """

    def __init__(
        self,
        problem: Problem,
        where: str | None,
        backend: str = "auto",
        shard_chunks: int | None = None,
        reuse: str | None = None,
        audit: bool = False,
    ) -> None:
        self.problem = problem
        self.where = where
        self.backend = backend_name(backend)
        self.reuse = reuse
        self._obstacle = _obstacle_to_reuse(reuse, problem, where) if reuse else ""
        try:
            self.cube = Cube.create_or_resume(where, problem) if where else Cube.in_memory(problem)
            releases = self.cube.releases()
        except OSError as error:
            raise self.explain(error) from error
        self._is_new = not releases
        self.total = Report(audit=Audit.of(self.cube.group.attrs))
        self._wants_audit = audit and self.total.audit is None
        self._audit_is_out = False
        self._is_older = bool(releases) and VERSION not in releases
        self.underway = Underway()
        self.foreign_workers = ""  # a warning that names those left out
        self.error: LagsweepError | None = None
        self.returned: deque[Shard] = deque()  # to be run again
        self.cells_left = problem.n_cells  # in no shard yet
        self._spec = str(self.cube.group.attrs["spec"])  # a resumed cube keeps its own spelling
        self._fixed_shard_chunks = shard_chunks
        self._fewest_chunks = 1
        self._pace = Pace()
        self._on_device: dict[str, bool] = {}  # for each worker that has declined a shard
        self._declined: deque[int] = deque()  # chunks to go into new shards
        self._next_chunk = 0
        self._chunks_done = 0
        self._warnings: list[str] = []
        self._lock = threading.Lock()
        for warning in (corrected_labels(releases), *doubts(problem)):
            self.warn(warning)

    @property
    def cells_done(self) -> int:
        return int(self.total.counts.sum())

    @property
    def done(self) -> bool:
        return self._is_labelled and not self._wants_audit

    @property
    def _is_labelled(self) -> bool:
        return self._chunks_done == len(self.cube.chunks)

    @property
    def _audit_is_due(self) -> bool:
        return self._is_labelled and self._wants_audit and not self._audit_is_out

    @property
    def has_work(self) -> bool:
        if self.error is not None:
            return False
        return bool(self.returned or self.cells_left or self._audit_is_due)

    @property
    def warning(self) -> str:
        warnings = list(self._warnings)
        if self.foreign_workers:
            warnings.append(f"Some workers are left out: {self.foreign_workers}")
        if self._obstacle:
            warnings.append(f"No cell was taken from the cube to reuse: {self._obstacle}.")
        if self.total.unresolved:
            warnings.append(
                f"{self.total.unresolved:,} cells have a pattern too fine for the mesh; `resolved` "
                "is false for them. Raise `space.points`."
            )
        if self.total.audit and self.total.audit.differ:
            warnings.insert(0, self.total.audit.warning)
        return " ".join(warnings)

    def warn(self, warning: str) -> None:
        if warning and warning not in self._warnings:
            self._warnings.append(warning)
            log.info("%s", warning)

    def on_device(self, worker: str) -> bool:
        """Only a worker knows what `auto` means for it, so it declines a shard if this is wrong."""
        expected = self.backend == "cuda" and not self.problem.system.spatial
        return self._on_device.get(worker, expected)

    def next_shard(self, cores: int, worker: str = HERE) -> Shard | None:
        """For one of that many cores or devices. None if there is no work."""
        with self._lock:
            if not self.has_work:
                return None
            if self.returned:
                return replace(self.returned.popleft(), untouched=False)
            if self._audit_is_due:
                return self._audit_shard()
            for_device = self.on_device(worker)
            if self._fixed_shard_chunks:
                chunks = self._take(0, self._fixed_shard_chunks)
            elif for_device:
                devices = cores if self.backend == "cuda" else sum(self._on_device.values())
                chunks = self._take(device_shard_cells(self.problem, self.cells_left, devices), 1)
            else:
                wanted = self._pace.shard_cells(self.cells_left, cores)
                fewest = min(self._fewest_chunks, self.cells_left // (2 * cores * self._each))
                chunks = self._take(wanted - self._each / 2, max(fewest, 1))
            shard = Shard(self._spec, self.backend, self.where, chunks, for_device, self._is_new)
            return replace(shard, reuse=None if self._obstacle else self.reuse)

    def _audit_shard(self) -> Shard:
        self._audit_is_out = True
        sample = None if self.where else draw_sample(self.cube, self.problem)
        chunks = sampled_chunks(self.cube)
        return Shard(self._spec, self.backend, self.where, chunks, is_audit=True, sample=sample)

    @property
    def _each(self) -> int:
        return self.cube.chunks.cells_each

    def _take(self, fewest_cells: float, fewest_chunks: int) -> tuple[int, ...]:
        chunks: list[int] = []
        goal = self.cells_left - fewest_cells
        while self.cells_left and (self.cells_left > goal or len(chunks) < fewest_chunks):
            if self._declined:
                chunks.append(self._declined.popleft())
            else:
                chunks.append(self._next_chunk)
                self._next_chunk += 1
            self.cells_left -= self.cube.chunks.size(chunks[-1])
        return tuple(chunks)

    def measure(self, shard: Shard, computed: int, seconds: float) -> None:
        """Takes in what a shard's labelling cost, which is known before it has been written."""
        if computed and not shard.for_device:
            with self._lock:
                self._pace.measure(computed, seconds)

    def record(self, shard: Shard, report: Report, worker: str = HERE) -> None:
        """Takes in a shard that has ended, and writes its values if its worker did not."""
        write_values(report, self.cube)
        with self._lock:
            if report.audit:
                self.cube.note_audit(report.audit)
                self.total.audit = report.audit
                self._wants_audit = False
                return
            if report.declined:
                self._on_device[worker] = not shard.for_device
                self._is_new &= shard.untouched
                self._declined.extend(shard.chunks)
                self.cells_left += sum(map(self.cube.chunks.size, shard.chunks))
                return
            # Its worker has noted these too, but two that do so at once can lose one.
            note_backends(report, self.cube)
            is_last = self._chunks_done + len(shard.chunks) == len(self.cube.chunks)
            if is_last:
                self.cube.note_finished()
            self.warn(report.warning)
            self.total.counts = self.total.counts + report.counts
            self.total.outcomes += report.outcomes
            self.total.computed += report.computed
            self.total.reused += report.reused
            self.total.unresolved += report.unresolved
            self.total.undecided += report.undecided
            self.total.labelling_seconds += report.labelling_seconds
            self.total.writing_seconds += report.writing_seconds
            self.total.statistics += report.statistics
            self._fewest_chunks = 1 if report.computed else _CHUNKS_AFTER_FINISHED_ONES
            if is_last and self._is_older and not self.total.computed + self.total.reused:
                self._wants_audit = False  # a cube that an earlier release finished is left alone
            self._chunks_done += len(shard.chunks)

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        """For a thread of this process, whose errors would otherwise reach nobody."""
        try:
            yield
        except CancelledError:
            pass
        except Exception as error:
            explained = self.explain(error)
            if explained is not error:
                explained.__cause__ = error
            self.error = self.error or explained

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
