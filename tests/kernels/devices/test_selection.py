"""`auto` takes a device only where it gains, and a device is checked before it is trusted."""

import json
import re
import sys
import threading
from concurrent.futures import CancelledError
from weakref import WeakKeyDictionary

import numpy as np
import pytest
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app
from lagsweep.kernels.devices import benchmark, cost_model, first_check, selection
from lagsweep.kernels.devices.cost_model import plan_backend
from lagsweep.kernels.devices.fallback import DeviceFault, label_safely, prepare_device
from lagsweep.kernels.devices.selection import choose_backend
from lagsweep.schemas.problems.loading import load
from tests.support.cells import span
from tests.support.devices import wrong_equations

MODEL = "digestion-holling2"
SMALL = {"model": MODEL, "grid": {"k": [0, 0.3, 4], "tau": [10, 15, 20], "r0": [0.1]}}
LARGE = {"model": MODEL, "grid": {"k": span(0, 4, 2000), "tau": span(1, 100, 2000)}}
SPATIAL = {"model": "taxis-ratio", "space": {"points": 16}}
LARGE_SPATIAL = SPATIAL | {"grid": {"alpha": span(1, 9, 400), "k0": span(1, 9, 400)}}
A100 = {"multiprocessors": 108, "float32_per_float64": 2}
GRAPHICS_CARD = {"multiprocessors": 40, "float32_per_float64": 32}
SIRS = {
    "equations": {"S": "-k*S*I + R/tau", "I": "k*S*I - I", "R": "I - R/tau"},
    "history": {"S": 0.9, "I": 0.1, "R": 0},
}


def label(spec, backend, checkpoint=lambda: None):
    problem = load(spec)
    cells = problem.cells(np.arange(problem.n_cells))
    return label_safely(problem, choose_backend(backend), cells, checkpoint)


@pytest.mark.parametrize(
    ("spec", "device", "cores", "expected", "reason"),
    [
        (LARGE, A100, 16, "cuda", "sooner than 16 cores"),
        (SMALL, A100, 1, "native", "pays only from"),
        (LARGE, A100, 512, "native", "pays only from"),
        (LARGE, GRAPHICS_CARD, 1, "cuda", "sooner than 1 core"),
        (LARGE, GRAPHICS_CARD, 16, "native", "slower in float64"),
        (LARGE | {"measure": ["lyapunov"]}, A100, 1, "cuda", "sooner than 1 core"),
        (LARGE | {"measure": ["peaks"]}, A100, 1, "native", "peaks"),
        (LARGE | {"solver": {"method": "stiff"}}, A100, 1, "native", "`method: stiff`"),
        (LARGE | {"solver": {"max_step": 1}}, A100, 1, "cuda", "sooner than 1 core"),
        (LARGE | {"model": SIRS}, A100, 1, "native", "a conserved total"),
        (LARGE_SPATIAL, A100, 1, "native", "space"),
    ],
)
def test_what_auto_takes_and_why(attach, spec, device, cores, expected, reason):
    attach(**device)
    plan = plan_backend(load(spec), "auto", cores)
    assert (plan.backend.name, plan.warning) == (expected, "")
    assert reason in plan.reason


def test_check_and_run_give_the_same_reason(attach, any_size, tmp_path):
    attach()
    spec = tmp_path / "sirs.json"
    spec.write_text(json.dumps(SMALL | {"model": SIRS, "grid": {"k": [2, 3], "tau": [1, 2]}}))
    for command in (["check", "--no-estimate"], ["run", "--out", str(tmp_path / "cube")]):
        output = CliRunner().invoke(app, [*command, str(spec)]).output
        assert re.search(
            r"Backend: native \(.*\), since .* a conserved total", " ".join(output.split())
        )


def test_without_a_compiler_a_slow_device_is_worth_having(attach, monkeypatch):
    attach(**GRAPHICS_CARD)
    construct = selection._construct
    monkeypatch.setattr(selection, "_construct", lambda n: "no" if n == "native" else construct(n))
    assert plan_backend(load(LARGE), "auto", 16).backend.name == "cuda"


