"""Workers as supervised processes, and the embedded cluster made of them.

Dask's own process workers import the caller's main module again, which breaks a script with no
`__main__` guard. These start from a module of ours instead.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

from lagsweep.kernels.selection import choose_backend
from lagsweep.schemas.errors import SpecError, SweepError, quoted

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# glibc keeps a heap per thread, each as large as a batch, and returns memory between rounds only
# to fault it in again.
_ONE_LASTING_HEAP = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(256 * 2**20),
}
_MOST_WORKERS = 4096  # more on one machine is a slip of the finger
_SUPERVISION_SECONDS = 0.3  # between looks at the workers
_CLOSING_SECONDS = 2  # a scheduler that has gone must not hold up the exit


def cpu_count() -> int:
    """The cores that this process may use. Dask has this too, but is slow to import."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worker_environments(backend: str, workers: int | None) -> list[dict[str, str]]:
    """One per worker: by default one per GPU if the backend is `cuda`, else one per core."""
    if workers is not None and not _is_worker_count(workers):
        problem = f"{quoted(workers)} is not a number of workers. Give 1 or more, or leave it out."
        raise SpecError(problem, "workers")
    chosen = choose_backend(backend)
    if chosen.name != "cuda":
        return [{}] * (workers or cpu_count())
    n_devices = chosen.arrays.cuda.runtime.getDeviceCount()
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    devices = visible.split(",") if visible else [str(number) for number in range(n_devices)]
    return [{"CUDA_VISIBLE_DEVICES": devices[i % n_devices]} for i in range(workers or n_devices)]


def _is_worker_count(workers: Any) -> bool:
    is_integer = hasattr(workers, "__index__") and not isinstance(workers, bool)
    return is_integer and 1 <= workers <= _MOST_WORKERS


class WorkerPool:
    """Restarts a worker that ends, whether it was killed or its scheduler went away."""

    def __init__(self, scheduler: str, host: str, environments: list[dict[str, str]]) -> None:
        self._command = [sys.executable, "-P", "-m", "lagsweep.sweeps.worker", scheduler, host]
        self._environments = environments
        self._closing = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)

    def _start(self, environment: dict[str, str]) -> subprocess.Popen[bytes]:
        search_path = {"PYTHONPATH": os.pathsep.join(filter(None, _import_roots()))}
        return subprocess.Popen(
            self._command,
            env=_ONE_LASTING_HEAP | os.environ | _ONE_THREAD | search_path | environment,
            stdin=subprocess.PIPE,  # a worker ends when this closes
            process_group=0,  # Ctrl-C is for the parent, which then stops its workers
        )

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


def _import_roots() -> list[str]:
    """So that workers import this very copy of the package, installed or not."""
    package_root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    installed = os.path.basename(package_root) in ("site-packages", "dist-packages")
    return ["" if installed else package_root, os.environ.get("PYTHONPATH", "")]


@contextmanager
def embedded_cluster(environments: list[dict[str, str]]) -> Iterator[str]:
    """Yields the scheduler's address. Every port is on loopback."""
    from distributed import LocalCluster

    with (
        LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        WorkerPool(cluster.scheduler_address, LOOPBACK, environments),
    ):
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
