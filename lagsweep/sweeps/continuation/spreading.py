"""Runs independent pieces of one problem, in this process or on a Dask cluster."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from lagsweep.kernels.codegen.stopping import hear_stop, stoppable
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.schemas.errors import SweepError
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.execution.vigil import Vigil

if TYPE_CHECKING:
    from distributed import Client

_LOOK_SECONDS = 0.5  # between looks at whether the work is still wanted
_POLL_SECONDS = 0.05  # for the first worker
T = TypeVar("T")
Task = Callable[..., T]  # takes the problem, an integrator for it, and its own arguments


def _unwatched(what: str, done: int, total: int) -> None:
    """The default for `on_progress`."""


class Spreader:
    """Without a `client`, tasks run here. `on_progress` gets their name, those done, and all."""

    def __init__(
        self,
        problem: Problem,
        backend: str = "auto",
        client: "Client | None" = None,
        on_progress: Callable[[str, int, int], None] = _unwatched,
    ) -> None:
        self.problem = problem
        self.backend = backend
        self.client = client
        self.on_progress = on_progress

    def map(self, what: str, task: Task[T], arguments: Sequence[tuple]) -> list[T]:
        """The task's result for each tuple of arguments, in their order."""
        self.on_progress(what, 0, len(arguments))
        if self.client is not None:
            return self._on_cluster(self.client, what, task, arguments)
        results = []
        for own in arguments:
            results.append(_run(self.problem, self.backend, task, own))
            self.on_progress(what, len(results), len(arguments))
        return results

    def _on_cluster(
        self, client: "Client", what: str, task: Task[T], arguments: Sequence[tuple]
    ) -> list[T]:
        # Importing Dask takes longer than a short branch does.
        from distributed import KilledWorker, wait

        from lagsweep.sweeps.execution.placement import CORES
        from lagsweep.sweeps.execution.worker_versions import check_cluster

        vigil = Vigil()

        def is_staffed() -> bool:
            hear_stop()
            vigil.note(has_workers := bool(client.nthreads()))
            return has_workers

        while not is_staffed():
            time.sleep(_POLL_SECONDS)
        check_cluster(client)
        workers = client.scheduler_info()["workers"].values()
        resources = {CORES: 1} if all(CORES in worker["resources"] for worker in workers) else None
        spec = json.dumps(self.problem.as_dict())
        futures = [
            client.submit(
                _run_from_text,
                spec,
                self.backend,
                task,
                _Opaque(own),
                pure=False,
                resources=resources,
            )
            for own in arguments
        ]
        try:
            waiting = set(futures)
            while waiting:
                is_staffed()
                with suppress(TimeoutError), client.as_current():
                    done, waiting = wait(waiting, _LOOK_SECONDS, "FIRST_COMPLETED")
                    client.gather(list(done))
                    self.on_progress(what, len(futures) - len(waiting), len(futures))
            return client.gather(futures)
        except KilledWorker:
            raise SweepError(f"workers died again and again on one of the {what}.") from None
        finally:
            for future in futures:
                future.release()


class _Opaque:
    """Keeps Dask from reading a tuple of arguments as a task of its own."""

    def __init__(self, arguments: tuple) -> None:
        self.arguments = arguments


@lru_cache(maxsize=4)
def _problem(spec: str) -> Problem:
    return load(json.loads(spec), files=False)


def _run_from_text(spec: str, backend: str, task: Task[T], own: _Opaque) -> T:
    from lagsweep.sweeps.execution.tasks import cancellation_check  # which imports Dask

    with stoppable(cancellation_check()):
        return _run(_problem(spec), backend, task, own.arguments)


def _run(problem: Problem, backend: str, task: Task[T], arguments: Any) -> T:
    integrator = start_integrator(problem, choose_backend(backend), hear_stop)
    with np.errstate(all="ignore"):  # Newton's method overflows on its way to failing
        return task(problem, integrator, *arguments)
