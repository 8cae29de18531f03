"""What an XPPAUT file may hold that lagsweep cannot run, each under its name."""

import re

from lagsweep.schemas.errors import SpecError, quoted

MAP_SUFFIXES = (".dis", ".dif")  # XPPAUT iterates the equations in such a file
_NEXT_ITERATE = re.compile(r"[^=(]+\(\s*(t\s*\+\s*1|1\s*\+\s*t)\s*\)\s*=", re.IGNORECASE)
# XPPAUT reads only the start of a keyword.
_KEYWORDS = {
    "ma": "Markov processes",
    "mksol": "outside libraries (pHtools)",
    "vec": "vector statements",
    "v": "Volterra equations",
    "gr": "groups",
    "so": "algebraic equations",
    "ex": "outside libraries (export)",
    "op": "outside files (option files)",
}
_SYNTAX = {
    r"\bint\s*(\[[^\]]*\]\s*)?\{": "Volterra terms",
    r"^sp\w*\s.*=\s*gill\s*\(": "noise (Gillespie's method)",
    r"^sp\w*\s.*=\s*import\s*\(": "outside libraries (import)",
    r"^0\s*=": "algebraic equations",
}


def refusal(feature: str, where: str) -> SpecError:
    return SpecError(f"lagsweep cannot run {feature}. Rewrite the model without.", where)


def refusal_of_a_map(sign: str, where: str) -> SpecError:
    return SpecError(
        f"{sign} makes this a discrete map, and lagsweep cannot run difference equations. "
        "Write the model as differential equations.",
        where,
    )


def check_statement(line: str, keyword: str, where: str) -> None:
    """`keyword` is in lower case, and empty if the line has none."""
    if _NEXT_ITERATE.match(line):
        raise refusal_of_a_map(quoted(line.partition("=")[0] + "="), where)
    for start, feature in _KEYWORDS.items():
        if keyword.startswith(start):
            raise refusal(feature, where)
    for pattern, feature in _SYNTAX.items():
        if re.search(pattern, line, re.IGNORECASE):
            raise refusal(feature, where)


def check_option(name: str, value: str, where: str) -> None:
    """XPPAUT knows an `@` option by the start of its name, and a method by its first letter."""
    option = quoted(f"{name}={value}")
    if name.startswith("meth") and value.strip("\"'").startswith("d"):
        raise refusal_of_a_map(option, where)
    if name == "dt" and value.startswith("-"):
        raise refusal(f"time backwards ({option})", where)
