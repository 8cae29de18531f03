"""The lines of a file, and its arrays, which XPPAUT writes out as text before it reads them.

`x[1..3]'=x[j-1]*[j]` stands for three lines, of which the first is `x1'=x0*1`. So do the lines
between `%[1..3]` and `%`.
"""

import re
from collections.abc import Iterator

from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.limits import Limits

RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.{2,3}\s*(-?\d{1,9})\s*\]")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\[")
_INDEX = re.compile(r"(?P<fixed>-?\d{1,9})|j(?:(?P<sign>[-+*])(?P<operand>\d{1,9}))?")


def joined_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number. One that ends in a backslash goes on in the next."""
    pending: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], start=1):
        line = line.strip()
        if line.endswith("\\"):
            pending.append(line[:-1])
        else:
            yield number, "".join([*pending, line])
            pending = []


def range_of(line: str, where: str, limits: Limits) -> range | None:
    """The values of j that the line's `[first..last]` gives, if it has one."""
    found = RANGE.findall(line)
    if not found:
        return None
    if len(found) > 1:
        problem = "XPPAUT writes out only one range in a line. Write [j] for the others."
        raise SpecError(problem, where)
    first, last = map(int, found[0])
    limits.enforce("parameters", abs(last - first) + 1, where, "Use a shorter array.")
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def at_index(line: str, j: int | None, where: str) -> str:
    """The line with a number in place of each pair of square brackets."""

    def number(brackets: re.Match[str]) -> str:
        index = _INDEX.fullmatch("".join((brackets[1] or "").lower().split()))
        if index is None:
            problem = f"cannot read the index {quoted(brackets[0])}."
            raise SpecError(f"{problem} Write [j], [j+1], [j-1] or [j*2].", where)
        if index["fixed"]:
            return str(int(index["fixed"]))
        if j is None:
            raise SpecError("[j] stands outside an array. Give a range, as in x[1..9].", where)
        if index["sign"] == "*":
            return str(j * int(index["operand"]))
        return str(j + int(index["sign"] + index["operand"]) if index["sign"] else j)

    return _BRACKETS.sub(number, RANGE.sub("[j]", line))
