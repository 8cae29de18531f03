"""`verify` and the figures, on cubes with a force, switches, pulses or angles."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import LineCollection

import lagsweep
from lagsweep.schemas.cube import Regime
from tests.support import driven
from tests.support.cells import inline, labels, sweep
from tests.sweeps.verification.test_verify import only_row, tampered

slow = pytest.mark.slow
FEW_STEPS = 400_000


def assert_agrees(cube, *regimes):
    table = lagsweep.verify(cube, max_steps=4 * FEW_STEPS)
    assert table.outcome.tolist() == ["agrees"] * len(regimes), table.detail.tolist()
    assert table.found.tolist() == list(regimes)


@pytest.fixture(scope="module")
def epidemics():
    return sweep(driven.EPIDEMIC, grid={"eps": [0, 0.02, 0.1]})


def test_locked_orbits_agree(epidemics):
    assert epidemics.subharmonic.values.tolist() == [0, 1, 2]
    assert_agrees(epidemics, "steady", "oscillatory", "oscillatory")


def test_a_wrong_subharmonic_is_caught(epidemics):
    wrong = tampered(epidemics.sel(eps=0.1), subharmonic=1, converged=False)
    assert only_row(wrong, max_steps=FEW_STEPS).detail == "subharmonic is 2, not 1"


def test_the_label_of_the_averaged_seasons_is_caught():
    cube = sweep(driven.SEASONAL, {"tau": 1.25}, grid={"c": [0.51]})
    assert_agrees(cube, "predator_free")
    row = only_row(tampered(cube, regime=Regime.OSCILLATORY), max_steps=4 * FEW_STEPS)
    assert row.detail == "regime is predator_free, not oscillatory"


def test_an_unlocked_path_is_not_taken_for_a_locked_one():
    cube = sweep(driven.TURNING, grid={"w": [1.2, 1.7]})
    assert cube.subharmonic.values.tolist() == [1, 0]
    assert_agrees(cube, "oscillatory", "oscillatory")


def test_pulses_agree():
    cube = sweep(driven.SPRAYED, grid={"T": [3, 5]})
    assert_agrees(cube, "oscillatory", "oscillatory")
    row = only_row(tampered(cube.sel(T=3), survivors=True), max_steps=FEW_STEPS)
    assert row.detail == "x is lost"


def test_a_force_is_judged_and_drawn_after_its_end():
    cube = sweep(driven.HARVESTED, grid={"r": [0.4, 1.8]})
    assert_agrees(cube, "steady", "oscillatory")
    assert cube.lagsweep.plot_series(r=1.8).get_xlim()[1] > 300
    plt.close("all")


def test_angles_are_judged_and_drawn_modulo_a_turn():
    cube = sweep(driven.PHASES, grid={"c": [0.05, 0.5]})
    assert_agrees(cube, "oscillatory", "oscillatory")
    row = only_row(tampered(cube.sel(c=0.5), period=8), max_steps=FEW_STEPS)
    assert row.detail == "period is 8.1946, not 8"
    angle = cube.lagsweep.plot_series("p", c=0.5).lines[0].get_ydata()
    assert np.nanmax(np.abs(angle)) == pytest.approx(np.pi, rel=0.02)
    assert cube.lagsweep.plot_series(c=0.05).get_xlim()[1] == pytest.approx(12 * 2 * np.pi, rel=0.2)
    plt.close("all")


@slow
@pytest.mark.parametrize(
    ("model", "grid", "regimes"),
    [
        (driven.THRESHOLD, {"h": [0.2, 0.7]}, ["steady", "steady"]),
        (driven.FIXED_YIELD, {"h": [0.16, 0.3]}, ["steady", "extinction"]),
        (
            inline({"x": "2*(x(t - 1.5) < a) - x"}, {"x": 0.5}),
            {"a": [0.8, 3]},
            ["oscillatory", "steady"],
        ),
        (
            inline({"x": "a - x"}, {"x": 1}, events=[{"when": "x < 0.5", "set": {"x": 1}}]),
            {"a": [0, 0.7]},
            ["oscillatory", "steady"],
        ),
        (
            inline({"p": "a - sin(p)"}, {"p": 20}, angles=["p"]),
            {"a": [-2, 0, 0.5]},
            ["oscillatory", "steady", "steady"],
        ),
        (
            inline({"p": "a - sin(p - t)"}, {"p": 0}, angles=["p"]),
            {"a": [1.5, 2.5]},
            ["oscillatory", "oscillatory"],
        ),
    ],
)
def test_switches_resets_and_angles_agree(model, grid, regimes):
    assert_agrees(sweep(model, grid=grid), *regimes)


@slow
def test_a_path_is_drawn_until_it_slides():
    """It reaches the threshold at the time ln 13.5."""
    ax = sweep(driven.THRESHOLD, grid={"h": [0.7]}).lagsweep.plot_series()
    assert ax.get_xlim()[1] == pytest.approx(2 * np.log(13.5), rel=0.01)
    plt.close("all")


@slow
def test_a_cell_whose_force_never_repeats_is_left_unlabelled():
    cube = sweep(inline({"x": "a*t - x"}, {"x": 1}), grid={"a": [0, 1]})
    assert labels(cube) == ["steady", "undecided"]
    table = lagsweep.verify(cube)
    assert table.outcome.tolist() == ["agrees", "unlabelled"]
    assert table.detail[1] == "its force never repeats or ends"


def test_a_forced_map_draws_no_curves_of_equilibria():
    """Without the seasons, the predator would invade at c = 0.5."""
    cube = sweep(driven.SEASONAL, grid={"tau": [1.25, 3.75], "c": [0.4, 0.7]})
    ax = cube.lagsweep.plot_regimes()
    assert not ax.lines
    assert not any(isinstance(drawn, LineCollection) for drawn in ax.collections)
    end = cube.lagsweep.plot_series(tau=1.25, c=0.7).get_xlim()[1]
    assert end == pytest.approx(120)  # after a dozen seasons it has not yet reached its orbit
    legend = cube.lagsweep.plot_phase(tau=1.25, c=0.7).get_legend()
    assert [text.get_text() for text in legend.texts] == ["start"]
    plt.close("all")
