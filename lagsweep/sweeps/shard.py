"""The work of one task: label some chunks, and write them."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from time import perf_counter

import numpy as np

from lagsweep.kernels.fallback import label_safely
from lagsweep.kernels.integrate.integrator import Statistics
from lagsweep.kernels.selection import plan_backend, start_integrator
from lagsweep.kernels.tally import Tally
from lagsweep.schemas.audit import Audit
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.errors import LagsweepError
from lagsweep.schemas.loading import load
from lagsweep.schemas.outcomes import Outcome, count_outcomes
from lagsweep.schemas.problem import Problem
from lagsweep.sweeps.audit.relabelling import audit_sample
from lagsweep.sweeps.audit.sample import Sample, draw_sample
from lagsweep.sweeps.chunks import plan_chunks
from lagsweep.sweeps.store import Cube

Values = dict[str, np.ndarray]  # each variable of the cube, by its plain name
Checkpoint = Callable[[], None]  # raises to stop


@dataclass(frozen=True)
class Shard:
    """Some chunks, in plain values that can be sent to any worker."""

    spec: str  # as JSON
    backend: str
    where: str | None  # None: the values go back in the report
    chunks: tuple[int, ...]
    for_device: bool = False  # the kind of worker that it was sized for
    untouched: bool = field(default=False, compare=False)  # none of its chunks can be done already
    reuse: str | None = None  # an older cube to take cells from
    is_audit: bool = False  # it labels nothing, and audits a sample of these chunks
    sample: Sample | None = field(default=None, compare=False)  # if the worker cannot read that


@dataclass
class Report:
    """What a shard did. `counts` has the cells in each regime, those done before included."""

    counts: np.ndarray = field(default_factory=lambda: np.zeros(Regime.FAILED + 1, int))
    outcomes: Counter[Outcome] = field(default_factory=Counter)  # the same cells, by survivors too
    computed: int = 0  # cells that were neither done already nor reused
    reused: int = 0
    unresolved: int = 0  # of those two kinds, patterns too fine for the mesh
    undecided: Counter[int] = field(default_factory=Counter)  # likewise, by their reason
    declined: bool = False  # it was sized for the other kind of worker, and nothing was done
    backend: str = ""
    old_backends: tuple[str, ...] = ()  # those of the cube that cells were taken from
    warning: str = ""
    labelling_seconds: float = 0.0
    writing_seconds: float = 0.0
    statistics: Statistics = field(default_factory=Statistics)
    values: dict[int, Values] = field(default_factory=dict)  # by chunk, until they are written
    audit: Audit | None = None

    def count(self, regimes: np.ndarray, survivors: np.ndarray | None) -> None:
        self.counts += np.bincount(regimes.ravel(), minlength=len(self.counts))
        self.outcomes += count_outcomes(regimes, survivors)


@lru_cache(maxsize=16)
def _problem(spec: str) -> Problem:
    return load(json.loads(spec), files=False)


def run_shard(
    shard: Shard,
    checkpoint: Checkpoint,
    on_labelled: Callable[[Report], None] | None = None,
    tally: Tally | None = None,
) -> Report:
    """Harmless to repeat: finished chunks are only counted.

    `on_labelled` is called once the core or device is free, if there is anything left to do.
    """
    cube = Cube.open(shard.where, shard.spec) if shard.where else None
    report = label_shard(shard, cube, checkpoint, tally)
    if on_labelled and report.computed:
        on_labelled(report)
    if cube:
        write_values(report, cube, checkpoint)
    return report


def label_shard(
    shard: Shard, cube: Cube | None, checkpoint: Checkpoint, tally: Tally | None = None
) -> Report:
    """Labels the chunks that `cube` lacks. Their values are left in the report."""
    problem = _problem(shard.spec)
    backend = plan_backend(problem, shard.backend).backend
    if shard.is_audit:
        sample = shard.sample or (cube and draw_sample(cube, problem))
        assert sample
        return Report(audit=audit_sample(problem, sample, backend, checkpoint))
    if (backend.name == "cuda") != shard.for_device:
        return Report(declined=True)
    chunks = cube.chunks if cube else plan_chunks(problem)
    report = Report()
    stored = cube.arrays.get("survivors") if cube else None  # the first release wrote none
    pending = {}
    for index in shard.chunks:
        regimes = cube.finished(index) if cube and not shard.untouched else None
        if regimes is None:
            pending[index] = chunks.cells(index)
        else:
            report.count(regimes, None if stored is None else stored[chunks.region(index)])
    if not pending:
        return report

    flat = np.concatenate([cells.ravel() for cells in pending.values()])
    taken, values = _take_old_cells(shard, problem, flat, report)
    left = np.delete(flat, taken)
    if left.size:
        if not shard.for_device:
            start_integrator(problem, backend)  # building the kernel is no part of the cells' cost
        started = perf_counter()
        labelled = label_safely(problem, shard.backend, problem.cells(left), checkpoint, tally)
        values = _interleaved(labelled.values, values, taken) if taken.size else labelled.values
        report.computed = len(left)
        report.backend = labelled.backend
        report.warning = labelled.warning or report.warning
        report.statistics = labelled.statistics
        report.labelling_seconds = perf_counter() - started
    report.count(values["regime"], values["survivors"])
    report.undecided.update(values["reason"][values["regime"] == Regime.UNDECIDED].tolist())
    if "resolved" in values:
        report.unresolved = int((values["patterned"] & ~values["resolved"]).sum())
    report.values = dict(_by_chunk(values, pending))
    return report


def _take_old_cells(
    shard: Shard, problem: Problem, flat: np.ndarray, report: Report
) -> tuple[np.ndarray, Values]:
    """The rows of `flat` that the shard's older cube has, and their values."""
    if shard.reuse is None:
        return np.arange(0), {}
    from lagsweep.sweeps.reuse import OldCube  # xarray is slow to import

    try:
        old = OldCube.open(shard.reuse, problem)
        with old.cube:
            taken, values = old.take(flat)
    except (LagsweepError, OSError):
        report.warning = "A worker could not read the cube to reuse, and computed its cells anew."
        return np.arange(0), {}
    report.reused = len(taken)
    report.old_backends = tuple(old.backends) if taken.size else ()
    return taken, values


def _interleaved(computed: Values, old: Values, taken: np.ndarray) -> Values:
    """All cells, of which the ascending rows `taken` come from `old`."""
    before = taken - np.arange(len(taken))
    return {name: np.insert(array, before, old[name], axis=0) for name, array in computed.items()}


def note_backends(report: Report, cube: Cube) -> None:
    for backend in filter(None, (report.backend, *report.old_backends)):
        cube.note_backend(backend)


def write_values(report: Report, cube: Cube, checkpoint: Checkpoint = lambda: None) -> None:
    """Moves them from the report to the cube."""
    started = perf_counter()
    if report.values:
        note_backends(report, cube)
    for index, values in report.values.items():
        checkpoint()
        cube.write(index, values)
    report.values = {}
    report.writing_seconds += perf_counter() - started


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
