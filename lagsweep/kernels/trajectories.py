"""Trajectories at given times."""

import numpy as np

from lagsweep.kernels.codegen.initial_history import history_at
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.uniform_start import complete_parameters

_BYTES_PER_SAMPLE = 24  # the kernel's output, a launch's copy of it, and its conversion


def start_batch(integrator: Integrator, parameters: np.ndarray) -> Batch:
    """From the values of the problem's parameters, (parameters, cells)."""
    return Batch(integrator, complete_parameters(integrator.program, parameters))


def sample_trajectories(
    integrator: Integrator, parameters: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """(components, cells, times) for ascending times; NaN from where a cell fails."""
    program = integrator.program
    observed = program.layout.observed
    values = np.empty((observed, parameters.shape[1], len(times)))
    first_ahead = int(np.searchsorted(times, 0, side="right"))

    def integrate(part: slice) -> None:
        batch = start_batch(integrator, parameters[:, part])
        for index, time in enumerate(times[:first_ahead]):
            values[:, part, index] = history_at(
                program.system, batch.parameters, time, jumped=time == 0
            )
        if first_ahead < len(times):
            cells = np.arange(batch.n_cells)
            values[:, part, first_ahead:] = batch.sample(cells, times[first_ahead:])

    integrator.in_batches(parameters.shape[1], integrate, _BYTES_PER_SAMPLE * observed * len(times))
    return values
