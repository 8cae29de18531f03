"""Bad and hostile input gets a SpecError that names the field, the cause and the remedy."""

import pickle
import resource
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lagsweep
from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.integrate.backends.source import native_source
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline, span
from tests.support.hostile import HOSTILE
from tests.support.processes import cli


def rate(text, **more):
    return {"model": inline({"u": text}, {"u": 1}, parameters={"a": 1, "b": 2, "tau": 1}, **more)}


def flagship(**spec):
    return {"model": "digestion-holling2", **spec}


@pytest.mark.parametrize(
    "spec, message",
    [
        (rate("1 - 2u"), r"equations.u, column 6: missing operator before `u`. Write `\*`"),
        (rate("a b"), "column 3: missing operator"),
        (rate("a(1 - u)"), r"column 1: `a` is a parameter.*`a\*\(...\)`"),
        (rate("u(1 - u)"), r"`u\(t - lag\)` for a delay, or `u\*\(...\)`"),
        (rate("(1 + u)(1 - u)"), "column 8: missing operator"),
        (rate("0,5*u"), "column 2: .*decimal comma"),
        (rate("max(u, 0,5)"), "decimal comma"),
        (rate("-u(t - tua)"), "column 8: unknown name `tua`. Did you mean `tau`"),
        (rate("expp(u)"), "Did you mean `exp`"),
        (rate("(u"), "column 1: .*never closed"),
        (rate("u +"), "ends too soon"),
        (rate("__import__('os')"), "not allowed"),
        (rate("u(t + 1)"), "delay is -1. .*future"),
        (rate("sin(t)", space={"length": 1}), "`t` cannot appear.*spatial"),
        (rate("nan*u"), "not a finite number"),
        (rate("u/0"), "not a finite number"),
        (rate("f", definitions={"f": "g", "g": "f"}), "circular: f -> g -> f"),
        (rate("u", definitions={"a": "1"}), "definitions.a: duplicate name"),
        (rate("u", prey=["v"]), "prey.v: unknown state"),
        (rate("u", bounds={"u": [0, 0.5]}), r"history.u: `u` starts at 1.*\[0, 0.5\]"),
        ({"model": inline({"u": 1, "u'": 2}, {"u": 1})}, "duplicate name"),
        ({"model": inline({"u": 1, "v": 2}, {"u": 1})}, "history: the state `v` has no history"),
        (
            {"model": inline({"u": "period"}, {"u": 1}), "grid": {"period": [1]}},
            "grid.period: .*clash",
        ),
        ({"model": inline({"u": "r₀"}, {"u": 1}, parameters={"r0": 1, "r_0": 2})}, "could mean"),
        ({"model": "digestion-holing2"}, "model: .*Did you mean `digestion-holling2`"),
        ({"grid": {}}, "model: this is required"),
        (flagship(gird={}), "gird: unknown key `gird`. Did you mean `grid`"),
        (flagship(solver={"rtoll": 1}), "solver.rtoll: .*Did you mean `rtol`"),
        (flagship(parameters={"K": 1}), "parameters.K: .*Did you mean `k`"),
        (flagship(parameters={"k": "0,5"}), "parameters.k: .*decimal comma"),
        (flagship(parameters={"k": float("nan")}), "parameters.k: .*not a finite number"),
        (flagship(parameters={"k": True}), "parameters.k: .*not a number"),
        (flagship(parameters={"tau": 1, "τ": 2}), "duplicate key"),
        (flagship(grid={"k": [1, "inf"]}), "grid.k.1: .*not a finite number"),
        (flagship(grid={"k": [1, 2, 1.0]}), "grid.k: duplicate value 1"),
        (flagship(grid={"k": []}), "grid.k: .*at least 1"),
        (flagship(grid={"k": span(0, 1, 5, "log")}), "grid.k: a log scale"),
        (flagship(grid={"k": span(0, 1, 2.5)}), "grid.k.num: .*whole number"),
        (
            flagship(grid={"tau": span(-1, 1, 5)}),
            "equations.v, column 11: the delay is -1 at tau = -1",
        ),
        (flagship(history={"u": -1}), "history.u: .*cannot be negative"),
        (flagship(history={"u": "1 + t"}), "history.u: `u` starts at -0.5"),
        (flagship(history={"u": "u0"}, grid={"u0": [1, -2]}), "starts at -2 at u0 = -2"),
        (flagship(history={"u": "v"}), "a state cannot appear in a history"),
        (flagship(measure=["lyapunow"]), "measure.0: .*'lyapunov'"),
    ],
)
def test_messages(spec, message):
    with pytest.raises(lagsweep.SpecError, match=message) as caught:
        load(spec)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("a.yaml", "", "it is empty"),
        ("a.yaml", "# nothing\n", "it is empty"),
        (
            "a.yaml",
            "model: refuge\ngrid:\n  m: [1]\n  m: [2]",
            "grid.m: duplicate key `m` at line 4",
        ),
        ("a.yaml", "model: refuge\nModel: hutchinson", "duplicate key"),
        ("a.json", '{"model": "refuge", "model": "hutchinson"}', "duplicate key"),
        ("a.toml", 'model = "refuge"\nmodel = "hutchinson"', "duplicate key"),
        ("a.yaml", "model: refuge\nparameters: {m: 0,5}", "parameters.m: a decimal comma"),
        (
            "a.yaml",
            "model: refuge\ngrid: {m: [0,5, 1,25]}",
            "grid.m: `0,5` looks like a decimal comma",
        ),
        ("a.yaml", "model: refuge\nparameters: {m: .nan}", "not a finite number"),
        ("a.json", '{"model": "refuge", "parameters": {"m": Infinity}}', "not a finite number"),
        ("a.yaml", "model: refuge\nparameters:\n  m:\n", "parameters.m: no value"),
        ("a.yaml", "model: refuge\n\tgrid: {}", "invalid YAML at line 2"),
        ("a.yaml", "model: missing.yaml", "missing.yaml: cannot read"),
    ],
)
def test_messages_for_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(lagsweep.SpecError, match=message):
        load(tmp_path / name)


