"""Models in which one state, one direction or one window would vouch for all the others."""

from contextlib import nullcontext

import numpy as np
import pytest

import lagsweep
from benchmarks.zoo.piecewise_generator import random_piecewise_models
from tests.support.cells import inline, labels, reasons, span, sweep
from tests.support.routes import without_the_engine

both_routes = pytest.mark.usefixtures("route")
both_backends = pytest.mark.parametrize("backend", ["native", "numpy"])
SET_POINT = {"G": "c - G - 4*tanh((G(t - 3) - c)^3) + D", "D": "-k*D"}


@pytest.fixture(params=[nullcontext, without_the_engine], ids=["engine", "classifier"])
def route(request):
    with request.param():
        yield


@both_routes
def test_hutchinson_from_a_birth_rate_of_zero():
    model = inline({"x": "r*x*(1 - x(t - tau))"}, {"x": 0.5}, prey="x")
    cube = sweep(model, grid={"r": [0, 0.5, 1, 1.5, 2], "tau": [0.5, 1, 1.5, 2]})
    cycles = (cube.r * cube.tau > np.pi / 2).values
    assert labels(cube) == np.where(cycles, "oscillatory", "steady").tolist()
    periods = cube.period.sel(r=[1.5, 2], tau=1.5)
    np.testing.assert_allclose(periods, [7.193862, 10.60013], rtol=1e-5)
    assert cube.maximum.sel(r=1.5, tau=1.5).item() == pytest.approx(3.692904, rel=1e-5)


@both_routes
def test_a_slow_decay_hides_no_cycle_even_far_from_zero():
    model = inline(SET_POINT, {"G": "c + 5", "D": 1}, prey="G")
    cube = sweep(model, grid={"c": [100, 1e4, 1e6], "k": [1, 0.01]}).sel(state="G")
    assert labels(cube) == [["oscillatory"] * 2] * 3
    np.testing.assert_allclose(cube.maximum - cube.c, 3.7365, rtol=1e-3)


@both_routes
def test_a_cycle_that_no_constant_history_feels():
    equations = SET_POINT | {"G": "c - G + 4*tanh((G - G(t - 3))^3) + D"}
    model = inline(equations, {"G": "c + 5*cos(t)", "D": 1}, parameters={"c": 100}, prey="G")
    cube = sweep(model, grid={"k": [1, 0.01]}).sel(state="G")
    assert labels(cube) == ["oscillatory"] * 2
    assert cube.amplitude[1] == pytest.approx(float(cube.amplitude[0]), rel=1e-3)


@both_routes
@pytest.mark.parametrize("unit", [1, 7])
def test_the_rival_that_starts_ahead_wins(unit):
    equations = {
        "x": "x*(1 - x(t - 1.8) - a*y(t - 1.8)/K)",
        "y": "y*(1 - y(t - 1.8)/K - a*x(t - 1.8))",
    }
    model = inline(equations, {"x": 0.3, "y": "0.3*K*(1 + lead)"}, prey=["x", "y"])
    grid = {"a": [1.005, 1.02], "lead": [1e-4, 1e-6, -1e-6]}
    cube = sweep(model, {"K": unit}, grid=grid)
    assert cube.survivors.values.tolist() == [[[False, True], [False, True], [True, False]]] * 2
    np.testing.assert_allclose((cube.maximum / [1, unit]).max("state"), 2.29853, rtol=1e-4)


@both_routes
def test_twin_cells_leave_their_synchronous_cycle_unless_they_start_on_it():
    equations = {
        "x": "2/(1 + x(t - 2)^4) + 0.1/(1 + y^4) - x",
        "y": "2/(1 + y(t - 2)^4) + 0.1/(1 + x^4) - y",
    }
    twins = inline(equations, {"x": 0.5, "y": "0.5 + lead"})
    cube = sweep(twins, grid={"lead": [0, 5e-7]}).sel(state="x")
    one = sweep(inline({"x": equations["x"].replace("y", "x")}, {"x": 0.5})).sel(state="x")
    np.testing.assert_allclose(cube.minimum, [one.minimum, 0.44468], rtol=1e-4)
    np.testing.assert_allclose(cube.maximum, [one.maximum, 1.73813], rtol=1e-4)


@both_routes
def test_a_path_does_not_end_on_an_unstable_cycle():
    """The history lies almost on the cycle that parts a large one from the equilibrium."""
    grid = {"k": [63.8806, 63.8807, 63.88074, 63.8808]}
    cube = sweep("maturation", {"tau": 0.02}, grid=grid).isel(state=0)
    np.testing.assert_allclose(cube.maximum, [1.549, 1.549, 0.2941, 0.2941], rtol=1e-3)


@both_routes
def test_a_creeping_death_rate_is_a_transient():
    equations = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "x*y/(1 + x) - m*y", "m": "e*(0.9 - m)"}
    model = inline(equations, {"x": 1, "y": 1, "m": 0.3}, prey="x", predators="y")
    cube = sweep(model, grid={"e": [0, 1e-9, 1e-3]}, solver={"max_steps": 100_000})
    assert labels(cube) == ["oscillatory", "undecided", "predator_free"]


