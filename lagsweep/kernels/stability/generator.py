"""Characteristic roots as eigenvalues of the infinitesimal generator, at Chebyshev points.

Slower than cpp/roots.h and without its proof, but independent of it, and able to leave out the
zero roots of a continuum. After D. Breda, S. Maset and R. Vermiglio, SIAM J. Sci. Comput. 27
(2005) 482-495. Here matrices are (cells, 1 + delays, order, order) and lags (cells, delays).
A neutral equation has further matrices: see `neutral.py`.
"""

import numpy as np

from lagsweep.kernels.stability.neutral import is_neutral, rate_bound, split

# Cells are solved together, at the first of these degrees that is enough for them.
_DEGREES = np.array([0, 10, 16, 24, 40, 64, 100, 160])
# A root z turns by |z|*lag radians over the delay, and needs about one point for each.
_BASE_DEGREE = 8
_POINTS_PER_RADIAN = 1.2
_NO_DELAY = 1e-4  # radians: Newton's method then corrects the roots of the undelayed system
_MOST_ENTRIES = 2**21  # of the generators solved at once, to bound memory
_POLISHED = 8  # eigenvalues, from the right
_NEWTON_ITERATIONS = 4
# An eigenvalue that Newton moves by more than these shares, of itself and of the bound on the
# roots, was not resolved by the collocation.
_RESOLVED = 0.02
_RESOLVED_AT_ZERO = 1e-7
_NEUTRAL_RADIANS = 4 * np.pi  # more, for the first roots of each chain
# Roots that are too fast for the highest degree are sought from so many starts, in so many steps,
# and then again around the best.
_FAST_STARTS = 128
_FAST_ZOOMS = 3
_FAST_ITERATIONS = 24
_AT_A_NODE = 1e-300  # in place of a zero gap in the barycentric formula


