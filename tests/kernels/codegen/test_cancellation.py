"""Terms that vanish by cancellation keep their value, and their relative accuracy at any depth."""

from itertools import product

import mpmath
import numpy as np
import pytest

from lagsweep.kernels.codegen.expressions.cancellation import without_cancellation
from lagsweep.kernels.codegen.expressions.equations import Equations
from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline

PARAMETERS = {"a": 0.7, "k": 1.3}
SIZES = (1e-120, 1e-30, 1e-9, 0.01, 0.6)
NAMES = {
    name: getattr(mpmath, name) for name in ("exp", "log", "log10", "sqrt", "tanh", "sin", "cos")
}


def rewritten(text):
    model = inline({"x": text, "y": "0"}, {"x": 1, "y": 1}, parameters=PARAMETERS)
    equations = Equations(load({"model": model}).system, {})
    return equations.rates[0], without_cancellation(equations.rates[0], set(equations.x))


@pytest.mark.parametrize(
    "text",
    [
        "1 - exp(-a*x)",
        "y*exp(-x) - y",
        "1 - exp(-a*x/y)",
        "1 - 2^(-x)",
        "k*log(1 + x/k)",
        "log10(1 + x*y)",
        "log(k + x) - log(k)",
        "log((k + x)/k)",
        "sqrt(1 + 2*x) - 1",
        "sqrt(k + x) - sqrt(k)",
        "(x + y + k - sqrt((x + y + k)^2 - 4*x*y))/2",
        "x + 1.75 - sqrt((x + 1.75)^2 - 4*x)",
        "1 - 1/(1 + x + y)",
        "a - a*k/(k + x)",
        "y*(1 - (1 + x/2)^(-2))",
        "1 - (1 + a*x/k)^(-k)",
        "1 - (1 - x)^5",
        "1 - (1 - x)^k",
        "1/(1 + exp(-a*(x - k))) - 1/(1 + exp(a*k))",
        "1/(1 + exp(-1.25*(x - 4))) - 1/(1 + exp(5))",
        "tanh(x + k) - tanh(k)",
        "sin(x + a) - sin(a)",
        "1 - cos(x)",
    ],
)
def test_each_is_accurate_at_any_depth(text):
    function = numpy_function("x, p", [rewritten(text)[1]])
    states = np.array(list(product(SIZES, SIZES))).T
    found = function(states, np.array([*PARAMETERS.values()])[:, None])[0]
    with mpmath.workdps(400):
        names = NAMES | {name: mpmath.mpf(value) for name, value in PARAMETERS.items()}
        code = text.replace("^", "**")
        exact = [eval(code, names, {"x": mpmath.mpf(x), "y": mpmath.mpf(y)}) for x, y in states.T]
    np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "2 - exp(-x)",
        "log(2 + x)",
        "log(x) - 1",
        "exp(-x) - exp(-2*x)",  # its change from zero would cancel where x is large
        "x + y - sqrt(x^2 + y^2)",
        "k - sqrt(1 + x)",
        "a*x/(k + x) - y",
    ],
)
def test_others_are_left_as_written(text):
    before, after = rewritten(text)
    assert after == before
