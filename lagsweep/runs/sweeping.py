"""A sweep from start to end, with its progress shown: what `run` and the command line share."""

import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from rich.console import Console

from lagsweep.kernels.codegen.stopping import hear_stop
from lagsweep.kernels.devices.cost_model import classifier_reason, plan_backend
from lagsweep.kernels.devices.fallback import prepare_cpu
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.forcing import check_labellable
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.cubes.chunks import plan_chunks
from lagsweep.sweeps.cubes.locations import location
from lagsweep.sweeps.execution.cluster import (
    WITHOUT_DEVICE,
    check_workers,
    connected,
    embedded_cluster,
    worker_environments,
)
from lagsweep.sweeps.execution.device_owners import DEVICE_HERE
from lagsweep.sweeps.execution.parts import n_parts
from lagsweep.sweeps.execution.processes import cpu_count
from lagsweep.sweeps.execution.sweep import Sweep
from lagsweep.sweeps.execution.threads import Threads
from lagsweep.sweeps.execution.vigil import Vigil
from lagsweep.terminal import progress_bar

_MOST_BYTES_IN_MEMORY = 4 * 2**30  # what a laptop can spare; a larger cube needs a store
_START_SECONDS = 180  # for embedded workers; those of a batch queue may take any time
# Starting a cluster takes every core for some seconds, so a sweep that ends sooner goes without.
_WORTH_A_CLUSTER_SECONDS = 6.0
_BUILD_SECONDS = 12.0  # a device's kernels seldom take longer, and then it needs no cluster
_MOST_THREADS = 4  # about a tenth of their work holds the GIL, so more would wait for it
log = logging.getLogger("lagsweep")


def run_sweep(
    problem: Problem,
    out: str | os.PathLike[str] | None,
    backend: str,
    scheduler: Any,
    workers: int | None,
    console: Console,
    reuse: str | os.PathLike[str] | None = None,
    audit: bool = True,
) -> Sweep:
    """Runs to the last cell. The arguments are those of `lagsweep.run`."""
    check_labellable(problem)
    if out is None and problem.cube_bytes > _MOST_BYTES_IN_MEMORY:
        size = problem.cube_bytes / 2**30
        raise SpecError(f"a cube of {size:,.0f} GiB is too large for memory. Give a path.", "out")
    if scheduler is not None and workers is not None:
        raise SpecError("a scheduler brings its own workers. Give one or the other.", "workers")
    where = None if out is None else location(out)
    old = None if reuse is None else location(reuse)
    if scheduler is None:
        return _run_locally(problem, where, backend, workers, console, old, audit)
    with connected(scheduler) as client:
        # Importing Dask takes longer than a small sweep does.
        from lagsweep.sweeps.execution.dispatch import run_on_cluster

        sweep = Sweep(problem, where, backend, reuse=old, audit=audit)
        vigil = Vigil()
        with _shown(sweep, f"{backend}, on each worker", console) as show:

            def on_progress(is_staffed: bool) -> None:
                vigil.note(is_staffed)
                show("" if is_staffed else "waiting for workers")

            run_on_cluster(sweep, client, on_progress, patience=math.inf)
    return sweep


def _run_locally(
    problem: Problem,
    where: str | None,
    backend: str,
    workers: int | None,
    console: Console,
    reuse: str | None,
    audit: bool,
) -> Sweep:
    """On threads, which an embedded cluster relieves if they are too few for a long sweep."""
    check_workers(workers)
    plan = plan_backend(problem, backend, workers or cpu_count())
    device = plan.backend.identity if isinstance(plan.backend, CudaBackend) else ""
    environments = worker_environments(plan.backend.name, workers)
    if device:
        environments[0] = WITHOUT_DEVICE  # this process owns that one
    else:
        del environments[len(plan_chunks(problem)) * n_parts(problem) :]
    # On a device `auto` stays as it is, so that the sweep may still fall back to the CPU.
    sweep = Sweep(problem, where, backend if device else plan.backend.name, None, reuse, audit)
    sweep.warn(plan.warning)
    cores = len(environments)
    n_threads = _useful_threads(problem, plan.backend, cores)
    with (
        _shown(sweep, plan.in_words, console) as show,
        Threads(sweep, n_threads, cores, device) as threads,
    ):
        started = time.monotonic()

        def needs_cluster() -> bool:
            show("")
            seconds = time.monotonic() - started
            if DEVICE_HERE in sweep.crew.preparing and seconds < _BUILD_SECONDS:
                return False
            if sweep.is_for_devices and any(own != WITHOUT_DEVICE for own in environments):
                return _seconds_left(sweep, seconds) > _WORTH_A_CLUSTER_SECONDS  # for more devices
            left = sweep.handed_back.seconds_left
            left += 0 if sweep.is_for_devices else _seconds_left(sweep, seconds)
            # Handed-back cells go to the classifier, which holds the GIL.
            return (1 if device else n_threads) < cores and left > _WORTH_A_CLUSTER_SECONDS

        threads.work_until(needs_cluster)
        if not sweep.done:
            _hand_over(threads, environments, show)
    return sweep


def _useful_threads(problem: Problem, backend: Backend, cores: int) -> int:
    """For the CPU's own shards."""
    if backend.name != "cuda":
        prepare_cpu(problem, backend)
    if backend.name == "numpy" or classifier_reason(problem, backend):
        return 1  # the verdicts are reached in NumPy, which holds the GIL
    return min(cores, _MOST_THREADS)


def _seconds_left(sweep: Sweep, seconds_so_far: float) -> float:
    """Rather too few, since the cells being labelled count as done."""
    left = sweep.cells_left + sweep.parts.cells_waiting
    kept = sweep.cells_done - sweep.total.computed - sweep.total.reused
    least = sweep.cube.chunks.cells_each / sweep.parts.n_each
    return seconds_so_far * left / max(sweep.problem.n_cells - left - kept, least)


def _hand_over(
    threads: Threads, environments: list[dict[str, str]], show: Callable[[str], None]
) -> None:
    """Finishes the sweep on an embedded cluster. The threads go on until it has a worker."""
    from lagsweep.sweeps.execution.dispatch import run_on_cluster

    def on_progress(is_staffed: bool) -> None:
        if is_staffed:
            threads.retire()
        show("")

    def start(stack: ExitStack) -> Any:
        address = stack.enter_context(embedded_cluster(environments))
        return stack.enter_context(connected(address))

    with ExitStack() as stack:
        # In a thread, which Ctrl-C waits for: Dask cannot close what has only half started.
        with ThreadPoolExecutor(1) as starter:
            client = starter.submit(start, stack).result()
        run_on_cluster(threads.sweep, client, on_progress, _START_SECONDS)


@contextmanager
def _shown(sweep: Sweep, backend: str, console: Console) -> Iterator[Callable[[str], None]]:
    """Yields what shows the sweep's progress, with a note."""
    log.info("backend: %s", backend)
    console.print(f"Backend: {backend}")
    with progress_bar(console, sweep.problem.n_cells) as update:

        def show(note: str) -> None:
            hear_stop()
            update(sweep.cells_done, sweep.total.computed, note or sweep.underway.note)

        yield show
        show("")
