"""Runs cells that have gamma delays, group by group, each with the helper states that it needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lagsweep.kernels.codegen.gamma.choice import expansions, fastest_rate
from lagsweep.kernels.codegen.gamma.expansion import Expansion
from lagsweep.kernels.integrate.integrator import Integrator

# A helper this many times as fast as the model holds explicit steps so short that implicit ones
# cost less from the start.
_STIFF = 3000
# A cell whose trajectory turns out this much faster than its start is done again for that rate.
_OUTRUN = 4


@dataclass(frozen=True)
class Group:
    """Cells that share a program. Without gamma delays that is the model's own."""

    integrator: Integrator
    parameters: np.ndarray  # of that program
    cells: np.ndarray  # their columns among those given
    expansion: Expansion | None = None


def groups(
    integrator: Integrator, parameters: np.ndarray, rate: np.ndarray | None = None
) -> Iterator[Group]:
    """`rate` is each cell's fastest, by default at its start."""
    program = integrator.program
    solver = integrator.solver
    if not program.system.gamma_delays:
        yield Group(integrator, parameters, np.arange(parameters.shape[1]))
        return
    rate = fastest_rate(program, parameters) if rate is None else rate
    for expansion, cells in expansions(program, parameters, solver.rtol, rate):
        complete = expansion.parameters(parameters[:, cells])
        helpers = expansion.helper_rates(complete)
        pace = np.where(rate[cells] > 0, rate[cells], helpers.min(axis=0, initial=np.inf))
        stiff = (helpers > _STIFF * pace).any(axis=0) & (solver.method == "auto")
        own = replace(integrator, program=expansion.program)
        implicit = replace(own, solver=solver.model_copy(update={"method": "stiff"}))
        for chosen, stepped in ((~stiff, own), (stiff, implicit)):
            if chosen.any():
                yield Group(stepped, complete[:, chosen], cells[chosen], expansion)


def run_groups(
    integrator: Integrator, parameters: np.ndarray, work: Callable[[Group], np.ndarray]
) -> None:
    """`work` returns some of the model's own states that it has met: (points, states, cells)."""
    program = integrator.program
    rate = fastest_rate(program, parameters)
    later = np.zeros_like(rate)
    for group in groups(integrator, parameters, rate):
        met = work(group)
        if group.expansion and any(stages.form.blocks for stages in group.expansion.stages):
            own = parameters[:, group.cells]
            later[group.cells] = np.max([fastest_rate(program, own, x) for x in met], axis=0)
    again = np.flatnonzero(later > _OUTRUN * rate)
    for group in groups(integrator, parameters[:, again], later[again]):
        work(replace(group, cells=again[group.cells]))
