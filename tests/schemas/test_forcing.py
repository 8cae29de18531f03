"""The period and the end of a force, read from the equations."""

import json
from math import log, nan, pi

import numpy as np
import pytest
from typer.testing import CliRunner

import lagsweep
from lagsweep import SpecError
from lagsweep.cli import app
from lagsweep.schemas.problems.forcing import check_labellable, forcing, forcing_of
from lagsweep.schemas.problems.loading import load


def problem(rate, grid=None, **model):
    model = {"equations": {"x": rate}, "history": {"x": 1}, **model}
    return load({"model": model, "grid": grid or {}})


def read(rate, grid=None, **model):
    checked = problem(rate, grid, **model)
    return forcing_of(checked.system, checked.cells(np.arange(checked.n_cells)))


@pytest.mark.parametrize(
    ("rate", "period"),
    [
        ("-x", 0),
        ("x*(1 + 0.8*cos(2*pi*t/5) - x(t - 1))", 5),
        ("sin(t - x)", 2 * pi),
        ("tan(t/2 + 1)", 2 * pi),
        ("sin(2*t) + x*cos(3*t)", 2 * pi),
        ("sin(2*pi*t/365) + x*sin(2*pi*t/7)", 2555),
        ("sin(t + 0.5*sin(t/2))", 4 * pi),
        ("sin(t)^2", pi),
        ("sin(t)^3", 2 * pi),
        ("(x*sin(t))^2", pi),
        ("abs(cos(t) - sin(3*t))", pi),
        ("abs(1 + cos(t))", 2 * pi),
        ("x*sin(t)*cos(t)", pi),
        ("sin(t)*cos(2*t)", 2 * pi),
        ("mod(t, 0.3) < 0.1", 0.3),
        ("sin(2*t) + (sin(t) > 0.99999)", 2 * pi),
        ("mod(floor(t), 7) < 5", 7),
        ("if(x > sin(t), 1, cos(t/2))", 4 * pi),
        ("max(0, sin(t), x)", 2 * pi),
        ("integral(x*cos(t), 1)", 2 * pi),
        ("t - x", nan),
        ("t*sin(t)", nan),
        ("x > t", nan),
        ("floor(t)", nan),
        ("sin(t^2)", nan),
        ("sin(t^2) > 0.9999", nan),
        ("sin(t) + sin(sqrt(2)*t)", nan),
        ("sin(x*t)", nan),
        ("1/(1 + t)", nan),
        ("log(1 + t)", nan),
        ("exp(-t)*(exp(2*t) + x)", nan),
        ("x/exp(-t)", nan),
    ],
)
def test_the_least_period_is_read(rate, period):
    assert read(rate).period == pytest.approx([period], rel=1e-12, nan_ok=True)


@pytest.mark.parametrize(
    ("rate", "earliest", "latest", "period"),
    [
        ("10*(t < 50) - x", 50, 50, 0),
        ("heaviside(t - 3)*heaviside(3.001 - t)", 3.001, 3.001, 0),
        ("abs(t - 50) < 1", 51, 51, 0),
        ("(t^2 > 100)*(t^2 < 101)", 101**0.5, 11, 0),
        ("x*min(t/10, 1)", 10, 10, 0),
        ("min(floor(t), 3)", 3, 5, 0),
        ("min(t, 9, t/2, 4, 7)", 8, 9, 0),
        ("(t < 5)*t*x", 5, 5, 0),
        ("(t < 5)*sin(t^2)", 5, 5, 0),
        ("(t > 20)*sin(t)", 20, 20, 2 * pi),
        ("if(t < 7, t^2, cos(t))", 7, 7, 2 * pi),
        ("sin(max(t - 5, 0))", 5, 5, 2 * pi),
        ("x*exp(-t)", log(1e14), 35, 0),
        ("1 + 1e20*exp(-t)", log(1e34), 85, 0),
        ("x*t^2*exp(-t)*sin(t)", 38, 45, 0),
        ("exp(-(t - 1000)^2)", 1005, 1007, 0),
        ("1/(1 + exp(t - 50))", 80, 85, 0),
        ("tanh(t/100)*cos(t)", 1600, 1800, 2 * pi),
        ("exp(-t) > 0.5", log(2), 0.75, 0),
        ("integral(x*(t < 4), 2)", 6, 6, 0),
    ],
)
def test_a_force_ends_or_starts_to_repeat(rate, earliest, latest, period):
    found = read(rate)
    assert earliest - 1e-12 <= found.end[0] <= latest + 1e-12
    assert found.period == pytest.approx([period])


