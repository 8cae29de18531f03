"""Changes to a spec from the command line: `--set k=1` and `--set solver.max_steps=2e7`."""

from collections.abc import Iterable, Mapping
from typing import Any

from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.language.names import find
from lagsweep.schemas.specs.documents import parse_document

_FIELD = "--set"
# Any other word without a dot is a parameter. One of these names is set as `parameters.name`.
_WHOLE_KEYS = ("name", "measure", "points", "samples", "outputs")


def with_settings(spec: Mapping[str, Any], settings: Iterable[str]) -> dict[str, Any]:
    """The data of a spec, with each KEY=VALUE applied in turn."""
    data = dict(spec)
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        path = key.split(".")
        if not (equals and text and all(path)):
            remedy = "Write it as k=1, or as solver.rtol=1e-9."
            raise SpecError(f"{quoted(setting)} is not NAME=VALUE. {remedy}", _FIELD)
        value = _value(text, key)
        if len(path) == 1 and key not in _WHOLE_KEYS:
            path = ["grid" if isinstance(value, list | dict) else "parameters", key]
        path[0] = path[0].lower()
        if path[0] in ("parameters", "grid") and len(path) == 2:
            data = _without(data, path[1], but=path[0])
        data = _replaced(data, path, value, key)
    return data


def _value(text: str, key: str) -> Any:
    """Text, as every value of a YAML spec is at first, unless it is in brackets or braces."""
    if text.startswith(("[", "{")):
        return parse_document(f"value: {text}", ".yaml", f"{_FIELD} {key}")["value"]
    return None if text == "null" else text


def _without(data: dict[str, Any], name: str, but: str) -> dict[str, Any]:
    """A parameter that is set is no longer an axis, nor a column of points, nor sampled."""

    def dropped(section: Mapping[str, Any]) -> dict[str, Any]:
        known = find(name, section, _FIELD)
        return {key: value for key, value in section.items() if key != known}

    data = dict(data)
    for section in {"grid", "points"} - {but}:
        if isinstance(data.get(section), Mapping):
            data[section] = dropped(data[section]) or None
    samples = data.get("samples")
    if isinstance(samples, Mapping) and isinstance(samples.get("ranges"), Mapping):
        ranges = dropped(samples["ranges"])
        data["samples"] = {**samples, "ranges": ranges} if ranges else None
    return data


def _replaced(section: Any, path: list[str], value: Any, key: str) -> Any:
    """A copy of `section` that has `value` at `path`."""
    if not path:
        return value
    if section is None:
        section = {}
    if not isinstance(section, Mapping):
        whole = key.removesuffix(".".join(path)).rstrip(".")
        problem = f"{quoted(whole)} has no key {quoted(path[0])}. Set the whole of it."
        raise SpecError(problem, _FIELD)
    known = find(path[0], section, _FIELD) or path[0]
    return {**section, known: _replaced(section.get(known), path[1:], value, key)}
