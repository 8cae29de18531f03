"""A table of points, from CSV as spreadsheets save it. What could mean two things is refused."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lagsweep.schemas.documents import decode
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.language.names import NAME

_MOST_BYTES = 64 * 2**20  # the points are stored in the cube's spec, which every worker parses
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls
# A single column is read with the first, which leaves a decimal comma whole.
_DELIMITERS = "\t;,| "
_MOST_TITLE_ROWS = 100
_GAPS = ("", "NA", "N/A", "NAN", "-", "?")
_TYPOGRAPHY = str.maketrans("−–０１２３４５６７８９．－", "--0123456789.-")
_HEADING = re.compile(rf"({NAME})\s*(?:\([^()]*\)|\[[^\[\]]*\])?")  # a unit may follow the name
_NUMBER_LIKE = re.compile(r"[-+−–－]?[.,]?\d")
_ONLY_A_NUMBER = re.compile(r"[-+−–－.,．'’\s\d]*\d[.,]?(?:[eE][-+−]?\d+)?\s*%?")
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|s\.?d|s\.?e\.?m?|st\.?d\.? ?(?:dev|ev)?"
    r"|standard (?:deviation|error)|variance)[.:]?",
    re.IGNORECASE,
)
# These may name a scenario too, and count only beside one of those.
_FURTHER_SUMMARY = re.compile(r"n|count|min(?:imum)?|max(?:imum)?|range|cv|.*\bci\b.*", re.I)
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


class _Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at its end


def read_points(path: Path, is_parameter: Callable[[str], bool]) -> dict[str, list[float]]:
    """The file's columns, by their headings, as `parse_points` gives them."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SpecError(f"cannot read {path} ({cause}). Check the path.", "points") from None
    if data.startswith(_WORKBOOK_MARKS):
        raise SpecError(f"{path} is a workbook. Save its sheet as CSV.", "points")
    if len(data) > _MOST_BYTES:
        size = f"{_MOST_BYTES // 2**20} MiB"
        raise SpecError(f"{path} is over {size}. Split it, or use `samples`.", "points")
    return parse_points(decode(data), str(path), is_parameter)


