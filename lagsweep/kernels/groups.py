"""Cells that share a program, and the one way in which any of them are done again.

Work on a group may yield further groups: of the cells that it has not finished, or that it has
found to need another program, tolerance or history. Each choice is made from the cell alone.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.gamma.choice import expansions, fastest_rate
from lagsweep.kernels.codegen.gamma.expansion import Expansion
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Status
from lagsweep.kernels.integrate.integrator import KEPT_LAGS, Integrator
from lagsweep.kernels.stability.uniform_start import complete_parameters
from lagsweep.schemas.problems.forcing import forcing_of

# A helper this many times as fast as the model holds explicit steps so short that implicit ones
# cost less from the start.
_STIFF = 3000
# A cell whose trajectory turns out this much faster than its start is done again for that rate.
_OUTRUN = 4

Values = dict[str, np.ndarray]  # each variable of the cube, with the cell first
Merge = Callable[[Values, Values], Values]  # from the earlier values, and a repeat's


def _superseding(earlier: Values, later: Values) -> Values:
    return later


@dataclass(frozen=True)
class Group:
    integrator: Integrator
    parameters: np.ndarray  # of its program, (parameters, cells)
    cells: np.ndarray  # their columns among those first given
    expansion: Expansion | None = None  # of gamma delays into helper states,
    rate: np.ndarray | None = None  # for this fastest rate, if a greater one needs other helpers
    suspended: np.ndarray | None = None  # what each cell left the engine as; None if it has not
    merge: Merge | None = None  # None unless this is a repeat

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: np.ndarray | slice) -> "Group":
        by_cell = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        chosen: dict[str, Any] = {name: own[..., rows] for name, own in by_cell.items()}
        return replace(self, **chosen)

    def using(self, **changes: Any) -> "Group":
        """With another integrator."""
        return replace(self, integrator=replace(self.integrator, **changes))

    def again(self, merge: Merge | None = None, **changes: Any) -> "Group":
        """From the history, with another integrator."""
        merge = merge or self.merge or _superseding
        return replace(self.using(**changes), suspended=None, merge=merge)

    def by_start(self) -> Iterator["Group"]:
        """By the program that each cell's start calls for, and by whether its force repeats."""
        programs = self.integrator.program.by_start(self.parameters)
        for program, rows in programs:
            group = (self if len(programs) == 1 else self[rows]).using(program=program)
            if program.system.timed:
                is_seasonal = forcing_of(program.system, group.parameters).period > 0
                yield from filter(None, (group[is_seasonal], group[~is_seasonal]))
            else:
                yield group


def groups(
    integrator: Integrator, parameters: np.ndarray, rate: np.ndarray | None = None
) -> Iterator[Group]:
    """Gamma delays are expanded here: for each cell's fastest `rate`, or else that of its start."""
    program = integrator.program
    solver = integrator.solver
    if not program.system.gamma_delays:
        yield from Group(integrator, parameters, np.arange(parameters.shape[1])).by_start()
        return
    rate = fastest_rate(program, parameters) if rate is None else rate
    for expansion, cells in expansions(program, parameters, solver.rtol, rate):
        complete = expansion.parameters(parameters[:, cells])
        helpers = expansion.helper_rates(complete)
        pace = np.where(rate[cells] > 0, rate[cells], helpers.min(axis=0, initial=np.inf))
        stiff = (helpers > _STIFF * pace).any(axis=0) & (solver.method == "auto")
        is_fitted = any(stages.form.blocks for stages in expansion.stages)
        own = replace(integrator, program=expansion.program)
        group = Group(own, complete, cells, expansion, rate[cells] if is_fitted else None)
        implicit = group[stiff].using(solver=solver.model_copy(update={"method": "stiff"}))
        for part in filter(None, (group[~stiff], implicit)):
            yield from part.by_start()


@np.errstate(all="ignore")
def work_through(first: Iterable[Group], work: Callable[[Group], Iterable[Group]]) -> None:
    """A cell that `work` yields in several groups goes on with the first."""
    waiting = deque(filter(None, first))
    while waiting:
        taken = np.arange(0)
        for group in filter(None, work(waiting.popleft())):
            if untaken := group[~np.isin(group.cells, taken)]:
                waiting.append(untaken)
                taken = np.r_[taken, untaken.cells]


def start_batch(integrator: Integrator, parameters: np.ndarray) -> Batch:
    return Batch(integrator, complete_parameters(integrator.program, parameters))


def in_batches(group: Group, work: Callable[[Batch, slice], None], extra_bytes: int = 0) -> Group:
    """Calls `work` with each batch and its rows. `extra_bytes` is what that needs for each cell.

    Returns the cells whose lag outran what was kept of their history, to be done with more kept.
    """
    own = group.integrator
    most = max(1, own.backend.memory_budget() // (own.bytes_per_cell + extra_bytes))
    size = -(-len(group) // -(-len(group) // most))
    lost = np.zeros(len(group), bool)
    first = 0
    while first < len(group):
        rows = slice(first, first + size)
        try:
            batch = start_batch(own, group.parameters[:, rows])
            work(batch, rows)
            lost[rows] = batch.status(np.arange(batch.n_cells)) == Status.HISTORY_LOST
            first += size
        except MemoryError:
            if size == 1:
                raise
            size //= 2
    return group[lost].again(kept_lags=KEPT_LAGS[own.kept_lags])


def outrun(
    integrator: Integrator, parameters: np.ndarray, group: Group, met: Iterable[np.ndarray]
) -> Iterator[Group]:
    """The cells that need other helpers, for some states that they have `met`, (states, cells).

    The integrator and the parameters are those that `groups` was given.
    """
    if group.rate is None:
        return
    own = parameters[:, group.cells]
    later = np.max([fastest_rate(integrator.program, own, x) for x in met], axis=0)
    rows = np.flatnonzero(later > _OUTRUN * group.rate)
    for repeat in groups(integrator, own[:, rows], later[rows]):
        yield replace(repeat.again(), cells=group.cells[rows[repeat.cells]], rate=None)
