"""Text is read as it was meant, or refused; never as something else."""

import math

import numpy as np
import pytest

import lagsweep
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline, labels


def rate(text, declared=None, given=None, **model):
    """u' at u = 2, with `declared` in the model and `given` in the spec; as stored, too."""
    model = inline({"u": text}, {"u": 2}, parameters=declared or {}, **model)
    problem = load({"model": model, "parameters": given or {}})
    assert load(problem.as_dict()).same_sweep(problem)
    system = problem.system
    return evaluate(system.equations["u"], problem.fixed, history=system.history)


@pytest.mark.parametrize(
    ("model", "grid", "value"),
    [
        (inline({"u": "mu - m_u"}, {"u": 0}, parameters={"mu": 1}), {"m_u": [0.25, 0.5]}, 0.75),
        (inline({"u": "pi + 0*p_i"}, {"u": 0}, parameters={"p_i": 0.2}), {}, math.pi),
        (inline({"u": "max(0,1-u)"}, {"u": 0.5}), {}, 1 - 0.5 / math.e),
    ],
)
def test_trajectories(model, grid, value):
    trajectories = lagsweep.simulate({"model": model, "grid": grid}, [1], "numpy")
    assert list(trajectories.u.dims) == [*grid, "time"]
    assert trajectories.u.values.flat[0] == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "declared", "given", "value"),
    [
        # Two declared names stay two.
        ("mu - m_u", {"m_u": 1}, {"mu": 5}, 4),
        ("μ - m_u", {"mu": 5}, {"m_u": 1}, 4),
        ("a12 - a_12", {"a12": 5}, {"a_12": 1}, 4),
        ("beta - β", {"beta": 5}, {"β": 1}, 4),
        ("k1 - k_1", {}, {"k1": 5, "k_1": 1}, 4),
        ("u - u_", {}, {"u_": 5}, -3),
        ("t_", {}, {"t_": 5}, 5),
        # One name in several spellings stays one.
        ("r0", {"r0": 1}, {"r_0": 5}, 5),
        ("r_0", {"r0": 1}, {"r_0": 5}, 5),
        ("r0 + r_0 + r₀", {"r0": 1}, {"r0": 5}, 15),
        ("τ", {}, {"tau": 5}, 5),
        ("x_i", {"xi": 5}, {}, 5),
        ("xᵢ", {"x_i": 5}, {}, 5),
        ("xi", {}, {"x_i": 5}, 5),
        ("lambda", {"lambda": 1}, {"lambda_": 5}, 5),
        # The constant yields to its own spellings only.
        ("π*p_i", {"p_i": 2}, {}, 2 * math.pi),
        ("pi*p_i", {}, {"p_i": 2}, 2 * math.pi),
        ("pi*pᵢ", {"pᵢ": 2}, {}, 2 * math.pi),
        ("pi*pi_", {"pi_": 2}, {}, 2 * math.pi),
        ("pi", {"π": 2}, {}, 2),
        ("π", {"pi": 2}, {}, 2),
        ("pi", {}, {"π": 2}, 2),
        ("π*p_i", {"pi": 2, "p_i": 3}, {}, 6),
        ("pi*p_i", {"p_i": 3}, {"pi": 2}, 6),
    ],
)
def test_names(text, declared, given, value):
    assert rate(text, declared, given) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "declared", "given", "message"),
    [
        ("mu - m_u", {"mu": 1}, {}, "look like two names"),
        ("x_i1 - xi_1", {}, {"x_i1": 1}, "look like two names"),
        ("m_u", {"μ": 1}, {}, "unknown name `m_u`"),
        ("p_i", {}, {}, "unknown name `p_i`"),
        ("pi", {}, {"p_i": 1}, "unknown parameter `p_i`"),
    ],
)
def test_a_name_without_a_value_takes_no_other(text, declared, given, message):
    with pytest.raises(lagsweep.SpecError, match=message):
        rate(text, declared, given)


def test_a_definition_captures_no_function_and_no_key():
    definitions = {"s_in": "3*u", "m_in": "5", "g1": "7"}
    assert rate("sin(u) + min(s_in, m_in)", definitions=definitions) == math.sin(2) + 5
    assert rate("g1 - g_1", given={"g_1": 1}, definitions=definitions) == 6
    model = inline({"s_in": "-s_in(t - 1)", "y": 0}, {"s_in": 7, "y": "sin(t + 1)"})
    assert evaluate(load({"model": model}).system.history["y"], {}) == math.sin(1)


def test_a_parameter_does_not_capture_the_position():
    model = inline({"u": 0}, {"u": "x + x_"}, parameters={"x_": 1}, space={"length": 1})
    history = load({"model": model}).system.history["u"]
    assert evaluate(history, {"x_": 1}, position=0.25) == 1.25


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("max(0,5*u)", 10),
        ("min(u^2,3+u)", 4),
        ("min(1,max(0,3-u))", 1),
        ("max(u,0.5,3)", 3),
        ("max(u, 0, 5)", 5),
        ("integral(u^2,3*1)", 12),
        ("2·10^2 + 3·10² + 2·1.5 + 2·u", 507),
        ("u^2·3 + u²·3", 24),
    ],
)
def test_commas_and_dots_that_can_mean_one_thing(text, value):
    assert rate(text) == pytest.approx(value)


