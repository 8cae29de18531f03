"""Where fuzzing starts: the catalog, the examples, the manual and the tests of the language."""

import ast
import json
import re
from pathlib import Path

import yaml

from lagsweep.schemas.specs.documents import parse_document

ROOT = Path(__file__).parent.parent
FORMULAS = ("equation", "history", "event", "tie")
FORMATS = (*FORMULAS, "yaml", "json", "toml", "ode", "csv")
_ODE_LINE = re.compile(r"(?m)^[\w\[\].]+('|/dt)=")
_FORMULA = re.compile(r"[^=\n`]*\b[ut]\b[^=\n`]*")
_TABLE = re.compile(r"\W?k\W[^:]*\n.*\d")
_TOML = """\
model = "hutchinson"
measure = ["peaks"]
[grid]
r = {start = 1, stop = 2, num = 3}
[solver]
rtol = 1e-6
"""
_TABLES = ("k,tau\n1,4\n2,9\n", '"k";"tau"\r\n0,5;4\r\n1,5;9\r\n', "k\ttau\n1e-3\t4\n")


def around(kind, formula):
    """A spec that has the formula in that place."""
    texts = {"equation": "-u", "history": 1, "event": None, "tie": 1} | {kind: formula}
    model = {
        "equations": {"u": texts["equation"], "v": "c*u(t - tau) - a*v + b"},
        "history": {"u": texts["history"], "v": 1},
        "parameters": {"a": 2, "b": 0.5, "c": 1},
    }
    if kind == "event":
        model["events"] = [{"when": f"{formula} > 1", "set": {"u": formula}}]
    return {"model": model, "parameters": {"c": texts["tie"]}, "grid": {"tau": [1, 2]}}


def seeds():
    """Pairs of a format and a text, as bytes."""
    for kind, text in sorted(set(_texts())):
        yield kind, text.encode(errors="replace")


def _texts():
    yield "toml", _TOML
    yield from ((kind, "a*tau + b") for kind in FORMULAS)
    yield from (("csv", table) for table in _TABLES)
    for path in [*ROOT.glob("examples/*"), *ROOT.glob("lagsweep/schemas/specs/models/*")]:
        kind = path.suffix[1:]
        if kind == "yaml":
            data = parse_document(path.read_text(), ".yaml", path.name)
            # Prose takes most of a model's file, and would take most of the mutations.
            data = {key: data[key] for key in data if key not in ("description", "citation")}
            yield "json", json.dumps(data, indent=0)
            yield "yaml", yaml.safe_dump(data, sort_keys=False)
        if kind in FORMATS and path.parent.name == "examples":
            yield kind, path.read_text()
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for block in re.findall(r"```yaml\n(.*?)```", path.read_text(), re.DOTALL):
            yield "yaml", block
    for path in ROOT.glob("tests/schemas/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield from _in_a_test(node.value)


def _in_a_test(text):
    if _ODE_LINE.search(text):
        yield "ode", text
    elif _FORMULA.fullmatch(text) and "(" in text:
        yield "equation", text
        yield "event" if "u" in text else "history", text
    elif _TABLE.match(text):
        yield "csv", text
    elif re.match(r"(model|equations): ", text):
        yield "yaml", text
