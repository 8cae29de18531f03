"""The public functions."""

import json
import logging
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lagsweep.export import copy_to_netcdf
from lagsweep.kernels.devices.cost_model import plan_backend
from lagsweep.kernels.devices.selection import choose_backend
from lagsweep.runs.sweeping import run_sweep
from lagsweep.schemas.cube import Regime, replicate_dim
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.limits import MOST_BRANCHES
from lagsweep.schemas.problems.loading import SpecLike, load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.specs.spec import Spec
from lagsweep.sweeps.audit.ensembles import verify_ensembles
from lagsweep.sweeps.cubes.blank import along_point, coordinates
from lagsweep.sweeps.cubes.locations import location
from lagsweep.sweeps.cubes.opening import open_cube
from lagsweep.sweeps.cubes.retrying import larger_budget
from lagsweep.sweeps.cubes.store import check_format, problem_of
from lagsweep.sweeps.execution.simulation import checked_times, simulate_grid
from lagsweep.sweeps.verification.redoing import verify_cube
from lagsweep.terminal import library_console, print_outcome, progress_bar

if TYPE_CHECKING:
    from lagsweep.runs.bifurcations import Workforce

log = logging.getLogger("lagsweep")


def run(
    spec: SpecLike,
    out: str | os.PathLike[str] | None = None,
    backend: str = "auto",
    scheduler: Any = None,
    workers: int | None = None,
    reuse: xr.Dataset | str | os.PathLike[str] | None = None,
    audit: bool = True,
) -> xr.Dataset:
    """Sweep a spec, and return its cube.

    Args:
        spec: A path to a spec or model file, a catalog model's name, a mapping or a `Spec`.
        out: A folder or fsspec URL for the Zarr store. The same spec resumes into the same store.
            Without it the cube is held in memory.
        backend: `cuda`, `native`, `numpy`, or `auto`, which takes a GPU for a large sweep that
            gains from it, and else the CPU.
        scheduler: A Dask address, cluster or client, instead of the embedded cluster.
        workers: Threads or processes to use here; by default one per core or GPU.
        reuse: An older cube, or anything that `open` takes. Its cells that are the same problem
            are taken instead of computed, and it is left as it is.
        audit: Label a sample of the cells again by other routes, into `attrs["audit"]`.

    Returns:
        The cube, with a dimension for each axis of the grid. It is lazy if `out` is given. A cell
            that fails raises nothing: its `regime` and `reason` say so. With `reuse`, its
            `encoding["cells_reused"]` is how many cells this call took.

    Raises:
        SpecError: The spec or an argument is bad, or `out` holds something other than this sweep.
        BackendError: The backend that was asked for does not work here.
        SweepError: The sweep stopped early, as on a full disk. Run it again to resume.

    Warns:
        RuntimeWarning: The audit found cells that differ, or some patterns are too fine for the
            mesh, or a GPU failed and the CPU took over, or the cube to reuse is of another
            problem, or nothing depends on an axis.
    """
    console = library_console()
    problem = load(spec)
    with _on_disk(reuse) as old:
        sweep = run_sweep(problem, out, backend, scheduler, workers, console, old, audit)
    if not console.quiet:
        print_outcome(console, sweep)
        if sweep.total.counts[Regime.UNDECIDED] and not problem.system.noisy:
            budget = json.dumps(larger_budget(problem))
            advice = f"give the spec's `solver` {budget}, and run it with `reuse` set to this cube"
            console.print(f"To retry the undecided cells, {advice}.")
    if sweep.warning:
        warnings.warn(sweep.warning, RuntimeWarning, stacklevel=2)
    if sweep.where:
        cube = open_cube(sweep.where)
    else:
        cube = xr.open_zarr(sweep.cube.group.store, chunks=None).load()
    if reuse is not None:
        log.info("reused %s cells, and computed %s", sweep.total.reused, sweep.total.computed)
        cube.encoding["cells_reused"] = sweep.total.reused
    return cube


