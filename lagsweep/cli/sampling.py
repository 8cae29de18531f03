"""The command that weighs the parameters of a sampled cube."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lagsweep.cli.analysis import CubeArgument
from lagsweep.cli.options import check_output
from lagsweep.schemas.saving import save_csv


def sensitivity(
    cube: CubeArgument,
    variable: Annotated[
        str, typer.Argument(help="Such as amplitude or period, or a regime's name.")
    ] = "amplitude",
    state: Annotated[str | None, typer.Option(help="By default the first.")] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="AXIS=VALUE", help="Fix an axis; repeatable.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="Of the intervals.")] = 0.95,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="A .csv file.")] = None,
) -> None:
    """Partial rank correlations between a cube's sampled parameters and a result."""
    from lagsweep import api
    from lagsweep.plots.selecting import nearest

    check_output(out, (".csv",))
    fixed: dict[str, Any] = dict(pair.partition("=")[::2] for pair in at or [])
    table = nearest(api.open(cube), fixed).lagsweep.sensitivity(variable, state, confidence)
    if out:
        save_csv(table, out, index=True)
    else:
        of_state = f" of {table.attrs['state']}" if table.attrs["state"] else ""
        print(f"Partial rank correlations with {table.attrs['variable']}{of_state}")
        print(table.reset_index().to_string(index=False, na_rep="-", float_format="{:.4g}".format))
