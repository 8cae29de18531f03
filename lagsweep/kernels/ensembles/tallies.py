"""All the replicates of some cells, in parts that any workers may take.

A part repeats its cells' pilot, and so needs nothing from the others. Parts are added in their
order, so the bits do not depend on who ran which.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.gamma.choice import expansions, fastest_rate
from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.ensembles.fates import Invasion
from lagsweep.kernels.ensembles.launching import Launcher
from lagsweep.kernels.ensembles.moments import (
    Moments,
    has_whole_seasons,
    moments_of,
    with_differences,
)
from lagsweep.kernels.ensembles.pilot import (
    Cells,
    Pilot,
    n_paired,
    rare_sets,
    run_pilot,
    run_trials,
)
from lagsweep.kernels.ensembles.program import BUNDLE, Levels, noisy_program
from lagsweep.kernels.ensembles.verdicts import Tally
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.integrator import Statistics
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.schemas.problems.problem import Problem

PART = 8192  # replicates; a pilot is then a small share of a part's work
_KERNEL_TOLERANCE = 1e-4  # of a fractional gamma delay: far below any sampling error
_BAND = 4  # times the rate at the start, since noise has every frequency
_LANES_AT_ONCE = {"numpy": 2**14, "native": 2**14, "cuda": 2**20}


def parts_of(replicates: int) -> list[range]:
    return [range(first, min(first + PART, replicates)) for first in range(0, replicates, PART)]


def _levels(problem: Problem) -> Levels:
    """An output has a threshold only if one is given."""
    system = problem.system
    given = problem.ensemble.thresholds
    usual = {state: max(system.bounds(state)[0], 0.0) for state in system.states}
    return tuple(given.get(name, usual.get(name)) for name in system.reported)


def groups_of(
    problem: Problem,
    backend: Backend,
    parameters: np.ndarray,
    checkpoint: Callable[[], None],
    statistics: Statistics,
    lanes_each: int,
) -> Iterator[tuple[np.ndarray, Cells]]:
    """Columns of `parameters` that share a program, and are few enough to be held at once."""
    quiet = program_for(problem.system, problem.fixed)
    groups = [(quiet, parameters, np.arange(parameters.shape[1]))]
    if problem.system.gamma_delays:
        rate = _BAND * fastest_rate(quiet, parameters)
        found = expansions(quiet, parameters, _KERNEL_TOLERANCE, rate)
        groups = [(one.program, one.parameters(parameters[:, rows]), rows) for one, rows in found]
    size = max(1, _LANES_AT_ONCE[backend.name] // max(lanes_each, BUNDLE))
    for program, complete, rows in groups:
        noisy = noisy_program(program, _levels(problem))
        launcher = Launcher(noisy, backend, problem.ensemble.seed, checkpoint, statistics)
        for first in range(0, len(rows), size):
            own = complete[:, first : first + size]
            yield rows[first : first + size], Cells(launcher, own, problem.ensemble, problem.solver)


@dataclass(frozen=True)
class _Plan:
    """What a cell's parts share."""

    pilot: Pilot
    blank: Tally  # with the trials that the first look has settled
    open_trials: np.ndarray


def _plan(cells: Cells) -> _Plan:
    program = cells.launcher.program
    pilot = run_pilot(cells)
    burn_in, t_end = window_of(cells.ensemble)
    faces, rare = rare_sets(cells, pilot)
    few = range(min(BUNDLE, cells.ensemble.replicates))
    trials = run_trials(cells, pilot.step, rare, few, few)
    invasion = Invasion.of(trials, program.weak_order)
    is_settled = invasion.is_positive | ~invasion.is_known | (len(few) == cells.ensemble.replicates)
    for moments in trials.values():
        moments[~is_settled] = Moments.of_none((1,))
    facts: dict[str, Any] = {
        "step": pilot.step,
        "centre": pilot.centre(1),
        "order": np.full(len(pilot.step), program.weak_order),
        "is_too_long": cells.is_too_long,
        "is_too_short": ~has_whole_seasons(cells.period, burn_in, t_end),
        "has_face": faces.any(axis=2),
        "rare": rare[..., : program.n_states],
    }
    blank = Tally(facts, {f"trial_{name}": moments for name, moments in trials.items()})
    return _Plan(pilot, blank, rare & ~is_settled[..., None])