def characteristic(
    matrices: np.ndarray, lags: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """D(z) = z I - A_0 - sum_j (A_j + z B_j) exp(-z lag_j), and D'(z): (cells, order, order)."""
    identity = np.eye(matrices.shape[-1])
    value = z[:, None, None] * identity - matrices[:, 0]
    slope = identity + 0 * z[:, None, None]
    for delay, lag in enumerate(lags.T):
        term = matrices[:, 1 + delay] * np.exp(-z * lag)[:, None, None]
        value = value - term
        slope = slope + term * lag[:, None, None]
    for echo, lag in zip(split(matrices, lags)[1].swapaxes(0, 1), lags.T, strict=False):
        term = echo * np.exp(-z * lag)[:, None, None]
        value = value - term * z[:, None, None]
        slope = slope + term * (z * lag - 1)[:, None, None]
    return value, slope


def rate_scale(matrices: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The spectral radius of sum_j |A_j|, which bounds every root in the right half plane."""
    if is_neutral(matrices, lags):
        return rate_bound(matrices, lags)
    return np.abs(np.linalg.eigvals(np.abs(matrices).sum(axis=1))).max(axis=1)


def leading_roots(
    matrices: np.ndarray,
    lags: np.ndarray,
    zeros: np.ndarray,
    count: int = _POLISHED,
    further: float = 0,
) -> np.ndarray:
    """(cells, count) from right to left, one of each pair, without `zeros` roots at the origin.

    It resolves those that turn so many radians `further` over the delay than an unstable one can.
    """
    neutral = is_neutral(matrices, lags)
    longest = lags.max(axis=1, initial=0)
    radians = rate_scale(matrices, lags) * longest
    wanted = _BASE_DEGREE + _POINTS_PER_RADIAN * (radians + further + neutral * _NEUTRAL_RADIANS)
    affordable = np.where(radians < _NO_DELAY, 0, np.minimum(wanted, _DEGREES[-1]))
    degrees = _DEGREES[np.searchsorted(_DEGREES, affordable)]
    roots = np.full((len(lags), count), np.nan, complex)
    for degree in np.unique(degrees):
        group = np.flatnonzero(degrees == degree)
        entries = len(group) * ((degree + 1) * matrices.shape[-1]) ** 2
        n_parts = -(-entries // _MOST_ENTRIES)
        for part in np.array_split(group, min(n_parts, len(group))):
            values = np.linalg.eigvals(_generator(matrices[part], lags[part], degree)) + 0j
            rank = np.argsort(np.argsort(np.abs(values), axis=1), axis=1)
            values[(rank < zeros[part, None]) | (values.imag < 0)] = np.nan
            if neutral and degree:  # what is not resolved may then lie on either side of the axis
                values[np.abs(values) * longest[part, None] > degree] = np.nan
            values = _from_right(values)[:, :count]
            for column, guess in enumerate(values.T if lags.size else ()):
                values[:, column] = polished(matrices[part], lags[part], guess)
            roots[part, : values.shape[1]] = _from_right(values)
    for cell in np.flatnonzero(neutral & (wanted > _DEGREES[-1])):
        fast = _fast_root(matrices[[cell]], lags[[cell]])
        roots[cell] = _from_right(np.append(roots[cell], fast)[None])[0, :count]
    return roots


def _fast_root(matrices: np.ndarray, lags: np.ndarray) -> complex:
    """Of one cell. Far up a chain the real parts change slowly, so a sample finds the rightmost."""
    lag = lags.max()
    starts = np.geomspace(_DEGREES[-1] / (2 * lag), rate_scale(matrices, lags)[0], _FAST_STARTS)
    matrices, lags = (np.repeat(array, _FAST_STARTS, axis=0) for array in (matrices, lags))
    best = np.full(1, np.nan, complex)
    for _ in range(_FAST_ZOOMS):
        z = 1j * starts
        for _ in range(_FAST_ITERATIONS):
            change = _newton_step(matrices, lags, z) * lag
            z -= change / np.maximum(np.abs(change), 1) / lag
        z[~(np.abs(change) < _RESOLVED_AT_ZERO)] = np.nan
        best = _from_right(np.append(best, z)[None])[0, :1]
        gap = np.interp(best.imag[0], starts[1:], np.diff(starts))
        reach = 2 * gap + _NEUTRAL_RADIANS / lag
        starts = best.imag[0] + reach * np.linspace(-1, 1, _FAST_STARTS)
    return complex(best[0])


def _from_right(values: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, np.argsort(-values.real, axis=1, kind="stable"), axis=1)


def _generator(matrices: np.ndarray, lags: np.ndarray, degree: int) -> np.ndarray:
    """The derivative of a polynomial history at each node, but the equation's at the present."""
    order = matrices.shape[-1]
    matrices, echoes = split(matrices, lags)
    if degree == 0:
        rates = matrices.sum(axis=1)
        return np.linalg.pinv(np.eye(order) - echoes.sum(axis=1)) @ rates if echoes.size else rates
    longest = lags.max(axis=1)
    nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2  # time ago, over `longest`
    weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
    slopes = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(degree + 1))
    slopes -= np.diag(slopes.sum(axis=1))
    generator = np.kron(slopes, np.eye(order)) / -longest[:, None, None]
    generator[:, :order] = 0
    generator[:, :order, :order] = matrices[:, 0]
    for delay, lag in enumerate(lags.T):
        gaps = (lag / longest)[:, None] - nodes
        basis = weights / np.where(gaps == 0, _AT_A_NODE, gaps)
        basis /= basis.sum(axis=1, keepdims=True)
        terms = matrices[:, 1 + delay, :, None, :] * basis[:, None, :, None]
        if echoes.size:
            by_time = basis @ slopes / -longest[:, None]
            terms += echoes[:, delay, :, None, :] * by_time[:, None, :, None]
        generator[:, :order] += terms.reshape(len(lag), order, -1)
    return generator


def _newton_step(matrices: np.ndarray, lags: np.ndarray, z: np.ndarray) -> np.ndarray:
    """On det D: 1/trace(D^-1 D'), or zero where D is singular."""
    value, slope = characteristic(matrices, lags, z)
    determinant = np.linalg.det(value)
    regular = np.isfinite(determinant) & (determinant != 0)
    ratio = np.linalg.solve(value[regular], slope[regular])
    step = np.zeros_like(z)
    step[regular] = 1 / np.trace(ratio, axis1=1, axis2=2)
    return step


def polished(
    matrices: np.ndarray, lags: np.ndarray, guess: np.ndarray, near_zero: float = _RESOLVED_AT_ZERO
) -> np.ndarray:
    """By Newton's method. NaN for a guess that it moves far: at zero, that share of the rates."""
    z = guess.copy()
    for _ in range(_NEWTON_ITERATIONS):
        z -= _newton_step(matrices, lags, z)
    allowed = _RESOLVED * np.abs(guess) + near_zero * rate_scale(matrices, lags)
    return np.where(np.abs(z - guess) <= allowed, z.real + 1j * np.abs(z.imag), np.nan)
