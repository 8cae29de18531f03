"""A model with noise as SymPy expressions: in Itô's form, and split as its steps need it.

Where every noise of a state is a multiple of it, the state is stepped by an exponential, and

    dx = (growth x + inflow) dt + x (noise . dB).

Any other has dx = growth dt + noise . dB.
"""

from collections.abc import Mapping
from typing import NamedTuple

import sympy

from lagsweep.kernels.codegen.expressions.cancellation import without_cancellation
from lagsweep.kernels.codegen.expressions.composites import Composite, parts_of
from lagsweep.kernels.codegen.expressions.edges import divide
from lagsweep.kernels.codegen.expressions.equations import ZERO, Equations, symbol
from lagsweep.kernels.codegen.expressions.functions import Elementary, elementary
from lagsweep.schemas.language.functions import STAIRCASES
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.systems.system import System

# A noise that holds one of these has no slope somewhere, and is taken at the start of each step.
_ROUGH = STAIRCASES | {"sqrt", "pow", "abs", "min", "max", "if"}


class Motion(NamedTuple):
    """Of one state. `correction` is the drift that averaging a noise over a step would add."""

    is_exponential: bool
    growth: sympy.Expr
    inflow: sympy.Expr
    noise: list[sympy.Expr]
    is_smooth: list[bool]
    correction: sympy.Expr


class NoisyEquations(Equations):
    """An integral() is a symbol in `windows`, with its running total and the read of that.

    `noise` is by state and then by Brownian motion. The states in `deep` keep an exponent of their
    own, and so are followed to any depth.
    """

    def __init__(self, system: System, baked: Mapping[str, float]) -> None:
        self.windows: dict[sympy.Symbol, tuple[int, int]] = {}
        self.integrand_trees: dict[int, Node] = {}
        super().__init__(system, baked)
        sources = sorted({term.source for term in system.noise})
        self.n_noises = len(sources)
        self.noise = [[ZERO] * self.n_noises for _ in system.states]
        for state, source, factor in system.noise:
            self.noise[system.states.index(state)][sources.index(source)] = self.convert(factor)
        self.outputs = [self.convert(tree) for tree in system.outputs.values()]
        self.rates = self.rates[: self.n_states] + self.integrands
        self.noise += [[ZERO] * self.n_noises for _ in self.integrands]
        self.x = [symbol("x", index) for index in range(len(self.rates))]
        self.past = [symbol("past", index) for index in range(len(self.reads))]
        self.bounds = [*map(system.bounds, system.states)]
        self.bounds += [(-float("inf"), float("inf"))] * len(self.integrands)
        self._factors = [
            [divide(term, x, 0.0) for term in terms]
            for x, terms in zip(self.x, self.noise, strict=True)
        ]
        self.deep = [
            state
            for state, factors in enumerate(self._factors)
            if None not in factors and (state >= self.n_states or self.bounds[state][0] == 0)
        ]
        self.motions = [self._motion(state) for state in range(len(self.x))]

    def convert(self, node: Node) -> sympy.Expr:
        if node.op != "integral":
            return super().convert(node)
        integrand = self.convert(node.args[0])
        if integrand not in self.integrands:
            self.integrands.append(integrand)
        total = self.n_states + self.integrands.index(integrand)
        self.integrand_trees[total] = node.args[0]
        read = self._read(total, self.convert(node.args[1]))
        window = symbol("window", read)
        self.windows[window] = (total, read)
        return window

    def _motion(self, state: int) -> Motion:
        x = self.x[state]
        small = {self.x[own] for own in self.deep} | set(self.windows)
        small |= {
            past for past, (_, own) in zip(self.past, self.reads, strict=True) if own in self.deep
        }
        rate = without_cancellation(self.rates[state], small)
        if self.system.model.calculus == "stratonovich":
            rate += self._induced(self.noise[state], with_zero_lags=True)
        is_exponential = None not in self._factors[state]
        noise = self._factors[state] if is_exponential else self.noise[state]
        is_smooth = [not _is_rough(term) for term in noise]
        averaged = [term if smooth else ZERO for term, smooth in zip(noise, is_smooth, strict=True)]
        growth, inflow = _linear_part(rate, x) if is_exponential else (rate, ZERO)
        return Motion(is_exponential, growth, inflow, noise, is_smooth, self._induced(averaged))

    def change_along(self, term: sympy.Expr, source: int) -> sympy.Expr:
        """How it changes as one Brownian motion moves the present states."""
        pairs = zip(self.x, self.noise, strict=True)
        return sympy.Add(*(own[source] * term.diff(x) for x, own in pairs if own[source] != ZERO))

    def _induced(self, terms: list[sympy.Expr], with_zero_lags: bool = False) -> sympy.Expr:
        """Half the sum over noises k and present states j of g_jk d(term_k)/dx_j."""
        movers = [(x, state, sympy.S.One) for state, x in enumerate(self.x)]
        for past, (delay, state) in zip(self.past, self.reads, strict=True):
            if with_zero_lags and not self.lags[delay].is_Number:
                movers.append((past, state, 1 - elementary("step")(self.lags[delay])))
        return sympy.Add(
            *(
                0.5 * weight * self.noise[state][k] * term.diff(mover)
                for k, term in enumerate(terms)
                for mover, state, weight in movers
                if term.has(mover) and self.noise[state][k] != ZERO
            )
        )


def _is_rough(expr: sympy.Expr) -> bool:
    calls = (part for part in parts_of(expr) if isinstance(part, Elementary))
    moving = ("x[", "past[", "window[")
    return any(
        call.key in _ROUGH and any(own.name.startswith(moving) for own in call.free_symbols)
        for call in calls
    )


def _linear_part(expr: sympy.Expr, x: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """g and b of g x + b, with all in g that shows the factor x."""
    if not expr.has(x):
        return ZERO, expr
    if (quotient := divide(expr, x, 0.0)) is not None:
        return quotient, ZERO
    if isinstance(expr, Composite):
        return _linear_part(expr.opened, x)
    if expr.is_Add:
        growth, rest = zip(*(_linear_part(term, x) for term in expr.args), strict=True)
        return sympy.Add(*growth), sympy.Add(*rest)
    for index, factor in enumerate(expr.args if expr.is_Mul else ()):
        growth, rest = _linear_part(factor, x)
        if growth != ZERO:
            others = sympy.Mul(*expr.args[:index], *expr.args[index + 1 :])
            return others * growth, others * rest
    return ZERO, expr


def may_be_negative(expr: sympy.Expr) -> bool:
    """Whether it is written with a minus sign, outside of any call or denominator."""
    if isinstance(expr, Composite):
        return may_be_negative(expr.opened)
    if isinstance(expr, elementary("if")):
        return any(map(may_be_negative, expr.args[1:]))
    if expr.is_Add or expr.is_Mul:
        return any(map(may_be_negative, expr.args))
    return bool(expr.is_Number and expr < 0)
