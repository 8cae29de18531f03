"""Sorts the lines of a file into declarations, by XPPAUT's rules.

`init` sets the value at t = 0 and leaves the history at zero. `x(0)=` sets the history, and sets
the value at t = 0 to the number that its formula begins with, or else to zero. For an array,
`x[1..9](0)=` sets the value at t = 0 alone, to the whole formula.
"""

import math
import re
from collections.abc import Callable

from lagsweep.schemas.errors import SpecError, note, quoted
from lagsweep.schemas.language.parser import parse
from lagsweep.schemas.language.xppaut.declarations import Declarations, Flag, Formula, Table
from lagsweep.schemas.language.xppaut.grammar import XppautParser
from lagsweep.schemas.language.xppaut.lines import RANGE, at_index, joined_lines, range_of
from lagsweep.schemas.language.xppaut.refusals import check_option, check_statement, refusal
from lagsweep.schemas.language.xppaut.roles import Comment
from lagsweep.schemas.limits import Limits

_NAME = r"[A-Za-z_]\w*"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_TWO_NUMBERS = re.compile(rf"{_NUMBER.pattern}[\s,;]+{_NUMBER.pattern}", re.IGNORECASE)
_WORD = re.compile(r"(?<![\w.])\w+")
_DIGIT_FIRST = re.compile(r"(?<![^\s,!])(\d++[A-Za-z_]\w*+)[ \t]*+(?:=(?!=)|')")
_PROSE = re.compile(r"[A-Za-z][\w\s.,;:()-]*")
_KEYWORD = re.compile(r"([A-Za-z]+)\s+([^\s=('/].*)")
_DONE = re.compile(r"d[a-z]*", re.IGNORECASE)
_EQUATION = re.compile(rf"({_NAME})\s*'|d({_NAME})\s*/\s*dt", re.IGNORECASE)
_START = re.compile(rf"({_NAME})\s*\(\s*0\s*\)")
_ARRAY_START = re.compile(rf"{_NAME}{RANGE.pattern}\(0\)")
_FUNCTION = re.compile(rf"({_NAME})\s*\(\s*({_NAME}(?:\s*,\s*{_NAME})*)\s*\)")
_OPTION = re.compile(r"\b(\w++)\s*+=\s*([^,\s]+)")  # in linear time
_TABLE = re.compile(rf"({_NAME})\s+%\s*(\d{{1,9}})\s+(\S+)\s+(\S+)\s+(.+)")
_FLAG = re.compile(r"([-+]?[01])(?:\s*\{([^{}]+)\}\s*|\s([^{}]+))\{([^{}]+)\}[\s;]*")
_IGNORED_KEYWORDS = ("b", "on", "se")  # bdry, only, set: none changes the motion
_BRACKETED_BOUNDARY = re.compile(r"b[a-z]*\s+\([^=]*", re.IGNORECASE)
_OUTPUT_CONTROLS = ("out_put", "arret", "no_interp")  # a flag may set them; the path is the same


def read_declarations(
    text: str, source: str, limits: Limits, read_beside: Callable[[str], str] | None = None
) -> Declarations:
    """`source` names the file in errors. `read_beside` gives the text of a table's file."""
    reader = _Reader(limits, read_beside)
    for number, line in joined_lines(_with_legal_names(text, source)):
        reader.read(line, f"{source}, line {number}")
    if reader.loop is not None:
        raise SpecError("a `%[...]` block is never closed. End it with a line `%`.", source)
    if not reader.file.equations:
        raise SpecError("it is empty of equations. Add one such as x'=-x.", source)
    return reader.file


def _with_legal_names(text: str, source: str) -> str:
    """XPPAUT lets a name begin with a digit. Here it gains an underscore."""
    code = re.sub(r'[#"].*', "", text)
    declared = {name.lower() for name in _DIGIT_FIRST.findall(code) if not _NUMBER.fullmatch(name)}
    for name in sorted(declared):
        note(source, f"`{name}` is called `_{name}`, since no name begins with a digit.")
    return _WORD.sub(lambda word: "_" * (word[0].lower() in declared) + word[0], text)


