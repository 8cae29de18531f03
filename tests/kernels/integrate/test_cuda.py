"""All that can be shown of the CUDA backend without a device."""

import sys
from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np
import pytest

import lagsweep
from benchmarks.preparing import nesting
from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.devices.agreement import check_trajectories
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.integrate.backends import cuda
from lagsweep.kernels.integrate.backends.cuda import BLOCK, NVRTC_OPTIONS, CudaBackend
from lagsweep.kernels.integrate.backends.source import cuda_source
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.problems.loading import load
from tests.support.cells import span
from tests.support.host_cupy import DEVICE_MODELS, HostCupy

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")
GRID = {"k": span(0, 4, 5), "tau": [0, 0.5, 40, 120, 7], "r0": [0.005, 0.03, 0.1]}
SPEC = {"model": "digestion-holling2", "grid": GRID}
TWO_SPECIES = ("digestion-", "fear-", "maturation", "refuge")
LARGEST_MODEL = "adaptive-defence-full"
BEYOND_THE_ENGINE = ("food-limited", "growing-lag", "pest-control", "seasonal-seir")
LARGEST_FRAME = 4096  # bytes; the driver reserves it for every thread that a device can hold


def label(spec, backend):
    problem = load(spec)
    cells = problem.cells(np.arange(problem.n_cells))
    return label_cells(start_integrator(problem, backend), cells, problem.spec.measure)


def assert_like_native(found, spec):
    for name, expected in label(spec, choose_backend("native")).items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-9, atol=1e-15, err_msg=name)


def assert_fits(model, architecture, judged):
    from tests.support.nvrtc import model_resources

    kernels = model_resources(model, architecture, judged=judged)
    assert ("judge" in kernels) == judged
    assert max(used.frame for used in kernels.values()) <= LARGEST_FRAME
    assert kernels["walk"].spilt == 0 or not model.startswith(TWO_SPECIES)


@linux_only
@pytest.mark.parametrize("model", DEVICE_MODELS)
def test_nvrtc_builds(model):
    assert_fits(model, "sm_80", judged=model == LARGEST_MODEL)


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize("model", DEVICE_MODELS)
@pytest.mark.parametrize("architecture", ["sm_80", "sm_90", "sm_120"])
def test_nvrtc_builds_every_kernel(model, architecture):
    assert_fits(model, architecture, judged=model not in BEYOND_THE_ENGINE)


@linux_only
@pytest.mark.parametrize("architecture", ["sm_90", "sm_120"])
def test_nvrtc_builds_the_variational_equation(architecture):
    from tests.support.nvrtc import build

    assert build("mackey-glass", architecture, tangent=True)[0] > 0


def scalars(cupy, kernel, name):
    return [launch.scalars[name] for launch in cupy.launches if launch.name == kernel]


def test_a_pool_with_more_cells_than_slots_matches_native(monkeypatch):
    monkeypatch.setattr(cuda, "_FRESH_CELLS", 500)
    monkeypatch.setattr(cuda, "_SLOTS_PER_THREAD", 4)
    spec = SPEC | {"grid": GRID | {"k": span(0, 4, 80)}}
    cupy = HostCupy()
    assert_like_native(label(spec, CudaBackend(cupy)), spec)
    assert max(scalars(cupy, "judge", "n_slots")) < 1200
    walks = [launch for launch in cupy.launches if launch.name == "walk"]
    threads = [launch.n_blocks * launch.block_size for launch in walks]
    assert max(threads) == 256  # 65,536 registers, 256 a thread
    assert threads[-1] < 256  # the last few cells leave the device to other shards
    assert max(launch.longest for launch in walks) == cuda._TURNS


@pytest.mark.parametrize("filling", [1, 1000], ids=["enough to fill it", "too few"])
def test_long_histories_go_on_in_larger_slots_or_on_the_cpu(monkeypatch, filling):
    monkeypatch.setattr(cuda, "_USUAL_RECORDS", 32)
    monkeypatch.setattr(cuda, "FILLING_CELLS", filling)
    cupy = HostCupy()
    assert_like_native(label(SPEC, CudaBackend(cupy)), SPEC)
    assert len(set(scalars(cupy, "judge", "most_records"))) == (2 if filling == 1 else 1)


