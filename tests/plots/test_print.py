"""Figures for a journal: their size, fonts, words and greys."""

import re
from itertools import combinations

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app
from lagsweep.plots.curves import CURVE_STYLES
from lagsweep.plots.options import Options
from lagsweep.plots.scales import set_scales
from lagsweep.plots.sheet import Sheet
from lagsweep.schemas.cube import REGIME_COLOURS, Regime
from tests.support.cells import span
from tests.support.figures import legend, misplaced_text

SPEC = {
    "model": "digestion-holling2",
    "grid": {"k": span(0, 4, 6), "tau": span(1, 100, 5, "log"), "r0": span(0.005, 0.035, 4)},
    "symbols": {"k": r"\kappa"},
    "units": {"tau": "days", "t": "day", "u": "$ km^-2"},
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("print") / "map.zarr"
    lagsweep.run(SPEC, path, workers=1)
    return path


@pytest.fixture
def cube(store):
    yield lagsweep.open(store)
    plt.close("all")


def plot(*arguments):
    CliRunner().invoke(app, ["plot", *map(str, arguments)], catch_exceptions=False)


def test_size_resolution_and_font_size(store, cube, tmp_path):
    path = tmp_path / "a.tif"
    plot(store, "--at", "r0=0.035", "--size", "3x2.5in", "--dpi", 600, "--no-curves", "-o", path)
    with Image.open(path) as image:
        assert (image.size, image.info["dpi"]) == ((1800, 1500), (600, 600))

    before = dict(mpl.rcParams)
    ax = cube.lagsweep.plot_period(r0=0.035, size="column", font_size=7)
    assert dict(mpl.rcParams) == before
    ax.figure.savefig(tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        assert image.width == int(85 / 25.4 * 300)
    texts = [ax.title, ax.xaxis.label, *ax.get_xticklabels(), *ax.get_yticklabels()]
    assert {text.get_fontsize() for text in texts} == {7}


def test_a_users_own_settings_and_axes_are_respected(cube):
    with mpl.rc_context({"font.size": 13}):
        assert cube.lagsweep.plot_period(r0=0.035).xaxis.label.get_fontsize() == 13
    figure, ax = plt.subplots(figsize=(5, 4))
    cube.lagsweep.plot_regimes(r0=0.035, boundaries=False, ax=ax)
    assert (ax.title.get_fontsize(), figure.get_size_inches().tolist()) == (12, [5, 4])
    series = cube.lagsweep.plot_series(k=0, tau=100, r0=0.035, ax=plt.subplots()[1])
    series.figure.canvas.draw()
    prey = series.lines[0].get_window_extent()
    assert series.get_legend().get_window_extent().y0 > prey.y1
    with pytest.raises(lagsweep.SpecError, match="size: `ax` is in a figure already"):
        cube.lagsweep.plot_period(r0=0.035, ax=ax, size="column")


@pytest.mark.parametrize("suffix", ["pdf", "eps"])
def test_fonts_are_truetype_when_the_user_saves(cube, tmp_path, suffix):
    cube.lagsweep.plot_regimes(r0=0.035, boundaries=False).figure.savefig(tmp_path / f"a.{suffix}")
    contents = (tmp_path / f"a.{suffix}").read_bytes()
    assert re.search(rb"/FontFile2|/FontType 42", contents)
    assert not re.search(rb"/Type3|/FontType 3 ", contents)


def lightness(colour):
    """CIE L*, which is what is left of a colour in grey."""
    srgb = np.array(to_rgb(colour))
    linear = np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    return 116 * max(linear @ [0.2126, 0.7152, 0.0722], 0.008856) ** (1 / 3) - 16


def test_regimes_and_curves_differ_in_grey():
    for never_together in ({Regime.FLUCTUATING}, {Regime.STEADY, Regime.OSCILLATORY}):
        greys = sorted(lightness(REGIME_COLOURS[regime]) for regime in {*Regime} - never_together)
        *between_regimes, to_white = np.diff(greys)
        assert min(between_regimes) > 10 and to_white > 7
    assert all(lightness(colour) < 45 for _, colour, _ in CURVE_STYLES.values())
    assert all(a[2] != b[2] for a, b in combinations(CURVE_STYLES.values(), 2))


def test_panels_are_lettered_and_fit_one_column(cube):
    axes = cube.lagsweep.plot_regimes(size="column")
    assert [ax.get_title() for ax in axes[::3]] == ["(a) $r_{0}$ = 0.005", "(d) $r_{0}$ = 0.035"]
    assert misplaced_text(axes[0].figure) == []


def test_symbols_units_and_labels(cube):
    ax = cube.lagsweep.plot_amplitude(r0=0.035)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\kappa$", "$τ$ (days)")
    assert ax.figure.axes[1].get_ylabel() == r"amplitude of $u$ (\$ km⁻²)"
    ax = cube.lagsweep.plot_map("growth_rate", tau=1)
    assert (ax.get_title(), ax.figure.axes[1].get_ylabel()) == (
        "$τ$ = 1 days",
        "growth rate (day⁻¹)",
    )

    labels = {"τ": "delay", "predator_free": "prey alone", "stedy": "at rest"}
    with pytest.warns(UserWarning, match="`stedy`. Did you mean `steady`"):
        ax = cube.lagsweep.plot_regimes(r0=0.035, boundaries=False, labels=labels)
    assert (ax.get_ylabel(), legend(ax)[0]) == ("delay", "prey alone")


def test_a_figure_says_what_it_leaves_out():
    grid = {"k": [0, 1], "tau": [1, 2], "r0": span(0.001, 0.009, 13), "m": [0.05, 0.1]}
    cube = lagsweep.run({"model": "digestion-holling2", "grid": grid}, workers=1)
    axes = cube.lagsweep.plot_regimes(boundaries=False)
    assert axes[0].figure.get_suptitle().splitlines() == [
        "$m$ = 0.05",
        "Shown: 12 of 13 values of $r_{0}$",
        "Shown: the first of 2 values of $m$",
    ]
    plt.close("all")


@pytest.mark.parametrize(
    "size, inches",
    [("85 mm", (85 / 25.4, None)), ("10×5CM", (10 / 2.54, 5 / 2.54)), ((3, "144pt"), (3, 2))],
)
def test_spellings_of_a_size(size, inches):
    options = Options.of(size)
    assert (options.width, options.height) == pytest.approx(inches)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"size": 85}, "size: 85 inches is not between 1 and 30. Write column"),
        ({"size": "wide"}, "size: `wide` is not a length"),
        ({"size": "2x2x2"}, "size: a figure has two sides"),
        ({"dpi": 0}, "dpi: 0 is not between"),
        ({"size": 30, "dpi": 2400}, "dpi: at this size that is too many pixels"),
        ({"font_size": "big"}, "font_size: `big` is not a number"),
        ({"labels": "tau"}, "labels: expected names and their texts"),
        ({"labels": {"tau": r"$\tua$"}}, "labels.tau: .* cannot be typeset"),
    ],
)
def test_bad_options_are_refused_and_leave_no_figure(cube, options, message):
    with pytest.raises(lagsweep.SpecError, match=message):
        cube.lagsweep.plot_period(**options)
    assert plt.get_fignums() == []


