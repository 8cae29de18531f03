"""Where a smooth function of time turns, however steeply: the edges and peaks of its pulses.

Samples could miss a pulse, so the place is read from the expression. Each turn is returned as a
function that is linear in time, and zero there.
"""

from collections.abc import Iterator

import sympy

from lagsweep.kernels.codegen.expressions.equations import TIME, ZERO
from lagsweep.kernels.codegen.expressions.functions import Exp, Log, Pow, Sqrt, elementary

_Abs = elementary("abs")
# Each does all its turning within a few units of its argument's zero.
SATURATING = (Exp, *map(elementary, ("tanh", "erf", "atan", "cosh", "sinh")))
# A step that is long beside a turn can misjudge its own error, so steps land on either side too.
_SHOULDERS = (-3, 3)


def is_linear_in_time(expr: sympy.Expr) -> bool:
    slope = expr.diff(TIME)
    return slope != ZERO and not slope.has(TIME)


def turns(call: sympy.Expr) -> list[sympy.Expr]:
    """Of the outermost function in an expression of time alone. One at t = 0 is left out."""
    levels = [ZERO]
    if isinstance(call, SATURATING):
        inner = call.args[0]
        levels += map(sympy.Float, _SHOULDERS)
    elif isinstance(call, (sympy.Pow, Pow)):
        inner = call.args[1] if call.args[1].has(TIME) else call.args[0]
    else:
        return []
    if all(g.xreplace({TIME: ZERO}) == ZERO for g in _reaching(inner, ZERO)):
        return []
    return [g for level in levels for g in _reaching(inner, level)]


def _reaching(expr: sympy.Expr, level: sympy.Expr) -> Iterator[sympy.Expr]:
    """Solves expr = level from the outside in.

    A positive term is solved for the level's size, so that 1 + (t/c)^n gives its knee at t = c.
    """
    if is_linear_in_time(expr):
        yield expr - level
        return
    timed = [arg for arg in expr.args if arg.has(TIME)]
    fixed = [arg for arg in expr.args if not arg.has(TIME)]
    if len(timed) != 1:
        for factor in timed if expr.is_Mul and level == ZERO else []:
            yield from _reaching(factor, ZERO)
        return
    inner = timed[0]
    if expr.is_Add:
        yield from _reaching(inner, level - sympy.Add(*fixed))
    elif expr.is_Mul:
        yield from _reaching(inner, level / sympy.Mul(*fixed))
    elif isinstance(expr, Log):
        yield from _reaching(inner, Exp(level))
    elif level == ZERO:
        return  # the inner function has marked that place itself
    elif isinstance(expr, Exp):
        yield from _reaching(inner, Log(_Abs(level)))
    elif isinstance(expr, Sqrt):
        yield from _reaching(inner, level**2)
    elif isinstance(expr, (sympy.Pow, Pow)) and inner == expr.args[0]:
        yield from _reaching(inner, Pow(_Abs(level), 1 / fixed[0]))
