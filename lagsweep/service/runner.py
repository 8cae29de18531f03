"""The thread that makes the cluster do what the job store says.

The store holds what is wanted and the cubes hold what is done, so after any crash the runner
simply starts again from those two.
"""

import json
import logging
import threading
from collections import deque
from datetime import datetime
from typing import NamedTuple

from lagsweep.schemas.cube import Regime
from lagsweep.schemas.errors import LagsweepError
from lagsweep.schemas.jobs import ACTIVE
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.service.job_store import JobStore
from lagsweep.service.metrics import Metrics
from lagsweep.service.settings import Settings
from lagsweep.sweeps.cubes.storage import storage_at
from lagsweep.sweeps.execution.cluster import connected
from lagsweep.sweeps.execution.dispatch import Dispatcher
from lagsweep.sweeps.execution.sweep import Sweep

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
    cells_done: int = 0
    started: bool = False
    error: Exception | None = None
    reused: int = 0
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
        self._sweeps: dict[str, Sweep] = {}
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

    def note(self, job_id: str) -> str:
        """How a job's slow cells are getting on; empty if it has none."""
        sweep = self._sweeps.get(job_id)
        return sweep.underway.note if sweep else ""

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
                for job_id in list(self._sweeps):
                    self._report(dispatcher, job_id)
                self.store.flush()
        finally:
            self._dispatcher = None
            for job_id in list(self._sweeps):
                self._drop(dispatcher, job_id)

    def _reconcile(self, dispatcher: Dispatcher) -> None:
        """Drops the sweeps that are no longer wanted, and queues those that are new."""
        wanted = self.store.active()
        for job_id in self._sweeps.keys() - wanted:
            self._drop(dispatcher, job_id)
        self._arrivals = deque(job_id for job_id in wanted if job_id not in self._sweeps)

    def _drop(self, dispatcher: Dispatcher, job_id: str) -> None:
        dispatcher.remove(self._sweeps.pop(job_id))
        self._reported.pop(job_id, None)

    def _admit(self, dispatcher: Dispatcher, job_id: str) -> None:
        with self._admitting:
            spec = self.store.spec(job_id)
            if spec is None:  # deleted while it waited
                return
            try:
                problem = load(json.loads(spec), files=False)
                sweep = self._sweep(job_id, problem)
            except Exception as error:  # one job's trouble must not stop the others
                self._fail(job_id, error)
                return
        self._sweeps[job_id] = sweep
        dispatcher.add(sweep)
        log.info("job %s: started on %s cells", job_id, problem.n_cells)

    def _sweep(self, job_id: str, problem: Problem) -> Sweep:
        """The job to reuse may have been deleted since, or have stopped before it had a cube."""
        job = self.store.get(job_id)
        old = self.settings.cube_location(job.reuse) if job and job.reuse else None
        is_gone = old is not None and storage_at(old).is_vacant()
        where = self.settings.cube_location(job_id)
        sweep = Sweep(
            problem, where, self.settings.backend, reuse=None if is_gone else old, audit=True
        )
        if is_gone:
            sweep.warn("The job to reuse has no cube, so its cells are computed anew.")
        return sweep

    def _fail(self, job_id: str, error: Exception) -> None:
        log.error("job %s: failed: %s", job_id, error)
        self.store.change(job_id, ACTIVE, status="failed", message=str(error))

    def _report(self, dispatcher: Dispatcher, job_id: str) -> None:
        """Writes a sweep's progress to the store, and drops the sweep once it has ended."""
        sweep = self._sweeps[job_id]
        started = sweep.cells_done > 0 or dispatcher.is_running(sweep)
        error = sweep.error if dispatcher.has_failed(sweep) else None
        total = sweep.total
        now = _Progress(total.computed, sweep.cells_done, started, error, total.reused, sweep.done)
        before = self._reported.get(job_id, _Progress())
        if now == before:
            return
        self._reported[job_id] = now
        self.metrics.cells.inc(now.computed - before.computed)
        changes: dict[str, object] = {
            "status": "done" if sweep.done else "running",
            "message": sweep.warning,
        }
        if total.audit:
            changes["audit"] = total.audit.model_dump(mode="json")
        # After a restart the finished shards are counted again, which must not look like a loss.
        job = self.store.get(job_id)
        if job and sweep.cells_done >= job.cells_done:
            counts = enumerate(sweep.total.counts.tolist())
            regimes = {Regime(code).name.lower(): count for code, count in counts}
            changes |= {"cells_done": sweep.cells_done, "regimes": regimes}
        if job:
            changes["cells_reused"] = job.cells_reused + now.reused - before.reused
        self.store.change(job_id, ACTIVE, **changes)
        if error:
            self._fail(job_id, error)
        elif sweep.done:
            log.info(
                "job %s: done, with %s cells computed in this run", job_id, sweep.total.computed
            )
        if error or sweep.done:
            self._drop(dispatcher, job_id)
