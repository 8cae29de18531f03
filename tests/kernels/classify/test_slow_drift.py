"""Drifts a million to a billion times slower than a delay, whose ends are known exactly."""

import numpy as np
import pytest

import lagsweep
from tests.support.cells import inline, labels, reasons, sweep

CREEP = "creep*(limit - K)"
SLOW = {"creep": [1e-6, 1e-9]}


@pytest.mark.parametrize("method", ["auto", "explicit"])
def test_a_capacity_that_creeps_is_followed_to_its_limit(method):
    model = inline({"x": "x*(1 - x(t - 1.2)/K)", "K": CREEP}, {"x": 0.5, "K": 1}, prey="x")
    cube = sweep(model, {"limit": 3}, grid=SLOW, solver={"method": method})
    assert labels(cube) == ["steady"] * 2
    np.testing.assert_allclose(cube["mean"], 3)
    np.testing.assert_allclose(cube.growth_rate, -cube.creep, rtol=1e-4)


@pytest.mark.parametrize(
    ("start", "limit", "regime", "mean"),
    [
        (0.2, 0.4, "predator_free", [0.4, 0, 0.4]),
        (0.4, 0.9, "steady", [0.5, 4 / 9, 0.9]),  # the predator invades at K = 0.5
        (0.9, 0.3, "predator_free", [0.3, 0, 0.3]),
    ],
)
def test_a_predator_comes_and_goes_on_the_way(start, limit, regime, mean):
    equations = {"x": "x*(1 - x(t - 0.5)/K - y)", "y": "y*(x - 0.5)", "K": CREEP}
    model = inline(equations, {"x": 0.3, "y": 0.1, "K": start}, prey="x", predators="y")
    cube = sweep(model, {"limit": limit}, grid=SLOW)
    assert labels(cube) == [regime] * 2
    np.testing.assert_allclose(cube["mean"], [mean] * 2, atol=1e-9)


def test_a_fold_on_the_way_is_not_passed():
    """The branch ends where the loss reaches 1/4. At the limit it is there again, too late."""
    equations = {"x": "x*(x(t - 0.5)*(1 - x) - 1.2*K*(1 - K))", "K": CREEP}
    model = inline(equations, {"x": 0.8, "K": 0.1}, prey="x")
    assert labels(sweep(model, {"limit": 0.9}, grid=SLOW)) == ["extinction"] * 2


def test_a_cycle_on_the_way_is_not_passed():
    """It is born where the rate reaches pi/2, and would have died again by the limit."""
    equations = {"x": "K*(4 - K)/2*x*(1 - x(t - 1))", "K": CREEP}
    model = inline(equations, {"x": 0.5, "K": 0.5}, prey="x")
    cube = sweep(model, {"limit": 3.5, "creep": 1e-9})
    assert (labels(cube), reasons(cube)) == ("undecided", "max_steps")
    hopf = 2 - np.sqrt(4 - np.pi)
    assert hopf < cube["mean"].sel(state="K") < hopf + 1e-9 * 3 * cube.t_end


def test_a_logarithm_whose_rounding_exceeds_the_tolerance_stalls_no_step():
    """`t_max` keeps it from being moved, so x falls by 4e7 e-folds."""
    equations = {
        "x": "x*(x/(x + 0.03) - 0.3 - 0.4*y(t - 1))",
        "y": "4.4*y*exp(-y/K) - 0.44*y - 0.4*y*x(t - 0.5)",
        "K": CREEP,
    }
    model = inline(equations, {"x": 0.3, "y": 0.5, "K": 1.14}, prey=["x", "y"])
    cube = sweep(model, {"limit": 1.8, "creep": 1e-9}, solver={"t_max": 3e7, "max_steps": 10**7})
    assert reasons(cube) == "t_max"


RIVALS = inline(
    {"x": "x*(1 - x(t - 0.3) - c*y)", "y": "y*(1 - y(t - 0.3) - c*x)", "c": "creep*(2 - c)"},
    {"x": 0.2, "y": 0.2, "c": 0.5},
    prey=["x", "y"],
)


@pytest.mark.parametrize("method, creep", [("auto", 1e-5), ("stiff", 1e-3)])
def test_equal_rivals_stay_equal_once_coexistence_is_unstable(method, creep):
    cube = sweep(RIVALS, {"creep": creep}, solver={"method": method})
    assert labels(cube) == "steady" and cube.growth_rate > 0
    np.testing.assert_allclose(cube["mean"], [1 / 3, 1 / 3, 2])


def test_following_a_creep_keeps_them_equal():
    x, y, c = sweep(RIVALS, {"creep": 1e-8})["mean"].values
    assert x == y and c > 0.99


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_the_implicit_method_keeps_an_exact_symmetry(backend):
    spec = {"model": RIVALS, "parameters": {"creep": 0.1}, "solver": {"method": "stiff"}}
    path = lagsweep.simulate(spec, [200], backend)
    assert path.x.item() == path.y.item() == pytest.approx(1 / 3)
