"""Field types for specs: lenient in spelling, strict in meaning."""

import math
import numbers
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from lagsweep.schemas.errors import SpecError, quoted, suggest
from lagsweep.schemas.language.parser import TYPOGRAPHY

_LONGEST_LIST = 10**7  # refused before it is copied value by value
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*\d,\d[\d.,]*(?:[eE][-+]?\d+)?")
_FRACTION = re.compile(r"([-+]?\d+(?:\.\d*)?)\s*/\s*(\d+(?:\.\d*)?)")
_NO_TEXT = re.compile("[\0\ud800-\udfff]")
_GROUPED_COUNT = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_NOT_FINITE = re.compile(r"[-+]?\.?(?:nan|inf|infinity)", re.IGNORECASE)


def to_number(value: Any) -> float:
    """A finite float from a number or its text. A ValueError says what is wrong with the rest."""
    given = value
    if isinstance(value, str):
        value = value.translate(TYPOGRAPHY).strip()
        if _DECIMAL_COMMA.fullmatch(value[:100]):
            raise ValueError(
                f"{quoted(given)} has a decimal comma or a thousands separator. "
                "Write decimals with a point, as in 0.5, and lists in [brackets]."
            )
        value = re.sub(r"^([-+]?)\.(inf|nan)$", r"\1\2", value.lower())
    elif value is None:
        raise ValueError("no value is given. Write a number such as 0.5 or 1e-6.")
    try:
        if isinstance(value, bool | np.bool_) or np.ndim(value if _is_array(value) else 0):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{quoted(given)} is not a number. Write one like 0.5 or 1e-6.") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError(f"{quoted(given)} is not a finite number. Give a finite value.")
    return result


def _to_value(value: Any) -> float:
    """A number, or a fraction of two, as rates such as 1/7 are written."""
    fraction = isinstance(value, str) and _FRACTION.fullmatch(value.translate(TYPOGRAPHY).strip())
    if fraction and float(fraction[2]):
        value = float(fraction[1]) / float(fraction[2])
    return to_number(value)


def _is_array(value: Any) -> bool:
    return hasattr(value, "__array__")


def _to_count(value: Any) -> int:
    if isinstance(value, str) and _GROUPED_COUNT.fullmatch(value.strip()):
        raise ValueError(f"{quoted(value)} could be a decimal or thousands. Write only digits.")
    result = to_number(value)
    if not result.is_integer():
        raise ValueError(f"{quoted(value)} is not a whole number. Give a count such as 100.")
    return int(result)


def _to_expression(value: Any) -> str | float:
    """A number if it is one, and else text. Python would read `1_0` as ten: the parser decides."""
    if isinstance(value, str):
        try:
            return to_number(value) if "_" not in value else value
        except ValueError:
            return value
    if isinstance(value, numbers.Real):
        return to_number(value)
    raise ValueError(f"{quoted(value)} is not an expression. Write a number or a formula.")


def _to_parameter(value: Any) -> str | float:
    """A number, or text that can only be meant as an expression."""
    try:
        return to_number(value)
    except ValueError:
        text = value.translate(TYPOGRAPHY).strip() if isinstance(value, str) else ""
        if not text or _DECIMAL_COMMA.fullmatch(text[:100]) or _NOT_FINITE.fullmatch(text):
            raise
        return value


def to_numbers(value: Any) -> list[float]:
    """A list of finite floats. It may be long, so plain numbers are taken all at once."""
    values = to_list(value)
    if set(map(type, values)) <= {float, np.float64} and np.isfinite(values).all():
        return list(map(float, values))
    numbers = []
    for index, item in enumerate(values):
        try:
            numbers.append(_to_value(item))
        except ValueError as error:
            raise SpecError(str(error), str(index)) from None
    return numbers


def to_list(value: Any) -> Any:
    """Arrays, tuples and ranges are lists, and a single item is a list of one."""
    if isinstance(value, list | tuple | range) or (_is_array(value) and np.ndim(value)):
        if len(value) > _LONGEST_LIST:
            raise ValueError(f"the list has over {_LONGEST_LIST:,} values. Use fewer.")
        return list(np.asarray(value) if _is_array(value) else value)
    return [value]


def _to_outputs(value: Any) -> Any:
    """A bare name stands for the definition, or XPPAUT's `aux`, of that name."""
    if isinstance(value, Mapping):
        return value
    names = to_list(value)
    for name in names:
        if not (isinstance(name, str) and name.strip().isidentifier()):
            raise ValueError(f"{quoted(name)} is not a name. Write {{total: u + v}}.")
    return {name: name for name in map(str.strip, names)}


def lowered(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def stripped(value: Any) -> Any:
    return value.strip() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_to_value)]
Count = Annotated[int, BeforeValidator(_to_count)]
Expression = Annotated[
    str | float, BeforeValidator(_to_expression), WithJsonSchema({"type": ["string", "number"]})
]
Parameter = Annotated[
    str | float, BeforeValidator(_to_parameter), WithJsonSchema({"type": ["number", "string"]})
]
Outputs = Annotated[
    dict[str, Expression],
    BeforeValidator(_to_outputs, json_schema_input_type=dict[str, Expression] | list[str] | str),
]
Names = Annotated[list[Annotated[str, BeforeValidator(stripped)]], BeforeValidator(to_list)]


def _refuse_what_is_no_text(value: Any, field: str) -> None:
    """No file, database or page can hold these. A section within is checked again by itself."""
    texts = [*value, *value.values()] if isinstance(value, Mapping) else [value]
    for text in texts:
        if isinstance(text, str) and (found := _NO_TEXT.search(text)):
            raise SpecError(f"it holds {found[0]!a}, which is no character. Remove it.", field)


class Section(BaseModel):
    """A part of a spec. Keys match in any letter case, and an empty one is as if absent."""

    model_config = ConfigDict(extra="forbid", frozen=True)
    remedies: ClassVar[dict[str, str]] = {}  # for keys that users expect, and that it does not have

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        matched: dict[str, Any] = {}
        for key, value in data.items():
            name = str(key).strip().lower()
            if name == "$schema":
                continue
            if name not in cls.model_fields:
                hint = cls.remedies.get(name) or suggest(name, cls.model_fields)
                raise SpecError(f"unknown key {quoted(key)}. {hint}", str(key)[:60])
            if name in matched:
                raise SpecError(f"duplicate key {quoted(key)}. Keep one of the two.", name)
            _refuse_what_is_no_text(value, name)
            matched[name] = value
        return {name: value for name, value in matched.items() if value is not None}


_KINDS = {
    "missing": "this is required. Add it.",
    "dict_type": "expected `name: value` pairs, but got {}.",
    "model_type": "expected `key: value` pairs, but got {}.",
    "string_type": "expected text, but got {}. Put it in quotes.",
}


def spec_error(error: ValidationError, prefix: str = "") -> SpecError:
    """The first of pydantic's complaints, in our words."""
    first = error.errors()[0]
    # Names in <angle brackets> tell the members of a union apart, and are no part of the spec.
    path = [prefix, *(str(part)[:60] for part in first["loc"] if str(part)[:1] not in "<[")]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, SpecError):
        path.append(cause.field)
        problem = cause.problem
    elif cause is not None:
        problem = str(cause)
    elif first["type"] in _KINDS:
        problem = _KINDS[first["type"]].format(quoted(first["input"]))
    else:
        problem = f"got {quoted(first['input'])}. {first['msg'].replace('Input', 'It')}."
    return SpecError(problem, ".".join(filter(None, path)))
