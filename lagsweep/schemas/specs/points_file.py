"""A CSV file of points: which columns are parameters, and which rows may be no points."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from itertools import compress
from pathlib import Path

import numpy as np

from lagsweep.schemas.errors import SpecError, note, quoted, suggest
from lagsweep.schemas.language.names import GREEK, fold
from lagsweep.schemas.specs.numerals import begins_as_a_number, read_columns
from lagsweep.schemas.specs.spreadsheets import HEADING, Sheet, note_lines, read_sheet, read_text

_ROW_NUMBERS = "row number"  # stands for the heading that they lack
_GAPS = ("", "NA", "N/A", "NAN", "-", "?")
_NEAR_MISS = 0.75  # difflib's ratio: one slip in four letters
_SYMBOL = re.compile(rf"(?:[a-z]|{'|'.join(GREEK)})[0-9]*", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|s\.?d|s\.?e\.?m?|st\.?d\.? ?(?:dev|ev)?"
    r"|standard (?:deviation|error)|variance)[.:]?",
    re.IGNORECASE,
)
_SUMMARY_WITHIN = re.compile(r"\b(?:(?:sub)?totals?|sum|mean|average|median)\b", re.IGNORECASE)
_FOOT_ROWS = 4  # a total, a mean, its spread and a count
_AS_PRINTED = 5e-3  # a summary is seldom shown to more than three digits
# These may name a scenario too, and count only beside one of those.
_FURTHER_SUMMARY = re.compile(r"n|count|min(?:imum)?|max(?:imum)?|range|cv|.*\bci\b.*", re.I)


def read_points(
    path: Path, names: Collection[str]
) -> tuple[dict[str, list[float]], dict[str, list[str]]]:
    """The columns that have one of the model's `names`, and the others, which are remarks."""
    source = str(path)
    folded = {fold(name).lower() for name in names}

    def is_parameter(name: str) -> bool:
        return fold(name).lower() in folded

    sheet = read_sheet(read_text(path, "points"), source, is_parameter)
    where = f"{source}, line {sheet.header.line}"
    columns = _columns(sheet, source)
    remarks = {heading: cells for heading, cells in columns.items() if not is_parameter(heading)}
    for heading, cells in remarks.items():
        if _is_meant_as_a_parameter(heading, cells, folded):
            cause = f"unknown parameter {quoted(heading)}. {suggest(heading, names)}"
            raise SpecError(f"{cause} A column of remarks needs a heading unlike one.", where)
        _refuse_summaries(cells, sheet.lines, source)
    if len(remarks) == len(columns):
        first = next(iter(remarks))
        raise SpecError(f"no column is a parameter. {suggest(first, names)}", where)
    swept = {name: cells for name, cells in columns.items() if name not in remarks}
    points = read_columns(swept, sheet.lines, sheet.delimiter, source)
    _note_doubtful_rows(points, remarks, sheet.lines, source)
    if remarks:
        note(source, f"kept as remarks, and not swept: {', '.join(map(quoted, remarks))}.")
    return points, remarks


def _note_doubtful_rows(
    points: dict[str, list[float]], remarks: dict[str, list[str]], lines: list[int], source: str
) -> None:
    """A summary in any language shows in its numbers, which may be a design's centre too."""
    values = np.array(list(points.values()))
    n_above = np.arange(len(lines))
    sums = np.cumsum(values, axis=1) - values
    sums_up = np.zeros(len(lines), bool)
    for summary in (sums, sums / np.maximum(n_above, 1)):
        sums_up |= np.isclose(values, summary, _AS_PRINTED, 0).all(axis=0) & (n_above > 1)
    sums_up &= (len(values) > 1 or bool(remarks)) & (n_above >= len(lines) - _FOOT_ROWS)
    for cells in remarks.values():
        sums_up |= [bool(_SUMMARY_WITHIN.search(cell)) for cell in cells]
    note_lines(source, "swept, though like a total or a mean", list(compress(lines, sums_up)))
    hashed = (cell.startswith("#") for cell in next(iter(remarks.values()), []))
    note_lines(source, "swept, though labelled with `#`", list(compress(lines, hashed)))


def _is_meant_as_a_parameter(heading: str, cells: list[str], known: Collection[str]) -> bool:
    """Values or gaps stand under a symbol, or under a near miss for a known name."""
    name = fold(heading).lower()
    filled = [cell for cell in cells if cell.upper() not in _GAPS]
    n_values = sum(map(begins_as_a_number, filled))
    swaps = (name[:i] + name[i + 1] + name[i] + name[i + 2 :] for i in range(len(name) - 1))
    if any(swap in known for swap in swaps):
        return n_values == len(filled)
    # A heading such as `k value` or `tau_days` holds a parameter's name.
    words = re.findall(r"[^\W_]+", heading)
    is_like_one = bool(_SYMBOL.fullmatch(name) or get_close_matches(name, known, 1, _NEAR_MISS))
    is_like_one |= any(fold(word).lower() in known for word in words)
    return is_like_one and 2 * n_values >= max(len(filled), 1)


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


def _columns(sheet: Sheet, source: str) -> dict[str, list[str]]:
    """By their headings, without the unit that may follow a name."""
    _, header, body = sheet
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
        named = HEADING.fullmatch(heading)
        name = named[1] if named else heading
        if name in columns:
            raise SpecError(f"duplicate column {quoted(name)}. Keep one of the two.", where)
        if name:
            columns[name] = cells
        elif place == 0 and all(map(str.isdecimal, cells)):
            columns[_ROW_NUMBERS] = cells  # as R and pandas write them
        elif any(cells):
            raise SpecError(f"column {place + 1} has no name. Name it, or remove it.", where)
    return columns
