"""Trajectories over a whole grid, on this machine's cores."""

import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.stopping import hear_stop
from lagsweep.kernels.devices.ensembles import prepare_ensembles
from lagsweep.kernels.devices.selection import start_integrator
from lagsweep.kernels.ensembles.sampling import sample_ensembles
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.integrator import Statistics
from lagsweep.kernels.trajectories import sample_outputs, sample_trajectories
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.execution.processes import cpu_count

_MOST_BYTES = 8 * 2**30  # of a result, which is held in memory
# Enough cells to keep a core's SIMD lanes busy, and few enough to share a grid among the cores.
_CELLS_PER_TASK = 2048
_FEWEST_CELLS_PER_TASK = 32
# The times say how far to go, so unless it is set the step limit only guards against a stall.
_DEFAULT_STEPS = 100_000_000


def checked_times(times: Any) -> np.ndarray:
    """A user's times as a flat array of finite numbers."""
    try:
        values = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise SpecError(f"{quoted(times)} does not hold numbers. Give a list.", "times") from None
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise SpecError("give a flat list of one or more finite times.", "times")
    return values


def simulate_grid(
    problem: Problem, times: np.ndarray, backend: Backend
) -> tuple[np.ndarray, Statistics]:
    """Every cell's trajectory at `times`, and what it cost.

    The values are (states and then outputs, *grid, times, points), or with noise (..., replicates).
    """
    system = problem.system
    n_cells = problem.n_cells
    n_components = len(system.reported) * system.mesh.points
    n_bytes = np.dtype(float).itemsize * n_components * problem.n_paths * len(times)
    if n_bytes > _MOST_BYTES:
        cause = f"the trajectories would take {n_bytes / 2**30:,.0f} GiB. Use fewer times or cells."
        raise SpecError(cause, "times")
    if system.noisy:
        return simulate_ensembles(problem, times, backend)
    stopping = threading.Event()

    def checkpoint() -> None:
        if stopping.is_set():
            raise CancelledError

    integrator = start_integrator(problem, backend, checkpoint)
    if integrator.solver.max_steps is None:
        integrator.solver = integrator.solver.model_copy(
            update={"max_steps": _DEFAULT_STEPS // system.mesh.points}
        )
    order = np.argsort(times, kind="stable")
    columns = slice(None) if (np.diff(times) >= 0).all() else order  # a slice copies faster
    values = np.empty((n_components, n_cells, len(times)))
    # Only compiled code releases the interpreter's lock, so only it gains from threads.
    cells_each = n_cells
    if integrator.backend.name == "native":
        cells_each = max(_FEWEST_CELLS_PER_TASK, _CELLS_PER_TASK // system.mesh.points)

    def integrate(start: int) -> Statistics:
        stop = min(start + cells_each, n_cells)
        own = replace(integrator, statistics=Statistics())
        parameters = problem.cells(np.arange(start, stop))
        found = sample_trajectories(own, parameters, times[order])
        if system.outputs:
            found = np.concatenate([found, sample_outputs(own, parameters, times[order], found)])
        values[:, start:stop, columns] = found
        return own.statistics

    with ThreadPoolExecutor(cpu_count()) as threads:
        try:
            statistics = sum(threads.map(integrate, range(0, n_cells, cells_each)), Statistics())
        finally:
            stopping.set()  # so that Ctrl-C need not wait for the other threads
    values = values.reshape(len(system.reported), system.mesh.points, *problem.shape, len(times))
    return np.moveaxis(values, 1, -1), statistics


def simulate_ensembles(
    problem: Problem, times: np.ndarray, backend: Backend, survival: bool = False
) -> tuple[np.ndarray, Statistics]:
    """As `simulate_grid`. With `survival`, each path's chance of not being lost by those times."""
    prepare_ensembles(problem, backend)
    order = np.argsort(times, kind="stable")
    shape = (len(problem.system.reported), problem.n_cells, problem.ensemble.replicates, len(times))
    values = np.empty(shape)
    statistics = Statistics()
    parameters = problem.cells(np.arange(problem.n_cells))
    pieces = sample_ensembles(
        problem, backend, parameters, times[order], hear_stop, statistics, survival
    )
    for rows, replicates, found in pieces:
        values[:, rows, replicates.start : replicates.stop] = found[..., np.argsort(order)]
    return values.reshape(shape[0], *problem.shape, *shape[2:]).swapaxes(-1, -2), statistics
