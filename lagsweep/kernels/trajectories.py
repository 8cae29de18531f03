"""Trajectories at given times."""

from collections.abc import Iterator

import numpy as np

from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.groups import Group, groups, in_batches, outrun, work_through
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.integrate.rest import starts_at_rest
from lagsweep.schemas.systems.outputs import evaluate_output

_BYTES_PER_SAMPLE = 24  # the kernel's output, a launch's copy of it, and its conversion


def sample_trajectories(
    integrator: Integrator, parameters: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """(components, cells, times) for ascending times; NaN from where a cell fails."""
    values = np.empty((integrator.program.layout.observed, parameters.shape[1], len(times)))

    def sample(group: Group) -> Iterator[Group]:
        def integrate(batch: Batch, rows: slice) -> None:
            values[:, group.cells[rows]] = _samples(batch, times)[: len(values)]

        n_samples = group.integrator.program.layout.observed * len(times)
        yield in_batches(group, integrate, _BYTES_PER_SAMPLE * n_samples)
        met = (extreme.reduce(values[:, group.cells], axis=-1) for extreme in (np.fmin, np.fmax))
        yield from outrun(integrator, parameters, group, met)

    work_through(groups(integrator, parameters), sample)
    return values


def _samples(batch: Batch, times: np.ndarray) -> np.ndarray:
    system = batch.program.system
    past = [history_at(system, batch.parameters, t, t == 0)[..., None] for t in times[times <= 0]]
    if len(past) == len(times):
        return np.concatenate(past, axis=-1)
    cells = np.arange(batch.n_cells)
    resting = starts_at_rest(batch.program, batch.parameters) & batch.alive(cells)
    ahead = batch.sample(cells, times[len(past) :])
    ahead[:, resting] = batch.start[:, resting, None]
    return np.concatenate([*past, ahead], axis=-1) if past else ahead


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
