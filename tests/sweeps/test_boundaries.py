"""Folds on any grid, conserved totals, and the finer names of crossings."""

import numpy as np
import pandas as pd
import pytest

import lagsweep
from tests.support.bifurcations import (
    ALLEE,
    BUDWORM,
    IMMUNITY,
    PLANKTON,
    allee_connection,
    budworm_folds,
)
from tests.support.cells import inline, span


@pytest.mark.parametrize(
    "q, grid",
    [
        (10, span(0.4, 0.6, 5)),
        (10, span(0.3, 0.7, 8)),
        (10, [0.1, 3]),
        (10, span(0.01, 100, 7, "log")),
        (5.25, [0.2, 2]),  # beside the cusp: both folds lie within one interval of the fine mesh
        (2000, span(0.001, 1, 4, "log")),  # the lower branch is a two-thousandth of the upper
    ],
)
def test_folds_are_found_on_any_grid(q, grid):
    table = lagsweep.boundaries({"model": BUDWORM, "parameters": {"q": q}, "grid": {"r": grid}})
    folds = budworm_folds(q)
    expected = folds[folds > (grid["start"] if isinstance(grid, dict) else grid[0])]
    assert table.kind.tolist() == table.detail.tolist() == ["fold"] * len(expected)
    np.testing.assert_allclose(table.r, expected, rtol=1e-8)


@pytest.mark.parametrize(
    "model, grid, value",
    [
        (IMMUNITY, {"tau": [2, 5.4, 5.45, 5.5, 5.52, 8]}, 5.460816093),
        (PLANKTON, {"NT": [1.655, 1.66, 2.6]}, 1.658072),
    ],
    ids=["immunity", "plankton"],
)
def test_a_hopf_point_on_the_level_of_a_conserved_total(model, grid, value):
    table = lagsweep.boundaries({"model": model, "grid": grid})
    assert table.kind.tolist() == ["hopf"]
    assert table.iloc[0, 0] == pytest.approx(value, rel=1e-6)
    assert model is PLANKTON or table.frequency[0] == pytest.approx(0.7233881531, rel=1e-8)


@pytest.mark.slow
def test_a_pitchfork_is_one_row():
    model = inline({"x": "-x + tanh(g*x(t - 1))"}, {"x": 0.3})
    table = lagsweep.boundaries({"model": model, "grid": {"g": [0.4, 1.7]}})
    assert table[["kind", "detail"]].values.tolist() == [["transcritical", "pitchfork"]]
    assert table.g[0] == pytest.approx(1, rel=1e-9)


def test_the_edge_of_a_basin_just_short_of_a_fold_of_cycles():
    spec = {"model": "maturation", "parameters": {"tau": 0.02}, "grid": {"k": [50, 60, 62, 70]}}
    table = lagsweep.boundaries(spec)
    assert table.detail.tolist() == ["hopf", "basin_edge"]
    assert table.k[1] == pytest.approx(63.8809, rel=1e-4)


@pytest.mark.slow
def test_a_cycle_that_ends_on_saddles():
    table = lagsweep.boundaries({"model": ALLEE, "grid": {"m": [0.7, 0.745]}})
    assert table[["kind", "detail"]].values.tolist() == [["other", "homoclinic"]]
    assert table.m[0] == pytest.approx(allee_connection(), rel=1e-6)


@pytest.mark.slow
def test_an_axis_may_still_be_called_detail():
    model = inline({"x": "x*(1 - x(t - detail))"}, {"x": 0.5})
    table = lagsweep.boundaries({"model": model, "grid": {"detail": [1, 2]}})
    assert (table.detail[0], table.detail_[0]) == (pytest.approx(np.pi / 2), "hopf")


@pytest.mark.slow
def test_workers_do_not_change_the_table():
    spec = {"model": BUDWORM, "grid": {"q": span(6, 12, 40), "r": span(0.3, 0.7, 5)}}
    alone = lagsweep.boundaries(spec, "r", workers=1)
    pd.testing.assert_frame_equal(lagsweep.boundaries(spec, "r", workers=2), alone)
    np.testing.assert_allclose(alone.r, np.concatenate([budworm_folds(q) for q in alone.q[::2]]))