@contextmanager
def _on_disk(reuse: Any) -> Iterator[str | os.PathLike[str] | None]:
    """Where workers can read the cube to reuse. A dataset is copied, as it may be a selection."""
    if reuse is None or isinstance(reuse, str | os.PathLike):
        yield reuse
        return
    if not isinstance(reuse, xr.Dataset):
        cause = f"a {quoted(type(reuse).__name__)} is not a cube"
        raise SpecError(f"{cause}. Give one from `run` or `open`, or its path.", "reuse")
    check_format(reuse.attrs, "reuse")
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "cube.nc")
        copy_to_netcdf(reuse, path)
        yield path


def check(spec: SpecLike) -> Spec:
    """Validate a spec, without running it.

    Args:
        spec: As for `run`.

    Returns:
        The spec as it was understood, with its model inline as `model`. A notebook shows either
            of them with the equations typeset.

    Raises:
        SpecError: The spec is bad.
    """
    return load(spec).spec


def open(path: str | os.PathLike[str], storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Open a cube, finished or not.

    Args:
        path: The folder or fsspec URL of its store; or a file on this machine, which is a zip
            download from the service or a NetCDF export.
        storage_options: Passed to fsspec, for credentials or headers.

    Returns:
        The cube, read lazily. Cells not yet computed are `pending`.

    Raises:
        SpecError: There is no cube at `path`, or it has a later release's format.
        StoreError: A chunk is missing or torn, or the store is gone or does not answer. Reading
            the cube later raises this too.

    Warns:
        RuntimeWarning: The cube is unfinished, or has cells from a release whose labels have since
            been corrected.
    """
    return open_cube(location(path), storage_options, warn=True)


def boundaries(
    spec: SpecLike,
    along: str | None = None,
    backend: str = "auto",
    scheduler: Any = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Find every crossing along one axis, for each combination of the other axes.

    Args:
        spec: As for `run`. Its grid brackets the crossings, which are then refined.
        along: The axis to search along. It may be left out if the grid has only one.
        backend: As for `run`.
        scheduler: As for `run`.
        workers: As for `run`.

    Returns:
        A row per crossing. It has each axis's value, with the refined one under `along`; `kind`,
            `frequency`, `first_lyapunov` and `criticality`; the regimes `before` (below) and
            `after` (above) it; and `detail`, the finer name of its kind. `change` says what
            else differs, such as who survives. A Hopf point has `transversality`, `c1_real`,
            `c1_imag`, `mu2`, `beta2` and `T2`.

    Raises:
        SpecError: The spec is bad, or `along` is not one of its axes.
        BackendError: The backend that was asked for does not work here.
    """
    return _workforce(backend, scheduler, workers).boundaries(load(spec), along)


def branches(
    spec: SpecLike,
    along: str | None = None,
    backend: str = "auto",
    scheduler: Any = None,
    workers: int | None = None,
    max_branches: int = MOST_BRANCHES,
) -> pd.DataFrame:
    """Follow equilibria and cycles, stable or not, along one axis.

    Args:
        spec: As for `run`. Each combination of the other axes is a line with its own branches.
        along: The axis to follow. It may be left out if the grid has only one.
        backend: As for `run`.
        scheduler: As for `run`.
        workers: As for `run`.
        max_branches: On one line; it bounds the steps along cycles too. Beyond it, only the
            cells' own attractors are followed.

    Returns:
        A row per point, with one at each grid value that a branch passes. It has each axis's
            value, `branch`, `type`, `stable`, `min_STATE` and `max_STATE`, `period`,
            `growth_rate`, `multiplier`, `event` with its `frequency` and `first_lyapunov`,
            and `end`, which says why a branch stops. A forced model adds `subharmonic`. Hopf
            points have the quantities that `boundaries` gives.
            `attrs["notes"]` lists where the solver failed and what was not followed.

    Raises:
        SpecError: The spec is bad or spatial, the model keeps jumping or has angles, or `along`
            is not one of its axes.
        BackendError: The backend that was asked for does not work here.

    Warns:
        RuntimeWarning: There are notes.
    """
    workforce = _workforce(backend, scheduler, workers)
    return _with_warning(workforce.branches(load(spec), along, max_branches))


def curves(
    spec: SpecLike,
    axes: Sequence[str] | None = None,
    backend: str = "auto",
    scheduler: Any = None,
    workers: int | None = None,
    max_curves: int = MOST_BRANCHES,
    kinds: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Follow bifurcations of equilibria and cycles in the plane of two axes.

    Args:
        spec: As for `run`. Each combination of any other axes is a plane with its own curves.
        axes: The two that span the plane; by default the first two with more than one value.
        backend: As for `run`.
        scheduler: As for `run`.
        workers: As for `run`.
        max_curves: In one plane: of equilibria, and of each kind for cycles.
        kinds: Such as `["hopf", "transcritical"]`; by default all. Those of cycles take most of
            the time. A spatial model has `turing` and `hopf`.

    Returns:
        A row per point. It has each axis's value, `curve`, `kind`, `event` for a point of
            codimension two, `attracting`, `period`, `frequency`, `first_lyapunov`, `criticality`
            and `end`; and `transversality_AXIS`, which is positive where a root crosses to the
            right as that axis rises. A spatial model adds `mode`. `attrs["notes"]` is as for
            `branches`.

    Raises:
        SpecError: The spec is bad, or the model keeps jumping, has angles or is under a periodic
            force, or there are no two such axes.
        BackendError: The backend that was asked for does not work here.

    Warns:
        RuntimeWarning: There are notes.
    """
    workforce = _workforce(backend, scheduler, workers)
    return _with_warning(workforce.curves(load(spec), axes, max_curves, kinds))


def equilibria(
    spec: SpecLike, backend: str = "auto", scheduler: Any = None, workers: int | None = None
) -> pd.DataFrame:
    """List every equilibrium within the bounds, with its stability.

    Args:
        spec: As for `run`, with a grid or without.
        backend: As for `run`.
        scheduler: As for `run`.
        workers: As for `run`.

    Returns:
        A row per cell and equilibrium. It has each axis's value and each state's; `stable`;
            `n_unstable`, the roots right of the axis; the rightmost root's `growth_rate` and
            `frequency`; `roots`, the rightmost few; `continuum`, where the row stands for a
            family; and `complete`, where the cell is known to have no others.

    Raises:
        SpecError: The spec is bad, or the model stays forced.
        BackendError: The backend that was asked for does not work here.
    """
    return _workforce(backend, scheduler, workers).equilibria(load(spec))


def attractors(
    spec: SpecLike,
    over: Mapping[str, Any] | None = None,
    n: int = 256,
    seed: int = 0,
    backend: str = "auto",
    scheduler: Any = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Find the attractors of each cell, and the share of histories that reaches each.

    Args:
        spec: As for `run`, with a grid or without.
        over: The ranges of the histories, as `[low, high]` or `{start, stop, scale}`. A key is a
            state, whose history is then constant, or a name that only the history uses. By default
            every state ranges around the equilibria and the attractors of the spec's own history.
        n: How many histories: a scrambled Sobol sample, which is the same in every cell.
        seed: Of that sample.
        backend: As for `run`.
        scheduler: As for `run`.
        workers: As for `run`.

    Returns:
        A row per cell and attractor. It has each axis's value; `attractor`, a number that
            neighbouring cells share; `regime`; `share`, with its 95% interval from `low` to
            `high`; `min_STATE`, `max_STATE` and `period`; `continuum`; and a history that reaches
            it, as `history_STATE` and the other keys of `over`. Undecided and failed histories
            have the numbers -1 and -2. `attrs["over"]` has the ranges.

    Raises:
        SpecError: The spec or an argument is bad, or the model is spatial.
        BackendError: The backend that was asked for does not work here.
    """
    return _workforce(backend, scheduler, workers).attractors(load(spec), over, n, seed)


def _workforce(backend: str, scheduler: Any, workers: int | None) -> "Workforce":
    from lagsweep.runs.bifurcations import (
        Workforce,
    )  # SciPy takes longer to import than a small map

    return Workforce(backend, scheduler, workers, library_console())


def _with_warning(table: pd.DataFrame) -> pd.DataFrame:
    notes = table.attrs["notes"]
    if notes:
        more = f' `attrs["notes"]` has {len(notes) - 1} more.' if len(notes) > 1 else ""
        warnings.warn(notes[0] + more, RuntimeWarning, stacklevel=3)
    return table


def simulate(spec: SpecLike, times: ArrayLike, backend: str = "auto") -> xr.Dataset:
    """Integrate every cell, and return its trajectory.

    Args:
        spec: As for `run`.
        times: When to sample, in any order. Times up to zero give the history.
        backend: As for `run`.

    Returns:
        A variable per state and output, over the grid, `time` and, for a spatial model, `x`.
            With noise it has `replicate` too. A cell is NaN from where it fails.

    Raises:
        SpecError: The spec or the times are bad, or the result would be too large for memory.
        BackendError: The backend that was asked for does not work here.

    Warns:
        RuntimeWarning: Some cells failed or ran out of steps.
    """
    problem = load(spec)
    sample_times = checked_times(times)
    chosen = choose_backend(backend)
    trajectories, statistics = simulate_grid(problem, sample_times, chosen)

    n_failed = int(np.isnan(trajectories[0, ..., sample_times.argmax(), :]).any(axis=-1).sum())
    if n_failed:
        warnings.warn(
            f"{n_failed:,} of {problem.n_cells:,} cells failed or ran out of steps, and are NaN "
            "from there on. `run` gives the reason for each.",
            RuntimeWarning,
            stacklevel=2,
        )
    dataset = _trajectory_dataset(problem, sample_times, trajectories)
    used = plan_backend(problem, chosen.name).backend
    return dataset.assign_attrs(backend=used.name, steps=statistics.steps)


def verify(
    cube: xr.Dataset | str | os.PathLike[str],
    n: int = 200,
    seed: int = 0,
    max_steps: int | None = None,
    backend: str = "auto",
) -> pd.DataFrame:
    """Redo a sample of a cube's cells by plain long integration, and compare labels and figures.

    The sample leans towards boundaries and towards cells that may have taken a shortcut. They are
    integrated at a tighter tolerance, with no shortcut and none of the rules that labelled them.

    Args:
        cube: A cube, whole or narrowed with `sel`, `isel` or `where`; or its folder or URL.
        n: How many cells to redo, at most.
        seed: Of the sample. The same seed gives the same table.
        max_steps: Steps after which a cell is left unsettled. By default 16 million, divided by
            the points of a spatial model, and by 200 on `numpy`.
        backend: As for `run`.

    Returns:
        A row per cell redone. It has each axis's value; the cube's `regime` and the one `found`;
            `agrees`, which is true, false or missing; `outcome`, which is `agrees`, `differs`,
            `unsettled` or `unlabelled`; `detail`, what differs or why it is unsettled;
            `chosen_for`, why it is in the sample; and `t_end`, how far it was integrated.

    Raises:
        SpecError: `cube` is not a cube, has no computed cell or has lost an axis's values; or an
            argument is bad.
        BackendError: The backend that was asked for does not work here.
    """
    if isinstance(cube, str | os.PathLike):
        cube = open(cube)
    if not isinstance(cube, xr.Dataset):
        raise SpecError("this is not a cube. Give one from `run` or `open`, or its path.", "cube")
    chosen = choose_backend(backend)
    redo = verify_ensembles if problem_of(cube.attrs, "cube").system.noisy else verify_cube
    return redo(cube, n, seed, max_steps, chosen, partial(progress_bar, library_console()))


def _trajectory_dataset(problem: Problem, times: np.ndarray, values: np.ndarray) -> xr.Dataset:
    """Names the dimensions of `values`, which is (states, *grid, times, points)."""
    system = problem.system
    dims = [*problem.axes, "time"]
    if system.spatial:
        dims.append("x")
    elif system.noisy:
        dims.append(replicate_dim(system))
    else:
        values = values[..., 0]
    variables = {
        state: (dims, trajectory, {"long_name": system.model.meanings.get(state, state)})
        for state, trajectory in zip(system.reported, values, strict=True)
    }
    known = coordinates(problem) | {"time": (times, "time")}
    if system.noisy:
        known[dims[-1]] = (np.arange(values.shape[-1]), "replicate")
    coords = {}
    for name in (*dims, *along_point(problem)):
        ticks, long_name = known[name]
        coords[name] = (
            name if name in dims else problem.point_dim,
            ticks,
            {"long_name": long_name},
        )
    spec = json.dumps(problem.as_dict(), ensure_ascii=False)
    return xr.Dataset(variables, coords, {"spec": spec})
