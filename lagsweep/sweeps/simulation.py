"""Trajectories over a whole grid, on this machine's cores."""

import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.batch import Statistics
from lagsweep.kernels.selection import start_integrator
from lagsweep.kernels.trajectories import sample_trajectories
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.problem import Problem
from lagsweep.sweeps.cluster import cpu_count

_MOST_BYTES = 8 * 2**30
_CELLS_PER_TASK = 2048
# The times say how far to go, so unless it is set the step limit only guards against a stall.
_DEFAULT_STEPS = 100_000_000


def checked_times(times: Any) -> np.ndarray:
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
    """(states, *grid, times, points)."""
    system, n_cells = problem.system, problem.n_cells
    width = len(system.states) * system.points
    if (size := 8 * width * n_cells * len(times)) > _MOST_BYTES:
        problem_text = f"the paths would take {size / 2**30:,.0f} GiB. Use fewer times or cells."
        raise SpecError(problem_text, "times")
    stopping = threading.Event()

    def checkpoint() -> None:
        if stopping.is_set():
            raise CancelledError

    integrator = start_integrator(problem, backend, checkpoint)
    if integrator.solver.max_steps is None:
        integrator.solver = integrator.solver.model_copy(
            update={"max_steps": _DEFAULT_STEPS // system.points}
        )
    order, paths = np.argsort(times, kind="stable"), np.empty((width, n_cells, len(times)))
    columns = slice(None) if (np.diff(times) >= 0).all() else order
    native = backend.name == "native"
    cells_each = max(32, _CELLS_PER_TASK // system.points) if native else n_cells

    def integrate(start: int) -> Statistics:
        own, stop = replace(integrator, statistics=Statistics()), min(start + cells_each, n_cells)
        found = sample_trajectories(own, problem.cells(np.arange(start, stop)), times[order])
        paths[:, start:stop, columns] = found
        return own.statistics

    with ThreadPoolExecutor(cpu_count()) as threads:
        try:
            statistics = sum(threads.map(integrate, range(0, n_cells, cells_each)), Statistics())
        finally:
            stopping.set()
    paths = paths.reshape(len(system.states), system.points, *problem.shape, len(times))
    return np.moveaxis(paths, 1, -1), statistics
