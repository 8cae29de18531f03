"""Whether a trajectory closes in on an equilibrium as the local theory says that it must.

Beside a Hopf or a transcritical boundary, the distance a from the equilibrium obeys the normal form

    a' = a (sigma + l a^power),    with power 2 or 1,

where sigma is the real part of the rightmost root. While that holds and a shrinks, no cycle and no
other equilibrium lies in between, so a slow decay need not be waited for.
"""

import numpy as np

from lagsweep.kernels.codegen.invariants import Totals
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.stability.conservation import Conservation
from lagsweep.kernels.stability.equilibria import solve

_SAME_COEFFICIENT = 0.25  # relative, between the two estimates of l
_AS_THE_ROOT = 0.3  # relative: a rate this near sigma leaves no room for l to stop the decay
_SHRUNK = 0.6  # over three windows; less would measure the rates poorly
_SHRUNK_SQUARE = 0.9  # between two windows, likewise
_MISS = 0.25  # of the rate
# The way in is probed at these shares of its length: to 1e-9, and finer than a hump is wide.
SHARES_OF_THE_WAY = 3.0 ** -np.arange(20)
_PULL = (0.5, 1.5)  # times the linear part's
_ROUNDING = 1e-9  # of a state's peak
# Of a rate's slopes at the equilibrium. A smooth model's change by about the relative distance.
_BENT = 0.5


def follows_normal_form(
    times: np.ndarray, sizes: np.ndarray, sigma: np.ndarray, focus: np.ndarray
) -> np.ndarray:
    """Whether three sizes a, (3, cells), shrink with one l, or at the rate sigma itself.

    w = a^-power obeys w' = -power (sigma w + l), so each interval gives
    l = (w_0 exp(s) - w_1)/(power dt (exp(s) - 1)/s), with s = -power sigma dt.
    """
    power = np.where(focus, 2.0, 1.0)
    elapsed = times[1:] - times[:-1]
    w = 1 / np.where(focus, sizes**2, sizes)
    s = -power * sigma * elapsed
    growth = np.where(s == 0, 1, np.expm1(s) / s)
    coefficient = (w[:-1] * np.exp(s) - w[1:]) / (power * elapsed * growth)
    consistent = np.abs(coefficient[1] / coefficient[0] - 1) < _SAME_COEFFICIENT
    observed = np.log(sizes[1:] / sizes[:-1]) / elapsed
    as_predicted = (np.abs(observed / sigma - 1) < _AS_THE_ROOT).all(axis=0)
    shrunk = (sizes[1:] < sizes[:-1]).all(axis=0) & (sizes[2] < _SHRUNK * sizes[0])
    return shrunk & (consistent | as_predicted)


def spirals_in(squares: np.ndarray, rates: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Whether the line through two points (a^2, d log a/dt), each (2, cells), hits sigma at a = 0.

    If the rate is sigma + l1 a^2 + l2 a^4, the miss is about l2 a^4, and a miss under a quarter of
    the rate leaves no room for the rate to change sign on the way in.
    """
    slope = (rates[1] - rates[0]) / (squares[1] - squares[0])
    miss = np.abs(rates[1] - slope * squares[1] - sigma)
    return (squares[1] < _SHRUNK_SQUARE * squares[0]) & (miss < -_MISS * rates[1])


def way_is_clear(
    program: Program,
    parameters: np.ndarray,
    totals: Totals,
    peak: np.ndarray,
    x: np.ndarray,
    offset: np.ndarray,
    state: np.ndarray,
    focus: np.ndarray,
) -> np.ndarray:
    """Whether J^-1 F(x + s offset) stays near s offset, in one `state` per cell, as s falls to 0.

    An old peak may dwarf the scale on which the equations bend: a population that falls from far
    above a hump in its births falls just as it would below it. Arrays are (states, cells), but for
    `state` and `focus`.
    """
    cells = np.arange(len(state))
    picks = (state, cells)
    conservation = Conservation(program, totals, np.ones(x.shape, bool), np.abs(x) + peak)

    def residual(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, jacobian = program.derivatives.residual(at, parameters)
        conservation.close(cells, at, parameters, rates, jacobian)
        return rates, jacobian

    at_equilibrium, jacobian = residual(x)
    tied = np.asarray(totals.weights.any(axis=0))
    exact = program.state_coordinates.has_edge[state, 0] & ~tied[picks]
    clear = np.ones(len(state), bool)
    for share in SHARES_OF_THE_WAY:
        step = share * offset
        # Off an edge or in a total, the others' rounding can pass for a pull on a very small step.
        felt = exact | (np.abs(step[picks]) > _ROUNDING * peak[picks])
        rates = residual(x + step)[0] - at_equilibrium
        pull = solve(jacobian, rates)[picks] / step[picks]
        # A stronger pull only hastens a node, but may make a focus overshoot.
        clear &= ~(felt & ((pull < _PULL[0]) | (focus & (pull > _PULL[1]))))
    return clear


def nearly_linear(
    program: Program,
    parameters: np.ndarray,
    x: np.ndarray,
    offset: np.ndarray,
    scale: np.ndarray,
    exempt: np.ndarray,
) -> np.ndarray:
    """Whether the slopes of each rate stay near those at x, all the way in from x + offset.

    A state's size need not be the scale on which the equations bend. Where they bend further in,
    a small cycle may wait there, hidden under another state's decay. Arrays are (states, cells).
    """
    n, n_cells = x.shape
    points = np.hstack([x + share * offset for share in (0, *SHARES_OF_THE_WAY)])
    slopes = program.derivatives.matrices(points, np.tile(parameters, points.shape[1] // n_cells))
    slopes = slopes.reshape(*slopes.shape[:3], -1, n_cells)
    at_equilibrium = np.abs(slopes[..., 0, :]).sum(axis=0)
    # After the states come the running totals of integrals, on the scale of their integrands.
    lag = program.derivatives.lags_at(x, parameters).max(axis=0, initial=0)
    scale = np.vstack([scale, lag * (at_equilibrium[n:, :n] * scale).sum(axis=1)])
    size = (at_equilibrium * scale).sum(axis=1)
    change = (np.abs(slopes - slopes[..., :1, :]) * scale[:, None]).sum(axis=(0, 2))
    bent = (change > _BENT * size[:, None]).any(axis=1)
    return ~(bent & np.vstack([~exempt, size[n:] > 0])).any(axis=0)
