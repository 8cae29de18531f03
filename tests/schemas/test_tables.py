"""Measured inputs: in our own models, and from the files of an XPPAUT model."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import lagsweep
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline, labels, sweep

WARMTH = {"x": [0, 1, 2], "y": [5, 9, 4]}
RANDOM = np.random.default_rng(0)
POINTS = {
    "two": np.array([0.5, 2]),
    "even": np.linspace(0.5, 6, 56),
    "uneven": np.sort(RANDOM.uniform(0.5, 6, 11)),
}


def model_with(table, rate="warmth(t)", start=0):
    return inline({"x": rate}, {"x": start}, tables={"warmth": table})


@pytest.mark.parametrize("backend", ["native", "numpy"])
@pytest.mark.parametrize("spacing", POINTS)
def test_the_area_under_a_table_is_exact(spacing, backend):
    x = POINTS[spacing]
    y = np.random.default_rng(1).normal(size=len(x))
    times = np.union1d(x, [0, 0.3, 3.33, 8])
    spec = {"model": model_with({"x": x, "y": y})}
    found = lagsweep.simulate(spec, times, backend=backend).x
    expected = cumulative_trapezoid(np.interp(times, x, y), times, initial=0)
    np.testing.assert_allclose(found, expected, atol=1e-11)


def test_a_table_ends_as_a_force_or_repeats_as_a_season():
    assert sweep(model_with(WARMTH, "warmth(t) - x"))["mean"].item() == pytest.approx(4)
    cube = sweep(model_with(WARMTH, "warmth(mod(t, 2)) - x"))
    assert labels(cube) == "oscillatory" and cube.period == pytest.approx(2)
    assert cube["mean"].item() == pytest.approx(13.5 / 2, rel=1e-5)


def test_a_table_of_a_delayed_state_has_its_slope_in_the_roots():
    """At x = 1.5 the slope is -5, so the Hopf point is at 5 r = pi/2."""
    cube = sweep(model_with(WARMTH, "r*(warmth(x(t - 1)) - 6.5)", 1.6), grid={"r": [0.3]})
    assert labels(cube) == ["steady"] and cube["mean"].item() == pytest.approx(1.5)
    root = complex(cube.growth_rate.item(), cube.frequency.item())
    assert root == pytest.approx(-1.5 * np.exp(-root))


def test_a_table_of_a_parameter_serves_rates_histories_and_ties():
    model = model_with(WARMTH, "warmth(a) + b - x", "warmth(a)")
    cube = sweep(model, {"b": "warmth(a)/2"}, grid={"a": [-1, 0.5, 1.2, 3]})
    np.testing.assert_allclose(cube["mean"].squeeze(), 1.5 * np.array([5, 7, 8, 4]))


def test_its_values_are_part_of_the_sweep():
    first, second = (load({"model": model_with(WARMTH | {"y": [5, 9, y]})}) for y in (4, 3))
    assert first.differences(second) == ["`equations.x`"]
    assert load(first.as_dict(), files=False).same_sweep(first)


@pytest.mark.parametrize(
    "text",
    [
        "day,degrees\n0,5\n1,9\n2,4\n",
        "0,5\n1,9\n2,4\n",
        "day,,degrees\n0,,5\n1,,9\n2,,4\n",
        "y,x\n5,0\n9,1\n4,2\n",
        "day of year;air (°C)\r\n0;5,0\r\n1;9,0\r\n2;4,0\r\n",
        "0.0e+00 5.0e+00\n1 9\n2 4\n",
    ],
)
def test_a_file_beside_the_model_is_inlined(tmp_path, text):
    (tmp_path / "warmth.csv").write_text(text, encoding="utf-8")
    (tmp_path / "m.yaml").write_text(
        "equations: {x: warmth(t)}\nhistory: {x: 0}\ntables: {warmth: warmth.csv}", encoding="utf-8"
    )
    for spec in (tmp_path / "m.yaml", {"model": tmp_path / "m.yaml"}):
        assert load(spec).as_dict()["model"]["tables"] == {"warmth": WARMTH}


@pytest.mark.parametrize(
    ("table", "rate", "message"),
    [
        ({"x": [0, 2, 1], "y": [1, 2, 3]}, "warmth(t)", r"warmth\.x: 1 follows 2"),
        ({"x": [0, 1], "y": [1]}, "warmth(t)", "as many of each"),
        (WARMTH, "warmth*x", r"is a table\. Write warmth\(t\)"),
        ("warmth.csv", "warmth(t)", "cannot name a file"),
    ],
)
def test_refusals(table, rate, message):
    with pytest.raises(lagsweep.SpecError, match=message):
        load({"model": model_with(table, rate)}, files=False)


@pytest.mark.parametrize("first", ["0,NA", "O,5"])
def test_a_bad_first_row_is_not_taken_for_a_header(tmp_path, first):
    (tmp_path / "warmth.csv").write_text(f"{first}\n1,9\n2,4\n", encoding="utf-8")
    with pytest.raises(lagsweep.SpecError, match=r"line 1: .* is not a number"):
        load({"model": model_with(str(tmp_path / "warmth.csv"))})


def simulate_ode(tmp_path, text, times):
    (tmp_path / "m.ode").write_text(text, encoding="utf-8")
    return lagsweep.simulate(tmp_path / "m.ode", times)


def test_an_xppaut_table_is_read_from_its_file_and_goes_on_beyond_its_ends(tmp_path):
    (tmp_path / "w.tab").write_text("3\n0\n2\n5\n9\n4\n", encoding="utf-8")
    path = simulate_ode(tmp_path, "table w w.tab\nx'=w(t)\ny'=w(1)\n", [1, 3])
    np.testing.assert_allclose([path.x, path.y], [[7, 13.5 + 1.5], [9, 27]])


@pytest.mark.parametrize("value", ["1,5", "1 9"])
def test_a_line_of_an_xppaut_table_has_one_number(tmp_path, value):
    (tmp_path / "w.tab").write_text(f"3\n0\n2\n5\n{value}\n4\n", encoding="utf-8")
    with pytest.raises(lagsweep.SpecError, match=r"line 5 of `w\.tab` has more than one number"):
        simulate_ode(tmp_path, "table w w.tab\nx'=w(t)\n", [1])


def test_a_missing_xppaut_table_is_named_with_its_line(tmp_path):
    with pytest.raises(lagsweep.SpecError, match=r"line 1: its table .*w\.tab: cannot read"):
        simulate_ode(tmp_path, "table w w.tab\nx'=w(t)\n", [1])


@pytest.mark.parametrize(
    ("text", "warning", "expected"),
    [
        ("par 2k=0.5\nw'=-2k*w*2e0/2\ninit w=1", "`2k` is called `_2k`", {"w": np.exp(-1)}),
        ("w'=-w\nring of cells\ninit w=1", "line 2: `ring of cells` is no", {"w": np.exp(-2)}),
        (
            "period'=0\nw'=1\nglobal 1 w-0.75 {period=t;w=0}",
            "`period` is called `period_`",
            {"w": 0.5, "period_": 1.5},
        ),
    ],
)
def test_what_xppaut_lets_pass_is_read_with_a_warning(tmp_path, text, warning, expected):
    with pytest.warns(RuntimeWarning, match=warning):
        path = simulate_ode(tmp_path, text, [2])
    assert {name: path[name].item() for name in expected} == pytest.approx(expected, rel=1e-6)
