"""Specs as people write them give the same sweep as a clean one."""

import codecs
import json

import numpy as np
import pytest

import lagsweep
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline, span

CLEAN = """\
# Peur et délai
model: digestion-holling2
parameters: {r0: 0.05}
grid:
  tau: {start: 1, stop: 100, num: 3, scale: log}
  k: [0.5, 2]
solver: {rtol: 1.0e-6}
"""
AS_DATA = {
    "model": "digestion-holling2",
    "parameters": {"r0": 0.05},
    "grid": {"tau": span(1, 100, 3, "log"), "k": [0.5, 2]},
    "solver": {"rtol": 1e-6},
}
AS_TOML = """\
model = "digestion-holling2"
parameters = {r0 = 0.05}
solver = {rtol = 1e-6}
[grid]
tau = {start = 1, stop = 100, num = 3, scale = "log"}
k = [0.5, 2]
"""
FILES = {
    "byte-order mark.yaml": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16.yaml": CLEAN.encode("utf-16"),
    "utf-16 unmarked.yaml": CLEAN.encode("utf-16-be"),
    "windows-1252.yaml": CLEAN.encode("cp1252"),
    "crlf.yml": CLEAN.replace("\n", "\r\n").encode(),
    "exponent.yaml": CLEAN.replace("1.0e-6", "1e-6").encode(),
    "quoted.yaml": CLEAN.replace("0.05", '"0.05"').replace("num: 3", "num: '3'").encode(),
    "case.YAML": CLEAN.replace("model: dig", "Model: DIG")
    .replace("scale: log", "SCALE: Log")
    .encode(),
    "greek.yaml": CLEAN.replace("tau", "τ").replace("r0", "r₀").encode(),
    "underscore.yaml": CLEAN.replace("r0", "r_0").encode(),
    "empty sections.yaml": (CLEAN + "history:\nmeasure:\n").encode(),
    "données à moi.json": json.dumps(AS_DATA).encode("utf-8-sig"),
    "spec.toml": AS_TOML.encode("utf-16"),
}


@pytest.mark.parametrize("name", FILES)
def test_files(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name])
    assert load(tmp_path / name).same_sweep(load(AS_DATA))


def test_arrays_and_spec_objects():
    grid = {"tau": np.geomspace(1, 100, 3), "k": (np.float32(0.5), 2)}
    assert load(lagsweep.Spec(**AS_DATA | {"grid": grid})).same_sweep(load(AS_DATA))


def test_a_model_file_is_found_beside_its_spec(tmp_path):
    (tmp_path / "mon modèle.yaml").write_text(
        "equations: {y: n, n: -y, no: on, on: -no}\nhistory: {y: 0, n: 1, no: 1, on: 0}"
    )
    (tmp_path / "spec.yaml").write_text("model: mon modèle.yaml", encoding="utf-8")
    paths = lagsweep.simulate(tmp_path / "spec.yaml", [1], "numpy")
    assert list(paths) == ["y", "n", "no", "on"]
    np.testing.assert_allclose([paths.y[0], paths.no[0]], [np.sin(1), np.cos(1)], rtol=1e-6)


@pytest.mark.parametrize("key", ["u", "u'", "du/dt", "d u / dt", "u′", "u'(t)"])
@pytest.mark.parametrize("rate", ["r₀ × u(t − τ) − 2·u²", "r_0*u(-tau + t) - 2*u(t)**2"])
def test_equations_pasted_from_a_paper(key, rate):
    def equation(key, rate):
        model = inline({key: rate}, {"u": "3 + t"}, parameters={"r0": 5, "tau": 1})
        system = load({"model": model}).system
        return evaluate(system.equations["u"], model["parameters"], history=system.history)

    assert equation(key, rate) == 5 * 2 - 2 * 9


@pytest.mark.parametrize(
    "text, value",
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("8/4/2", 1),
        ("1 - -1", 2),
        ("max(1,3)*pi", 3 * np.pi),
        ("2⁻²", 0.25),
    ],
)
def test_precedence(text, value):
    assert load({"model": inline({"x": text}, {"x": 0})}).system.equations["x"].value == value


def test_any_identifier_is_a_name():
    names = [
        "beta",
        "gamma",
        "lambda",
        "S",
        "I",
        "E",
        "N",
        "int",
        "τ",
        "exp",
        "pi",
        "real",
        "c",
        "y",
    ]
    model = inline({"double": "+".join(names) + " - double"}, {"double": 0})
    paths = lagsweep.simulate(
        {"model": model, "parameters": dict.fromkeys(names, 1)}, [50], "numpy"
    )
    assert float(paths["double"][0]) == pytest.approx(len(names))


def test_symbols_stay_case_sensitive():
    problem = load(
        {
            "model": inline({"x": "k - K*x"}, {"x": 0}, parameters={"k": 1, "K": 2}),
            "parameters": {"K": 5},
        }
    )
    assert problem.fixed == {"k": 1, "K": 5}


def test_a_descending_axis_keeps_its_order():
    up, down = (
        lagsweep.run({"model": "hutchinson", "grid": {"r": span(*ends, 4)}})
        for ends in ((4, 7), (7, 4))
    )
    assert down.isel(r=slice(None, None, -1)).equals(up)


def test_juveniles_start_consistent_with_the_history():
    start = lagsweep.simulate("adaptive-defence-full", [0]).x1
    assert float(start[0]) == pytest.approx(0.847567431, rel=1e-8)
    given = lagsweep.simulate({"model": "adaptive-defence-full", "history": {"x1": 2}}, [0]).x1
    assert float(given[0]) == 2
