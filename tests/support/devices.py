"""Emulated devices for a test's process, sound or faulty."""

from weakref import WeakKeyDictionary

import pytest

from lagsweep.kernels.devices import cost_model, selection
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from tests.support.host_cupy import HostCupy

OUT_OF_MEMORY = RuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory")


def refuse(kernel):
    raise OUT_OF_MEMORY


def wrong_equations(code):
    return code.replace("f[1] = ", "f[1] = 1.01 * ")


# What is wrong with the device, and what the message then says.
FAULTS = {
    "build": ({"tamper": lambda code: "#error no\n"}, "did not build"),
    "driver": ({"before_launch": refuse}, "OUT_OF_MEMORY"),
    "allocation": ({"largest_allocation": 100}, "out of device memory"),
    "arithmetic": ({"tamper": wrong_equations}, "disagrees with the CPU"),
}


@pytest.fixture
def attach(monkeypatch):
    """Gives this process a device that it knows nothing of yet."""
    construct = selection._construct

    def attach(**traits):
        cupy = HostCupy(**traits)
        device = CudaBackend(cupy)
        monkeypatch.setattr(
            selection, "_construct", lambda name: device if name == "cuda" else construct(name)
        )
        monkeypatch.setattr(cost_model, "_failures", WeakKeyDictionary())
        return cupy

    return attach


@pytest.fixture
def any_size(monkeypatch):
    """`auto` then takes a device, however small the sweep or slow the device."""
    monkeypatch.setattr(cost_model, "_FEWEST_CELLS_PER_CORE", 1)
    monkeypatch.setattr(cost_model, "_CORE_FLOPS", 1)
