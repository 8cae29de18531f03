"""Successive maxima on the attractor, for orbit diagrams."""

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Mode
from lagsweep.schemas.cube import N_PEAKS, Regime

_MOST_STEPS = 2000 * N_PEAKS


def measure_peaks(batch: Batch, values: dict[str, np.ndarray]) -> None:
    """A state at rest has its value for every peak, so that a diagram shows its branch."""
    decided, still = values["regime"] <= Regime.OSCILLATORY, values["amplitude"] == 0
    cells = np.flatnonzero(decided & ~still.all(axis=1))
    output = np.full((len(cells), N_PEAKS, still.shape[1]), np.nan)
    batch.cell.area[:, cells] = np.where(still[cells].T, N_PEAKS, 0)
    batch.cell.step_limit[cells] = np.inf
    batch.run(cells, _MOST_STEPS, mode=Mode.PEAKS, output=output)
    values["peaks"][cells] = batch.plain(output.T, cells).transpose(2, 0, 1)
    values["peaks"][:] = np.where(
        (still & decided[:, None])[..., None], values["maximum"][..., None], values["peaks"]
    )