def test_the_command_line_exits_with_two(tmp_path):
    (tmp_path / "a.yaml").write_text("model: refuge\ngrid: {tua: [1]}")
    result = cli("check", tmp_path / "a.yaml")
    assert (result.returncode, result.stderr) == (
        2,
        "error: grid.tua: unknown parameter `tua`. Did you mean `tau`?\n",
    )


REFUSE_ALL = """
import pathlib, sys
from lagsweep import SpecError
from lagsweep.schemas.problems.loading import load
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        load(path)
    except SpecError:
        print(path.name)
"""


def test_hostile_sizes_are_refused_under_a_memory_cap(tmp_path):
    for name, text in HOSTILE.items():
        (tmp_path / name).write_text(text)
    result = subprocess.run(
        [sys.executable, "-c", REFUSE_ALL, tmp_path],
        env={"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29)),
        capture_output=True,
        text=True,
    )
    assert sorted(result.stdout.split()) == sorted(HOSTILE), result.stderr


PIECES = [
    *"uab t+-*/^(),.²−e019_τ",
    "tau",
    "exp(",
    "max(",
    "integral(",
    "u(t - ",
    "1e308",
    "(a - a)",
]


@settings(max_examples=400)
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_any_text_gives_a_model_or_a_spec_error(text):
    try:
        problem = load(rate(text))
    except lagsweep.SpecError as error:
        assert error.field.endswith("equations.u")
    else:
        assert "f[0] = " in native_source(program_for(problem.system, problem.fixed))


KEYS = st.sampled_from(
    [
        "model",
        "grid",
        "parameters",
        "history",
        "initial",
        "solver",
        "measure",
        "space",
        "equations",
        "bounds",
        "prey",
        "u",
        "k",
        "start",
        "num",
    ]
)
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | KEYS
DATA = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@settings(max_examples=300)
@given(st.dictionaries(KEYS, DATA, max_size=2))
def test_any_data_gives_a_problem_or_a_spec_error(data):
    try:
        problem = load({"model": "maturation"} | data, files=False)
    except lagsweep.SpecError as error:
        assert error.field
    else:
        assert load(problem.as_dict()).same_sweep(problem)
