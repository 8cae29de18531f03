"""Labels each sampled cell again, alone, and integrates a few plainly, within a budget of steps.

A cell alone goes through the classifier, at another tolerance. So it shares with the sweep neither
its neighbours, nor its steps, nor the engine. Only kernels that the sweep has built are used.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lagsweep.kernels.devices.selection import start_integrator
from lagsweep.kernels.groups import Values
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.integrator import WORTH_A_CHANGE, Integrator, Statistics
from lagsweep.kernels.labelling import label_cells, labels_in_kernel
from lagsweep.schemas.audit import Audit, DifferingCell
from lagsweep.schemas.cube import is_decided
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.audit.sample import Sample
from lagsweep.sweeps.verification.claims import Claim
from lagsweep.sweeps.verification.comparison import Opinion, Outcome
from lagsweep.sweeps.verification.rounds import tightened, try_claims

# Budgets are in compiled steps of a model of two states, each about a microsecond for a cell alone.
_LEAST_BUDGET = 110_000
_BUDGET_PER_CELL = 0.5  # of the sweep, where a cell takes a thousand steps or more
_MOST_BUDGET = 2_000_000
_VERDICT_STEPS = 15_000  # what the classifier's own work on a cell costs
_NUMPY_SLOWNESS = 350
# No cell gets so far that a second kernel would be built for it.
_MOST_CELL_STEPS = WORTH_A_CHANGE // 2
_PLAIN_CELLS = 3
_PLAIN_BUDGET = 30_000
_PATIENCE = 16  # times as many steps, before a difference that plain integration sees is believed
_TIGHTER = 0.5
_TIGHTEST_RTOL = 1e-13
# Figures differ beyond what a paper would show, or beyond what a loose `rtol` allows.
_FIGURE_TOLERANCE = 1e-3
_ERROR_PER_RTOL = 1000
_SHARE_OF_LARGEST = 1e-6  # of any state, so that a figure of zero has a tolerance too

_UNSETTLED = Opinion(Outcome.UNSETTLED)


class _OutOfSteps(Exception):
    pass


def audit_sample(
    problem: Problem, sample: Sample, backend: Backend, checkpoint: Callable[[], None]
) -> Audit:
    backend = backend.cpu
    integrator = start_integrator(problem, backend, checkpoint)
    cost = max(integrator.program.layout.observed / 2, 1)
    cost = cost + (_NUMPY_SLOWNESS if backend.name == "numpy" else 0)
    parameters = problem.cells(sample.cells)
    claims = [claim_of(sample.values, row) for row in range(len(sample.cells))]
    alone = _labelled_alone(integrator, problem, parameters, claims, cost)
    few = min(_PLAIN_CELLS, len(alone))
    plain = _integrated_plainly(integrator, problem, parameters[:, :few], claims[:few], cost)

    audit = Audit()
    for row, opinion in enumerate(alone):
        opinions = {"the cell alone": opinion}
        opinions |= {"plain integration": plain[row]} if row < len(plain) else {}
        against = [route for route, one in opinions.items() if one.outcome == Outcome.DIFFERS]
        if against:
            audit.differ += 1
            audit.cells.append(
                DifferingCell(
                    at=position_of(problem, sample.cells[row]),
                    regime=claims[row].regime.name.lower(),
                    route=against[0],
                    detail=opinions[against[0]].detail,
                )
            )
        elif any(one.outcome == Outcome.AGREES for one in opinions.values()):
            audit.agree += 1
        else:
            audit.unsettled += 1
    return audit


def claim_of(values: Values, row: int) -> Claim:
    variables = {name: column[row] for name, column in values.items()}
    return Claim(variables, np.ones(len(variables["mean"]), bool))


def position_of(problem: Problem, cell: int) -> dict[str, float]:
    indices = np.unravel_index(cell, problem.shape)
    at = {name: axis[i] for (name, axis), i in zip(problem.axes.items(), indices, strict=True)}
    return at | {name: values[indices[0]] for name, values in problem.points.items()}


def _labelled_alone(
    integrator: Integrator,
    problem: Problem,
    parameters: np.ndarray,
    claims: list[Claim],
    cost: float,
) -> list[Opinion]:
    """For as many of the cells as the budget reaches. `cost` is that of a step."""
    solver = problem.solver
    if not problem.system.gamma_delays:  # whose kernels depend on the tolerance
        solver = solver.model_copy(update={"rtol": max(_TIGHTER * solver.rtol, _TIGHTEST_RTOL)})
    # The engine counts roots itself, so a sweep that used it has built no kernel for them.
    counts_roots = not labels_in_kernel(integrator)
    integrator = replace(integrator, uses_engine=False, refines_mesh=False)
    budget = float(min(_LEAST_BUDGET + _BUDGET_PER_CELL * problem.n_cells, _MOST_BUDGET))
    opinions = []
    for row, claim in enumerate(claims):
        if budget <= 0:
            break
        own = replace(integrator, solver=solver, statistics=Statistics(), counts_roots=counts_roots)
        allowed = min(budget / cost, _MOST_CELL_STEPS)
        found = _within(allowed, own, parameters[:, [row]])
        opinions.append(_compare(claim, claim_of(found, 0), problem) if found else _UNSETTLED)
        steps = own.statistics.steps if found else allowed
        budget -= cost * steps + _VERDICT_STEPS * max(len(problem.system.states) / 4, 1) ** 2
    return opinions


def _within(steps: float, integrator: Integrator, parameters: np.ndarray) -> Values | None:
    """A cell's variables, unless it takes more steps. Its own budget would bend its verdict."""
    outer = integrator.checkpoint

    def checkpoint() -> None:
        outer()
        if integrator.statistics.steps > steps:
            raise _OutOfSteps

    try:
        found = label_cells(replace(integrator, checkpoint=checkpoint), parameters)
        checkpoint()
    except _OutOfSteps:
        return None
    return found