def test_each_cell_has_its_own_period_and_end():
    grid = {"a": [0, 1], "T": [2, 3, pi], "stop": [4, 9]}
    rate = "a*sin(2*pi*t/T) + sin(2*pi*t/4) + exp(-t/stop)*x"
    found = read(rate, grid)
    assert found.period[::2] == pytest.approx([4, 4, 4, 4, 12, nan], nan_ok=True)
    assert found.end == pytest.approx(np.tile([4, 9], 6) * log(1e14), rel=0.07)
    checked = problem(rate, grid)
    for cell, column in enumerate(checked.cells(np.arange(12)).T):
        alone = forcing(checked.system, dict(zip(checked.system.parameters, column, strict=True)))
        np.testing.assert_array_equal(alone.period, found.period[cell])
        np.testing.assert_array_equal(alone.end, found.end[cell])


@pytest.mark.parametrize(
    ("event", "end", "period"),
    [
        ({"at": 30, "set": {"x": "x + t"}}, 30, 0),
        ({"every": 3, "set": {"x": "x/2"}}, 0, 3),
        ({"every": 3, "start": 10, "set": {"x": "x/2"}}, 10, 3),
        ({"every": 3, "set": {"x": "x + cos(pi*t)"}}, 0, 6),
        ({"every": 3, "set": {"x": "x + (t < 20)"}}, 20, 0),
        ({"every": 3, "set": {"x": "x + t"}}, 0, nan),
        ({"when": "x > 1", "set": {"x": 0}}, 0, 0),
        ({"when": "x > sin(t)", "set": {"x": 0}}, 0, 2 * pi),
        ({"when": "t > 8", "set": {"x": "t"}}, 8, 0),
    ],
)
def test_events_are_forces(event, end, period):
    found = read("-x", events=[event])
    assert found.end == pytest.approx([end])
    assert found.period == pytest.approx([period], nan_ok=True)


def test_a_pulse_that_changes_nothing_is_no_force():
    events = [{"every": "T", "set": {"x": "(1 - p)*x + d"}}]
    found = read("-x", {"T": [2], "p": [0, 0.5], "d": [0, 1]}, events=events)
    assert found.period.tolist() == [0, 2, 2, 2]


def test_a_stated_period_serves_where_none_can_be_read():
    rate = "a*sin(2*pi*t/67) + a*sin(2*pi*t/71)"
    assert np.isnan(read(rate, {"a": [1]}).period).all()
    assert read(rate, {"a": [0, 1]}, forcing_period="67*71").period.tolist() == [0, 4757]


@pytest.mark.parametrize(
    ("rate", "events"),
    [("x*sin(t)", []), ("t - x", []), ("-x", [{"every": 2, "set": {"x": 1}}])],
)
def test_a_wrong_stated_period_is_refused(rate, events):
    with pytest.raises(SpecError, match="forcing_period: the model does not repeat after"):
        check_labellable(problem(rate, events=events, forcing_period=3))


def test_a_force_is_refused_only_if_no_cell_can_be_labelled():
    check_labellable(problem("a*t - x", {"a": [0, 1]}))
    with pytest.raises(SpecError, match=r"equations.x: the force is not seen to repeat.*simulate"):
        check_labellable(problem("a*t - x", {"a": [1, 2]}))


def test_run_refuses_what_simulate_takes(tmp_path):
    spec = problem("t - x").as_dict()
    with pytest.raises(SpecError, match="not seen to repeat"):
        lagsweep.run(spec, tmp_path / "cube.zarr")
    assert not any(tmp_path.iterdir())
    path = lagsweep.simulate(spec, [2.0], backend="numpy")
    assert path.x.item() == pytest.approx(1 + 2 * np.exp(-2))


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("cos(2*pi*t/a)", "Force: period 2 to 3\n"),
        ("x*(t < a)", "Force: constant, from the time 2 to 3\n"),
        ("(a - 2)*t", "in some cells it never repeats or ends"),
        ("a*t", "Force: `run` will refuse it. equations.x: the force is not seen to repeat"),
    ],
)
def test_check_reports_the_force(tmp_path, rate, words):
    path = tmp_path / "spec.json"
    path.write_text(json.dumps(problem(rate, {"a": [2, 3]}).as_dict()))
    assert (
        words
        in CliRunner()
        .invoke(app, ["check", str(path), "--no-estimate"], catch_exceptions=False)
        .stdout
    )