def test_an_axis_may_be_called_size():
    model = {"equations": {"x": "size - dpi*x"}, "history": {"x": 1}}
    cube = lagsweep.run({"model": model, "grid": {"size": [1, 2], "dpi": [1, 2]}}, backend="numpy")
    assert cube.lagsweep.plot_bifurcation(size=2).get_title() == "size = 2"
    assert cube.lagsweep.plot_map("mean", size="3in").figure.get_figwidth() == 3
    plt.close("all")


def test_symbols_and_units_are_checked_and_do_not_change_the_sweep(store):
    with pytest.raises(lagsweep.SpecError, match=r"units.tua: unknown name .* `tau`"):
        lagsweep.run(SPEC | {"units": {"tua": "days"}})
    with pytest.raises(lagsweep.SpecError, match=r"symbols.k: unknown TeX command"):
        lagsweep.run(SPEC | {"symbols": {"k": r"\input"}})
    assert lagsweep.run(SPEC | {"symbols": {}, "units": {}}, store).regime.shape == (6, 5, 4)


@pytest.mark.parametrize(
    "width, ticks", [(5, [50, 100, 200, 500, 1000, 2000]), (2.4, [100, 300, 1000, 3000])]
)
def test_a_short_log_axis_has_the_ticks_that_fit(width, ticks):
    with Sheet(options=Options(width)) as sheet:
        ax = sheet.axes()
        set_scales(ax, True)
    ax.set_xlim(50, 3000)
    assert misplaced_text(ax.figure) == []
    assert [label.get_text() for label in ax.get_xticklabels()] == list(map(str, ticks))
    plt.close(ax.figure)


def test_states_on_a_log_scale(store, monkeypatch):
    saved = []
    monkeypatch.setattr("lagsweep.plots.sheet.save", lambda ax, path: saved.append(ax))
    cell = ["--at", "k=0", "--at", "tau=100", "--at", "r0=0.035"]
    plot(store, "--kind", "series", "--state", "v", "--state", "u", "--log", *cell)
    assert (saved[0].get_yscale(), legend(saved[0])) == ("log", ["$v$", r"$u$ (\$ km⁻²)"])
    plt.close("all")


def test_long_titles_and_labels_are_broken_to_fit(cube):
    label = {"amplitude": "amplitude of the incidence (cases per 100 000 people and day)"}
    ax = cube.lagsweep.plot_amplitude(r0=0.035, size="column", labels=label)
    assert ax.figure.axes[-1].get_ylabel().startswith("amplitude of the incidence\n(cases")
    assert misplaced_text(ax.figure) == []

    spec = SPEC | {"units": {"r0": "births/day"}}
    axes = lagsweep.run(spec, workers=1).lagsweep.plot_amplitude(size="column")
    assert misplaced_text(axes[0].figure) == []


def test_a_users_own_panels_keep_their_width(cube):
    with mpl.rc_context({"font.size": 8}):
        figure, (left, right) = plt.subplots(1, 2, figsize=(5, 3.5), layout="constrained")
        cube.lagsweep.plot_regimes(r0=0.035, ax=left, boundaries=False)
        cube.lagsweep.plot_bifurcation(r0=0.035, tau=10, ax=right, legend=False)
        assert misplaced_text(figure) == []
    assert left.get_position().width > 0.35 and right.get_legend() is None
    assert left.get_legend().get_window_extent().y1 < left.xaxis.label.get_window_extent().y0
    with pytest.raises(lagsweep.SpecError, match="legend: got `top`"):
        cube.lagsweep.plot_regimes(legend="top")


def test_the_command_draws_a_table_of_branches(tmp_path):
    table = lagsweep.branches({"model": "fear-linear", "grid": {"r0": [0.005, 0.05]}})
    table.to_csv(tmp_path / "b.csv", index=False)
    plot(tmp_path / "b.csv", "--kind", "branches", "--size", "3x2in", "-o", tmp_path / "b.png")
    with Image.open(tmp_path / "b.png") as image:
        assert image.size == (900, 600)
    with pytest.raises(lagsweep.SpecError, match="cannot read"):
        plot(tmp_path / "absent.csv", "--kind", "branches", "-o", tmp_path / "b.png")
