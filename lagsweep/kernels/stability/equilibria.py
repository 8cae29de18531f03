"""Newton's method for equilibria, across cells. Arrays are (states, cells)."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from lagsweep.kernels.codegen.program import Program

_MOST_PASSES = 60
_SINGULAR = 1e-12
_CONVERGED = 1e-11  # of the scale; the step after one this small is lost in rounding


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The shortest solution where a matrix is singular, as on a continuum of equilibria."""
    size = np.abs(matrices).max(axis=1)
    size = np.where(size > 0, size, 1)
    a, b = matrices / size[:, None], right / size
    if len(b) == 2:  # the common case, for which a call to LAPACK per cell is slow
        determinant = a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
        solution = np.stack([a[1, 1] * b[0] - a[0, 1] * b[1], a[0, 0] * b[1] - a[1, 0] * b[0]])
        solution /= determinant
    else:
        determinant, solution = np.linalg.det(a.T), np.full_like(b, np.nan)
        rows = np.abs(determinant) > _SINGULAR
        solution[:, rows] = np.linalg.solve(a.T[rows].mT, b.T[rows, :, None])[..., 0].T
    if (rows := np.abs(determinant) <= _SINGULAR).any():
        rows &= np.isfinite(a).all(axis=(0, 1))
        solution[:, rows] = (np.linalg.pinv(a.T[rows].mT, rtol=1e-13) @ b.T[rows, :, None])[
            ..., 0
        ].T
    return solution


def nearest_equilibrium(
    program: "Program",
    guess: np.ndarray,
    parameters: np.ndarray,
    scale: np.ndarray,
    absent: np.ndarray,
) -> np.ndarray:
    """A state near its edge comes out exactly on it, and `absent` ones stay. NaN if none."""
    residual, coordinates, x = (
        program.derivatives.residual,
        program.state_coordinates,
        guess.copy(),
    )
    open_, found = np.arange(x.shape[1]), np.zeros(x.shape[1], bool)
    for _ in range(_MOST_PASSES):
        rates, slopes = residual(x[:, open_], parameters[:, open_])
        slopes = np.where(absent[:, open_], 0, slopes * scale[:, open_])
        step = solve(slopes, rates)
        x[:, open_] = np.clip(
            x[:, open_] - step * scale[:, open_], coordinates.low, coordinates.high
        )
        size = np.abs(step).max(axis=0)
        # A singular matrix also gives a short step where there is no equilibrium at all.
        balanced = (np.abs(rates) <= 1e-8 * np.abs(slopes).max(axis=1)).all(axis=0)
        found[open_] = (size < _CONVERGED) & balanced
        if not (open_ := open_[(size >= _CONVERGED) & (size < 1e9)]).size:
            break

    edge = coordinates.nearest_edge(x)
    close = np.abs(x - edge) < 10 * _CONVERGED * scale  # a double root is only halved each pass
    rates, _ = residual(np.where(close, edge, x), parameters)
    # A trickle of immigration keeps a state off its edge, however near.
    x = np.where(close & ~(np.abs(rates) > 0), edge, x)
    return np.where(found, x, np.nan)


def interior_equilibrium(
    program: "Program",
    guess: np.ndarray,
    parameters: np.ndarray,
    scale: np.ndarray,
    most_passes: int = _MOST_PASSES,
) -> np.ndarray:
    """One with every state off its edge, but for those that the guess puts exactly there.

    Solving for zero growth per head, in logarithms, keeps Newton away from the edges.
    """
    coordinates, x = program.state_coordinates, guess.copy()
    edged, diagonal = coordinates.has_edge, np.arange(len(x))
    two_edges = np.isfinite(coordinates.high - coordinates.low)
    last, longest = np.zeros_like(x), np.ones(x.shape[1])
    fixed = edged & (guess == coordinates.nearest_edge(guess))
    open_, found = np.arange(x.shape[1]), np.zeros(x.shape[1], bool)
    for _ in range(most_passes):
        here, free = x[:, open_], ~fixed[:, open_]
        rates, slopes = program.derivatives.residual(here, parameters[:, open_])
        offset = here - coordinates.anchor
        share = np.where(two_edges, offset / (coordinates.high - coordinates.low), 0)
        stretch = np.where(edged, offset * (1 - share), scale[:, open_])
        slopes *= stretch
        slopes[diagonal, diagonal] -= np.where(edged, rates * (1 - 2 * share), 0)
        slopes = np.where(free & free[:, None], slopes, np.eye(len(x))[..., None])
        rates = np.where(free, rates, 0)
        step = solve(slopes, rates)
        size = np.abs(step).max(axis=0)
        # Long steps are cut short, and more so each time that they turn back.
        turned = ((step * last[:, open_]).sum(axis=0) < 0) & (size > longest[open_])
        longest[open_] *= np.where(turned, 0.5, 1)
        last[:, open_] = step = step / np.maximum(size / longest[open_], 1)
        growth = np.exp(-step)
        moved = coordinates.anchor + offset * growth / (1 + share * (growth - 1))
        x[:, open_] = np.where(free, np.where(edged, moved, here - step * stretch), here)
        balanced = (np.abs(rates) <= 1e-8 * np.abs(slopes).max(axis=1)).all(axis=0)
        found[open_] = (size < _CONVERGED) & balanced
        if not (open_ := open_[size >= _CONVERGED]).size:
            break
    return np.where(found, x, np.nan)