@both_routes
def test_a_predator_that_grows_when_rare_is_never_lost():
    equations = {
        "u": "0.8*u*(1 - u(t - lag)/0.7) - 1.3*0.73*u*v",
        "v": "v*(1 - v(t - 2)/(0.73*u(t - 2)))",
    }
    model = inline(equations, {"u": 0.4, "v": 0.3}, prey="u", predators="v")
    cube = sweep(model, grid={"lag": [7 / 3, 3, 4]})
    assert cube.survivors.all()
    assert not {"predator_free", "steady", "extinction"} & set(labels(cube))


def test_a_front_that_the_mesh_holds_is_not_resolved():
    """It moves at sqrt(2) (a - 1/2). On the longer domain, twice the points hold it too."""
    model = inline(
        {"u": "u*(1 - u)*(u - 0.52)"},
        {"u": "0.5 - 0.49*tanh(x - 0.4*L)"},
        flux={"u": "-dx(u)"},
        space={"length": "L", "points": 128},
        prey="u",
    )
    with pytest.warns(RuntimeWarning, match="2 cells have a pattern too fine"):
        cube = sweep(model, grid={"L": [30, 350, 1500]})
    assert labels(cube) == ["extinction", "steady", "steady"]
    assert cube.resolved.values.tolist() == [True, False, False]


PULSES = {
    "logistic": "1/((1 + exp((b - t)/w))*(1 + exp((t - b - 0.5)/w)))",
    "tanh": "(tanh((t - b)/w) - tanh((t - b - 0.5)/w))/2",
    "sech": "1/(4*w*cosh((t - b)/w)^2)",
    "hill": "(1 - 1/(1 + (t/b)^(b/w)))/(1 + (t/(b + 0.5))^(b/w))",
}


@pytest.mark.parametrize("shape", PULSES)
def test_a_steep_smooth_pulse_is_felt_in_full(shape):
    """Each has an area of 1/2, which lifts x over its threshold."""
    equations = {"x": "x*(1 - x)*(x(t - 1) - 0.3) + pulse", "store": "pulse"}
    model = inline(equations, {"x": 0, "store": 0}, definitions={"pulse": PULSES[shape]}, prey="x")
    cube = sweep(model, grid={"b": [5, 20, 300.3], "w": [1e-3, 1e-5]})
    assert labels(cube) == [["steady"] * 2] * 3
    np.testing.assert_allclose(cube.maximum, np.broadcast_to([1, 0.5], (3, 2, 2)), rtol=1e-5)


def test_a_steep_smooth_pulse_on_numpy():
    model = inline({"store": PULSES["logistic"]}, {"store": 0}, parameters={"b": 5, "w": 1e-3})
    path = lagsweep.simulate({"model": model}, [15], backend="numpy")
    assert path.store.item() == pytest.approx(0.5, rel=1e-6)


@both_backends
def test_a_moving_lag_reads_a_fast_transient(backend):
    """The delayed time is zero at s, after which b = (1 - exp(-s)) exp(s - t), but for 1/k."""
    model = inline(
        {"a": "1 - k*a", "l": "0.5*(2 - l)", "b": "a(t - l) - b"}, {"a": 1, "l": 1, "b": 0}
    )
    spec = {"model": model, "grid": {"k": [1e6, 1e9]}, "solver": {"method": "stiff"}}
    s = 1.53607809
    paths = lagsweep.simulate(spec, [3], backend=backend)
    np.testing.assert_allclose(paths.b, (1 - np.exp(-s)) * np.exp(s - 3), rtol=2e-5)
    if backend == "native":
        cube = sweep(model, {"k": 1e6})
        assert labels(cube) == "steady"
        np.testing.assert_allclose(cube.maximum, [1e-6, 2, 1e-6], rtol=1e-6)


@both_backends
def test_a_history_at_rest_stays_there(backend):
    model = inline({"n": "3*n*(1 - n(t - 1)/K)"}, {"n": "K*(1 + off)"}, prey="n")
    grid = {"K": [0.3, 2, 3, 49], "off": [0, 1e-12]}
    paths = lagsweep.simulate({"model": model, "grid": grid}, [100], backend=backend).n
    assert paths.sel(off=0).values.ravel().tolist() == grid["K"]
    assert (abs(paths.sel(off=1e-12) / paths.K - 1) > 0.01).all()
    cube = sweep(model, {"off": 0}, backend, grid={"K": grid["K"]})
    assert reasons(cube) == ["unstable_rest"] * 4
    assert cube.maximum.values.ravel().tolist() == grid["K"]


