"""What each path measures as it goes, so that no path need be kept.

The fields in `SUMS` start from zero again at each mark. They are sums of differences from the first
value after it, so that a small variance about a large mean keeps its digits.
"""

from collections.abc import Sequence

import sympy

from lagsweep.kernels.codegen.expressions.equations import ZERO
from lagsweep.kernels.codegen.expressions.functions import Exp, Log
from lagsweep.kernels.ensembles.arithmetic import Abs, Greater, Point
from lagsweep.kernels.ensembles.method import Method

SUMS = ("steps", "sum", "squares", "log sum")
_LEAST_SIZE = 1e-300  # so that zero has a logarithm


def watch(method: Method, levels: Sequence[float | None]) -> None:
    """`levels` has a threshold for each state and output, or None."""
    code = method.code
    equations = method.equations
    own = equations.n_states - equations.system.n_helpers
    steps = code.field("steps")
    code.update(steps + 1, "steps")
    for index, quantity in enumerate([*equations.x[:own], *equations.outputs]):
        first, last = (point.plain(quantity) for point in (method.start, method.end))
        origin = code.where(steps, code.field("origin", index), first)
        code.update(origin, "origin", index)
        a, b = code.let(first - origin), code.let(last - origin)
        code.update(code.field("sum", index) + a + b, "sum", index)
        code.update(code.field("squares", index) + a**2 + b**2, "squares", index)
        if index < own:
            _keep_ends(method, index, first, last)
        low = equations.bounds[index][0] if index < own else None
        if low == 0:
            _sum_logarithms(method, index)
            _watch_edge(method, index, "at zero", "time present")
        level = levels[index]
        if level is not None and level == low:
            _watch_edge(method, index, "lost", "time kept")
        elif level is not None:
            _watch_passage(method, index, quantity, level)


def _keep_ends(method: Method, state: int, first: sympy.Expr, last: sympy.Expr) -> None:
    """For samples within the step."""
    kick = method.kick(method.slopes[state].noise)
    is_relative = method.equations.motions[state].is_exponential
    method.code.update(first, "first", state)
    method.code.update(last, "last", state)
    method.code.update(first * kick if is_relative else kick, "kick", state)


def _logarithm(method: Method, point: Point, state: int) -> sympy.Expr:
    code = method.code
    x = point.values[method.equations.x[state]]
    if state in method.equations.deep:
        return code.log(x)
    return code.let(Log(code.let(Greater(sympy.Float(_LEAST_SIZE), x.mantissa))))


def _sum_logarithms(method: Method, state: int) -> None:
    code = method.code
    logarithm = _logarithm(method, method.end, state)
    origin = code.where(code.field("steps"), code.field("log origin", state), logarithm)
    code.update(origin, "log origin", state)
    code.update(code.field("log sum", state) + code.let(logarithm - origin), "log sum", state)


def _share_before_the_end(method: Method) -> sympy.Expr:
    return method.code.clip(method.code.let(method.clock.t_end / method.h - method.count), 0, 1)


def _watch_edge(method: Method, state: int, lost: str, time: str) -> None:
    """A population at zero counts as lost only while it stays there: its young may be to come."""
    code = method.code
    low = method.equations.bounds[state][0]
    share = _share_before_the_end(method)
    first, last = (
        point.values[method.equations.x[state]].mantissa - low
        for point in (method.start, method.end)
    )
    kept = code.where(last, share, 0) + code.where(first, 1 - share, 0)
    code.update(1 - kept, lost, state)
    earlier = code.where(first, method.t + 0.5 * share * method.h, code.field(time, state))
    code.update(code.where(last, method.t + share * method.h, earlier), time, state)


def _watch_passage(method: Method, index: int, quantity: sympy.Expr, level: float) -> None:
    """Each path carries its chance of having passed the level, given the ends of its steps.

    Between heights a and b above it, a Brownian bridge does so with the chance exp(-2ab/variance).
    """
    code = method.code
    equations = method.equations
    ends = (method.start, method.end)
    state = equations.x.index(quantity) if quantity in equations.x else None
    if state in equations.deep and level > 0:
        a, b = (code.let(_logarithm(method, end, state) - Log(sympy.Float(level))) for end in ends)
        variance = sympy.Add(*(term**2 for term in method.noise[state]))
    else:
        a, b = (code.let(end.plain(quantity) - level) for end in ends)
        variance = (
            _variance(method, quantity) if state is None else method.variance_at(state, level)
        )
    bridged = ZERO
    if variance != ZERO:
        bridged = code.let(Exp(code.let(a * b * code.let(-2 / (variance * method.h)))))
    chance = code.where(a, code.where(b, bridged, 1), 1)
    # Once the paths have spread by more than a step's move, they pass at any time within it alike.
    when = code.where(a, a / code.let(a + Abs(b)), 0)
    is_blurred = code.where(a, variance * method.t - code.let(a - b) ** 2, 0)
    share = _share_before_the_end(method)
    by_then = code.where(is_blurred, share, code.where(when - share, 0, 1))
    since = code.where(is_blurred, 0.5 * share**2, Greater(ZERO, code.let(share - when)))
    lost = code.field("lost", index)
    kept = code.let(1 - lost)
    code.update(lost + kept * chance * by_then, "lost", index)
    within = code.let(share - chance * since)
    code.update(code.field("time kept", index) + method.h * kept * within, "time kept", index)


def _variance(method: Method, output: sympy.Expr) -> sympy.Expr:
    equations = method.equations
    terms = [equations.change_along(output, source) for source in range(equations.n_noises)]
    return method.code.let(sympy.Add(*(method.start.plain(term) ** 2 for term in terms)))
