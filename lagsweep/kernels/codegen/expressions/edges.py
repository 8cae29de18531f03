"""The invariant edges that an equation shows: values e for which its rate is (x - e) g."""

import math
import sys
from functools import lru_cache
from itertools import accumulate

import numpy as np
import sympy

from lagsweep.kernels.codegen.expressions.composites import Composite, closed, parts_of
from lagsweep.kernels.codegen.expressions.equations import ZERO, Equations
from lagsweep.kernels.codegen.expressions.functions import (
    Pow,
    Sqrt,
    constant,
    elementary,
    with_calls_folded,
)
from lagsweep.kernels.codegen.expressions.terms import is_constant

_ROUNDING = 1e-15  # 1 - x/K misses its root K by about this much


def divide(expr: sympy.Expr, x: sympy.Symbol, root: float) -> sympy.Expr | None:
    """expr/(x - root) if the factor can be cancelled as written, else None.

    It must divide every term of a sum, one factor of a product, the base of a whole power, or a
    polynomial in x alone.
    """
    if expr == ZERO:
        return ZERO
    intercept, rest = expr.as_coeff_Add()
    slope, variable = rest.as_coeff_Mul()
    if variable == x and math.isclose(slope * root, -intercept, rel_tol=_ROUNDING):
        return slope
    if expr.is_Add:
        terms = []
        for term in expr.args:
            terms.append(divide(term, x, root))
            if terms[-1] is None:
                return _deflate(expr, x, root) if root else None
        return sympy.Add(*terms)
    if expr.is_Mul:
        for index, factor in enumerate(expr.args):
            quotient = divide(factor, x, root)
            if quotient is not None:
                return sympy.Mul(*expr.args[:index], quotient, *expr.args[index + 1 :])
    if isinstance(expr, Composite):
        return _divide_composite(expr, x, root)
    if isinstance(expr, elementary("if")):
        branches = [divide(branch, x, root) for branch in expr.args[1:]]
        return None if None in branches else expr.func(expr.args[0], *branches)
    if expr.is_Pow and expr.exp > 0:
        quotient = divide(expr.base, x, root)
        if quotient is not None:
            return quotient * expr.base ** (expr.exp - 1)
    return None


@lru_cache(maxsize=256)
def _divide_composite(call: Composite, x: sympy.Symbol, root: float) -> sympy.Expr | None:
    quotient = divide(call.opened, x, root)
    return None if quotient is None else closed(quotient)


def _deflate(expr: sympy.Expr, x: sympy.Symbol, root: float) -> sympy.Expr | None:
    """Horner's division of a polynomial by x - root, if it leaves no more than rounding."""
    coefficients = _coefficients(expr, x)
    if not coefficients:
        return None
    *quotient, remainder = accumulate(coefficients, lambda total, c: total * root + c)
    size = np.polyval(np.abs(coefficients), abs(root))
    if abs(remainder) > _ROUNDING * len(quotient) * size:
        return None
    return sympy.Add(*(constant(c) * x**power for power, c in enumerate(reversed(quotient))))


def _coefficients(expr: sympy.Expr, x: sympy.Symbol) -> list[float]:
    """From the highest power down. Empty unless it is a polynomial in x with known numbers."""
    if expr.free_symbols != {x}:
        return []
    folded = with_calls_folded(expr)
    if not folded.is_polynomial(x) or folded.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        return []
    return [float(c) for c in sympy.Poly(folded, x).all_coeffs()]


def _real_roots(factor: sympy.Expr, x: sympy.Symbol) -> list[float]:
    """Each as a short decimal if it is one but for rounding, so that a history can lie on it."""
    exact = [sympy.Rational(c) for c in _coefficients(factor, x)]
    if len(exact) < 2:
        return []
    roots = [float(root) for root in sympy.Poly(exact, x).real_roots()]
    decimals = [float(f"{root:.{sys.float_info.dig}g}") for root in roots]
    return [
        decimal if math.isclose(decimal, root, rel_tol=_ROUNDING / 2) else root
        for decimal, root in zip(decimals, roots, strict=True)
    ]


def edge_factors(equations: Equations, state: int) -> list[sympy.Expr]:
    """The polynomials in a state that are factors of its rate, if it can return from their roots.

    It can only if its rate depends on the history or on another state.
    """
    x = equations.x[state]
    rate = equations.rates[state]
    if any(state in event.sets for event in equations.events):
        return []
    sums = [factor for factor in _factors(rate) if factor.is_Add and factor.has(x)]
    own = [s for s in sums if all(map(is_constant, s.free_symbols - {x})) and s.is_polynomial(x)]
    if not own or equations.system.spatial or all(map(is_constant, rate.free_symbols - {x})):
        return []
    return own


def shown_edges(equations: Equations, state: int) -> list[float]:
    """Ascending. One that moves with a parameter counts only if that is compiled in."""
    x = equations.x[state]
    factors = edge_factors(equations, state)
    candidates = {0.0, *(root for factor in factors for root in _real_roots(factor, x))}
    rate = equations.rates[state]
    return sorted(root for root in candidates if divide(rate, x, root) is not None)


def is_abrupt(equations: Equations, state: int) -> bool:
    """Whether its rate may be infinitely steep in the state, as sqrt(x) is, or may jump with it."""
    roots = (part for part in parts_of(equations.rates[state]) if isinstance(part, (Sqrt, Pow)))
    return equations.system.state_switched or any(r.args[0].has(equations.x[state]) for r in roots)


def _factors(expr: sympy.Expr) -> list[sympy.Expr]:
    """As written, from the whole down: those of a product, and those common to a sum's terms."""
    inner: list[sympy.Expr] = []
    if expr.is_Add:
        inner = _factors(expr.args[0])
        for term in expr.args[1:]:
            own = _factors(term) if inner else []
            inner = [factor for factor in inner if factor in own]
    elif expr.is_Mul:
        inner = [factor for part in expr.args for factor in _factors(part)]
    elif expr.is_Pow and expr.exp > 0:
        inner = _factors(expr.base)
    return list(dict.fromkeys([expr, *inner]))
