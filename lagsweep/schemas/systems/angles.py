"""Checks that a whole turn of an angle leaves the rates as they were.

Otherwise two points that are judged to be the same would have different futures.
"""

import math
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.systems.system import System

_SAMPLES = 16
_LEAST_CHANGE = 1e-2  # of a rate's size; a turn that is written as 6.28 makes less


def check_angles(system: System, parameters: Mapping[str, float]) -> None:
    """The angles may also turn only together, as those of two pendulums joined by a spring do."""
    reset = {state for event in system.events for state in event.sets}
    angles = [state for state in system.angles if state not in reset]
    _check_kernels(system, parameters)
    at_rest = _rates(system, parameters, ())

    def changed_by(turned: Collection[str]) -> list[str]:
        with np.errstate(invalid="ignore"):
            change = np.abs(_rates(system, parameters, turned) - at_rest)
            beyond = change > _LEAST_CHANGE * np.abs(at_rest)
        # A rate near zero, or at a switch, may change in a few samples by rounding alone.
        return [state for state, row in zip(system.states, beyond, strict=True) if row.mean() > 0.5]

    if not changed_by(angles):
        return
    for angle in angles:
        for state in changed_by([angle]):
            problem = (
                f"the rate of `{state}` changes when `{angle}` gains 2 pi, so `{angle}` is no "
                "angle. Remove it here, or use it only inside sin, cos or mod(..., 2*pi)."
            )
            raise SpecError(problem, "angles")


def _check_kernels(system: System, parameters: Mapping[str, float]) -> None:
    """A weighted mean of an angle is no angle: it does not follow a single turn."""
    inputs = [kernel.args[0] for kernel in system.gamma_delays]
    for angle in system.angles if inputs else ():
        before, after = (_values(inputs, system, parameters, turned) for turned in ((), [angle]))
        if ((np.abs(after - before) > _LEAST_CHANGE * np.abs(before)).mean(axis=1) > 0.5).any():
            problem = (
                f"gamma_delay() cannot average the angle `{angle}`. "
                f"Average sin({angle}) and cos({angle}), or remove it here."
            )
            raise SpecError(problem, "angles")


def _rates(system: System, parameters: Mapping[str, float], turned: Collection[str]) -> np.ndarray:
    return _values(system.equations.values(), system, parameters, turned)


def _values(
    trees: Iterable[Node], system: System, parameters: Mapping[str, float], turned: Collection[str]
) -> np.ndarray:
    """(trees, samples), at the same arbitrary points in each call, but for the turns."""
    times, *points = np.random.default_rng(0).uniform(0.1, 1, (1 + len(system.states), _SAMPLES))
    # No parameter has the name of a state, so each state can be given as one.
    history = {state: Node("parameter", value=state) for state in system.states}
    values = dict(parameters) | {
        state: point + 2 * math.pi * (state in turned)
        for state, point in zip(system.states, points, strict=True)
    }
    rates = [evaluate(tree, values, times, history=history) for tree in trees]
    return np.array([np.broadcast_to(rate, _SAMPLES) for rate in rates])
