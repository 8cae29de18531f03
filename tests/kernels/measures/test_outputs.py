"""Outputs, against closed forms and against dense samples of the path."""

import numpy as np
import pytest

import lagsweep
from lagsweep.kernels.measures.panels import Panels
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline, labels, sweep

# For a > 0 it goes round a circle of radius sqrt(a) about (2, 0), once in 2 pi.
CIRCLE = inline(
    {"x": "(a - r2)*(x - 2) - y", "y": "(a - r2)*y + x - 2"},
    {"x": 2.5, "y": 0},
    definitions={"r2": "(x - 2)^2 + y^2"},
    parameters={"a": 1},
)
OUTPUTS = {
    "total": "x + y",
    "square": "y^2",
    "r2": "r2",
    "change": "y - y(t - pi/2)",
    "above": "y > sqrt(abs(a))/2",
    "kinked": "abs(y)",
}
FIGURES = ("minimum", "maximum", "mean")


def figures(cube, state):
    return [float(cube[name].sel(state=state)) for name in FIGURES]


@pytest.mark.parametrize("backend", ["native", pytest.param("numpy", marks=pytest.mark.slow)])
def test_figures_are_those_of_the_expression_along_the_path(backend):
    spec = {"grid": {"a": [4, -1, 1]}, "outputs": OUTPUTS, "measure": "peaks"}
    cube = sweep(CIRCLE, backend=backend, **spec)
    assert cube.state.values.tolist() == ["x", "y", *OUTPUTS] and cube.survivors.all()
    swing = 2 * np.sqrt(2)
    expected = {
        "total": [2 - swing, 2 + swing, 2],
        "square": [0, 4, 2],
        "r2": [4, 4, 4],
        "change": [-swing, swing, 0],
        "above": [0, 1, 1 / 3],
        "kinked": [0, 2, 4 / np.pi],
    }
    cycle = cube.sel(a=4)
    for name, values in expected.items():
        assert figures(cycle, name) == pytest.approx(values, abs=2e-5), name
    assert cycle.peaks.sel(state="total").values == pytest.approx(2 + swing, abs=2e-5)
    assert float(cycle.amplitude.sel(state="total")) == pytest.approx(2 * swing, abs=4e-5)
    assert float(cycle.equilibrium.sel(state="total")) == pytest.approx(2)
    rest = cube.sel(a=-1, state="total")
    assert [*figures(cube.sel(a=-1), "total"), *rest.peaks.values] == pytest.approx([2] * 35)
    assert rest.amplitude == 0


def test_outputs_change_no_state_and_no_cell_changes_another():
    spec = {"model": "digestion-holling2", "grid": {"k": [3, 1, 0.2], "tau": [2, 60]}}
    outputs = {"copy": "v", "share": "v/(u + v)", "depth": "log(u)"}
    cube = lagsweep.run(spec | {"outputs": outputs})
    assert cube.regime.equals(lagsweep.run(spec).regime)
    # A measure also goes by the classifier. The engine rounds otherwise: see test_two_forms.py.
    plain = lagsweep.run(spec | {"measure": ["peaks"]})
    for name in FIGURES:
        np.testing.assert_array_equal(cube[name].sel(state=["u", "v"]), plain[name])
    for name in FIGURES:
        np.testing.assert_allclose(*cube[name].sel(state=["copy", "v"]).T, rtol=1e-3)
    np.testing.assert_allclose(cube.minimum[..., -1], np.log(cube.minimum[..., 0]), atol=2e-3)
    alone = lagsweep.run(spec | {"outputs": outputs, "grid": {"k": [0.2], "tau": [60]}})
    assert alone.equals(cube.sel(k=[0.2], tau=[60]))

    fewer = lagsweep.run(spec | {"outputs": {"share": outputs["share"]}}, reuse=cube)
    assert fewer.encoding["cells_reused"] == 6 and fewer.equals(cube.sel(state=fewer.state))
    with pytest.warns(RuntimeWarning, match="no figures for `share`"):
        lagsweep.run(spec | {"outputs": {"share": "u/(u + v)"}}, reuse=cube)
    assert lagsweep.verify(cube.sel(k=3), n=1).agrees.all()


def test_a_cell_with_no_label_has_no_figures():
    cube = sweep(CIRCLE, outputs={"total": "x + y"}, solver={"max_steps": 5})
    assert labels(cube) == "undecided" and np.isnan(figures(cube, "total")).all()


def test_simulate_gives_outputs_with_their_delays():
    outputs = {"past": "x(t - lag)", "time_": "t", "total": "x + y"}
    spec = {"model": CIRCLE, "outputs": outputs, "grid": {"lag": [1, 3]}}
    times = np.arange(6.0)[::-1]
    paths = lagsweep.simulate(spec, times)
    assert (paths.total == paths.x + paths.y).all() and (paths.time_ == paths.time).all()
    for lag in (1, 3):
        earlier = lagsweep.simulate({"model": CIRCLE}, times - lag).x.values
        assert paths.past.sel(lag=lag).values == pytest.approx(earlier, rel=1e-6)