_last_plan: dict[tuple, _Plan] = {}


def _shared_plan(cells: Cells) -> _Plan:
    """A worker mostly takes several parts of a cell in a row."""
    launcher = cells.launcher
    settings = (cells.ensemble.model_dump_json(), cells.solver.model_dump_json())
    key = (launcher.program, launcher.backend.name, cells.parameters.tobytes(), *settings)
    plan = _last_plan.get(key) or _plan(cells)
    _last_plan.clear()
    _last_plan[key] = plan
    return plan


def tally_parts(cells: Cells, numbers: Sequence[int]) -> list[Tally]:
    """For each of these parts. All their runs go side by side."""
    plan = _shared_plan(cells) if cells.ensemble.replicates > PART else _plan(cells)
    pilot = plan.pilot
    everyone = np.arange(len(pilot.step))
    parts = [parts_of(cells.ensemble.replicates)[number] for number in numbers]
    n_known = pilot.fine["mean"].shape[-1]
    wanted = {}
    for part in parts:
        fine = part[0 if part.start else n_known :]
        coarse = part[: n_paired(len(part)) if part.start else 0]
        for stride, replicates in ((1, fine), (2, coarse)):
            if replicates:
                wanted[part.start, stride] = cells.runs(everyone, pilot.step, replicates, stride)
    readings = dict(zip(wanted, cells.read(*wanted.values()) if wanted else (), strict=True))
    longest_lag = cells.launcher.program.longest_lag(cells.parameters)[:, None, None]
    t_end = cells.ensemble.t_end
    tallies = []
    for part in parts:
        both = []
        for stride, known in ((1, pilot.fine), (2, pilot.coarse)):
            pieces = [] if part.start else [known]
            if reading := readings.pop((part.start, stride), None):
                pieces.append(reading.figures(pilot.centre(stride)))
            both.append(
                {name: np.concatenate([p[name] for p in pieces], axis=-1) for name in known}
            )
        moments = with_differences(*both) | moments_of(_losses(both[0], t_end - longest_lag))
        trials = run_trials(cells, pilot.step, plan.open_trials, part, part[: n_paired(len(part))])
        for name, own in trials.items():
            settled = plan.blank.moments[f"trial_{name}"]
            moments[f"trial_{name}"] = own if part.start else settled + own
        tallies.append(Tally(dict(plan.blank.facts), moments))
    return tallies


def _losses(figures: dict[str, np.ndarray], long_ago: np.ndarray) -> dict[str, np.ndarray]:
    """A population is gone once it has been at zero for a whole delay."""
    is_gone = (figures["at_zero"] > 0) & (figures["time_present"] <= long_ago)
    return {"gone": 1.0 * is_gone, "long_gone": 1.0 * (is_gone & (figures["last_mean"] == 0))}


@np.errstate(all="ignore")
def tally_cells(
    problem: Problem,
    backend: Backend,
    parameters: np.ndarray,
    numbers: Sequence[int],
    checkpoint: Callable[[], None],
    statistics: Statistics,
) -> list[Tally]:
    """Of all these cells, for each of these parts."""
    lanes = sum(len(parts_of(problem.ensemble.replicates)[number]) for number in numbers)
    groups = groups_of(problem, backend, parameters, checkpoint, statistics, lanes)
    rows, found = zip(*((own, tally_parts(cells, numbers)) for own, cells in groups), strict=True)
    order = np.argsort(np.concatenate(rows))
    return [Tally.joined(pieces, order) for pieces in zip(*found, strict=True)]


def added(tallies: Sequence[Tally]) -> Tally:
    """Parts of the same cells, in their order."""
    with np.errstate(all="ignore"):
        moments = {
            name: reduce(Moments.__add__, (tally.moments[name] for tally in tallies))
            for name in tallies[0].moments
        }
    return replace(tallies[0], moments=moments)
