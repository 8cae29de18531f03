"""The language's functions, for SymPy: each knows its derivative and nothing else.

SymPy's own would simplify on the way (changing where an expression is defined), evaluate towers
of constants without limit, and in the case of Min and Max take seconds to build.
"""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache, reduce
from typing import ClassVar

import numpy as np
import sympy

from lagsweep.schemas.language.functions import FUNCTIONS
from lagsweep.schemas.language.parser import parse
from lagsweep.schemas.language.tree import Node

# Up to this, x^n is multiplied out: five squarings cost less than an exp and a log.
LARGEST_WHOLE_POWER = 32
_CACHED_TABLES = 1024
_DIGEST_LENGTH = 16


class Elementary(sympy.Function):
    """A call of the function that `FUNCTIONS` lists under `key`."""

    key: ClassVar[str]

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """The derivative by one argument, which SymPy counts from 1."""
        arguments = dict(zip(FUNCTIONS[self.key].arguments, self.args, strict=True))
        return _with_arguments(_derivative(self.key, argindex - 1), arguments)

    def _eval_derivative(self, by: sympy.Symbol) -> sympy.Expr:
        """That of `if` is taken branch by branch, so that the idle one's NaN stays out of it."""
        if self.key != "if":
            return super()._eval_derivative(by)
        slopes = [branch.diff(by) for branch in self.args[1:]]
        return slopes[0] if slopes[0] == slopes[1] else self.func(self.args[0], *slopes)


class Entry(Elementary):
    """One of a table's numbers. Each table has a subclass, whose `key` is made of them."""

    values: ClassVar[tuple[float, ...]]

    def _eval_derivative(self, by: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero  # its argument is a whole number


@lru_cache(maxsize=_CACHED_TABLES)
def entry_of(values: tuple[float, ...]) -> type[Entry]:
    key = f"entry_{hashlib.sha256(repr(values).encode()).hexdigest()[:_DIGEST_LENGTH]}"
    return type(key.capitalize(), (Entry,), {"key": key, "values": values})


@cache
def elementary(key: str) -> type[Elementary]:
    """The SymPy class of a function in the table.

    SymPy orders terms by the names of their classes, so these names fix the order of rounding.
    """
    return type(key.capitalize(), (Elementary,), {"key": key})


Exp = elementary("exp")
Log = elementary("log")
Sqrt = elementary("sqrt")
Pow = elementary("pow")  # a power whose exponent is not a small whole number
LINEAR_AT_ZERO = tuple(
    map(elementary, ("sin", "tan", "tanh", "asin", "atan", "sinh", "erf", "log1p"))
)


@cache
def _derivative(key: str, index: int) -> Node:
    return parse(FUNCTIONS[key].derivatives[index], f"the derivative of {key}")


def _with_arguments(node: Node, arguments: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """A derivative from the table, as parsed, at these values of `a`, `b` and `c`."""
    if node.op == "number":
        return sympy.Integer(int(node.value)) if node.value.is_integer() else constant(node.value)
    if node.op == "name":
        return arguments[node.value]
    operands = [_with_arguments(arg, arguments) for arg in node.args]
    if node.op == "call":
        return elementary(node.value)(*operands)
    if node.op == "inv":
        return 1 / operands[0]
    return apply(node.op, operands)


def apply(op: str, operands: Sequence[sympy.Expr]) -> sympy.Expr:
    """An operator of the expression tree, or a function of the table, on SymPy operands."""
    match op:
        case "add":
            return sympy.Add(*operands)
        case "mul":
            return sympy.Mul(*operands)
        case "neg":
            return -operands[0]
        case "inv":
            return power(operands[0], -1)
        case "pow":
            return power(*operands)
    if FUNCTIONS[op].variadic:
        return reduce(elementary(op), operands)
    return elementary(op)(*operands)


def constant(value: float) -> sympy.Expr:
    """A float, but for -1, 0 and 1, which must be exact for SymPy to drop them from products."""
    return sympy.Integer(int(value)) if value in (-1, 0, 1) else sympy.Float(value)


def with_calls_folded(expr: sympy.Expr) -> sympy.Expr:
    """With each call on numbers alone, such as a compiled-in 1/K, replaced by its value."""

    def is_known(call: sympy.Expr) -> bool:
        in_the_table = isinstance(call, Elementary) and call.key in FUNCTIONS
        return in_the_table and all(arg.is_Number for arg in call.args)

    def value(call: Elementary) -> sympy.Expr:
        with np.errstate(all="ignore"):
            return constant(float(FUNCTIONS[call.key].numpy(*map(np.float64, call.args))))

    return expr.replace(is_known, value)


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """base^exponent: SymPy's own power for a small whole exponent, and otherwise a call."""
    exponent = sympy.S(exponent)
    if not exponent.is_Number or base.is_Number:
        return Pow(base, exponent)
    if float(exponent) == 0.5:
        return Sqrt(base)
    if not float(exponent).is_integer() or abs(exponent) > LARGEST_WHOLE_POWER:
        return Pow(base, exponent)
    # Exact integer coefficients would grow without limit under nested powers.
    coefficient, rest = base.as_coeff_Mul()
    return constant(float(coefficient)) ** int(exponent) * rest ** int(exponent)
