"""Workers as threads of this process. They start at once, but share the GIL."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Self

from lagsweep.kernels.codegen.stopping import stoppable
from lagsweep.sweeps.execution.device_owners import DEVICE_HERE, HERE
from lagsweep.sweeps.execution.heartbeat import Heartbeat
from lagsweep.sweeps.execution.shard import Report, Shard, Work, label_shard
from lagsweep.sweeps.execution.sizing import SHARDS_PER_DEVICE
from lagsweep.sweeps.execution.sweep import PROGRESS_SECONDS, Sweep


class _Superseded(Exception):
    """A device has become ready, and would label a core's shard sooner from its start."""


class Threads:
    """Each takes shards until the sweep is done, and writes one while it labels the next.

    `cores` counts those of any workers that may join, so that shards leave work for them. With the
    identity of a `device`, further threads keep that busy, once its kernels are built.
    """

    def __init__(self, sweep: Sweep, n_threads: int, cores: int, device: str = "") -> None:
        self.sweep = sweep
        self._cores = cores
        self._device = device
        self._workers = [HERE] * n_threads + [DEVICE_HERE] * (SHARDS_PER_DEVICE if device else 0)
        self._pool = ThreadPoolExecutor(len(self._workers), "lagsweep")
        self._running: list[Future[None]] = []
        self._retiring = threading.Event()
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        if self._device:
            self.sweep.crew.assign(DEVICE_HERE, [self._device])
            # Nobody waits for this one: the cores may finish first, and a build hears no stop.
            build = self.sweep.next_shard(self._cores, DEVICE_HERE)
            threading.Thread(target=self._build, args=[build], name="lagsweep-builder").start()
        self._running = [self._pool.submit(self._work, worker) for worker in self._workers]
        return self

    def __exit__(self, *_: object) -> None:
        """Abandons the shards that are running."""
        self._stopping.set()
        self._pool.shutdown()

    def retire(self) -> None:
        """Those without a device finish their shards, and take no more."""
        self._retiring.set()

    def work_until(self, enough: Callable[[], bool]) -> None:
        """Returns once the threads have ended or `enough` says so. Raises the sweep's error."""
        while wait(self._running, PROGRESS_SECONDS).not_done and not self.sweep.error:
            if enough():
                break
        if self.sweep.error:
            raise self.sweep.error

    def _checkpoint(self) -> None:
        if self._stopping.is_set():
            raise CancelledError

    def _build(self, shard: Shard) -> None:
        with self.sweep.noting_errors():
            report = label_shard(shard, None, self._checkpoint)
            self._note_device(report)
            self.sweep.record(shard, report, DEVICE_HERE)

    def _note_device(self, report: Report) -> None:
        self.sweep.is_for_devices = not report.declined

    def _is_wanted(self, worker: str) -> bool:
        if self.sweep.done or self.sweep.error:
            return False
        if worker == DEVICE_HERE:
            return bool(self.sweep.crew.device_of(worker))
        return not self._retiring.is_set()

    def _work(self, worker: str) -> None:
        # In this order, so that the last shard is written before an error in the next is known.
        with self.sweep.noting_errors(), ThreadPoolExecutor(1, "lagsweep-writer") as writer:
            writing = None
            while self._is_wanted(worker):
                self._checkpoint()
                shard = self.sweep.next_shard(self._cores, worker)
                if shard is None:
                    self.sweep.await_work(self._cores, worker)
                    continue
                try:
                    report = self._label(shard)
                except _Superseded:
                    self.sweep.returned.append(shard)
                    continue
                if report.declined:
                    self._note_device(report)
                    self.sweep.record(shard, report, worker)
                    continue
                self.sweep.measure(shard, report.computed, report.labelling_seconds)
                if writing:
                    writing.result()  # a slow store must not fill the memory
                writing = writer.submit(self._write, shard, report, worker)

    def _label(self, shard: Shard) -> Report:
        heartbeat = Heartbeat(partial(self.sweep.underway.hear, shard))

        def checkpoint() -> None:
            self._checkpoint()
            if self.sweep.is_for_devices and shard.work == Work.LABEL and not shard.device:
                raise _Superseded
            heartbeat.beat()

        try:
            with stoppable(self._checkpoint):
                return label_shard(shard, self.sweep.cube, checkpoint, heartbeat.tally)
        finally:
            self.sweep.underway.forget(shard)

    def _write(self, shard: Shard, report: Report, worker: str) -> None:
        with self.sweep.noting_errors():
            self.sweep.record(shard, report, worker, self._checkpoint)
