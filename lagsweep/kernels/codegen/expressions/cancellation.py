"""Rewrites terms that vanish with a population, but only by cancellation.

As they are written, 1 - exp(-x), log(1 + x) and x + K - sqrt((x + K)^2 - 4 x) have no correct digit
below x = 1e-16. Births of that form would stop in a deep trough, and the population would be lost.
Each is replaced by an equal expression of which the small part is a factor.
"""

import math
from collections.abc import Set
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
import sympy

from lagsweep.kernels.codegen.expressions.composites import Composite, closed
from lagsweep.kernels.codegen.expressions.equations import ZERO
from lagsweep.kernels.codegen.expressions.functions import (
    LINEAR_AT_ZERO,
    Elementary,
    Exp,
    Log,
    Pow,
    Sqrt,
    constant,
    elementary,
)
from lagsweep.kernels.codegen.expressions.terms import ONE
from lagsweep.schemas.language.functions import FUNCTIONS

_Cos, _Log10, _Log1p, _Sin, _Tanh = map(elementary, ("cos", "log10", "log1p", "sin", "tanh"))
_ROUNDING = 1e-14  # two coefficients that are this near were meant to be equal
_MOST_TERMS = 16  # a longer sum is a network's, and its pairs are too many to try
_MOST_OPERATIONS = 60  # under a root that is multiplied out

Symbols = Set[sympy.Symbol]


class _Split(NamedTuple):
    """An expression's value where some symbols are zero, and the rest, which does not cancel."""

    base: sympy.Expr
    change: sympy.Expr


class _NoSplit(Exception):
    """The expression is singular at zero, or holds a function that has no rule."""


def without_cancellation(expr: sympy.Expr, small: Symbols) -> sympy.Expr:
    """`small` are the symbols that may come arbitrarily near zero."""
    if not expr.args or small.isdisjoint(expr.free_symbols):
        return expr
    if isinstance(expr, Composite):
        return _within(expr, frozenset(small))
    args = tuple(without_cancellation(arg, small) for arg in expr.args)
    if args != expr.args:
        expr = expr.func(*args)
    if isinstance(expr, (Log, _Log10)):
        change = _change_from(ZERO, expr, small)
        return expr if change is None else change
    if expr.is_Add and len(expr.args) <= _MOST_TERMS:
        return _paired(_rationalised(expr, small), small)
    return expr


@lru_cache(maxsize=256)
def _within(call: Composite, small: frozenset[sympy.Symbol]) -> sympy.Expr:
    return closed(without_cancellation(call.opened, small))


def _paired(total: sympy.Expr, small: Symbols) -> sympy.Expr:
    """Joins each term of a sum to another that cancels it at zero."""
    terms = list(sympy.Add.make_args(total))
    joined = []
    for term, partner in permutations(sympy.Add.make_args(total), 2):
        if term in terms and partner in terms and term.has(Elementary, sympy.Pow):
            change = _change_from(-partner, term, small - partner.free_symbols)
            if change is not None:
                terms.remove(term)
                terms.remove(partner)
                joined.append(change)
    return sympy.Add(*terms, *joined) if joined else total


def _change_from(base: sympy.Expr, expr: sympy.Expr, small: Symbols) -> sympy.Expr | None:
    """expr - base, if that is its value where all of its small symbols are zero, or one is."""
    own = sorted(expr.free_symbols & small, key=str)
    for zero in ([set(own)] if len(own) > 1 else []) + [{symbol} for symbol in own]:
        try:
            split = _split(expr, zero)
        except _NoSplit:
            continue
        if _difference(split.base, base) == ZERO:
            return split.change
    return None


def _rationalised(total: sympy.Expr, small: Symbols) -> sympy.Expr:
    """A - c sqrt(B) as (A^2 - c^2 B)/(A + c sqrt(B)), where that numerator vanishes term by term.

    A is all the terms of the other sign, so that the denominator does not cancel in its turn.
    """
    roots = [term for term in total.args if isinstance(term.as_coeff_Mul()[1], Sqrt)]
    if len(roots) != 1:
        return total
    weight, root = roots[0].as_coeff_Mul()
    opposed = sympy.Add(*(term for term in total.args if term.as_coeff_Mul()[0] * weight < 0))
    if opposed == ZERO or sympy.count_ops([opposed, root]) > _MOST_OPERATIONS:
        return total
    numerator = _difference(_multiplied_out(opposed**2), _multiplied_out(weight**2 * root.args[0]))
    factors = [term.as_powers_dict() for term in sympy.Add.make_args(numerator)]
    if not all(any(f in small and power > 0 for f, power in own.items()) for own in factors):
        return total
    if _multiplied_out(root.args[0]).xreplace(dict.fromkeys(small, ZERO)) == ZERO:
        return total  # the denominator would vanish too
    return total - opposed - roots[0] + numerator / (opposed - roots[0])


