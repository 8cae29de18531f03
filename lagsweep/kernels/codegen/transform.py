"""Chooses the coordinate in which each state is integrated.

A rate of the form x*g keeps the sign of x, and log|x| then obeys y' = g: a trough of any depth
costs a few steps and keeps its relative accuracy. A rate x*(1 - x)*g gets the logit likewise.
"""

import math
from dataclasses import dataclass

import sympy

from lagsweep.kernels.codegen.functions import Exp, Log, Pow, constant
from lagsweep.kernels.codegen.kinds import Kind
from lagsweep.kernels.codegen.symbolic import ZERO, Equations, symbol


@dataclass(frozen=True)
class Coordinate:
    kind: Kind
    rate: sympy.Expr
    low: float = -math.inf
    high: float = math.inf
    anchor: float = 0.0

    def stretch(self, x: sympy.Expr) -> sympy.Expr:
        """dx/dy."""
        if self.kind == Kind.LOGIT:
            return (x - constant(self.low)) * (self.high - x) / (self.high - self.low)
        return x - constant(self.anchor) if self.kind == Kind.LOG else sympy.S.One


def choose_coordinates(equations: Equations) -> list[Coordinate]:
    system, chosen = equations.system, []
    for x, rate, state in zip(equations.x, equations.rates, system.states, strict=False):
        low, high = system.bounds(state)
        edges = [edge for edge in (low, high) if math.isfinite(edge)]
        anchor = edges[0] if edges else 0.0
        per_head = None if system.spatial else _divide(rate, x, anchor)
        if per_head is None:
            chosen.append(Coordinate(Kind.BOUNDED if edges else Kind.FREE, rate, low, high, anchor))
        elif len(edges) < 2:
            chosen.append(Coordinate(Kind.LOG, per_head, low, high, anchor))
        elif (inner := _divide(per_head, x, high)) is not None:
            chosen.append(Coordinate(Kind.LOGIT, constant(low - high) * inner, low, high, anchor))
        else:
            chosen.append(Coordinate(Kind.BOUNDED, rate, low, high, anchor))
    return chosen + [Coordinate(Kind.CUMULATIVE, rate) for rate in equations.integrands]


def _divide(expr: sympy.Expr, x: sympy.Symbol, root: float) -> sympy.Expr | None:
    """expr/(x - root) if the factor can be cancelled as written, else None."""
    if expr == ZERO:
        return ZERO
    if expr.free_symbols == {x}:
        coefficient, rest = (expr - expr.as_coeff_Add()[0]).as_coeff_Mul()
        if rest == x and float(coefficient) * root + float(expr.as_coeff_Add()[0]) == 0:
            return coefficient
    if expr.is_Add:
        terms = [_divide(term, x, root) for term in expr.args]
        return None if None in terms else sympy.Add(*terms)
    if expr.is_Mul:
        for index, factor in enumerate(expr.args):
            if (quotient := _divide(factor, x, root)) is not None:
                return sympy.Mul(*expr.args[:index], quotient, *expr.args[index + 1 :])
    if expr.is_Pow and expr.exp > 0 and (quotient := _divide(expr.base, x, root)) is not None:
        return quotient * expr.base ** (expr.exp - 1)
    return None


def reuse_logarithms(expr: sympy.Expr, coordinates: list[Coordinate]) -> sympy.Expr:
    """Takes log(a*x) and (a*x)^b from y = log x, which the kernel already has."""
    known = {
        symbol("x", index): symbol("y", index)
        for index, coordinate in enumerate(coordinates)
        if coordinate.kind == Kind.LOG and coordinate.low == 0
    }

    def logarithm(argument: sympy.Expr) -> sympy.Expr | None:
        for x in set(sympy.Mul.make_args(argument)) & set(known):
            if all(s.name.startswith("p[") for s in (argument / x).free_symbols):
                return known[x] if argument == x else known[x] + Log(argument / x)
        return None

    def rewrite(call: sympy.Expr) -> sympy.Expr:
        if (log := logarithm(call.args[0])) is None:
            return call
        return log if isinstance(call, Log) else Exp(call.args[1] * log)

    return expr.replace(lambda call: isinstance(call, Log | Pow), rewrite)


def add_tangents(
    equations: Equations, coordinates: list[Coordinate]
) -> tuple[list[Coordinate], list[tuple[int, int]]]:
    """The coordinates and reads with the variational equation appended."""
    order, n_reads = len(coordinates), len(equations.reads)
    nudges = {
        x: coordinates[i].stretch(x) * symbol("x", order + i) for i, x in enumerate(equations.x)
    }
    for r, (past, (_, state)) in enumerate(zip(equations.past, equations.reads, strict=True)):
        nudges[past] = coordinates[state].stretch(past) * symbol("past", n_reads + r)
    tangents = [
        Coordinate(Kind.TANGENT, sympy.Add(*(c.rate.diff(x) * dx for x, dx in nudges.items())))
        for c in coordinates
    ]
    reads = equations.reads + [(delay, order + state) for delay, state in equations.reads]
    return coordinates + tangents, reads
