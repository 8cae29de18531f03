"""The work of one task: label a run of chunks, and write them."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from time import perf_counter

import numpy as np

from lagsweep.kernels.integrate.batch import Statistics
from lagsweep.kernels.labelling import label_cells
from lagsweep.kernels.selection import choose_backend, start_integrator
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.loading import load
from lagsweep.schemas.problem import Problem
from lagsweep.sweeps.chunks import plan_chunks
from lagsweep.sweeps.store import Cube


@dataclass(frozen=True)
class Shard:
    spec: str  # as JSON
    backend: str
    where: str | None  # None: the values go back in the report
    chunks: range


@dataclass
class Report:
    counts: np.ndarray = field(default_factory=lambda: np.zeros(Regime.FAILED + 1, int))
    computed: int = 0  # cells that were not done already
    unresolved: int = 0  # of those, patterns too fine for the mesh
    backend: str = ""
    labelling_seconds: float = 0.0
    writing_seconds: float = 0.0
    statistics: Statistics = field(default_factory=Statistics)
    values: dict[int, dict[str, np.ndarray]] = field(default_factory=dict)

    def count(self, regimes: np.ndarray) -> None:
        self.counts += np.bincount(regimes.ravel(), minlength=len(self.counts))


@lru_cache(maxsize=16)
def _problem(spec: str) -> Problem:
    return load(json.loads(spec), files=False)


def run_shard(shard: Shard, checkpoint: Callable[[], None]) -> Report:
    """Harmless to repeat: finished chunks are only counted. `checkpoint` raises to stop."""
    problem, report = _problem(shard.spec), Report()
    cube = Cube.open(shard.where) if shard.where else None
    chunks, pending = cube.chunks if cube else plan_chunks(problem), {}
    for index in shard.chunks:
        if cube and (regimes := cube.finished(index)) is not None:
            report.count(regimes)
        else:
            pending[index] = chunks.cells(index)
    if not pending:
        return report

    integrator = start_integrator(problem, choose_backend(shard.backend), checkpoint)
    started = perf_counter()
    flat = np.concatenate([cells.ravel() for cells in pending.values()])
    values = label_cells(integrator, problem.cells(flat), problem.spec.measure)
    report.count(values["regime"])
    report.computed, report.backend, report.statistics = (
        len(flat),
        integrator.backend.name,
        integrator.statistics,
    )
    if "resolved" in values:
        report.unresolved = int((values["patterned"] & ~values["resolved"]).sum())
    report.labelling_seconds = perf_counter() - started

    start = 0
    for index, cells in pending.items():
        part = {
            name: array[start : start + cells.size].reshape(cells.shape + array.shape[1:])
            for name, array in values.items()
        }
        start += cells.size
        if cube:
            checkpoint()
            cube.write(index, part)
        else:
            report.values[index] = part
    report.writing_seconds = perf_counter() - started - report.labelling_seconds
    return report
