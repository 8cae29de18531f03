"""Workers as supervised processes, and the embedded cluster made of them.

Dask's own process workers import the caller's main module again, which breaks a script with no
`__main__` guard. These start from a module of ours instead.
"""

import logging
import os
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

from lagsweep.kernels.devices.cost_model import faster_devices
from lagsweep.kernels.devices.selection import backend_name, choose_backend, devices
from lagsweep.schemas.errors import SpecError, SweepError, quoted
from lagsweep.sweeps.execution.processes import BESIDE_A_DEVICE, cpu_count, start_module

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
# glibc keeps a heap per thread, each as large as a batch, and returns memory between rounds only
# to fault it in again.
_ONE_LASTING_HEAP = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(256 * 2**20),
}
WITHOUT_DEVICE = {"CUDA_VISIBLE_DEVICES": "", BESIDE_A_DEVICE: "1"}
# Dask's profiler keeps a tree of calls for every second of the last hour.
NO_PROFILER = {"distributed.worker.profile.enabled": False}
_MOST_WORKERS = 4096  # more on one machine is a slip of the finger
_SUPERVISION_SECONDS = 0.3  # between looks at the workers
_CLOSING_SECONDS = 2  # a scheduler that has gone must not hold up the exit


def worker_environments(backend: str, workers: int | None) -> list[dict[str, str]]:
    """One per worker, by default for each core. Each GPU goes to one, and the others see none."""
    check_workers(workers)
    backend = backend_name(backend)
    usable = faster_devices(cores=1) if backend == "auto" else []
    if choose_backend(backend).name == "cuda":
        usable = devices()
    if not usable:
        return [{}] * (workers or cpu_count())
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = [visible.split(",")[one.number] if visible else str(one.number) for one in usable]
    n_workers = workers or max(cpu_count(), len(names))
    own = [{"CUDA_VISIBLE_DEVICES": name} for name in names]
    return (own + [WITHOUT_DEVICE] * n_workers)[:n_workers]


def check_workers(workers: Any) -> None:
    is_integer = hasattr(workers, "__index__") and not isinstance(workers, bool)
    if workers is not None and not (is_integer and 1 <= workers <= _MOST_WORKERS):
        problem = f"{quoted(workers)} is not a number of workers. Give 1 or more, or leave it out."
        raise SpecError(problem, "workers")


class WorkerPool:
    """Restarts a worker that ends, whether it was killed or its scheduler went away."""

    def __init__(self, scheduler: str, host: str, environments: list[dict[str, str]]) -> None:
        self._arguments = [scheduler, host]
        self._environments = environments
        self._closing = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)

    def _start(self, environment: dict[str, str]) -> subprocess.Popen[bytes]:
        environment = _ONE_LASTING_HEAP | os.environ | environment
        return start_module("lagsweep.sweeps.worker", self._arguments, environment)

    def _supervise(self) -> None:
        processes = list(map(self._start, self._environments))
        while not self._closing.wait(_SUPERVISION_SECONDS):
            for index, process in enumerate(processes):
                if process.poll() is not None:
                    process.communicate()
                    processes[index] = self._start(self._environments[index])
        for process in processes:
            process.kill()
            process.communicate()

    def __enter__(self) -> Self:
        self._supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._supervisor.join()


@contextmanager
def embedded_cluster(environments: list[dict[str, str]]) -> Iterator[str]:
    """Yields the scheduler's address. Every port is on loopback."""
    import dask
    from distributed import LocalCluster

    with dask.config.set(NO_PROFILER):
        cluster = LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
    with cluster, WorkerPool(cluster.scheduler_address, LOOPBACK, environments):
        yield cluster.scheduler_address


@contextmanager
def connected(scheduler: Any, timeout: float = 10) -> Iterator["Client"]:
    """`scheduler` is an address, a Dask cluster, or a Dask client, which is left open."""
    from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, timeout=timeout, set_as_default=False)
    except (ValueError, TypeError) as error:
        problem = f"{quoted(scheduler)} is no address ({error}). Write tcp://HOST:PORT."
        raise SpecError(problem, "scheduler") from None
    except OSError:
        raise SweepError(f"no Dask scheduler answers at {scheduler}. Check that it runs.") from None
    try:
        yield client
    finally:
        try:
            client.close(timeout=_CLOSING_SECONDS)
        except OSError:
            logging.getLogger(__name__).debug("the scheduler had gone already")
