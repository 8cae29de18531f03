"""Whether a trajectory closes in on an equilibrium as the local theory says that it must.

Beside a Hopf or a transcritical boundary, the distance a from the equilibrium obeys the normal form

    a' = a (sigma + l a^power),    with power 2 or 1,

where sigma is the real part of the rightmost root. While that holds and a shrinks, no cycle and no
other equilibrium lies in between, so a slow decay need not be waited for.
"""

import numpy as np

from lagsweep.kernels.classify.theory import Theory

_SAME_COEFFICIENT = 0.25  # relative, between the two estimates of l
_AS_THE_ROOT = 0.3  # relative: a rate this near sigma leaves no room for l to stop the decay
_SHRUNK = 0.6  # over three windows; less would measure the rates poorly
_SHRUNK_SQUARE = 0.9  # between two windows, likewise
_MISS = 0.25  # of the rate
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
    theory: Theory,
    cells: np.ndarray,
    x: np.ndarray,
    offset: np.ndarray,
    state: np.ndarray,
    focus: np.ndarray,
) -> np.ndarray:
    """Whether J^-1 F(x + s offset) stays near s offset, in one `state` per cell, as s falls to 0.

    An old peak may dwarf the scale on which the equations bend: a population that falls from far
    above a hump in its births falls just as it would below it. x and `offset` are (states, cells).
    """
    batch = theory.batch
    # Off an edge or in a total, the others' rounding can pass for a pull on a very small step.
    exact = batch.program.state_coordinates.has_edge & ~batch.totals[cells].weights.any(axis=0)
    least = np.where(exact, -1, _ROUNDING * batch.peak(cells))
    chosen = state == np.arange(len(x))[:, None]

    def is_blocked(share: np.ndarray, at: np.ndarray) -> np.ndarray:
        step = share * offset[:, at]
        pull = theory.pull(cells[at], x[:, at], step) / step
        # A stronger pull only hastens a node, but may make a focus overshoot.
        is_off = (pull < _PULL[0]) | (focus[at] & (pull > _PULL[1]))
        return is_off & chosen[:, at] & (np.abs(step) > least[:, at])

    return (~theory.anywhere_on_the_way(cells, is_blocked)).all(axis=0)


def nearly_linear(
    theory: Theory,
    cells: np.ndarray,
    x: np.ndarray,
    offset: np.ndarray,
    scale: np.ndarray,
    exempt: np.ndarray,
) -> np.ndarray:
    """Whether the slopes of each rate stay near those at x, all the way in from x + offset.

    A state's size need not be the scale on which the equations bend. Where they bend further in,
    a small cycle may wait there, hidden under another state's decay. Arrays are (states, cells).
    """
    n = len(x)
    slopes = theory.slopes(cells, x)
    sizes = np.abs(slopes).sum(axis=0)
    # After the states come the running totals of integrals, on the scale of their integrands.
    scale = np.vstack([scale, theory.longest_lag(cells, x) * (sizes[n:, :n] * scale).sum(axis=1)])
    size = (sizes * scale).sum(axis=1)

    def is_bent(share: np.ndarray, at: np.ndarray) -> np.ndarray:
        change = theory.slopes(cells[at], x[:, at] + share * offset[:, at]) - slopes[..., at]
        return (np.abs(change) * scale[:, at]).sum(axis=(0, 2)) > _BENT * size[:, at]

    bent = theory.anywhere_on_the_way(cells, is_bent)
    return ~(bent & np.vstack([~exempt, size[n:] > 0])).any(axis=0)
