"""The command line. Commands import what they need when they run, so that --help is instant."""

import gc
import os
import sys
import warnings
from functools import cache
from typing import Annotated

import typer

from lagsweep.cli import analysis, checking, following, info, local, remote, sampling, verifying
from lagsweep.schemas.errors import LagsweepError, SpecError
from lagsweep.schemas.version import VERSION
from lagsweep.sweeps.execution.processes import ONE_THREAD

# Collecting among the objects that imports make, then and at exit, is a fifth of a short run.
_ALLOCATIONS_PER_COLLECTION = 100_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = (
    local.run,
    checking.check,
    local.simulate,
    local.models,
    info.info,
    local.schema,
    following.boundaries,
    following.branches,
    following.curves,
    following.equilibria,
    following.attractors,
    following.report,
    verifying.verify,
    sampling.sensitivity,
    analysis.plot,
    analysis.export,
    analysis.reproduce,
    remote.serve,
    remote.worker,
    remote.submit,
    remote.jobs,
)
for command in _COMMANDS:
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lagsweep {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Parameter sweeps of delay differential equations."""


@cache
def _print_warning(text: str) -> None:
    """Once, though a cube is both opened and drawn."""
    print(f"warning: {text}", file=sys.stderr)


def main() -> None:
    """Exits with 0 on success, 2 on bad input, and 1 otherwise."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    # The matrices here are small, and a BLAS library's idle threads would spin on the other cores.
    os.environ.update(ONE_THREAD | os.environ)
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    warnings.showwarning = lambda message, *_: _print_warning(str(message))
    try:
        app(prog_name="lagsweep")
    except (LagsweepError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, SpecError) else 1)
    finally:
        gc.freeze()