def parse_points(
    text: str, source: str, is_parameter: Callable[[str], bool]
) -> dict[str, list[float]]:
    """Columns of finite numbers, all of one length. `source` names the file in errors.

    A column of remarks is left out: one that is mostly text, and whose heading is no parameter.
    """
    try:
        text = _with_header_uncommented(text, is_parameter)
        delimiter, header = _find_header(text, source, is_parameter)
        text = _with_labels_uncommented(text, delimiter, header, is_parameter)
        rows = list(_rows(text, delimiter))
        _refuse_swallowed_rows(rows, header, delimiter, source)
    except csv.Error as error:
        raise SpecError(f"it is not CSV ({error}). Check its quotes.", source) from None
    for row in rows:
        if row.line >= header.line:
            break
        if len(row.cells) == len(header.cells) > 1 and all(map(_is_number, row.cells)):
            problem = "these numbers stand above the header. Move the header to the top."
            raise SpecError(problem, f"{source}, line {row.line}")
    above = [row for row in rows if row.line < header.line]
    for row, below in pairwise(above):
        if all(map(is_parameter, row.cells)) and all(map(_is_number, below.cells)):
            problem = f"a second table begins here, after that of line {row.line}. Keep one table."
            raise SpecError(problem, f"{source}, line {header.line}")
    body = [row for row in rows if row.line > header.line and row.cells != header.cells]
    lines = [row.line for row in body]
    columns = {}
    for name, cells in _columns(header, body, source).items():
        if _mostly_numbers(cells) or is_parameter(name):
            columns[name] = cells
        elif _is_misspelt(name, cells, is_parameter):
            problem = (
                f"the column {quoted(name)} is nearly a parameter's name. Correct or rename it."
            )
            raise SpecError(problem, f"{source}, line {header.line}")
        else:
            _refuse_summaries(cells, lines, source)
    if delimiter == ",":
        with suppress(ValueError):
            return {name: _plain_numbers(cells) for name, cells in columns.items()}
    columns = {name: list(map(_tidied, cells)) for name, cells in columns.items()}
    mark = _decimal_mark(columns, delimiter)
    if any("," in cell and "." in cell for cells in columns.values() for cell in cells):
        columns = {name: [_ungrouped(c, mark) for c in cells] for name, cells in columns.items()}
    return {name: _numbers(name, cells, lines, mark, source) for name, cells in columns.items()}


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """Those that are neither empty nor comments."""
    uncommented = ("\n" if _is_comment(line) else line for line in io.StringIO(text, newline=None))
    reader = csv.reader(uncommented, delimiter=delimiter, skipinitialspace=True)
    for record in reader:
        cells = [cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(reader.line_num, cells)


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a value, and a bad one."""
    return line.startswith(("#", "```")) and not re.match(
        r"#(?:[A-Z/0]{3,}[!?]|N/A|NV\b|##+[,;\t])", line
    )


def _with_header_uncommented(text: str, is_parameter: Callable[[str], bool]) -> str:
    """NumPy's `savetxt` writes the header as a comment, directly above the numbers."""
    lines = text.split("\n")
    first = next((i for i, line in enumerate(lines) if line.strip() and not _is_comment(line)), 0)
    names = re.findall(r"[^\s,;|#]+", lines[first - 1]) if first else []
    if names and all(map(is_parameter, names)) and _is_number(lines[first].strip()):
        lines[first - 1] = lines[first - 1].lstrip("# ")
    return "\n".join(lines)


def _with_labels_uncommented(
    text: str, delimiter: str, header: _Row, is_parameter: Callable[[str], bool]
) -> str:
    """Under a heading that is no parameter, `#2` at the start of a full row is a label."""
    named = _HEADING.fullmatch(header.cells[0])
    if named and is_parameter(named[1]):
        return text
    lines = text.split("\n")
    for index in range(header.line, len(lines)):
        if re.match(r"#\S", lines[index]):
            (cells,) = csv.reader([lines[index]], delimiter=delimiter, skipinitialspace=True)
            if len(cells) >= len(header.cells) > 1:
                lines[index] = f"no.{lines[index][1:]}"
    return "\n".join(lines)


def _refuse_swallowed_rows(rows: list[_Row], header: _Row, delimiter: str, source: str) -> None:
    """A quote that is left open takes in the rows below it."""
    for row in rows:
        for cell in row.cells if row.line > header.line else ():
            later = cell.split("\n")[1:]
            if any(
                any(map(_ONLY_A_NUMBER.fullmatch, line.split(delimiter)[:-1])) for line in later
            ):
                problem = "a quote opens here, and takes in the rows below. Close it, or remove it."
                raise SpecError(problem, f"{source}, line {row.line - len(later)}")


def _is_misspelt(name: str, cells: list[str], is_parameter: Callable[[str], bool]) -> bool:
    """Two letters of a parameter's name are swapped, over what are values or gaps."""
    swaps = (name[:i] + name[i + 1] + name[i] + name[i + 2 :] for i in range(len(name) - 1))
    values_or_gaps = all(_is_number(cell) or cell.upper() in _GAPS for cell in cells)
    return values_or_gaps and any(map(is_parameter, swaps))


def _is_number(cell: str) -> bool:
    return bool(_NUMBER_LIKE.match(cell))


def _mostly_numbers(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return 2 * sum(bool(_ONLY_A_NUMBER.fullmatch(cell)) for cell in filled) >= max(len(filled), 1)


def _refuse_summaries(remarks: list[str], lines: list[int], source: str) -> None:
    """Totals and means stand at the foot of a table. Further up, such a word names a scenario."""
    last = len(remarks) - 1
    while last > 0 and _FURTHER_SUMMARY.fullmatch(remarks[last]):
        last -= 1
    if last > 0 and _SUMMARY.fullmatch(remarks[last]):
        raise SpecError(
            f"the row {quoted(remarks[last])} looks like a summary of the others. Remove every "
            "such row; or if it is a point, call it something else.",
            f"{source}, line {lines[last]}",
        )


def _find_header(text: str, source: str, is_parameter: Callable[[str], bool]) -> tuple[str, _Row]:
    """The widest row of names that has a number below it, and the delimiter that makes it so."""
    found = []
    for delimiter in _DELIMITERS:
        with suppress(csv.Error):
            for row, below in pairwise(islice(_rows(text, delimiter), _MOST_TITLE_ROWS)):
                headings = list(filter(None, row.cells))
                # The words of a title are no header, though a date may follow them.
                enough = all if delimiter == " " else any
                named = [match[1] for match in map(_HEADING.fullmatch, headings) if match]
                # Beside a parameter, a column of remarks may have any heading.
                is_header = len(named) == len(headings)
                is_header |= delimiter != " " and any(map(is_parameter, named))
                if is_header and enough(map(_is_number, below.cells)):
                    found.append((len(headings), delimiter, row))
    if not found:
        raise SpecError(
            "it has no row of names with numbers directly below it. Write a header of parameters, "
            "such as `k,tau`, and then a row for each point. Put units in the header: `tau (d)`.",
            source,
        )
    _, delimiter, header = max(found, key=lambda candidate: candidate[0])
    return delimiter, header


def _columns(header: _Row, body: list[_Row], source: str) -> dict[str, list[str]]:
    width = len(header.cells)
    for row in body:
        if len(row.cells) > width:
            raise SpecError(
                f"it has {len(row.cells)} values, but the header has {width}. Name each column; "
                "and with decimal commas, separate the values with semicolons.",
                f"{source}, line {row.line}",
            )
    columns = {}
    where = f"{source}, line {header.line}"
    for place, heading in enumerate(header.cells):
        cells = [row.cells[place] if place < len(row.cells) else "" for row in body]
        named = _HEADING.fullmatch(heading)
        if named and named[1] in columns:
            raise SpecError(f"duplicate column {quoted(named[1])}. Keep one of the two.", where)
        if named:
            columns[named[1]] = cells
        elif heading and any(cells) and _mostly_numbers(cells):
            problem = f"{quoted(heading)} is no parameter's name. Rename the column, or remove it."
            raise SpecError(problem, where)
        elif heading:
            columns[heading] = cells
        elif any(cells) and not (place == 0 and all(map(str.isdecimal, cells))):
            # Row numbers, as R and pandas write them, are no parameter.
            raise SpecError(f"column {place + 1} has no name. Name it, or remove it.", where)
    return columns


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
