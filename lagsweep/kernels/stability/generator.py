"""Characteristic roots as eigenvalues of the infinitesimal generator, at Chebyshev points.

Slower than cpp/roots.h and without its proof, but independent of it, and able to leave out the
zero roots of a continuum. After D. Breda, S. Maset and R. Vermiglio, SIAM J. Sci. Comput. 27
(2005) 482-495. Here matrices are (cells, 1 + delays, order, order) and lags (cells, delays).
"""

import numpy as np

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
_AT_A_NODE = 1e-300  # in place of a zero gap in the barycentric formula


def characteristic(
    matrices: np.ndarray, lags: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """D(z) = z I - A_0 - sum_j A_j exp(-z lag_j), and D'(z): (cells, order, order) each."""
    identity = np.eye(matrices.shape[-1])
    value = z[:, None, None] * identity - matrices[:, 0]
    slope = identity + 0 * z[:, None, None]
    for delay, lag in enumerate(lags.T):
        term = matrices[:, 1 + delay] * np.exp(-z * lag)[:, None, None]
        value = value - term
        slope = slope + term * lag[:, None, None]
    return value, slope


def rate_scale(matrices: np.ndarray) -> np.ndarray:
    """The spectral radius of sum_j |A_j|, which bounds every root in the right half plane."""
    return np.abs(np.linalg.eigvals(np.abs(matrices).sum(axis=1))).max(axis=1)


def leading_roots(matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray) -> np.ndarray:
    """(cells, 8) from right to left, one of each pair, without `zeros` roots at the origin."""
    radians = rate_scale(matrices) * lags.max(axis=1, initial=0)
    wanted = np.minimum(_BASE_DEGREE + _POINTS_PER_RADIAN * radians, _DEGREES[-1])
    degrees = _DEGREES[np.searchsorted(_DEGREES, np.where(radians < _NO_DELAY, 0, wanted))]
    roots = np.full((len(lags), _POLISHED), np.nan, complex)
    for degree in np.unique(degrees):
        group = np.flatnonzero(degrees == degree)
        entries = len(group) * ((degree + 1) * matrices.shape[-1]) ** 2
        n_parts = -(-entries // _MOST_ENTRIES)
        for part in np.array_split(group, min(n_parts, len(group))):
            values = np.linalg.eigvals(_generator(matrices[part], lags[part], degree)) + 0j
            rank = np.argsort(np.argsort(np.abs(values), axis=1), axis=1)
            values[(rank < zeros[part, None]) | (values.imag < 0)] = np.nan
            values = _from_right(values)[:, :_POLISHED]
            for column, guess in enumerate(values.T if lags.size else ()):
                values[:, column] = _polish(matrices[part], lags[part], guess)
            roots[part, : values.shape[1]] = _from_right(values)
    return roots


def _from_right(values: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, np.argsort(-values.real, axis=1, kind="stable"), axis=1)


def _generator(matrices: np.ndarray, lags: np.ndarray, degree: int) -> np.ndarray:
    """The derivative of a polynomial history at each node, but the equation's at the present."""
    if degree == 0:
        return matrices.sum(axis=1)
    order = matrices.shape[-1]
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
        generator[:, :order] += terms.reshape(len(lag), order, -1)
    return generator


def _polish(matrices: np.ndarray, lags: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Newton's method on det D: z -> z - 1/trace(D^-1 D'). NaN for a guess that it moves far."""
    z = guess.copy()
    for _ in range(_NEWTON_ITERATIONS):
        value, slope = characteristic(matrices, lags, z)
        determinant = np.linalg.det(value)
        regular = np.isfinite(determinant) & (determinant != 0)
        ratio = np.linalg.solve(value[regular], slope[regular])
        z[regular] -= 1 / np.trace(ratio, axis1=1, axis2=2)
    allowed = _RESOLVED * np.abs(guess) + _RESOLVED_AT_ZERO * rate_scale(matrices)
    return np.where(np.abs(z - guess) <= allowed, z.real + 1j * np.abs(z.imag), np.nan)
