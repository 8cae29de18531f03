"""Commands that run on this machine."""

import json
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lagsweep.cli.delegating import Delegate
from lagsweep.cli.options import (
    FIGURES,
    BackendOption,
    SchedulerOption,
    ServiceOption,
    SetOption,
    SpecArgument,
    WorkersOption,
    check_output,
)
from lagsweep.cli.painting import painting
from lagsweep.cli.retrying import retry_advice
from lagsweep.schemas.errors import SpecError, SweepError
from lagsweep.schemas.saving import save_csv
from lagsweep.schemas.version import DOUBTFUL_CELLS
from lagsweep.sweeps.execution.processes import cpu_count

if TYPE_CHECKING:
    from lagsweep.sweeps.execution.sweep import Sweep


def run(
    spec: SpecArgument,
    out: Annotated[
        str | None,
        typer.Option(
            "--out", "-o", help="Folder or URL of the cube; by default SPEC's name, .zarr."
        ),
    ] = None,
    backend: BackendOption = "auto",
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    plot: Annotated[Path | None, typer.Option(help="Also draw the map to this file.")] = None,
    reuse: Annotated[
        str | None, typer.Option(metavar="CUBE", help="Take the cells that it shares with this.")
    ] = None,
    audit: Annotated[bool, typer.Option(help="Label a sample again, by other routes.")] = True,
    settings: SetOption = None,
) -> None:
    """Sweep a spec into a Zarr cube, or resume that sweep."""
    check_output(plot, FIGURES, "--plot")
    with painting(plot, min(workers or cpu_count(), cpu_count())) as draw:
        out = out or f"{Path(spec).stem}.zarr"
        sweep = _sweep(spec, settings, out, reuse, backend, scheduler, workers, audit)
        chosen = None if backend == "auto" else backend
        options = {"--backend": chosen, "--scheduler": scheduler, "--workers": workers}
        _print_retry(sweep, spec, settings, out, options)
        if plot and sweep.where and sweep.problem.axes:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", DOUBTFUL_CELLS)  # the sweep has said so
                draw(sweep.where)
            print(f"Map: {plot}")


def _sweep(
    spec: str,
    settings: list[str] | None,
    out: str,
    reuse: str | None,
    backend: str,
    scheduler: str | None,
    workers: int | None,
    audit: bool,
) -> "Sweep":
    """Runs it, and prints how it went."""
    from lagsweep.runs.sweeping import run_sweep
    from lagsweep.schemas.problems.loading import load
    from lagsweep.terminal import plain_console, print_outcome

    problem = load(spec, settings=settings)
    console = plain_console()
    try:
        sweep = run_sweep(problem, out, backend, scheduler, workers, console, reuse, audit)
    except KeyboardInterrupt:
        raise SweepError("interrupted. Run the same command to resume.") from None
    print_outcome(console, sweep)
    if sweep.warning:
        print(f"warning: {sweep.warning}", file=sys.stderr)
    n_kept = problem.n_cells - sweep.total.computed - sweep.total.reused
    if n_kept:
        console.print(f"Resumed: {n_kept:,} cells were done already.")
    console.print(f"Cube: {out}")
    return sweep


def _print_retry(
    sweep: "Sweep", spec: str, settings: list[str] | None, out: str, options: Mapping[str, object]
) -> None:
    from lagsweep.schemas.cube import Regime
    from lagsweep.sweeps.cubes.retrying import larger_budget, next_name

    n_undecided = sweep.total.counts[Regime.UNDECIDED]
    if n_undecided and not sweep.problem.system.noisy:
        out = out if Path(out).name not in ("", "..") else str(sweep.where)
        options = {"--reuse": out, "-o": next_name(out), **options}
        budget = larger_budget(sweep.problem)
        print(retry_advice(n_undecided, ["run", spec], settings, budget, options))


def simulate(
    spec: SpecArgument,
    t_end: Annotated[float, typer.Option(help="The last time.")] = 1000.0,
    samples: Annotated[
        int, typer.Option(min=2, max=10**7, help="Times from 0 to the last.")
    ] = 1001,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="A .csv or .nc file; by default CSV is printed."),
    ] = None,
    backend: BackendOption = "auto",
    settings: SetOption = None,
    url: ServiceOption = None,
) -> None:
    """Write the trajectory of every cell."""
    import numpy as np

    from lagsweep import api
    from lagsweep.export import write_netcdf
    from lagsweep.schemas.problems.loading import load

    check_output(out, (".csv", ".nc"))
    if not 0 < t_end < np.inf:
        raise SpecError(f"{t_end} is not a time ahead. Give a positive number.", "--t-end")
    changed = load(spec, settings=settings).with_remarks()
    times = np.linspace(0, t_end, samples)
    if url is None:
        trajectories = api.simulate(changed, times, backend)
    else:
        trajectories = Delegate(url, backend).result("simulate", changed, times=times)
    if out and out.suffix.lower() == ".nc":
        write_netcdf(trajectories, out)
    else:
        save_csv(trajectories.to_dataframe(), out or sys.stdout, index=True)


def models(
    name: Annotated[str | None, typer.Argument(help="Print this model's file.")] = None,
) -> None:
    """List the catalog, or print one model as a file to start your own from."""
    from lagsweep.schemas.specs.catalog import catalog_model, catalog_names, catalog_text

    if name:
        print(catalog_text(name), end="")
        return
    for entry in catalog_names():
        print(f"{entry:<23}{catalog_model(entry).description}")


def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from lagsweep.schemas.specs.spec import json_schema

    print(json.dumps(json_schema(), indent=2))
