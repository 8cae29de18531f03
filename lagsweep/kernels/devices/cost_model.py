"""Whether a device would finish a sweep sooner than the CPU, and if not, why."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.codegen.program import Program, program_for
from lagsweep.kernels.devices.selection import (
    NO_MESH_ON_A_DEVICE,
    backend_name,
    choose_backend,
    devices,
)
from lagsweep.kernels.engine.pool import beyond_the_engine, for_the_classifier
from lagsweep.kernels.groups import groups
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.problems.problem import Problem

# Both are from the flagship on an H100 and its host: see docs/gpu.md.
# Two seconds of a core, which is what a device takes to start and to drain. Cores label while it
# builds.
_FEWEST_CELLS_PER_CORE = 20_000
_CORE_FLOPS = 140e9  # of a device's peak in float64, that label as fast as one core
_NUMPY_SLOWDOWN = 50  # against `native`, on a large batch
_SAMPLED_CELLS = 64  # enough to tell most of the cells from few

# Numbers in CUDA's `cudaDeviceAttr`. CUDA 13 has dropped two of these from a device's properties.
CLOCK_KILOHERTZ = 13
MULTIPROCESSORS = 16
FLOAT32_PER_FLOAT64 = 87
# Of a multiprocessor. Pascal's largest chip, Volta, Turing and the A100 have the fewer.
_FLOAT32_UNITS = 128
_FEWER_FLOAT32_UNITS = dict.fromkeys([(6, 0), (7, 0), (7, 2), (7, 5), (8, 0)], 64)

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


def plan_backend(problem: Problem, name: str, cores: int = 1) -> Plan:
    """The backend for a whole sweep, where a device would stand in for `cores`. Builds nothing."""
    name = backend_name(name)
    if name != "auto":
        backend = choose_backend(name)
        if name == "cuda" and problem.system.spatial:
            return Plan(choose_backend("auto"), "the model is spatial", NO_MESH_ON_A_DEVICE)
        return Plan(backend)

    cpu = choose_backend("auto")
    on_these = f"{cores} core{'s' * (cores > 1)}"
    # The size comes first, since a small job should not even wait for CuPy to load.
    fewest = fewest_cells(native_cores(cpu, cores))
    if problem.n_paths < fewest:
        unit = "paths" if problem.system.noisy else "cells"
        return Plan(cpu, f"beside {on_these} a GPU pays only from {fewest:,} {unit}")
    if feature := classifier_reason(problem, cpu):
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


def faster_devices(cores: int) -> list[CudaBackend]:
    """Those whose float64 outruns that many cores."""
    cores_worth = native_cores(choose_backend("auto"), cores)
    return [device for device in devices() if equal_cores(device) > cores_worth]


def fewest_cells(cores: float) -> int:
    """That outlast a device's start, on so many cores with `native`."""
    return round(_FEWEST_CELLS_PER_CORE * cores)


def native_cores(cpu: Backend, cores: int) -> float:
    """What those cores are worth, with that backend."""
    return cores / _NUMPY_SLOWDOWN if cpu.name == "numpy" else cores


def classifier_reason(problem: Problem, cpu: Backend) -> str:
    """What sends most cells to the classifier, which holds the GIL, and which a device waits for.

    Empty if most are offered to the engine.
    """
    if problem.system.noisy:
        return ""
    program = _program(problem)
    if reason := beyond_the_engine(program, problem.solver):
        return reason
    if set(problem.measures) - {"lyapunov"}:  # for which every cell that moves goes on
        return "peaks, a spectrum or an output"
    sample = problem.cells(np.random.default_rng(0).integers(problem.n_cells, size=_SAMPLED_CELLS))
    refused = []
    for group in groups(Integrator(program, cpu, problem.solver), sample):
        own = group.integrator
        if beyond_the_engine(own.program, own.solver):
            refused += ["a gamma delay that is stiff, or takes many states"] * len(group.cells)
        else:
            special = for_the_classifier(own.program, group.parameters)
            refused += ["a conserved total, a force that ends, or a history at rest"] * int(
                special.sum()
            )
    return max(refused, key=refused.count) if len(refused) > _SAMPLED_CELLS / 2 else ""


def equal_cores(device: CudaBackend) -> float:
    """With `native`. A graphics card has a 32nd or a 64th of its float32 rate in float64."""
    return peak_flops(device) / _CORE_FLOPS


def peak_flops(device: CudaBackend) -> float:
    """In float64, from the driver's figures. A fused multiply-add counts as two."""
    kilohertz, multiprocessors, ratio = (
        device.arrays.cuda.runtime.deviceGetAttribute(attribute, device.number)
        for attribute in (CLOCK_KILOHERTZ, MULTIPROCESSORS, FLOAT32_PER_FLOAT64)
    )
    capability = device.properties["major"], device.properties["minor"]
    units = _FEWER_FLOAT32_UNITS.get(capability, _FLOAT32_UNITS) / ratio
    return float(2 * units * multiprocessors * 1e3 * kilohertz)
