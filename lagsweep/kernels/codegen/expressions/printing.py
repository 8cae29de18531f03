"""Expressions to straight-line code that is both C++ and Python.

A function of the language is printed as `v_NAME`, which `cpp_functions` and `_numpy_namespace`
define from the table.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy

from lagsweep.kernels.codegen.expressions.composites import Composite
from lagsweep.kernels.codegen.expressions.functions import Elementary, Entry
from lagsweep.kernels.codegen.stopping import hear_stop
from lagsweep.schemas.language.functions import FUNCTIONS, LIBM, VECTOR_FORM
from lagsweep.schemas.language.tables import entry

_NAME = re.compile(r"\w+(?:\[\d+\])?")


def cpp_functions() -> str:
    """C++ for each function of the language that has no vector form. It follows elementary.h."""
    definitions = []
    for name, function in FUNCTIONS.items():
        if function.cpp == VECTOR_FORM:
            continue
        if function.cpp == LIBM:
            lanes = ", ".join(f"lane({argument}, l)" for argument in function.arguments)
            loop = f"for (int l = 0; l < LANES; l++) lane(a, l) = LIBM({name})({lanes});"
            body = f"  {loop}\n  return a;\n"
        else:
            body = f"  return {function.cpp};\n"
        signature = ", ".join(f"real {argument}" for argument in function.arguments)
        definitions.append(f"INLINE real v_{name}({signature}) {{\n{body}}}\n")
    return "".join(definitions)


def cpp_entry(one: type[Entry]) -> str:
    """The function that reads a table. NaN gives its first number, as `greater` drops it."""
    numbers = ", ".join(map(literal, one.values))
    return (
        f"TABLE double {one.key}[] = {{{numbers}}};\n"
        f"INLINE real v_{one.key}(real a) {{\n"
        f"  a = lesser(greater(a, 0.0), {len(one.values) - 1}.0);\n"
        f"  for (int l = 0; l < LANES; l++) lane(a, l) = {one.key}[(int)lane(a, l)];\n"
        "  return a;\n}\n"
    )


def _numpy_namespace() -> dict[str, Any]:
    """What generated Python may call: the twin of elementary.h and `cpp_functions`."""
    return {f"v_{name}": function.numpy for name, function in FUNCTIONS.items()} | {
        "fused": lambda a, b, c: a * b + c,
        "real": np.float64,
        "infinity": lambda: np.inf,
        "not_a_number": lambda: np.nan,
        "empty": np.empty,
    }


class Hoister:
    """Replaces what depends on parameters alone by constants `c[i]`, computed once per cell."""

    def __init__(self) -> None:
        self.constants: dict[sympy.Expr, sympy.Symbol] = {}

    def __call__(self, expr: sympy.Expr) -> sympy.Expr:
        hear_stop()
        if expr.is_Number:
            return expr
        if _is_constant(expr):
            return self.constants.setdefault(expr, sympy.Symbol(f"c[{len(self.constants)}]"))
        if expr.is_Add or expr.is_Mul:
            fixed, varying = sympy.sift(expr.args, _is_constant, binary=True)
            return expr.func(self(expr.func(*fixed)), *map(self, varying))
        return expr.func(*map(self, expr.args)) if expr.args else expr


def _is_constant(expr: sympy.Expr) -> bool:
    return all(symbol.name.startswith(("p[", "c[")) for symbol in expr.free_symbols)


def literal(value: float) -> str:
    """Text that reads back as exactly this double, in both languages."""
    if math.isfinite(value):
        return repr(float(value))
    if math.isnan(value):
        return "not_a_number()"
    return "(-infinity())" if value < 0 else "(infinity())"


class Block:
    """One assignment per operation, so that no line nests deeply.

    Each method adds the assignments that it needs, and returns the name that holds its result.
    """

    def __init__(self) -> None:
        self.lines: dict[str, str] = {}  # from code to the name that it is assigned to
        self.printed: dict[sympy.Expr, str] = {}
        self.tables: set[type[Entry]] = set()

    def let(self, code: str) -> str:
        return self.lines.setdefault(code, f"e{len(self.lines)}")

    def name(self, expr: sympy.Expr) -> str:
        if expr not in self.printed:
            hear_stop()
            self.printed[expr] = self.compute(expr)
        return self.printed[expr]

    def compute(self, expr: sympy.Expr) -> str:
        if expr.is_Symbol:
            return expr.name
        if expr.is_Atom:
            value = float(expr) if expr.is_extended_real else math.nan
            return f"real({literal(value)})"
        if isinstance(expr, Composite):
            return self.name(expr.opened)
        if isinstance(expr, Entry):
            self.tables.add(type(expr))
        if isinstance(expr, Elementary):
            arguments = ", ".join(map(self.name, expr.args))
            return self.let(f"v_{expr.key}({arguments})")
        if expr.is_Add:
            return self.sum(expr.args)
        numerator, denominator = _fraction(expr)
        if not denominator:
            return self.product(numerator)
        return self.let(f"{self.product(numerator)} / {self.product(denominator)}")

    def product(self, factors: Sequence[sympy.Expr]) -> str:
        if not factors:
            return "1.0"
        if len(factors) > 1 and factors[0] == -1:
            return self.let(f"-{self.product(factors[1:])}")
        names = [
            self.power(*factor.args) if factor.is_Pow else self.name(factor) for factor in factors
        ]
        return names[0] if len(names) == 1 else self.let(" * ".join(names))

    def power(self, base: sympy.Expr, exponent: int) -> str:
        """By squaring: each binary digit after the first squares, and a 1 also multiplies."""
        factor = self.name(base)
        result = factor
        for digit in f"{int(exponent):b}"[1:]:
            square = f"{result} * {result}"
            result = self.let(f"{square} * {factor}" if digit == "1" else square)
        return result

    def sum(self, terms: Iterable[sympy.Expr]) -> str:
        """Products come last, each fused with the sum so far."""
        first, *others = sorted(terms, key=_is_plain_product)
        total = self.name(first)
        for term in others:
            numerator, denominator = _fraction(term)
            negated = numerator[:1] == [-1]
            if negated and (denominator or len(numerator) == 2):
                total = self.let(f"{total} - {self.name(-term)}")
            elif denominator or len(numerator) == 1:
                total = self.let(f"{total} + {self.name(term)}")
            else:
                leading = self.product(numerator[:-1])
                last = self.product(numerator[-1:])
                total = self.let(f"fused({leading}, {last}, {total})")
        return total


def _fraction(expr: sympy.Expr) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """Factors above and below one bar, since a division costs as much as thirty products."""
    factors = sympy.Mul.make_args(expr)
    reciprocals, numerator = sympy.sift(factors, _is_reciprocal, binary=True)
    return numerator, [1 / factor for factor in reciprocals]


def _is_reciprocal(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp < 0)


def _is_plain_product(term: sympy.Expr) -> bool:
    return term.is_Mul and not any(map(_is_reciprocal, term.args))


def statements(
    outputs: Sequence[sympy.Expr], block: Block
) -> tuple[list[tuple[str, str]], list[str]]:
    """Assignments as (name, code), and the name that holds each output."""
    shared, reduced = sympy.cse(outputs, sympy.numbered_symbols("shared"), order="none")
    for name, expr in shared:
        block.printed[name] = block.name(expr)
    results = [block.name(expr) for expr in reduced]
    return [(name, code) for code, name in block.lines.items()], results


def cpp_body(
    outputs: Sequence[sympy.Expr], target: str, late: Iterable[str] = (), midway: str = ""
) -> str:
    """C++ statements. `target` is one with slots for an output's {index} and {value}.

    The statement `midway` comes after all that does not depend on the symbols named in `late`.
    """
    lines, results = statements(outputs, Block())
    waiting = set(late)
    for name, code in lines:
        if not waiting.isdisjoint(_NAME.findall(code)):
            waiting.add(name)
    body = [f"real {name} = {code};" for name, code in lines if name not in waiting]
    body += [midway] if midway else []
    body += [f"real {name} = {code};" for name, code in lines if name in waiting]
    body += [target.format(index=index, value=value) for index, value in enumerate(results)]
    return "".join(f"  {line}\n" for line in body)


def numpy_function(arguments: str, outputs: Sequence[sympy.Expr]) -> Callable[..., np.ndarray]:
    """A function of the arrays named in `arguments`, such as "x, p".

    If the first of them is (rows, ...), the result is (outputs, ...), and of the same type.
    """
    block = Block()
    _, results = statements(outputs, block)
    return python_function(arguments, block, results)


def python_function(
    arguments: str, block: Block, results: Sequence[str], further: Mapping[str, Any] = {}
) -> Callable[..., np.ndarray]:
    """As `numpy_function`, from statements. `further` has functions that the language lacks."""
    first = arguments.partition(",")[0]
    body = [f"{name} = {code}" for code, name in block.lines.items()]
    body += [f"out = empty(({len(results)}, *{first}.shape[1:]), {first}.dtype)"]
    body += [f"out[{index}] = {value}" for index, value in enumerate(results)]
    namespace = _numpy_namespace() | dict(further)
    namespace |= {f"v_{one.key}": partial(entry, one.values) for one in block.tables}
    # The source holds our own symbols and numbers, never a user's text.
    exec("\n    ".join([f"def function({arguments}):", *body, "return out"]), namespace)
    return namespace["function"]
