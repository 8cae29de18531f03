"""The work of one task: label a run of chunks, and write them."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from time import perf_counter

import numpy as np

from lagsweep.kernels.integrate.integrator import Statistics
from lagsweep.kernels.labelling import label_cells
from lagsweep.kernels.selection import choose_backend, start_integrator
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.loading import load
from lagsweep.schemas.problem import Problem
from lagsweep.sweeps.chunks import plan_chunks
from lagsweep.sweeps.store import Cube

Values = dict[str, np.ndarray]  # each variable of the cube, by its plain name


@dataclass(frozen=True)
class Shard:
    """A run of chunks, in plain values that can be sent to any worker."""

    spec: str  # as JSON
    backend: str
    where: str | None  # None: the values go back in the report
    chunks: range


@dataclass
class Report:
    """What a shard did. `counts` has the cells in each regime, those done before included."""

    counts: np.ndarray = field(default_factory=lambda: np.zeros(Regime.FAILED + 1, int))
    computed: int = 0  # cells that were not done already
    unresolved: int = 0  # of those, patterns too fine for the mesh
    backend: str = ""
    labelling_seconds: float = 0.0
    writing_seconds: float = 0.0
    statistics: Statistics = field(default_factory=Statistics)
    values: dict[int, Values] = field(default_factory=dict)  # by chunk, if there is no store

    def count(self, regimes: np.ndarray) -> None:
        self.counts += np.bincount(regimes.ravel(), minlength=len(self.counts))


@lru_cache(maxsize=16)
def _problem(spec: str) -> Problem:
    return load(json.loads(spec), files=False)


def run_shard(shard: Shard, checkpoint: Callable[[], None]) -> Report:
    """Harmless to repeat: finished chunks are only counted. `checkpoint` raises to stop."""
    problem = _problem(shard.spec)
    cube = Cube.open(shard.where) if shard.where else None
    chunks = cube.chunks if cube else plan_chunks(problem)
    report = Report()
    pending = {}
    for index in shard.chunks:
        regimes = cube.finished(index) if cube else None
        if regimes is None:
            pending[index] = chunks.cells(index)
        else:
            report.count(regimes)
    if not pending:
        return report

    integrator = start_integrator(problem, choose_backend(shard.backend), checkpoint)
    started = perf_counter()
    flat = np.concatenate([cells.ravel() for cells in pending.values()])
    values = label_cells(integrator, problem.cells(flat), problem.spec.measure)
    report.count(values["regime"])
    report.computed = len(flat)
    report.backend = integrator.backend.name
    report.statistics = integrator.statistics
    if "resolved" in values:
        report.unresolved = int((values["patterned"] & ~values["resolved"]).sum())
    report.labelling_seconds = perf_counter() - started

    for index, chunk_values in _by_chunk(values, pending):
        if cube:
            checkpoint()
            cube.write(index, chunk_values)
        else:
            report.values[index] = chunk_values
    report.writing_seconds = perf_counter() - started - report.labelling_seconds
    return report


def _by_chunk(values: Values, cells_of: dict[int, np.ndarray]) -> Iterator[tuple[int, Values]]:
    """Cuts arrays of shape (cells, ...) into one of shape (*chunk, ...) for each chunk in turn."""
    start = 0
    for index, cells in cells_of.items():
        rows = slice(start, start + cells.size)
        chunk_values = {
            name: array[rows].reshape(cells.shape + array.shape[1:])
            for name, array in values.items()
        }
        yield index, chunk_values
        start = rows.stop
