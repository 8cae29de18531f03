"""Whether a device would finish a sweep sooner than the CPU, and if not, why."""

import numpy as np

from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.engine.pool import beyond_the_engine, for_the_classifier
from lagsweep.kernels.helper_states import groups
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.problem import Problem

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
    program = program_for(problem.system, problem.fixed)
    if reason := beyond_the_engine(program, problem.solver, problem.measures):
        return reason
    sample = problem.cells(np.random.default_rng(0).integers(problem.n_cells, size=_SAMPLED_CELLS))
    refused = []
    for group in groups(Integrator(program, cpu, problem.solver), sample):
        own = group.integrator
        if beyond_the_engine(own.program, own.solver):
            refused += ["a gamma delay that is stiff, or takes many states"] * len(group.cells)
        else:
            special = for_the_classifier(own.program, group.parameters)
            refused += ["a conserved total, or a history at rest"] * int(special.sum())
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
