"""Labels a sweep's cells so that no fault of a device can spoil them."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.devices.agreement import differing, disagreement
from lagsweep.kernels.devices.ensembles import ensemble_values, prepare_ensembles, tally_with_labels
from lagsweep.kernels.devices.first_check import typical_groups
from lagsweep.kernels.devices.selection import start_integrator
from lagsweep.kernels.engine.pool import build_judge
from lagsweep.kernels.ensembles import verdicts
from lagsweep.kernels.ensembles.tallies import parts_of
from lagsweep.kernels.groups import Values
from lagsweep.kernels.integrate.backends.base import Backend, CompiledBackend
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.integrate.backends.signatures import WALK
from lagsweep.kernels.integrate.integrator import Integrator, Statistics
from lagsweep.kernels.labelling import label_cells, labels_in_kernel
from lagsweep.kernels.progress import Tally
from lagsweep.schemas.cube import OUTPUTS, Regime
from lagsweep.schemas.errors import BackendError, SpecError
from lagsweep.schemas.problems.forcing import forcing_of
from lagsweep.schemas.problems.problem import Problem

_REDONE_CELLS = 16  # of a shard: one turn of the widest lanes
# A device's C library rounds otherwise, which can tip a cell that lies on a boundary.
_TOLERATED_CELLS = 1

Checkpoint = Callable[[], None]


class DeviceFault(BackendError):
    """A device has failed in any way, and the CPU can do its work."""


@dataclass(frozen=True)
class Labelled:
    """The cube's variables for some cells. Those that a device hands back are `pending`."""

    values: Values
    statistics: Statistics


def label_safely(
    problem: Problem,
    backend: Backend,
    parameters: np.ndarray,
    checkpoint: Checkpoint = lambda: None,
    tally: Tally | None = None,
    suspended: np.ndarray | None = None,
) -> Labelled:
    """Labels some of a sweep's cells, (parameters, cells). The CPU checks a sample of a device's.

    Whatever `checkpoint` raises passes through.
    """
    if problem.system.noisy:
        parts = range(len(parts_of(problem.ensemble.replicates)))
        tallies, statistics = tally_safely(problem, backend, parameters, parts, checkpoint, tally)
        return Labelled(ensemble_values(problem, tallies), statistics)
    if not isinstance(backend, CudaBackend):
        integrator = start_integrator(problem, backend, checkpoint)
        return _label(problem, integrator, parameters, tally, suspended)
    with _faults_of(backend, checkpoint) as watched:
        integrator = start_integrator(problem, backend, watched)
        integrator.hands_back = labels_in_kernel(integrator)
        labelled = _label(problem, integrator, parameters, tally, suspended)
        _check_labels(integrator, backend.cpu, parameters, labelled.values)
    return labelled


def tally_safely(
    problem: Problem,
    backend: Backend,
    parameters: np.ndarray,
    parts: Sequence[int],
    checkpoint: Checkpoint,
    tally: Tally | None = None,
) -> tuple[list[verdicts.Tally], Statistics]:
    """Some parts of the replicates of cells with noise."""
    statistics = Statistics()
    if tally:
        tally.start(parameters.shape[1], statistics)
    is_device = isinstance(backend, CudaBackend)
    guard = _faults_of(backend, checkpoint) if is_device else nullcontext(checkpoint)
    with guard as watched:
        if is_device:
            prepare_ensembles(problem, backend)
        return tally_with_labels(
            problem, backend, parameters, parts, watched, statistics
        ), statistics


def prepare_cpu(problem: Problem, backend: Backend) -> None:
    if problem.system.noisy:
        prepare_ensembles(problem, backend)
    else:
        start_integrator(problem, backend)


def prepare_device(problem: Problem, device: CudaBackend) -> None:
    """Builds what `label_safely` will need, all at once, and checks the device."""
    if problem.system.noisy:
        with _faults_of(device, lambda: None):
            return prepare_ensembles(problem, device)
    integrator = Integrator(program_for(problem.system, problem.fixed), device, problem.solver)
    jobs: list[Callable[[], object]] = [partial(start_integrator, problem, device)]
    for group in typical_groups(problem, integrator):
        program = group.integrator.program
        jobs.append(partial(device.cpu.prepare, program, group.integrator.stepper))
        if labels_in_kernel(group.integrator):
            jobs.append(partial(device.module_of, program, WALK))
            seasonal = bool(forcing_of(program.system, group.parameters).period[0] > 0)
            compiled = [one for one in (device, device.cpu) if isinstance(one, CompiledBackend)]
            jobs += [partial(build_judge, backend, program, seasonal) for backend in compiled]

    def do(job: Callable[[], object]) -> None:
        with _faults_of(device, lambda: None):
            job()

    with ThreadPoolExecutor(len(jobs), "lagsweep-builder") as builders:
        list(builders.map(do, jobs))


@contextmanager
def _faults_of(device: Backend, checkpoint: Checkpoint) -> Iterator[Checkpoint]:
    """Makes any error a DeviceFault, but the spec's, and those of the checkpoint it yields."""
    stopped = False

    def watched() -> None:
        nonlocal stopped
        stopped = True
        checkpoint()
        stopped = False

    try:
        with device.attached():
            yield watched
    except Exception as error:  # those of CuPy, NVRTC and the driver share no other base
        if stopped or isinstance(error, SpecError | CancelledError):
            raise
        raise DeviceFault(_explain(error, device)) from error


def _label(
    problem: Problem,
    integrator: Integrator,
    parameters: np.ndarray,
    tally: Tally | None,
    suspended: np.ndarray | None,
) -> Labelled:
    if tally:
        tally.start(parameters.shape[1], integrator.statistics)
    values = label_cells(integrator, parameters, problem.measures, tally, suspended)
    return Labelled(values, integrator.statistics)


def _check_labels(device: Integrator, cpu: Backend, parameters: np.ndarray, found: Values) -> None:
    """Labels an even sample of the device's cells again, on the CPU."""
    labelled = np.flatnonzero(found["regime"] != Regime.PENDING)
    if not labelled.size:
        return
    cells = np.unique(labelled[np.linspace(0, len(labelled) - 1, _REDONE_CELLS).astype(int)])
    host = replace(device, backend=cpu, statistics=Statistics(), hands_back=False)
    expected = label_cells(
        host, parameters[:, cells], {OUTPUTS} if host.program.system.outputs else ()
    )
    n_differing = differing({name: found[name][cells] for name in expected}, expected).sum()
    if n_differing > _TOLERATED_CELLS:
        raise disagreement(device.backend, f"in {n_differing} of {len(cells)} cells")


def _explain(error: Exception, device: Backend) -> str:
    if isinstance(error, BackendError):
        return str(error)
    return (
        f"{device.description} failed with {type(error).__name__}: {error}. "
        "Free the device's memory, or use the `native` backend."
    )
