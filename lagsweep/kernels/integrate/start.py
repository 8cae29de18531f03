"""On what scales of time each trajectory first moves."""

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.start.initial_history import landmarks, values_at
from lagsweep.kernels.integrate.history_jumps import jump_times
from lagsweep.schemas.language.tree import Node

# A state that starts almost at zero may have any relative rate, which says little. So that rate
# counts for at most this many times the Jacobian's.
_MOST_RELATIVE_RATE = 1e3
# Of the time scale, so that the engine, which rounds otherwise, takes the very same first step.
_DROPPED_BITS = 20
_HALVINGS = 20  # so a pulse is found down to a millionth of the delay
_FEATURE = 0.01  # of the history's range: a second difference that a step must not straddle
_CELLS_AT_ONCE = 256  # to bound memory


def time_scale(
    program: Program, parameters: np.ndarray, x: np.ndarray, longest_lag: np.ndarray
) -> np.ndarray:
    """(cells,): one over the fastest rate at x, (states, cells).

    The rates are sqrt |J_ij J_ji| and |f_i/x_i|, which no change of units alters.
    """
    rates, jacobian = program.derivatives.residual_at_any_size(x, parameters)
    loops = np.sqrt(np.abs(jacobian * jacobian.transpose(1, 0, 2))).reshape(-1, x.shape[1])
    fastest = np.nan_to_num(loops, posinf=0).max(axis=0)
    relative = np.nan_to_num(np.abs(rates / x), posinf=0).max(axis=0)
    relative = np.where(fastest > 0, np.minimum(relative, _MOST_RELATIVE_RATE * fastest), relative)
    fastest = np.maximum(fastest, relative)
    scale = np.where(fastest > 0, 1 / fastest, np.where(longest_lag > 0, longest_lag, 1.0))
    last = 2**_DROPPED_BITS
    return np.asarray((scale.view(np.int64) + last // 2) // last * last).view(float)


def history_resolution(
    program: Program, parameters: np.ndarray, longest_lag: np.ndarray
) -> np.ndarray:
    """(cells,): the longest step that sees every feature of the initial history.

    That is the least d, among halvings of the delay, at which the history differs by _FEATURE
    from the mean of its values d before and d after some time.
    """
    system = program.system
    resolution = np.full(len(longest_lag), np.inf)
    for tree in system.history.values():
        if "time" not in tree.ops or not program.layout.delays:
            continue
        names = sorted(tree.names("parameter") | (system.mesh.length or tree).names("parameter"))
        rows = [system.parameters.index(name) for name in names]
        table = np.vstack([longest_lag, parameters[rows]])
        distinct, which = np.unique(table, axis=1, return_inverse=True)
        found = []
        for start in range(0, distinct.shape[1], _CELLS_AT_ONCE):
            lag, *columns = distinct[:, start : start + _CELLS_AT_ONCE]
            values = dict(zip(names, columns, strict=True))
            middle = system.mesh.length_at(values) / 2
            found.append(_finest_feature(tree, values, middle, lag))
        resolution = np.fmin(resolution, np.concatenate(found)[which.ravel()])
    return resolution


def _finest_feature(
    tree: Node, values: dict[str, np.ndarray], position: np.ndarray | float, lag: np.ndarray
) -> np.ndarray:
    def at(times: np.ndarray) -> np.ndarray:
        return values_at(tree, values, np.clip(times, -lag, 0), position)

    times = landmarks(tree, values, lag, position)
    here = at(times)
    least = _FEATURE * np.ptp(here, axis=0)
    finest = np.full(len(lag), np.inf)
    # Steps land on a jump, and so need not resolve it.
    to_jump = np.fmin.reduce(np.abs(times - jump_times(tree, values, lag)[:, None]), initial=np.inf)
    for halving in range(1, _HALVINGS + 1):
        d = lag / 2**halving
        bend = np.abs(here - (at(times - d) + at(times + d)) / 2)
        finest = np.where(((bend > least) & (to_jump > 2 * d)).any(axis=0) & (d > 0), d, finest)
    return finest
