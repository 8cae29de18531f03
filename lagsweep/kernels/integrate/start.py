"""On what scale of time each trajectory first moves."""

import numpy as np

from lagsweep.kernels.codegen.program import Program

# A state that starts almost at zero may have any relative rate, which says little. So that rate
# counts for at most this many times the Jacobian's.
_MOST_RELATIVE_RATE = 1e3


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
