"""Columns of numbers as spreadsheets write them. What could mean two things is refused."""

import re
from contextlib import suppress

import numpy as np

from lagsweep.schemas.errors import SpecError, quoted

_TYPOGRAPHY = str.maketrans("−–０１２３４５６７８９．－", "--0123456789.-")
_NUMBER_LIKE = re.compile(r"[-+−–－]?[.,]?\d")
_ONLY_A_NUMBER = re.compile(r"[-+−–－.,．'’\s\d]*\d[.,]?(?:[eE][-+−]?\d+)?\s*%?")
_SPACED_GROUPS = re.compile(r"[-+]?[0-9]{1,3}(?:[ '’\u2009\u202f][0-9]{3})+(?:[.,][0-9]*)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.234: a decimal, or thousands
# By its decimal mark, a number whose thousands may be grouped with the other mark.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


def begins_as_a_number(cell: str) -> bool:
    return bool(_NUMBER_LIKE.match(cell))


def is_a_number(cell: str) -> bool:
    """In any convention."""
    return bool(_ONLY_A_NUMBER.fullmatch(cell))


def read_columns(
    columns: dict[str, list[str]], lines: list[int], delimiter: str, source: str
) -> dict[str, list[float]]:
    """All with one decimal mark. `lines` has each row's, for errors."""
    if delimiter == ",":
        with suppress(ValueError):
            return {name: _plain_numbers(cells) for name, cells in columns.items()}
    columns = {name: list(map(_tidied, cells)) for name, cells in columns.items()}
    mark = _decimal_mark(columns, delimiter)
    if any("," in cell and "." in cell for cells in columns.values() for cell in cells):
        columns = {name: [_ungrouped(c, mark) for c in cells] for name, cells in columns.items()}
    return {name: _numbers(name, cells, lines, mark, source) for name, cells in columns.items()}


def _plain_numbers(cells: list[str]) -> list[float]:
    """The quick way, for a file as programs write it. Raises ValueError for any other."""
    values = list(map(float, cells))
    if "_" in "".join(cells) or not np.isfinite(values).all():
        raise ValueError
    return values


def _tidied(cell: str) -> str:
    cell = cell.translate(_TYPOGRAPHY)
    return re.sub(r"[^-+.,0-9]", "", cell) if _SPACED_GROUPS.fullmatch(cell) else cell


def _decimal_mark(columns: dict[str, list[str]], delimiter: str) -> str:
    """That of the first number that shows it, or else the one that goes with the delimiter."""
    for row in zip(*columns.values(), strict=True):
        for cell in row:
            marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return "," if delimiter == ";" else "."


def _ungrouped(cell: str, mark: str) -> str:
    """For a file that is seen to group its thousands, where 15,000 is then in no doubt."""
    return cell.replace("," if mark == "." else ".", "") if _EITHER_WAY.fullmatch(cell) else cell


def _numbers(name: str, cells: list[str], lines: list[int], mark: str, source: str) -> list[float]:
    group = "," if mark == "." else "."
    values = []
    for line, cell in zip(lines, cells, strict=True):
        problem = _fault(cell, mark, group)
        if not problem:
            values.append(float(cell.replace(group, "").replace(mark, ".")))
            problem = "" if abs(values[-1]) < np.inf else "is too large. Give a finite value."
        if problem:
            value = f"{quoted(cell)} under `{name}`" if cell else f"`{name}`"
            raise SpecError(f"{value} {problem}", f"{source}, line {line}")
    return values


def _fault(cell: str, mark: str, group: str) -> str:
    """What is wrong with a number, and the remedy; empty if nothing is."""
    if not cell:
        return "has no value. Fill it in, or remove the row."
    if group in cell and _EITHER_WAY.fullmatch(cell):
        whole = cell.replace(group, "")
        return f"could be a decimal or thousands. Write {cell.replace(group, mark)} or {whole}."
    if _NUMBER[mark].fullmatch(cell):
        return ""
    if _NUMBER[group].fullmatch(cell):
        return f"has `{group}` for decimals, where others have `{mark}`. Use one throughout."
    return f"is not a number. Write one like 0{mark}5 or 1e-6, or remove the row."