def _compare(claim: Claim, found: Claim, problem: Problem) -> Opinion:
    if not is_decided(found.regime):
        return _UNSETTLED
    if found.regime != claim.regime:
        differences = [f"regime is {found.regime.name.lower()}, not {claim.regime.name.lower()}"]
    else:
        differences = _survivors(claim, found, problem) or _figures(claim, found, problem)
    outcome = Outcome.DIFFERS if differences else Outcome.AGREES
    return Opinion(outcome, found.regime, "".join(differences[:1]))


def _survivors(claim: Claim, found: Claim, problem: Problem) -> list[str]:
    survivors = found.variables["survivors"]
    return [
        f"{problem.system.states[i]} {'survives' if survivors[i] else 'is lost'}"
        for i in np.flatnonzero(survivors != claim.variables.get("survivors", survivors))
    ]


def _figures(claim: Claim, found: Claim, problem: Problem) -> list[str]:
    """Those that both are sure of. Which pattern forms may hang on the last digit."""
    if any(one.number("converged") != 1 or one.number("patterned") == 1 for one in (claim, found)):
        return []
    system = problem.system
    tolerance = max(_FIGURE_TOLERANCE, _ERROR_PER_RTOL * problem.solver.rtol)
    size = np.maximum(-found.variables["minimum"], found.variables["maximum"])
    size = np.maximum(size, _SHARE_OF_LARGEST * size.max())
    pairs = {"period": (claim.number("period"), found.number("period"), found.number("period"))}
    for i, state in enumerate(system.states):
        for name in () if state in system.angles else ("minimum", "maximum", "mean"):
            both = (claim.variables[name][i], found.variables[name][i])
            pairs[f"{name} of {state}"] = (*both, size[i])
    # Cells at one equilibrium may still have been run with each other's parameters.
    # On an edge the rate may be a measured one, which is too rough.
    if np.isnan(found.number("period")) and system.ordinary and found.variables["mean"].all():
        rate = found.number("growth_rate")
        scale = np.hypot(rate, found.number("frequency")) + 1 / found.number("t_end")
        pairs["growth_rate"] = (claim.number("growth_rate"), rate, scale)
    return [
        f"{name} is {value:.6g}, not {claimed:.6g}"
        for name, (claimed, value, scale) in pairs.items()
        if abs(claimed - value) > tolerance * scale + problem.solver.rtol**2
    ]


def _integrated_plainly(
    integrator: Integrator,
    problem: Problem,
    parameters: np.ndarray,
    claims: list[Claim],
    cost: float,
) -> list[Opinion]:
    """As `verify` does it. Its tolerance would need other kernels for gamma delays."""
    if problem.system.gamma_delays or not claims:
        return []

    def opinions(steps: int) -> list[Opinion]:
        solver = tightened(problem, steps).solver
        if solver.method == "auto" and not integrator.stepper.unconditionally_stable:
            solver = solver.model_copy(update={"method": "explicit"})
        trials = try_claims(replace(integrator, solver=solver), problem, parameters, claims)
        return [trial.opinion() for trial in trials]

    steps = int(_PLAIN_BUDGET / cost) + 1
    found = opinions(steps)
    if any(opinion.outcome == Outcome.DIFFERS for opinion in found):
        return opinions(_PATIENCE * steps)
    return found
