"""Who is left shows: in boundaries, maps, summaries and the terminal."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app
from lagsweep.schemas.cube import REGIME_COLOURS, Regime
from lagsweep.schemas.legend import legend
from lagsweep.schemas.outcomes import Outcome
from tests.support.cells import inline, span, sweep

GENERALIST = inline(
    {"u": "u*(1 - u)*(u - 0.1) - 0.2*u*v", "v": "0.2*v*(1 - v(t - 1)/(u(t - 1) + 0.1))"},
    {"u": "u0", "v": 0.6},
    prey="u",
    predators="v",
)
STARTS = {"u0": [0.05, 0.3, 0.9]}


def test_the_loss_of_the_prey_is_a_boundary():
    table = lagsweep.boundaries({"model": GENERALIST, "grid": STARTS})
    assert table[["detail", "change"]].values.tolist() == [["basin_edge", "u persists"]]
    assert table.u0[0] == pytest.approx(0.1848533, rel=1e-5)


def test_so_is_a_jump_between_two_positive_equilibria():
    model = inline({"x": "-(x - 1)*(x - 2)*(x - 3)"}, {"x": "x0"}, prey="x")
    table = lagsweep.boundaries({"model": model, "grid": {"x0": [0.5, 1.7, 2.6, 4]}})
    assert table[["detail", "change"]].values.tolist() == [["basin_edge", "x jumps from 1 to 3"]]
    assert table.x0[0] == pytest.approx(2, rel=1e-5)


def test_the_threshold_is_the_only_edge_of_a_basin():
    model = inline({"x": "x*(x - 0.2)*(1 - x(t - tau))"}, {"x": "x0"}, prey="x")
    grid = {"tau": [1, 2.2], "x0": [0.1, 0.5, 0.9, 1.3]}
    table = lagsweep.boundaries({"model": model, "grid": grid}, along="x0")
    assert table[["tau", "detail"]].values.tolist() == [[1, "basin_edge"], [2.2, "basin_edge"]]
    np.testing.assert_allclose(table.x0, 0.2, rtol=1e-4)


def test_a_rate_of_zero_is_no_boundary():
    model = inline({"x": "r*x*(1 - x(t - tau))"}, {"x": 0.5}, prey="x")
    grid = {"r": span(0, 2, 21), "tau": [0.5, 1, 2]}
    table = lagsweep.boundaries({"model": model, "grid": grid}, along="r")
    assert table.detail.tolist() == ["hopf", "hopf"]
    np.testing.assert_allclose(table.r * table.tau, np.pi / 2)


def test_the_map_gives_the_loss_a_colour_and_a_name():
    ax = sweep(GENERALIST, grid=STARTS).lagsweep.plot_regimes()
    (key,) = ax.figure.legends or [ax.get_legend()]
    assert [text.get_text() for text in key.get_texts()] == ["steady", "steady, without $u$"]
    mesh = ax.collections[0]
    with_prey, without = (patch.get_facecolor() for patch in key.get_patches())
    assert with_prey != without
    drawn = mesh.to_rgba(mesh.get_array()).reshape(-1, 4)
    np.testing.assert_allclose(drawn, [without, with_prey, with_prey])


def test_the_summary_tells_them_apart_on_request():
    accessor = sweep(GENERALIST, grid=STARTS).lagsweep
    assert accessor.summary().cells["steady"] == 3
    assert accessor.summary(survivors=True).cells.to_dict() == {
        ("steady", ""): 2,
        ("steady", "u"): 1,
    }


def test_the_terminal_tells_them_apart(tmp_path):
    (tmp_path / "spec.json").write_text(json.dumps({"model": GENERALIST, "grid": STARTS}))
    result = CliRunner().invoke(
        app, ["run", str(tmp_path / "spec.json"), "-o", str(tmp_path / "z")]
    )
    lines = [" ".join(line.split()) for line in result.output.splitlines()]
    assert {"o steady 2 66.7%", "A steady 1 33.3% without u", "A" * 11 + "o" * 33} <= set(lines)


def test_a_legend_names_only_what_the_regime_leaves_unsaid_and_stays_short():
    counts = {Outcome(Regime.STEADY, (place,)): 10 - place for place in range(6)}
    counts |= {Outcome(Regime.PREDATOR_FREE, (5,)): 1, Outcome(Regime.PREDATOR_FREE, (0, 5)): 1}
    entries = list(dict.fromkeys(legend(counts, "abcdef", ["f"]).values()))
    assert [entry.label for entry in entries] == [
        "predator-free",
        "predator-free, without a",
        *(f"steady, without {state}" for state in "abcd"),
        "steady, with other losses",
    ]
    assert entries[0].colour == REGIME_COLOURS[Regime.PREDATOR_FREE]
    assert len({entry.colour for entry in entries}) == len(entries)
