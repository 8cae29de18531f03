"""Integrates some cells, doubling each one's horizon until there is an opinion."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lagsweep.kernels.groups import Group, groups, in_batches, work_through
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Status
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.integrate.observation import FIGURES
from lagsweep.schemas.problems.forcing import forcing_of
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.verification.behaviour import WINDOWS_NEEDED
from lagsweep.sweeps.verification.claims import Claim
from lagsweep.sweeps.verification.trial import Trial
from lagsweep.sweeps.verification.windows import Doubling, most_returns

_TIGHTENING = 1e-3  # of the cube's tolerance,
_LOOSEST_RTOL = 1e-10  # but the thresholds of behaviour.py need at least this,
_TIGHTEST_RTOL = 1e-13  # and rounding allows no more than this
_MOST_WINDOWS = 60  # 2^60 first horizons: the clock can no longer resolve a step


def tightened(problem: Problem, max_steps: int) -> Problem:
    rtol = float(np.clip(_TIGHTENING * problem.solver.rtol, _TIGHTEST_RTOL, _LOOSEST_RTOL))
    solver = problem.solver.model_copy(update={"rtol": rtol, "max_steps": max_steps, "t_max": None})
    return replace(problem, spec=problem.spec.model_copy(update={"solver": solver}))


def try_claims(
    integrator: Integrator,
    problem: Problem,
    parameters: np.ndarray,
    claims: list[Claim],
    on_progress: Callable[[int], None] = lambda done: None,
) -> list[Trial]:
    """The integrator is that of the `tightened` problem. `parameters` has a column per claim."""
    trials = [Trial(claim, problem) for claim in claims]
    finished: list[int] = []

    def redo(chosen: np.ndarray, batch: Batch, columns: slice) -> None:
        cells = chosen[columns]
        own = [Trial(claims[cell], problem) for cell in cells]
        _run(batch, own, lambda done: on_progress(len(finished) + done))
        for cell, trial in zip(cells, own, strict=True):
            trials[cell] = trial
        finished.extend(cells)

    def integrate(group: Group) -> list[Group]:
        layout = group.integrator.program.layout
        arc_bytes = np.dtype(float).itemsize * FIGURES * layout.observed
        kept_arcs = (1 + WINDOWS_NEEDED) * most_returns(layout.points)
        return [in_batches(group, partial(redo, group.cells), arc_bytes * kept_arcs)]

    work_through(groups(integrator, parameters), integrate)
    return trials


def _run(batch: Batch, trials: list[Trial], on_progress: Callable[[int], None]) -> None:
    system = batch.program.system
    force = forcing_of(system, batch.parameters)
    for cell in np.flatnonzero(np.isnan(force.period)):
        trials[cell].give_up("its force never repeats or ends")
    # A period of the path's own, which ignores the force, would not show once a forcing period.
    claims = [trial.claim for trial in trials]
    free = [claim.number("period") > 0 and claim.number("subharmonic") == 0 for claim in claims]
    doubling = Doubling(batch, force, ~np.array(free))
    cells = np.flatnonzero(np.isfinite(force.period))
    for _ in range(_MOST_WINDOWS if cells.size else 0):
        windows = doubling.next_windows(cells)
        steps = batch.steps(cells)
        # The next window takes about as many steps as all before it.
        going_on = 2 * steps <= batch.integrator.max_steps
        for row, window in enumerate(windows):
            trial = trials[cells[row]]
            if window is not None:
                trial.add(window.of_states(len(system.states) - system.n_helpers))
            if window is None or trial.is_over(steps[row]):
                going_on[row] = False
        failed = cells[~batch.alive(cells)]
        for cell, status, time in zip(
            failed, batch.status(failed), batch.time(failed), strict=True
        ):
            trials[cell].fail(Status(int(status)), time)
        cells = cells[going_on]
        on_progress(batch.n_cells - len(cells))
        if not cells.size:
            return
