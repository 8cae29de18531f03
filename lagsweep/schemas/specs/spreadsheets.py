"""CSV as spreadsheets save it: its header, its rows, and a table of two columns.

Every row and column is used, or is named in a note, or is refused with its line.
"""

import csv
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import islice, pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

from lagsweep.schemas.errors import SpecError, note
from lagsweep.schemas.language.names import NAME
from lagsweep.schemas.specs.documents import decode
from lagsweep.schemas.specs.numerals import begins_as_a_number, is_a_number, read_columns

_MOST_BYTES = 64 * 2**20  # the points are stored in the cube's spec, which every worker parses
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls
# A single column is read with the first, which leaves a decimal comma whole.
_DELIMITERS = "\t;,| "
_MOST_TITLE_ROWS = 100
_MOST_TOP_LINES = 10_000  # those rows, with their comments
_MOST_NAMED = 8  # lines, in one note
HEADING = re.compile(rf"({NAME})\s*(?:\([^()]*\)|\[[^\[\]]*\])?")  # a unit may follow the name

IsWanted = Callable[[str], bool]  # of a heading's name


class _Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at its end


class Sheet(NamedTuple):
    delimiter: str
    header: _Row
    body: list[_Row]

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.body]


def read_table(path: Path, field: str) -> dict[str, list[float]]:
    """`x` and `y` of a file of two columns, which need no header."""
    source = str(path)
    text = read_text(path, field)
    rows = (line for line in text.split("\n") if line.strip() and not _is_comment(line))
    first = next(rows, "").strip()
    between = next((one for one in _DELIMITERS if one in first), ",")
    if any(is_a_number(cell.strip('" ')) for cell in first.split(between)):
        sheet = read_sheet(f"x{between}y\n{text}", source, lambda _: True, first_line=0)
    else:
        sheet = read_sheet(text, source, lambda _: True)
    table = [sheet.header, *sheet.body]
    filled = [c for c in zip_longest(*(row.cells for row in table), fillvalue="") if any(c)]
    if len(filled) != 2:
        widest = max(table, key=lambda row: len(row.cells))
        problem = f"it has {len(filled)} column(s). Give two: the argument, and the value."
        raise SpecError(problem, f"{source}, line {widest.line}")
    names = "yx" if sheet.header.cells == ["y", "x"] else "xy"
    columns = {name: list(column[1:]) for name, column in zip(names, filled, strict=True)}
    return read_columns(columns, sheet.lines, sheet.delimiter, source)


