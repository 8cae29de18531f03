"""Closed forms, and values from long runs of other code. Each bound on an error is far below the
gap to the wrong values that a careless method gives."""

import numpy as np
import pytest

import lagsweep
from tests.support.cells import inline, labels, reasons
from tests.support.noisy import FEAR, LOGISTIC, PASSAGE, assert_figure, ensemble


@pytest.mark.parametrize(
    "calculus, mean, variances",
    [("ito", 0.82, (0.1476, 0.553)), ("stratonovich", 1, (0.18, 0.883))],
)
def test_the_two_readings_of_a_logistic_equation(calculus, mean, variances):
    model = LOGISTIC | {"calculus": calculus}
    cube = ensemble(model, {"tau": [0, 1], "s": [0.6]}, replicates=1000, t_end=500, burn_in=50)
    assert labels(cube) == [["fluctuating"]] * 2
    assert cube.stationary.all() and cube.invasion.isnull().all()
    for tau, variance in enumerate(variances):
        cell = cube.sel(tau=tau, s=0.6)
        assert_figure(cell, "mean", "x", mean, 0.002)
        assert_figure(cell, "variance", "x", variance, 0.01 * variance, 0.003 * tau)


def test_strong_noise_kills_at_any_depth_and_none_gives_the_usual_labels():
    cube = ensemble(LOGISTIC, {"tau": [1, 2], "s": [0, 1.5]}, replicates=64, t_end=10_000)
    assert labels(cube) == [["steady", "extinction"], ["oscillatory", "extinction"]]
    assert_figure(cube.sel(tau=1, s=1.5), "invasion", "x", -0.125, 0.004)
    assert cube.loss_probability.max() == 0


def test_the_delayed_ornstein_uhlenbeck_process():
    """Euler's method at a step of 0.01 gives 0.12208 and 0.70026 for the last two."""
    model = inline({"x": "-0.5*x - 2*x(t - tau)"}, {"x": 0}, noise={"x": 0.3})
    exact = {0.003: 0.01810824, 0.5: 0.05098961, 0.737: 0.11574072, 0.9: 0.57606682}
    cube = ensemble(model, {"tau": [*exact, 1]}, replicates=1000, t_end=600, burn_in=150)
    for tau, variance in exact.items():
        assert_figure(cube.sel(tau=tau), "variance", "x", variance, 0.011 * variance)
    assert cube.stationary.values.tolist() == [True] * 4 + [False]
    assert cube.variance.sel(tau=1).isnull()


@pytest.mark.parametrize("step", [None, 0.5])
def test_a_passage_between_steps(step):
    """Looking only at steps of 0.01 gives 0.549, and averaging the lost alone a time of 3.18."""
    cell = ensemble(PASSAGE, replicates=100_000, t_end=5, thresholds={"x": 0.2}, step=step)
    assert_figure(cell, "loss_probability", "x", 0.55900724, 0.002 if step is None else 0.004)
    assert_figure(cell, "loss_time", "x", 3.9825255, 0.02)


def test_demographic_noise():
    """With births from the past, stopping at the first zero gives 0.405, and resetting 0.211."""
    model = inline({"x": "1.5*x(t - tau) - x"}, {"x": 0.5}, noise={"x": "sqrt(x)"}, prey="x")
    cell = ensemble(model, parameters={"tau": 0}, replicates=50_000, t_end=5)
    assert_figure(cell, "loss_probability", "x", 0.58000837, 0.005)
    assert (labels(cell), reasons(cell)) == ("undecided", "replicates_differ")
    cell = ensemble(model, parameters={"tau": 1}, replicates=20_000, t_end=40)
    assert_figure(cell, "loss_probability", "x", 0.2865048, 0.005)


