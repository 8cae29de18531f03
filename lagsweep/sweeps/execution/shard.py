"""The work of one task: label some chunks, and write them."""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from time import perf_counter

import numpy as np

from lagsweep.kernels.devices.cost_model import abandon_device, faster_devices, plan_backend
from lagsweep.kernels.devices.fallback import (
    DeviceFault,
    label_safely,
    prepare_cpu,
    prepare_device,
    tally_safely,
)
from lagsweep.kernels.devices.selection import cpu_backend, devices
from lagsweep.kernels.ensembles import verdicts
from lagsweep.kernels.groups import Values
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.integrator import Statistics
from lagsweep.kernels.labelling import SUSPENDED
from lagsweep.kernels.progress import Tally
from lagsweep.schemas.audit import Audit
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.errors import BackendError, LagsweepError
from lagsweep.schemas.outcomes import Outcome, count_outcomes
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.audit.ensembles import audit_ensembles
from lagsweep.sweeps.audit.relabelling import audit_sample
from lagsweep.sweeps.audit.sample import Sample, draw_sample
from lagsweep.sweeps.cubes.chunks import plan_chunks
from lagsweep.sweeps.cubes.store import Cube
from lagsweep.sweeps.execution.processes import BESIDE_A_DEVICE, cpu_count

Checkpoint = Callable[[], None]  # raises to stop

# Only a device's shard has many cells. Writers beyond these would wait for the file system.
_CELLS_PER_WRITER = 2**14
_MOST_WRITERS = 8


class Work(Enum):
    """What a shard asks of its worker."""

    LABEL = auto()  # its chunks, and write them
    OFFER = auto()  # say which devices it could use
    BUILD = auto()  # its device's kernels
    FINISH = auto()  # label cells that a device has handed back, and return them
    AUDIT = auto()  # a sample of its chunks


@dataclass(frozen=True)
class Shard:
    """Some chunks, in plain values that can be sent to any worker."""

    spec: str  # as JSON
    backend: str
    where: str | None  # None: the values go back in the report
    chunks: tuple[int, ...]
    work: Work = Work.LABEL
    device: str = ""  # the identity of the one to use; empty for the CPU
    cells: tuple[int, ...] = ()  # those to finish, as positions in the grid
    parts: tuple[int, ...] = ()  # of its one chunk's replicates, if those are not all run at once
    suspended: np.ndarray | None = field(default=None, compare=False)  # where each left off
    worker: str = field(default="", compare=False)  # that it was made for
    cores: int = field(default=1, compare=False)  # that a device would have to outrun
    untouched: bool = field(default=False, compare=False)  # none of its chunks can be done already
    reuse: str | None = None  # an older cube to take cells from
    sample: Sample | None = field(default=None, compare=False)  # if the worker cannot read that


@dataclass
class Report:
    """What a shard did. `counts` has the cells in each regime, those done before included."""

    counts: np.ndarray = field(default_factory=lambda: np.zeros(max(Regime) + 1, int))
    outcomes: Counter[Outcome] = field(default_factory=Counter)  # the same cells, by survivors too
    computed: int = 0  # cells that were neither done already nor reused
    reused: int = 0
    unresolved: int = 0  # of those two kinds, patterns too fine for the mesh
    undecided: Counter[int] = field(default_factory=Counter)  # likewise, by their reason
    offered: tuple[str, ...] = ()  # devices
    declined: bool = False  # its device has failed, or is another worker's, and nothing was done
    backend: str = ""
    old_backends: tuple[str, ...] = ()  # those of the cube that cells were taken from
    warning: str = ""
    labelling_seconds: float = 0.0
    writing_seconds: float = 0.0
    statistics: Statistics = field(default_factory=Statistics)
    values: dict[int, Values] = field(default_factory=dict)  # by chunk, until they are written
    unfinished: dict[int, Values] = field(default_factory=dict)  # with cells handed back
    finished: Values = field(default_factory=dict)  # such cells, in the order of their shard
    audit: Audit | None = None
    tallies: dict[int, verdicts.Tally] = field(default_factory=dict)  # by part

    def count(self, regimes: np.ndarray, survivors: np.ndarray | None) -> None:
        self.counts += np.bincount(regimes.ravel(), minlength=len(self.counts))
        self.outcomes += count_outcomes(regimes, survivors)

    def add_chunk(self, index: int, values: Values) -> None:
        """One that has just been labelled."""
        regimes = values["regime"]
        if (regimes == Regime.PENDING).any():
            self.unfinished[index] = values
            return
        self.values[index] = values
        self.count(regimes, values["survivors"])
        self.undecided.update(values["reason"][regimes == Regime.UNDECIDED].tolist())
        if "resolved" in values:
            self.unresolved += int((values["patterned"] & ~values["resolved"]).sum())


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
    if shard.work == Work.OFFER:
        return _offer(shard, problem)
    if shard.device:
        return _on_device(shard, problem, cube, checkpoint, tally)
    cpu = cpu_backend(shard.backend)
    if shard.work == Work.AUDIT:
        sample = shard.sample or (cube and draw_sample(cube, problem))
        assert sample
        audit = audit_ensembles if problem.system.noisy else audit_sample
        return Report(audit=audit(problem, sample, cpu, checkpoint))
    if shard.work == Work.FINISH:
        report = Report()
        report.finished = _label(shard, cpu, np.array(shard.cells), report, checkpoint, tally)
        return report
    return _label_chunks(shard, problem, cpu, cube, checkpoint, tally)


