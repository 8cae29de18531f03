"""One sweep's bookkeeping: which chunks are left, how large the next shard is, what came back."""

import errno
import logging
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace

from lagsweep.kernels.devices.cost_model import fewest_cells
from lagsweep.kernels.devices.selection import backend_name
from lagsweep.schemas.audit import Audit
from lagsweep.schemas.errors import LagsweepError, SpecError, SweepError
from lagsweep.schemas.problems.lint import doubts
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.version import VERSION
from lagsweep.sweeps.audit.sample import draw_sample, sampled_chunks
from lagsweep.sweeps.cubes.store import Cube
from lagsweep.sweeps.cubes.warnings import corrected_labels
from lagsweep.sweeps.execution.device_owners import HERE, Crew
from lagsweep.sweeps.execution.handed_back import HandedBack
from lagsweep.sweeps.execution.heartbeat import Underway
from lagsweep.sweeps.execution.parts import Parts
from lagsweep.sweeps.execution.shard import (
    Checkpoint,
    Report,
    Shard,
    Work,
    note_backends,
    write_values,
)
from lagsweep.sweeps.execution.sizing import SHARDS_PER_DEVICE, Pace, device_shard_cells

PROGRESS_SECONDS = 0.1  # between updates of a progress bar
# Chunks that were done already say nothing of what the next ones cost.
_CHUNKS_AFTER_FINISHED_ONES = 8
log = logging.getLogger("lagsweep")


def _obstacle_to_reuse(reuse: str, problem: Problem, where: str | None) -> str:
    """Why the older cube has no cell for this sweep, if that is so. Refuses what is no cube."""
    from lagsweep.sweeps.cubes.reuse import OldCube  # xarray is slow to import

    if where and f"{where}/".startswith(f"{reuse}/"):
        cause = "the new cube would be written into the one to reuse. Give `out` another path"
        raise SpecError(f"{cause}; or to resume, leave this out.", "reuse")
    old = OldCube.open(reuse, problem)
    with old.cube:
        return old.obstacle


