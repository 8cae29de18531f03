"""Writes straight-line code that is both C++ and Python, over numbers of any size.

A population is m 2^e, with a whole e that is a double of its own. Products add the exponents and
sums align them, so births from a past of 1e-5000 are as exact as any.
"""

import math
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from lagsweep.kernels.codegen.expressions.composites import Composite, parts_of
from lagsweep.kernels.codegen.expressions.equations import ZERO, symbol
from lagsweep.kernels.codegen.expressions.functions import (
    LINEAR_AT_ZERO,
    Exp,
    Pow,
    Sqrt,
    elementary,
)
from lagsweep.kernels.codegen.expressions.printing import Block, Hoister
from lagsweep.kernels.codegen.expressions.terms import is_constant

ONE = sympy.S.One
LN2 = math.log(2)
EXPONENT_OF_ZERO = -(2.0**40)  # far below any other, and sums of a few stay exact
_FATAL = -1e6  # e-folds in one step: only a rate that is singular at zero gives so many
_DEEPEST_FACTOR = -300.0  # e-folds that a mantissa takes in one step; the exponent takes the rest
_LINEAR_BELOW = -200.0  # an exponent under which sin(x), tanh(x) and the like are multiples of x

Sign, Floor, Abs = map(elementary, ("sign", "floor", "abs"))
Max, Min, If = map(elementary, ("max", "min", "if"))
# These are in cpp/scaled.h. `Greater` keeps a NaN in its second argument.
Binade, TwoTo, NearLog = map(elementary, ("binade", "two_to", "near_log"))
Greater, Where = map(elementary, ("greater", "where"))


def binade(m: Any) -> Any:
    """floor(log2 |m|)."""
    return np.where(m == 0, EXPONENT_OF_ZERO, np.frexp(m)[1] - 1.0)


def _two_to(e: Any) -> Any:
    """Zero below the normal doubles, and finite above them."""
    return np.where(e < -1022, 0.0, np.exp2(np.minimum(e, 1023)))


NUMPY_FUNCTIONS = {
    "v_binade": binade,
    "v_two_to": _two_to,
    "v_near_log": lambda m: np.log(np.maximum(m, 1)),
    "v_greater": np.maximum,
    "v_where": lambda condition, a, b: np.where(condition > 0, a, b),
}


class Scaled(NamedTuple):
    mantissa: sympy.Expr
    exponent: sympy.Expr = ZERO

    def times(self, factor: Any) -> "Scaled":
        return Scaled(self.mantissa * factor, self.exponent)


class Code:
    """Each method adds the statements that it needs. What parameters alone decide is hoisted."""

    def __init__(self) -> None:
        self.block = Block()
        self.hoister = Hoister()
        self.fields: dict[tuple, int] = {}  # what a path carries from step to step
        self.updates: dict[int, sympy.Expr] = {}

    def field(self, *name: Any) -> sympy.Symbol:
        return symbol("f", self.fields.setdefault(name, len(self.fields)))

    def update(self, value: Any, *name: Any) -> None:
        self.field(*name)
        self.updates[self.fields[name]] = self.let(value)

    def name(self, expr: sympy.Expr) -> str:
        return self.block.name(self.hoister(expr))

    def let(self, value: Any) -> sympy.Expr:
        expr = sympy.S(value)
        return expr if expr.is_Atom or is_constant(expr) else sympy.Symbol(self.name(expr))

    def where(self, condition: Any, chosen: Any, otherwise: Any) -> sympy.Expr:
        """`chosen` where the condition is above zero. The other's NaN stays out of it."""
        chosen, otherwise = self.let(chosen), self.let(otherwise)
        if chosen == otherwise:
            return chosen
        return self.let(Where(self.let(condition), chosen, otherwise))

    def choose(self, condition: Any, chosen: Scaled, otherwise: Scaled) -> Scaled:
        return Scaled(
            *(self.where(condition, *pair) for pair in zip(chosen, otherwise, strict=True))
        )

    def clip(self, x: Any, low: float, high: float) -> sympy.Expr:
        x = self.let(Greater(sympy.Float(low), self.let(x))) if low > -math.inf else x
        return self.let(Min(x, sympy.Float(high)) if high < math.inf else x)

    def plain(self, x: Scaled, unit: sympy.Expr = ZERO) -> sympy.Expr:
        """In units of 2^unit."""
        shift = self.let(x.exponent - unit)
        return self.let(x.mantissa if shift == ZERO else x.mantissa * self.let(TwoTo(shift)))

    def log(self, x: Scaled) -> sympy.Expr:
        """Of a number that is `normalised`."""
        return self.let(self.let(NearLog(x.mantissa)) + LN2 * x.exponent)

    def exp(self, z: Any) -> Scaled:
        z = self.let(z)
        bounded = self.let(Greater(sympy.Float(_DEEPEST_FACTOR), z))
        rest = self.let(Floor(self.let(self.let(z - bounded) * (1 / LN2))))
        return Scaled(self.let(Exp(bounded)), self.where(_FATAL - z, EXPONENT_OF_ZERO, rest))

    def product(self, *factors: Scaled) -> Scaled:
        mantissas, exponents = zip(*factors, strict=True)
        return Scaled(self.let(sympy.Mul(*mantissas)), self.let(sympy.Add(*exponents)))

    def total(self, terms: Iterable[Scaled]) -> Scaled:
        terms = [Scaled(*map(self.let, term)) for term in terms if term.mantissa != ZERO]
        if len(terms) == 1:
            return terms[0]
        if all(term.exponent == ZERO for term in terms):
            return Scaled(self.let(sympy.Add(*(term.mantissa for term in terms))))
        sizes = [self.where(Abs(m), exponent, EXPONENT_OF_ZERO) for m, exponent in terms]
        top = self.let(reduce(Greater, sizes))
        return Scaled(self.let(sympy.Add(*(self.plain(term, top) for term in terms))), top)

    def normalised(self, x: Scaled) -> Scaled:
        """With a mantissa from one to two, or else zero."""
        size = self.let(Binade(self.let(x.mantissa)))
        exponent = self.let(Greater(sympy.Float(EXPONENT_OF_ZERO), self.let(x.exponent + size)))
        mantissa = self.let(x.mantissa * self.let(TwoTo(self.let(-size))))
        return Scaled(self.where(EXPONENT_OF_ZERO / 2 - exponent, 0, mantissa), exponent)

    def aligned(self, first: Scaled, second: Scaled) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr]:
        """Both mantissas, and the exponent that they then share."""
        same = first.exponent == second.exponent
        top = first.exponent if same else self.let(Greater(first.exponent, second.exponent))
        return self.plain(first, top), self.plain(second, top), top