def _multiplied_out(expr: sympy.Expr) -> sympy.Expr:
    """Products and squares of sums, but no higher power, which could take minutes."""
    if expr.is_Add:
        return sympy.Add(*map(_multiplied_out, expr.args))
    factors = [expr.base] * 2 if expr.is_Pow and expr.exp == 2 else sympy.Mul.make_args(expr)
    if len(factors) == 1:
        return expr
    product = ONE
    for factor in factors:
        terms = sympy.Add.make_args(_multiplied_out(factor))
        if len(terms) * len(sympy.Add.make_args(product)) > _MOST_TERMS**2:
            return expr
        product = sympy.Add(*(a * b for a in sympy.Add.make_args(product) for b in terms))
    return product


def _difference(first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    """Without the terms whose coefficients differ only by rounding."""
    ours = first.as_coefficients_dict()
    theirs = second.as_coefficients_dict()
    pairs = {term: (ours.get(term, 0), theirs.get(term, 0)) for term in (*ours, *theirs)}
    kept = [t for t, (a, b) in pairs.items() if not math.isclose(a, b, rel_tol=_ROUNDING)]
    return sympy.Add(*((pairs[term][0] - pairs[term][1]) * term for term in kept))


def _split(expr: sympy.Expr, zero: Symbols) -> _Split:
    if expr in zero:
        return _Split(ZERO, expr)
    if zero.isdisjoint(expr.free_symbols):
        return _Split(expr, ZERO)
    parts = [_split(arg, zero) for arg in expr.args]
    if expr.is_Add:
        return _Split(*(sympy.Add(*column) for column in zip(*parts, strict=True)))
    if expr.is_Mul:
        return _of_product(expr, parts)
    if expr.is_Pow:
        return _of_whole_power(expr, parts[0])
    if parts[0].base == ZERO and isinstance(expr, (Sqrt, *LINEAR_AT_ZERO)):
        return _Split(ZERO, expr)
    if isinstance(expr, Pow):
        return _of_power(expr, *parts)
    return _of_function(expr, parts[0])


def _of_product(expr: sympy.Expr, parts: list[_Split]) -> _Split:
    """a b - a0 b0 = (a - a0) b + a0 (b - b0), and so on."""
    bases = [part.base for part in parts]
    if ZERO in bases:
        return _Split(ZERO, expr)
    steps = (sympy.Mul(*bases[:k], p.change, *expr.args[k + 1 :]) for k, p in enumerate(parts))
    return _Split(sympy.Mul(*bases), sympy.Add(*steps))


def _of_whole_power(expr: sympy.Expr, part: _Split) -> _Split:
    """a^n - a0^n = (a - a0) (a^(n-1) + ... + a0^(n-1)), and 1/a - 1/a0 = -(a - a0)/(a a0)."""
    if part.base == ZERO:
        if expr.exp < 0:
            raise _NoSplit
        return _Split(ZERO, expr)
    n = abs(int(expr.exp))
    change = part.change * sympy.Add(*(expr.base**k * part.base ** (n - 1 - k) for k in range(n)))
    base = part.base**expr.exp
    return _Split(base, change if expr.exp > 0 else -change * expr * base)


def _of_power(expr: sympy.Expr, number: _Split, exponent: _Split) -> _Split:
    """a^b = a0^b0 exp(b log(a/a0) + (b - b0) log a0)."""
    if number.base == ZERO:
        if expr.args[1].is_negative or exponent.change != ZERO:
            raise _NoSplit
        return _Split(ZERO, expr)
    base = ONE if number.base == 1 or exponent.base == 0 else _at(Pow, number.base, exponent.base)
    growth = ZERO
    if number.change != ZERO:
        growth += expr.args[1] * _Log1p(number.change / number.base)
    if exponent.change != ZERO:
        growth += exponent.change * _at(Log, number.base)
    return _Split(base, base * _expm1(growth))


def _of_function(expr: sympy.Expr, part: _Split) -> _Split:
    if not isinstance(expr, (Exp, Log, _Log10, Sqrt, _Tanh, _Sin, _Cos)):
        raise _NoSplit
    base = _at(expr.func, part.base)
    half = part.change / 2
    match expr.key:
        case "exp":
            change = base * _expm1(part.change)
        case "log":
            change = _Log1p(part.change / part.base)
        case "log10":
            change = _Log1p(part.change / part.base) / math.log(10)
        case "sqrt":
            change = part.change / (expr + base)
        case "tanh":
            change = _Tanh(part.change) * (1 - expr * base)
        case "sin":
            change = 2 * _Cos(part.base + half) * _Sin(half)
        case _:
            change = -2 * _Sin(part.base + half) * _Sin(half)
    return _Split(base, change)


def _expm1(z: sympy.Expr) -> sympy.Expr:
    """exp(z) - 1, in functions that have a vector form, and with its sign in plain view."""
    sign = -1 if z.as_coeff_Mul()[0] < 0 else 1
    return sign * _Tanh(sign * z / 2) * (1 + Exp(z))


def _at(function: type[Elementary], *args: sympy.Expr) -> sympy.Expr:
    """A number if its arguments are, as the resolver would have made it."""
    if function.key not in FUNCTIONS or not all(arg.is_Number for arg in args):
        return function(*args)
    with np.errstate(all="ignore"):
        value = float(FUNCTIONS[function.key].numpy(*map(float, args)))
    if not math.isfinite(value):
        raise _NoSplit
    return constant(value)
