"""The table of equilibria, against closed forms and against what cells and branches reach."""

import numpy as np
import pytest
from scipy.special import lambertw

import lagsweep
from benchmarks.zoo.models import published
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline

ZERO = 1e-20  # Newton's method only tends to a zero that no edge holds
BUDWORM = inline({"x": "r*x*(1 - x(t - 0.5)/10) - x^2/(1 + x^2)"}, {"x": 0.1}, prey="x")


def listed(model, backend="native", **spec):
    return lagsweep.equilibria({"model": model, **spec}, backend=backend, workers=1)


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_each_set_of_species_with_its_roots(backend):
    rates = {"x": "x*(1 - x) - x*y", "y": "4*exp(-0.1)*x(t - 1)*y(t - 1) - 0.5*y"}
    table = listed(inline(rates, {"x": 0.8, "y": 0.3}, prey="x", predators="y"), backend)
    prey = np.exp(0.1) / 8
    np.testing.assert_allclose(table[["x", "y"]], [[0, 0], [1, 0], [prey, 1 - prey]], rtol=1e-9)
    invading = [lambertw(4 * np.exp(0.4), branch) - 0.5 for branch in (0, 1, -1)]
    np.testing.assert_allclose(table.roots[1][:4], [*invading, -1], rtol=1e-8)
    np.testing.assert_allclose(table.growth_rate[:2], [1, invading[0].real], rtol=1e-8)
    assert table.n_unstable[:2].tolist() == [1, 1]
    assert table.attrs["complete"]


def test_those_that_no_history_reaches_come_and_go_along_an_axis():
    table = listed(BUDWORM, grid={"r": [0.2, 0.5, 0.9]})
    for r, rows in table.groupby("r"):
        cubic = np.roots([-r / 10, r, -r / 10 - 1, r])
        np.testing.assert_allclose(rows.x, [0, *np.sort(cubic[cubic.imag == 0].real)], rtol=1e-9)
    assert table[table.r == 0.5].stable.tolist() == [False, True, False, True]
    assert table.complete.all()


def test_a_pair_a_thousandth_apart_and_far_from_the_history_is_found():
    table = listed(inline({"x": "x*(x - 1e6)*(1.001e6 - x)*(3e6 - x)"}, {"x": 1}, prey="x"))
    np.testing.assert_allclose(table.x, [0, 1e6, 1.001e6, 3e6], rtol=1e-9)


def test_rates_that_are_not_rational_promise_no_complete_list():
    model = inline({"x": "8*x(t - 9)*exp(-x(t - 9)) - x"}, {"x": 1}, prey="x")
    table = listed(model)
    np.testing.assert_allclose(table.x, [0, np.log(8)])
    assert not table.attrs["complete"]
    roots = lambertw((1 - np.log(8)) * 9 * np.exp(9), np.arange(-20, 20)) / 9 - 1
    assert table.n_unstable[1] == (roots.real > 0).sum() > 0


def test_a_continuum_is_one_row():
    epidemic = inline({"S": "-2*S*I", "I": "2*S*I - I"}, {"S": 0.9, "I": 0.1}, prey=["S", "I"])
    table = listed(epidemic)
    assert (table.continuum.tolist(), table.I.tolist()) == ([True], [0])
    assert not table.attrs["complete"]


def test_gamma_delays_and_space():
    memory = listed("logistic-memory", parameters={"r": 1, "K": 1, "tau": 1, "k": 2})
    exact = np.roots([1 / 4, 1, 1, 1])
    assert memory.growth_rate[1] == pytest.approx(exact.real.max(), rel=1e-8)
    space = {"length": 10, "points": 16}
    model = inline({"u": "u*(1 - u)"}, {"u": 0.5}, prey="u", flux={"u": "-dx(u)"}, space=space)
    assert listed(model).n_unstable.tolist() == [4, 0]  # the modes with (n pi/10)^2 < 1


def test_a_state_keeps_a_name_that_a_column_has():
    table = listed(inline({"stable": "1 - stable"}, {"stable": 0}))
    assert (table.stable[0], table.stable_[0]) == (1, True)


def test_a_forced_model_is_refused():
    with pytest.raises(lagsweep.SpecError, match="stays forced"):
        listed("seasonal-seir")


def missing_from_the_list(model, with_branches):
    """The equilibria that cells reach, or that branches pass, and that are not listed."""
    problem = load(model.spec)
    axes = {name: values[:: max(1, len(values) // 4)] for name, values in problem.axes.items()}
    along, *others = axes
    spec = problem.narrowed(axes).as_dict()
    states = list(problem.system.states)
    table = lagsweep.equilibria(spec, workers=1)
    cube = lagsweep.run(spec, workers=1, audit=False)
    met = cube.equilibrium.to_series().unstack("state").dropna().reset_index()
    points = [met[[*axes, *states]].to_numpy()]
    if with_branches:
        line = problem.narrowed(axes | {name: axes[name][-1:] for name in others}).as_dict()
        rows = lagsweep.branches(line, along, workers=1, max_branches=6)
        rows = rows[(rows.type == "equilibrium") & rows[along].isin(axes[along])]
        points.append(rows[[*axes, *(f"min_{state}" for state in states)]].to_numpy())
    missing = []
    for point in np.vstack(points):
        own = table[(table[list(axes)] == point[: len(axes)]).all(axis=1)]
        x = point[len(axes) :]
        is_there = np.isclose(own[states], x, 1e-5, max(1e-8 * np.abs(x).max(), ZERO)).all(axis=1)
        if not (is_there.any() or own.continuum.any()):
            missing.append((model.name, point))
    return missing


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("model", published(), ids=lambda model: model.name)
def test_the_list_holds_all_that_cells_reach_and_branches_pass(model):
    if model.name == "sunflower":
        pytest.xfail("it has an equilibrium at every multiple of pi")
    assert missing_from_the_list(model, with_branches=True) == []


def test_only_equilibria_with_the_total_of_the_history_are_listed():
    rates = {"S": "R - 2*S*I", "I": "2*S*I - I", "R": "I - R"}
    table = listed(inline(rates, {"S": 0.8, "I": 0.1, "R": 0.1}, prey=list(rates)))
    np.testing.assert_allclose(table[list(rates)], [[1, 0, 0], [0.5, 0.25, 0.25]], atol=1e-9)


@pytest.mark.parametrize("shape", [2, 2.5])
def test_the_roots_of_a_gamma_delay_are_those_of_its_transform(shape):
    table = listed(inline({"x": f"1.1*x*(1 - gamma_delay(x, 3, {shape}))"}, {"x": 0.3}, prey="x"))
    assert table.roots[0] == pytest.approx((1.1,))
    z = np.array(table.roots[1])
    assert len(z) >= 2
    np.testing.assert_allclose(z, -1.1 * (1 + 3 * z / shape) ** -shape, rtol=1e-7)


def test_a_whole_exponent_may_be_an_axis():
    rates = {
        own: f"0.2/(1 + {other}(t - 3)^n) + 2*{own}^n/(1 + {own}^n) - {own}"
        for own, other in ("uv", "vu")
    }
    table = listed(inline(rates, {"u": 0.3, "v": 0.3}, prey=list(rates)), grid={"n": [8, 2.5]})
    assert (table.n[:9] == 8).all() and (table.n[9:] == 2.5).all() and len(table) > 9
