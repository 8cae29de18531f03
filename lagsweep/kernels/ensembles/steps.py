"""A cell's first guess at its step, and steps that divide its delays and its events' times."""

from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.ensembles.program import NoisyProgram
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.problems.forcing import forcing_of

_E_FOLDS = 0.2  # in a step, at the fastest rate of the start: Heun's method is then 0.3% out
_STEPS_BETWEEN_EVENTS = 8
_STEPS_IN_A_SEASON = 32
_NUDGE = 1e-6
_PROBES = 2**12  # of a force, over its period
_SEEN = 0.9  # of its total variation, which the steps must see
_CANDIDATES = 16  # numbers of steps in a delay, among which one may divide the other times too
_WHOLE = 1e-9


def _with_states_held(program: NoisyProgram, parameters: np.ndarray, x: Any) -> Any:
    """Evaluates trees on the constant history x."""
    system = program.system
    values = dict(zip((*system.parameters, *system.states), (*parameters, *x), strict=True))
    held = {state: Node("parameter", value=state) for state in system.states}
    return lambda tree, time=0.0: evaluate(tree, values, time, history=held)


def fastest_rates(program: NoisyProgram, parameters: np.ndarray) -> np.ndarray:
    """(cells,), at the start. Helper states are left out, since their decay is stepped exactly."""
    system = program.system
    derivatives = program.quiet.derivatives
    x = history_at(system, parameters, 0.0, jumped=True)
    sizes = np.abs(derivatives.matrices(x, parameters)[: 1 + program.quiet.layout.delays]).sum(
        axis=0
    )
    sizes = np.nan_to_num(sizes, posinf=0)
    n_own = program.n_states
    helpers = np.arange(n_own, len(system.states))
    # A helper passes its input on at most whole.
    sizes[helpers] /= np.maximum(sizes[helpers, helpers], np.finfo(float).tiny)[:, None]
    own = sizes[:n_own, helpers].sum(axis=1) * sizes[helpers, :n_own].sum(axis=(0, 1))
    sizes[helpers] = 0
    sizes[np.arange(n_own), np.arange(n_own)] += own
    rate = np.abs(np.linalg.eigvals(sizes.T)).max(axis=1)
    near, far = (_with_states_held(program, parameters, x * f) for f in (1, 1 + _NUDGE))
    for state, _, factor in system.noise:
        slope = (far(factor) - near(factor)) / (_NUDGE * x[system.states.index(state)])
        rate = np.maximum(rate, np.nan_to_num(slope**2, posinf=0))
    return np.asarray(rate)


def natural_step(
    program: NoisyProgram, parameters: np.ndarray, horizon: float | None
) -> np.ndarray:
    """(cells,): infinite if nothing sets a pace. A force with no period is probed to `horizon`."""
    step = _E_FOLDS / fastest_rates(program, parameters)
    values = dict(zip(program.system.parameters, parameters, strict=True))
    for event in program.system.events:
        if event.every is not None:
            step = np.minimum(step, evaluate(event.every, values) / _STEPS_BETWEEN_EVENTS)
    period = periods(program, parameters)
    step = np.where(period > 0, np.minimum(step, period / _STEPS_IN_A_SEASON), step)
    forced = [tree for tree in _moving_trees(program) if "time" in tree.ops]
    for cell in range(len(step)) if forced else ():
        span = period[cell] if period[cell] > 0 else horizon or _PROBES / 16 * step[cell]
        step[cell] = min(step[cell], _step_that_sees(program, parameters[:, [cell]], forced, span))
    return step


def _moving_trees(program: NoisyProgram) -> list[Node]:
    return [*program.system.equations.values(), *(term.factor for term in program.system.noise)]


def periods(program: NoisyProgram, parameters: np.ndarray) -> np.ndarray:
    """(cells,): of the force on the rates and the noises; zero without one."""
    system = program.system
    noises = {f"<{index}": term.factor for index, term in enumerate(system.noise)}
    both = replace(system, equations=system.equations | noises)
    return np.nan_to_num(forcing_of(both, parameters).period)


def _step_that_sees(
    program: NoisyProgram, parameters: np.ndarray, trees: list[Node], span: float
) -> float:
    """A pulse that fell between the steps at h and at 2h would show in no error."""
    if not np.isfinite(span):
        return np.inf
    x = history_at(program.system, parameters, 0.0, jumped=True)
    at = _with_states_held(program, parameters, np.where(x == 0, 1, 0.9 * x))
    times = (np.arange(_PROBES) + 0.5) * span / _PROBES
    rates = np.nan_to_num([at(tree, times) + 0 * times for tree in trees], posinf=0, neginf=0)

    def variation(every: int, first: int = 0) -> np.ndarray:
        return np.asarray(
            np.abs(np.diff(rates[:, first::every], append=rates[:, -1:], prepend=rates[:, :1])).sum(
                axis=1
            )
        )

    every = 1
    while every < _PROBES and all(
        (variation(2 * every, first) >= _SEEN * variation(1)).all() for first in (0, every)
    ):
        every *= 2
    return np.inf if every == _PROBES else max(every / 4, 1) * span / _PROBES


def landmarks(program: NoisyProgram, parameters: np.ndarray, *times: float) -> np.ndarray:
    """(n, cells): what a step had best divide, in that order. Zeros count for nothing."""
    system = program.system
    values = dict(zip(system.parameters, parameters, strict=True))
    parts = [part for event in system.events for part in (event.every, event.start, event.at)]
    rows = [evaluate(part, values) for part in parts if part is not None]
    rows += list(program.lags(parameters))
    rows += [periods(program, parameters), *times]
    return np.array([np.broadcast_to(row, parameters.shape[1]) for row in rows])


def dividing(longest: np.ndarray, marks: np.ndarray, stride: int) -> np.ndarray:
    """The step, at most `longest`, of which `stride` divide the first mark that is as long.

    Of several such, it is the one that divides the most other marks.
    """
    is_long = marks >= stride * longest * (1 - _WHOLE)
    unit = np.take_along_axis(marks, is_long.argmax(axis=0)[None], axis=0)[0]
    fewest = np.ceil(unit / (stride * longest) * (1 - _WHOLE))
    counts = np.minimum(fewest + np.arange(_CANDIDATES)[:, None], np.floor(1.25 * fewest) + 1)
    ratios = marks[:, None] * counts / unit
    divides = (np.abs(ratios - ratios.round()) < _WHOLE * ratios) & is_long[:, None]
    weights = 0.5 ** np.arange(len(marks))[:, None, None]
    best = (weights * divides).sum(axis=0).argmax(axis=0)
    count = np.take_along_axis(counts, best[None], axis=0)[0]
    return np.where(is_long.any(axis=0), unit / (stride * count), longest)


def given_step(program: NoisyProgram, parameters: np.ndarray, step: float) -> np.ndarray:
    """A user's, shortened as little as it takes to divide the first landmark."""
    marks = landmarks(program, parameters)
    is_long = marks >= step
    unit = np.take_along_axis(marks, is_long.argmax(axis=0)[None], axis=0)[0]
    return np.where(is_long.any(axis=0), unit / np.ceil(unit / step * (1 - _WHOLE)), step)
