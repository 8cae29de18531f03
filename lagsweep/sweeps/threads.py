"""Workers as threads of this process. They start at once, but share the GIL."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Self

from lagsweep.sweeps.shard import Report, Shard, label_shard, write_values
from lagsweep.sweeps.sweep import HERE, PROGRESS_SECONDS, Sweep
from lagsweep.sweeps.underway import Heartbeat


class Threads:
    """Each takes shards until there are none, and writes one while it labels the next.

    `cores` counts those of any workers that may join, so that shards leave work for them.
    """

    def __init__(self, sweep: Sweep, n_threads: int, cores: int) -> None:
        self.sweep = sweep
        self._n_threads = n_threads
        self._cores = cores
        self._pool = ThreadPoolExecutor(max(n_threads, 1), "lagsweep")
        self._running: list[Future[None]] = []
        self._retiring = threading.Event()
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        self._running = [self._pool.submit(self._work) for _ in range(self._n_threads)]
        return self

    def __exit__(self, *_: object) -> None:
        """Abandons the shards that are running."""
        self._stopping.set()
        self._pool.shutdown()

    def retire(self) -> None:
        """They finish their shards, and take no more."""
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

    def _work(self) -> None:
        # In this order, so that the last shard is written before an error in the next is known.
        with self.sweep.noting_errors(), ThreadPoolExecutor(1, "lagsweep-writer") as writer:
            writing = None
            while not self._retiring.is_set():
                self._checkpoint()
                shard = self.sweep.next_shard(self._cores, HERE)
                if shard is None and writing:
                    writing.result()  # the audit is due once the last shard is written
                    writing = None
                    continue
                if shard is None:
                    return
                report = self._label(shard)
                if report.declined:
                    self.sweep.record(shard, report, HERE)
                    continue
                self.sweep.measure(shard, report.computed, report.labelling_seconds)
                if writing:
                    writing.result()  # a slow store must not fill the memory
                writing = writer.submit(self._write, shard, report)

    def _label(self, shard: Shard) -> Report:
        heartbeat = Heartbeat(partial(self.sweep.underway.hear, shard))

        def checkpoint() -> None:
            self._checkpoint()
            heartbeat.beat()

        report = label_shard(shard, self.sweep.cube, checkpoint, heartbeat.tally)
        self.sweep.underway.forget(shard)
        return report

    def _write(self, shard: Shard, report: Report) -> None:
        with self.sweep.noting_errors():
            write_values(report, self.sweep.cube, self._checkpoint)
            self.sweep.record(shard, report, HERE)
