"""Chooses a backend, and starts an integrator on it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from weakref import WeakSet

import numpy as np

from lagsweep.kernels.batches import start_batch
from lagsweep.kernels.codegen.program import Program, program_for
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.integrate.backends.native import NativeBackend
from lagsweep.kernels.integrate.backends.numpy_loop import NumpyBackend
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.trajectories import sample_trajectories
from lagsweep.schemas.errors import BackendError, SpecError, quoted, suggest
from lagsweep.schemas.problem import Problem
from lagsweep.schemas.spec import Solver

BACKENDS: dict[str, Callable[[], Backend]] = {
    "cuda": CudaBackend,
    "native": NativeBackend,
    "numpy": NumpyBackend,
}
# A device is checked on a few cells, for a few steps, at a tolerance far below the slack allowed.
_CHECKED_CELLS = 5
_CHECKED_STEPS = 60
_CHECK_RTOL = 1e-9
_CHECK_SLACK = 1e-5  # of each state's peak
_verified: WeakSet[Program] = WeakSet()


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
    """`auto` takes the first that works."""
    name = backend_name(name)
    if name == "auto":
        return next(b for b in map(_construct, BACKENDS) if not isinstance(b, str))
    backend = _construct(name)
    if isinstance(backend, str):
        raise BackendError(f"the `{name}` backend is unavailable: {backend}")
    return backend


def start_integrator(
    problem: Problem, backend: Backend, checkpoint: Callable[[], None] = lambda: None
) -> Integrator:
    integrator = Integrator(
        program_for(problem.system, problem.fixed), backend, problem.solver, checkpoint
    )
    backend.prepare(integrator.program)
    if isinstance(backend, CudaBackend) and integrator.program not in _verified:
        cells = np.unique(np.linspace(0, problem.n_cells - 1, _CHECKED_CELLS).astype(np.int64))
        verify_against_cpu(integrator, problem.cells(cells))
        _verified.add(integrator.program)
    return integrator


def verify_against_cpu(integrator: Integrator, parameters: np.ndarray) -> None:
    """Integrates a few cells briefly on both, before a device is trusted with a model."""
    device = replace(integrator, solver=Solver(rtol=_CHECK_RTOL))
    host = replace(device, backend=NumpyBackend())
    only = np.arange(1)
    for column in parameters.T[..., None]:
        with np.errstate(all="ignore"):
            batch = start_batch(host, column)
            batch.advance(only, _CHECKED_STEPS)
        times = batch.time(only) * np.array([0.5, 1.0])
        found, expected = (sample_trajectories(e, column, times) for e in (device, host))
        slack = _CHECK_SLACK * batch.by_component(batch.peak(only))[..., None]
        if batch.alive(only)[0] and not (np.abs(found - expected) <= slack).all():
            raise BackendError(
                f"{integrator.backend.description} disagrees with the CPU on this model "
                f"(by {np.abs(found - expected).max():.3g} before t = {times[-1]:.3g}), so its "
                "results cannot be trusted. Use the `native` backend, and report this."
            )
