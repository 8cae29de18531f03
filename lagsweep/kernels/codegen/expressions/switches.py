"""Freezes each switch of the equations into a mode, which holds for the length of a step.

A switch is a function g of time and states. Its mode `m[k]` is the sign of g, or for a staircase
its floor. With the modes frozen the rates are smooth, so a step keeps its order, and the time loop
ends the step where a mode no longer holds.
"""

import math
from dataclasses import dataclass

import sympy

from lagsweep.kernels.codegen.expressions.equations import TIME, symbol
from lagsweep.kernels.codegen.expressions.functions import Elementary, Log, Pow, Sqrt, elementary
from lagsweep.kernels.codegen.expressions.pulses import SATURATING, is_linear_in_time, turns
from lagsweep.kernels.codegen.expressions.terms import is_constant

Step, Heaviside, Sign, Floor, If = map(elementary, ("step", "heaviside", "sign", "floor", "if"))
JUMPS = (Step, Heaviside, Sign, Floor)
_Abs, _Min, _Max, _Sin, _Cos = map(elementary, ("abs", "min", "max", "sin", "cos"))
_SHARP_POWER = 8  # from this one on, a power of a sine is a train of pulses


@dataclass(frozen=True)
class Switch:
    g: sympy.Expr  # in the modes of earlier switches
    staircase: bool

    @property
    def timed(self) -> bool:
        """Whether g is linear in time alone, so that its next crossing can be worked out."""
        return not holds_state(self.g) and not self.g.diff(TIME).has(TIME)

    @property
    def reads_past(self) -> bool:
        return _holds(self.g, "past")

    @property
    def may_slide(self) -> bool:
        """The rate of a delayed value is not at hand."""
        return _holds(self.g, "x[") and not self.reads_past


class Switches:
    """Collects the switches of the expressions that it freezes, each after those within it."""

    def __init__(self) -> None:
        self.found: list[Switch] = []
        self._places: dict[Switch, int] = {}
        self._frozen: dict[tuple[sympy.Expr, bool], sympy.Expr] = {}  # networks repeat their terms

    def freeze(self, expr: sympy.Expr, within: bool = False) -> sympy.Expr:
        """`within` a switch a kink may hide a narrow window, and so is a switch itself."""
        if (expr, within) not in self._frozen:
            self._frozen[expr, within] = self._freeze(expr, within)
        return self._frozen[expr, within]

    def _freeze(self, expr: sympy.Expr, within: bool) -> sympy.Expr:
        if not expr.args or is_constant(expr):
            return expr
        if isinstance(expr, JUMPS):
            return self._jump(expr)
        kinked = isinstance(expr, (_Abs, _Min, _Max)) and (within or not holds_state(expr))
        args = [self.freeze(arg, within or kinked) for arg in expr.args]
        if kinked:
            return self._kink(expr.func, args)
        self._mark_pulses(expr.func, args, within)
        frozen = expr.func(*args)
        if isinstance(expr, If) and frozen.has(Sqrt, Log, Pow):
            # A step that overshoots its switch may leave the branch's domain.
            return If(Heaviside(_Abs(frozen)), frozen, expr)
        return frozen

    def _jump(self, expr: sympy.Expr) -> sympy.Expr:
        g = self.freeze(expr.args[0], within=True)
        if not _moves(g):
            return expr.func(g)
        return self._mode(g, True) if isinstance(expr, Floor) else expr.func(self._sign(g))

    def _kink(self, function: type[Elementary], args: list[sympy.Expr]) -> sympy.Expr:
        if not any(map(_moves, args)):
            return function(*args)
        if function is _Abs:
            return self._sign(args[0]) * args[0]
        larger, smaller = args if function is _Max else args[::-1]
        return If(Heaviside(self._sign(args[0] - args[1])), larger, smaller)

    def _mark_pulses(self, function: type, args: list[sympy.Expr], within: bool) -> None:
        """Smooth pulses in time have no switch, so one is put at each turn for steps to land on.

        Such are exp(-(t - c)^2/w), products of steep sigmoids, and sharp functions of a sine.
        """
        sharp = function in (*SATURATING, Pow) or (
            function is sympy.Pow and args[1] >= _SHARP_POWER
        )
        call = function(*args)
        if holds_state(call):
            return
        waves = call.atoms(_Sin, _Cos) if sharp or within else set()
        for wave in sorted(waves, key=sympy.default_sort_key):
            if is_linear_in_time(wave.args[0]):
                self._mode(wave.args[0] * (2 / math.pi), True)
        for turn in turns(call):
            self._sign(turn)

    def _sign(self, g: sympy.Expr) -> sympy.Expr:
        """Switches on one surface share a mode, so that a path can slide on it."""
        if Switch(-g, False) in self._places:
            return -self._mode(-g, False)
        return self._mode(g, False)

    def _mode(self, g: sympy.Expr, staircase: bool) -> sympy.Expr:
        switch = Switch(g, staircase)
        if switch not in self._places:
            self._places[switch] = len(self.found)
            self.found.append(switch)
        return symbol("m", self._places[switch])


def holds_state(expr: sympy.Expr) -> bool:
    return _holds(expr, "x[", "past")


def _holds(expr: sympy.Expr, *arrays: str) -> bool:
    return any(free.name.startswith(arrays) for free in expr.free_symbols)


def _moves(expr: sympy.Expr) -> bool:
    """Whether it changes within a step, as parameters and modes do not."""
    return holds_state(expr) or expr.has(TIME)
