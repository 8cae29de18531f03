"""A sweep from start to end, with its progress shown: what `run` and the command line share."""

import logging
import math
import os
from contextlib import ExitStack
from typing import Any

from rich.console import Console

from lagsweep.kernels.selection import choose_backend, start_integrator
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problem import Problem
from lagsweep.sweeps.chunks import plan_chunks
from lagsweep.sweeps.cluster import connected, embedded_cluster, worker_environments
from lagsweep.sweeps.locations import location
from lagsweep.sweeps.sweep import Sweep, run_here
from lagsweep.terminal import progress_bar

_MOST_BYTES_IN_MEMORY = 4 * 2**30  # what a laptop can spare; a larger cube needs a store
_START_SECONDS = 180  # for embedded workers; those of a batch queue may take any time
log = logging.getLogger("lagsweep")


def run_sweep(
    problem: Problem,
    out: str | os.PathLike[str] | None,
    backend: str,
    scheduler: Any,
    workers: int | None,
    console: Console,
) -> Sweep:
    """Runs to the last cell. The arguments are those of `lagsweep.run`."""
    if out is None and problem.cube_bytes > _MOST_BYTES_IN_MEMORY:
        size = problem.cube_bytes / 2**30
        raise SpecError(f"a cube of {size:,.0f} GiB is too large for memory. Give a path.", "out")
    if scheduler is not None and workers is not None:
        raise SpecError("a scheduler brings its own workers. Give one or the other.", "workers")
    with ExitStack() as stack:
        client = None
        environments = []  # of the embedded workers
        if scheduler is None:
            n_chunks = len(plan_chunks(problem))
            environments = worker_environments(backend, workers)[:n_chunks]
            chosen = choose_backend(backend)
            backend = chosen.name
            note = f"{chosen.name} ({chosen.description})"
        else:
            client = stack.enter_context(connected(scheduler))
            note = f"{backend}, on each worker"
        sweep = Sweep(problem, None if out is None else location(out), backend)
        log.info("backend: %s", note)
        console.print(f"Backend: {note}")
        if len(environments) > 1:
            address = stack.enter_context(embedded_cluster(environments))
            start_integrator(problem, chosen)  # compiles once, while the workers start
            client = stack.enter_context(connected(address))
        update = stack.enter_context(progress_bar(console, problem.n_cells))

        def on_progress(note: str = "") -> None:
            update(sweep.cells_done, sweep.total.computed, note)

        if client is None:
            run_here(sweep, on_progress)
        else:
            # Importing Dask takes longer than a small sweep does.
            from lagsweep.sweeps.dispatch import run_on_cluster

            patience = _START_SECONDS if environments else math.inf
            run_on_cluster(sweep, client, on_progress, patience)
    return sweep
