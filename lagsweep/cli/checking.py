"""The command that shows a spec as it was understood, and what running it would cost."""

import math
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from lagsweep.cli.options import BackendOption, SetOption, SpecArgument
from lagsweep.schemas.errors import SpecError

if TYPE_CHECKING:
    from lagsweep.schemas.problems.problem import Problem

_UNITS = (("days", 86_400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


def check(
    spec: SpecArgument,
    settings: SetOption = None,
    estimate: Annotated[
        bool, typer.Option(help="Label a sample of the cells, to estimate the time.")
    ] = True,
    backend: BackendOption = "auto",
) -> None:
    """Validate a spec. Print its equations as understood, its size, and its likely time."""
    from rich.filesize import decimal

    from lagsweep.kernels.devices.cost_model import plan_backend
    from lagsweep.schemas.problems.forcing import force_in_words
    from lagsweep.schemas.problems.lint import doubts
    from lagsweep.schemas.problems.loading import load
    from lagsweep.sweeps.execution.processes import cpu_count

    problem = load(spec, settings=settings)
    system = problem.system
    force = force_in_words(problem)
    print(f"Model: {system.model.name or 'inline'}, with states {', '.join(system.states)}")
    _print_statements(problem)
    _print_parameters(problem)
    if force:
        print(f"Force: {force}")
    if system.noisy:
        _print_ensemble(problem)
    for doubt in doubts(problem):
        print(f"Warning: {doubt}")
    print(f"Cells: {problem.n_cells:,}")
    print(f"Cube: {decimal(problem.cube_bytes)} before compression", flush=True)
    plan = plan_backend(problem, backend, cpu_count())
    print(f"Backend: {plan.in_words}", flush=True)
    if estimate:
        _print_estimate(problem, plan.backend.name)


def _print_statements(problem: "Problem") -> None:
    from lagsweep.schemas.display.statements import Statements

    model = problem.system.model
    statements = Statements(model.model_dump(), problem.system.parameters)
    for section, own in groupby(statements, lambda statement: statement.section):
        print(f"{section.capitalize()}:")
        for _, left, right, condition in own:
            sign = "becomes" if section == "events" else "="
            print(f"  {left} {sign} {right}" + (f", {condition}" if condition else ""))
    for name, (x, y) in model.table_points().items():
        ends = f"from ({x[0]:g}, {y[0]:g}) to ({x[-1]:g}, {y[-1]:g})"
        print(f"Table {name}: {len(x):,} points {ends}")
    roles = [
        f"{role} {', '.join(states)}"
        for role in ("prey", "predators", "angles")
        if (states := getattr(model, role))
    ]
    print(f"Roles: {'; '.join(roles) or 'none, so no state is taken for a population'}")


def _print_parameters(problem: "Problem") -> None:
    from lagsweep.schemas.display.statements import Statements

    for name, values in problem.points.items():
        print(f"Points in {name}: {len(values):,} from {values.min():g} to {values.max():g}")
    for name, values in problem.grid.items():
        print(f"Axis {name}: {len(values):,} values from {values[0]:g} to {values[-1]:g}")
    statements = Statements(problem.system.model.model_dump(), problem.system.parameters)
    for name, text in problem.tie_texts.items():
        print(f"Tied: {name} = {statements.formula(text)}")
    fixed = ", ".join(f"{name} = {value:.12g}" for name, value in problem.fixed.items())
    print(f"Fixed: {fixed or 'nothing'}")


def _print_ensemble(problem: "Problem") -> None:
    ensemble = problem.ensemble
    reading = "Itô's" if problem.system.model.calculus == "ito" else "Stratonovich's"
    print(f"Noise: {reading if problem.system.noise else 'only in the start'}")
    horizon = f", to t = {ensemble.t_end:g}" if ensemble.t_end else ""
    print(
        f"Ensemble: {ensemble.replicates:,} replicates of each cell{horizon}; seed {ensemble.seed}"
    )


def _print_estimate(problem: "Problem", backend: str) -> None:
    import numpy as np

    from lagsweep.schemas.cube import Regime
    from lagsweep.schemas.problems.forcing import check_labellable
    from lagsweep.sweeps.cubes.chunks import plan_chunks
    from lagsweep.sweeps.execution.estimate import estimate
    from lagsweep.sweeps.execution.parts import n_parts
    from lagsweep.sweeps.execution.processes import cpu_count

    try:
        check_labellable(problem)
    except SpecError as error:
        print(f"Time: none, since `run` would refuse it. {error}")
        return
    found = estimate(problem, backend)
    size = len(found.regimes)
    if not size:
        remedy = "Set `solver.max_steps` to bound a cell's cost."
        print(f"Time: unknown; a few cells take over {duration(found.seconds)}. {remedy}")
        return
    codes, counts = np.unique(found.regimes, return_counts=True)
    shares = ", ".join(
        f"{count:,} {Regime(code).name.lower()}" for code, count in zip(codes, counts, strict=True)
    )
    print(f"Sample of {size:,}: {shares}")
    cores = min(cpu_count(), len(plan_chunks(problem)) * n_parts(problem))
    where = f"{cores} core{'s' * (cores > 1)}, with {found.backend}"
    where += "; the GPU is not timed" if backend == "cuda" else ""
    print(f"Time: {duration(found.seconds / cores, 'about ')} on {where}")


def duration(seconds: float, prefix: str = "") -> str:
    """To two digits, in the largest unit of which it has two."""
    for unit, length in _UNITS:
        if seconds >= 2 * length:
            count = seconds / length
            return f"{prefix}{round(count, min(0, 1 - int(math.log10(count)))):,.0f} {unit}"
    return "under 2 seconds"
