"""Whether equilibria attract."""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.conservation import replaced_equations
from lagsweep.kernels.stability.roots import UNKNOWN, pattern_root, rightmost

# Each is a share of the equilibrium's fastest rate.
_RESOLUTION = 1e-12  # of a root's real part, after rounding in the equilibrium and the matrices
_MAYBE_ZERO = 1e-7  # rounding splits a double root by its square root
_ZERO_EIGENVALUE = 1e-13  # of the Jacobian
_SOME_DECAY = 1e-300  # in the model's units: a negative root where every rate is zero


@dataclass
class Spectrum:
    """Per cell; NaN where it could not be found."""

    root: np.ndarray  # the rightmost, without the zero of each conserved total
    deciding: np.ndarray  # the same, without absent states and the zeros of a continuum
    resolution: np.ndarray  # real parts smaller than this have no known sign
    continuum: np.ndarray  # the equilibrium is not isolated, even among those with its totals

    @classmethod
    def unknown(cls, n_cells: int) -> "Spectrum":
        roots = np.full((2, n_cells), UNKNOWN)
        return cls(roots[0], roots[1], np.zeros(n_cells), np.zeros(n_cells, bool))

    def __getitem__(self, cells: np.ndarray) -> "Spectrum":
        return Spectrum(*(values[cells] for values in vars(self).values()))

    def __setitem__(self, cells: np.ndarray, other: "Spectrum") -> None:
        for name, values in vars(self).items():
            values[cells] = getattr(other, name)

    @property
    def fastest_rate(self) -> np.ndarray:
        return self.resolution / _RESOLUTION

    @property
    def stable(self) -> np.ndarray:
        return self.deciding.real < -self.resolution

    @property
    def unstable(self) -> np.ndarray:
        return self.deciding.real > self.resolution

    @property
    def neutral(self) -> np.ndarray:
        return np.abs(self.deciding.real) <= self.resolution


def spectrum(
    integrator: Integrator, x: np.ndarray, parameters: np.ndarray, absent: np.ndarray | None = None
) -> Spectrum:
    """At equilibria x, (states, cells). `absent` states are on an edge that they cannot leave."""
    derivatives = integrator.program.derivatives
    result = Spectrum.unknown(x.shape[1])
    absent = np.zeros(x.shape, bool) if absent is None else absent
    matrices = derivatives.matrices(x, parameters)
    if absent.any():  # the slope of sqrt(x) at zero is of no account then
        gone = np.pad(absent, ((0, derivatives.order - len(absent)), (0, 0)))
        matrices[~np.isfinite(matrices) & (gone | gone[:, None])] = 0
    cells = np.flatnonzero(np.isfinite(matrices).all(axis=(0, 1, 2)))
    if cells.size:
        result[cells] = _of_finite(
            integrator, x[:, cells], parameters[:, cells], absent[:, cells], matrices[..., cells]
        )
    return result


def _of_finite(
    integrator: Integrator,
    x: np.ndarray,
    parameters: np.ndarray,
    absent: np.ndarray,
    matrices: np.ndarray,
) -> Spectrum:
    derivatives = integrator.program.derivatives
    lags = derivatives.lags_at(x, parameters)
    sizes = np.abs(matrices[: 1 + len(lags)]).sum(axis=0)
    # sqrt |a_ij a_ji| is a rate whatever the units of the states.
    fastest = np.sqrt(sizes * sizes.transpose(1, 0, 2)).max(axis=(0, 1))
    weights = integrator.program.invariants.weights(parameters)
    conserved = weights.any(axis=1).sum(axis=0)
    root = rightmost(integrator, matrices, lags, conserved)
    # Where the totals fix every state, and no delay adds roots, there are no others.
    root[np.isnan(root) & (conserved == len(x))] = 0

    deciding = root.copy()
    reduced = absent.any(axis=0)
    if reduced.any():
        _cut_off(matrices, absent, fastest)
        binding = (replaced_equations(weights, ~absent, np.ones(x.shape)) >= 0).sum(axis=0)
        deciding[reduced] = rightmost(
            integrator, matrices[..., reduced], lags[:, reduced], binding[reduced]
        )
    fastest = np.maximum(fastest, np.abs(deciding))

    continuum = np.zeros(len(root), bool)
    # A zero root may also hide behind an unstable one.
    suspect = (np.abs(deciding) <= _MAYBE_ZERO * fastest) | ((deciding.real > 0) & ~reduced)
    flat = np.flatnonzero(suspect)
    if flat.size:
        _, jacobian = derivatives.residual(x[:, flat], parameters[:, flat])
        eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobian).transpose(2, 0, 1))
        zeros = (np.abs(eigenvalues) <= _ZERO_EIGENVALUE * fastest[flat, None]).sum(axis=1)
        unexplained = (zeros > conserved[flat]) | (zeros == len(x))
        flat = flat[unexplained]
        others = rightmost(integrator, matrices[..., flat], lags[:, flat], zeros[unexplained])
        # With no other root, nothing is left to grow.
        deciding[flat] = np.where(np.isnan(others), -np.maximum(fastest[flat], _SOME_DECAY), others)
        root[flat] = np.where(root[flat].real > _MAYBE_ZERO * fastest[flat], root[flat], 0)
        continuum[flat] = True

    if integrator.program.layout.points > 1:
        waves = pattern_root(integrator, x, parameters, deciding.real)
        root = np.where(waves.real <= root.real, root, waves)
        # An absent state's modes are left to the trajectory, which shows whether the others' grow.
        deciding = np.where((waves.real <= deciding.real) | reduced, deciding, waves)
    return Spectrum(root, deciding, _RESOLUTION * fastest, continuum)


def _cut_off(matrices: np.ndarray, absent: np.ndarray, fastest: np.ndarray) -> None:
    """Uncouples the absent states, in place, and lets each decay at the fastest rate."""
    for state, cells in enumerate(absent):
        matrices[:, state, :, cells] = 0
        matrices[:, :, state, cells] = 0
        matrices[0, state, state, cells] = -np.where(fastest[cells] > 0, fastest[cells], 1)
