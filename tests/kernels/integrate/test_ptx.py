"""NVRTC's own output, run on the CPU through the real launcher, against `native`."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.schemas.language.functions import FUNCTIONS
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.execution.simulation import simulate_grid
from tests.kernels.codegen.test_functions import POINTS, TABLE, expected, model_of_every_function
from tests.kernels.integrate.test_cuda import assert_like_native, label
from tests.support.emulator.modules import PtxModule
from tests.support.host_cupy import DEVICE_MODELS, HostCupy

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")


def label_by_ptx(spec):
    return label(spec, CudaBackend(HostCupy(PtxModule)))


def test_every_regime_of_the_flagship_model():
    grid = {"k": [0, 1, 4], "tau": [0, 0.5, 40, 120], "r0": [0.005, 0.03, 0.1]}
    spec = {"model": "digestion-holling2", "grid": grid}
    found = label_by_ptx(spec)
    assert set(found["regime"]) == {0, 1, 2, 3}
    assert_like_native(found, spec)


@pytest.mark.slow
@pytest.mark.parametrize("model", DEVICE_MODELS)
def test_the_catalog(model):
    assert_like_native(label_by_ptx({"model": model}), {"model": model})


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["compute_90", "compute_120"])
def test_later_architectures(architecture, monkeypatch):
    monkeypatch.setattr(PtxModule, "architecture", architecture)
    test_every_regime_of_the_flagship_model()


@pytest.mark.slow
def test_measures():
    spec = {"model": "mackey-glass", "grid": {"tau": [0.3, 1]}, "measure": ["lyapunov", "peaks"]}
    assert_like_native(label_by_ptx(spec), spec)


@pytest.mark.slow
def test_every_function_of_the_language(monkeypatch):
    for name, function in TABLE.items():
        monkeypatch.setitem(FUNCTIONS, name, replace(function, public=True))
    problem = load({"model": model_of_every_function(), "grid": {"start": POINTS}})
    found, _ = simulate_grid(problem, np.array([1.0]), CudaBackend(HostCupy(PtxModule)))
    for index, name in enumerate(TABLE):
        np.testing.assert_allclose(found[index].ravel(), expected(name), rtol=1e-12, err_msg=name)
