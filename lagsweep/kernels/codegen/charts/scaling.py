"""Rates that hold in a trough of any depth.

A state that may come too near zero for a double is integrated as a mantissa, x = m exp(s). Its
log scale s is zero until the host lowers it, between steps. To the kernel s is one more parameter:
each expression is written as a mantissa times exp(a function of the s alone), which is computed
once, without underflow. So

    x' = a x(t - lag) y - b x    becomes    m' = a exp(s_y) m(t - lag) m_y - b m,
    x/(x + y)                    becomes    exp(s_x - S) m/(exp(s_x - S) m + exp(s_y - S) m_y),

with S = max(s_x, s_y). A step costs what it did.
"""

from collections.abc import Callable, Iterable, Set
from functools import partial, reduce
from typing import NamedTuple

import sympy

from lagsweep.kernels.codegen.expressions.composites import Composite, closed
from lagsweep.kernels.codegen.expressions.equations import ZERO, Equations, symbol
from lagsweep.kernels.codegen.expressions.functions import (
    LINEAR_AT_ZERO,
    Exp,
    Log,
    Pow,
    Sqrt,
    elementary,
)
from lagsweep.kernels.codegen.expressions.switches import Heaviside, If, Sign, Step
from lagsweep.kernels.codegen.expressions.terms import is_constant
from lagsweep.kernels.codegen.stopping import hear_stop

# A state that is exactly zero may feed one that is very deep: its factor must stay finite.
_LARGEST_EXPONENT = sympy.Float(600)
_LINEAR_BELOW = sympy.Float(-200)  # a log scale under which tanh(a) and its like are linear
_Abs, _Max, _Min = map(elementary, ("abs", "max", "min"))
_SIGNS = (Step, Heaviside, Sign)  # which no positive factor of their argument changes


class Scaled(NamedTuple):
    """mantissa * exp(log_scale)."""

    mantissa: sympy.Expr
    log_scale: sympy.Expr


class Scaling:
    """In its results, the symbols of the scaled `states` stand for their mantissas.

    The log scale of state i is the parameter that comes i places after the model's own.
    """

    def __init__(self, equations: Equations, states: Iterable[int], slopes: bool = False) -> None:
        """With `slopes`, their past derivatives are scaled with them."""
        first = len(equations.system.parameters)
        self.log_scales = {state: symbol("p", first + state) for state in states}
        self._state_of = {equations.x[state]: state for state in self.log_scales}
        for past, (_, state) in zip(equations.past, equations.reads, strict=True):
            if state in self.log_scales:
                self._state_of[past] = state
        for read in equations.neutral_reads if slopes else ():
            if equations.past[read] in self._state_of:
                self._state_of[equations.past_slopes[read]] = equations.reads[read][1]
        # Nested definitions repeat their parts, and each part is asked for at every level above it.
        self._splits: dict[sympy.Expr, Scaled] = {}
        self._singular: dict[sympy.Expr, list[sympy.Expr]] = {}
        self._plain = {v: v * Exp(self.log_scales[state]) for v, state in self._state_of.items()}

    @property
    def symbols(self) -> Set[sympy.Symbol]:
        """Those of the scaled states, present and delayed."""
        return self._state_of.keys()

    def rate(self, expr: sympy.Expr, state: int) -> sympy.Expr:
        """The rate of that state's mantissa, from the state's own."""
        terms = map(self.split, sympy.Add.make_args(expr))
        return sympy.Add(*(_relative_to(term, self.log_scales[state]) for term in terms))

    def plain(self, expr: sympy.Expr) -> sympy.Expr:
        """The value itself, which may underflow."""
        if not self.denominators(expr) and not expr.has(Log, Composite, *_SIGNS):
            return expr.xreplace(self._plain)
        return _relative_to(self.split(expr), ZERO)

    def split(self, expr: sympy.Expr) -> Scaled:
        """The log scale is zero unless the expression vanishes or diverges with scaled states."""
        hear_stop()
        if expr not in self._splits:
            self._splits[expr] = self._split(expr)
        return self._splits[expr]

    def _split(self, expr: sympy.Expr) -> Scaled:
        if expr in self._state_of:
            return Scaled(expr, self.log_scales[self._state_of[expr]])
        if not self.states_in(expr):
            return Scaled(expr, ZERO)
        if isinstance(expr, Composite):
            return Scaled(*map(closed, self.split(expr.opened)))
        if expr.is_Mul:
            factors = [self.split(factor) for factor in expr.args]
            mantissas, log_scales = zip(*factors, strict=True)
            return Scaled(sympy.Mul(*mantissas), sympy.Add(*log_scales))
        if expr.is_Add or isinstance(expr, (_Abs, _Max, _Min)):
            return self._on_one_scale(expr.func, expr.args)
        if isinstance(expr, If):
            condition = self.plain(expr.args[0])
            return self._on_one_scale(partial(If, condition), expr.args[1:])
        base = self.split(expr.args[0])
        if isinstance(expr, _SIGNS):
            return Scaled(expr.func(base.mantissa), ZERO)
        if expr.is_Pow or (isinstance(expr, Pow) and is_constant(expr.args[1])):
            exponent = expr.args[1]
            return Scaled(expr.func(base.mantissa, exponent), exponent * base.log_scale)
        if isinstance(expr, Sqrt):
            return Scaled(Sqrt(base.mantissa), base.log_scale / 2)
        linear = isinstance(expr, LINEAR_AT_ZERO) and base.log_scale != ZERO
        if linear and not self.denominators(expr):
            held = _Max(base.log_scale, _LINEAR_BELOW)
            return Scaled(expr.func(base.mantissa * Exp(held)) * Exp(-held), base.log_scale)
        if isinstance(expr, Log):
            return Scaled(Log(base.mantissa) + base.log_scale, ZERO)
        return Scaled(expr.func(*map(self.plain, expr.args)), ZERO)

    def vanishes(self, expr: sympy.Expr) -> bool:
        return bool(self.split(expr).log_scale != ZERO)

    def denominators(self, expr: sympy.Expr) -> list[sympy.Expr]:
        """Those that vanish with scaled states, and make the expression singular there."""
        if expr not in self._singular:
            own = [expr.base] if expr.is_Pow and expr.exp < 0 and self.vanishes(expr.base) else []
            parts = [expr.opened] if isinstance(expr, Composite) else expr.args
            inner = [base for arg in parts for base in self.denominators(arg)]
            self._singular[expr] = list(dict.fromkeys(own + inner))
        return self._singular[expr]

    def states_in(self, expr: sympy.Expr) -> set[int]:
        return {self._state_of[v] for v in expr.free_symbols if v in self._state_of}

    def _on_one_scale(self, f: Callable[..., sympy.Expr], args: Iterable[sympy.Expr]) -> Scaled:
        """A sum, or another function with f(c a, c b) = c f(a, b), on the largest of its scales."""
        parts = [self.split(arg) for arg in args]
        log_scales = list(dict.fromkeys(p.log_scale for p in parts if p.mantissa != ZERO))
        if ZERO in log_scales or not log_scales:
            return Scaled(f(*(_relative_to(part, ZERO) for part in parts)), ZERO)
        largest = reduce(_Max, log_scales)
        return Scaled(f(*(_relative_to(part, largest) for part in parts)), largest)


def _relative_to(value: Scaled, log_scale: sympy.Expr) -> sympy.Expr:
    """value/exp(log_scale)."""
    exponent = value.log_scale - log_scale
    if exponent == ZERO:
        return value.mantissa
    return value.mantissa * Exp(
        exponent if exponent.is_Symbol else _Min(exponent, _LARGEST_EXPONENT)
    )
