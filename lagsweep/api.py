"""The public functions."""

import json
import os
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lagsweep.kernels.selection import choose_backend
from lagsweep.running import run_sweep
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.loading import SpecLike, load
from lagsweep.sweeps.boundaries.tracing import checked_lines, trace
from lagsweep.sweeps.locations import location
from lagsweep.sweeps.simulation import checked_times, simulate_grid
from lagsweep.sweeps.store import check_format, coordinates
from lagsweep.terminal import library_console, print_outcome


def run(
    spec: SpecLike,
    out: str | os.PathLike[str] | None = None,
    backend: str = "auto",
    scheduler: Any = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Sweep a spec, and return its cube.

    Args:
        spec: a path, a mapping or a `Spec`.
        out: a folder or fsspec URL for the Zarr store. The same spec resumes into the same store.
            Without it the cube is held in memory.
        backend: `cuda`, `native`, `numpy`, or `auto` for the first that works.
        scheduler: a Dask address, cluster or client, instead of the embedded cluster.
        workers: processes in the embedded cluster; one per core or GPU by default.
    """
    console = library_console()
    sweep = run_sweep(load(spec), out, backend, scheduler, workers, console)
    if not console.quiet:
        print_outcome(console, sweep)
    if sweep.warning:
        warnings.warn(sweep.warning, RuntimeWarning, stacklevel=2)
    if sweep.where:
        return open(sweep.where)
    return xr.open_zarr(sweep.cube.group.store, chunks=None).load()


def open(path: str | os.PathLike[str], storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Open a cube lazily, finished or not. `storage_options` go to fsspec."""
    where = location(path)
    try:
        cube = xr.open_zarr(where, chunks=None, consolidated=True, storage_options=storage_options)
    except (FileNotFoundError, NotADirectoryError, FileExistsError, ValueError):
        raise SpecError("there is no lagsweep cube here. Check the path.", where) from None
    check_format(cube.attrs, where)
    return cube


def boundaries(spec: SpecLike, along: str | None = None, backend: str = "auto") -> pd.DataFrame:
    """Every crossing along one axis, for each combination of the other axes.

    A row has each axis's value, with the refined one under `along`, and `kind`, `frequency`,
    `first_lyapunov`, `criticality`, and the regimes `before` (below) and `after` (above) it.
    """
    return trace(checked_lines(load(spec), along), choose_backend(backend))


def simulate(spec: SpecLike, times: ArrayLike, backend: str = "auto") -> xr.Dataset:
    """Integrate every cell, and return one variable per state over the grid and `time`.

    Times up to zero give the history. A cell is NaN from where it fails, with a warning.
    """
    problem, moments, chosen = load(spec), checked_times(times), choose_backend(backend)
    paths, statistics = simulate_grid(problem, moments, chosen)
    system, dims = problem.system, [*problem.axes, "time"]
    if failed := int(np.isnan(paths[0, ..., moments.argmax(), 0]).sum()):
        warnings.warn(
            f"{failed:,} of {problem.n_cells:,} cells failed or ran out of steps, and are NaN from "
            "there on. `run` gives the reason for each.",
            RuntimeWarning,
            stacklevel=2,
        )
    paths, dims = (paths, [*dims, "x"]) if system.spatial else (paths[..., 0], dims)
    labels = coordinates(problem) | {"time": (moments, "time")}
    return xr.Dataset(
        {
            state: (dims, path, {"long_name": system.model.meanings.get(state, state)})
            for state, path in zip(system.states, paths, strict=True)
        },
        coords={dim: (dim, labels[dim][0], {"long_name": labels[dim][1]}) for dim in dims},
        attrs={
            "spec": json.dumps(problem.as_dict(), ensure_ascii=False),
            "backend": chosen.name,
            "steps": statistics.steps,
        },
    )
