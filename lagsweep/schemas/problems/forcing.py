"""The period and the end of a model's force, read from its equations and events."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node, number
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.problems.time_dependence import MOST_REPEATS, Trend, Trends, together
from lagsweep.schemas.systems.events import Event
from lagsweep.schemas.systems.system import System

# A check samples a large grid. Each node may be evaluated once for every node above it.
_SAMPLED_NODES = 500_000  # such evaluations, over all cells
_FEWEST_CELLS = 16
_CELLS_AT_ONCE = 4096  # so that the samples of a fading term stay small
# A stated period is tried at these multiples of it. The golden ratio keeps them off its switches.
_TRIAL_TIMES = (np.arange(1, 17) * (1 + 5**0.5) / 2)[:, None]
_TRIAL_STATE = 0.7  # any value at which few terms vanish
_MISMATCH = 1e-6  # of a rate's size, or of a period: less may be the rounding of a stated period


@dataclass(frozen=True)
class Forcing:
    """What drives each cell. Both are (cells,).

    Attributes:
        end: The time from which the force is constant or periodic; 0 if it always is.
        period: Its least period from then on; 0 where it is constant, and NaN where it never
            repeats or ends.
    """

    end: np.ndarray
    period: np.ndarray

    def __getitem__(self, cells: Any) -> "Forcing":
        return Forcing(self.end[cells], self.period[cells])


def forcing(system: System, values: Mapping[str, Any]) -> Forcing:
    """The force on each cell. `values` has a number or a (cells,) array for each parameter."""
    n_cells = max((np.size(value) for value in values.values() if np.ndim(value)), default=1)
    found = Forcing(np.zeros(n_cells), np.zeros(n_cells))
    if not system.timed:
        return found
    for first in range(0, n_cells, _CELLS_AT_ONCE):
        cells = slice(first, first + _CELLS_AT_ONCE)
        some = {name: _compact(value, cells) for name, value in values.items()}
        trend = together([part for _, part in _parts(system, some)])
        period = trend.period
        if system.forcing_period is not None:
            stated = evaluate(system.forcing_period, some)
            stated = np.where(_contradicted(system, some, trend.end), np.nan, stated)
            period = np.where(period == 0, 0.0, stated)
        found.end[cells] = trend.end
        found.period[cells] = period
    return found


def forcing_of(system: System, table: np.ndarray) -> Forcing:
    """As `forcing`, for a (parameters, cells) table."""
    found = forcing(system, dict(zip(system.parameters, table, strict=False)))
    n_cells = table.shape[1]
    return Forcing(np.resize(found.end, n_cells), np.resize(found.period, n_cells))


def sample_of(problem: Problem) -> np.ndarray:
    """(parameters, cells): every cell of a small grid, and an even sample of a large one."""
    system = problem.system
    trees = [*system.equations.values(), *(t for event in system.events for t in event.trees())]
    cost = 1 + sum(tree.size * tree.depth for tree in trees if "time" in tree.ops)
    count = min(problem.n_cells, max(_FEWEST_CELLS, _SAMPLED_NODES // cost))
    return problem.cells(np.linspace(0, problem.n_cells - 1, count).round().astype(int))


def follows_force(system: System, output: Node, table: np.ndarray) -> np.ndarray:
    """(cells,): where an output depends on time only as the model does, and so has an attractor."""
    table = table[: len(system.parameters)]
    own = forcing_of(system, table)
    both = forcing_of(replace(system, equations=system.equations | {"": output}), table)
    return (np.abs(both.period - own.period) <= _MISMATCH * own.period) & (both.end <= own.end)


def check_labellable(problem: Problem) -> None:
    """Refuses a force that never repeats or ends in any cell, and a wrong `forcing_period`."""
    system = problem.system
    if system.noisy:  # it is measured over a horizon, whatever its force
        window_of(problem.ensemble)
        return
    for name, tree in system.outputs.items():
        if "time" in tree.ops and not follows_force(system, tree, sample_of(problem)).any():
            cause = "it depends on `t` otherwise than the equations do, so it has no attractor."
            raise SpecError(f"{cause} Leave it out, or use `simulate`.", f"outputs.{name}")
    if not system.timed:
        return
    table = sample_of(problem)
    found = forcing_of(system, table)
    unknown = np.isnan(found.period)
    if system.forcing_period is not None and unknown.any():
        values = dict(zip(system.parameters, table[:, unknown.argmax()], strict=True))
        stated = evaluate(system.forcing_period, values)
        cell = ", ".join(f"{name} = {values[name]:g}" for name in (*problem.points, *problem.grid))
        where = f" at {cell}" if cell else ""
        cause = f"the model does not repeat after a time of {stated:.9g}{where}."
        remedy = "Correct it, or leave it out to have the period read from the equations."
        raise SpecError(f"{cause} {remedy}", "forcing_period")
    if unknown.all():
        raise _never_repeats(system, dict(zip(system.parameters, table[:, 0], strict=True)))


def force_in_words(problem: Problem) -> str:
    """For `check`; empty without a force. Only a wrong `forcing_period` is refused."""
    system = problem.system
    if system.noisy or not system.timed:
        return ""
    try:
        check_labellable(problem)
    except SpecError as error:
        if system.forcing_period is not None:
            raise
        return f"`run` will refuse it. {error}"
    found = forcing_of(system, sample_of(problem))
    periods = found.period[found.period > 0]
    known = np.isfinite(found.period)
    words = f"period {_span(periods)}" if periods.size else "constant"
    if found.end[known].any():
        words += f", from the time {_span(found.end[known])}"
    if not known.all():
        words += "; but in some cells it never repeats or ends, and those will be undecided"
    return words


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys([f"{values.min():g}", f"{values.max():g}"]))


def _never_repeats(system: System, values: Mapping[str, Any]) -> SpecError:
    """Names the first field at which the force is seen to have no period."""
    parts = list(_parts(system, values))
    so_far = [together([part for _, part in parts[: count + 1]]) for count in range(len(parts))]
    field = parts[np.isnan(np.hstack([trend.period for trend in so_far])).argmax()][0]
    return SpecError(
        "the force is not seen to repeat or to end, so there is no long-run behaviour to label. "
        "Use `simulate`; or end the force, as in min(t, 100); or give its periods a ratio of whole "
        f"numbers up to {MOST_REPEATS}; or, if it does repeat, state `forcing_period`.",
        field,
    )


def _compact(value: Any, cells: slice) -> np.ndarray:
    """A parameter in some cells, as one value if they share it."""
    some = np.atleast_1d(np.asarray(value, dtype=float))
    if some.size > 1:
        some = some[cells]
    return some[:1] if (some == some[0]).all() else some


def _parts(system: System, values: Mapping[str, Any]) -> Iterator[tuple[str, Trend]]:
    """Each field that may depend on time, with its trend."""
    trends = Trends(values)
    for state, tree in system.equations.items():
        if "time" in tree.ops:
            yield f"equations.{state}", trends.of(tree)
    for place, event in enumerate(system.events):
        yield f"events.{place}", _event_trend(event, trends)


def _event_trend(event: Event, trends: Trends) -> Trend:
    if event.at is not None:
        return Trend(end=np.maximum(trends.of(event.at).value, 0.0))
    jumps = together([trends.of(tree) for tree in event.sets.values()])
    if event.when is not None:
        condition = trends.of(event.when)
        return Trend(end=condition.end).where(condition.constant, together([condition, jumps]))
    assert event.every is not None
    assert event.start is not None
    every = trends.of(event.every).value
    start = trends.of(event.start).value
    clock = Trend(
        end=np.where(start > every, start, 0.0), period=np.where(every > 0, every, np.nan)
    )
    idle = reduce(np.logical_and, [_keeps(tree, name, trends) for name, tree in event.sets.items()])
    return replace(jumps, period=0.0).where(idle, together([clock, jumps]))


def _keeps(tree: Node, state: str, trends: Trends) -> Any:
    """Where `tree` comes to be the state itself, as x + dose does for a dose of zero."""
    if tree.op not in ("add", "mul"):
        return np.bool_(tree.op == "state" and tree.value == state and not tree.args)
    neutral = 0.0 if tree.op == "add" else 1.0
    for place, kept in enumerate(tree.args):
        keeps = _keeps(kept, state, trends)
        if keeps.any():
            others = trends.of(Node(tree.op, tree.args[:place] + tree.args[place + 1 :]))
            return keeps & others.constant & (others.value == neutral)
    return np.False_


def _contradicted(system: System, values: Mapping[str, Any], end: Any) -> Any:
    """Where the model is seen to differ one `forcing_period` later."""
    assert system.forcing_period is not None
    period = evaluate(system.forcing_period, values)
    wrong = ~(period > 0)
    trees = list(system.equations.values())
    for event in system.events:
        if event.every is not None:
            with np.errstate(all="ignore"):
                pulses = period / evaluate(event.every, values)
            wrong = wrong | (np.abs(pulses - np.round(pulses)) > _MISMATCH * pulses)
        if event.at is None:
            trees += event.sets.values()
        if event.when is not None:
            trees.append(event.when)
    held = {name: number(_TRIAL_STATE / (1 + place)) for place, name in enumerate(system.states)}
    times = end + _TRIAL_TIMES * period
    for tree in trees:
        if "time" in tree.ops:
            now = evaluate(tree, values, times, history=held)
            later = evaluate(tree, values, times + period, history=held)
            with np.errstate(all="ignore"):
                wrong = wrong | (np.abs(later - now) > _MISMATCH * np.abs(now).max(axis=0)).any(0)
    return wrong
