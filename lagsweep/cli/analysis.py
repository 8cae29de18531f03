"""Commands that turn specs and cubes into tables and figures."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lagsweep.cli.options import FIGURES, check_output, pairs
from lagsweep.schemas.errors import SpecError, quoted, suggest

CubeArgument = Annotated[str, typer.Argument(metavar="CUBE", help="Folder or URL of a cube.")]

# Each kind of figure, with the options that it takes.
_KINDS = {
    "regimes": ("across", "up", "boundaries"),
    "amplitude": ("across", "up", "state"),
    "period": ("across", "up"),
    "bifurcation": ("across", "state", "log"),
    "branches": ("state",),
    "curves": ("across", "up"),
    "orbits": ("across", "state", "log"),
    "series": ("state", "t_end", "t_start", "log", "panels"),
    "phase": ("state", "t_end", "t_start", "log"),
    "section": ("state", "t_end", "t_start"),
    "risk": ("across", "up", "state"),
    "histogram": ("state", "t_start", "log"),
    "survival": ("state", "t_end"),
    "profile": ("log",),
    "spacetime": ("state", "t_end"),
    "dispersion": (),
    "sensitivity": ("variable", "state"),
}
_SEVERAL_STATES = ("series", "phase", "section", "survival")
_OF_TABLES = ("branches", "curves")


def plot(
    cube: CubeArgument,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="A .pdf, .eps, .svg, .png or .tif file.")
    ] = None,
    kind: Annotated[
        str, typer.Option(help=f"{', '.join(_KINDS)}, or a variable's name.")
    ] = "regimes",
    at: Annotated[
        list[str] | None, typer.Option(metavar="AXIS=VALUE", help="Fix an axis; repeatable.")
    ] = None,
    state: Annotated[
        list[str] | None, typer.Option(help="By default the first; repeatable for a trajectory.")
    ] = None,
    across: Annotated[str | None, typer.Option(help="The horizontal axis.")] = None,
    up: Annotated[str | None, typer.Option(help="A map's vertical axis.")] = None,
    t_end: Annotated[float | None, typer.Option(help="How far to draw a trajectory.")] = None,
    t_start: Annotated[float | None, typer.Option(help="From when to draw it.")] = None,
    panels: Annotated[bool, typer.Option("--panels", help="A panel for each state.")] = False,
    curves: Annotated[bool, typer.Option(help="Boundary curves on a regime map.")] = True,
    log: Annotated[bool, typer.Option("--log", help="Draw the states on a log scale.")] = False,
    variable: Annotated[
        str | None, typer.Option(help="Whose sensitivity to draw; by default the mean's.")
    ] = None,
    size: Annotated[
        str | None, typer.Option(help="column, page, a width as in 85mm, or 85x60mm.")
    ] = None,
    dpi: Annotated[float | None, typer.Option(help="Resolution; by default 300.")] = None,
    legend: Annotated[bool, typer.Option(help="Whether to draw one.")] = True,
    font_size: Annotated[float | None, typer.Option(help="In points; by default 8.")] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=TEXT", help="Reword an axis or a legend's entry; repeatable."),
    ] = None,
) -> None:
    """Draw a figure of a cube, or of a CSV file of branches or curves."""
    from lagsweep import api, figures
    from lagsweep.plots.scales import set_log_up
    from lagsweep.plots.selecting import nearest
    from lagsweep.plots.sheet import save

    out = out or Path(f"{Path(cube).stem}.png")
    check_output(out, FIGURES)
    fixed = pairs(at, "--at", "tau=2")
    is_table = kind in _OF_TABLES and Path(cube).suffix.lower() == ".csv"
    opened: Any = _read_table(cube) if is_table else nearest(api.open(cube), fixed)
    if kind not in _KINDS and kind not in opened:
        hint = suggest(kind, [*_KINDS, *map(str, opened.data_vars)])
        raise SpecError(f"unknown figure {quoted(kind)}. {hint}", "--kind")
    given: dict[str, Any] = {
        "variable": variable,
        "state": state or None,
        "across": across,
        "up": up,
        "t_end": t_end,
        "t_start": t_start,
        "panels": panels or None,
        "log": log or None,
        "boundaries": None if curves else False,
    }
    options = {name: value for name, value in given.items() if value is not None}
    accepted = _KINDS.get(kind, _KINDS["amplitude"])  # a variable's map is like the amplitude's
    for name in options:
        if name not in accepted:
            flag = "--no-curves" if name == "boundaries" else f"--{name.replace('_', '-')}"
            raise SpecError(f"`{kind}` has no use for this option. Leave it out.", flag)
    log = kind not in (*_SEVERAL_STATES, "histogram") and options.pop("log", False)
    states = options.pop("state", [])
    if len(states) > 1 and kind not in _SEVERAL_STATES:
        raise SpecError(f"`{kind}` shows one state. Give one.", "--state")
    look = {"size": size, "dpi": dpi, "font_size": font_size}
    # As text, so that none is taken for the value of an axis of that name.
    options |= {name: str(value) for name, value in look.items() if value is not None}
    options["legend"] = legend
    options["labels"] = pairs(label, "--label", "'tau=delay (days)'")
    if kind in _OF_TABLES:
        options |= fixed if is_table else {}
        axes = getattr(figures, f"plot_{kind}")(opened, *states, **options)
    elif kind == "sensitivity":
        axes = opened.lagsweep.plot_sensitivity(options.pop("variable", "mean"), *states, **options)
    elif kind in _KINDS:
        axes = getattr(opened.lagsweep, f"plot_{kind}")(*states, **options)
    else:
        axes = opened.lagsweep.plot_map(kind, *states, **options)
    if log:
        set_log_up(axes)
    save(axes, out)
    print(out)


def _read_table(path: str) -> Any:
    import pandas as pd

    try:
        return pd.read_csv(Path(path))
    except (OSError, ValueError) as error:
        remedy = "Give a file that `branches` or `curves` wrote."
        raise SpecError(f"cannot read {path} ({error}). {remedy}", "CUBE") from None


def export(
    cube: CubeArgument,
    out: Annotated[Path, typer.Option("--out", "-o", help="A .csv or .nc file.")],
) -> None:
    """Write a cube as CSV or NetCDF."""
    from lagsweep import api

    check_output(out, (".csv", ".nc"))
    accessor = api.open(cube).lagsweep
    if out.suffix.lower() == ".csv":
        accessor.to_csv(out)
    else:
        accessor.to_netcdf(out)


def reproduce(
    paper: Annotated[str | None, typer.Argument(help="Leave out to list them.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Folder for figures and specs.")
    ] = None,
) -> None:
    """Redraw a publication's figures, and check its numbers."""
    from lagsweep.reproduce.papers import load_paper, paper_names

    if paper is None:
        for name in paper_names():
            print(f"{name:<17}{load_paper(name).citation}")
        return
    from lagsweep.reproduce.redoing import redo

    chosen = load_paper(paper)
    redo(chosen, out or Path(paper.lower()))
