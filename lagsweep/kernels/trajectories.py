"""Trajectories at given times."""

import numpy as np

from lagsweep.kernels.batches import in_batches
from lagsweep.kernels.codegen.initial_history import history_at
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import Integrator

_BYTES_PER_SAMPLE = 24  # the kernel's output, a launch's copy of it, and its conversion


def sample_trajectories(
    integrator: Integrator, parameters: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """(components, cells, times) for ascending times; NaN from where a cell fails."""
    program = integrator.program
    observed = program.layout.observed
    values = np.empty((observed, parameters.shape[1], len(times)))
    first_ahead = int(np.searchsorted(times, 0, side="right"))

    def integrate(batch: Batch, cells: np.ndarray) -> None:
        for index, time in enumerate(times[:first_ahead]):
            values[:, cells, index] = history_at(program.system, batch.parameters, time, time == 0)
        if first_ahead < len(times):
            ahead = batch.sample(np.arange(len(cells)), times[first_ahead:])
            values[:, cells, first_ahead:] = ahead

    in_batches(integrator, parameters, integrate, _BYTES_PER_SAMPLE * observed * len(times))
    return values
