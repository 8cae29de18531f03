"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lagsweep.schemas.errors import SpecError, quoted

FIGURES = (".png", ".svg", ".pdf", ".eps", ".tif", ".tiff")
SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A spec or model file, or a catalog model's name.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Set a parameter, or a key such as solver.rtol or grid.k.num; repeatable.",
    ),
]
BackendOption = Annotated[str, typer.Option(help="auto, cuda, native or numpy.")]
SchedulerOption = Annotated[
    str | None, typer.Option(help="Address of a Dask scheduler, instead of the embedded cluster.")
]
ServiceOption = Annotated[
    str | None, typer.Option(help="A service to do it, as a job. Its token is LAGSWEEP_TOKEN.")
]
WorkersOption = Annotated[
    int | None, typer.Option(help="Threads or processes; by default one per core or GPU.")
]


def check_output(path: Path | None, suffixes: tuple[str, ...], field: str = "--out") -> None:
    """Before any work is done that would then be lost."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise SpecError(f"cannot write `{path.name}`. End it with {' or '.join(suffixes)}.", field)
    if not path.parent.is_dir():
        raise SpecError(f"the folder `{path.parent}` does not exist. Create it first.", field)


def pairs(given: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    found = {}
    for pair in given or []:
        name, equals, value = pair.partition("=")
        if not equals:
            raise SpecError(f"{quoted(pair)} has no `=`. Write it as in {example}.", flag)
        found[name.strip()] = value.strip()
    return found