@pytest.mark.skipif(sys.platform != "linux", reason="CUDA's bindings are installed on Linux only")
def test_the_attributes_are_numbered_as_in_cuda():
    from cuda.bindings.runtime import cudaDeviceAttr as known

    assert known.cudaDevAttrClockRate == cost_model.CLOCK_KILOHERTZ
    assert known.cudaDevAttrMultiProcessorCount == cost_model.MULTIPROCESSORS
    assert known.cudaDevAttrSingleToDoublePrecisionPerfRatio == cost_model.FLOAT32_PER_FLOAT64


def test_a_sound_device_is_used(attach):
    cupy = attach()
    labelled = label(SMALL, "cuda")
    assert sum(launch.steps for launch in cupy.launches) >= labelled.statistics.steps > 0


def test_a_first_check_is_remembered_until_something_changes(attach, monkeypatch):
    cupy = attach()

    def is_checked_by_a_new_process(spec):
        monkeypatch.setattr(first_check, "_trusted", WeakKeyDictionary())
        cupy.launches.clear()
        label(spec, "cuda")
        return any(launch.name == "advance" for launch in cupy.launches)

    assert [is_checked_by_a_new_process(SMALL) for _ in range(2)] == [True, False]
    cupy.cuda.runtime.driverGetVersion = lambda: 1
    assert is_checked_by_a_new_process(SMALL)
    assert is_checked_by_a_new_process(SMALL | {"model": "digestion-linear"})


def test_a_device_that_goes_wrong_after_its_first_check(attach, monkeypatch):
    attach(tamper=wrong_equations)
    monkeypatch.setattr(first_check, "check_trajectories", lambda *_: None)
    with pytest.raises(DeviceFault, match="in 6 of 6 cells"):
        label(SMALL, "cuda")


def test_a_cancellation_is_no_fault_of_the_device(attach):
    def cancel():
        raise CancelledError

    attach()
    with pytest.raises(CancelledError):
        label(SMALL, "cuda", cancel)


def test_a_device_s_kernels_are_built_at_once(attach):
    all_three = threading.Barrier(3, timeout=60)

    def meet(code):
        all_three.wait()
        return code

    attach(tamper=meet)
    prepare_device(load(SMALL), choose_backend("cuda"))
    assert label(SMALL, "cuda").values["converged"].all()  # a fourth build would wait for ever


def test_a_mesh_never_reaches_a_device(attach):
    cupy = attach()
    with pytest.warns(RuntimeWarning, match="spatial"):
        assert lagsweep.run(SPATIAL, backend="cuda").attrs["backend"] == "native"
    with pytest.warns(RuntimeWarning, match="spatial"):
        assert lagsweep.simulate(SPATIAL, [0, 1], backend="cuda").attrs["backend"] == "native"
    assert not cupy.launches


@pytest.mark.parametrize(
    ("traits", "exit_code", "line"),
    [
        ({}, 0, "native and cuda agree: 0 of 4 cells differ"),
        ({"tamper": wrong_equations}, 1, "cuda FAILED with BackendError"),
    ],
)
def test_the_benchmark_of_info(attach, monkeypatch, traits, exit_code, line):
    attach(**traits)
    monkeypatch.setattr(benchmark, "_ROUND_SECONDS", 0)
    monkeypatch.setattr("lagsweep.cli.info._ORDER", ("native", "cuda"))  # numpy takes seconds
    result = CliRunner().invoke(app, ["info", "--benchmark"])
    assert result.exit_code == exit_code
    assert line in result.output and "Device: sm_80" in result.output


def test_the_benchmark_covers_every_regime_and_notices_a_difference(monkeypatch):
    monkeypatch.setattr(benchmark, "_ROUND_SECONDS", 0)
    entries = list(benchmark.run_contest(["native", "native"]))
    assert entries[0].values["regime"].tolist() == [0, 1, 2, 3]
    entries[1].values["period"] *= 1.01
    (comparison,) = benchmark.compare(entries)
    assert comparison.n_differing == 1 and not comparison.agrees


def test_the_benchmark_keeps_to_its_time(monkeypatch):
    monkeypatch.setattr(benchmark, "_ALL_SECONDS", 0)
    (entry,) = benchmark.run_contest(["numpy"])
    assert (entry.n_cells, entry.failure) == (0, "")
