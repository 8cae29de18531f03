"""Where each trajectory starts, and on what scale of time it first moves."""

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.schemas.language.evaluate import evaluate

# A state that starts almost at zero may have any relative rate, which says little. So that rate
# counts for at most this many times the Jacobian's.
_MOST_RELATIVE_RATE = 1e3


def history_at(
    program: Program, parameters: np.ndarray, time: float, jumped: bool = False
) -> np.ndarray:
    """(observed components, cells), in the model's units; after the jump at zero if `jumped`."""
    system = program.system
    values = dict(zip(system.parameters, parameters, strict=True))
    length = evaluate(system.length, values) if system.length else 0.0
    position = ((np.arange(system.points) + 0.5) / system.points)[:, None] * length
    trees = system.history | system.initial if jumped else system.history
    x = np.empty((len(system.states), system.points, parameters.shape[1]))
    for row, state in zip(x, system.states, strict=True):
        row[:] = evaluate(trees[state], values, time, position, system.history)
    return x.reshape(-1, parameters.shape[1])


def time_scale(
    program: Program, parameters: np.ndarray, x: np.ndarray, longest_lag: np.ndarray
) -> np.ndarray:
    """(cells,): one over the fastest rate at x, (states, cells).

    The rates are sqrt |J_ij J_ji| and |f_i/x_i|, which no change of units alters.
    """
    rates, jacobian = program.derivatives.residual(x, parameters)
    loops = np.sqrt(np.abs(jacobian * jacobian.transpose(1, 0, 2))).reshape(-1, x.shape[1])
    fastest = np.nan_to_num(loops, posinf=0).max(axis=0)
    relative = np.nan_to_num(np.abs(rates / x), posinf=0).max(axis=0)
    relative = np.where(fastest > 0, np.minimum(relative, _MOST_RELATIVE_RATE * fastest), relative)
    fastest = np.maximum(fastest, relative)
    return np.where(fastest > 0, 1 / fastest, np.where(longest_lag > 0, longest_lag, 1.0))