@both_routes
def test_copies_that_leave_a_cycle_together_do_not_vouch_for_it():
    """The figures are those of RK4, which agree at half the step."""
    equations = {
        "x": "1.138*x*(1 - x(t - 1.943) - 0.4251*y(t - 1.943))",
        "y": "1.138*y*(1 - y(t - 1.943) - 0.4251*x(t - 1.943))",
    }
    model = inline(equations, {"x": 0.2296, "y": "0.2296*(1 + 1e-7)"}, prey=["x", "y"])
    cube = sweep(model)
    np.testing.assert_allclose([cube.period, *cube.maximum], [16.066, 3.21695, 3.21695], rtol=1e-4)


@both_routes
def test_a_cycle_that_comes_within_1e_11_of_its_threshold_swept_or_not():
    """The period is that of Heun's method in log(x - A), at two steps."""
    model = inline({"x": "1.158*x*(x - A)*(1 - x(t - tau))"}, {"x": 0.3339}, prey="x")
    swept = sweep(model, {"tau": 2.71}, grid={"A": [0.2228, 0.3]}).sel(A=0.2228)
    fixed = sweep(model, {"tau": 2.71, "A": 0.2228})
    np.testing.assert_allclose([swept.period, fixed.period], 120.132, rtol=1e-4)


@both_routes
def test_a_rate_that_is_linear_only_in_its_integral_comes_to_rest():
    """With a uniform kernel the equilibrium is stable up to r tau = pi^2/2."""
    model = inline({"x": "r*x*(1 - integral(x, tau)/tau)"}, {"x": 0.5}, prey="x")
    cube = sweep(model, grid={"r": [0.5, 1.5], "tau": [1, 4]})
    assert labels(cube) == [["steady", "steady"], ["steady", "oscillatory"]]


@both_routes
def test_weakly_coupled_patches_drift_out_of_phase():
    """The figures are those of RK4 at t = 5,000, which agree at half the step."""
    equations = {
        "x": "2*x*(1 - x(t - 1)) + 5e-4*(y(t - 0.8) - x)",
        "y": "2*y*(1 - y(t - 1)) + 5e-4*(x(t - 0.8) - y)",
    }
    model = inline(equations, {"x": 0.5, "y": "y0"}, prey=["x", "y"])
    cube = sweep(model, grid={"y0": [0.51, 0.53, 0.6]})
    np.testing.assert_allclose(cube.minimum, 0.068404, rtol=1e-4)
    np.testing.assert_allclose(cube.maximum, 2.90368, rtol=1e-4)


def test_a_state_that_runs_out_of_depth_fails_no_cell():
    """Its event adds a dose of zero, so the prey has no logarithm, and underflows as it dies."""
    (model,) = (model for model in random_piecewise_models(21) if model.name == "random-58c")
    cube = sweep(model.model, grid={"T20": [3.736], "tau1": [1.829, 15.27]})
    assert (labels(cube), reasons(cube)) == ([["undecided"] * 2], [["underflow"] * 2])


@both_backends
def test_a_fractional_power_of_a_state_that_rose_from_zero(backend):
    """Rounding decides on which side of zero a delayed time falls, so many rates are tried."""
    model = inline({"p": "k*(1 - p)", "q": "1/(1 + p(t - tau)^2.5) - q"}, {"p": 0, "q": 0.3})
    cube = sweep(model, backend=backend, grid={"tau": [0.3, 1.041], "k": span(0.5, 3, 50)})
    assert labels(cube) == [["steady"] * 50] * 2
    np.testing.assert_allclose(cube.maximum, np.tile([1, 0.5], (2, 50, 1)))


@both_routes
def test_exactly_equal_rivals_come_to_rest_where_any_lead_would_part_them():
    equations = {"x": "x*(1 - x(t - 0.3) - 2*y(t - 0.3))", "y": "y*(1 - y(t - 0.3) - 2*x(t - 0.3))"}
    model = inline(equations, {"x": 0.1, "y": "0.1 + lead"}, prey=["x", "y"])
    cube = sweep(model, grid={"lead": [0, 1e-6]})
    assert labels(cube) == ["steady", "steady"]
    np.testing.assert_allclose(cube["mean"], [[1 / 3, 1 / 3], [0, 1]], atol=1e-9)
    assert cube.growth_rate[0] > 0


def test_an_absent_predator_in_two_ratios_sets_the_scale_of_neither():
    equations = {
        "x": "-x - x*y/(y + x)",
        "y": "y*(x/(y + x) - 0.5) - y*z/(z + y)",
        "z": "z*(1 - z(t - 1)) - 0.001*z*w",
        "w": "-0.001*w",
    }
    model = inline(equations, {"x": 1, "y": 0, "z": 0.5, "w": 1}, prey=["x", "z"], predators=["y"])
    with pytest.warns(RuntimeWarning, match="starts at zero"):
        cube = sweep(model, solver={"t_max": 1e5})
    assert labels(cube) == "predator_free"
    np.testing.assert_allclose(cube["mean"], [0, 0, 1, 0], atol=1e-9)
