"""The command that checks a cube before it is published."""

from pathlib import Path
from typing import Annotated

import typer

from lagsweep.cli.analysis import CubeArgument
from lagsweep.cli.delegating import Delegate
from lagsweep.cli.options import BackendOption, ServiceOption, check_output
from lagsweep.schemas.saving import save_csv

_MEANINGS = {
    "agrees": "agree",
    "differs": "differ",
    "unsettled": "could not be settled",
    "unlabelled": "have no label in the cube",
}


def verify(
    cube: CubeArgument,
    n: Annotated[int, typer.Option("--n", "-n", min=1, help="How many cells to redo.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="Of the sample.")] = 0,
    max_steps: Annotated[
        int | None, typer.Option(min=1, help="Steps after which a cell is left unsettled.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="A .csv file of all rows.")
    ] = None,
    backend: BackendOption = "auto",
    url: ServiceOption = None,
) -> None:
    """Redo a sample of a cube's cells by plain integration. Exits with 1 if any differs.

    With --url, CUBE is the id of a sweep there, or a spec to sweep first.
    """
    from lagsweep import api
    from lagsweep.schemas.cube import plain_name

    check_output(out, (".csv",))
    if url is None:
        table = api.verify(cube, n, seed, max_steps, backend)
    else:
        options = {"n": n, "seed": seed, "max_steps": max_steps}
        table = Delegate(url, backend).of_spec_or_job("verify", cube, None, **options)
    if out:
        save_csv(table, out)

    # The axes come first. A column that one of them has taken ends in an underscore.
    axes = table.iloc[:, : table.columns.get_loc("regime")]
    results = table.drop(columns=axes.columns).rename(columns=plain_name)
    for outcome in ("differs", "unsettled"):
        for row in results.index[results["outcome"] == outcome]:
            cell = ", ".join(f"{name} = {value:.10g}" for name, value in axes.loc[row].items())
            print(f"{outcome}: {cell or 'the one cell'}: {results.at[row, 'detail']}")
    print(f"Cells redone: {len(table):,}")
    for outcome, meaning in _MEANINGS.items():
        count = (results["outcome"] == outcome).sum()
        print(f"{count:>8,} {count / len(table):7.1%} {meaning}")
    if (results["outcome"] == "differs").any():
        raise typer.Exit(1)
