"""Rightmost roots of det(z I - A_0 - sum_j A_j exp(-z lag_j)) = 0.

Matrices are (1 + delays, order, order, cells), lags (delays, cells), and roots (cells,). Each
conserved total adds a root at zero, which no trajectory can feel; `zeros` of those are left out.
"""

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.generator import leading_roots
from lagsweep.kernels.stability.neutral import essential_abscissa, is_neutral

UNKNOWN = complex(np.nan, np.nan)
_MODES_AT_ONCE = 2**16  # over all cells, to bound memory
_ENTRIES_AT_ONCE = 512  # cells times order^2: about a second of collocation, between checkpoints
_COUNTED_AT_ONCE = 2**16  # cells times order^3: a fraction of a second of counting, likewise
_LARGEST_EXPONENT = 300  # of exp(-z lag), whose square must not overflow


def rightmost(
    integrator: Integrator, matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray
) -> np.ndarray:
    """Of finite matrices: by the backend's argument principle, or else by collocation."""
    roots = np.full(lags.shape[1], UNKNOWN)
    if roots.size and len(matrices) > 1 + len(lags):  # the count needs a retarded equation
        return by_collocation(integrator, matrices, lags, zeros)
    if roots.size and integrator.counts_roots:
        roots = _counted(integrator, matrices, lags, zeros)
    unproved = np.flatnonzero(np.isnan(roots))
    size = max(1, _ENTRIES_AT_ONCE // matrices.shape[1] ** 2)
    for start in range(0, len(unproved), size):
        integrator.checkpoint()
        left = unproved[start : start + size]
        looped = pruned(matrices[..., left], lags[:, left])
        roots[left] = by_collocation(integrator, *looped, zeros[left])
    return roots


def _counted(
    integrator: Integrator, matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray
) -> np.ndarray:
    """By the backend, in parts, so that a stop is soon heard."""
    roots = np.empty(len(zeros), complex)
    most = max(1, _COUNTED_AT_ONCE // matrices.shape[1] ** 3)
    most = most if integrator.backend.counts_in_parts else len(roots)
    for start in range(0, len(roots), most):
        integrator.checkpoint()
        part = slice(start, start + most)
        roots[part] = integrator.backend.rightmost_roots(
            integrator.program, matrices[..., part], lags[:, part], zeros[part]
        )
    return roots


def by_collocation(
    integrator: Integrator, matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray
) -> np.ndarray:
    """Without `zeros` roots at the origin, nor the false one of each running total.

    Where a neutral equation's roots only tend to their largest real part, the root is put there.
    """
    layout = integrator.program.layout
    false_zeros = layout.order - layout.states
    by_cell = (np.moveaxis(matrices, -1, 0), lags.T)
    roots = leading_roots(*by_cell, zeros + false_zeros)[:, 0]
    if roots.size and is_neutral(*by_cell):
        roots.real = np.maximum(roots.real, essential_abscissa(*by_cell))
    return roots


def mode_roots(
    integrator: Integrator, x: np.ndarray, parameters: np.ndarray, modes: np.ndarray | int = 0
) -> np.ndarray:
    """For a perturbation cos(mode*pi*x/length) of each equilibrium; by default a uniform one."""
    zeros = integrator.program.invariants.weights(parameters).any(axis=1).sum(axis=0)
    return _where_finite(
        integrator, *mode_matrices(integrator.program, x, parameters, modes), zeros
    )


def essential_edge(integrator: Integrator, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """The real part that infinitely many roots of each equilibrium tend to, or -inf."""
    edge = np.full(x.shape[1], -np.inf)
    if integrator.program.system.neutral:
        matrices, lags = mode_matrices(integrator.program, x, parameters, 0)
        finite = np.isfinite(matrices).all(axis=(0, 1, 2))
        edge[finite] = essential_abscissa(np.moveaxis(matrices, -1, 0)[finite], lags.T[finite])
    return edge


def pattern_root(
    integrator: Integrator, x: np.ndarray, parameters: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """The rightmost over the mesh's modes from one up, or `floor` if none is right of that."""
    modes = np.arange(1, integrator.program.layout.points)
    best = np.empty(x.shape[1], complex)
    size = max(1, _MODES_AT_ONCE // len(modes))
    for start in range(0, len(best), size):
        integrator.checkpoint()
        part = slice(start, start + size)
        states, values, line = (
            np.repeat(array[..., part], len(modes), axis=-1) for array in (x, parameters, floor)
        )
        matrices, lags = mode_matrices(
            integrator.program, states, values, np.resize(modes, len(line))
        )
        roots = line + 0j
        unproved = ~all_left_of(matrices, lags, line)
        zeros = np.zeros(unproved.sum(), int)
        roots[unproved] = _where_finite(
            integrator, matrices[..., unproved], lags[:, unproved], zeros
        )
        roots = roots.reshape(-1, len(modes))
        best[part] = roots[np.arange(len(roots)), roots.real.argmax(axis=1)]
    return best


def pruned(matrices: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Without links that lie on no loop. They move no root, but their exp(-z lag) can overflow."""
    reaches = (matrices != 0).any(axis=0) | np.eye(matrices.shape[1], dtype=bool)[..., None]
    for via in range(len(reaches)):
        reaches |= reaches[:, via, None] & reaches[via]
    matrices = matrices * reaches.swapaxes(0, 1)
    return matrices, lags * matrices[1:].any(axis=(1, 2))


def mode_matrices(
    program: Program, x: np.ndarray, parameters: np.ndarray, modes: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """A_0 gains (mode*pi/length)^2 times the fluxes' derivatives by the gradients."""
    derivatives = program.derivatives
    matrices = derivatives.matrices(x, parameters)
    if np.any(modes):
        wave_number = modes * np.pi / derivatives.length(parameters)[0]
        matrices[0] += wave_number**2 * derivatives.transport(x, parameters)
    matrices = np.where(np.isfinite(x).all(axis=0), matrices, np.nan)
    return matrices, derivatives.lags_at(x, parameters)


def _where_finite(
    integrator: Integrator, matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray
) -> np.ndarray:
    finite = np.isfinite(matrices).all(axis=(0, 1, 2))
    roots = np.full(len(finite), UNKNOWN)
    roots[finite] = rightmost(integrator, matrices[..., finite], lags[:, finite], zeros[finite])
    return roots


def all_left_of(matrices: np.ndarray, lags: np.ndarray, line: np.ndarray) -> np.ndarray:
    """A cheap proof, which spares the stiff modes their costly search.

    Right of the line the characteristic matrix dominates one with the sizes of its entries off the
    diagonal. If that one's pivots are all positive, it is an M-matrix and neither is singular.
    """
    diagonal = np.arange(matrices.shape[1])
    bound = -np.abs(matrices[0])
    bound[diagonal, diagonal] = line - matrices[0, diagonal, diagonal]
    for matrix, lag in zip(matrices[1:], lags, strict=True):
        bound -= np.abs(matrix) * np.exp(np.minimum(-line * lag, _LARGEST_EXPONENT))
    proved = np.ones(len(line), bool)
    for p in diagonal:
        proved &= bound[p, p] > 0
        bound[p + 1 :] -= bound[p + 1 :, p, None] * bound[p] / bound[p, p]
    return proved
