"""Keeps a Dask cluster busy with the shards of any number of sweeps, fairly."""

import queue
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker

from lagsweep.kernels.progress import Progress
from lagsweep.schemas.errors import SweepError
from lagsweep.sweeps.execution.crash_attribution import Blame
from lagsweep.sweeps.execution.errands import Errand
from lagsweep.sweeps.execution.placement import Capacity, Share, Task, Workload, next_placement
from lagsweep.sweeps.execution.sweep import PROGRESS_SECONDS, Sweep
from lagsweep.sweeps.execution.tasks import LABELLED, SAID, errand_task, shard_task
from lagsweep.sweeps.execution.worker_versions import Screening

_ROSTER_SECONDS = 0.5  # between asking the scheduler which workers there are
_ANSWER_SECONDS = 10  # a scheduler that takes longer is taken to be gone


class Dispatcher:
    """Not thread-safe: one thread calls `add`, `remove` and `pump`."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.workers: dict[str, Capacity] = {}
        self.screening = Screening(client)
        self._shares: dict[Workload, Share] = {}
        self._tasks: dict[Future, Task] = {}
        self._news: queue.SimpleQueue[Future | list[Any] | None] = queue.SimpleQueue()
        self._roster_time = 0.0
        self._blame = Blame()
        self._owners: dict[str, str] = {}  # of each device
        self._topic = f"lagsweep-{uuid.uuid4().hex}"
        self._is_listening = False

    def close(self) -> None:
        """For a client that will be used further."""
        if self._is_listening and self.client.status == "running":
            self.client.unsubscribe_topic(self._topic)

    def add(self, sweep: Workload, owner: str = "") -> None:
        self._shares[sweep] = Share(owner=owner)
        sweep.crew.owners = self._owners

    def remove(self, sweep: Workload) -> None:
        """Stops its running shards. What they had not written is handed back to the sweep."""
        del self._shares[sweep]
        self._blame.forget(sweep)
        for future, task in list(self._tasks.items()):
            if task.sweep is sweep:
                sweep.returned.append(self._end(future).shard)
                future.release()

    def is_running(self, sweep: Workload) -> bool:
        return any(task.sweep is sweep for task in self._tasks.values())

    def has_failed(self, sweep: Workload) -> bool:
        """Not until the shards that it had labelled are written."""
        writing = (task.sweep is sweep and task.is_labelled for task in self._tasks.values())
        return sweep.error is not None and not any(writing)

    def wake(self) -> None:
        """Ends a waiting `pump`; safe from any thread."""
        self._news.put(None)

    def pump(self, timeout: float) -> None:
        """Fills free places, then waits for news. OSError means the scheduler is gone."""
        self._update_roster()
        self._name_foreign_workers()
        self._fill()
        with suppress(queue.Empty):
            news = self._news.get(timeout=timeout)
            while True:
                if isinstance(news, list):
                    self._hear(*news)
                elif news in self._tasks:
                    self._collect(news)
                news = self._news.get_nowait()

    def _on_event(self, event: tuple[float, list[Any]]) -> None:
        """Runs in the client's own thread."""
        _, message = event
        self._news.put(list(message))

    def _hear(self, key: str, kind: str, *figures: Any) -> None:
        for future, task in self._tasks.items():
            if future.key != key or task.is_labelled:
                continue
            if kind == LABELLED:
                self._measure(task, *figures)
            elif kind == SAID:
                task.sweep.underway.said = figures[0]
            else:
                task.is_underway = True
                task.sweep.underway.hear(task.shard, Progress(*figures))

    def _measure(self, task: Task, computed: int, seconds: float) -> None:
        task.is_labelled = True
        task.sweep.underway.forget(task.shard)
        task.sweep.measure(task.shard, computed, seconds)
        self._shares[task.sweep].seconds += seconds

    def _end(self, future: Future) -> Task:
        task = self._tasks.pop(future)
        task.sweep.underway.forget(task.shard)
        return task

    def _update_roster(self) -> None:
        if self.workers and time.monotonic() - self._roster_time < _ROSTER_SECONDS:
            return
        scheduler = self.client.scheduler
        if self.client.status != "running" or scheduler is None:
            raise ConnectionError("the connection to the Dask scheduler was lost")
        identity = self.client.sync(
            scheduler.identity, n_workers=-1, callback_timeout=_ANSWER_SECONDS
        )
        fit = self.screening.fit(identity["workers"])
        self.workers = {address: Capacity.of(info) for address, info in fit.items()}
        self._roster_time = time.monotonic()
        for worker in {task.worker for task in self._tasks.values()} - self.workers.keys():
            self._bury(worker)
        for device, owner in list(self._owners.items()):
            if owner not in self.workers:
                del self._owners[device]
                for sweep in self._shares:
                    sweep.crew.replace(owner)

    def _name_foreign_workers(self) -> None:
        """Sweeps go on without them, if there are others."""
        complaint = self.screening.complaint
        for sweep in self._shares if complaint else ():
            if self.screening.is_hopeless:
                sweep.error = sweep.error or SweepError(complaint)
            elif not sweep.done:
                sweep.foreign_workers = complaint

    def _bury(self, worker: str, *ended: Task) -> None:
        futures = [future for future, task in self._tasks.items() if task.worker == worker]
        self._blame.charge([*ended, *map(self._end, futures)])
        for future in futures:
            future.release()

    def _fill(self) -> None:
        tasks = self._tasks.values()
        if not self.workers or any(map(self._blame.is_on_trial, tasks)):
            return
        if self._blame.suspects:
            self._start_trial()
            return
        cores = sum(capacity.cores for capacity in self.workers.values())
        while placement := next_placement(self._shares, self.workers, tasks):
            sweep, worker, head_start = placement
            shard = sweep.next_shard(cores, worker)
            if shard is not None:  # or else a thread of this process took the last
                self._submit(Task(sweep, shard, worker, head_start))

    def _start_trial(self) -> None:
        """On the emptiest worker, once the shards there that will end soon have done so."""
        tasks = self._tasks.values()
        worker = min(self.workers, key=lambda own: sum(task.worker == own for task in tasks))
        ending = (task for task in tasks if task.holds_place or task.is_labelled)
        if not any(task.worker == worker for task in ending):
            # In turn, so that the innocent are done before a conviction stops their sweep.
            self._blame.trial = Task(*self._blame.suspects.pop(0), worker)
            self._submit(self._blame.trial)

    def _submit(self, task: Task) -> None:
        share = self._shares[task.sweep]
        cores = self.workers[task.worker].cores
        arguments = (task.shard, self._topic, cores, task.head_start, share.owner)
        function = errand_task if isinstance(task.sweep, Errand) else shard_task
        try:
            if not self._is_listening:
                self.client.subscribe_topic(self._topic, self._on_event)
                self._is_listening = True
            future = self.client.submit(function, *arguments, pure=False, workers=[task.worker])
        except Exception as error:  # a closed client raises a bare Exception
            task.sweep.returned.append(task.shard)
            raise ConnectionError(f"the Dask scheduler took no work: {error}") from error
        self._tasks[future] = task
        share.last_served = task.started
        future.add_done_callback(self._news.put)

    def _collect(self, future: Future) -> None:
        task = self._end(future)
        sweep = task.sweep
        shard = task.shard
        error = None
        try:
            if future.status == "error":
                error = future.exception(timeout=_ANSWER_SECONDS)
            else:
                report = future.result(timeout=_ANSWER_SECONDS)
        except (CancelledError, OSError, KilledWorker):
            # The scheduler, or the worker that held the report, has gone.
            sweep.returned.append(shard)
            return
        finally:
            future.release()
        if isinstance(error, CancelledError):
            sweep.returned.append(shard)
        elif isinstance(error, KilledWorker):
            self._roster_time = 0
            self._bury(task.worker, task)
        elif error is not None:
            sweep.error = sweep.explain(error)
        else:
            if not task.is_labelled:
                self._measure(task, report.computed, report.labelling_seconds)
            try:
                sweep.record(shard, report, task.worker)
            except OSError as failure:
                sweep.error = sweep.explain(failure)


def run_on_cluster(
    sweep: Sweep, client: Client, on_progress: Callable[[bool], None], patience: float
) -> None:
    """`on_progress` is told whether there is a worker; there may be none for `patience` seconds."""
    dispatcher = Dispatcher(client)
    last_staffed = time.monotonic()
    dispatcher.add(sweep)
    try:
        while not sweep.done and not dispatcher.has_failed(sweep):
            dispatcher.pump(timeout=PROGRESS_SECONDS)
            if dispatcher.screening.complaint and not sweep.done:
                sweep.error = sweep.error or SweepError(dispatcher.screening.complaint)
            on_progress(bool(dispatcher.workers))
            if dispatcher.workers:
                last_staffed = time.monotonic()
            elif time.monotonic() - last_staffed > patience:
                raise TimeoutError("no worker has started; their errors are above")
    except OSError as error:
        raise SweepError(f"{error}. Run again to resume: finished shards are kept.") from error
    finally:
        dispatcher.remove(sweep)
        dispatcher.close()
    if sweep.error:
        raise sweep.error