def test_invasion_through_delayed_births():
    """The mean grows for b > 1, and more deaths would put the threshold at 1.5."""
    model = inline({"y": "b*y(t - 1) - y - y^2"}, {"y": 1}, noise={"y": "y"}, prey="y")
    cube = ensemble(model, {"b": [1, 1.1, 1.2, 1.3]}, replicates=512, t_end=2000, burn_in=100)
    assert labels(cube) == ["extinction"] * 3 + ["fluctuating"]
    for b, exponent in ((1, -0.1166), (1.1, -0.0634), (1.2, -0.0145)):
        assert_figure(cube.sel(b=b), "invasion", "y", exponent, 0.0012, 0.0003)


def test_a_predator_that_only_noise_keeps_out():
    grid = {"c": [0.47, 0.5, 0.8], "rho": [0, 0.8]}
    cube = ensemble(FEAR, grid, replicates=512, t_end=1200, burn_in=200)
    assert labels(cube.sel(rho=0)) == ["predator_free", "fluctuating", "fluctuating"]
    assert_figure(cube.sel(c=0.47, rho=0), "invasion", "v", -0.0044, 3e-4, 1e-4)
    for rho, variance in ((0, 0.0337), (0.8, 0.0436)):
        assert_figure(cube.sel(c=0.8, rho=rho), "variance", "v", variance, 4e-4, 2e-4)
    assert_figure(cube.sel(c=0.8, rho=0), "mean", "u", 0.7738, 0.002, 7e-4)
    risk = ensemble(FEAR, replicates=20_000, t_end=100, thresholds={"v": 0.2})
    assert_figure(risk, "loss_probability", "v", 0.9569, 0.002, 7e-4)
    assert_figure(risk, "loss_time", "v", 34.49, 0.3, 0.09)


@pytest.mark.parametrize(
    "calculus, tau, mean",
    [
        ("ito", 1, np.exp(-2)),
        ("ito", 0, np.exp(-2)),
        ("stratonovich", 1, 0.26506537),  # 0.44356 if the delayed state were corrected too
        ("stratonovich", 0, np.exp(-1)),
        ("stratonovich", 1e-4, np.exp(-1.5)),
    ],
)
def test_a_delay_inside_the_noise(calculus, tau, mean):
    model = inline({"x": "-x"}, {"x": 1}, noise={"x": "0.5*(x + x(t - tau))"}, calculus=calculus)
    spec = {"model": model, "parameters": {"tau": tau}, "ensemble": {"replicates": 100_000}}
    x = lagsweep.simulate(spec, [2]).x
    assert x.mean() == pytest.approx(mean, rel=0.03)
    if (calculus, tau) == ("ito", 1):
        assert (x**2).mean() == pytest.approx(0.19169775, rel=0.03)


def test_errors_cover_the_exact_values_as_often_as_they_claim():
    from lagsweep.kernels.devices.fallback import label_safely
    from lagsweep.kernels.devices.selection import choose_backend
    from lagsweep.schemas.problems.loading import load

    stationary = {"model": LOGISTIC, "parameters": {"tau": 0, "s": 0.6}}
    stationary["ensemble"] = {"replicates": 128, "t_end": 100, "burn_in": 20}
    passage = {"model": PASSAGE, "ensemble": {"t_end": 5, "thresholds": {"x": 0.2}}}
    cases = [
        (stationary, {"mean": 0.82, "variance": 0.1476}),
        (passage, {"loss_probability": 0.55900724, "loss_time": 3.9825255}),
    ]
    for spec, exact in cases:
        problem = load(spec)
        where = (choose_backend("native"), problem.cells(np.arange(1)))
        runs = [label_safely(problem.with_ensemble(seed=s), *where).values for s in range(200)]
        for name, value in exact.items():
            apart = np.abs([(run[name] - value) / run[f"{name}_error"] for run in runs])
            # Three standard deviations of a share of 200, about 68% and 95%.
            assert 0.58 < (apart < 1).mean() < 0.79, name
            assert (apart < 2).mean() > 0.91, name
