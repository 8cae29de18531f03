"""The Lyapunov spectrum, against Lambert's function and published values."""

import numpy as np
import pytest
from scipy.special import lambertw

import lagsweep
from tests.support.cells import inline, sweep

BRANCHES = np.arange(-6, 7)


def measured(model, count=None, parameters=None, backend="native", **spec):
    return sweep(
        model, parameters, backend, measure=["spectrum"], solver={"exponents": count}, **spec
    )


def largest(roots, count):
    return np.sort(np.real(roots))[::-1][:count]


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_at_rest_they_are_the_roots(backend):
    cube = measured(inline({"x": "1.2*x*(1 - x(t - 1))"}, {"x": 0.5}, prey="x"), backend=backend)
    np.testing.assert_allclose(cube.spectrum, largest(lambertw(-1.2, BRANCHES), 6), rtol=1e-8)
    assert cube.kaplan_yorke == 0


def test_a_continuum_has_a_zero():
    cube = measured(inline({"x": "x(t - 1) - x"}, {"x": "1 + t"}), 3)
    np.testing.assert_allclose(cube.spectrum, [0, -1.53209212, -1.53209212], atol=1e-8)


@pytest.mark.parametrize("backend", ["native", pytest.param("numpy", marks=pytest.mark.slow)])
def test_a_cycle_has_more_exponents_than_states(backend):
    rates = {
        "x": "0.1*x*(1 - x^2 - y^2) - y + 0.3*(x(t - 2*pi) - x)",
        "y": "0.1*y*(1 - x^2 - y^2) + x + 0.3*(y(t - 2*pi) - y)",
    }
    cube = measured(inline(rates, {"x": 0.5, "y": 0}), 8, backend=backend)
    exact = [
        lambertw(0.6 * np.pi * np.exp(2 * np.pi * (0.3 + a)), BRANCHES) / (2 * np.pi) - 0.3 - a
        for a in (0, 0.2)
    ]
    np.testing.assert_allclose(cube.spectrum, largest(np.ravel(exact), 8), atol=1e-3)
    assert cube.kaplan_yorke == 1


def test_mackey_and_glass():
    model = inline({"x": "0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"}, {"x": 0.9}, prey="x")
    cube = measured(model, grid={"tau": [17, 30]})
    expected = [
        [0.00519, 0, -0.03884, -0.05271, -0.06952, -0.08578],
        [0.00705, 0.00208, 0, -0.01625, -0.02431, -0.03264],
    ]
    assert (np.abs(cube.spectrum - expected) < np.maximum(3e-4, 4 * cube.spectrum_error)).all()
    assert (cube.spectrum_error < 2e-4).all()
    np.testing.assert_allclose(cube.kaplan_yorke, [2.134, 3.562], rtol=0.01)
    assert measured(model, 3, {"tau": 30}).kaplan_yorke.isnull()


def test_without_delay_they_sum_to_the_divergence():
    rates = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
    cube = measured(inline(rates, {"x": 1, "y": 1, "z": 1}))
    np.testing.assert_allclose(cube.spectrum, [0.9056, 0, -14.572], atol=0.04)
    assert cube.spectrum.sum() == pytest.approx(-41 / 3, rel=1e-4)


def test_a_delay_of_zero_leaves_as_many_as_states():
    rates = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x(t - tau)"}
    cube = measured(inline(rates, {"x": 0.5, "y": 0}), 3, grid={"tau": [0]})
    np.testing.assert_allclose(cube.spectrum[0], [0, -2, np.nan], atol=1e-4)


def test_an_integral_adds_no_false_zero():
    model = inline({"x": "r*x*(1 - integral(x, 1))"}, {"x": 0.5}, prey="x")
    spec = {"model": model, "grid": {"r": [5.2, 5.5]}}
    branch = lagsweep.branches(spec, workers=1).query("type == 'cycle' and r == 5.5")
    cube = measured(model, 2, {"r": 5.5})
    np.testing.assert_allclose(cube.spectrum, [0, branch.growth_rate.item()], atol=2e-3)


def test_an_axis_keeps_the_name_exponent_and_a_map_is_reused():
    model = inline({"x": "exponent*x*(1 - x(t - 1))"}, {"x": 0.5}, prey="x")
    spec = {"model": model, "grid": {"exponent": [1.2, 1.3]}, "measure": ["spectrum"]}
    cube = lagsweep.run(spec, workers=1)
    assert cube.spectrum.dims == ("exponent", "exponent_")
    again = lagsweep.run(spec, workers=1, reuse=cube)
    assert again.encoding["cells_reused"] == 2
    assert again.spectrum.equals(cube.spectrum)


@pytest.mark.parametrize("measure, words", [([], "needs `measure"), (["spectrum"], "at most 1")])
def test_a_number_of_exponents_that_cannot_be_had(measure, words):
    with pytest.raises(lagsweep.SpecError, match=f"solver.exponents: .*{words}"):
        sweep(inline({"x": "-x"}, {"x": 1}), measure=measure, solver={"exponents": 2})
