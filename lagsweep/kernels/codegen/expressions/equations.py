"""A checked system as SymPy expressions.

Symbols are named after the arrays that generated code reads (`x[0]`, `p[3]`), so no user's name
reaches a compiler.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import sympy

from lagsweep.kernels.codegen.expressions.composites import closed
from lagsweep.kernels.codegen.expressions.functions import (
    Entry,
    apply,
    constant,
    elementary,
    entry_of,
)
from lagsweep.kernels.codegen.stopping import hear_stop
from lagsweep.schemas.language.evaluate import gauss_legendre
from lagsweep.schemas.language.resolver import shift
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.systems.events import Event
from lagsweep.schemas.systems.system import System

TIME = sympy.Symbol("t")
POINT = sympy.Symbol("point")  # the index of a finite volume
ZERO = sympy.S.Zero
# Equilibria are those of this time, by which any force that ends has ended.
LATE = sympy.Float(1e13)

Values = dict[sympy.Symbol, sympy.Expr]


class Jump(NamedTuple):
    """An event. It comes each time that its `trigger` rises."""

    trigger: sympy.Expr
    conditional: bool
    sets: dict[int, sympy.Expr]  # by state


def symbol(array: str, index: int) -> sympy.Symbol:
    return sympy.Symbol(f"{array}[{index}]")


class Equations:
    """x' = rates(x, past), where past[r] is state `reads[r][1]` delayed by `lags[reads[r][0]]`.

    Each integral() adds a state Z with Z' = its integrand, and becomes Z(t) - Z(t - lag). Unlike a
    state for the integral itself, that forgets its errors once they are older than the lag. These
    running totals follow the model's `n_states` own states in `x` and `rates`.

    A lag may hold TIME, `x` and earlier reads: those of lag j belong to lags before j. The time
    derivative of read r is `past_slopes[r]`, and `neutral_reads` lists those that the model uses.

    Parameters in `baked` are compiled in as numbers; the others are read from `p`.
    """

    def __init__(self, system: System, baked: Mapping[str, float]) -> None:
        self.system = system
        self.n_states = len(system.states)
        self.parameters = {
            name: constant(baked[name]) if name in baked else symbol("p", index)
            for index, name in enumerate(system.parameters)
        }
        # `convert` fills these as it meets delays and integrals.
        self.lags: list[sympy.Expr] = []
        self.reads: list[tuple[int, int]] = []
        self.neutral_reads: list[int] = []
        self.integrands: list[sympy.Expr] = []
        self.tables: dict[type[Entry], None] = {}
        # A network repeats its terms far more often than SymPy's own small cache remembers.
        self._built: dict[tuple, sympy.Expr] = {}

        self.length = self.convert(system.mesh.length) if system.mesh.length else sympy.S.One
        self.rates = [self.convert(tree) for tree in system.equations.values()]
        self.rates += self.integrands
        self.events = [self._jump(event) for event in system.events]
        self.fluxes = [
            self.convert(system.flux[state]) if state in system.flux else ZERO
            for state in system.states
        ]
        self.x = [symbol("x", index) for index in range(len(self.rates))]
        self.past = [symbol("past", index) for index in range(len(self.reads))]
        self.past_slopes = [symbol("past_slope", index) for index in range(len(self.reads))]

    def value(self, state: int, lag: sympy.Expr) -> sympy.Symbol:
        """The symbol for a state at t - lag."""
        if lag.is_Number and not lag:
            return symbol("x", state)
        return symbol("past", self._read(state, lag))

    def _read(self, state: int, lag: sympy.Expr) -> int:
        return _index_of(self.reads, (_index_of(self.lags, lag), state))

    def _slope(self, delayed: Node) -> sympy.Symbol:
        lag = sympy.Add(*map(self.convert, delayed.args))
        read = self._read(self.system.states.index(delayed.value), lag)
        _index_of(self.neutral_reads, read)
        return symbol("past_slope", read)

    def convert(self, node: Node) -> sympy.Expr:
        """A resolved tree as an expression."""
        hear_stop()
        if node.op == "integral":
            integrand, lag = node.args
            total = self.n_states + _index_of(self.integrands, self.convert(integrand))
            return self.value(total, ZERO) - self.value(total, self.convert(lag))
        if node.op == "slope":
            return self._slope(node.args[0])
        if node.op == "gamma_delay":
            # As a delay by its mean it has the same equilibria. Only gamma/ gives it its dynamics.
            return self.convert(shift(node.args[0], node.args[1]))
        operands = [self.convert(arg) for arg in node.args]
        key = (node.op, node.value, *operands)
        if key not in self._built:
            self._built[key] = self._build(node, operands)
        return self._built[key]

    def _build(self, node: Node, operands: list[sympy.Expr]) -> sympy.Expr:
        match node.op:
            case "number":
                return constant(node.value)
            case "parameter":
                return self.parameters[node.value]
            case "state":
                return self.value(self.system.states.index(node.value), sympy.Add(*operands))
            case "gradient":
                return symbol("slope", self.system.states.index(node.value))
            case "entry":
                self.tables[entry_of(node.value)] = None
                return entry_of(node.value)(*operands)
            case "composite":
                return closed(_applied(node.value.tree, operands))
            case "time":
                return TIME
            case "position":
                return (POINT + 0.5) * self.length / float(self.system.mesh.points)
        return apply(node.op, operands)

    def _jump(self, event: Event) -> Jump:
        sets = {self.system.states.index(name): self.convert(v) for name, v in event.sets.items()}
        if event.when is not None:
            holds = elementary("if")(self.convert(event.when), sympy.S.One, ZERO)
            return Jump(holds, True, sets)
        if event.at is not None:
            return Jump(elementary("heaviside")(TIME - self.convert(event.at)), False, sets)
        assert event.start is not None and event.every is not None
        passed = (TIME - self.convert(event.start)) / self.convert(event.every)
        return Jump(elementary("max")(elementary("floor")(passed) + 1, ZERO), False, sets)

    def history(self, state: int) -> sympy.Expr:
        """The state at TIME <= 0.

        A running total is Z(t) = the integral of its integrand g from 0 to t, which is
        t * sum(w * g(s * t)) over the Gauss-Legendre nodes s and weights w on [0, 1].
        """
        if state < self.n_states:
            return self.convert(self.system.history[self.system.states[state]])
        histories = {symbol("x", index): self.history(index) for index in range(self.n_states)}
        integrand = self.rates[state].xreplace(self.reads_in_history(histories, self.n_states))
        if not integrand.has(TIME):
            return TIME * integrand
        terms = [w * integrand.xreplace({TIME: s * TIME}) for s, w in gauss_legendre()]
        return TIME * sympy.Add(*terms)

    def reads_in_history(self, present: Values, n_read: int) -> Values:
        """`present`, with the reads of the first `n_read` states at a TIME <= 0."""
        values = dict(present)
        for read, (delay, state) in enumerate(self.reads):
            if state < n_read:
                then = {TIME: TIME - self.lags[delay].xreplace(values)}
                given = self.history(state)
                values[self.past[read]] = given.xreplace(then)
                if read in self.neutral_reads:
                    values[self.past_slopes[read]] = given.diff(TIME).xreplace(then)
        return values

    @cached_property
    def at_equilibrium(self) -> dict[sympy.Symbol, sympy.Expr]:
        """What delayed values and running totals come to when every state is constant.

        A delayed state is the present one, and has no slope. Only differences of a running total
        matter, so Z(t) = 0 and Z(t - lag) = -lag * g, for its integrand g.
        """
        reads = dict(zip(self.past, self.reads, strict=True))
        values = {TIME: LATE} | dict.fromkeys(self.x[self.n_states :], ZERO)
        values |= {self.past_slopes[read]: ZERO for read in self.neutral_reads}
        for past, (_, state) in reads.items():
            if state < self.n_states:
                values[past] = self.x[state]
        for past, (delay, state) in reads.items():
            if state >= self.n_states:
                values[past] = (-self.lags[delay] * self.rates[state]).xreplace(values)
        return values


def _applied(body: Node, arguments: list[sympy.Expr]) -> sympy.Expr:
    if body.op == "number":
        return constant(body.value)
    if body.op == "parameter":
        return arguments[int(body.value)]
    return apply(body.op, [_applied(arg, arguments) for arg in body.args])


def _index_of(items: list, item: object) -> int:
    """The index of `item`, appended if it is new."""
    if item not in items:
        items.append(item)
    return items.index(item)