@pytest.mark.parametrize("text", ["max(0,5*u, 1)", "max(u,0,5)", "exp(0,5*u)", "0·5*u", "u + 1·25"])
def test_a_possible_decimal_mark_is_refused(text):
    with pytest.raises(lagsweep.SpecError, match=r"decimal (comma|point)"):
        rate(text)


@pytest.mark.parametrize("values", ["[0,05]", "[1,000]"])
def test_a_list_does_not_split_a_number(tmp_path, values):
    (tmp_path / "a.yaml").write_text(f"model: hutchinson\ngrid:\n  r: {values}")
    with pytest.raises(lagsweep.SpecError, match=r"grid.r: .*decimal comma"):
        load(tmp_path / "a.yaml")


def test_a_pasted_fence_is_named(tmp_path):
    (tmp_path / "a.yaml").write_text("```yaml\nmodel: hutchinson\n```")
    with pytest.raises(lagsweep.SpecError, match="Markdown fence"):
        load(tmp_path / "a.yaml")


PAIR = """\
par b=2
x'=x*(1-x)-x*y
y'=b*delay(x,1)*delay(y,1)-0.5*y
x(0)=0.8
y(0)=0.3
"""


@pytest.fixture
def ode(tmp_path):
    def write(text, name="a.ode"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("@ meth=discrete", "discrete"),
        ("@ total=100, METHOD=Disc, dt=1", "discrete"),
        ("@meth = d # iterate", "discrete"),
        ("@ total=100 \\\n meth=discrete", "discrete"),
        ("@ meth=discrete \\", "discrete"),
        ("z(t+1)=z/2", "discrete"),
        ("Z ( T + 1 ) = z/2", "discrete"),
        ("@ dt=-0.01", "backwards"),
        ("options map.opt", "option files"),
        ("!start=2*X", "uses a state"),
    ],
)
def test_xppaut_lines_that_change_the_motion_are_refused(ode, line, message):
    with pytest.raises(lagsweep.SpecError, match=rf"a.ode, line \d: .*{message}"):
        load(ode(PAIR + line))


@pytest.mark.parametrize("name", ["a.dis", "a.dif"])
def test_xppaut_files_of_maps_are_refused(ode, name):
    with pytest.raises(lagsweep.SpecError, match="discrete"):
        load(ode(PAIR, name))


@pytest.mark.parametrize(
    "line",
    [
        "@ meth=qualrk, dt=1e-2, delay=10, xlo=-1 # not meth=discrete",
        "# @ meth=discrete",
        "set map {meth=discrete}",
        "only x",
        "done # of the model\n@ meth=discrete",
        "# Predator-prey model: x, y",
        "# predator: Holling type II",
        "# prey growth is logistic in x",
        "# x is the prey",
        "# predation: b",
        "aux z=x # prey",
    ],
)
def test_xppaut_lines_that_change_nothing(ode, line):
    assert load(ode(PAIR + line, "b.ode")).same_sweep(load(ode(PAIR)))


def test_xppaut_has_no_decimal_commas_and_loses_no_last_line(ode):
    system = load(ode("f(a,b,c)=a+b*c\nx'=f(1,2,3)\nx(0)=4 \\")).system
    assert system.equations["x"].value == 7
    assert system.history["x"].value == 4


def test_a_role_in_the_singular(ode):
    spec = {"model": ode("# prey: x\n# predator: y\n" + PAIR), "grid": {"b": [0.2]}}
    cube = lagsweep.run(spec, backend="numpy", workers=1)
    assert labels(cube) == ["predator_free"]
    np.testing.assert_allclose(cube["mean"], [[1, 0]])


@pytest.mark.parametrize(
    ("comments", "prey", "predators"),
    [
        ("#PREY:X\n#Predator : Y", ["x"], ["y"]),
        ("# prey: x\n# prey: y", ["x", "y"], []),
        ("done\n# prey: x\n# predators: y", ["x"], ["y"]),
        ("# predators: y\n# predator: y eats x\n# predator = y", [], ["y"]),
    ],
)
def test_roles(ode, comments, prey, predators):
    model = load(ode(PAIR + comments)).system.model
    assert (model.prey, model.predators) == (prey, predators)


@pytest.mark.parametrize(
    "comment",
    [
        "# preys: x",
        "# pray: x",
        "# pred: y",
        "# predetors: y",
        "# prey = x",
        "# prey x, predator y",
        "# predators - x and y",
        "## prey: x",
        '" prey: x',
        "# top predator: y",
        "# prey_species: x",
        "# predator: yy",
        "# predator: y (lynx)",
        "aux z=x # prey: x",
    ],
)
def test_a_near_miss_of_a_role_is_refused(ode, comment):
    with pytest.raises(lagsweep.SpecError, match=r"a.ode, line 6: .*not read as a role"):
        load(ode(PAIR + comment))
