"""Labels the same cells on each backend, for as long as there is time, and compares the results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from time import perf_counter

import numpy as np

from lagsweep.kernels.devices.agreement import Values, differing
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.integrate.integrator import Statistics
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem

MODEL = "digestion-holling2"
_GRID = {  # the ranges of the flagship map
    "k": {"start": 0, "stop": 4, "num": 256},
    "tau": {"start": 0.1, "stop": 120, "num": 256, "scale": "log"},
    "r0": [0.008, 0.015, 0.02, 0.03, 0.05, 0.1],
}
# A quick cell of each regime comes first, since `numpy` has time for no more.
_FIRST_CELLS: dict[str, list[float]] = {
    "k": [1, 4, 2, 0],
    "tau": [40, 40, 20, 10],
    "r0": [0.008, 0.015, 0.03, 0.1],
}
_GROWTH = 4  # from one round's cells to the next's
_ROUND_SECONDS = 6  # no round starts that may take longer
_ALL_SECONDS = 50  # leaves some of a minute for starting Python
# Two backends may round otherwise, which can tip a cell that lies on a boundary.
_TOLERATED_SHARE = 1e-3


@dataclass
class Entry:
    """A backend's largest finished round."""

    backend: str
    build_seconds: float = np.nan
    seconds: float = np.nan
    values: Values = field(default_factory=dict)
    statistics: Statistics = field(default_factory=Statistics)
    failure: str = ""

    @property
    def n_cells(self) -> int:
        return len(self.values.get("regime", ()))


@dataclass(frozen=True)
class Comparison:
    backends: tuple[str, str]
    n_cells: int
    n_differing: int

    @property
    def agrees(self) -> bool:
        return self.n_differing <= _TOLERATED_SHARE * self.n_cells


class _OutOfTime(Exception):
    pass


def run_contest(backends: Sequence[str]) -> Iterator[Entry]:
    """Each backend in turn. One that fails says why, and does not stop the others."""
    deadline = perf_counter() + _ALL_SECONDS
    problem = load({"model": MODEL, "grid": _GRID})
    shuffled = problem.cells(np.random.default_rng(0).permutation(problem.n_cells))
    first = problem.parameter_table({name: np.array(v, float) for name, v in _FIRST_CELLS.items()})
    cells = np.hstack([first, shuffled])
    for place, backend in enumerate(backends):
        entry = Entry(backend)
        share = (deadline - perf_counter()) / (len(backends) - place)
        try:
            _run_rounds(entry, problem, cells, perf_counter() + share, deadline)
        except _OutOfTime:
            pass
        except Exception as error:  # whatever a device raises belongs in the report
            entry.failure = f"{type(error).__name__}: {error}"
        yield entry


def _run_rounds(
    entry: Entry, problem: Problem, cells: np.ndarray, last_start: float, deadline: float
) -> None:
    def checkpoint() -> None:
        if perf_counter() > deadline:
            raise _OutOfTime

    started = perf_counter()
    integrator = start_integrator(problem, choose_backend(entry.backend), checkpoint)
    entry.build_seconds = perf_counter() - started
    n_cells = len(_FIRST_CELLS["k"])
    while entry.n_cells < cells.shape[1]:
        integrator.statistics = Statistics()
        started = perf_counter()
        entry.values = label_cells(integrator, cells[:, :n_cells])
        entry.seconds = perf_counter() - started
        entry.statistics = integrator.statistics
        if _GROWTH * entry.seconds > _ROUND_SECONDS or perf_counter() > last_start:
            return
        n_cells *= _GROWTH


def compare(entries: Sequence[Entry]) -> Iterator[Comparison]:
    """Each pair, on the cells that both have labelled."""
    for pair in combinations([entry for entry in entries if entry.n_cells], 2):
        n_cells = min(entry.n_cells for entry in pair)
        one, other = ({name: v[:n_cells] for name, v in entry.values.items()} for entry in pair)
        names = (pair[0].backend, pair[1].backend)
        yield Comparison(names, n_cells, int(differing(one, other).sum()))
