"""A checked system as SymPy expressions.

Symbols are named after the arrays that generated code reads (`x[0]`, `p[3]`), so no user's name
reaches a compiler.
"""

from collections.abc import Mapping
from functools import cached_property, reduce

import sympy

from lagsweep.kernels.codegen.functions import BY_NAME, constant, power
from lagsweep.schemas.language.evaluate import gauss_legendre
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.system import System

TIME, POINT = sympy.symbols("t point")
ZERO = sympy.S.Zero


def symbol(array: str, index: int) -> sympy.Symbol:
    return sympy.Symbol(f"{array}[{index}]")


class Equations:
    """x' = rates(x, past), where past[r] is state `reads[r][1]` delayed by `lags[reads[r][0]]`.

    Each integral() adds a state Z with Z' = its integrand, and becomes Z(t) - Z(t - lag). Unlike a
    state for the integral itself, that forgets its errors once they are older than the lag.
    """

    def __init__(self, system: System, baked: Mapping[str, float]) -> None:
        self.system, self.n_states = system, len(system.states)
        self.parameters = {
            name: constant(baked[name]) if name in baked else symbol("p", index)
            for index, name in enumerate(system.parameters)
        }
        self.lags: list[sympy.Expr] = []
        self.reads: list[tuple[int, int]] = []
        self.integrands: list[sympy.Expr] = []
        self.length = self.convert(system.length) if system.length else sympy.S.One
        self.rates = [self.convert(tree) for tree in system.equations.values()]
        self.rates += self.integrands
        flux = system.flux
        self.fluxes = [self.convert(flux[s]) if s in flux else ZERO for s in system.states]
        self.x = [symbol("x", index) for index in range(len(self.rates))]
        self.past = [symbol("past", index) for index in range(len(self.reads))]

    def value(self, state: int, lag: sympy.Expr) -> sympy.Symbol:
        if lag.is_Number and not lag:
            return symbol("x", state)
        return symbol("past", _place(self.reads, (_place(self.lags, lag), state)))

    def convert(self, node: Node) -> sympy.Expr:
        if node.op == "integral":
            total = self.n_states + _place(self.integrands, self.convert(node.args[0]))
            return self.value(total, ZERO) - self.value(total, self.convert(node.args[1]))
        args = [self.convert(arg) for arg in node.args]
        match node.op:
            case "number":
                return constant(node.value)
            case "parameter":
                return self.parameters[node.value]
            case "state":
                return self.value(self.system.states.index(node.value), sympy.Add(*args))
            case "gradient":
                return symbol("slope", self.system.states.index(node.value))
            case "time":
                return TIME
            case "position":
                return (POINT + 0.5) * self.length / float(self.system.points)
            case "add":
                return sympy.Add(*args)
            case "mul":
                return sympy.Mul(*args)
            case "neg":
                return -args[0]
            case "inv":
                return power(args[0], -1)
            case "pow":
                return power(*args)
        function = BY_NAME[node.op]
        return function(*args) if len(args) == 1 else reduce(function, args)

    def history(self, state: int) -> sympy.Expr:
        """The state at TIME <= 0."""
        if state < self.n_states:
            return self.convert(self.system.history[self.system.states[state]])
        then = {symbol("x", index): self.history(index) for index in range(self.n_states)}
        for past, (delay, index) in zip(self.past, self.reads, strict=True):
            if index < self.n_states:
                then[past] = self.history(index).xreplace({TIME: TIME - self.lags[delay]})
        integrand = self.rates[state].xreplace(then)
        if not integrand.has(TIME):
            return TIME * integrand
        terms = [w * integrand.xreplace({TIME: s * TIME}) for s, w in gauss_legendre()]
        return TIME * sympy.Add(*terms)

    @cached_property
    def at_equilibrium(self) -> dict[sympy.Symbol, sympy.Expr]:
        """What delayed values and running totals come to when every state is constant."""
        reads = dict(zip(self.past, self.reads, strict=True))
        rest = {past: self.x[state] for past, (_, state) in reads.items() if state < self.n_states}
        for past, (delay, state) in reads.items():
            if state >= self.n_states:
                rest[past] = -self.lags[delay] * self.rates[state].xreplace(rest)
        return rest | dict.fromkeys(self.x[self.n_states :], ZERO)


def _place(items: list, item: object) -> int:
    """The index of `item`, appended if it is new."""
    if item not in items:
        items.append(item)
    return items.index(item)
