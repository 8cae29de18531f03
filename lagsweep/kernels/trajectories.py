"""Trajectories at given times."""

import numpy as np

from lagsweep.kernels.integrate.batch import Batch, Integrator
from lagsweep.kernels.integrate.control import Mode


def sample_trajectories(
    integrator: Integrator, parameters: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """(components, cells, times) for ascending times; NaN from where a cell fails."""
    observed = integrator.program.layout.observed
    paths = np.empty((observed, parameters.shape[1], len(times)))
    first = int(np.searchsorted(times, 0, side="right"))
    ahead = np.append(times[first:], np.inf)

    def integrate(part: slice) -> None:
        batch = Batch(integrator, parameters[:, part])
        for index, time in enumerate(times[:first]):
            paths[:, part, index] = batch.history_at(time, jumped=time == 0)
        if first == len(times):
            return
        output = np.full((batch.n_cells, len(times) - first, observed), np.nan)
        batch.cell.level[:] = ahead[0]
        cells = np.arange(batch.n_cells)
        batch.run(cells, t_stop=times[-1], mode=Mode.SAMPLE, output=output, times=ahead)
        sign = batch.cell.sign[:, :, None]
        for i in range(observed):
            paths[i, part, first:] = batch.coordinates.one_to_plain(i, output[:, :, i], sign)

    integrator.in_batches(parameters.shape[1], integrate, extra_bytes=24 * observed * len(times))
    return paths
