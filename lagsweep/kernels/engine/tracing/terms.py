"""Straight-line C++ on single numbers, with what is known in advance folded away."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.expressions.printing import literal

_NUMBERS: dict[Any, str] = {
    np.add: "{0} + {1}",
    np.subtract: "{0} - {1}",
    np.multiply: "(double){0} * {1}",
    np.divide: "(double){0} / {1}",
    np.negative: "-{0}",
    np.absolute: "v_abs({0})",
    np.sqrt: "v_sqrt({0})",
    np.hypot: "v_sqrt({0} * {0} + {1} * {1})",
    np.exp: "exponential({0})",
    np.expm1: "LIBM(expm1)({0})",
    np.floor: "LIBM(floor)({0})",
    np.rint: "LIBM(rint)({0})",
    np.floor_divide: "LIBM(floor)({0} / {1})",
    np.sin: "sine({0})",
    np.cos: "cosine({0})",
    np.arctan2: "LIBM(atan2)({0}, {1})",
    np.log: "ln({0})",
    np.sign: "{0} > 0 ? 1.0 : {0} < 0 ? -1.0 : {0}",
    np.minimum: "v_min({0}, {1})",
    np.maximum: "v_max({0}, {1})",
    np.fmin: "is_nan({0}) ? {1} : lesser({1}, {0})",
    np.fmax: "is_nan({0}) ? {1} : greater({1}, {0})",
}
_TESTS: dict[Any, str] = {
    np.less: "{0} < {1}",
    np.less_equal: "{0} <= {1}",
    np.greater: "{0} > {1}",
    np.greater_equal: "{0} >= {1}",
    np.equal: "{0} == {1}",
    np.not_equal: "{0} != {1}",
    np.isnan: "is_nan({0})",
    np.isfinite: "is_finite({0})",
    np.invert: "!{0}",
    np.bitwise_and: "{0} & {1}",
    np.bitwise_or: "{0} | {1}",
}
_LOCAL = re.compile(r"\bt\d+\b")


@dataclass(frozen=True)
class Term:
    """A value that only the kernel knows. Whole numbers are doubles too."""

    code: str
    is_bool: bool = False


def spelt(value: Any) -> str:
    """A term, or a known value, in C++."""
    if isinstance(value, Term):
        return value.code
    return str(bool(value)).lower() if is_bool(value) else f"({literal(float(value))})"


def is_bool(value: Any) -> bool:
    return value.is_bool if isinstance(value, Term) else isinstance(value, bool | np.bool_)


@dataclass
class _Declaration:
    name: str
    values: Any

    def __str__(self) -> str:
        kind = "bool" if is_bool(self.values[0]) else "double"
        return f"{kind} {self.name}[] = {{{', '.join(map(spelt, self.values))}}};"


class Block:
    """The body of one function."""

    def __init__(self) -> None:
        self._lines: list[tuple[str, Any]] = []  # with the name that each declares, if it may go
        self._known: dict[str, Term] = {}

    def let(self, code: str, is_bool: bool = False) -> Term:
        if code not in self._known:
            name = f"t{len(self._lines)}"
            self._lines.append((name, f"{'bool' if is_bool else 'double'} {name} = {code};"))
            self._known[code] = Term(name, is_bool)
        return self._known[code]

    def array(self, values: Any) -> str:
        """Declares a local array, for a routine to read or to fill."""
        name = f"a{len(self._lines)}"
        self._lines.append(("", _Declaration(name, values)))
        return name

    def do(self, statement: str, condition: Any = True) -> None:
        """It may change what the code so far has read."""
        if isinstance(condition, Term):
            self._lines.append(("", f"if ({condition.code}) {statement};"))
        elif condition:
            self._lines.append(("", f"{statement};"))
        self._known = {code: term for code, term in self._known.items() if _is_pure(code)}

    @contextmanager
    def loop(self, count: int | str, condition: Any = True) -> Iterator[None]:
        """Over k. What is computed within it is forgotten."""
        self.do("")
        known = dict(self._known)
        self._lines.append(
            ("", f"if ({spelt(condition)}) ROLLED for (int k = 0; k < {count}; k++) {{")
        )
        yield
        self._lines.append(("", "}"))
        self._known = known

    def apply(self, ufunc: Any, *operands: Any) -> Any:
        known = [one for one in operands if not isinstance(one, Term)]
        if len(known) == len(operands):
            return ufunc(*operands)
        if known and ufunc in (np.bitwise_and, np.bitwise_or):
            (other,) = (one for one in operands if isinstance(one, Term))
            return known[0] if bool(known[0]) == (ufunc is np.bitwise_or) else other
        if ufunc is np.power and operands[1] == 2:
            return self.apply(np.multiply, operands[0], operands[0])
        if not (form := _TESTS.get(ufunc) or _NUMBERS.get(ufunc)):
            raise TypeError(f"np.{ufunc.__name__} cannot be traced.")
        return self.let(form.format(*map(spelt, operands)), ufunc in _TESTS)

    def choose(self, condition: Any, first: Any, second: Any) -> Any:
        if not isinstance(condition, Term):
            return first if condition else second
        if spelt(first) == spelt(second):
            return first
        code = f"{condition.code} ? {spelt(first)} : {spelt(second)}"
        return self.let(code, is_bool(first) and is_bool(second))

    def source(self) -> str:
        """Without the values that nothing uses."""
        kept = []
        used: set[str] = set()
        for name, line in reversed(self._lines):
            if not name or name in used:
                used.update(_LOCAL.findall(str(line)))
                kept.append(f"  {line}\n")
        return "".join(reversed(kept))


def _is_pure(code: str) -> bool:
    """Whether it reads no member and no array."""
    return not re.search(r"[a-z]\.[a-z]|\[", code)
