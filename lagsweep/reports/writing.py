"""Runs the parts of a report in turn. One that fails or takes too long says so; the rest go on."""

import json
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lagsweep.kernels.codegen.stopping import stoppable
from lagsweep.reports.axes import FACTOR, with_chosen_grid
from lagsweep.reports.document import Document
from lagsweep.reports.ensembles import NoisyParts
from lagsweep.reports.parts import CUBE, Parts, headings
from lagsweep.runs.bifurcations import Workforce
from lagsweep.runs.sweeping import run_sweep
from lagsweep.schemas.errors import LagsweepError, SpecError, quoted
from lagsweep.schemas.problems.forcing import check_labellable
from lagsweep.schemas.problems.loading import SpecLike, load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.cubes.opening import open_cube
from lagsweep.terminal import library_console

_SPEC = "report-spec.json"  # which also marks a folder as a report's


class _OutOfTime(BaseException):
    """Like Ctrl-C, it must pass through whatever handles a cell's errors."""


def report(
    spec: SpecLike,
    folder: str | os.PathLike[str],
    backend: str = "auto",
    scheduler: Any = None,
    workers: int | None = None,
    budget: float = 60,
) -> Path:
    """Do every analysis that applies to a model, and write one page that opens offline.

    Args:
        spec: As for `run`. Without a grid, two parameters are chosen, and the page says how.
        folder: A new or empty one, or that of an earlier report of the same sweep. Beside the page
            it gets each figure as PDF with its script, each table as CSV and LaTeX, the methods,
            and the cube.
        backend: As for `run`.
        scheduler: As for `run`.
        workers: As for `run`.
        budget: The seconds that each part but the sweep may take. One that needs more says so.

    Returns:
        The path of the page, `index.html`.

    Raises:
        SpecError: The spec or an argument is bad, or the folder holds something else.
        BackendError: The backend that was asked for does not work here.
        SweepError: The sweep stopped early. Run it again to resume.
    """
    workforce = Workforce(backend, scheduler, workers, library_console())
    return write_report(load(spec), Path(folder), workforce, budget)


def write_report(
    problem: Problem,
    folder: Path,
    workforce: Workforce,
    budget: Any,
    reuse: str | None = None,
    clock: Callable[[], float] = time.monotonic,
) -> Path:
    """`reuse` is a cube to take the map's cells from. `clock` measures the budget."""
    if isinstance(budget, bool) or not isinstance(budget, int | float) or not budget > 0:
        raise SpecError(f"{quoted(budget)} is not a time. Give seconds, above zero.", "budget")
    folder = folder.expanduser()
    is_taken = folder.exists() and (folder.is_file() or any(folder.iterdir()))
    if is_taken and not (folder / _SPEC).exists():
        raise SpecError(f"{quoted(str(folder))} holds something else. Give a new folder.", "folder")
    check_labellable(problem)
    has_own_axes = bool(problem.axes)
    problem = problem if has_own_axes else with_chosen_grid(problem, workforce)
    system = problem.system
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _SPEC).touch()
    place = (workforce.backend, workforce.scheduler, workforce.workers, workforce.console)
    sweep = run_sweep(problem, folder / CUBE, *place, reuse if has_own_axes else None)

    title = problem.spec.name or system.model.name or "Numerical results"
    document = Document(folder, title, headings(problem))
    document.write_file(_SPEC, json.dumps(problem.as_dict(), indent=1, ensure_ascii=False))
    kind = NoisyParts if system.noisy else Parts
    parts = kind(problem, open_cube(str(folder / CUBE)).load(), document, workforce)

    def attempt(heading: str, *steps: Callable[[], None]) -> None:
        workforce.console.print(f"Report: {heading.lower()}")
        document.section(heading)
        for step in steps:
            for sentence in _within(budget, step, clock):
                document.say(sentence, "left-out")

    def choice() -> None:
        if problem.axes and not has_own_axes:
            document.say(
                f"With no grid, the map is over {' and '.join(problem.axes)}, each within a "
                f"factor of {FACTOR} of its value. Those were chosen for showing the most "
                "regimes, with a delay preferred. Give a grid to choose others."
            )
        if not parts.along:
            document.say("With no axis to follow, there are no thresholds or bifurcations here.")
        document.say(sweep.warning, "left-out")

    attempt("The model", parts.model)
    quiet = " without noise" if system.noisy else ""
    attempt(f"Equilibria{quiet}", parts.equilibria)
    if parts.along:
        attempt(f"Thresholds{quiet}", parts.thresholds)
    attempt("The map", choice, parts.map)
    if parts.along:
        attempt("Bifurcations", parts.diagram, parts.modes if system.spatial else parts.branches)
    attempt("Trajectories", parts.trajectories)
    if isinstance(parts, NoisyParts):
        attempt("The law and the risk", parts.law)
    else:
        attempt("Attractors", parts.attractors)
    attempt("Verification", parts.verification)
    methods = " ".join(parts.methods)
    document.section("Methods")
    document.say(methods)
    document.write_file("methods.txt", methods + "\n")
    return document.save()


def _within(seconds: float, step: Callable[[], None], clock: Callable[[], float]) -> list[str]:
    """Returns what the reader must be told: its warnings, and why it stopped if it did."""
    deadline = clock() + seconds

    def check() -> None:
        if clock() > deadline:
            raise _OutOfTime

    stopped = []
    with warnings.catch_warnings(record=True) as caught, stoppable(check):
        warnings.simplefilter("always", RuntimeWarning)
        try:
            step()
        except _OutOfTime:
            stopped = [f"Not finished: this needs more than its budget of {seconds:g} seconds."]
        except LagsweepError as error:
            stopped = [f"Not done: {error}"]
    own = (str(one.message) for one in caught if one.category is RuntimeWarning)
    return [*dict.fromkeys(own), *stopped]
