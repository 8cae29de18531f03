"""Chooses the coordinate in which each state is integrated.

A rate of the form (x - e)*g keeps the sign of x - e, and log|x - e| then obeys y' = g: a trough of
any depth costs a few steps and keeps its relative accuracy. Two such edges give the logit likewise.
"""

import math
from dataclasses import dataclass, replace

import sympy

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.charts.scaling import Scaling
from lagsweep.kernels.codegen.expressions.cancellation import without_cancellation
from lagsweep.kernels.codegen.expressions.composites import parts_of
from lagsweep.kernels.codegen.expressions.edges import divide, shown_edges
from lagsweep.kernels.codegen.expressions.equations import Equations, symbol
from lagsweep.kernels.codegen.expressions.functions import Exp, Log, Pow, constant
from lagsweep.kernels.codegen.expressions.switches import JUMPS, holds_state
from lagsweep.kernels.codegen.expressions.variation import path_drifts, read_derivative, variation

_MOST_SYMBOLS = 32  # a rate with more is a network's, and too slow to search for hidden births

Intervals = tuple[tuple[int, tuple[float, float]], ...]  # states, each with its two edges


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
    anchor: float = 0.0  # the lower bound, or else the upper one, or else a shown edge or zero

    def stretch(self, x: sympy.Expr) -> sympy.Expr:
        """dx/dy."""
        if self.kind == Kind.LOGIT:
            return (x - constant(self.low)) * (self.high - x) / (self.high - self.low)
        if self.kind == Kind.LOG:
            return x - constant(self.anchor)
        return sympy.S.One


def choose_coordinates(equations: Equations, between: Intervals = ()) -> list[Coordinate]:
    """One for each state, and then one for the running total of each integral().

    `between` names the states that start between two of the edges that their equations show.
    """
    intervals = dict(between)
    system = equations.system
    scaling = Scaling(equations, range(len(equations.rates)))
    chosen = [
        _coordinate_of(equations, scaling, state, *intervals.get(state, system.bounds(name)))
        for state, name in enumerate(system.states)
    ]
    return chosen + [Coordinate(Kind.CUMULATIVE, integrand) for integrand in equations.integrands]


def _coordinate_of(
    equations: Equations, scaling: Scaling, state: int, low: float, high: float
) -> Coordinate:
    """The logarithm or the logit where the rate, as written, vanishes at every bound.

    If x' = (x - anchor) g, then (log|x - anchor|)' = g.
    If x' = (x - low)(x - high) g, then the logit's derivative is (low - high) g.
    """
    x = equations.x[state]
    rate = equations.rates[state]
    bounds = [bound for bound in (low, high) if math.isfinite(bound)]
    anchor = bounds[0] if bounds else min(shown_edges(equations, state), key=abs, default=0.0)

    if equations.system.states[state] in equations.system.angles:
        return Coordinate(Kind.ANGLE, rate)

    # Transport moves a state where its reaction vanishes, so space leaves no factor to cancel.
    per_capita = None if equations.system.spatial else divide(rate, x, anchor)
    if per_capita is None or not _only_multiplied(equations, state, bounds):
        unbounded = Kind.FED if _is_fed(equations, scaling, state) else Kind.FREE
        return Coordinate(Kind.BOUNDED if bounds else unbounded, rate, low, high, anchor)
    if len(bounds) < 2:
        return Coordinate(Kind.LOG, per_capita, low, high, anchor)
    quotient = divide(per_capita, x, high)
    if quotient is None:
        return Coordinate(Kind.BOUNDED, rate, low, high, anchor)
    return Coordinate(Kind.LOGIT, constant(low - high) * quotient, low, high, anchor)


def _only_multiplied(equations: Equations, state: int, bounds: list[float]) -> bool:
    """Whether events leave it a logarithm: they multiply it, and it cannot change sign."""
    is_set = any(state in event.sets for event in equations.events)
    return not is_set or (bounds == [0] and _events_multiply(equations, state))


def _events_multiply(equations: Equations, state: int) -> bool:
    """Whether each event that sets the state has it as a factor."""
    values = (event.sets[state] for event in equations.events if state in event.sets)
    return all(divide(value, equations.x[state], 0.0) is not None for value in values)


