"""The quantities of a Hopf point that papers report, after Hassard, Kazarinoff and Wan.

    mu2 = -Re c1/Re lambda',    beta2 = 2 Re c1,    T2 = -(Im c1 + mu2 Im lambda')/omega

At a distance d along the parameter, the cycle has |z|^2 = d/mu2 and the period 2 pi/omega
(1 + T2 |z|^2).
"""

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.stability.equilibria import interior_equilibrium
from lagsweep.kernels.stability.generator import polished
from lagsweep.kernels.stability.normal_forms import cubic_coefficient
from lagsweep.kernels.stability.roots import UNKNOWN, mode_matrices

QUANTITIES = ("transversality", "c1_real", "c1_imag", "mu2", "beta2", "T2")
_MOST_MOVE = 1e-2  # of the fastest rate, for a root at zero


def root_slopes(
    program: Program,
    x: np.ndarray,
    root: np.ndarray,
    sides: tuple[np.ndarray, np.ndarray],
    width: np.ndarray,
    modes: np.ndarray | int = 0,
) -> np.ndarray:
    """d root/dp as the equilibrium moves, from the parameters on either side, `width` apart."""
    scale = np.where(x != 0, np.abs(x), np.where(x.any(axis=0), np.abs(x).max(axis=0), 1))
    moved = np.full((2, len(root)), UNKNOWN)
    for roots, parameters in zip(moved, sides, strict=True):
        there = interior_equilibrium(program, x, parameters, scale)
        matrices, lags = mode_matrices(program, there, parameters, modes)
        cells = np.flatnonzero(np.isfinite(matrices).all(axis=(0, 1, 2)))
        by_cell = (np.moveaxis(matrices, -1, 0)[cells], lags.T[cells])
        roots[cells] = polished(*by_cell, root[cells], _MOST_MOVE)
    return np.asarray((moved[1] - moved[0]) / width)


def hopf_quantities(
    program: Program,
    x: np.ndarray,
    parameters: np.ndarray,
    omega: np.ndarray,
    sides: tuple[np.ndarray, np.ndarray],
    width: np.ndarray,
) -> np.ndarray:
    """(`QUANTITIES`, points), at equilibria x with the roots ±i omega."""
    slope = root_slopes(program, x, 1j * omega, sides, width)
    c1 = cubic_coefficient(program, x, parameters, omega)
    mu2 = -c1.real / slope.real
    period_change = -(c1.imag + mu2 * slope.imag) / omega
    return np.stack([slope.real, c1.real, c1.imag, mu2, 2 * c1.real, period_change])
