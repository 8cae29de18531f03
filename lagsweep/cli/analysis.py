"""Commands that turn specs and cubes into tables and figures."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lagsweep.cli.options import FIGURES, check_output
from lagsweep.schemas.errors import SpecError, quoted, suggest

CubeArgument = Annotated[str, typer.Argument(metavar="CUBE", help="Folder or URL of a cube.")]

# Each kind of figure, with the options that it takes.
_KINDS = {
    "regimes": ("across", "up", "boundaries"),
    "amplitude": ("across", "up", "state"),
    "period": ("across", "up"),
    "bifurcation": ("state",),
    "branches": ("state",),
    "curves": ("across", "up"),
    "orbits": ("state",),
    "series": ("state", "t_end"),
    "phase": ("t_end",),
    "profile": (),
    "spacetime": ("state", "t_end"),
    "dispersion": (),
}


def plot(
    cube: CubeArgument,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="A .png, .svg or .pdf file.")
    ] = None,
    kind: Annotated[
        str, typer.Option(help=f"{', '.join(_KINDS)}, or a variable's name.")
    ] = "regimes",
    at: Annotated[
        list[str] | None, typer.Option(metavar="AXIS=VALUE", help="Fix an axis; repeatable.")
    ] = None,
    state: Annotated[str | None, typer.Option(help="By default the first.")] = None,
    across: Annotated[str | None, typer.Option(help="A map's horizontal axis.")] = None,
    up: Annotated[str | None, typer.Option(help="A map's vertical axis.")] = None,
    t_end: Annotated[float | None, typer.Option(help="How far to draw a trajectory.")] = None,
    curves: Annotated[bool, typer.Option(help="Boundary curves on a regime map.")] = True,
) -> None:
    """Draw a figure of a cube."""
    from lagsweep import api, figures
    from lagsweep.plots.selecting import nearest
    from lagsweep.plots.style import save

    out = out or Path(f"{Path(cube).stem}.png")
    check_output(out, FIGURES)
    fixed: dict[str, Any] = dict(pair.partition("=")[::2] for pair in at or [])
    opened = nearest(api.open(cube), fixed)
    if kind not in _KINDS and kind not in opened:
        hint = suggest(kind, [*_KINDS, *map(str, opened.data_vars)])
        raise SpecError(f"unknown figure {quoted(kind)}. {hint}", "--kind")
    given = {
        "state": state,
        "across": across,
        "up": up,
        "t_end": t_end,
        "boundaries": None if curves else False,
    }
    options = {name: value for name, value in given.items() if value is not None}
    accepted = _KINDS.get(kind, _KINDS["amplitude"])  # a variable's map is like the amplitude's
    for name in options:
        if name not in accepted:
            flag = "--no-curves" if name == "boundaries" else f"--{name.replace('_', '-')}"
            raise SpecError(f"`{kind}` has no use for this option. Leave it out.", flag)
    if kind in ("branches", "curves"):
        axes = getattr(figures, f"plot_{kind}")(opened, **options)
    elif kind in _KINDS:
        states = [options.pop("state")] if state else []
        axes = getattr(opened.lagsweep, f"plot_{kind}")(*states, **options)
    else:
        axes = opened.lagsweep.plot_map(kind, **options)
    save(axes, out)
    print(out)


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
