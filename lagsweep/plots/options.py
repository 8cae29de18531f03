"""A figure's size, resolution, font size, labels and legend, as a user gives them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Self

from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.language.names import find
from lagsweep.schemas.specs.fields import to_number

_INCHES_IN = {"mm": 1 / 25.4, "cm": 1 / 2.54, "in": 1.0, "pt": 1 / 72}
# Most journals' columns are 83 to 90 mm wide, and their pages 170 to 183 mm.
COLUMN = 85 * _INCHES_IN["mm"]
PAGE = 175 * _INCHES_IN["mm"]
_NAMED_WIDTHS = {"column": COLUMN, "page": PAGE}
_LENGTH = re.compile(rf"(.*?)\s*({'|'.join(_INCHES_IN)})?", re.DOTALL)
_SIDES = (1.0, 30.0)  # inches; a bare 85 is surely meant as millimetres
_DPIS = (50.0, 2400.0)
_FONT_SIZES = (4.0, 40.0)
_MOST_PIXELS = 2.5e8  # a gigabyte while it is drawn
_KEYS = ("size", "dpi", "font_size", "labels", "legend")
_OF_SOME_FIGURES = ("t_end", "t_start", "across", "state", "figsize", "linewidth", "title")
_NO_AXIS_VALUES = (str, tuple, list, Mapping, bool)


@dataclass(frozen=True)
class Options:
    """Lengths are in inches and the font's size in points. None leaves the choice to the figure."""

    width: float | None = None
    height: float | None = None
    dpi: float | None = None
    font_size: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    legend: bool = True

    @classmethod
    def of(
        cls,
        size: Any = None,
        dpi: Any = None,
        font_size: Any = None,
        labels: Any = None,
        legend: Any = True,
    ) -> Self:
        width, height = (None, None) if size is None else _sides(size)
        dpi = _within(dpi, _DPIS, "dpi", "600")
        if dpi and (width or PAGE) * (height or width or PAGE) * dpi**2 > _MOST_PIXELS:
            raise SpecError("at this size that is too many pixels. Lower it, or the size.", "dpi")
        font_size = _within(font_size, _FONT_SIZES, "font_size", "8")
        if not isinstance(legend, bool):
            raise SpecError(f"got {quoted(legend)}. Give True, or False for none.", "legend")
        return cls(width, height, dpi, font_size, _labels(labels), legend)


def split_options(
    given: Mapping[str, Any], axes: Collection[str]
) -> tuple[Options, dict[str, Any]]:
    """The options among a figure's keywords, and the rest, which fix axes.

    A model may have an axis called `size`, and then a number for it fixes that axis.
    """
    options = {
        key: value
        for key, value in given.items()
        if key in _KEYS and (key not in axes or isinstance(value, _NO_AXIS_VALUES))
    }
    rest = {key: value for key, value in given.items() if key not in options}
    return Options.of(**options), rest


def check_keywords(rest: Mapping[str, Any], names: Collection[str]) -> None:
    """Refuses one that is none of the model's names, and was clearly meant as an option."""
    for key, value in rest.items():
        is_like_an_option = get_close_matches(key, [*_KEYS, *_OF_SOME_FIGURES], cutoff=0.75)
        is_numeric = not isinstance(value, bool) and _is_number(value)
        if find(key, names, "at") is None and (is_like_an_option or not is_numeric):
            known = ", ".join(_KEYS)
            cause = f"{quoted(key)} is no option of this figure, and no axis"
            raise SpecError(f"{cause}. Every figure takes {known}.", key[:60])


def _is_number(value: Any) -> bool:
    try:
        to_number(value)
    except ValueError:
        return False
    return True


def _sides(size: Any) -> tuple[float, float | None]:
    """From `column`, `85mm`, `85x60mm`, or inches as a number or a pair."""
    if isinstance(size, str):
        parts = re.split("[x×]", size.lower())
    else:
        parts = list(size) if isinstance(size, tuple | list) else [size]
    remedy = "Write column, page, a width such as 85mm, or both sides, as in 85x60mm."
    unit = "in"
    sides: list[float] = []
    for part in reversed(parts):  # in one text, the last unit holds for both
        text = str(part).strip().lower()
        match = _LENGTH.fullmatch(text)
        assert match
        unit = match[2] or (unit if isinstance(size, str) else "in")
        try:
            sides.insert(0, _NAMED_WIDTHS.get(text) or to_number(match[1]) * _INCHES_IN[unit])
        except ValueError:
            raise SpecError(f"{quoted(part)} is not a length. {remedy}", "size") from None
    if len(sides) not in (1, 2):
        raise SpecError(f"a figure has two sides. {remedy}", "size")
    for side in sides:
        if not _SIDES[0] <= side <= _SIDES[1]:
            problem = f"{side:.3g} inches is not between {_SIDES[0]:g} and {_SIDES[1]:g}."
            raise SpecError(f"{problem} {remedy}", "size")
    return sides[0], sides[1] if len(sides) == 2 else None


def _within(given: Any, ends: tuple[float, float], name: str, example: str) -> float | None:
    if given is None:
        return None
    try:
        value = to_number(given)
    except ValueError as error:
        raise SpecError(str(error), name) from None
    if not ends[0] <= value <= ends[1]:
        problem = f"{value:g} is not between {ends[0]:g} and {ends[1]:g}. Give one like {example}."
        raise SpecError(problem, name)
    return value


def _labels(given: Any) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(text, str) for text in given.values()):
        raise SpecError('expected names and their texts, as in {"tau": "delay (days)"}.', "labels")
    return {str(name): text for name, text in given.items()}
