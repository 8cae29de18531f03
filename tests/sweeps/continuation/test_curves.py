"""Curves against closed forms, and against values from DDE-BIFTOOL."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app
from tests.support.bifurcations import (
    BUDWORM,
    NEURONS,
    ROTATING,
    TAKENS,
    assert_row,
    budworm_folds,
    the_row,
)
from tests.support.cells import inline, span

slow = pytest.mark.slow


def curves(model, grid, **parameters):
    spec = {"model": model, "parameters": parameters, "grid": grid, "solver": {"max_steps": 20_000}}
    return lagsweep.curves(spec, workers=1)


def of_kind(table, kind):
    rows = table[table.kind == kind]
    assert rows.curve.nunique() == 1
    return rows


@slow
def test_a_cusp():
    table = curves(BUDWORM, {"r": span(0.1, 1, 5), "q": span(3, 12, 5)})
    assert_row(the_row(table, event="cusp"), 1e-9, r=3 * np.sqrt(3) / 8, q=3 * np.sqrt(3))
    for row in of_kind(table, "fold").query("q > 5.3").itertuples():
        assert np.abs(budworm_folds(row.q) - row.r).min() < 1e-9


@slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_bogdanov_takens_point():
    table = curves(TAKENS, {"a": span(-0.3, 0.1, 5), "b": span(-0.6, 0.3, 5)})
    folds = of_kind(table, "fold")
    np.testing.assert_allclose(4 * folds.a, folds.b**2, atol=1e-10)
    crossed = folds.query("event == ''")  # the two equilibria exist where 4 a < b^2
    assert (crossed.transversality_a == -1).all()
    assert (crossed.transversality_b == np.sign(crossed.b)).all()
    hopf = of_kind(table, "hopf")
    np.testing.assert_allclose(hopf.a, 0, atol=1e-10)
    ordinary = hopf[hopf.event == ""]
    np.testing.assert_allclose(ordinary.frequency**2, -ordinary.b)
    assert set(ordinary.criticality) == {"supercritical"}
    for rows in (folds, hopf):
        point = the_row(rows, event="bogdanov_takens")
        assert [point.a, point.b] == pytest.approx([0, 0], abs=1e-9)


@slow
def test_a_bogdanov_takens_point_that_a_delay_makes():
    """The roots at x obey z = b (1 - exp(-z)) - 2 x, so zero is double at x = 0 and b = 1."""
    model = inline({"x": "a - x^2 + b*(x - x(t - 1))"}, {"x": 0.3})
    table = curves(model, {"a": span(-0.1, 0.2, 5), "b": span(0.4, 1.5, 5)})
    for kind in ("fold", "hopf"):
        point = the_row(table, kind=kind, event="bogdanov_takens")
        assert [point.a, point.b] == pytest.approx([0, 1], abs=1e-8)


@slow
def test_a_curve_of_tori_from_a_zero_hopf_point():
    table = curves(ROTATING, {"m": span(-0.3, 0.5, 5), "n": span(-0.4, 0.5, 5)})
    hopf = of_kind(table, "hopf")
    np.testing.assert_allclose(hopf.m, hopf.n**2, atol=1e-10)
    tori = of_kind(table, "torus")
    np.testing.assert_allclose(tori.n, 0, atol=1e-7)
    assert tori.m.max() == 0.5
    slopes = tori.query("event == ''")[["transversality_m", "transversality_n"]]
    np.testing.assert_allclose(slopes - [0, -1], 0, atol=1e-3)  # the exponents' real part is -n
    for kind in ("hopf", "fold", "torus"):
        point = the_row(table, kind=kind, event="zero_hopf")
        assert [point.m, point.n] == pytest.approx([0, 0], abs=1e-9)


@slow
def test_folds_of_cycles_from_a_bautin_point():
    table = curves(ROTATING, {"n": span(0.8, 1.3, 5), "c": span(-0.5, 0.7, 5)}, k=0, e=1)
    point = the_row(table, kind="hopf", event="bautin")
    assert [point.n, point.c] == pytest.approx([1, 0], abs=1e-9)
    folds = of_kind(table, "cycle_fold")
    np.testing.assert_allclose(folds.n, 1 + folds.c**2 / 4, rtol=1e-7)
    crossed = folds.query("event == ''")
    assert (crossed.transversality_n == -1).all() and (crossed.transversality_c == 1).all()
    assert [folds.c.min(), folds.c.max()] == pytest.approx([0, 0.7], abs=1e-9)


@slow
def test_the_bautin_point_of_maturation_ends_its_folds_of_cycles():
    table = curves("maturation", {"k": span(200, 240, 5), "tau": span(2.8, 3.4, 5)})
    for kind in ("hopf", "cycle_fold"):
        point = the_row(table, kind=kind, event="bautin")
        assert_row(point, k=223.5811865, tau=3.158155049, frequency=0.02948953533)
    hopf = of_kind(table, "hopf").query("event == ''")
    assert ((hopf.criticality == "subcritical") == (hopf.tau < 3.158155049)).all()


@slow
def test_the_whole_plane_of_maturation():
    table = curves("maturation", {"k": span(50, 300, 6), "tau": span(0, 30, 31)})
    assert_row(the_row(table, kind="hopf", tau=0), k=58.23524096)
    assert_row(the_row(table, kind="cycle_fold", tau=0), k=63.4614279)
    losses = table.query("kind == 'transcritical'").groupby("curve").tau
    assert sorted(losses.max()) == pytest.approx([22.27077540, 24.84906650])
    assert (losses.max() - losses.min()).max() < 1e-7


@slow
def test_a_double_hopf_point_behind_an_unstable_pair():
    table = curves(NEURONS, {"a21": span(0, 1, 5), "taus": span(1, 10, 10)})
    points = table.query("kind == 'hopf' and event == 'double_hopf'")
    # Uncoupled, both neurons have the roots ±i sqrt(3)/2. Rounding decides if that edge counts.
    assert np.allclose(points.query("a21 == 0").frequency, np.sqrt(3) / 2, rtol=1e-5)
    points = points.query("a21 > 0")
    assert sorted(points.frequency) == pytest.approx([0.3287154066, 0.9157115879])
    for _, point in points.iterrows():
        assert_row(point, 1e-8, a21=0.2072962661, taus=8.634074219)
    assert not points.attracting.any()
    assert len(table.query("kind == 'torus' and event == 'double_hopf'")) == 2


@slow
def test_a_curve_of_doublings():
    table = curves("mackey-glass", {"n": span(9, 11, 5), "tau": span(1.1, 1.35, 5)})
    point = the_row(of_kind(table, "period_doubling"), n=10)
    assert_row(point, tau=1.32492153, period=3.91964961)
    line = {"model": "mackey-glass", "parameters": {"n": 10}, "grid": {"tau": [0.4, 1.324, 1.326]}}
    cycles = lagsweep.branches(line, workers=1).query("type == 'cycle' and period < 4")
    below, above = (the_row(cycles, tau=tau).growth_rate for tau in (1.324, 1.326))
    assert point.transversality_tau == pytest.approx((above - below) / 0.002, rel=1e-2)


def test_refusals():
    with pytest.raises(lagsweep.SpecError, match="Give two axes"):
        lagsweep.curves({"model": "hutchinson", "grid": {"tau": [1, 2]}})
    with pytest.raises(lagsweep.SpecError, match="given twice"):
        lagsweep.curves({"model": "hutchinson", "grid": {"tau": [1, 2]}}, ["tau", "τ"])
    spatial = {"model": "taxis-ratio", "grid": {"alpha": [1, 2], "k0": [1, 2]}}
    with pytest.raises(lagsweep.SpecError, match="Choose from turing, hopf"):
        lagsweep.curves(spatial, kinds=["torus"])


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=slow)])
def test_the_command(tmp_path, monkeypatch, workers):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_text("model: hutchinson\ngrid: {r: [1, 1.3], tau: [1, 1.3]}")
    arguments = ["curves", "a.yaml", "-o", "a.csv", "--plot", "a.svg", "--workers", str(workers)]
    assert "axis" in CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    table = pd.read_csv("a.csv")
    np.testing.assert_allclose(table.r * table.tau, np.pi / 2)
    assert "supercritical Hopf" in (tmp_path / "a.svg").read_text()
