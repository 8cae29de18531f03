"""The oracle for gamma, varying and neutral delays, against values known otherwise.

Cycles are from the method of steps with DOP853, or from Fourier or Chebyshev collocation.
"""

import numpy as np
import pytest

from benchmarks.zoo.delay_generator import random_delay_models
from benchmarks.zoo.models import Model, published_delays
from benchmarks.zoo.oracle.delays.reading import DelayEquations
from benchmarks.zoo.oracle.delays.settling import DelayCell, DelayStepper, settle
from benchmarks.zoo.oracle.piecewise.runs import PiecewiseRun
from lagsweep.schemas.problems.loading import load


def population(rate, history, grid, **hints):
    model = {"equations": {"x": rate}, "history": {"x": history}, "prey": ["x"]}
    return Model("test", "test", model, grid, {"method": "delays", "step": 0.04} | hints)


def figures(answer):
    return pytest.approx([answer.period, *answer.minimum, *answer.maximum], rel=2e-5)


def start(model, h):
    stepper = DelayStepper(DelayEquations(model.model, model.hints))
    return PiecewiseRun(DelayCell(stepper, model, 0), h)


def test_cycles_with_a_gamma_memory():
    model = population("r*x*(1 - gamma_delay(x, 1, k))", 0.5, {"k": [2, 2.5], "r": [3.6, 5]})
    rest, whole, fractional, _ = settle([model])[0]
    assert rest.regime == "steady"
    assert figures(whole) == [3.4273393, 0.03804548, 4.1048620]
    assert figures(fractional) == [3.64501456, 0.10542414, 3.13799198]


def test_a_kernel_with_a_pole_holds_at_any_depth():
    """z + a = 1.1 (1 + z)^(-1/2) has the root 0.21 at a = 0.79, and -0.19 at a = 1.1/0.9 + 0.19."""
    rate = "1.1*gamma_delay(x, 0.5, 0.5) - a*x"
    run = start(population(rate, 1, {"a": [0.79]}), 0.01)
    assert np.exp(run.advance(500)[0].end) == pytest.approx([2.98494100786], rel=1e-5)
    run = start(population(rate, 1, {"a": [1.1 / 0.9 + 0.19]}), 0.1)
    run.advance(100_000)
    window, _ = run.advance(1000)
    assert window.end < -1800
    assert (window.end - window.start) / window.duration == pytest.approx([-0.19], rel=1e-5)


def test_a_lag_that_grows_with_density():
    model = population("r*x*(1 - x(t - 0.5 - x/(1 + x)))", 0.5, {"r": [1.4, 1.8]}, longest=1.5)
    rest, cycle = settle([model])[0]
    assert rest.regime == "steady"
    assert figures(cycle) == [3.98731327, 0.21821780, 2.9442508]
    model.hints["longest"] = 1
    assert settle([model])[0][1].motion == "a lag is out of reach"


def test_a_lag_that_depends_on_time():
    """The history exp(t) goes on as itself."""
    rate = "exp(2 + sin(t))*x(t - 2 - sin(t))"
    run = start(population(rate, "exp(t)", {"unused": [0]}, longest=3), 0.05)
    assert run.advance(200)[0].end == pytest.approx([10], rel=1e-9)


def test_a_neutral_cycle():
    rate = "(pi/sqrt(3) + 1/20)*x*(1 - x(t - tau) - (sqrt(3)/(2*pi) - 1/25)*x'(t - tau))"
    model = population(rate, "2 + max(t, -1.5)", {"tau": [0.9, 1]}, longest="tau", neutral="tau")
    rest, cycle = settle([model])[0]
    assert rest.regime == "steady"
    assert figures(cycle) == [3.13724302, 0.6158154, 1.4457704]


@pytest.mark.parametrize("seed", [1, 2])
def test_both_sides_read_every_model(seed):
    for model in published_delays() + random_delay_models(seed):
        system = load(model.spec).system
        equations = DelayEquations(model.model, model.hints)
        assert len(equations.kernels) == len(system.gamma_delays)
        assert system.gamma_delays or system.tracked
