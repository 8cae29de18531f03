"""The whole table of functions: values on each backend, and derivatives.

The table is extended here by entries that no other file knows, so that these tests also show
that one entry is all that a new function takes.
"""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest

import lagsweep
from lagsweep.kernels.codegen.expressions.equations import symbol
from lagsweep.kernels.codegen.expressions.functions import elementary
from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.kernels.devices.selection import choose_backend
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.functions import FUNCTIONS, Function
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.execution.simulation import simulate_grid
from tests.support.cells import inline
from tests.support.host_cupy import HostCupy

FURTHER = {
    "hypot": Function(np.hypot, ("a/hypot(a, b)", "b/hypot(a, b)")),
    "square": Function(np.square, ("2*a",), "a * a", xppaut="sqr"),
}
TABLE = FURTHER | FUNCTIONS
# Of both signs, on both sides of where vector forms change their method, and clear of any kink.
POINTS = np.array([-7.3, -1.21, -0.43, -0.011, 0.032, 0.37, 0.83, 1.9, 11.6])


@pytest.fixture(autouse=True)
def whole_table(monkeypatch):
    """With the functions that only derivatives use laid open, so that a model can call them."""
    for name, function in TABLE.items():
        monkeypatch.setitem(FUNCTIONS, name, replace(function, public=True))


def arguments(function):
    """As text in `u`, and at `POINTS`. The first is put within (0, 1) if the domain needs that."""
    texts = ["u", "0.45 - 0.7*u", "u + 0.2"]
    values = [POINTS, 0.45 - 0.7 * POINTS, POINTS + 0.2]
    count = len(function.arguments)
    with np.errstate(all="ignore"):
        defined = np.isfinite(function.numpy(*values[:count])).all()
    if not defined:
        texts[0] = "0.05 + 0.9*u^2/(1 + u^2)"
        values[0] = 0.05 + 0.9 * POINTS**2 / (1 + POINTS**2)
    return ", ".join(texts[:count]), np.array(values[:count])


def model_of_every_function():
    """`u` stands still, so that each other state reaches its function's value at t = 1."""
    equations = {f"of_{name}": f"{name}({arguments(TABLE[name])[0]})" for name in TABLE}
    history = dict.fromkeys(equations, 0) | {"u": "start"}
    return inline(equations | {"u": 0}, history, parameters={"start": 1})


def expected(name):
    """From Python's own mathematics, where that has the function."""
    function = np.vectorize(getattr(math, name)) if hasattr(math, name) else TABLE[name].numpy
    return function(*arguments(TABLE[name])[1])


@pytest.mark.parametrize("backend", ["native", "numpy", "cuda on the host"])
def test_values_on_each_backend(backend):
    problem = load({"model": model_of_every_function(), "grid": {"start": POINTS}})
    chosen = CudaBackend(HostCupy()) if "cuda" in backend else choose_backend(backend)
    trajectories, _ = simulate_grid(problem, np.array([1.0]), chosen)
    for index, name in enumerate(TABLE):
        found = trajectories[index].ravel()
        np.testing.assert_allclose(found, expected(name), rtol=1e-12, err_msg=name)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")
def test_nvrtc_builds_them_all():
    from tests.support.nvrtc import build

    registers, _ = build(model_of_every_function(), "sm_80")
    assert registers > 0


@pytest.mark.parametrize("name", [name for name in TABLE if name != "if"])
def test_the_evaluator_and_the_xppaut_reader(name, tmp_path):
    function = TABLE[name]
    text, _ = arguments(function)
    (tmp_path / "a.ode").write_text(f"par u=1\nx'={function.xppaut or name}({text})\n")
    for model in (inline({"x": f"{name}({text})"}, {"x": 0}, parameters={"u": 1}), "a.ode"):
        source = tmp_path / model if model == "a.ode" else {"model": model}
        tree = load(source).system.equations["x"]
        np.testing.assert_allclose(evaluate(tree, {"u": POINTS}), expected(name), rtol=1e-13)


@pytest.mark.parametrize("name", TABLE)
def test_derivatives_against_a_finite_difference(name):
    function = TABLE[name]
    _, values = arguments(function)
    symbols = [symbol("x", index) for index in range(len(values))]
    call = elementary(name)(*symbols)
    slopes = numpy_function("x", [call.diff(x) for x in symbols])(values)
    for slope, step in zip(slopes, 1e-6 * np.eye(len(values))[:, :, None], strict=True):
        difference = (function.numpy(*(values + step)) - function.numpy(*(values - step))) / 2e-6
        np.testing.assert_allclose(slope, difference, rtol=1e-7, atol=1e-9)


def test_a_models_own_name_wins_over_a_later_function():
    """sign' = -floor(t - 1) and floor = erf*sign, so that sign falls from 1 to 1 - erf."""
    model = inline({"sign": "-floor(t - 1)"}, {"sign": 1}, definitions={"floor": "erf*sign(t)"})
    spec = {"model": model, "grid": {"erf": [0.25]}}
    assert lagsweep.simulate(spec, [1], "numpy")["sign"].item() == pytest.approx(0.75)


def test_a_parameter_hides_a_later_function_but_not_one_of_the_first_release():
    def rate(name):
        model = inline({"x": f"{name}({name} - 1)"}, {"x": 0}, parameters={name: 1})
        return evaluate(load({"model": model}).system.equations["x"], {name: 1.0})

    assert rate("exp") == 1
    with pytest.raises(lagsweep.SpecError, match="`floor` is a parameter, not a function"):
        rate("floor")
