"""Models that conserve something. The values are closed forms, or long fixed-step runs."""

import numpy as np
import pytest
from scipy.special import lambertw

import lagsweep
from tests.support.cells import inline, labels, sweep

IMMUNITY = inline(
    {"S": "-3*S*I + I(t - tau)", "I": "3*S*I - I", "R": "I - I(t - tau)"},
    {"S": 0.99, "I": 0, "R": 0},
    initial={"I": 0.01},
    prey=["S"],
    predators=["I"],
)
PLANKTON = inline(
    {
        "N": "-2*N*P/(1 + N) + 0.1*P + 0.2*Z + 0.45*P*Z/(1 + P)",
        "P": "2*N*P/(1 + N) - 1.5*P*Z/(1 + P) - 0.1*P",
        "Z": "1.05*P*Z/(1 + P) - 0.2*Z",
    },
    {"N": "NT - 0.2", "P": 0.1, "Z": 0.1},
    bounds={"N": [0, None]},
    prey=["P"],
    predators=["Z"],
)


def test_immunity_of_fixed_length():
    cube = sweep(IMMUNITY, grid={"tau": [2, 5.4, 5.45, 5.5, 5.52, 8]})
    assert labels(cube) == ["steady"] * 3 + ["oscillatory"] * 3
    infected = cube.sel(state="I")
    np.testing.assert_allclose(infected.equilibrium, (2 / 3) / (1 + cube.tau), rtol=1e-9)
    cycle = infected.sel(tau=5.5)
    found = [cycle.period, cycle.minimum, cycle.maximum]
    np.testing.assert_allclose(found, [8.74657, 0.07883, 0.12942], rtol=3e-4)
    assert ((cube.growth_rate < 0) == (cube.regime == 2)).all()


@pytest.mark.parametrize("bounds", [{}, pytest.param({"R": [0, None]}, marks=pytest.mark.slow)])
def test_below_its_threshold_the_infection_dies_out(bounds):
    model = IMMUNITY | {"bounds": bounds}
    cube = sweep(model, grid={"tau": [1, 2, 3, 9]}, history={"S": 0.2})
    assert labels(cube) == ["predator_free"] * 4
    np.testing.assert_allclose(cube.equilibrium, [[0.21, 0, 0]] * 4, atol=1e-12)
    np.testing.assert_allclose(cube.growth_rate, 3 * 0.21 - 1)


def test_the_hopf_point_is_that_of_the_model_with_its_totals_solved_for():
    reduced = inline(
        {"I": "3*(1 - I - integral(I, tau))*I - I"}, {"I": 0}, initial={"I": 0.01}, prey=["I"]
    )
    full, small = (
        lagsweep.boundaries({"model": model, "grid": {"tau": [2, 5, 8]}}).iloc[0]
        for model in (IMMUNITY, reduced)
    )
    assert (full.tau, full.frequency) == pytest.approx((5.460816093, 0.7233881531), rel=1e-8)
    # The coefficient is for an eigenvector of unit length, which here has S = -I - R and R too.
    recovered = (1 - np.exp(-1j * full.frequency * full.tau)) / (1j * full.frequency)
    squared_length = 1 + abs(recovered) ** 2 + abs(1 + recovered) ** 2
    assert full.first_lyapunov * squared_length == pytest.approx(small.first_lyapunov, rel=1e-5)


def test_a_closed_plankton_model():
    cube = sweep(PLANKTON, grid={"NT": [1.655, 1.66, 2.6]})
    assert labels(cube) == ["steady", "oscillatory", "oscillatory"]
    assert float(cube.amplitude.sel(NT=1.66, state="P")) == pytest.approx(0.0529, rel=3e-3)
    np.testing.assert_allclose(cube.equilibrium.sel(NT=2.6), [1.468, 0.2353, 0.897], rtol=3e-3)
    assert float(cube.growth_rate.sel(NT=2.6)) == pytest.approx(0.0651, rel=3e-3)
    np.testing.assert_allclose(cube["mean"].sum("state"), cube.NT, rtol=1e-5)


def test_a_centre_is_not_bistable():
    model = inline(
        {"x": "x*(a - 0.4*y)", "y": "y*(0.1*x - 0.4)"}, {"x": 10, "y": 5}, prey="x", predators="y"
    )
    cube = sweep(model, grid={"a": [0.5, 0.6, 0.7, 0.8, 0.9, 1.0]})
    assert labels(cube) == ["oscillatory"] * 6
    assert not cube.bistable.any()
    assert (cube.growth_rate == 0).all()


def test_a_nonlinear_invariant_is_not_moved_by_a_shortcut():
    # z/x is conserved, and sets the amplitude of a cycle that attracts only weakly.
    rate = "(1 - x(t - tau))*z/x"
    model = inline({"x": f"x*{rate}", "z": f"z*{rate}"}, {"x": 1.1, "z": 1.1}, prey=["x", "z"])
    cube = sweep(model, grid={"tau": [np.pi / 2 + 0.003]})
    alone = sweep("hutchinson", {"r": 1, "K": 1}, grid={"tau": cube.tau.values})
    assert labels(cube) == ["oscillatory"]
    np.testing.assert_allclose(cube.amplitude[0], float(alone.amplitude[0, 0]), rtol=1e-3)


@pytest.mark.parametrize(
    "pulse", ["max(0, 1 - abs(t + c)/w)/w", "exp(-((t + c)/w)^2)/(w*sqrt(pi))"]
)
def test_a_short_pulse_in_the_history_counts_in_full(pulse):
    # x plus its integral over the delay stays at the pulse's area, which is one.
    model = inline({"x": "x(t - 10) - x"}, {"x": pulse}, prey="x")
    cube = sweep(model, grid={"w": [0.3, 0.1, 0.01], "c": [2.5, 3.7, 5]})
    assert labels(cube) == [["steady"] * 3] * 3
    np.testing.assert_allclose(cube.equilibrium, 1 / 11, rtol=1e-9)


def test_the_few_who_escape_an_epidemic_survive():
    equations = {"S": "-b*S*I", "I": "b*S*I - I", "R": "I"}
    model = inline(equations, {"S": 0.999, "I": 0.001, "R": 0}, prey="S", predators="I")
    b = np.array([25, 40, 300])
    cube = sweep(model, grid={"b": b.tolist()})
    assert labels(cube) == ["predator_free"] * 3
    final_size = -lambertw(-0.999 * b * np.exp(-b)).real / b
    np.testing.assert_allclose(cube.equilibrium.sel(state="S"), final_size, rtol=1e-3)
