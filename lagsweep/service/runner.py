"""The thread that makes the cluster do what the job store says.

The store holds what is wanted and the cubes hold what is done, so after any crash the runner
simply starts again from those two.
"""

import json
import logging
import threading
from collections import Counter, deque
from datetime import datetime
from typing import NamedTuple

from lagsweep.schemas.errors import LagsweepError
from lagsweep.schemas.jobs import ACTIVE, JobInfo
from lagsweep.service.job_store import JobStore
from lagsweep.service.metrics import Metrics
from lagsweep.service.settings import Settings
from lagsweep.service.work import Work, work_of
from lagsweep.sweeps.execution.cluster import connected
from lagsweep.sweeps.execution.dispatch import Dispatcher

NO_SCHEDULER = "waiting: the Dask scheduler does not answer"
NO_WORKERS = "waiting: no workers are connected to the Dask scheduler"
_CONNECT_SECONDS = 2  # short, so that the health check soon knows of a missing scheduler
_RECONNECT_SECONDS = 0.5
_IDLE_SECONDS = 0.25  # between looks at the workers while no shard ends
_STOP_SECONDS = 10  # a runner that hangs must not keep the service from stopping
log = logging.getLogger("lagsweep.service")


class _Progress(NamedTuple):
    """What the store was last told of a job, so that it is written to only on a change."""

    computed: int = 0
    cells: tuple[int, ...] = ()
    started: bool = False
    error: Exception | None = None
    done: bool = False


class Runner:
    def __init__(
        self, settings: Settings, store: JobStore, scheduler: str, metrics: Metrics
    ) -> None:
        self.settings = settings
        self.store = store
        self.scheduler = scheduler
        self.metrics = metrics
        self._dispatcher: Dispatcher | None = None
        self._work: dict[str, Work] = {}
        self._reported: dict[str, _Progress] = {}
        self._arrivals: deque[str] = deque()
        self._changed = threading.Event()
        self._stopping = threading.Event()
        self._admitting = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="runner", daemon=True)

    @property
    def workers(self) -> int:
        dispatcher = self._dispatcher  # read once, since the runner's thread may clear it
        return len(dispatcher.workers) if dispatcher else 0

    @property
    def obstacle(self) -> str:
        """Why no job can run now; empty if they can."""
        if self._dispatcher is None:
            return NO_SCHEDULER
        return "" if self.workers else NO_WORKERS

    def note(self, job: JobInfo) -> str:
        """How an active job's slow cells or its stages are getting on, or what it waits for."""
        if work := self._work.get(job.id):
            return work.load.underway.note
        return f"waiting: job {awaited} has not finished" if (awaited := self._awaited(job)) else ""

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Running jobs stay so in the store, and go on at the next start."""
        self._stopping.set()
        self.notify()
        self._thread.join(timeout=_STOP_SECONDS)

    def notify(self) -> None:
        """Tells the runner that the store has changed."""
        self._changed.set()
        dispatcher = self._dispatcher
        if dispatcher:
            dispatcher.wake()

    def forget(self, job_id: str, unchanged_since: datetime | None = None) -> bool:
        """As `JobStore.delete`. From then on the job's cube is not created, and its shards stop."""
        with self._admitting:
            is_deleted = self.store.delete(job_id, unchanged_since)
        self.notify()
        return is_deleted

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with connected(self.scheduler, timeout=_CONNECT_SECONDS) as client:
                    self._serve(Dispatcher(client))
            except (LagsweepError, OSError) as error:
                log.warning("%s", error)
            except Exception:
                log.exception("the runner failed, and starts again")
            self._stopping.wait(_RECONNECT_SECONDS)

    def _serve(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._changed.set()
        try:
            while not self._stopping.is_set():
                if self._changed.is_set():
                    self._changed.clear()
                    self._reconcile(dispatcher)
                if self._arrivals:
                    self._admit(dispatcher, self._arrivals.popleft())
                dispatcher.pump(timeout=0 if self._arrivals else _IDLE_SECONDS)
                for job_id in list(self._work):
                    self._report(dispatcher, job_id)
                self.store.flush()
        finally:
            self._dispatcher = None
            for job_id in list(self._work):
                self._drop(dispatcher, job_id)

    def _reconcile(self, dispatcher: Dispatcher) -> None:
        """Drops the work that is no longer wanted, and queues what is new, owners in turn."""
        wanted = self.store.active()
        for job_id in self._work.keys() - wanted:
            self._drop(dispatcher, job_id)
        turns = {}
        counts: Counter[str] = Counter()
        for job_id, owner in wanted.items():
            if job_id not in self._work:
                turns[job_id] = counts[owner]
                counts[owner] += 1
        self._arrivals = deque(sorted(turns, key=turns.__getitem__))

    def _drop(self, dispatcher: Dispatcher, job_id: str) -> None:
        dispatcher.remove(self._work.pop(job_id).load)
        self._reported.pop(job_id, None)

    def _awaited(self, job: JobInfo) -> str | None:
        """The sweep whose cube an analysis reads, while that is being filled."""
        source = self.store.get(job.reuse) if job.reuse and job.kind != "sweep" else None
        return source.id if source and source.status in ACTIVE else None

    def _admit(self, dispatcher: Dispatcher, job_id: str) -> None:
        with self._admitting:
            job = self.store.get(job_id)
            spec = self.store.spec(job_id)
            if job is None or spec is None or self._awaited(job):  # the first two if it is deleted
                return
            try:
                work = work_of(job, json.loads(spec), self.settings, self.store)
            except Exception as error:  # one job's trouble must not stop the others
                self._fail(job_id, error)
                return
        self._work[job_id] = work
        dispatcher.add(work.load, job.owner)
        log.info("job %s: started on %s cells", job_id, job.cells_total)

    def _fail(self, job_id: str, error: Exception) -> None:
        log.error("job %s: failed: %s", job_id, error)
        self.store.change(job_id, ACTIVE, status="failed", message=str(error))
        self._changed.set()  # an analysis may be waiting for it

    def _report(self, dispatcher: Dispatcher, job_id: str) -> None:
        """Writes a job's progress to the store, and drops its work once that has ended."""
        work = self._work[job_id]
        done = work.load.done
        started = any(work.progress) or dispatcher.is_running(work.load)
        error = work.load.error if dispatcher.has_failed(work.load) else None
        now = _Progress(work.computed, work.progress if started else (), started, error, done)
        before = self._reported.get(job_id, _Progress())
        if now == before:
            return
        self._reported[job_id] = now
        self.metrics.cells.inc(now.computed - before.computed)
        if job := self.store.get(job_id):
            changes = {"status": "done" if done else "running"} | work.changes(job)
            self.store.change(job_id, ACTIVE, **changes)
        if error:
            self._fail(job_id, error)
        elif done:
            cells = f", with {work.computed} cells computed in this run" if work.computed else ""
            log.info("job %s: done%s", job_id, cells)
            self._changed.set()  # an analysis may be waiting for it
        if error or done:
            self._drop(dispatcher, job_id)
