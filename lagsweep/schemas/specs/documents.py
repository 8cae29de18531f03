"""Bytes to plain data: the one place that decodes and parses YAML, JSON and TOML."""

import json
import re
import tomllib
from collections.abc import Callable, Iterator
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

import yaml

from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.limits import Limits

_ENCODINGS = ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_DEEPEST = 16
_MOST_ALIASED_VALUES = 100_000  # nested aliases can expand a few lines beyond any memory
_TOO_DEEP = f"the document nests over {_DEEPEST} levels deep. A spec needs at most four."


def decode(data: bytes) -> str:
    """With plain spaces and line ends."""
    import chardet  # slow to import, and a spec given as data never needs it

    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    try:
        text = data.decode(found["encoding"] or "")
    except (LookupError, UnicodeDecodeError):
        raise SpecError("the text is in no known encoding. Save it as UTF-8.") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path, limits: Limits) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.body_bytes + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SpecError(f"cannot read the file ({cause}). Check the path.", str(path)) from None
    limits.enforce("body_bytes", len(data), str(path), "Give long axes as ranges.")
    return decode(data)


def parse_document(text: str, suffix: str, source: str) -> dict[str, Any]:
    """`suffix` chooses the format; anything but .json and .toml is YAML."""
    parsers: dict[str, Callable[[str], Any]] = {".json": _parse_json, ".toml": tomllib.loads}
    parser = parsers.get(suffix.lower(), _parse_yaml)
    if text.lstrip().startswith("```"):
        raise SpecError("it begins with a Markdown fence. Remove the lines with ```.", source)
    try:
        data = parser(text) if text.strip() else None
    except SpecError as error:
        raise SpecError(error.problem, error.field or source) from None
    except RecursionError:
        raise SpecError(_TOO_DEEP, source) from None
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        remedy = "Indent with spaces, and quote text that holds `:`, `,` or `#`."
        raise SpecError(f"invalid YAML{line}: {error.problem}. {remedy}", source) from None
    except (ValueError, yaml.YAMLError) as error:
        cause = str(error).replace("Cannot overwrite a value", "duplicate key")[:200]
        remedy = "Correct the syntax there; decimals take a point, not a comma."
        raise SpecError(f"cannot be parsed: {cause}. {remedy}", source) from None
    if data is None or data == {}:
        raise SpecError("it is empty. Write at least `model: NAME`.", source)
    if not isinstance(data, dict):
        raise SpecError(f"expected `key: value` pairs, but got {quoted(data)}.", source)
    return data


def _parse_json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise SpecError(f"duplicate key {quoted(key)}. Keep one of the two.")
            mapping[key] = value
        return mapping

    return json.loads(text, object_pairs_hook=unique)


def _parse_yaml(text: str) -> Any:
    events = yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    builder = _YamlBuilder(events)
    documents = [
        builder.value(next(events), [])
        for event in events
        if isinstance(event, yaml.DocumentStartEvent)
    ]
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise SpecError("it holds several YAML documents. Keep one spec per file.")
    return documents[0] if documents else None


class _YamlBuilder:
    """Builds data from events, leaving every scalar as text for the schema to interpret.

    YAML's own typing would read `no` as false, `1e-6` as text and `010` as eight.
    """

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, tuple[Any, int]] = {}  # each with the number of values in it
        self.values = 0
        self.aliased = 0

    def value(self, event: Any, path: list[str]) -> Any:
        if len(path) > _DEEPEST:
            raise SpecError(_TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event.anchor, ".".join(path))
        before = self.values
        self.values += 1
        result: Any
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value in ("", "~", "null", "Null", "NULL")
            result = None if empty else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            result = self.sequence(path)
        else:
            result = self.mapping(path, event.flow_style)
        if event.anchor:
            self.anchors[event.anchor] = (result, self.values - before)
        return result

    def alias(self, anchor: str | None, field: str) -> Any:
        if anchor not in self.anchors:
            raise SpecError(f"the alias {quoted(anchor)} has no anchor. Define it first.", field)
        result, size = self.anchors[anchor]
        self.values += size
        self.aliased += size
        if self.aliased > _MOST_ALIASED_VALUES:
            problem = f"aliases expand to over {_MOST_ALIASED_VALUES:,} values. Use fewer."
            raise SpecError(problem, field)
        return result

    def until(self, end: type) -> Iterator[Any]:
        """The first event of each item in a sequence or a mapping."""
        return takewhile(lambda event: not isinstance(event, end), self.events)

    def sequence(self, path: list[str]) -> list[Any]:
        items: list[Any] = []
        spans = []
        for event in self.until(yaml.SequenceEndEvent):
            items.append(self.value(event, [*path, str(len(items))]))
            spans.append((event.start_mark.index, event.end_mark.index))
        tight = [after[0] - before[1] == 1 for before, after in pairwise(spans)]
        # [0,5, 1,5] mixes commas inside numbers with commas between them. In [0,05] and [1,000],
        # the second number would begin with a needless zero.
        for (before, after), joined in zip(pairwise(items), tight, strict=True):
            if not (joined and str(before).lstrip("-").isdigit() and str(after)[:1].isdigit()):
                continue
            if not all(tight) or re.match(r"0\d", str(after)):
                raise SpecError(
                    f"`{before},{after}` looks like a decimal comma. Write decimals with a "
                    "point, no thousands separators, and a space after each comma of the list.",
                    ".".join(path),
                )
        return items

    def mapping(self, path: list[str], in_braces: bool) -> dict[str, Any]:
        result: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self.until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise SpecError("a key must be plain text. Write `name: value`.", ".".join(path))
            key = event.value
            if key in result:
                line = event.start_mark.line + 1 if event.start_mark else 0
                problem = f"duplicate key {quoted(key)} at line {line}. Keep one of the two."
                raise SpecError(problem, ".".join([*path, key]))
            value = self.value(next(self.events), [*path, key])
            if in_braces and value is None and result and not key.isidentifier():
                in_a_call = any("(" in str(earlier) for earlier in result.values())
                cause = "a decimal comma" if key[:1].isdigit() and not in_a_call else "a comma"
                raise SpecError(
                    f"{cause} before {quoted(key)} splits this value. Write decimals with a "
                    "point, and put formulas that hold commas in quotes.",
                    ".".join([*path, list(result)[-1]]),
                )
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                result[key] = value
        return merged | result
