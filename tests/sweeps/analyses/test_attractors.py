"""Attractors and their basins, against exact shares."""

import numpy as np
import pytest

import lagsweep
from tests.support.cells import inline

ALLEE = {"x": "-x + 2.5*x(t - 2)^2/(1 + x(t - 2)^2)"}
RIVALS = {"x": "x*(1 - x - 2*y(t - tau))", "y": "y*(1 - y - 2*x(t - tau))"}


def found(model, over, n=256, backend="native", **spec):
    return lagsweep.attractors({"model": model, **spec}, over, n, backend=backend, workers=1)


def assert_share(row, exact, n):
    assert abs(row.share - exact) < 4 * np.sqrt(exact * (1 - exact) / n)
    assert row.low < exact < row.high


@pytest.mark.parametrize(
    "history, over, exact",
    [
        (1, {"x": [0, 3]}, 1 / 6),
        (1, {"x": {"start": 0.003, "stop": 3, "scale": "log"}}, 0.740616),
        ("b + (b - a)*t/2", {"a": [0, 3], "b": [0, 3]}, 0.057466),
    ],
)
def test_a_share_belongs_to_its_histories(history, over, exact):
    model = inline(ALLEE, {"x": history}, prey="x", parameters={"a": 1, "b": 1})
    table = found(model, over, 2048)
    assert table.regime.tolist() == ["extinction", "steady"]
    np.testing.assert_allclose(table.max_x, [0, 2])
    assert_share(table.iloc[0], exact, 2048)
    assert table.share.sum() == 1


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_the_listed_history_reaches_each_and_the_default_range_holds_both(backend):
    model = inline(ALLEE, {"x": 0.1}, prey="x")
    table = found(model, None, 8, backend)
    assert table.attrs["over"] == {"x": {"start": 0, "stop": pytest.approx(3), "scale": "linear"}}
    assert (table.history_x > 0.5).tolist() == [False, True]


def test_two_rivals_keep_their_numbers_and_a_small_basin_is_listed():
    model = inline(RIVALS, {"x": 0.5, "y": 0.5}, prey=["x", "y"])
    table = found(model, {"x": [0, 2], "y": [0, 1]}, grid={"tau": [1, 5]})
    assert table.attractor.tolist() == [0, 1, 0, 1]
    for _, row in table[table.max_x > 0].iterrows():
        assert_share(row, 3 / 4, 256)
    table = found(model, {"x": [0, 1], "y": [0.9, 2]}, 32, grid={"tau": [1, 5]})
    np.testing.assert_allclose(table[["max_x", "max_y"]], [[0, 1], [1, 0]] * 2)
    assert table.share.tolist() == [1, 0, 1, 0]


def test_neither_the_rest_nor_the_cycle_on_the_diagonal_is_listed():
    model = inline(RIVALS, {"x": "a", "y": "a"}, prey=["x", "y"], parameters={"a": 1})
    table = found(model, {"a": [0.1, 1]}, 8, grid={"tau": [1, 5]})
    assert table.regime.tolist() == ["steady", "steady", "undecided"] * 2
    np.testing.assert_allclose(table[table.attractor >= 0].max_x, [0, 1, 0, 1])


def test_rest_inside_an_unstable_cycle():
    over = {"u": [0.05, 1], "v": [0.005, 0.15]}
    table = found("fear-holling2", over, 512, parameters={"r0": 0.12, "k": 60})
    assert table.regime.tolist() == ["steady", "oscillatory"]
    assert_share(table.iloc[0], 0.229657, 512)
    assert table.period[1] == pytest.approx(179.6258, rel=1e-5)
    np.testing.assert_allclose(table.max_u, [0.29411765, 2.142435], rtol=2e-5)


def test_a_continuum_is_named_as_one():
    model = inline({"x": "x(t - 1) - x"}, {"x": "b + (b - a)*t"}, parameters={"a": 1, "b": 1})
    (row,) = found(model, {"a": [0, 1], "b": [0, 1]}).itertuples()
    assert (row.continuum, row.share) == (True, 1)
    assert 0 < row.min_x < 0.06 and 0.94 < row.max_x < 1


def test_a_cycle_and_its_mirror_image_are_two():
    """A point goes round the unit circle, the way that its history did."""
    turning = "(x(t - 1)*y - y(t - 1)*x)"
    rates = {
        "x": f"x*(1 - x^2 - y^2) - 1.3*{turning}*y",
        "y": f"y*(1 - x^2 - y^2) + 1.3*{turning}*x",
    }
    model = inline(rates, {"x": "cos(a*t)", "y": "sin(a*t)"}, parameters={"a": 1})
    table = found(model, {"a": [-1, 2]}, 64)
    cycles = table[table.regime == "oscillatory"]
    np.testing.assert_allclose(sorted(cycles.share), [1 / 3, 2 / 3], atol=0.03)


def test_chaos_is_one_attractor_and_a_blow_up_has_its_row():
    table = found("mackey-glass", {"x": [0.1, 1.5]}, 32, parameters={"tau": 2})
    assert (table.regime.tolist(), table.share.tolist()) == (["oscillatory"], [1])
    table = found(inline({"x": "x^2 - x"}, {"x": 0.5}), {"x": [-1, 3]}, 32)
    assert (table.regime.tolist(), table.share.tolist()) == (["steady", "failed"], [0.5, 0.5])


@pytest.mark.parametrize(
    "over, n, words",
    [
        ({"x": [-1, 1]}, 8, "over.x: it leaves the bounds"),
        ({"r": [0, 1]}, 8, "over.r: the equations use `r`"),
        ({"z": [0, 1]}, 8, "over.z: unknown"),
        ({"x": [1]}, 8, "over.x: a range has two ends"),
        ({"x": [0, 1]}, 0, "n: .* is not a count"),
    ],
)
def test_bad_arguments(over, n, words):
    with pytest.raises(lagsweep.SpecError, match=words):
        found("hutchinson", over, n)
