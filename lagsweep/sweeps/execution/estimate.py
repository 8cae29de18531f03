"""How long a sweep will take, from labelling a random sample of its cells."""

from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from lagsweep.kernels.devices.fallback import label_safely, prepare_cpu
from lagsweep.kernels.devices.selection import cpu_backend
from lagsweep.schemas.problems.problem import Problem

_FIRST_CELLS = 16  # one turn of the widest lanes
_MOST_REPLICATES = 1024
_MOST_GROWTH = 16  # from one sample to the next
_MOST_CELLS = 2**16  # as in a shard
# A batch ends with its slowest cells, which costs about a tenth of a second whatever its size.
_ENOUGH_SECONDS = 0.8
_PATIENCE_SECONDS = 8.0  # for one sample, after which it is given up


class _OutOfTime(Exception):
    pass


@dataclass(frozen=True)
class Estimate:
    """`seconds` is for the whole sweep on one core; a lower bound, if no sample was finished."""

    seconds: float
    regimes: np.ndarray  # of the largest sample
    backend: str


def estimate(problem: Problem, backend: str, patience: float = _PATIENCE_SECONDS) -> Estimate:
    """Samples grow until one takes long enough to time. Building the kernel is not counted."""
    chosen = cpu_backend(backend)
    deadline = np.inf

    def checkpoint() -> None:
        if perf_counter() > deadline:
            raise _OutOfTime

    cells_worth = 1.0  # of a sampled cell
    if problem.system.noisy:
        few = min(problem.ensemble.replicates, _MOST_REPLICATES)
        cells_worth = problem.ensemble.replicates / few
        problem = problem.with_ensemble(replicates=few)
    prepare_cpu(problem, chosen)
    random = np.random.default_rng(0)
    found = Estimate(patience, np.empty(0, int), chosen.name)
    size = 1 if problem.system.noisy else min(_FIRST_CELLS, problem.n_cells)
    first_size = size
    most = min(_MOST_CELLS, problem.n_cells)
    warm = False  # the first sample also pays for what is built on first use
    with suppress(_OutOfTime):
        while True:
            parameters = problem.cells(np.sort(random.choice(problem.n_cells, size, replace=False)))
            started = perf_counter()
            deadline = started + patience * (1 if warm else 2)
            regimes = label_safely(problem, chosen, parameters, checkpoint).values["regime"]
            seconds = perf_counter() - started
            found = Estimate(seconds * cells_worth * problem.n_cells / size, regimes, chosen.name)
            is_large = size > first_size or seconds > patience / 4
            if warm and (size == most or (seconds >= _ENOUGH_SECONDS and is_large)):
                break
            if warm:
                growth = np.clip(2 * _ENOUGH_SECONDS / seconds, 4, _MOST_GROWTH)
                size = min(int(size * growth), most)
            warm = True
    return found
