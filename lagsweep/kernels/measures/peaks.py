"""Successive maxima on the attractor, for orbit diagrams."""

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.schemas.cube import N_PEAKS, is_decided

_MOST_STEPS = 2000 * N_PEAKS  # many times what the sharpest spikes take


def measure_peaks(batch: Batch, values: dict[str, np.ndarray]) -> None:
    """A state at rest has its value for every peak, so that a diagram shows its branch."""
    decided = is_decided(values["regime"])
    still = values["amplitude"] == 0
    cells = np.flatnonzero(decided & ~still.all(axis=1))
    batch.lift_step_limit(cells)
    maxima = batch.maxima(cells, ~still[cells].T, N_PEAKS, _MOST_STEPS)
    values["peaks"][cells] = maxima.transpose(2, 0, 1)
    at_rest = still & decided[:, None]
    values["peaks"][at_rest] = values["maximum"][at_rest, None]