def _is_fed(equations: Equations, scaling: Scaling, state: int) -> bool:
    """Whether the rate is x g plus terms that are added, and vanish with states, as births do.

    Such terms cannot cancel to leave rounding errors, which relative accuracy would then chase.
    """
    if equations.system.spatial:
        return False
    rate = equations.rates[state]
    if len(rate.free_symbols) <= _MOST_SYMBOLS:
        rate = without_cancellation(rate, scaling.symbols)
    terms = sympy.Add.make_args(rate)
    feeds = [term for term in terms if divide(term, equations.x[state], 0.0) is None]
    if any(feed.as_coeff_Mul()[0] < 0 for feed in feeds):
        return False
    sums = [node for feed in feeds for node in parts_of(feed) if node.is_Add]
    feeds += [term for node in sums if scaling.vanishes(node) for term in node.args]
    return all(feed.as_coeff_Mul()[0] > 0 and scaling.vanishes(feed) for feed in feeds)


def scaled_states(equations: Equations, coordinates: list[Coordinate]) -> list[int]:
    """Those that need a log scale to be followed to any depth: see scaling.py.

    A logarithm has no floor of its own, and needs one only where it stands in a ratio.
    """
    system = equations.system
    if system.spatial:
        return []
    # What an event adds to a state would not fit a deep one's mantissa.
    at_zero = [s for s in _edged_at_zero(coordinates) if _events_multiply(equations, s)]
    scaling = Scaling(equations, at_zero)
    terms = [term for c in coordinates for term in sympy.Add.make_args(c.rate)]
    in_ratios = set().union(*(scaling.states_in(t) for t in terms if scaling.denominators(t)))
    # A tracked lag may reach back to the initial history, which has no scale. Only a ratio,
    # which would turn 0/0, is worth that risk.
    if system.tracked and (equations.integrands or not in_ratios):
        return []
    # Likewise a path that slides along zero, whose rounding errors would be taken for a trough.
    jumps = (jump for rate in equations.rates for jump in rate.atoms(*JUMPS))
    if any(map(holds_state, jumps)) and not in_ratios:
        return []
    return [s for s in at_zero if coordinates[s].kind != Kind.LOG or s in in_ratios]


def _edged_at_zero(coordinates: list[Coordinate]) -> list[int]:
    return [
        state
        for state, c in enumerate(coordinates)
        if c.anchor == 0 and c.kind not in (Kind.FREE, Kind.LOGIT, Kind.ANGLE)
    ]


def in_mantissas(
    equations: Equations, coordinates: list[Coordinate], scaling: Scaling
) -> list[Coordinate]:
    """The same, with each rate written for the mantissas. A logarithm's rate is per capita."""
    linear = [state for state in scaling.log_scales if coordinates[state].kind != Kind.LOG]
    fractions = [state for state, c in enumerate(coordinates) if c.kind == Kind.LOGIT and not c.low]
    small = Scaling(equations, _edged_at_zero(coordinates) + fractions).symbols
    written = []
    for state, coordinate in enumerate(coordinates):
        rate = without_cancellation(coordinate.rate, small)
        rate = scaling.rate(rate, state) if state in linear else scaling.plain(rate)
        written.append(replace(coordinate, rate=rate))
    return written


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
        for x in (factor for factor in sympy.Mul.make_args(argument) if factor in log_of):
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
    equations: Equations, coordinates: list[Coordinate], lags: list[sympy.Expr], count: int
) -> tuple[list[Coordinate], list[tuple[int, int]]]:
    """The coordinates and reads, with so many copies of the variational equation appended.

    A perturbation v of the integrated coordinates y obeys v' = sum of (d rate/dx)(dx/dy) v, over
    the present states and the delayed ones.
    """
    integrated = list(coordinates)
    reads = list(equations.reads)
    for _ in range(count):
        first = len(integrated)
        perturbations = {}  # of each x, present or delayed, in its own units
        for state, x in enumerate(equations.x):
            perturbations[x] = coordinates[state].stretch(x) * symbol("x", first + state)
        for read, (_, state) in enumerate(equations.reads):
            past = equations.past[read]
            stretch = coordinates[state].stretch(past)
            perturbations[past] = stretch * read_derivative(len(reads) + read, 0)
            slope = read_derivative(read, 1)
            bend = stretch.diff(past) * slope * read_derivative(len(reads) + read, 0)
            perturbations[slope] = bend + stretch * read_derivative(len(reads) + read, 1)
        vary = variation(lags, perturbations, path_drifts(equations))
        integrated += [Coordinate(Kind.TANGENT, vary(one.rate)) for one in coordinates]
        reads += [(delay, first + state) for delay, state in equations.reads]
    return integrated, reads
