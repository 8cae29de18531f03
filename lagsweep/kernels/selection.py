"""Chooses a backend, and starts an integrator on it.

Under `auto` only the labelling of a sweep goes to a device, and `plan_backend` alone decides that.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from weakref import WeakKeyDictionary

from lagsweep.kernels import payoff
from lagsweep.kernels.codegen.program import Program, program_for
from lagsweep.kernels.first_check import check_device
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.integrate.backends.native import NativeBackend
from lagsweep.kernels.integrate.backends.numpy_loop import NumpyBackend
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.errors import BackendError, SpecError, quoted, suggest
from lagsweep.schemas.problem import Problem

BACKENDS: dict[str, Callable[[], Backend]] = {
    "cuda": CudaBackend,
    "native": NativeBackend,
    "numpy": NumpyBackend,
}
# A mesh would be a stack frame of up to 459 KB, which the driver reserves for every thread.
_NO_MESH_ON_A_DEVICE = "`cuda` does not take spatial models, so this one runs on the CPU."

_failures: WeakKeyDictionary[Program, str] = WeakKeyDictionary()  # `auto` does not try these again


@dataclass(frozen=True)
class Plan:
    """Where a sweep's cells will be labelled."""

    backend: Backend
    reason: str = ""  # why it is or is not a device; empty where the backend was named
    warning: str = ""

    @property
    def in_words(self) -> str:
        named = f"{self.backend.name} ({self.backend.description})"
        return f"{named}, since {self.reason}" if self.reason else named


@cache
def _construct(name: str) -> Backend | str:
    try:
        return BACKENDS[name]()
    except BackendError as error:
        return str(error)


def availability() -> dict[str, tuple[bool, str]]:
    """For each backend, whether it works here, and what it is or why not."""
    found = {name: _construct(name) for name in BACKENDS}
    return {
        n: (False, b) if isinstance(b, str) else (True, b.description) for n, b in found.items()
    }


def backend_name(name: str) -> str:
    known = ["auto", *BACKENDS]
    lowered = str(name).lower()
    if lowered not in known:
        raise SpecError(f"unknown backend {quoted(name)}. {suggest(str(name), known)}", "backend")
    return lowered


def choose_backend(name: str) -> Backend:
    """The backend of that name. Here `auto` is the best on the CPU."""
    name = backend_name(name)
    if name == "auto":
        name = "numpy" if isinstance(_construct("native"), str) else "native"
    backend = _construct(name)
    if isinstance(backend, str):
        raise BackendError(f"the `{name}` backend is unavailable: {backend}")
    return backend


def cpu_backend(name: str) -> Backend:
    """For the cells of a sweep that no device labels."""
    return choose_backend("auto" if backend_name(name) == "cuda" else name)


def devices() -> list[CudaBackend]:
    """Those that this process sees, the current one first."""
    device = _construct("cuda")
    return device.visible if isinstance(device, CudaBackend) else []


def faster_devices(cores: int) -> list[CudaBackend]:
    """Those whose float64 outruns that many cores."""
    cores_worth = payoff.native_cores(choose_backend("auto"), cores)
    return [device for device in devices() if payoff.equal_cores(device) > cores_worth]


def start_integrator(
    problem: Problem, backend: Backend, checkpoint: Callable[[], None] = lambda: None
) -> Integrator:
    """Builds the kernel, and checks a device against the CPU. A spatial model gets the CPU."""
    if backend.name == "cuda" and problem.system.spatial:
        warnings.warn(_NO_MESH_ON_A_DEVICE, RuntimeWarning, stacklevel=2)
        backend = choose_backend("auto")
    integrator = Integrator(_program(problem), backend, problem.solver, checkpoint)
    if not problem.system.gamma_delays:  # whose kernels depend on the cells
        backend.prepare(integrator.first_program)
    if isinstance(backend, CudaBackend):
        check_device(problem, integrator)
    return integrator


def plan_backend(problem: Problem, name: str, cores: int = 1) -> Plan:
    """The backend for a whole sweep, where a device would stand in for `cores`. Builds nothing."""
    name = backend_name(name)
    if name != "auto":
        backend = choose_backend(name)
        if name == "cuda" and problem.system.spatial:
            return Plan(choose_backend("auto"), "the model is spatial", _NO_MESH_ON_A_DEVICE)
        return Plan(backend)

    cpu = choose_backend("auto")
    on_these = f"{cores} core{'s' * (cores > 1)}"
    # The size comes first, since a small job should not even wait for CuPy to load.
    fewest = payoff.fewest_cells(payoff.native_cores(cpu, cores))
    if problem.n_cells < fewest:
        return Plan(cpu, f"beside {on_these} a GPU pays only from {fewest:,} cells")
    if feature := payoff.classifier_reason(problem, cpu):
        return Plan(cpu, f"a GPU would wait for the host on a sweep with {feature}")
    if not devices():
        return Plan(cpu, "no GPU is available")
    if not (faster := faster_devices(cores)):
        return Plan(cpu, f"the GPU is slower in float64 than {on_these}")
    if failure := _failures.get(_program(problem)):
        return Plan(cpu, "the GPU has failed on this model", failure)
    return Plan(faster[0], f"it labels a sweep of this size and kind sooner than {on_these}")


def abandon_device(problem: Problem, warning: str) -> None:
    """From now on `auto` plans this model for the CPU, with this warning."""
    _failures[_program(problem)] = warning


def _program(problem: Problem) -> Program:
    return program_for(problem.system, problem.fixed)
