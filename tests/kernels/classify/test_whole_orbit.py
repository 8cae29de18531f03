"""Transients whose extremes and period repeat, and periods that take many returns."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import jn_zeros

from lagsweep.schemas.cube import Motion
from tests.support.cells import inline, labels, sweep

TOGGLE = inline(
    {"x": "a + (4 - 2*a)/(1 + y(t - tau)^2) - x", "y": "b + (4 - 2*b)/(1 + x(t - tau)^2) - y"},
    {"x": 0.1, "y": 0.2},
    parameters={"a": 0, "b": 0},
)
BURSTER = inline(
    {"x": "y - x^3 + 3*x^2 - z + 2.5", "y": "1 - 5*x^2 - y", "z": "r*(4*(x + 1.6) - z)"},
    {"x": -1, "y": -5, "z": 2},
)


def test_a_square_wave_whose_duty_cycle_drifts_is_a_transient():
    cube = sweep(TOGGLE, grid={"tau": [10]})
    assert labels(cube) == ["steady"]
    np.testing.assert_allclose(cube.equilibrium[0], [2 - 3**0.5, 2 + 3**0.5], rtol=1e-9)


def test_it_is_no_cycle_even_when_its_drift_is_below_rounding():
    # A monotone system has no stable cycle, however long the delay.
    cube = sweep(TOGGLE, grid={"tau": [14, 30, 100]}, solver={"max_steps": 60_000})
    assert labels(cube) == ["undecided"] * 3


def test_a_square_wave_under_negative_feedback_is_a_cycle():
    cube = sweep(TOGGLE, {"b": 4}, grid={"tau": [30]}, history={"x": 0.1, "y": 3})
    assert labels(cube) == ["oscillatory"]
    assert cube.converged.all()
    assert 120 < float(cube.period[0]) < 130


def test_a_pulse_that_widens_is_a_transient():
    model = inline({"x": "-x + 3*x(t - 200)^2/(1 + x(t - 200)^2)"}, {"x": "2*exp(-(t + 20)^2/100)"})
    cube = sweep(model)
    assert labels(cube) == "steady"
    assert float(cube.equilibrium[0]) == pytest.approx((3 + 5**0.5) / 2)


def test_a_burst_of_dozens_of_spikes_is_periodic():
    cube = sweep(BURSTER, {"r": 0.0003}, measure="lyapunov")
    assert cube.motion == Motion.PERIODIC
    assert float(cube.period) == pytest.approx(1188.7, rel=1e-4)


@pytest.mark.slow
def test_a_burst_of_hundreds_of_spikes_is_periodic():
    r = 4e-5

    def rates(t, state):
        x, y, z = state
        return [y - x**3 + 3 * x**2 - z + 2.5, 1 - 5 * x**2 - y, r * (4 * (x + 1.6) - z)]

    def burst_ends(t, state):
        return state[0] + 1.45

    burst_ends.direction = -1
    run = solve_ivp(
        rates, (0, 30_000), [-1, -5, 2], "LSODA", events=burst_ends, rtol=1e-10, atol=1e-12
    )
    cube = sweep(BURSTER, {"r": r})
    assert float(cube.period) == pytest.approx(np.diff(run.t_events[0])[-1], rel=1e-3)
    assert cube.converged


def test_alternation_that_dies_out_is_no_doubling():
    # DDE-BIFTOOL puts the doubling at 1.32492153, with a period of 3.91964961.
    cube = sweep("mackey-glass", grid={"tau": [1.3245, 1.3249, 1.32495, 1.3253]})
    np.testing.assert_allclose(cube.period / 3.91964961, [1, 1, 2, 2], rtol=1e-3)
    assert cube.converged.all()


def test_a_cycle_too_slow_to_wait_for_is_solved_for():
    # Its multiplier is within 1e-5 of -1, so waiting would take a million periods.
    cube = sweep("mackey-glass", {"tau": 1.32492})
    assert float(cube.period) == pytest.approx(3.91964961, rel=1e-5)
    assert cube.converged


def test_no_shortcut_leaves_its_ring_among_nested_cycles():
    """Averaging puts the cycles of x'' + x = ep sin(x') at the zeros of J_1, stable in turn."""
    model = inline({"x": "y", "y": "-x + ep*sin(y)"}, {"x": "x0", "y": 0})
    starts = np.array([2, 5, 6.5, 9.5, 10, 13, 13.2, 19.3, 25.5])
    cube = sweep(
        model, grid={"ep": [-0.03, -0.01, -0.003, 0.003, 0.01, 0.03], "x0": starts.tolist()}
    )
    rings = np.r_[0, jn_zeros(1, 10)]
    inner = np.searchsorted(rings, starts) - 1
    grows = (cube.ep.values[:, None] > 0) == (inner % 2 == 0)
    assert cube.converged.all()
    np.testing.assert_allclose(
        cube.maximum.sel(state="x"), rings[inner + grows], rtol=2e-4, atol=1e-9
    )


def test_two_rhythms_keep_their_basins():
    """Kaiser's oscillator has stable cycles of sizes 2.639 and 4.8395, either side of 3.96."""
    damping = "mu*(1 - x^2 + 0.144*x^4 - 0.005*x^6)*y"
    model = inline({"x": "y", "y": f"-x + {damping}"}, {"x": "x0", "y": 0})
    cube = sweep(model, grid={"mu": [0.003, 0.01, 0.03], "x0": [3.3, 3.8, 3.9, 4.1]})
    np.testing.assert_allclose(cube.maximum.sel(state="x"), [[2.639] * 3 + [4.8395]] * 3, rtol=2e-4)


def test_a_long_orbit_that_only_the_integrator_closes_is_no_period():
    """At rtol 1e-7 the steps repeat after 77 spikes. SciPy's DOP853 leaves that orbit at once."""
    equations = {
        "x": "y - x^3 + 3*x^2 - z + I",
        "y": "1 - 5*x^2 - y",
        "z": "r*(4*(x + 1.6) - z)",
    }
    cube = sweep(inline(equations, {"x": -1, "y": -5, "z": 2}), grid={"I": [3.2], "r": [0.001]})
    assert labels(cube) == [["oscillatory"]]
    assert not cube.converged.item() and np.isnan(cube.period.item())
