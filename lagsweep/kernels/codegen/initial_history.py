"""The values of a model's initial history."""

import numpy as np

from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.system import System


def history_at(
    system: System, parameters: np.ndarray, time: float, jumped: bool = False
) -> np.ndarray:
    """(observed components, cells), in the model's units; after the jump at zero if `jumped`."""
    values = dict(zip(system.parameters, parameters, strict=True))
    length = evaluate(system.length, values) if system.length else 0.0
    position = ((np.arange(system.points) + 0.5) / system.points)[:, None] * length
    trees = system.history | system.initial if jumped else system.history
    x = np.empty((len(system.states), system.points, parameters.shape[1]))
    for row, state in zip(x, system.states, strict=True):
        row[:] = evaluate(trees[state], values, time, position, system.history)
    return x.reshape(len(system.states) * system.points, parameters.shape[1])
