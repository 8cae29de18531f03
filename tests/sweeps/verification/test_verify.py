"""`verify` passes what is right, catches what is wrong, and claims nothing of a transient."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app
from lagsweep.schemas.cube import Motion, Reason, Regime
from tests.support.cells import inline, labels, sweep
from tests.support.processes import ROOT

STEADY = {"k": 1, "r0": 0.03}
CYCLE = {"k": 0.2, "r0": 0.03}
NO_PREDATOR = {"k": 3, "r0": 0.03}
NOBODY = {"k": 1, "r0": 0.005}


@pytest.fixture(scope="module")
def cube():
    cube = sweep("digestion-holling2", {"tau": 2}, grid={"k": [0.2, 1, 3], "r0": [0.005, 0.03]})
    assert labels(cube.sel(r0=0.03)) == ["oscillatory", "steady", "predator_free"]
    return cube


def tampered(cube, **values):
    cube = cube.copy(deep=True)
    for name, value in values.items():
        cube[name].values[...] = value
    return cube


def only_row(cube, **options):
    (row,) = lagsweep.verify(cube, **options).itertuples()
    return row


def command(*arguments):
    return CliRunner().invoke(app, ["verify", *map(str, arguments)], catch_exceptions=False)


def test_a_right_cube_agrees_in_every_regime(cube):
    table = lagsweep.verify(cube)
    assert table[["k", "r0"]].values.tolist() == [[k, r] for k in cube.k for r in cube.r0]
    assert table.agrees.dtype == "boolean"
    assert table.agrees.tolist() == [True] * 6
    assert table.found.tolist() == table.regime.tolist() == np.ravel(labels(cube)).tolist()
    assert (table.t_end >= 2 * cube.t_end.values.ravel()).all()


def test_every_wrong_label_is_caught(cube):
    swapped = tampered(cube, regime=[[1, 2], [3, 3], [2, 0]])
    table = lagsweep.verify(swapped, max_steps=300_000)
    assert table.agrees.tolist() == [False] * 6
    assert table.found.tolist() == np.ravel(labels(cube)).tolist()
    assert table.detail[1] == "regime is oscillatory, not steady"


@pytest.mark.parametrize(
    ("at", "name"),
    [
        (STEADY, "equilibrium"),
        (NO_PREDATOR, "mean"),
        *((CYCLE, name) for name in ("period", "minimum", "maximum", "mean", "amplitude")),
    ],
)
def test_a_wrong_figure_is_caught_only_under_converged(cube, at, name):
    cell = cube.sel(at)
    wrong = tampered(cell, **{name: cell[name].values + 0.005 * abs(cell[name].values).max()})
    if name == "minimum":
        wrong = tampered(cell, minimum=cell.minimum.values + 0.005 * cell.amplitude.values)
    row = only_row(wrong, max_steps=300_000)
    assert row.outcome == "differs" and row.detail.startswith(name)
    assert only_row(tampered(wrong, converged=False)).outcome == "agrees"


def test_survivors_are_compared(cube):
    cell = cube.sel(NO_PREDATOR)
    assert only_row(cell.assign(survivors=("state", [True, False]))).outcome == "agrees"
    row = only_row(cell.assign(survivors=("state", [True, True])), max_steps=300_000)
    assert (row.outcome, row.detail) == ("differs", "v is lost")


def test_cells_without_a_label_fail_nothing(cube):
    regime = [[0, Regime.UNDECIDED], [Regime.PENDING, Regime.FAILED], [Regime.PENDING, 1]]
    table = lagsweep.verify(tampered(cube, regime=regime), max_steps=300_000)
    assert table.outcome.tolist() == ["agrees", "unlabelled", "unlabelled", "agrees"]
    assert table.agrees.isna().tolist() == [False, True, True, False]
    assert table.found[1:3].tolist() == ["oscillatory", "steady"]
    false_blow_up = tampered(cube.sel(STEADY), regime=Regime.FAILED, reason=Reason.BLOW_UP)
    assert only_row(false_blow_up, max_steps=300_000).outcome == "differs"


def test_narrowed_cubes(cube):
    for part, cells in (
        (cube.isel(k=[2, 1], r0=1), [[3, 0.03], [1, 0.03]]),
        (cube.sel(k=[1]).transpose("state", "r0", "k"), [[1, 0.005], [1, 0.03]]),
        (cube.sel(state="v", **CYCLE), [[0.2, 0.03]]),
        (cube.lagsweep.where("steady"), [[1, 0.03]]),
        (cube[["regime"]].sel(NOBODY), [[1, 0.005]]),
    ):
        table = lagsweep.verify(part)
        assert table[["k", "r0"]].values.tolist() == cells
        assert table.outcome.tolist() == ["agrees"] * len(cells)
    one_state = tampered(cube.sel(state="v", **STEADY), equilibrium=7)
    assert only_row(one_state, max_steps=300_000).detail.startswith("equilibrium of v")


def test_bad_input(cube, tmp_path):
    for arguments, message in (
        ((cube, 0), "n: `0` will not do"),
        ((cube, 2.5), "n: `2.5` will not do"),
        ((cube, 5, -1), "seed"),
        ((cube, 5, 0, 0), "max_steps"),
        ((cube.regime,), "not a cube"),
        ((cube.drop_attrs(),), "not a lagsweep cube"),
        ((cube.drop_vars("regime"),), "no `regime`"),
        ((tmp_path / "none.zarr",), "no lagsweep cube here"),
        ((cube.sel(k=1, drop=True),), "lost its `k`"),
        ((cube.isel(k=[]),), "no computed cell"),
        ((tampered(cube, regime=Regime.PENDING),), "no computed cell"),
    ):
        with pytest.raises(lagsweep.SpecError, match=message):
            lagsweep.verify(*arguments)


def test_a_slow_spiral_is_neither_a_cycle_nor_at_rest():
    """Just under r tau = pi/2, the amplitude takes millions of periods to decay."""
    grid = {"r": [np.pi / 2 - 1e-6, np.pi / 2 - 1e-4]}
    cube = sweep("hutchinson", {"tau": 1}, grid=grid)
    for regime in (Regime.STEADY, Regime.OSCILLATORY):
        table = lagsweep.verify(tampered(cube, regime=regime), max_steps=300_000)
        assert table.outcome.tolist() == ["unsettled"] * 2
        assert table.agrees.isna().all()


def test_a_deep_trough_is_not_an_extinction():
    """At r tau = 7.5 the troughs are under exp(-1700), and last most of the period."""
    cube = sweep("hutchinson", {"tau": 1}, grid={"r": [7.5]})
    assert only_row(cube).outcome == "agrees"
    row = only_row(tampered(cube, regime=Regime.EXTINCTION), max_steps=200_000)
    assert (row.outcome, row.found) == ("differs", "oscillatory")


def test_a_trough_that_underflows_is_not_a_loss():
    """The infection falls to about exp(-1100) before the susceptibles are back, and then recurs."""
    equations = {"S": "mu - mu*S - 2.5*S*I(t - 2)", "I": "2.5*S*I(t - 2) - (0.5 + mu)*I"}
    model = inline(equations, {"S": 0.999, "I": 0.001}, prey=["S"], predators=["I"])
    cube = sweep(model, grid={"mu": [4e-5]}, solver={"max_steps": 1000})
    wrong = tampered(cube, regime=Regime.PREDATOR_FREE, converged=False)
    assert only_row(wrong, max_steps=500_000).outcome != "agrees"
    right = tampered(cube, regime=Regime.STEADY, converged=False)
    assert only_row(right, max_steps=500_000).outcome != "differs"


def test_chaos_and_a_doubled_period():
    cube = sweep("mackey-glass", grid={"tau": [1.4, 2]})
    assert cube.converged.values.tolist() == [True, False]
    assert lagsweep.verify(cube).outcome.tolist() == ["agrees", "agrees"]
    doubled = cube.isel(tau=0)
    halved = tampered(doubled, period=doubled.period.values / 2)
    assert only_row(halved, max_steps=200_000).detail.startswith("period")
    row = only_row(doubled.assign(motion=Motion.CHAOTIC.value), max_steps=200_000)
    assert row.detail == "motion is periodic, not chaotic"
    # Chaos that has outlasted the cube's run only a little may yet end.
    at_rest = tampered(cube.isel(tau=1), regime=Regime.STEADY)
    assert only_row(at_rest, max_steps=600_000).outcome == "unsettled"
    assert only_row(tampered(at_rest, t_end=5), max_steps=600_000).outcome == "differs"


@pytest.mark.slow
def test_patterns():
    cube = sweep("taxis-ratio", grid={"alpha": [0.2, 1], "k0": [1, 10]})
    assert cube.patterned.any() and not cube.patterned.all()
    assert lagsweep.verify(cube).outcome.tolist() == ["agrees"] * 4
    wrong = tampered(cube, maximum=1.01 * cube.maximum.values)
    assert lagsweep.verify(wrong).outcome.tolist() == ["differs"] * 4


def test_the_command_fails_a_cube_that_release_0_1_0_got_wrong(tmp_path):
    """An epidemic with a conserved total: I = (2/3)/(1 + tau), and it cycles from tau = 5.4608."""
    with zipfile.ZipFile(ROOT / "tests" / "fixtures" / "wrong-labels-0.1.0.zip") as archive:
        archive.extractall(tmp_path)
    result = command(tmp_path / "immunity.zarr", "--max-steps", 1500000, "-o", tmp_path / "a.csv")
    assert result.exit_code == 1
    assert "differs: tau = 5.4: equilibrium of I is 0.104167, not 0.104381" in result.output
    assert "differs: tau = 5.5: regime is oscillatory, not steady" in result.output
    outcomes = pd.read_csv(tmp_path / "a.csv").set_index("tau").outcome
    assert outcomes[[2, 5.4, 5.5, 8]].tolist() == ["agrees", "differs", "differs", "agrees"]


def test_an_axis_keeps_the_name_of_a_column(tmp_path):
    model = inline({"x": "outcome - x"}, {"x": 0})
    lagsweep.run({"model": model, "grid": {"outcome": [3]}}, tmp_path / "a.zarr", workers=1)
    result = command(tmp_path / "a.zarr", "-o", tmp_path / "a.csv")
    assert result.exit_code == 0 and "1  100.0% agree" in result.output
    table = pd.read_csv(tmp_path / "a.csv")
    assert table[["outcome", "outcome_"]].values.tolist() == [[3, "agrees"]]


@pytest.mark.slow
def test_the_flagship_passes(tmp_path):
    lagsweep.run(ROOT / "examples" / "flagship.yaml", tmp_path / "map.zarr", workers=1)
    assert command(tmp_path / "map.zarr", "-o", tmp_path / "a.csv").exit_code == 0
    table = pd.read_csv(tmp_path / "a.csv")
    assert len(table) == 200 and (table.outcome == "agrees").mean() >= 0.9