@pytest.mark.slow
def test_both_sides_of_a_jump_count_and_a_force_moves_an_output_at_rest():
    """x decays at rate 1 and gains a dose at each whole time; z stays at 1."""
    events = [{"every": 1, "set": {"x": "x + dose"}}]
    model = inline({"x": "-x", "z": "(1 - z)*(2 + cos(2*pi*t))"}, {"x": 1, "z": 1}, events=events)
    outputs = {"twice": "2*x", "season": "z*sin(2*pi*t)^2"}
    cube = sweep(model, grid={"dose": [1, 0]}, outputs=outputs)
    top = 2 / (1 - np.exp(-1))
    assert figures(cube.sel(dose=1), "twice") == pytest.approx([top - 2, top, 2], rel=1e-5)
    assert labels(cube) == ["oscillatory", "steady"]
    assert figures(cube.sel(dose=0), "season") == pytest.approx([0, 1, 0.5], abs=1e-7)


@pytest.mark.slow
def test_chaos_gives_a_sample_like_the_states_own():
    cube = sweep("mackey-glass", {"tau": 17}, outputs={"copy": "x"})
    assert np.isnan(cube.period)
    scatter = 0.03 * float(cube.amplitude[0])  # between two stretches of the same path
    assert figures(cube, "copy") == pytest.approx(figures(cube, "x"), abs=scatter)


@pytest.mark.slow
def test_a_cycle_that_was_solved_for_is_not_taken_from_the_path():
    """Its multiplier is within 1e-5 of -1, so the path still alternates about it."""
    cube = sweep("mackey-glass", {"tau": 1.32492}, outputs={"copy": "x", "past": "x(t - 1)"})
    for name in ("copy", "past"):
        assert figures(cube, name) == pytest.approx(figures(cube, "x"), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("past", "r"), [("gamma_delay(x, 2, 3)", 1.5), ("x(t - 2 - 0.1*x)", 0.85)])
def test_outputs_follow_gamma_delays_and_moving_lags(past, r):
    model = inline({"x": f"r*x*(1 - {past})"}, {"x": 0.5}, prey="x")
    cube = sweep(model, {"r": r}, outputs={"past": "x(t - 1)"})
    assert labels(cube) == "oscillatory"
    assert figures(cube, "past") == pytest.approx(figures(cube, "x"), rel=1e-3)


def test_panels_resolve_a_spike_and_survive_noise():
    def function(row, t):
        return np.choose(row, [1 / (1 + (1e3 * (t - 0.3)) ** 2), np.sin(1e15 * t), np.log(t - 0.5)])

    with np.errstate(all="ignore"):
        panels = Panels(function, 3, np.arange(3), np.zeros(3), np.ones(3))
        top, noise, undefined = panels.extreme(1)
    assert top == pytest.approx(1, abs=1e-9) and 0.5 < noise <= 1 and np.isnan(undefined)
    assert panels.mean()[0] == pytest.approx((np.arctan(700) + np.arctan(300)) / 1e3, rel=1e-4)


ODE = """
par a=2
x'=-a*x
init x=1
aux Rate=a*X
aux P.E.=x^2/2
aux a=a
aux w[1..2]=[j]*x
"""


def test_aux_lines_become_outputs_on_request_only(tmp_path):
    path = tmp_path / "decay.ode"
    path.write_text(ODE + "aux noise=ran(1)\n")
    assert load(path).system.reported == ("x",)
    assert load({"model": path, "outputs": ["rate"]}).system.reported == ("x", "rate")
    path.write_text(ODE)
    problem = load(path, settings=["outputs=aux"])
    paths = lagsweep.simulate(problem.spec, [0])
    found = {name: float(values[0]) for name, values in paths.items()}
    assert found == {"x": 1, "Rate": 2, "P_E_": 0.5, "a_": 2, "w1": 1, "w2": 2}


@pytest.mark.parametrize(
    ("more", "error"),
    [
        ({"outputs": {"x": "y"}}, "outputs.x: `x` is already a state or a parameter"),
        ({"outputs": {"time": "y"}}, "outputs.time: `time` would clash"),
        ({"outputs": {"a b": "y"}}, "is not a name"),
        ({"outputs": "x + y"}, "outputs: `x \\+ y` is not a name"),
        ({"outputs": ["r3"]}, "outputs.r3, column 1: unknown name `r3`"),
        ({"outputs": {"z": "x(t + 1)"}}, "outputs.z: the delay is -1"),
        ({"outputs": {"z": "integral(x, 1)"}}, "outputs.z: .* Give it a state of its own"),
        ({"outputs": {"z": "x(t - y^2)"}}, "outputs.z: the delays of an output are constant"),
        ({"outputs": {"z": "x*sin(t)"}}, "outputs.z: it depends on `t` otherwise"),
        ({"model": "taxis-linear", "outputs": {"z": "u"}}, "outputs: spatial models cannot"),
    ],
)
def test_bad_outputs_are_refused(more, error):
    with pytest.raises(lagsweep.SpecError, match=error):
        lagsweep.run({"model": CIRCLE} | more)
