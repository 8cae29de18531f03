"""The several rightmost characteristic roots of equilibria, where a verdict needs only one."""

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.stability.generator import leading_roots
from lagsweep.kernels.stability.roots import UNKNOWN, mode_matrices, pruned

_REAL = 1e-7  # of its modulus: a smaller imaginary part is rounding
_RADIANS_PER_ROOT = np.pi  # a delay adds a pair of roots for each turn over it


def upper_roots(
    program: Program,
    x: np.ndarray,
    parameters: np.ndarray,
    count: int,
    modes: np.ndarray | int = 0,
    with_totals: bool = False,
) -> np.ndarray:
    """(cells, count) from right to left, with one of each pair; NaN where there are no more.

    Each conserved total has a root at zero, which is left out unless `with_totals`.
    """
    matrices, lags = mode_matrices(program, x, parameters, modes)
    totals = program.invariants.weights(parameters).any(axis=1).sum(axis=0)
    zeros = program.layout.order - program.layout.states + totals * (not with_totals) * (modes == 0)
    roots = np.full((x.shape[1], count), UNKNOWN)
    cells = np.flatnonzero(np.isfinite(matrices).all(axis=(0, 1, 2)))
    if cells.size:
        matrices, lags = matrices[..., cells], lags[:, cells]
        if not program.system.neutral:
            matrices, lags = pruned(matrices, lags)
        # A state that no delay reads adds false eigenvalues, which take up places.
        places = count * (1 + program.layout.order)
        further = _RADIANS_PER_ROOT * (count + 1)
        by_cell = (np.moveaxis(matrices, -1, 0), lags.T, zeros[cells])
        roots[cells] = leading_roots(*by_cell, places, further)[:, :count]
    return np.where(np.abs(roots.imag) < _REAL * np.abs(roots), roots.real, roots)


def with_conjugates(roots: np.ndarray) -> np.ndarray:
    """From `upper_roots`: as many, but with both of each pair."""
    mirrored = np.where(roots.imag > 0, roots.conj(), UNKNOWN)
    both = np.stack([roots, mirrored], axis=-1).reshape(len(roots), 2 * roots.shape[1])
    order = np.argsort(-both.real, axis=1, kind="stable")
    return np.take_along_axis(both, order, axis=1)[:, : roots.shape[1]]