@pytest.mark.parametrize("memory", [{"largest_allocation": 600_000}, {"free_bytes": 1_000_000}])
def test_a_pool_shrinks_to_fit_the_memory(memory):
    cupy = HostCupy(**memory)
    assert_like_native(label(SPEC, CudaBackend(cupy)), SPEC)
    assert max(scalars(cupy, "judge", "n_slots")) < 40


def test_a_cancellation_is_noticed_after_one_launch():
    cupy = HostCupy()
    problem = load(SPEC)
    integrator = start_integrator(problem, CudaBackend(cupy))

    def checkpoint():
        if scalars(cupy, "walk", "turns"):
            raise CancelledError

    with pytest.raises(CancelledError):
        label_cells(replace(integrator, checkpoint=checkpoint), problem.cells(np.arange(75)))
    assert len(scalars(cupy, "walk", "turns")) == 1


def test_measures_run_through_the_launcher_with_a_ragged_last_block(monkeypatch):
    monkeypatch.setattr(cuda, "FILLING_CELLS", 1)
    spec = SPEC | {"measure": ["peaks"]}
    cupy = HostCupy()
    assert_like_native(label(spec, CudaBackend(cupy)), spec)
    assert max(scalars(cupy, "advance", "n_cells")) == 20  # those that cycle
    assert max(scalars(cupy, "advance", "most_steps")) <= 20_000


def test_the_variational_equation_runs_through_the_launcher(monkeypatch):
    monkeypatch.setattr(cuda, "FILLING_CELLS", 1)
    spec = {"model": "mackey-glass", "grid": {"tau": [0.3, 1]}, "measure": ["lyapunov"]}
    assert_like_native(label(spec, CudaBackend(HostCupy())), spec)


@pytest.mark.parametrize("memory", [{"largest_allocation": 600_000}, {"free_bytes": 1_000_000}])
def test_batches_shrink_to_fit_the_memory(memory):
    spec = SPEC | {"measure": ["peaks"]}
    cupy = HostCupy(**memory)
    assert_like_native(label(spec, CudaBackend(cupy)), spec)
    assert max(scalars(cupy, "advance", "n_cells")) < 40


def test_an_error_of_the_driver_is_a_backend_error():
    def refuse(kernel):
        raise RuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory")

    with pytest.raises(lagsweep.BackendError, match="driver reported CUDA_ERROR_OUT_OF_MEMORY"):
        label(SPEC, CudaBackend(HostCupy(before_launch=refuse)))


def test_a_device_that_computes_wrongly_is_refused():
    problem = load(SPEC)
    faulty = HostCupy(tamper=lambda code: code.replace("f[1] = ", "f[1] = 1.01 * "))
    integrator = Integrator(
        program_for(problem.system, problem.fixed), CudaBackend(faulty), problem.solver
    )
    with pytest.raises(lagsweep.BackendError, match="disagrees with the CPU"):
        check_trajectories(integrator, problem.cells(np.arange(3)))


def test_a_table_and_nested_definitions_build_for_a_device_and_match_native():
    from tests.support.nvrtc import ptx_of

    model = nesting(8) | {"tables": {"dose": {"x": [0, 1, 3], "y": [0.1, 0.4, 0.2]}}}
    model["equations"] = {"x": "h8 + dose(mod(t, 3)) - x"}
    spec = {"model": model, "grid": {"tau": [0.5, 2]}}
    assert_like_native(label(spec, CudaBackend(HostCupy())), spec)
    program = start_integrator(load(spec), choose_backend("native")).program
    assert ".entry advance" in ptx_of(
        cuda_source(program, BLOCK, "advance"), NVRTC_OPTIONS, "sm_90"
    )
