"""Checks on values that depend on the grid: delays, lengths, times and histories.

Large grids are sampled, corners included. A bad cell between samples is labelled `failed`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.evaluate import QUADRATURE_NODES, evaluate
from lagsweep.schemas.language.switches import VARYING
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.limits import LARGEST_SHAPE
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.systems.angles import check_angles
from lagsweep.schemas.systems.outputs import lags_of

_SAMPLED_NODES = 2_000_000  # tree nodes times cells, per expression
_ROUNDED_LAG = 1e-12  # one that starts at zero may come out a little below
# Sampled values are (times, positions, cells).
_TIMES = np.linspace(0, -1, 9)[:, None, None]  # as shares of the longest lag
_POSITIONS = ((np.arange(16) + 0.5) / 16)[:, None]  # as shares of the length


@np.errstate(all="ignore")  # a value that is not finite is refused in words
def check_values(problem: Problem) -> None:
    """Refuses a negative delay or time, a length or period of zero, and a start out of bounds."""
    system = problem.system
    if problem.ties:
        sample = _Sample(problem, [Node("parameter", value=name) for name in problem.ties])
        for name in problem.ties:
            error = SpecError("it comes to {}. Keep it finite in every cell.", f"parameters.{name}")
            sample.require(sample.values[name], np.isfinite, error)
    for lag, field, column in system.lags:
        if lag.ops & VARYING:
            _check_first_lag(problem, lag, field, column)
            continue
        sample = _Sample(problem, [lag])
        sample.require(
            evaluate(lag, sample.values),
            lambda value: value >= 0,
            SpecError(
                "the delay is {}. A negative delay would look into the future: "
                "write x(t - lag), with a finite lag of zero or more.",
                field,
                column,
            ),
        )
    _check_kernels(problem)
    for name, output in system.outputs.items():
        for lag in lags_of(output):
            sample = _Sample(problem, [lag])
            error = SpecError("the delay is {}. Make it zero or more.", f"outputs.{name}")
            sample.require(evaluate(lag, sample.values), lambda value: value >= 0, error)
    _check_positive(problem, system.mesh.length, "length", "space.length")
    _check_positive(problem, system.forcing_period, "period", "forcing_period")
    for index, event in enumerate(system.events):
        _check_positive(problem, event.every, "interval", f"events.{index}.every")
        _check_time(problem, event.at, f"events.{index}.at")
        _check_time(problem, event.start, f"events.{index}.start")
    if system.angles:
        last_cell = {name: values[-1] for name, values in problem.axes.items()}
        check_angles(system, problem.values_at(last_cell))
    for section, trees in (("history", system.history), ("initial", system.initial)):
        for state, tree in trees.items():
            _check_start(problem, section, state, tree)


def _check_first_lag(problem: Problem, lag: Node, field: str, column: int | None) -> None:
    """A lag that varies may be negative in some cells, which then fail, but not in all at once."""
    system = problem.system
    # A state that starts with a jump has no single value at zero, so that is left to the kernel.
    if lag.names("state") & set(system.initial):
        return
    sample = _Sample(problem, [lag, *(system.history[name] for name in lag.names("state"))])
    values = np.atleast_1d(evaluate(lag, sample.values, history=system.history))
    if np.isposinf(values).all():
        raise SpecError("the delay starts at infinity. Keep it finite at t = 0.", field, column)
    if (values < -_ROUNDED_LAG).all():
        raise SpecError(
            f"the delay starts at {values.flat[0]:g}. A negative delay would look into the future: "
            "write x(t - lag) with a lag of zero or more, or x*(...) to multiply.",
            field,
            column,
        )


def _check_kernels(problem: Problem) -> None:
    system = problem.system
    for kernel in system.gamma_delays:
        state = next(state for state, tree in system.equations.items() if kernel in tree.walk())
        field = f"equations.{state}"
        _, mean, shape = kernel.args
        sample = _Sample(problem, [mean])
        error = SpecError("the mean of a gamma_delay() is {}. Give zero or more.", field)
        sample.require(evaluate(mean, sample.values), lambda value: value >= 0, error)
        _check_positive(problem, shape, "shape of a gamma_delay()", field)
        sample = _Sample(problem, [shape])
        remedy = f"Give at most {LARGEST_SHAPE}, or write its limit, x(t - mean)."
        error = SpecError(f"the shape of a gamma_delay() is {{}}. {remedy}", field)
        sample.require(evaluate(shape, sample.values), lambda value: value <= LARGEST_SHAPE, error)


def _check_positive(problem: Problem, tree: Node | None, noun: str, field: str) -> None:
    if tree is not None:
        sample = _Sample(problem, [tree])
        error = SpecError(f"the {noun} is {{}}. Make it positive.", field)
        sample.require(evaluate(tree, sample.values), lambda value: value > 0, error)


def _check_time(problem: Problem, tree: Node | None, field: str) -> None:
    if tree is not None:
        sample = _Sample(problem, [tree])
        error = SpecError("the time is {}. Give zero or more, or put it in the history.", field)
        sample.require(evaluate(tree, sample.values), lambda value: value >= 0, error)


def _check_start(problem: Problem, section: str, state: str, tree: Node) -> None:
    system = problem.system
    lags = [lag for lag, _, _ in system.lags] if section == "history" and "time" in tree.ops else []
    read = set().union(*(part.names("state") for part in [tree, *lags]))
    involved = [tree, *lags, *(system.history[name] for name in read)]
    sample = _Sample(problem, [*involved, system.mesh.length] if system.mesh.length else involved)
    longest = np.zeros(1)
    for lag in lags:
        first = evaluate(lag, sample.values, history=system.history)
        longest = np.maximum(longest, np.where(np.isfinite(first), first, 0))
    time = _TIMES * longest if lags else 0.0
    position = _POSITIONS * system.mesh.length_at(sample.values)
    values = evaluate(tree, sample.values, time, position, system.history)
    low, high = system.bounds(state)
    if (low, high) == (0, np.inf):
        remedy = "A population cannot be negative: give a finite value of zero or more."
    else:
        remedy = f"Give a finite value in [{low:g}, {high:g}]."
    error = SpecError(f"`{state}` starts at {{}}. {remedy}", f"{section}.{state}")
    sample.require(values, lambda value: (value >= low) & (value <= high), error)


def _cost(tree: Node) -> int:
    """Roughly, the nodes evaluated for one cell. An integral may hold another."""
    evaluations = QUADRATURE_NODES**2 if "integral" in tree.ops else len(_POSITIONS)
    return tree.size * evaluations


class _Sample:
    """Cells spread over the axes that some trees depend on."""

    def __init__(self, problem: Problem, trees: list[Node]) -> None:
        used = set().union(*(tree.names("parameter") for tree in trees))
        for name, tie in reversed(problem.ties.items()):
            if name in used:
                used |= tie.names("parameter")
                trees = [*trees, tie]
        self.shown = [
            name for name in (*problem.points, *problem.grid, *problem.ties) if name in used
        ]
        if used & problem.points.keys():
            used.add(problem.point_dim)
        swept = [name for name in problem.axes if name in used]
        affordable_cells = _SAMPLED_NODES / sum(map(_cost, trees))
        per_axis = max(2, int(affordable_cells ** (1 / max(1, len(swept)))))
        picks = []
        for name in swept:
            values = np.sort(problem.axes[name])
            count = min(per_axis, len(values))
            chosen = np.linspace(0, len(values) - 1, count).round().astype(int)
            if name == problem.point_dim:
                columns = [column for key, column in problem.points.items() if key in used]
                ends = [pick(column) for column in columns for pick in (np.argmin, np.argmax)]
                chosen = np.union1d(chosen, ends)
            picks.append(values[chosen])
        columns = [mesh.ravel() for mesh in np.meshgrid(*picks, indexing="ij")]
        anywhere = {name: values[0] for name, values in problem.axes.items()}
        ties = {name: tie for name, tie in problem.ties.items() if name in used}
        self.values = replace(problem, ties=ties).values_at(
            anywhere | dict(zip(swept, columns, strict=True))
        )

    def require(self, values: Any, allowed: Callable[[Any], Any], error: SpecError) -> None:
        """Raises `error` for the first value that is not allowed, which it names at its `{}`."""
        values = np.atleast_1d(values)
        bad = np.argwhere(~(allowed(values) & np.isfinite(values)))
        if not bad.size:
            return
        first = tuple(bad[0])
        found = f"{values[first]:g}"
        if self.shown:
            cell = [f"{name} = {self.values[name][first[-1]]:g}" for name in self.shown]
            found += f" at {', '.join(cell)}"
        raise SpecError(error.problem.format(found), error.field, error.column)
