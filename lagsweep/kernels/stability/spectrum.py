"""Whether equilibria attract."""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.integrate.batch import Integrator
from lagsweep.kernels.stability.roots import by_collocation, pattern_root, rightmost


@dataclass
class Spectrum:
    """Per cell; NaN where it could not be found."""

    root: np.ndarray  # the rightmost
    deciding: np.ndarray  # the same, without absent states and the zeros of a continuum
    resolution: np.ndarray  # real parts smaller than this have no known sign
    continuum: np.ndarray

    @classmethod
    def unknown(cls, n_cells: int) -> "Spectrum":
        roots = np.full((2, n_cells), complex(np.nan, np.nan))
        return cls(roots[0], roots[1], np.zeros(n_cells), np.zeros(n_cells, bool))

    def __getitem__(self, cells: np.ndarray) -> "Spectrum":
        return Spectrum(*(values[cells] for values in vars(self).values()))

    def __setitem__(self, cells: np.ndarray, other: "Spectrum") -> None:
        for name, values in vars(self).items():
            values[cells] = getattr(other, name)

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
    """At equilibria x. `absent` states start on an edge that they cannot leave."""
    derivatives, result = integrator.program.derivatives, Spectrum.unknown(x.shape[1])
    matrices = derivatives.matrices(x, parameters)
    if absent is not None and absent.any():  # the slope of sqrt(x) at zero is of no account then
        gone = np.pad(absent, ((0, derivatives.order - len(absent)), (0, 0)))
        matrices[~np.isfinite(matrices) & (gone | gone[:, None])] = 0
    if not (good := np.flatnonzero(np.isfinite(matrices).all(axis=(0, 1, 2)))).size:
        return result
    matrices, lags = matrices[..., good], derivatives.lags(parameters[:, good])
    sizes = np.abs(matrices).sum(axis=0)
    scale = np.sqrt(sizes * sizes.transpose(1, 0, 2)).max(axis=(0, 1))
    root = rightmost(integrator, matrices, lags)
    deciding = root.copy()

    if absent is not None and (reduced := np.flatnonzero(absent[:, good].any(axis=0))).size:
        for state, cells in enumerate(absent[:, good]):
            matrices[:, state, :, cells] = matrices[:, :, state, cells] = 0
            matrices[0, state, state, cells] = -np.where(scale[cells] > 0, scale[cells], 1)
        deciding[reduced] = rightmost(integrator, matrices[..., reduced], lags[:, reduced])

    scale = np.maximum(scale, np.abs(deciding))
    continuum = np.zeros(len(good), bool)
    if (flat := np.flatnonzero(np.abs(deciding) <= 1e-7 * scale)).size:
        _, slopes = derivatives.residual(x[:, good[flat]], parameters[:, good[flat]])
        values = np.linalg.eigvals(np.nan_to_num(slopes).transpose(2, 0, 1))
        zeros = (np.abs(values) <= 1e-13 * scale[flat, None]).sum(axis=1)
        flat, zeros = flat[zeros > 0], zeros[zeros > 0]
        others = by_collocation(integrator, matrices[..., flat], lags[:, flat], zeros)
        # With no other root, nothing is left to grow.
        deciding[flat] = np.where(np.isnan(others), -np.maximum(scale[flat], 1e-300), others)
        root[flat] = np.where(root[flat].real > 1e-7 * scale[flat], root[flat], 0)
        continuum[flat] = True
    if integrator.program.system.spatial:
        waves = pattern_root(integrator, x[:, good], parameters[:, good], deciding.real)
        # An absent state's modes are left to the path, which shows whether the others' grow.
        partial = False if absent is None else absent[:, good].any(axis=0)
        root = np.where(waves.real <= root.real, root, waves)
        deciding = np.where((waves.real <= deciding.real) | partial, deciding, waves)
    result[good] = Spectrum(root, deciding, 1e-12 * scale, continuum)
    return result
