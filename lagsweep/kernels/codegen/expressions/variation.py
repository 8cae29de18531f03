"""The first variation of an expression, where a change of the path may move its lags too.

d x(t - lag) = (dx)(t - lag) - x'(t - lag) d lag
"""

from collections.abc import Callable, Mapping

import sympy

from lagsweep.kernels.codegen.expressions.equations import ZERO, Equations, symbol

# Of each symbol that is read in the past: its lag's index, and its time derivative there.
Drifts = Mapping[sympy.Symbol, tuple[int, sympy.Expr]]
_DERIVATIVES = ("past", "past_slope", "past_curvature", "past_third", "past_fourth")


def read_derivative(read: int, order: int) -> sympy.Symbol:
    """The symbol for a time derivative of a delayed value."""
    return symbol(_DERIVATIVES[order], read)


def path_drifts(equations: Equations) -> dict[sympy.Symbol, tuple[int, sympy.Expr]]:
    """Those of the path's own delayed values and their derivatives."""
    return {
        read_derivative(read, order): (delay, read_derivative(read, order + 1))
        for read, (delay, _) in enumerate(equations.reads)
        for order in range(len(_DERIVATIVES) - 1)
    }


def derivatives_at_rest(equations: Equations) -> dict[sympy.Symbol, sympy.Expr]:
    """They all vanish, but for a running total's slope, which is its integrand."""
    values = {drift: ZERO for _, drift in path_drifts(equations).values()}
    for read, (_, state) in enumerate(equations.reads):
        if state >= equations.n_states:
            integrand = equations.rates[state].xreplace(equations.at_equilibrium)
            values[read_derivative(read, 1)] = integrand
    return values


def variation(
    lags: list[sympy.Expr], changes: Mapping[sympy.Symbol, sympy.Expr], drifts: Drifts
) -> Callable[[sympy.Expr], sympy.Expr]:
    """Takes an expression to its variation. `changes` are those of its symbols at fixed lags."""
    moves: dict[int, sympy.Expr] = {}

    def change_of(variable: sympy.Symbol) -> sympy.Expr:
        change = changes.get(variable, ZERO)
        if variable not in drifts:
            return change
        delay, drift = drifts[variable]
        if delay not in moves:
            moves[delay] = vary(lags[delay])
        return change - drift * moves[delay]

    def vary(expr: sympy.Expr) -> sympy.Expr:
        changed = {variable: change_of(variable) for variable in expr.free_symbols}
        return sympy.Add(*(expr.diff(v) * change for v, change in changed.items() if change != 0))

    return vary
