"""Chooses a backend, and starts an integrator on it.

Under `auto` only the labelling of a sweep goes to a device, and cost_model.py alone decides that.
"""

import warnings
from collections.abc import Callable
from functools import cache

from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.devices.first_check import check_device
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.integrate.backends.native import NativeBackend
from lagsweep.kernels.integrate.backends.numpy_loop import NumpyBackend
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.errors import BackendError, SpecError, quoted, suggest
from lagsweep.schemas.problems.problem import Problem

BACKENDS: dict[str, Callable[[], Backend]] = {
    "cuda": CudaBackend,
    "native": NativeBackend,
    "numpy": NumpyBackend,
}
# A mesh would be a stack frame of up to 459 KB, which the driver reserves for every thread.
NO_MESH_ON_A_DEVICE = "`cuda` does not take spatial models, so this one runs on the CPU."
_FEW_CELLS = 256  # at a thousand steps each, they take less time than a draft saves in building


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


def start_integrator(
    problem: Problem, backend: Backend, checkpoint: Callable[[], None] = lambda: None
) -> Integrator:
    """Builds the kernel, and checks a device against the CPU. A spatial model gets the CPU."""
    if backend.name == "cuda" and problem.system.spatial:
        warnings.warn(NO_MESH_ON_A_DEVICE, RuntimeWarning, stacklevel=2)
        backend = choose_backend("auto")
    if problem.n_cells * problem.system.mesh.points <= _FEW_CELLS:
        backend = backend.for_few_cells()
    integrator = Integrator(
        program_for(problem.system, problem.fixed), backend, problem.solver, checkpoint
    )
    if not problem.system.gamma_delays:  # whose kernels depend on the cells
        backend.prepare(integrator.program, integrator.stepper)
    if isinstance(backend, CudaBackend):
        check_device(problem, integrator)
    return integrator