class Sweep:
    """`where` is a store's location, or None to fill a cube in memory. Threads may share one.

    `reuse` is the location of an older cube to take cells from. With `audit`, one shard audits
    the cube, unless that has been done.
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
        self._audit_awaits = set(sampled_chunks(self.cube))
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
        self.crew = Crew()
        self.handed_back = HandedBack(self.cube.chunks)
        self.parts = Parts(problem, self.cube.chunks)
        # If so, cores take only the cells that devices hand back.
        self.is_for_devices = self.backend == "cuda" and not problem.system.spatial
        self._queued: deque[int] = deque()  # chunks that go into shards before the next
        self._next_chunk = 0
        self._chunks_done = 0
        self._warnings: list[str] = []
        self._lock = threading.Condition()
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
        """In a new cube it need not wait for the chunks that it will not read."""
        is_ready = self._is_labelled or (self._is_new and not self._audit_awaits)
        return is_ready and self._wants_audit and not self._audit_is_out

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

    def has_work(self, cores: int, worker: str = HERE) -> bool:
        with self._lock:
            return self._next_work(cores, worker) is not None

    def await_work(self, cores: int, worker: str) -> None:
        """Returns when there may be some, and at least as often as progress is shown."""
        with self._lock:
            if not (self.done or self.has_work(cores, worker)):
                self._lock.wait(PROGRESS_SECONDS)

    def _next_work(self, cores: int, worker: str) -> Work | Shard | None:
        """A kind of work, or a shard to be run again."""
        if self.error is not None or worker in self.crew.preparing:
            return None
        self._dissolve_returned()
        is_left = bool(self.cells_left or self.parts.waiting)
        if is_left and self._is_worth_asking(cores, worker):
            return Work.OFFER
        has_device = bool(self.crew.device_of(worker))
        if has_device and is_left and not self.handed_back.is_full:
            return Work.LABEL if worker in self.crew.ready else Work.BUILD
        if self.returned:
            return self.returned[0]
        if self._audit_is_due:
            return Work.AUDIT
        if self.handed_back.is_due(more_will_come=self.is_for_devices and self.cells_left > 0):
            return Work.FINISH
        return Work.LABEL if is_left and not (has_device or self.is_for_devices) else None

    def _is_worth_asking(self, cores: int, worker: str) -> bool:
        is_large = self.backend == "auto" and self.problem.n_paths >= fewest_cells(cores)
        return (is_large or self.backend == "cuda") and not self.crew.has_answered(worker)

    def _dissolve_returned(self) -> None:
        """Of the shards to be run again, only those stay whole that any core may take."""
        for _ in range(len(self.returned)):
            shard = self.returned.popleft()
            is_left = shard.work == Work.LABEL and self.is_for_devices
            if shard.device or shard.work == Work.OFFER or is_left:
                self.crew.preparing.discard(shard.worker)
                self._put_back(shard)
                self._is_new = False
            else:
                self.returned.append(shard)

    def _put_back(self, shard: Shard) -> None:
        if shard.parts:
            self.parts.put_back(shard)
        else:
            self._queued.extend(shard.chunks)
            self.cells_left += sum(map(self.cube.chunks.size, shard.chunks))

    def next_shard(self, cores: int, worker: str = HERE) -> Shard | None:
        """For that worker, in a crew of that many cores. None if there is no work for it."""
        with self._lock:
            work = self._next_work(cores, worker)
            if work is None:
                return None
            if isinstance(work, Shard):
                return replace(self.returned.popleft(), untouched=False)
            shard = Shard(self._spec, self.backend, self.where, (), work, worker=worker)
            device = self.crew.device_of(worker)
            if work in (Work.OFFER, Work.BUILD):
                self.crew.preparing.add(worker)
                return replace(shard, where=None, device=device, cores=cores)
            if work == Work.FINISH:
                return self.handed_back.take(replace(shard, where=None))
            if work == Work.AUDIT:
                self._audit_is_out = True
                sample = None if self.where else draw_sample(self.cube, self.problem)
                return replace(shard, chunks=sampled_chunks(self.cube), sample=sample)
            if self.parts.n_each > 1:
                shard = self._with_next_parts(replace(shard, device=device))
            else:
                shard = replace(shard, chunks=self._next_chunks(cores, device), device=device)
            reuse = None if self._obstacle else self.reuse
            return replace(shard, untouched=self._is_new, reuse=reuse)

    def _with_next_parts(self, shard: Shard) -> Shard:
        if not self.parts.waiting:
            self.parts.begin(*self._take(0, 1))
        chunk, parts = self.parts.take(bool(shard.device))
        return replace(shard, chunks=(chunk,), parts=parts)

    def _next_chunks(self, cores: int, device: str) -> tuple[int, ...]:
        if self._fixed_shard_chunks:
            return self._take(0, self._fixed_shard_chunks)
        if device:
            at_once = SHARDS_PER_DEVICE * self.crew.n_devices
            return self._take(device_shard_cells(self.problem, self.cells_left, at_once), 1)
        wanted = self._pace.shard_cells(self.cells_left, cores)
        fewest = min(self._fewest_chunks, self.cells_left // (2 * cores * self._each))
        return self._take(wanted - self._each / 2, max(fewest, 1))

    @property
    def _each(self) -> int:
        return self.cube.chunks.cells_each

    def _take(self, fewest_cells: float, fewest_chunks: int) -> tuple[int, ...]:
        chunks: list[int] = []
        goal = self.cells_left - fewest_cells
        while self.cells_left and (self.cells_left > goal or len(chunks) < fewest_chunks):
            if self._queued:
                chunks.append(self._queued.popleft())
            else:
                chunks.append(self._next_chunk)
                self._next_chunk += 1
            self.cells_left -= self.cube.chunks.size(chunks[-1])
        return tuple(chunks)

    def measure(self, shard: Shard, computed: int, seconds: float) -> None:
        """Takes in what a shard's labelling cost, which is known before it has been written."""
        if computed and shard.work == Work.LABEL and not shard.device:
            with self._lock:
                self._pace.measure(computed, seconds)

    def record(
        self,
        shard: Shard,
        report: Report,
        worker: str = HERE,
        checkpoint: Checkpoint = lambda: None,
    ) -> None:
        """Takes in a shard that has ended, and writes its values if its worker did not."""
        if shard.parts and not report.declined:
            with self._lock:
                if not self.parts.complete(shard, report):
                    self.total.statistics += report.statistics
                    return
        whole = set(shard.chunks) - report.unfinished.keys()
        if report.unfinished:
            note_backends(report, self.cube)  # before any of those is written
            with self._lock:
                for index, values in report.unfinished.items():
                    self.handed_back.add(index, values)
                self._lock.notify_all()
        if shard.work == Work.FINISH:
            with self._lock:
                filled = self.handed_back.fill(shard.cells, report.finished)
                self._lock.notify_all()
            whole = set(filled)
            for index, values in filled.items():
                report.add_chunk(index, values)
        write_values(report, self.cube, checkpoint)
        with self._lock:
            self._lock.notify_all()
            self.warn(report.warning)
            if report.audit:
                self.cube.note_audit(report.audit)
                self.total.audit = report.audit
                self._wants_audit = False
            elif report.declined or shard.work in (Work.OFFER, Work.BUILD):
                self._note_role(shard, report, worker)
            else:
                self._note_cells(shard, report, len(whole))
                self._audit_awaits -= whole

    def _note_role(self, shard: Shard, report: Report, worker: str) -> None:
        self.crew.preparing.discard(shard.worker)
        self._put_back(shard)
        self._is_new &= shard.untouched or not shard.chunks
        if worker != shard.worker:  # it was on trial elsewhere
            return
        if shard.work == Work.BUILD and not report.declined:
            self.crew.ready.add(worker)
        else:
            self.crew.assign(worker, report.offered)

    def _note_cells(self, shard: Shard, report: Report, n_whole: int) -> None:
        # Its worker has noted these too, but two that do so at once can lose one.
        note_backends(report, self.cube)
        is_last = n_whole and self._chunks_done + n_whole == len(self.cube.chunks)
        if is_last:
            self.cube.note_finished(was_interrupted=not self._is_new)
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
        self._chunks_done += n_whole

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