class _Reader:
    def __init__(self, limits: Limits, read_beside: Callable[[str], str] | None) -> None:
        self.limits = limits
        self.read_beside = read_beside
        self.file = Declarations()
        self.done = False
        self.loop: range | None = None  # of the `%[...]` block that is open
        self.block: list[tuple[str, str]] = []
        self.characters = 0  # with arrays written out

    def read(self, line: str, where: str) -> None:
        if not self.done:
            self.limits.enforce("expression_length", len(line), where, "Split it up.")
            if line.lower().startswith("#include"):
                raise refusal("outside files (included files)", where)
        code, mark, comment = line.partition('"' if line.startswith('"') else "#")
        code = code.strip()
        # XPPAUT stops at `done`, but roles are our own, and count wherever they stand.
        if mark:
            self.file.comments.append(Comment(mark + comment, not code, where))
        if self.done or not code:
            return
        keyword = _KEYWORD.match(code)
        word = keyword[1].lower() if keyword else ""
        if _DONE.fullmatch(code):
            self.done = True
        elif code.startswith("%"):
            self.open_or_close_block(code, where)
        elif code.startswith("@"):
            self.read_options(code, where)
        elif keyword and word.startswith("a"):
            self.file.auxiliaries.append((keyword[2], where, self.loop))
        elif not (word.startswith(_IGNORED_KEYWORDS) or _BRACKETED_BOUNDARY.fullmatch(code)):
            check_statement(code, word, where)
            if self.loop is None:
                self.read_array([(code, where)], range_of(code, where, self.limits))
            else:
                self.block.append((code, where))

    def open_or_close_block(self, line: str, where: str) -> None:
        """Any other line that begins with `%` is a comment."""
        if self.loop is not None:
            self.read_array(self.block, self.loop)
            self.loop = None
            self.block = []
        elif RANGE.match(line[1:].strip()):
            self.loop = range_of(line, where, self.limits)

    def read_array(self, lines: list[tuple[str, str]], indices: range | None) -> None:
        for j in indices or [None]:
            for line, where in lines:
                self.characters += len(line)
                self.limits.enforce("body_bytes", self.characters, where, "Use shorter arrays.")
                statement = at_index(line, j, where)
                if _ARRAY_START.match(line):
                    name = statement.partition("(")[0].lower()
                    self.file.array_starts[name] = self.parse(statement.partition("=")[2], where)
                elif keyword := _KEYWORD.match(statement):
                    self.read_keyword(keyword[1].lower(), keyword[2], where)
                else:
                    self.read_formula(statement, where)

    def read_options(self, line: str, where: str) -> None:
        """Those not named here set XPPAUT's numerics and display."""
        for name, value in _OPTION.findall(line.lower()):
            check_option(name, value, where)
            if name.startswith("fold"):
                for j in range_of(value, where, self.limits) or [None]:
                    self.file.folded[at_index(value, j, where)] = where
            elif name.startswith("tor_per"):
                self.file.fold_period = _leading_number(value)
            elif name.startswith("total"):
                self.file.total = _leading_number(value)
            elif name.startswith("meth"):
                self.file.method = value.strip("\"'")
            elif name == "t0":
                self.file.first_time = _leading_number(value)

    def read_keyword(self, keyword: str, rest: str, where: str) -> None:
        if keyword.startswith("t"):
            self.read_table(rest, where)
        elif keyword.startswith("g"):
            self.read_flag(rest, where)
        elif keyword.startswith("sp"):
            name, _, formula = rest.partition("=")
            self.file.networks[self.file.declare(name.strip(), where)] = self.parse(formula, where)
        elif keyword[0] in "pniw":
            self.read_values(keyword, rest, where)
        elif "=" not in rest:
            _skip(f"{keyword} {rest}", where)
        else:
            raise SpecError(f"unknown keyword {quoted(keyword)}. Use par, number or init.", where)

    def read_values(self, keyword: str, rest: str, where: str) -> None:
        closed_up = "=".join(part.strip() for part in rest.split("="))
        for item in re.split(r"[,\s]+", closed_up.strip(",; ")):
            name, equals, value = item.partition("=")
            value = value.removesuffix(";")
            if not re.fullmatch(_NAME, name) or (equals and not _NUMBER.fullmatch(value)):
                remedy = "Write name=0.5, with a decimal point and not a comma."
                if re.search(r"[*/^(]", value):
                    remedy = "This line takes numbers, not a formula. Derive it as !name=formula."
                raise SpecError(f"cannot read {quoted(item)}. {remedy}", where)
            if keyword[0] == "i":
                self.file.starts[name.lower()] = value or "0"
            elif keyword[0] == "w":
                self.file.wieners.append(self.file.declare(name, where))
            else:
                self.file.parameters[self.file.declare(name, where)] = value or "0"

    def read_table(self, rest: str, where: str) -> None:
        if "%" not in rest:
            self.read_table_file(rest, where)
            return
        found = _TABLE.fullmatch(rest)
        if found and _NUMBER.fullmatch(found[3]) and _NUMBER.fullmatch(found[4]):
            formula = self.parse(found[5], where)
            table = Table(int(found[2]), float(found[3]), float(found[4]), formula)
            if table.size > 1 and 0 < table.spacing < math.inf:
                self.file.tables[self.file.declare(found[1], where)] = table
                return
        remedy = "Write `table name % points low high formula`, with two points or more."
        raise SpecError(f"cannot read this table. {remedy}", where)

    def read_table_file(self, rest: str, where: str) -> None:
        """The file has the number of points, the two ends, and then the values, one to a line."""
        name, *path = rest.split()
        if self.read_beside is None or len(path) != 1 or not re.fullmatch(_NAME, name):
            raise refusal("outside files (this kind of table)", where)
        try:
            lines = self.read_beside(path[0]).strip().splitlines()
        except SpecError as error:
            raise SpecError(f"its table {error}", where) from None
        if lines and lines[0][:1] in "is":
            raise refusal("a table of steps or of splines", where)
        for number, line in enumerate(lines, 1):
            if _TWO_NUMBERS.match(line.strip()):
                problem = f"line {number} of {quoted(path[0])} has more than one number"
                raise SpecError(f"{problem}. Write one to a line, with a decimal point.", where)
        numbers = [float(found[0]) for line in lines if (found := _NUMBER.match(line.strip()))]
        size, low, high, *values = numbers if len(numbers) > 3 else (0.0, 0.0, 0.0)
        if not (size.is_integer() and 1 < size <= len(values) and 0 < high - low < math.inf):
            remedy = "Write the number of points, the two ends, and each value, one to a line."
            raise SpecError(f"cannot read the table {quoted(path[0])}. {remedy}", where)
        if size < len(values):
            note(where, f"{quoted(path[0])} has more than its {size:.0f} values; those are read.")
        table = Table(int(size), low, high, values[: int(size)])
        self.file.tables[self.file.declare(name, where)] = table

    def read_flag(self, rest: str, where: str) -> None:
        found = _FLAG.fullmatch(rest)
        if found is None:
            remedy = "Write `global 1 x-1 {x=0; y=y+1}`, with a sign of 1, -1 or 0."
            raise SpecError(f"cannot read this flag. {remedy}", where)
        assignments = []
        for item in filter(str.strip, found[4].split(";")):
            name, _, formula = item.partition("=")
            if name.strip().lower() not in _OUTPUT_CONTROLS:
                assignments.append((name.strip().lower(), self.parse(formula, where)))
        if assignments:
            condition = self.parse(found[2] or found[3], where)
            self.file.flags.append(Flag(int(found[1]), condition, assignments))

    def read_formula(self, line: str, where: str) -> None:
        file = self.file
        left, equals, right = (part.strip() for part in line.partition("="))
        left = left.removeprefix("!").strip() if equals else ""
        if equation := _EQUATION.fullmatch(left):
            name = file.declare(equation[1] or equation[2], where)
            file.equations[name] = self.parse(right, where)
        elif start := _START.fullmatch(left):
            leading_number = _NUMBER.match(right)
            file.history[start[1].lower()] = self.parse(right, where)
            file.starts[start[1].lower()] = leading_number[0] if leading_number else "0"
        elif function := _FUNCTION.fullmatch(left):
            arguments = re.findall(_NAME, function[2].lower())
            name = file.declare(function[1], where)
            file.functions[name] = (arguments, self.parse(right, where).tree)
        elif re.fullmatch(_NAME, left):
            name = file.declare(left, where)
            file.definitions[name] = self.parse(right, where)
            if line.startswith("!"):
                file.derived.append(name)
        elif _PROSE.fullmatch(line):
            _skip(line, where)
        else:
            raise SpecError(f"cannot read {quoted(line)}. Write an equation like x'=-x.", where)

    def parse(self, text: str, where: str) -> Formula:
        return Formula(parse(text, where, self.limits, XppautParser), where)


def _skip(line: str, where: str) -> None:
    note(where, f"{quoted(line)} is no statement, and is skipped, as XPPAUT does.")


def _leading_number(text: str) -> float:
    """As XPPAUT reads the value of an option."""
    found = _NUMBER.match(text)
    return float(found[0]) if found else 0.0