def read_text(path: Path, field: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SpecError(f"cannot read {path} ({cause}). Check the path.", field) from None
    if data.startswith(_WORKBOOK_MARKS):
        raise SpecError(f"{path} is a workbook. Save its sheet as CSV.", field)
    if len(data) > _MOST_BYTES:
        size = f"{_MOST_BYTES // 2**20} MiB"
        raise SpecError(f"{path} is over {size}. Split it.", field)
    return decode(data)


def read_sheet(text: str, source: str, is_wanted: IsWanted, first_line: int = 1) -> Sheet:
    """Notes the lines that are neither its header nor its body."""
    lines = _with_header_uncommented(text.split("\n"), is_wanted)
    try:
        delimiter, header = _find_header(lines, source, is_wanted, first_line)
        has_labels = not _wanted_names([header.cells[0]], is_wanted)

        def is_comment(number: int, line: str) -> bool:
            """Under a heading that is no parameter, `#2` at the start of a full row is a label."""
            if has_labels and number > header.line and re.match(r"#\S", line):
                (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
                return not len(cells) >= len(header.cells) > 1
            return _is_comment(line)

        numbered = enumerate(lines, first_line)
        comments = {number for number, line in numbered if is_comment(number, line)}
        rows = list(_rows(lines, delimiter, comments, first_line))
    except csv.Error as error:
        raise SpecError(f"it is not CSV ({error}). Check its quotes.", source) from None
    _refuse_swallowed_rows(rows, header, delimiter, source)
    above = [row for row in rows if row.line < header.line]
    _refuse_data_above(above, header, is_wanted, source)
    below = [row for row in rows if row.line > header.line]
    left_out = {
        "above the header": [row.line for row in above],
        "as a comment": sorted(comments),
        "as a repeated header": [row.line for row in below if row.cells == header.cells],
    }
    for why, numbers in left_out.items():
        note_lines(source, f"left out {why}", numbers)
    body = [row for row in below if row.cells != header.cells]
    if delimiter in " \t" and all(len(row.cells) == len(header.cells) + 1 for row in body):
        header = _Row(header.line, ["", *header.cells])  # R's `write.table` heads no row numbers
    return Sheet(delimiter, header, body)


def note_lines(source: str, what: str, numbers: list[int]) -> None:
    if numbers:
        named = ", ".join(map(str, numbers[:_MOST_NAMED]))
        more = f" and {len(numbers) - _MOST_NAMED:,} more" * (len(numbers) > _MOST_NAMED)
        note(source, f"{what}: line{'s' * (len(numbers) > 1)} {named}{more}.")


def _rows(
    lines: list[str], delimiter: str, comments: Collection[int], first_line: int
) -> Iterator[_Row]:
    """Those that are neither empty nor comments."""
    numbered = enumerate(lines, first_line)
    kept = ("\n" if number in comments else f"{line}\n" for number, line in numbered)
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    for record in reader:
        # A line break at the start shows that a lone quote has taken in the next row.
        cells = [cell.rstrip() if cell.startswith("\n") else cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(reader.line_num - 1 + first_line, cells)


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a value, and a bad one."""
    return line.startswith(("#", "```")) and not re.match(
        r"#(?:[A-Z/0]{3,}[!?]|N/A|NV\b|##+[,;\t])", line
    )


def _wanted_names(headings: list[str], is_wanted: IsWanted) -> list[str]:
    named = (match[1] for match in map(HEADING.fullmatch, headings) if match)
    return list(filter(is_wanted, named))


def _with_header_uncommented(lines: list[str], is_wanted: IsWanted) -> list[str]:
    """NumPy's `savetxt` writes the header as a comment, directly above the numbers."""
    first = next((i for i, line in enumerate(lines) if line.strip() and not _is_comment(line)), 0)
    names = re.findall(r"[^\s,;|#]+", lines[first - 1]) if first else []
    if names and all(map(is_wanted, names)) and begins_as_a_number(lines[first].strip()):
        lines[first - 1] = lines[first - 1].lstrip("# ")
    return lines


def _refuse_data_above(above: list[_Row], header: _Row, is_wanted: IsWanted, source: str) -> None:
    for row in above:
        if len(row.cells) == len(header.cells) > 1 and all(map(begins_as_a_number, row.cells)):
            problem = "these numbers stand above the header. Move the header to the top."
            raise SpecError(problem, f"{source}, line {row.line}")
    for row, below in pairwise(above):
        if all(map(is_wanted, row.cells)) and all(map(is_a_number, below.cells)):
            problem = f"a second table begins here, after that of line {row.line}. Keep one table."
            raise SpecError(problem, f"{source}, line {header.line}")


def _refuse_swallowed_rows(rows: list[_Row], header: _Row, delimiter: str, source: str) -> None:
    """A quote that is left open takes in the rows below it."""
    for row in rows:
        for cell in row.cells if row.line > header.line else ():
            later = cell.split("\n")[1:]
            if any(any(map(is_a_number, line.split(delimiter)[:-1])) for line in later):
                problem = "a quote opens here, and takes in the rows below. Close it, or remove it."
                raise SpecError(problem, f"{source}, line {row.line - len(later)}")


def _find_header(
    lines: list[str], source: str, is_wanted: IsWanted, first_line: int
) -> tuple[str, _Row]:
    """The widest row of names that has a number below it, and the delimiter that makes it so."""
    top = list(islice(enumerate(lines, first_line), _MOST_TOP_LINES))
    comments = {number for number, line in top if _is_comment(line)}
    found = []
    for delimiter in _DELIMITERS:
        with suppress(csv.Error):
            rows = _rows(lines[: len(top)], delimiter, comments, first_line)
            for row, below in pairwise(islice(rows, _MOST_TITLE_ROWS)):
                headings = list(filter(None, row.cells))
                # The words of a title are no header, though a date may follow them.
                enough = all if delimiter == " " else any
                # Beside a parameter, a column of remarks may have any heading.
                is_header = all(map(HEADING.fullmatch, headings))
                is_header |= delimiter != " " and bool(_wanted_names(headings, is_wanted))
                if is_header and enough(map(begins_as_a_number, below.cells)):
                    found.append((len(headings), delimiter, row))
    if not found:
        raise SpecError(
            "it has no row of names with numbers directly below it. Write a header of parameters, "
            "such as `k,tau`, and then a row for each point. Put units in the header: `tau (d)`.",
            source,
        )
    _, delimiter, header = max(found, key=lambda candidate: candidate[0])
    return delimiter, header
