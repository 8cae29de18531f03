"""A report, and the figures of trajectories and attractors that it is made of."""

import re
import runpy
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lagsweep
from tests.support.cells import inline, span, sweep

HOSTILE = r"<script>alert(1)</script> 100% \input{/nothing} $_{"
HUTCHINSON = inline({"x": "r*x*(1 - x(t - 1))"}, {"x": 0.5}, prey="x")
CIRCLE = {"x": "x*(1 - x^2 - y^2) - w*y", "y": "y*(1 - x^2 - y^2) + w*x"}


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    model = HUTCHINSON | {"name": HOSTILE, "meanings": {"r": HOSTILE}}
    spec = {"model": model, "grid": {"r": span(1, 2, 6)}}
    return lagsweep.report(spec, tmp_path_factory.mktemp("report"), workers=1, budget=600)


def test_it_has_every_part_and_the_thresholds_of_theory(page):
    text = page.read_text()
    assert "Not done" not in text and "Not finished" not in text and "<script" not in text
    assert all((page.parent / name).exists() for name in re.findall('href="(.*?)"', text))
    assert all(source.startswith("data:") for source in re.findall('src="(.*?)"', text))
    assert pd.read_csv(page.parent / "thresholds.csv").r.item() == pytest.approx(np.pi / 2)
    assert "0 differed" in (page.parent / "methods.txt").read_text()


def test_each_script_redraws_its_figure(page, monkeypatch):
    monkeypatch.chdir(page.parent)
    for name in ("map", "branches", "series-oscillatory", "phase"):
        (page.parent / f"{name}.pdf").unlink()
        runpy.run_path(f"draw-{name}.py")
        assert (page.parent / f"{name}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_its_latex_compiles(page):
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "report.tex"]
    assert subprocess.run(command, cwd=page.parent, capture_output=True).returncode == 0


def test_a_part_out_of_time_says_so_and_a_folder_in_use_is_left_alone(tmp_path):
    spec = {"model": HUTCHINSON, "grid": {"r": [1, 1.2]}}
    text = lagsweep.report(spec, tmp_path / "new", workers=1, budget=1e-9).read_text()
    assert "Not finished" in text and "continuation" not in text and "<h2>Methods" in text
    with pytest.raises(lagsweep.SpecError, match="holds something else"):
        lagsweep.report(spec, tmp_path)


def test_a_default_figure_reaches_a_slow_cycle():
    cube = sweep(HUTCHINSON, {"r": 1.573})
    x = cube.lagsweep.plot_series().lines[0].get_ydata()
    assert np.ptp(x[-len(x) // 6 :]) == pytest.approx(cube.amplitude.item(), rel=0.05)


def test_panels_overlays_and_three_dimensions_also_from_simulate():
    spec = {
        "model": inline(CIRCLE | {"z": "x - z"}, {"x": 1, "y": 0, "z": 0}),
        "grid": {"w": [1, 2]},
    }
    for source in (
        lagsweep.run(spec, workers=1),
        lagsweep.simulate(spec, np.linspace(0, 30, 3001)),
    ):
        axes = source.lagsweep.plot_series(w=[1, 2], t_start=20, t_end=30)
        t, y = axes[1].lines[1].get_data()
        assert (len(axes), t[0]) == (3, 20)
        np.testing.assert_allclose(y, np.sin(2 * t), atol=1e-4)
        x, y, _ = source.lagsweep.plot_phase("x", "y", "z", w=1).lines[0].get_data_3d()
        np.testing.assert_allclose(np.hypot(x, y), 1, atol=1e-5)
        section = source.lagsweep.plot_section("x", "z", through="y", level=0, w=1)
        np.testing.assert_allclose(section.lines[0].get_xydata()[-1], [1, 0.5], atol=1e-3)


def test_nullclines_and_equilibria():
    ax = sweep(inline(CIRCLE, {"x": 0.1, "y": 0}), {"w": 1}).lagsweep.plot_phase()
    x, y = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose(x * (1 - x**2 - y**2), y, atol=1e-3)
    (mark,) = (line for line in ax.lines if line.get_label() == "unstable equilibrium")
    np.testing.assert_allclose(mark.get_xydata(), 0, atol=1e-12)


def test_one_axis_gives_a_curve_and_bad_keywords_are_told_apart():
    cube = sweep(HUTCHINSON, grid={"r": [1.8, 2, 2.2]})
    np.testing.assert_array_equal(cube.lagsweep.plot_period().lines[0].get_ydata(), cube.period)
    with pytest.raises(lagsweep.SpecError, match=r"at\.r: 5 is outside this axis"):
        cube.lagsweep.plot_series(r=5)
    with pytest.raises(lagsweep.SpecError, match="`colour` is no option"):
        cube.lagsweep.plot_series(r=2, colour="red")


def test_the_three_figures_of_attractors():
    model = inline({"x": "a*x - x^3 + b"}, {"x": 1})
    spec = {"model": model, "grid": {"a": [-1, 1], "b": [0, 3]}}
    table = lagsweep.attractors(spec, {"x": [-2, 2]}, 16, workers=1)
    assert lagsweep.plot_attractors(table).collections[0].get_array().tolist() == [[0, 1], [0, 0]]
    shares = [line.get_ydata()[1] for line in lagsweep.plot_attractors(table, b=0).lines]
    assert sorted(np.nan_to_num(shares))[-2:] == [0.5, 0.5]
    sides = [
        set(np.sign(one.get_xdata())) for one in lagsweep.plot_attractors(table, a=1, b=0).lines
    ]
    assert sides in ([{-1}, {1}], [{1}, {-1}])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_comparisons_and_other_scripts_compile(tmp_path):
    model = {
        "description": "harvest for x ≥ 0.7, R₀ ≈ 2, 種",
        "equations": {"x": "x*(1 - x) - 0.1*x*(x > 0.7)"},
        "history": {"x": 0.5},
    }
    page = lagsweep.report({"model": model}, tmp_path / "report", workers=1, budget=2)
    assert "<code>" not in page.read_text()
    command = ["pdflatex", "-interaction=nonstopmode", "report.tex"]
    assert subprocess.run(command, cwd=page.parent, capture_output=True).returncode == 0


def test_a_diagram_does_not_join_two_branches():
    model = {"equations": {"x": "a + x - x^3"}, "history": {"x": 0}}
    cube = lagsweep.run({"model": model, "grid": {"a": np.linspace(-0.3, 0.3, 6)}}, workers=1)
    heights = cube.lagsweep.plot_bifurcation().lines[0].get_ydata()
    assert np.sign(heights).tolist() == pytest.approx([-1, -1, -1, np.nan, 1, 1, 1], nan_ok=True)
