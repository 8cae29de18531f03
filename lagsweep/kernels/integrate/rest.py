"""Histories that are exactly an equilibrium, and so stay there.

A kernel cannot keep them: exp(log x) need not be x, and an unstable equilibrium magnifies that.
"""

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.schemas.systems.system import System

# Of the change in a rate if each state changed by its own size: a few roundings, as in a history
# that is the equilibrium's formula.
_ROUNDING = 4 * np.finfo(float).eps


def has_varying_history(system: System) -> bool:
    return any("time" in tree.ops for tree in system.history.values())


@np.errstate(all="ignore")
def starts_at_rest(program: Program, parameters: np.ndarray) -> np.ndarray:
    """(cells,): the history is constant, and every rate vanishes on it, for all time."""
    system = program.system
    if has_varying_history(system) or system.timed or system.events or system.spatial:
        return np.zeros(parameters.shape[1], bool)
    x = history_at(system, parameters, 0.0)
    rates, jacobian = program.derivatives.residual_at_any_size(x, parameters)
    size = np.nan_to_num(np.abs(jacobian * x), posinf=0).sum(axis=1)
    unmoved = x == history_at(system, parameters, 0.0, jumped=True)
    return np.asarray((unmoved & (np.abs(rates) <= _ROUNDING * size)).all(axis=0))
