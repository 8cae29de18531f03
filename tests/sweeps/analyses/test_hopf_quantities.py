"""The quantities of Hopf points, and the curves of chosen kinds."""

import numpy as np
import pytest

import lagsweep
from tests.support.cells import inline

HUTCHINSON = inline(
    {"x": "r*x*(1 - x(t - tau))"}, {"x": 0.5}, prey="x", parameters={"r": 1, "tau": 1}
)
QUANTITIES = ["transversality", "c1_real", "c1_imag", "mu2", "beta2", "T2"]
# One state, or the first of several, with an axis that passes a Hopf point.
POINTS = [
    (HUTCHINSON, "r", [1, 2]),
    (HUTCHINSON, "tau", [1, 2]),
    ("mackey-glass", "tau", [0.2, 1]),
    ("logistic-memory", "tau", [0.5, 6]),
    ("food-limited", "tau", [0.2, 3]),
    (inline({"x": "8*x(t - tau)*exp(-x(t - tau)) - x"}, {"x": 1}, prey="x"), "tau", [1, 9]),
    (inline({"x": "-a*tanh(x(t - 1)) - x + x^2/5"}, {"x": 0.1}), "a", [1, 3]),
    (inline({"x": "r*x*(1 - integral(x, 1))"}, {"x": 0.5}, prey="x"), "r", [3, 6]),
    (inline({"x": "-a*x(t - 1 - x/3) - x^3"}, {"x": 0.1}), "a", [1, 2]),
    (inline({"x": "x*(1 - x(t - 1) - 0.3*x(t - tau))*2"}, {"x": 0.5}, prey="x"), "tau", [0, 0.4]),
]


def test_hutchinsons_are_those_of_theory_and_branches_has_the_later_crossings():
    spec = {"model": HUTCHINSON, "grid": {"r": [1, 2]}}
    row = lagsweep.boundaries(spec, workers=1).iloc[0]
    slope = 2 * np.pi / (4 + np.pi**2)
    mu2 = (3 * np.pi - 2) / 10
    exact = [slope, -mu2 * slope, -0.41413092, mu2, -2 * mu2 * slope, 2 / (5 * np.pi)]
    np.testing.assert_allclose(row[QUANTITIES].astype(float), exact, rtol=1e-7)
    with pytest.warns(RuntimeWarning, match="max_branches"):
        table = lagsweep.branches(spec | {"grid": {"tau": [1, 9]}}, workers=1, max_branches=2)
    points = table[table.event == "hopf"]
    np.testing.assert_allclose(points.tau, [np.pi / 2, 5 * np.pi / 2], rtol=1e-8)
    np.testing.assert_allclose(points.transversality, 1 / (1 + points.tau**2), rtol=1e-7)
    assert points.mu2.notna().all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("model, along, ends", POINTS)
def test_mu2_and_t2_foretell_the_small_cycle(model, along, ends):
    table = lagsweep.boundaries({"model": model, "grid": {along: ends}}, workers=1)
    point = table[table.kind == "hopf"].iloc[0]
    assert point.beta2 < 0
    distance = 2e-4 * point[along] * np.sign(point.mu2)
    spec = {"model": model, "grid": {along: [point[along] + distance]}, "solver": {"rtol": 1e-10}}
    cell = lagsweep.run(spec, workers=1, audit=False).squeeze(along)
    z_squared = distance / point.mu2
    assert np.linalg.norm(cell.amplitude) == pytest.approx(4 * np.sqrt(z_squared), rel=0.01)
    lengthening = float(cell.period) * point.frequency / (2 * np.pi) - 1
    assert lengthening == pytest.approx(point.T2 * z_squared, rel=0.01, abs=1e-8)


def test_curves_of_one_kind_say_which_way_they_are_crossed():
    spec = {"model": HUTCHINSON, "grid": {"r": [0.5, 2], "tau": [0.5, 2]}}
    table = lagsweep.curves(spec, kinds=["hopf"], workers=1)
    np.testing.assert_allclose(table.r * table.tau, np.pi / 2, rtol=1e-8)
    exact = table.r**2 / (1 + np.pi**2 / 4)
    np.testing.assert_allclose(table.transversality_tau, exact, rtol=1e-5)
    assert lagsweep.curves(spec, kinds=["fold"], workers=1).empty
    with pytest.raises(lagsweep.SpecError, match=r"kinds: .*`turing`"):
        lagsweep.curves(spec, kinds=["turing"])


def test_a_turing_hopf_point():
    model = inline(
        {"u": "u*(1/(1 + 0.5*v) - u - v/(u + 0.1))", "v": "0.5*v*(1 - v(t - tau)/u(t - tau))"},
        {},
        flux={"u": "-dx(u)", "v": "-D*dx(v)"},
        space={"length": 10.5, "points": 32},
        prey="u",
        predators="v",
    )
    table = lagsweep.curves({"model": model, "grid": {"D": [15, 25], "tau": [0.2, 1]}}, workers=1)
    turing = table[(table.kind == "turing") & (table["mode"] == 1)]
    hopf = table[(table.kind == "hopf") & (table["mode"] == 0)]
    np.testing.assert_allclose(turing.D, 21.044002, rtol=1e-7)
    np.testing.assert_allclose(hopf.tau, 0.77250371, rtol=1e-7)
    assert (turing.transversality_D > 0).all() and (hopf.transversality_tau > 0).all()
    assert (turing.attracting == (turing.tau < 0.7725)).all()
    points = table[table.event == "turing_hopf"]
    np.testing.assert_allclose(points[["D", "tau"]], [[21.044002, 0.77250371]] * 2, rtol=1e-7)
