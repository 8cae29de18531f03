"""Successive maxima on the attractor, for orbit diagrams."""

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.measures.known import needs_peaks
from lagsweep.schemas.cube import N_PEAKS

_MOST_STEPS = 2000 * N_PEAKS  # many times what the sharpest spikes take


def measure_peaks(batch: Batch, values: dict[str, np.ndarray]) -> None:
    cells = np.flatnonzero(needs_peaks(values))
    moves = values["amplitude"][cells] != 0
    batch.lift_step_limit(cells)
    maxima = batch.maxima(cells, moves.T, N_PEAKS, _MOST_STEPS).transpose(2, 0, 1)
    values["peaks"][cells] = np.where(moves[..., None], maxima, values["peaks"][cells])
