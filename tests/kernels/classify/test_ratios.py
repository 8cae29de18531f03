"""Small states whose ratios still decide, and which populations are left."""

import numpy as np
import pytest

import lagsweep
from tests.support.cells import inline, labels, sweep

RATIO_DEPENDENT = inline(
    {"x": "x*(1 - x(t - tau)) - s*x*y/(x + y)", "y": "y*(x/(x + y) - d)"},
    {"x": 0.5, "y": 0.2},
    parameters={"tau": 6, "d": 0.5},
    prey=["x"],
    predators=["y"],
)


def test_states_far_below_their_peaks_come_back_once_their_ratio_has_turned():
    # With predators the more numerous, prey fall at 1 - s and they at -1/2, so the ratio returns.
    cube = sweep(RATIO_DEPENDENT, grid={"s": [1.3, 1.4, 1.45]}, solver={"max_steps": 200_000})
    assert not {"extinction", "steady", "failed"} & set(labels(cube))


def test_extinction_at_a_singular_origin_has_the_rate_of_the_slower_state():
    cube = sweep(RATIO_DEPENDENT, {"tau": 0, "d": 0.3}, grid={"s": [2.5, 3]})
    assert labels(cube) == ["extinction"] * 2
    np.testing.assert_allclose(cube.growth_rate, -0.3, rtol=1e-3)


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_simulate_follows_that_extinction_below_the_smallest_double(backend):
    spec = {"model": RATIO_DEPENDENT, "parameters": {"tau": 0, "d": 0.3, "s": 3}}
    found = lagsweep.simulate(spec, [1000, 2000, 5000], backend)
    assert (found.x == 0).all() and found.y[2] == 0
    assert float(np.log(found.y[1] / found.y[0])) == pytest.approx(-300, rel=1e-8)


def test_two_predators_are_lost_beside_a_singular_equilibrium_of_the_prey():
    equations = {
        "x": "x*(1 - x) - x*y/(x + y)",
        "y": "y*(x/(x + y) - 1.2) - y*z/(y + z)",
        "z": "z*(y/(y + z) - 0.5)",
    }
    model = inline(equations, {"x": 1, "y": 0.3, "z": 0.1}, prey="x", predators=["y", "z"])
    cube = sweep(model)
    assert labels(cube) == "predator_free"
    assert cube.equilibrium.values.tolist() == [1, 0, 0]
    assert cube.survivors.values.tolist() == [True, False, False]


def test_survivors_say_who_is_left_of_a_food_chain():
    equations = {
        "x": "x*(1 - x) - 5*x*y/(1 + 3*x)",
        "y": "5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - d*z",
    }
    model = inline(equations, {"x": 0.8, "y": 0.2, "z": 8}, prey="x", predators=["y", "z"])
    cube = sweep(model, grid={"d": [0.01, 0.06]})
    assert labels(cube) == ["oscillatory"] * 2
    assert cube.survivors.values.tolist() == [[True, True, True], [True, True, False]]


def test_prey_that_plunge_ten_thousand_times_as_fast_as_their_predators():
    cube = sweep(RATIO_DEPENDENT, {"tau": 0, "d": 2e-4, "s": 3}, history={"x": 0.1, "y": 1})
    assert labels(cube) == "extinction"
    assert float(cube.growth_rate) == pytest.approx(-2e-4, rel=1e-3)


def test_a_class_that_stays_empty_does_not_hold_up_its_denominator():
    # With no recovered class S/I falls at the rate b - 1, and takes both to zero.
    equations = {"S": "-b*S*I/(S + I + R)", "I": "b*S*I/(S + I + R) - I", "R": "f*I"}
    model = inline(equations, {"S": 0.999, "I": 0.001, "R": 0}, prey="S", predators="I")
    cube = sweep(model, grid={"f": [0, 0.01], "b": [1.2, 2, 7]})
    assert labels(cube) == [["extinction"] * 3, ["predator_free"] * 3]
