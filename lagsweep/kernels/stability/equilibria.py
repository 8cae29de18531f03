"""Newton's method for F(x) = f(x, x, ...) = 0, across cells. Arrays are (states, cells).

Steps are measured against `scale`, each state's typical size. Conserved totals keep the values
that the history gives them; a caller that has those `totals` at hand can pass them.
"""

import numpy as np

from lagsweep.kernels.codegen.invariants import Totals
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.stability.conservation import Conservation

_MOST_ITERATIONS = 60  # a double root is only halved by each, and needs 37
_SINGULAR = 1e-12  # the determinant, once each row's largest entry is one
_RANK_TOLERANCE = 1e-13  # singular values below this share of the largest are rounding
_CONVERGED = 1e-11  # the step after one this small is lost in rounding
_ON_EDGE = 10 * _CONVERGED  # a double root is still a step or so away when Newton stops
_DIVERGED = 1e9
_BALANCED = 1e-8  # the rates, against what moving a state by its scale would make of them


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solves (n, n, cells) for (n, cells).

    Where a matrix is singular, as on a continuum of equilibria, gives the shortest solution.
    """
    size = np.abs(matrices).max(axis=1)
    size = np.where(size > 0, size, 1)
    a = matrices / size[:, None]
    b = right / size
    if len(b) == 2:  # the common case, for which a call to LAPACK per cell is slow
        determinant = a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
        solution = np.stack([a[1, 1] * b[0] - a[0, 1] * b[1], a[0, 0] * b[1] - a[1, 0] * b[0]])
        solution /= determinant
    else:
        determinant = np.linalg.det(a.T)
        solution = np.full_like(b, np.nan)
        regular = np.abs(determinant) > _SINGULAR
        solution[:, regular] = np.linalg.solve(a.T[regular].mT, b.T[regular, :, None])[..., 0].T
    singular = np.abs(determinant) <= _SINGULAR
    if singular.any():
        singular &= np.isfinite(a).all(axis=(0, 1))
        inverse = np.linalg.pinv(a.T[singular].mT, rtol=_RANK_TOLERANCE)
        solution[:, singular] = (inverse @ b.T[singular, :, None])[..., 0].T
    return solution


def nearest_equilibrium(
    program: Program,
    guess: np.ndarray,
    parameters: np.ndarray,
    scale: np.ndarray,
    absent: np.ndarray,
    totals: Totals | None = None,
) -> np.ndarray:
    """By x -> x - J^-1 F(x), within the bounds. NaN if there is none.

    A state near its edge comes out exactly on it, and `absent` ones stay where they are.
    """
    residual = program.derivatives.residual
    coordinates = program.state_coordinates
    totals = program.invariants.totals(parameters) if totals is None else totals
    conservation = Conservation(program, totals, ~absent, scale)
    x = guess.copy()
    cells = np.arange(x.shape[1])
    found = np.zeros(x.shape[1], bool)
    for _ in range(_MOST_ITERATIONS):
        rates, jacobian = residual(x[:, cells], parameters[:, cells])
        conservation.close(cells, x[:, cells], parameters[:, cells], rates, jacobian)
        jacobian = np.where(absent[:, cells], 0, jacobian * scale[:, cells])
        step = solve(jacobian, rates)
        moved = x[:, cells] - step * scale[:, cells]
        x[:, cells] = np.clip(moved, coordinates.low, coordinates.high)
        size = np.abs(step).max(axis=0)
        found[cells] = (size < _CONVERGED) & _balanced(rates, jacobian)
        cells = cells[(size >= _CONVERGED) & (size < _DIVERGED)]
        if not cells.size:
            break

    edge = coordinates.nearest_edge(x)
    close = np.abs(x - edge) < _ON_EDGE * scale
    rates, _ = residual(np.where(close, edge, x), parameters)
    # A trickle of immigration keeps a state off its edge, however near.
    x = np.where(close & ~(np.abs(rates) > 0), edge, x)
    return np.where(found, x, np.nan)


def interior_equilibrium(
    program: Program,
    guess: np.ndarray,
    parameters: np.ndarray,
    scale: np.ndarray,
    most_passes: int = _MOST_ITERATIONS,
    totals: Totals | None = None,
) -> np.ndarray:
    """One with every state off its edge, but for those that the guess puts exactly there.

    It solves F_i/x_i = 0 for log x, or the like for a logit, which keeps Newton off the edges.
    NaN if there is none.
    """
    coordinates = program.state_coordinates
    edged = coordinates.has_edge
    span = coordinates.high - coordinates.low
    x = guess.copy()
    diagonal = np.arange(len(x))
    fixed = edged & (guess == coordinates.nearest_edge(guess))
    totals = program.invariants.totals(parameters) if totals is None else totals
    conservation = Conservation(program, totals, ~fixed, scale)
    last_step = np.zeros_like(x)
    longest_step = np.ones(x.shape[1])
    cells = np.arange(x.shape[1])
    found = np.zeros(x.shape[1], bool)
    for _ in range(most_passes):
        here = x[:, cells]
        free = ~fixed[:, cells]
        rates, jacobian = program.derivatives.residual(here, parameters[:, cells])
        conservation.close(cells, here, parameters[:, cells], rates, jacobian)
        per_capita = edged & ~conservation.is_replaced(cells, len(x))
        offset = here - coordinates.anchor
        share = np.where(np.isfinite(span), offset / span, 0)
        dx_dy = np.where(edged, offset * (1 - share), scale[:, cells])
        jacobian *= dx_dy
        jacobian[diagonal, diagonal] -= np.where(per_capita, rates * (1 - 2 * share), 0)
        jacobian = np.where(free & free[:, None], jacobian, np.eye(len(x))[..., None])
        rates = np.where(free, rates, 0)
        step = solve(jacobian, rates)
        size = np.abs(step).max(axis=0)

        # Long steps are cut short, and more so each time that they turn back.
        turned = ((step * last_step[:, cells]).sum(axis=0) < 0) & (size > longest_step[cells])
        longest_step[cells] *= np.where(turned, 0.5, 1)
        step = step / np.maximum(size / longest_step[cells], 1)
        last_step[:, cells] = step
        growth = np.exp(-step)
        moved = coordinates.anchor + offset * growth / (1 + share * (growth - 1))
        x[:, cells] = np.where(free, np.where(edged, moved, here - step * dx_dy), here)

        found[cells] = (size < _CONVERGED) & _balanced(rates, jacobian)
        cells = cells[size >= _CONVERGED]
        if not cells.size:
            break
    return np.where(found, x, np.nan)


def _balanced(rates: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """A singular matrix also gives a short step where there is no equilibrium at all."""
    return (np.abs(rates) <= _BALANCED * np.abs(jacobian).max(axis=1)).all(axis=0)
