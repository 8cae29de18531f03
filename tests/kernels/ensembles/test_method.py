"""The orders of the step, and each kind of term against a value that does not need it."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import lagsweep
from lagsweep.kernels.ensembles.randomness import normals, philox
from tests.support.cells import inline, labels, reasons
from tests.support.noisy import FEAR, assert_figure, ensemble


def paths(model, times, backend="native", **settings):
    return lagsweep.simulate({"model": model, "ensemble": settings}, times, backend)


def order(errors):
    """From errors at steps that halve."""
    return -np.polyfit(np.arange(len(errors)), np.log2(np.abs(errors)), 1)[0]


def test_philox_gives_its_authors_known_answers():
    digits = [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344]
    assert list(map(int, philox([0] * 4, 0))) == [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]
    found = philox(digits, 0x299F31D0_A4093822)
    assert list(map(int, found)) == [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1]


@pytest.mark.parametrize(
    "drift, noise, exact",
    [
        ("0.125*x", "0.5*sqrt(1 + x^2)", lambda w: np.sinh(np.arcsinh(1) + w / 2)),
        ("-0.25*sin(x)*cos(x)^3", "0.5*cos(x)^2", lambda w: np.arctan(np.tan(1) + w / 2)),
    ],
)
def test_the_strong_order_is_one(drift, noise, exact):
    errors = []
    for n_steps in (8, 16, 32, 64):
        model = inline({"x": drift}, {"x": 1}, noise={"x": noise})
        x = paths(model, [1], replicates=512, step=1 / n_steps).x.values[0]
        blocks = np.arange(n_steps // 4)[:, None]
        w = normals(0, blocks, 0, np.arange(512)).sum(axis=(0, 1)) / np.sqrt(n_steps)
        errors.append(np.sqrt(np.mean((x - exact(w)) ** 2)))
    assert order(errors) == pytest.approx(1, abs=0.15)


def test_the_weak_order_is_two_with_additive_noise():
    model = inline({"x": "-0.5*x - 2*x(t - 0.5)"}, {"x": 0}, noise={"x": 0.3})
    cubes = [
        ensemble(model, replicates=4096, t_end=2000, burn_in=20, step=step)
        for step in (0.5, 0.25, 0.125)
    ]
    assert order([float(cube.variance[0]) - 0.05098961 for cube in cubes]) == pytest.approx(
        2, abs=0.3
    )


def test_the_weak_order_is_one_with_a_root():
    model = inline({"x": "0.5*x"}, {"x": 0.5}, noise={"x": "sqrt(x)"}, prey="x")
    lost = [
        (paths(model, [4], replicates=400_000, step=h).x == 0).mean() for h in (0.5, 0.25, 0.125)
    ]
    assert order(np.array(lost) - np.exp(-0.5 / (1 - np.exp(-2)))) == pytest.approx(1, abs=0.25)


def test_a_time_within_a_step_has_its_variance_and_changes_no_path():
    model = inline({"x": "0"}, {"x": "1 + t"}, noise={"x": 1})
    x = paths(model, [1.25, -2, 0, 2], replicates=40_000, step=1).x
    np.testing.assert_allclose(x.var("replicate"), [1.25, 0, 0, 2], rtol=0.03)
    assert (x.sel(time=-2) == -1).all()
    assert x.sel(time=2).equals(paths(model, [2], replicates=40_000, step=1).x[0])


TERMS = {
    "integral": inline({"x": "x*(1 - integral(x, 1.3))"}, {"x": "0.5 + 0.1*t"}, prey="x"),
    "whole gamma": inline({"x": "x*(1 - gamma_delay(x, 1, 2))"}, {"x": 0.5}, prey="x"),
    "fractional gamma": inline({"x": "x*(1 - gamma_delay(x, 1, 1.5))"}, {"x": 0.5}, prey="x"),
    "season": inline({"x": "x*(1 + 0.5*sin(3*t) - x(t - 0.71))"}, {"x": 0.5}, prey="x"),
    "events": inline(
        {"x": "x*(1 - x(t - 0.5))"},
        {"x": 0},
        initial={"x": 0.5},
        events={"every": 1.5, "set": {"x": "x/2"}},
        prey="x",
    ),
    "harvest": inline({"x": "2*(1 - x(t - 0.001)) - 1 + exp(-x)"}, {"x": 0.5}, prey="x"),
    "short pulse": inline({"x": "20*exp(-((t - 3)/0.01)^2) - 0.1*x"}, {"x": 0.5}),
}


@pytest.mark.parametrize("name", TERMS)
def test_faint_noise_follows_the_path_without_it(name):
    times = [1.1, 4.7, 8]
    model = TERMS[name] | {"outputs": {"gap": "x - x(t - 0.3)"}}
    found = paths(model | {"noise": {"x": "1e-9*x"}}, times, replicates=1, t_end=8)
    expected = lagsweep.simulate({"model": model, "solver": {"max_step": 0.01}}, times)
    for state in ("x", "gap"):
        np.testing.assert_allclose(found[state].squeeze(), expected[state], atol=0.004)


@pytest.mark.parametrize(
    "births, transform",
    [
        ("integral(x, 2)/2", lambda z: (1 - np.exp(-2 * z)) / (2 * z)),
        ("gamma_delay(x, 1, 3)", lambda z: (1 + z / 3) ** -3),
        ("1 - exp(-x(t - 1))", lambda z: np.exp(-z)),
    ],
)
def test_births_of_any_form_go_on_at_any_depth(births, transform):
    model = inline({"x": f"0.5*({births}) - x"}, {"x": 1}, noise={"x": "1e-6*x"}, prey="x")
    cell = ensemble(model, replicates=32, t_end=5000)
    assert labels(cell) == "extinction"
    exact = brentq(lambda z: 0.5 * transform(z) - 1 - z, -0.9, -0.01)
    assert float(cell.invasion[0]) == pytest.approx(exact, rel=0.01)


def test_an_epidemic_keeps_its_total_and_has_grays_threshold():
    flow = {"S": {"B": "-s*S*I"}, "I": {"B": "s*S*I"}}
    rates = {"S": "I - 1.3*S*I", "I": "1.3*S*I - I"}
    model = inline(rates, {"S": 0.6, "I": 0.4}, noise=flow, prey="S", predators="I")
    cube = ensemble(model | {"outputs": {"N": "S + I"}}, {"s": [0.4, 1]}, t_end=400)
    assert labels(cube) == ["fluctuating", "predator_free"]
    assert_figure(cube.sel(s=1), "invasion", "I", 0.3 - 0.5, 0.01)
    np.testing.assert_allclose(cube["mean"].sel(state="N"), 1, rtol=1e-10)


def test_an_epidemic_that_burns_out():
    rates = {"S": "-3*S*I", "I": "3*S*I - I", "R": "I"}
    roles = {"prey": ["S", "R"], "predators": "I"}
    model = inline(rates, {"S": 0.99, "I": 0.01, "R": 0}, noise={"I": "0.05*I"}, **roles)
    cell = ensemble(model, t_end=100)
    assert labels(cell) == "predator_free"
    assert float(cell.invasion[1]) == pytest.approx(3 * float(cell["mean"][0]) - 1, abs=0.005)


def test_stages_are_made_rare_together():
    rates = {"S": "0.1*(1 - S) - b*S*I", "E": "b*S*I - E", "I": "E - I"}
    history = {"S": 1, "E": 0, "I": 0.01}
    model = inline(rates, history, noise={"I": "0.01*I"}, prey="S", predators=["E", "I"])
    cube = ensemble(model, {"b": [0.64, 2]}, replicates=64, t_end=300)
    assert labels(cube) == ["predator_free", "fluctuating"]
    np.testing.assert_allclose(cube.invasion[0, 1:], -0.2, rtol=0.01)


def test_an_allee_effect_holds_splits_or_fails():
    model = inline({"x": "x*(x - 0.3)*(1 - x)"}, {"x": 1}, noise={"x": "s*x"}, prey="x")
    cube = ensemble(model, {"s": [0.05, 0.22, 0.6]}, t_end=400)
    assert labels(cube) == ["fluctuating", "undecided", "extinction"]
    assert reasons(cube)[1] == "replicates_differ"


def test_rivals_that_each_win_half_the_time_are_not_both_lost():
    rates = {"u": "u*(1 - u - 2*v)", "v": "v*(1 - v - 2*u)"}
    noise = {"u": "0.1*u", "v": "0.1*v"}
    cell = ensemble(inline(rates, {"u": 0.3, "v": 0.3}, noise=noise, prey=["u", "v"]), t_end=200)
    assert (labels(cell), reasons(cell)) == ("undecided", "replicates_differ")


def test_a_threshold_too_near_to_call_is_undecided():
    cell = ensemble(FEAR, parameters={"c": 0.4785}, replicates=64, t_end=400)
    assert (labels(cell), reasons(cell)) == ("undecided", "sampling_error")


def test_additive_noise_absorbs_a_population_between_steps():
    model = inline({"x": "0"}, {"x": 1}, noise={"x": 1}, prey="x")
    cell = ensemble(model, replicates=50_000, t_end=4, step=0.25)
    exact = 2 * quad(lambda z: np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), 0.5, np.inf)[0]
    assert_figure(cell, "loss_probability", "x", exact, 0.01)
    assert_figure(cell, "mean", "x", 1, 0.02)


def test_a_path_that_blows_up_fails_its_cell():
    model = inline({"x": "a*x^2 - x"}, {"x": 1}, noise={"x": "0.1*x"}, prey="x")
    cube = ensemble(model, {"a": [0, 3]}, replicates=32, t_end=20)
    assert labels(cube) == ["extinction", "failed"]
    assert cube["mean"][1].isnull()


@pytest.mark.parametrize("name", ["integral", "events", "whole gamma"])
def test_numpy_takes_the_same_steps(name):
    model = TERMS[name] | {
        "noise": {"x": {"A": "0.2*x", **({"B": "0.1*sqrt(x)"} if name == "events" else {})}}
    }
    settings = {"replicates": 40, "t_end": 6, "thresholds": {"x": 0.4}, "seed": 2**40 + 5}
    found, expected = (
        ensemble(model, None, backend, **settings) for backend in ("numpy", "native")
    )
    for variable in expected:
        np.testing.assert_allclose(found[variable], expected[variable], rtol=1e-7, atol=1e-12)


SEASONAL = inline({"x": "x*(-0.05 + 3*sin(2*pi*t + 4.71) - x)"}, {"x": 1}, noise={"x": "0.02*x"})
POISONED = {"c": "0.001*(1 - c)", "x": "x*(1 - 2*c - x)"}
RIVALS = {"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 0.95*x)"}


@pytest.mark.parametrize(
    "model, t_end",
    [
        (SEASONAL | {"prey": "x"}, 6),
        (
            inline({"z": "-0.01*z", "x": "z - x"}, {"z": 1, "x": 1}, noise={"x": "x/9"}, prey="x"),
            200,
        ),
        (inline(POISONED, {"c": 0, "x": 1}, noise={"x": "0.1*x"}, prey="x"), 200),
        (inline(RIVALS, {"x": 1, "y": 1e-10}, noise={"x": "0.05*x"}, prey=["x", "y"]), 200),
    ],
    ids=["under four seasons", "fed by what fades", "a slow poison", "a rival on its way"],
)
def test_a_horizon_that_is_too_early_gives_no_label(model, t_end):
    cell = ensemble(model, t_end=t_end)
    assert (labels(cell), reasons(cell)) == ("undecided", "still_changing")


@pytest.mark.parametrize("t_end", [8, 30.3])
def test_an_exponent_over_whole_seasons(t_end):
    cell = ensemble(SEASONAL | {"prey": "x"}, t_end=t_end, replicates=1024)
    assert_figure(cell, "invasion", "x", -0.0502, 0.003)


def test_an_exponent_under_faint_noise_is_as_good_as_its_error():
    model = inline({"x": "-0.3*x"}, {"x": 1}, noise={"x": "0.001*x"}, prey="x")
    assert_figure(ensemble(model, t_end=300), "invasion", "x", -0.3000005, 1e-5)


def test_a_harvest_that_is_borne_and_a_horizon_out_of_reach():
    model = inline({"x": "x*(1 - x) - 0.05"}, {"x": 1}, noise={"x": "0.05*x"}, prey="x")
    assert labels(ensemble(model, t_end=100)) == "fluctuating"
    cell = ensemble(model, t_end=1e12)
    assert reasons(cell) == "max_steps" and cell["mean"].isnull()
