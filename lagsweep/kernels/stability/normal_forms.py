"""The first Lyapunov coefficient of a Hopf point, for any number of delays.

    c1 = p . (C(phi, phi, conj phi) + B(conj phi, h20) + 2 B(phi, h11))/2,    l1 = Re c1/omega

B and C are the second and third derivatives of the rates, phi = q exp(i omega theta) with |q| = 1,
p . D'(i omega) q = 1 for the characteristic matrix D, and h20 and h11 answer the forcing by
B(phi, phi) at 2 i omega and by B(phi, conj phi) at zero. Negative l1 is supercritical.
B and C include what a lag adds by moving with the state.
"""

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.stability.equilibria import solve
from lagsweep.kernels.stability.generator import characteristic

_ALMOST_STATIC = 1e-7  # of omega: the error of that limit, and far above rounding


def first_lyapunov(
    program: Program,
    x: np.ndarray,
    parameters: np.ndarray,
    omega: np.ndarray,
    normalised: slice = slice(None),
) -> np.ndarray:
    """l1, (points,), at equilibria x, (states, points), with roots ±i omega.

    `normalised` picks the states over which q has unit length.
    """
    return np.asarray(cubic_coefficient(program, x, parameters, omega, normalised).real / omega)


def cubic_coefficient(
    program: Program,
    x: np.ndarray,
    parameters: np.ndarray,
    omega: np.ndarray,
    normalised: slice = slice(None),
) -> np.ndarray:
    """c1, likewise."""
    derivatives = program.derivatives
    n = program.layout.states
    matrices = np.moveaxis(derivatives.matrices(x, parameters), -1, 0)
    lags = derivatives.lags_at(x, parameters)

    def sampled(vector: np.ndarray, z: np.ndarray) -> np.ndarray:
        """vector*exp(z theta), now and at each delayed read, with its derivatives there."""
        past = [
            vector[state] * np.exp(-z * lags[delay]) for delay, state in program.equations.reads
        ]
        orders = range(derivatives.read_derivatives)
        return np.array([*vector, *(z**order * value for order in orders for value in past)])

    def form(*directions: np.ndarray) -> np.ndarray:
        return derivatives.multilinear(len(directions))(*directions, x, parameters)

    value, slope = characteristic(matrices, lags.T, 1j * omega)
    left, _, right = np.linalg.svd(value)
    q = right[:, -1].conj().T
    q = q / np.linalg.norm(q[: n - program.system.n_helpers][normalised], axis=0)
    p = left[:, :, -1].conj().T
    p = p / np.einsum("ic,cij,jc->c", p, slope, q)
    phi = sampled(q, 1j * omega)

    doubled, _ = characteristic(matrices, lags.T, 2j * omega)
    h20 = sampled(solve(doubled.transpose(1, 2, 0), form(phi, phi)), 2j * omega)
    # The running total of an integral answers a constant with a ramp, so its slope is solved for.
    static, by_ramp = characteristic(matrices, lags.T, 0j * omega)
    static[..., n:] = by_ramp[..., n:]
    response = solve(static.transpose(1, 2, 0), form(phi, phi.conj()))
    past = [response[s] * (1 if s < n else -lags[delay]) for delay, s in program.equations.reads]
    ramps = [response[s] * (s >= n) for _, s in program.equations.reads]
    h11 = np.zeros_like(h20)
    known = [*response[:n], *(0 * response[n:]), *past, *ramps][: len(h11)]
    h11[: len(known)] = known
    conserving = program.invariants.weights(parameters).any(axis=(0, 1))
    if conserving.any():
        # D(0) is singular. A forcing that grows slowly from nothing leaves each total as it was.
        slow = _ALMOST_STATIC * omega + 0j
        matrix, _ = characteristic(matrices, lags.T, slow)
        forcing = form(sampled(q, 1j * omega + slow), phi.conj())
        h11 = np.where(conserving, sampled(_solve_exactly(matrix, forcing), slow), h11)

    cubic = form(phi, phi, phi.conj()) + form(phi.conj(), h20) + 2 * form(phi, h11)
    return (p * cubic).sum(axis=0) / 2


def _solve_exactly(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(points, n, n) for (n, points), however near singular. NaN where it is exactly so."""
    solution = np.full_like(right, np.nan)
    determinant = np.linalg.det(matrices)
    regular = np.isfinite(determinant) & (determinant != 0)
    solution[:, regular] = np.linalg.solve(matrices[regular], right.T[regular, :, None])[..., 0].T
    return solution
