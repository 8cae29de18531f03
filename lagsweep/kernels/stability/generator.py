"""Characteristic roots as eigenvalues of the generator, collocated at Chebyshev points.

Slower than cpp/roots.h and without its proof, but independent of it, and able to leave out the
zero roots of a continuum. After D. Breda, S. Maset and R. Vermiglio, SIAM J. Sci. Comput. 27
(2005) 482-495. Here matrices are (cells, 1 + delays, order, order) and lags (cells, delays).
"""

import numpy as np

_DEGREES = np.array([0, 10, 16, 24, 40, 64, 100, 160])
_POLISHED = 8


def characteristic(
    matrices: np.ndarray, lags: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The characteristic matrix and its derivative, at one z per cell."""
    identity = np.eye(matrices.shape[-1])
    value, slope = z[:, None, None] * identity - matrices[:, 0], identity + 0 * z[:, None, None]
    for delay, lag in enumerate(lags.T):
        term = matrices[:, 1 + delay] * np.exp(-z * lag)[:, None, None]
        value, slope = value - term, slope + term * lag[:, None, None]
    return value, slope


def rate_scale(matrices: np.ndarray) -> np.ndarray:
    """A bound on every root in the right half plane."""
    return np.abs(np.linalg.eigvals(np.abs(matrices).sum(axis=1))).max(axis=1)


def leading_roots(matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray) -> np.ndarray:
    """(cells, 8) from right to left, one of each pair, without `zeros` roots at the origin."""
    span = rate_scale(matrices) * lags.max(axis=1, initial=0)
    wanted = np.where(span < 1e-4, 0, np.minimum(8 + 1.2 * span, _DEGREES[-1]))
    degrees = _DEGREES[np.searchsorted(_DEGREES, wanted)]
    roots = np.full((len(lags), _POLISHED), np.nan, complex)
    for degree in np.unique(degrees):
        group = np.flatnonzero(degrees == degree)
        pieces = -(-len(group) * ((degree + 1) * matrices.shape[-1]) ** 2 // 2**21)
        for part in np.array_split(group, min(pieces, len(group))):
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
    if degree == 0:
        return matrices.sum(axis=1)
    order, longest = matrices.shape[-1], lags.max(axis=1)
    nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2  # time ago, over `longest`
    weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
    slopes = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(degree + 1))
    slopes -= np.diag(slopes.sum(axis=1))
    generator = np.kron(slopes, np.eye(order)) / -longest[:, None, None]
    generator[:, :order] = 0
    generator[:, :order, :order] = matrices[:, 0]
    for delay, lag in enumerate(lags.T):
        gaps = (lag / longest)[:, None] - nodes
        basis = weights / np.where(gaps == 0, 1e-300, gaps)
        basis /= basis.sum(axis=1, keepdims=True)
        terms = matrices[:, 1 + delay, :, None, :] * basis[:, None, :, None]
        generator[:, :order] += terms.reshape(len(lag), order, -1)
    return generator


def _polish(matrices: np.ndarray, lags: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """NaN for an eigenvalue that Newton moves far: the collocation had not resolved it."""
    z = guess.copy()
    for _ in range(4):
        value, slope = characteristic(matrices, lags, z)
        determinant = np.linalg.det(value)
        regular = np.isfinite(determinant) & (determinant != 0)
        ratio = np.linalg.solve(value[regular], slope[regular])
        z[regular] -= 1 / np.trace(ratio, axis1=1, axis2=2)
    near = np.abs(z - guess) <= 0.02 * np.abs(guess) + 1e-7 * rate_scale(matrices)
    return np.where(near, z.real + 1j * np.abs(z.imag), np.nan)
