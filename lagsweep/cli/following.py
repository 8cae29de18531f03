"""Commands that analyse a spec into tables, and the report that gathers them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    pairs,
)
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.limits import MOST_BRANCHES
from lagsweep.schemas.saving import save_csv

if TYPE_CHECKING:
    import pandas as pd

    from lagsweep.runs.bifurcations import Workforce

AlongOption = Annotated[str | None, typer.Option(help="The axis to search along.")]
CsvOption = Annotated[Path | None, typer.Option("--out", "-o", help="A .csv file.")]
PlotOption = Annotated[Path | None, typer.Option(help="Also draw it, as .png, .svg or .pdf.")]


def boundaries(
    spec: SpecArgument,
    along: AlongOption = None,
    out: CsvOption = None,
    backend: BackendOption = "auto",
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    settings: SetOption = None,
    url: ServiceOption = None,
) -> None:
    """Find every crossing along one axis, for each combination of the others."""
    from lagsweep.schemas.problems.loading import load

    check_output(out, (".csv",))
    table = _workforce(backend, scheduler, workers, url).boundaries(
        load(spec, settings=settings), along
    )
    if out:
        save_csv(table, out)
    else:
        _print(table, "No crossing on this grid.")


def branches(
    spec: SpecArgument,
    along: AlongOption = None,
    out: CsvOption = None,
    plot: PlotOption = None,
    state: Annotated[
        str | None, typer.Option(help="To draw: by default the first, or `period`.")
    ] = None,
    max_branches: Annotated[int, typer.Option(help="On each line.")] = MOST_BRANCHES,
    backend: BackendOption = "auto",
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    settings: SetOption = None,
    url: ServiceOption = None,
) -> None:
    """Follow equilibria and cycles, stable or not, along one axis. Prints their events and ends."""
    from lagsweep.schemas.problems.loading import load
    from lagsweep.schemas.systems.system import respell

    check_output(out, (".csv",))
    check_output(plot, FIGURES, "--plot")
    problem = load(spec, settings=settings)
    if state:
        respell({state: None}, [*problem.system.states, "period"], "--state", "state")
    _check_one_slice(problem, plot, n_free=1)
    table = _workforce(backend, scheduler, workers, url).branches(problem, along, max_branches)
    _report(table, list(problem.axes), out, "branch", ["type", "period", "event", "end"])
    if plot:
        from lagsweep.figures import plot_branches
        from lagsweep.plots.sheet import save

        save(plot_branches(table, state), plot)


def curves(
    spec: SpecArgument,
    axes: Annotated[
        tuple[str, str] | None, typer.Option(help="The plane; by default the first two axes.")
    ] = None,
    out: CsvOption = None,
    plot: PlotOption = None,
    kind: Annotated[
        list[str] | None, typer.Option(help="Such as hopf; repeatable. By default all kinds.")
    ] = None,
    max_curves: Annotated[int, typer.Option(help="Of each kind in a plane.")] = MOST_BRANCHES,
    backend: BackendOption = "auto",
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    settings: SetOption = None,
    url: ServiceOption = None,
) -> None:
    """Follow bifurcations in the plane of two axes. Prints their special points and ends."""
    from lagsweep.schemas.problems.loading import load

    check_output(out, (".csv",))
    check_output(plot, FIGURES, "--plot")
    problem = load(spec, settings=settings)
    _check_one_slice(problem, plot, n_free=2)
    table = _workforce(backend, scheduler, workers, url).curves(
        problem, axes, max_curves, kind or None
    )
    shown = ["kind", *(["mode"] if problem.system.spatial else []), "period", "event", "end"]
    _report(table, list(problem.axes), out, "curve", shown)
    if plot:
        from lagsweep.figures import plot_curves
        from lagsweep.plots.sheet import save

        save(plot_curves(table), plot)


def equilibria(
    spec: SpecArgument,
    out: CsvOption = None,
    backend: BackendOption = "auto",
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    settings: SetOption = None,
    url: ServiceOption = None,
) -> None:
    """List every equilibrium within the bounds, with its stability."""
    from lagsweep.schemas.problems.loading import load
    from lagsweep.sweeps.analyses.equilibria import with_roots_as_text

    check_output(out, (".csv",))
    table = _workforce(backend, scheduler, workers, url).equilibria(load(spec, settings=settings))
    if out:
        save_csv(with_roots_as_text(table, 17), out)
    else:
        _print(with_roots_as_text(table, 4), "No equilibrium was found within the bounds.")


def attractors(
    spec: SpecArgument,
    over: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW,HIGH", help="The range of a history; repeatable."),
    ] = None,
    n: Annotated[int, typer.Option("--n", "-n", help="How many histories.")] = 256,
    seed: Annotated[int, typer.Option(help="Of their sample.")] = 0,
    out: CsvOption = None,
    plot: PlotOption = None,
    backend: BackendOption = "auto",
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    settings: SetOption = None,
    url: ServiceOption = None,
) -> None:
    """Find the attractors of each cell, and the share of histories that reaches each."""
    from lagsweep.schemas.problems.loading import load

    check_output(out, (".csv",))
    check_output(plot, FIGURES, "--plot")
    problem = load(spec, settings=settings)
    _check_one_slice(problem, plot, n_free=2)
    ranges = {
        name: ends.strip("[]").split(",") for name, ends in pairs(over, "--over", "x=0,3").items()
    }
    table = _workforce(backend, scheduler, workers, url).attractors(
        problem, ranges or None, n, seed
    )
    if out:
        save_csv(table, out)
    else:
        _print(table, "")
    for name, ends in table.attrs["over"].items():
        print(f"The history of {name} ranges from {ends['start']:g} to {ends['stop']:g}.")
    if plot:
        from lagsweep.figures import plot_attractors
        from lagsweep.plots.sheet import save

        save(plot_attractors(table), plot)


def report(
    spec: SpecArgument,
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder to write.")],
    budget: Annotated[float, typer.Option(help="Seconds for each part but the sweep.")] = 60,
    backend: BackendOption = "auto",
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    settings: SetOption = None,
    url: ServiceOption = None,
) -> None:
    """Do every analysis that applies to a model, and write a page with its figures and tables.

    With --url, SPEC may be the id of a sweep there.
    """
    workforce = _workforce(backend, scheduler, workers, url)
    if isinstance(workforce, Delegate):
        print(workforce.of_spec_or_job("report", spec, settings, folder=out, budget=budget))
        return
    from lagsweep.reports.writing import write_report
    from lagsweep.schemas.problems.loading import load

    print(write_report(load(spec, settings=settings), out, workforce, budget))


def _workforce(
    backend: str, scheduler: str | None, workers: int | None, url: str | None
) -> "Workforce | Delegate":
    if url is not None:
        return Delegate(url, backend, scheduler, workers)
    from lagsweep.runs.bifurcations import Workforce
    from lagsweep.terminal import plain_console

    return Workforce(backend, scheduler, workers, plain_console(stderr=True))


def _check_one_slice(problem: Any, plot: Path | None, n_free: int) -> None:
    """Before the work is done."""
    if plot and sum(len(values) > 1 for values in problem.axes.values()) > n_free:
        shown = "one line" if n_free == 1 else "one plane"
        raise SpecError(f"a figure shows {shown}. Give the other axes one value each.", "--plot")


def _report(
    table: "pd.DataFrame", axes: list[str], out: Path | None, number: str, shown: list[str]
) -> None:
    """Writes every row, and prints those with an event or an end, and the notes."""
    from lagsweep.sweeps.continuation.tables import column_name

    if out:
        save_csv(table, out)
    columns = [column_name(name, axes) for name in (number, *shown)]
    notable = (table[columns[-2:]] != "").any(axis=1)
    _print(table.loc[notable, axes + columns], f"No {number} was found on this grid.")
    for note in table.attrs["notes"]:
        print(note)


def _print(table: "pd.DataFrame", if_empty: str) -> None:
    if table.empty:
        print(if_empty)
        return
    texts = table.select_dtypes(exclude="number").columns
    shown = table.fillna(dict.fromkeys(texts, "-")).replace("", "-")
    print(shown.to_string(index=False, na_rep="-", float_format="{:.10g}".format))
