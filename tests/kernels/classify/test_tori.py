"""Motion that never repeats but converges, and slow spirals under a force, against exact values."""

import numpy as np
import pytest

from lagsweep.schemas.cube import Motion
from tests.support.cells import inline, sweep
from tests.support.routes import by_classifier, by_engine, start

# z turns at the rate w, and its modulus relaxes to sqrt(mu). u follows it and a force of period 1.
CIRCLE = {"x": "(mu - x^2 - y^2)*x - w*y", "y": "(mu - x^2 - y^2)*y + w*x"}
FORCED = inline(CIRCLE | {"u": "x + cos(2*pi*t) - u"}, {"x": 0.5, "y": 0.1, "u": 0})
# The same z, around a point that is carried round the unit circle.
CARRIED = inline(
    {"x": "growth*p - w*q - 2*pi*sin(2*pi*t)", "y": "growth*q + w*p + 2*pi*cos(2*pi*t)"},
    {"x": 1.5, "y": 0.1},
    definitions={"p": "x - cos(2*pi*t)", "q": "y - sin(2*pi*t)", "growth": "mu - p^2 - q^2"},
)
SEASONAL = inline(
    {"u": "u*(1 + e*cos(2*pi*t/T) - u - v)", "v": "2*u(t - 4)*v(t - 4) - 0.5*v"},
    {"u": 0.5, "v": 0.5},
    prey="u",
    predators="v",
)


def response(frequency):
    return 1 / np.hypot(1, frequency)


def test_a_forced_torus_has_its_extremes_and_its_rotation_number():
    w = np.array([1, 2**0.5, 5.3, 7])
    cube = sweep(FORCED, {"mu": 1}, grid={"w": w})
    assert cube.converged.all()
    assert not cube.reason.any()
    assert (cube.motion == Motion.QUASIPERIODIC).all()
    assert cube.period.isnull().all()
    turns = w / (2 * np.pi)
    np.testing.assert_allclose(cube.rotation_number, np.abs(turns - np.rint(turns)), atol=1e-6)
    u = cube.sel(state="u")
    top = response(w) + response(2 * np.pi)
    np.testing.assert_allclose([u.maximum, -u.minimum], [top, top], rtol=2e-4)
    np.testing.assert_allclose(u["mean"], 0, atol=1e-5)


def test_the_engine_and_the_classifier_find_the_same_torus():
    spec = {"model": FORCED, "parameters": {"mu": 1}, "grid": {"w": [1, 5.3]}}
    found = by_engine(*start(spec))
    expected = by_classifier(*start(spec))
    for name in ("regime", "converged", "t_end", "maximum", "rotation_number"):
        np.testing.assert_allclose(found[name], expected[name], 1e-6, err_msg=name)


@pytest.mark.parametrize("mu", [-1e-3, -1e-4])
def test_a_slow_spiral_to_a_locked_orbit_is_no_torus(mu):
    cube = sweep(CARRIED, {"mu": mu, "w": 1})
    assert (cube.motion, cube.subharmonic) == (Motion.PERIODIC, 1)
    assert cube.rotation_number.isnull()
    assert cube.growth_rate == pytest.approx(mu, rel=0.01)
    np.testing.assert_allclose(cube.maximum, 1, rtol=2e-5)


def test_a_small_torus_just_past_its_birth_is_not_damped_away():
    cube = sweep(FORCED, {"mu": 1e-3, "w": 1})
    assert cube.motion == Motion.QUASIPERIODIC
    assert cube.maximum.sel(state="x") == pytest.approx(1e-3**0.5, rel=1e-3)


def test_forced_chaos_does_not_converge():
    """Ueda's oscillator."""
    model = inline({"x": "v", "v": "7.5*cos(t) - 0.05*v - x^3"}, {"x": 3, "v": 4})
    cube = sweep(model, measure=["lyapunov"])
    assert (cube.converged, cube.motion) == (False, Motion.CHAOTIC)
    assert cube.rotation_number.isnull()


def test_the_exponent_is_that_of_theory_where_that_is_known():
    locked = sweep(
        inline({"u": "cos(t) - a*u"}, {"u": 0}), grid={"a": [0.1, 0.4]}, measure=["lyapunov"]
    )
    np.testing.assert_allclose(locked.lyapunov, [-0.1, -0.4], rtol=1e-3)
    cycle = sweep("hutchinson", {"r": 1.8, "tau": 1}, measure=["lyapunov"])
    assert (cycle.lyapunov, cycle.lyapunov_error, cycle.motion) == (0, 0, Motion.PERIODIC)


@pytest.mark.parametrize("measure", [[], ["lyapunov"]])
def test_a_long_lock_is_never_called_a_torus(measure):
    """RK4 repeats to 1e-8, after 175, 47 and 94 periods."""
    cube = sweep(SEASONAL, {"T": 9}, grid={"e": [0.1825, 0.1875, 0.192]}, measure=measure)
    assert (cube.motion != Motion.QUASIPERIODIC).all()
    assert cube.rotation_number.isnull().all()


def test_a_locked_orbit_has_the_exponent_of_rk4():
    cube = sweep(SEASONAL, {"T": 36, "e": 0.2}, measure=["lyapunov"])
    assert cube.lyapunov == pytest.approx(-0.021803, rel=2e-3)


def test_an_angle_gets_no_rotation_number():
    """Counted from its wrapped values, this one would be 0.4066 and not 0.4835."""
    model = inline({"p": "1.578 - sin(p) + 1.2*cos(0.8*t)"}, {"p": 0.3}, angles=["p"])
    cube = sweep(model)
    assert cube.motion == Motion.QUASIPERIODIC
    assert cube.rotation_number.isnull()
