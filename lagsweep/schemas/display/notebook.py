"""How a model, a spec and a job show themselves in a notebook: as Markdown, with TeX.

Each is plain data, as `model_dump` gives it. Users' text is escaped, and formulas are written anew
from their trees.
"""

import html
import re
from collections.abc import Iterable, Sequence
from typing import Any

from lagsweep.schemas.display.statements import Data, Statement, TexStatements
from lagsweep.schemas.errors import SpecError

_MARKUP = re.compile(r"[\\`*_\[\]|#$~]")
_MOST_ROWS = 40  # of equations, or of a table; a browser is slow to typeset hundreds
_MOST_VALUES = 6  # of a list that is shown whole


def model_markdown(model: Data) -> str:
    return spec_markdown({}, model)


def spec_markdown(spec: Data, model: Data | None) -> str:
    """`model` is None if the spec names a file, which is not read just to be shown."""
    if model is None:
        model = {"name": spec["model"], "equations": {}}
    replaced = spec.get("history", {})
    initial = {state: v for state, v in model.get("initial", {}).items() if state not in replaced}
    model = {**model, "initial": initial}
    for key in ("history", "initial", "outputs", "symbols", "units"):
        model[key] = {**model.get(key, {}), **spec.get(key, {})}
    swept = _swept(spec)
    statements = TexStatements(model, _undeclared([*swept, *spec.get("parameters", {})], model))
    titles = [text for text in (spec.get("name"), model.get("name")) if text]
    blocks = [" · ".join(f"**{escaped(title)}**" for title in titles)]
    blocks += [escaped(model.get(key, "")) for key in ("description", "citation")]
    try:
        blocks += [_equations(list(statements)), _roles(statements)]
        blocks.append(_parameters(statements, spec.get("parameters", {}), swept))
    except SpecError as error:
        blocks.append(f"This cannot be typeset. {escaped(str(error))}")
    blocks.append(_settings(spec))
    return "\n\n".join(filter(None, blocks))


def job_markdown(job: Data, url: str, spec: Data | None) -> str:
    progress = f"{job['status']}, {job['cells_done']:,} of {job['cells_total']:,} cells"
    if job.get("cells_reused"):
        progress += f", {job['cells_reused']:,} of them reused"
    counts = [(escaped(regime), f"{count:,}") for regime, count in job["regimes"].items() if count]
    blocks = [
        f"**Job {escaped(job['id'])}** at {escaped(url)}: {progress}",
        escaped(job["message"]),
        _table(("regime", "cells"), counts),
        spec_markdown(spec, spec["model"]) if spec else "",
    ]
    return "\n\n".join(filter(None, blocks))


def escaped(text: str) -> str:
    """On one line, and with no meaning left in it for Markdown, HTML or TeX."""
    return html.escape(_MARKUP.sub(r"\\\g<0>", " ".join(text.split())), quote=False)


def _undeclared(names: list[str], model: Data) -> list[str]:
    """The rest are the model's own, perhaps in another spelling."""
    writer = TexStatements(model).writer
    return [name for name in names if writer.declared(name) not in writer.known]


def _equations(statements: list[Statement]) -> str:
    if not statements:
        return ""
    rows = []
    for section, left, right, condition in statements[:_MOST_ROWS]:
        sign = r"\mapsto" if section == "events" else "="
        rows.append(rf"{left} &{sign} {right}" + (rf" \qquad {condition}" if condition else ""))
    formula = "$$\n\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}\n$$"
    return formula + _more(len(statements), "lines")


def _more(count: int, what: str) -> str:
    return f"\n\nAnd {count - _MOST_ROWS:,} more {what}." if count > _MOST_ROWS else ""


def _roles(statements: TexStatements) -> str:
    model = statements.model
    sentences = []
    for role in ("prey", "predators", "angles"):
        if model.get(role):
            names = ", ".join(f"${statements.name(state)}$" for state in model[role][:_MOST_ROWS])
            sentences.append(f"{role.capitalize()}: {names}.")
    if (space := model.get("space")) and space.get("length") is not None:
        length = statements.formula(space["length"], "space.length")
        sentences.append(rf"On $0 \le x \le {length}$, with no flux through the ends.")
    return " ".join(sentences)


def _swept(spec: Data) -> dict[str, str]:
    """The values of each swept parameter, in words."""
    swept = {name: _axis(axis) for name, axis in spec.get("grid", {}).items()}
    if isinstance(points := spec.get("points"), dict):
        swept |= {name: _axis(values, "points") for name, values in points.items()}
    if samples := spec.get("samples"):
        for name, ends in samples["ranges"].items():
            swept[name] = _axis({**ends, "num": samples["num"]}, "samples")
    return swept


def _axis(axis: Any, what: str = "values") -> str:
    if isinstance(axis, list):
        if len(axis) <= _MOST_VALUES:
            return ", ".join(f"{value:g}" for value in axis)
        axis = {"start": min(axis), "stop": max(axis), "num": len(axis)}
    scale = ", on a log scale" if axis.get("scale") == "log" else ""
    return f"{axis['num']:,} {what} from {axis['start']:g} to {axis['stop']:g}{scale}"


def _parameters(statements: TexStatements, given: Data, swept: dict[str, str]) -> str:
    model = statements.model

    def declared(mapping: Data) -> dict[str, Any]:
        return {statements.writer.declared(name): value for name, value in mapping.items()}

    values = {name: f"**{words}**" for name, words in declared(swept).items()}
    for name, value in (declared(model.get("parameters", {})) | declared(given)).items():
        values.setdefault(name, f"${statements.formula(value, f'parameters.{name}')}$")
    units = declared(model.get("units", {}))
    meanings = declared(model.get("meanings", {}))
    rows = [
        (
            f"${statements.name(name)}$",
            value,
            *(escaped(t.get(name, "")) for t in (units, meanings)),
        )
        for name, value in values.items()
    ]
    return _table(("parameter", "value", "unit", "meaning"), rows)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Without its empty columns."""
    used = [index for index in range(len(header)) if any(row[index] for row in rows)]

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    lines = [line(row[index] for index in used) for row in (header, *rows[:_MOST_ROWS])]
    lines.insert(1, line(":--" for _ in used))
    return "\n".join(lines) + _more(len(rows), "rows") if rows else ""


def _settings(spec: Data) -> str:
    settings = {"measure": ", ".join(spec.get("measure", []))}
    if isinstance(spec.get("points"), str):
        settings["points"] = spec["points"]
    if samples := spec.get("samples"):
        settings["seed"] = str(samples.get("seed", 0))
    for section in ("solver", "space", "ensemble"):
        for key, value in (spec.get(section) or {}).items():
            settings[key] = "" if value is None else str(value)
    return escaped("; ".join(f"{key}: {value}" for key, value in settings.items() if value))
