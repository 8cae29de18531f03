"""Names of states and parameters: which are valid, and which spellings mean the same."""

import re
import unicodedata
from collections.abc import Collection

from lagsweep.schemas.errors import SpecError, quoted

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK |= {name.capitalize(): letter.upper() for name, letter in GREEK.items()}
_SPELT_OUT = str.maketrans({letter: name for name, letter in GREEK.items()} | {"_": ""})

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{SUPERSCRIPTS}½¼¾](?:[^\W{SUPERSCRIPTS}½¼¾]|[\u0300-\u036f])*"
_LONGEST_NAME = 64
_DERIVATIVE = re.compile(
    rf"d\s*({NAME})(?:\(t\))?\s*/\s*dt|({NAME})\s*['′’](?:\(t\))?|d/dt\s+({NAME})"
)


def fold(name: str) -> str:
    """The form shared by `τ` and `tau`, and by `r₀`, `r_0` and `r0`."""
    return unicodedata.normalize("NFKC", name).translate(_SPELT_OUT)


def find(name: str, known: Collection[str], field: str, column: int | None = None) -> str | None:
    """The known name that `name` spells, if there is exactly one."""
    if name in known:
        return name
    folded = fold(name)
    matches = [other for other in known if fold(other) == folded]
    if len(matches) > 1:
        options = " or ".join(map(quoted, matches))
        raise SpecError(f"{quoted(name)} could mean {options}. Write one of those.", field, column)
    return matches[0] if matches else None


def valid_name(name: str, field: str) -> str:
    """`name` itself, if a model may declare it."""
    if name == "t":
        raise SpecError("`t` is the time. Choose another name.", field)
    if len(name) > _LONGEST_NAME or not re.fullmatch(NAME, name):
        raise SpecError(
            f"{quoted(name)} is not a name. Use up to {_LONGEST_NAME} letters, digits and "
            "underscores, starting with a letter.",
            field,
        )
    return name


def state_of(key: str) -> str:
    """The state that an equation's key (`u`, `u'` or `du/dt`) names."""
    match = _DERIVATIVE.fullmatch(key) if len(key) < 2 * _LONGEST_NAME else None
    return next(filter(None, match.groups())) if match else key
