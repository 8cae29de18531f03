"""Trajectories at given times."""

import numpy as np

from lagsweep.kernels.batches import in_batches
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.gamma.groups import Group, run_groups
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.integrate.rest import starts_at_rest
from lagsweep.schemas.systems.outputs import evaluate_output

_BYTES_PER_SAMPLE = 24  # the kernel's output, a launch's copy of it, and its conversion
_SAMPLES_AT_ONCE = 2**24  # with helper states, which may far outnumber the model's own


def sample_trajectories(
    integrator: Integrator, parameters: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """(components, cells, times) for ascending times; NaN from where a cell fails."""
    program = integrator.program
    if program.system.gamma_delays:
        return _with_helper_states(integrator, parameters, times)
    observed = program.layout.observed
    values = np.empty((observed, parameters.shape[1], len(times)))
    first_ahead = int(np.searchsorted(times, 0, side="right"))

    def integrate(batch: Batch, cells: np.ndarray) -> None:
        for index, time in enumerate(times[:first_ahead]):
            values[:, cells, index] = history_at(program.system, batch.parameters, time, time == 0)
        if first_ahead < len(times):
            valid = batch.alive(np.arange(len(cells)))
            ahead = batch.sample(np.arange(len(cells)), times[first_ahead:])
            resting = starts_at_rest(program, batch.parameters) & valid
            values[:, cells, first_ahead:] = np.where(
                resting[:, None], batch.start[..., None], ahead
            )

    in_batches(integrator, parameters, integrate, _BYTES_PER_SAMPLE * observed * len(times))
    return values


def _with_helper_states(
    integrator: Integrator, parameters: np.ndarray, times: np.ndarray
) -> np.ndarray:
    n_states = integrator.program.layout.states
    values = np.empty((n_states, parameters.shape[1], len(times)))

    def sample(group: Group) -> np.ndarray:
        size = max(1, _SAMPLES_AT_ONCE // (group.integrator.program.layout.states * len(times)))
        for start in range(0, len(group.cells), size):
            part = slice(start, start + size)
            found = sample_trajectories(group.integrator, group.parameters[:, part], times)
            values[:, group.cells[part]] = found[:n_states]
        own = values[:, group.cells]
        return np.stack([np.fmin.reduce(own, axis=-1), np.fmax.reduce(own, axis=-1)])

    run_groups(integrator, parameters, sample)
    return values


def sample_outputs(
    integrator: Integrator, parameters: np.ndarray, times: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """(outputs, cells, times), given the `states` that `sample_trajectories` found."""
    system = integrator.program.system
    delayed: dict[bytes, np.ndarray] = {}

    def read(state: str, lag: np.ndarray | None) -> np.ndarray:
        """Cells with one lag are sampled again together, so much earlier."""
        if lag is None:
            return states[system.states.index(state)]
        lags = np.broadcast_to(np.ravel(lag), parameters.shape[1])
        if lags.tobytes() not in delayed:
            past = delayed[lags.tobytes()] = np.full_like(states, np.nan)
            for value in np.unique(lags[np.isfinite(lags)]):
                own = lags == value
                past[:, own] = sample_trajectories(integrator, parameters[:, own], times - value)
        return delayed[lags.tobytes()][system.states.index(state)]

    values = dict(zip(system.parameters, parameters[:, :, None], strict=True))
    failed = np.isnan(states[0])
    outputs = [evaluate_output(tree, values, times, read) for tree in system.outputs.values()]
    return np.array([np.where(failed, np.nan, output) for output in outputs])