def _offer(shard: Shard, problem: Problem) -> Report:
    if os.environ.get(BESIDE_A_DEVICE):
        return Report()
    plan = plan_backend(problem, shard.backend, shard.cores)
    if plan.backend.name != "cuda":
        return Report(warning=plan.warning)
    usable = faster_devices(shard.cores) if shard.backend == "auto" else devices()
    return Report(offered=tuple(device.identity for device in usable))


def _on_device(
    shard: Shard, problem: Problem, cube: Cube | None, checkpoint: Checkpoint, tally: Tally | None
) -> Report:
    """If it fails, `auto` leaves this shard and all later ones to the CPU, and `cuda` raises."""
    device = next((device for device in devices() if device.identity == shard.device), None)
    if device is None:
        return Report(declined=True)
    try:
        if shard.work == Work.BUILD:
            prepare_device(problem, device)
            return Report()
        return _label_chunks(shard, problem, device, cube, checkpoint, tally)
    except DeviceFault as fault:
        if shard.backend == "cuda":
            raise BackendError(str(fault)) from fault
        warning = f"the sweep went on with the CPU, since {fault}"
        abandon_device(problem, warning)
        return Report(declined=True, warning=warning)


def _label(
    shard: Shard,
    backend: Backend,
    cells: np.ndarray,
    report: Report,
    checkpoint: Checkpoint,
    tally: Tally | None,
) -> Values:
    """Notes in the report what they cost."""
    problem = _problem(shard.spec)
    if backend.name != "cuda":
        prepare_cpu(problem, backend)  # building the kernel is no part of the cells' cost
    started = perf_counter()
    parameters = problem.cells(cells)
    labelled = label_safely(problem, backend, parameters, checkpoint, tally, shard.suspended)
    report.computed = int((labelled.values["regime"] != Regime.PENDING).sum())
    report.statistics = labelled.statistics
    report.labelling_seconds = perf_counter() - started
    return labelled.values


def _label_chunks(
    shard: Shard,
    problem: Problem,
    backend: Backend,
    cube: Cube | None,
    checkpoint: Checkpoint,
    tally: Tally | None,
) -> Report:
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
    left = np.delete(flat, taken) if taken.size else flat
    if shard.parts and left.size:
        started = perf_counter()
        found = tally_safely(problem, backend, problem.cells(flat), shard.parts, checkpoint, tally)
        tallies = dict(zip(shard.parts, found[0], strict=True))
        seconds = perf_counter() - started
        return Report(
            backend=backend.name, labelling_seconds=seconds, statistics=found[1], tallies=tallies
        )
    if left.size:
        computed = _label(shard, backend, left, report, checkpoint, tally)
        values = _interleaved(computed, values, taken) if taken.size else computed
        report.backend = backend.name
    for index, own in _by_chunk(values, pending):
        report.add_chunk(index, own)
    return report


def _take_old_cells(
    shard: Shard, problem: Problem, flat: np.ndarray, report: Report
) -> tuple[np.ndarray, Values]:
    """The rows of `flat` that the shard's older cube has, and their values."""
    if shard.reuse is None:
        return np.arange(0), {}
    from lagsweep.sweeps.cubes.reuse import OldCube  # xarray is slow to import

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
    old = {SUSPENDED: np.array(None)} | old
    return {name: np.insert(own, before, old[name], axis=0) for name, own in computed.items()}


def note_backends(report: Report, cube: Cube) -> None:
    for backend in filter(None, (report.backend, *report.old_backends)):
        cube.note_backend(backend)


def write_values(report: Report, cube: Cube, checkpoint: Checkpoint = lambda: None) -> None:
    """Moves them from the report to the cube."""
    started = perf_counter()
    if not report.values:
        return
    note_backends(report, cube)

    def write(index: int) -> None:
        checkpoint()
        cube.write(index, report.values[index])

    n_cells = len(report.values) * cube.chunks.cells_each
    n_writers = min(n_cells // _CELLS_PER_WRITER, _MOST_WRITERS, cpu_count())
    with ThreadPoolExecutor(max(n_writers, 1), "lagsweep-writer") as writers:
        list(writers.map(write, report.values))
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
