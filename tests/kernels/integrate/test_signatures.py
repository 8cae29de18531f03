"""No array reaches a kernel in another type, shape or order than the kernel reads it in."""

import re

import numpy as np
import pytest

from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.devices.selection import choose_backend
from lagsweep.kernels.engine.source import JUDGE, judge_source
from lagsweep.kernels.integrate.backends.cuda import BLOCK, CudaBackend
from lagsweep.kernels.integrate.backends.signatures import (
    ADVANCE,
    RIGHTMOST_ROOTS,
    WALK,
    Array,
    sizes_of,
)
from lagsweep.kernels.integrate.backends.source import cuda_source, native_source, scalar_prelude
from lagsweep.schemas.problems.loading import load
from tests.support.host_cupy import HostCupy

PROGRAM = program_for(load({"model": "hutchinson"}).system, {})


def declared(source, name):
    """Each parameter's name and type, and whether it is a constant array or one that is written."""
    (parameters,) = re.findall(rf"(?:KERNEL void|EXPORT long long) {name}\(([^)]*)\)", source)
    found = re.findall(r"(const )?(?:unsigned )?(double|long long|char)(\*?) (\w+)", parameters)
    return [(name, kind, bool(star), bool(const)) for const, kind, star, name in found]


def stated(signature):
    for name, kind in signature.parameters.items():
        is_array = isinstance(kind, Array)
        integral = np.issubdtype(kind.dtype if is_array else kind, np.integer)
        yield name, "long long" if integral else "double", is_array, is_array and not kind.written


def test_each_signature_is_the_kernel_s_own():
    cuda = "".join(
        cuda_source(PROGRAM, BLOCK, one.name) for one in (ADVANCE, WALK, RIGHTMOST_ROOTS)
    )
    cuda += judge_source(PROGRAM, scalar_prelude(BLOCK))
    for signature in (ADVANCE, RIGHTMOST_ROOTS, JUDGE):
        assert declared(cuda, signature.name) == list(stated(signature))
    for signature in (ADVANCE, WALK):
        assert declared(native_source(PROGRAM), signature.name)[:-1] == list(stated(signature))
    # Only the CPU sorts the queue.
    assert [row[:3] for row in declared(cuda, "walk")] == [row[:3] for row in stated(WALK)]


def roots_arguments(**changes):
    values = {"matrices": np.zeros((2, 1, 1, 3)), "lags": np.ones((1, 3)), "n_cells": 3}
    return values | {"zeros": np.zeros(3, np.int64), "roots": np.zeros(3, complex)} | changes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lags": np.ones((1, 3), np.float32)}, "`lags` .* of type float64"),
        ({"zeros": np.zeros(3, np.int32)}, "`zeros` .* of type int64"),
        ({"lags": np.ones((3, 1))}, r"`lags` .* of shape \(delays, n_cells\)"),
        ({"lags": np.ones(3)}, "`lags` .* of shape"),
        ({"lags": np.ones((1, 3, 1))}, "`lags` .* of shape"),
        ({"matrices": np.zeros((2, 2, 2, 3))}, "`matrices` .* of shape"),
        ({"n_cells": 4}, "`matrices` .* of shape"),
        ({"n_cells": 3.0}, "`n_cells` .* an integer"),
        ({"roots": np.zeros(6, complex)[::2]}, "`roots` .* in C order"),
        ({"zeros": [0, 0, 0]}, "`zeros` .* an array of its own backend"),
        ({"root": 0}, "takes"),
    ],
)
def test_a_misfit_is_refused(changes, message):
    with pytest.raises(TypeError, match=message):
        RIGHTMOST_ROOTS.bind(np, sizes_of(PROGRAM.layout), roots_arguments(**changes))


def test_a_device_is_not_given_the_host_s_memory():
    with pytest.raises(TypeError, match="an array of its own backend"):
        RIGHTMOST_ROOTS.bind(HostCupy(), sizes_of(PROGRAM.layout), roots_arguments())


@pytest.mark.parametrize("name", ["native", "cuda"])
def test_each_backend_reads_an_array_in_fortran_order_rightly_and_refuses_a_short_one(name):
    backend = CudaBackend(HostCupy()) if name == "cuda" else choose_backend(name)
    rates = np.array([1.0, 2.0, 3.0])
    matrices = np.asfortranarray([[[0 * rates]], [[-rates]]])
    lags = np.pi / 2 / rates[None]  # x' = -r x(t - lag) then has the roots +-ir
    roots = backend.rightmost_roots(PROGRAM, matrices, lags, np.zeros(3, int))
    np.testing.assert_allclose(roots, 1j * rates, atol=1e-10)
    with pytest.raises(TypeError, match="`lags`"):
        backend.rightmost_roots(PROGRAM, matrices, lags[:, :2], np.zeros(3, int))
