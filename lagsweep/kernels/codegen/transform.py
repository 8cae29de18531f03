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
    """How one state x is integrated: as y, with y' = rate.

    `LOG` has y = log|x - anchor|, and `LOGIT` has y = log((x - low)/(high - x)). Every other kind
    has y = x. The rate is written in x, and not in y.
    """

    kind: Kind
    rate: sympy.Expr
    low: float = -math.inf
    high: float = math.inf
    anchor: float = 0.0  # the lower bound, or else the upper one, or else zero

    def stretch(self, x: sympy.Expr) -> sympy.Expr:
        """dx/dy."""
        if self.kind == Kind.LOGIT:
            return (x - constant(self.low)) * (self.high - x) / (self.high - self.low)
        if self.kind == Kind.LOG:
            return x - constant(self.anchor)
        return sympy.S.One


def choose_coordinates(equations: Equations) -> list[Coordinate]:
    """One for each state, and then one for the running total of each integral()."""
    states = [_coordinate_of(equations, state) for state in range(equations.n_states)]
    totals = [Coordinate(Kind.CUMULATIVE, integrand) for integrand in equations.integrands]
    return states + totals


def _coordinate_of(equations: Equations, state: int) -> Coordinate:
    """The logarithm or the logit where the rate, as written, vanishes at every bound.

    If x' = (x - anchor) g, then (log|x - anchor|)' = g.
    If x' = (x - low)(x - high) g, then the logit's derivative is (low - high) g.
    """
    system = equations.system
    x = equations.x[state]
    rate = equations.rates[state]
    low, high = system.bounds(system.states[state])
    edges = [edge for edge in (low, high) if math.isfinite(edge)]
    anchor = edges[0] if edges else 0.0

    # Transport moves a state where its reaction vanishes, so space leaves no factor to cancel.
    per_capita = None if system.spatial else _divide(rate, x, anchor)
    if per_capita is None:
        return Coordinate(Kind.BOUNDED if edges else Kind.FREE, rate, low, high, anchor)
    if len(edges) < 2:
        return Coordinate(Kind.LOG, per_capita, low, high, anchor)
    quotient = _divide(per_capita, x, high)
    if quotient is None:
        return Coordinate(Kind.BOUNDED, rate, low, high, anchor)
    return Coordinate(Kind.LOGIT, constant(low - high) * quotient, low, high, anchor)


def _divide(expr: sympy.Expr, x: sympy.Symbol, root: float) -> sympy.Expr | None:
    """expr/(x - root) if the factor can be cancelled as written, else None.

    It must divide every term of a sum, one factor of a product, or the base of a whole power.
    """
    if expr == ZERO:
        return ZERO
    if expr.free_symbols == {x}:
        intercept, _ = expr.as_coeff_Add()
        slope, variable = (expr - intercept).as_coeff_Mul()
        if variable == x and float(slope) * root + float(intercept) == 0:
            return slope
    if expr.is_Add:
        terms = [_divide(term, x, root) for term in expr.args]
        return None if None in terms else sympy.Add(*terms)
    if expr.is_Mul:
        for index, factor in enumerate(expr.args):
            quotient = _divide(factor, x, root)
            if quotient is not None:
                return sympy.Mul(*expr.args[:index], quotient, *expr.args[index + 1 :])
    if expr.is_Pow and expr.exp > 0:
        quotient = _divide(expr.base, x, root)
        if quotient is not None:
            return quotient * expr.base ** (expr.exp - 1)
    return None


def reuse_logarithms(expr: sympy.Expr, coordinates: list[Coordinate]) -> sympy.Expr:
    """Takes logarithms and powers from y = log x, which the kernel already has.

    For a constant a, log(a x) = y + log a, and (a x)^b = exp(b (y + log a)).
    """
    log_of = {
        symbol("x", index): symbol("y", index)
        for index, coordinate in enumerate(coordinates)
        if coordinate.kind == Kind.LOG and coordinate.low == 0
    }

    def known_logarithm(argument: sympy.Expr) -> sympy.Expr | None:
        for x in set(sympy.Mul.make_args(argument)) & set(log_of):
            if argument == x:
                return log_of[x]
            coefficient = argument / x
            if all(free.name.startswith("p[") for free in coefficient.free_symbols):
                return log_of[x] + Log(coefficient)
        return None

    def rewrite(call: sympy.Expr) -> sympy.Expr:
        logarithm = known_logarithm(call.args[0])
        if logarithm is None:
            return call
        return logarithm if isinstance(call, Log) else Exp(call.args[1] * logarithm)

    return expr.replace(lambda call: isinstance(call, (Log, Pow)), rewrite)


def add_tangents(
    equations: Equations, coordinates: list[Coordinate]
) -> tuple[list[Coordinate], list[tuple[int, int]]]:
    """The coordinates and reads with the variational equation appended.

    A perturbation v of the integrated coordinates y obeys v' = sum of (d rate/dx)(dx/dy) v, over
    the present states and the delayed ones. Both lists come back twice as long.
    """
    order = len(coordinates)
    n_reads = len(equations.reads)
    perturbations = {}  # of each x, present or delayed, in its own units
    for state, x in enumerate(equations.x):
        perturbations[x] = coordinates[state].stretch(x) * symbol("x", order + state)
    for read, (_, state) in enumerate(equations.reads):
        past = equations.past[read]
        perturbations[past] = coordinates[state].stretch(past) * symbol("past", n_reads + read)

    tangents = []
    for coordinate in coordinates:
        terms = [coordinate.rate.diff(x) * dx for x, dx in perturbations.items()]
        tangents.append(Coordinate(Kind.TANGENT, sympy.Add(*terms)))
    tangent_reads = [(delay, order + state) for delay, state in equations.reads]
    return coordinates + tangents, equations.reads + tangent_reads