class Point:
    """Evaluates a model's expressions where its symbols have these values."""

    def __init__(self, code: Code, values: Mapping[sympy.Symbol, Scaled]) -> None:
        self.code = code
        self.values = values
        self._deep = {name for name, value in values.items() if value.exponent != ZERO}
        self._scaled: dict[sympy.Expr, Scaled] = {}

    def plain(self, expr: sympy.Expr) -> sympy.Expr:
        """A ratio of two small quantities is taken before either can underflow."""
        code = self.code
        ratios = (part.base for part in parts_of(expr) if part.is_Pow and part.exp < 0)
        if not any(self._may_be_deep(base, all) for base in ratios):
            used = expr.free_symbols & self.values.keys()
            ordered = sorted(used, key=lambda name: name.name)
            return code.let(
                expr.xreplace({name: code.plain(self.values[name]) for name in ordered})
            )
        if isinstance(expr, Composite):
            return self.plain(expr.opened)
        if expr.is_Mul or expr.is_Pow:
            return code.plain(self.scaled(expr))
        return code.let(expr.func(*map(self.plain, expr.args)))

    def _may_be_deep(self, expr: sympy.Expr, of_terms: Any = any) -> bool:
        """`of_terms` is `all` in a denominator, where a parameter among the terms sets the size."""
        if self._deep.isdisjoint(expr.free_symbols):
            return False
        if isinstance(expr, Composite):
            return self._may_be_deep(expr.opened, of_terms)
        inner = (self._may_be_deep(arg, of_terms) for arg in expr.args)
        if expr.is_Add:
            return not expr.as_coeff_Add()[0] and of_terms(inner)
        if expr.is_Pow:
            return self._may_be_deep(expr.base, all if expr.exp < 0 else of_terms)
        if isinstance(expr, (Sqrt, Pow, *LINEAR_AT_ZERO)):
            return next(inner)
        return expr.is_Symbol or ((expr.is_Mul or isinstance(expr, (If, Min, Max))) and any(inner))

    def scaled(self, expr: sympy.Expr) -> Scaled:
        if expr not in self._scaled:
            self._scaled[expr] = self._evaluate(expr)
        return self._scaled[expr]

    def _evaluate(self, expr: sympy.Expr) -> Scaled:
        code = self.code
        if expr in self.values:
            return self.values[expr]
        if isinstance(expr, Composite):
            return self.scaled(expr.opened)
        if not self._may_be_deep(expr):
            if expr.is_Pow:
                return Scaled(self.plain(expr.base) ** expr.exp)
            return Scaled(code.let(expr.func(*map(self.plain, expr.args)) if expr.args else expr))
        if expr.is_Add:
            return code.total(map(self.scaled, expr.args))
        if expr.is_Mul:
            return code.product(*map(self.scaled, expr.args))
        if isinstance(expr, If):
            return code.choose(Abs(self.plain(expr.args[0])), *map(self.scaled, expr.args[1:]))
        if isinstance(expr, (Min, Max)):
            first, second, _ = code.aligned(*(code.normalised(self.scaled(a)) for a in expr.args))
            lead = second - first if isinstance(expr, Min) else first - second
            return code.choose(lead, *map(self.scaled, expr.args))
        mantissa, exponent = self.scaled(expr.args[0])
        if expr.is_Pow:
            return Scaled(mantissa**expr.exp, exponent * expr.exp)
        if isinstance(expr, (Sqrt, Pow)):
            power = self.plain(expr.args[1]) if isinstance(expr, Pow) else sympy.Float(0.5)
            whole = code.let(Floor(code.let(power * exponent)))
            rest = code.let(Exp(code.let(LN2 * code.let(power * exponent - whole))))
            return Scaled(code.let(Pow(code.let(mantissa), power)) * rest, whole)
        beyond = code.let(Min(code.let(exponent - _LINEAR_BELOW), ZERO))
        return Scaled(code.let(expr.func(code.plain(Scaled(mantissa, exponent), beyond))), beyond)
