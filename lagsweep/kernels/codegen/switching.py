"""What the time loop needs of a model with switches or events: see cpp/switching.h."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import sympy

from lagsweep.kernels.codegen.charts.coordinates import LOG_OF_ZERO
from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.charts.scaling import Scaling
from lagsweep.kernels.codegen.charts.transform import Coordinate
from lagsweep.kernels.codegen.expressions.edges import divide
from lagsweep.kernels.codegen.expressions.equations import TIME, Equations, symbol
from lagsweep.kernels.codegen.expressions.functions import Log, elementary
from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.kernels.codegen.expressions.switches import JUMPS, Floor, Switches, holds_state
from lagsweep.kernels.codegen.transport import Function

RATE_ARGUMENTS = ("y", "x", "past", "c", "t", "m")
_Max = elementary("max")
_Sign = elementary("sign")


class Switching:
    """`switches` has frozen the rates already, and the lags if they are tracked.

    Each function is in the constants of `hoist`.
    """

    def __init__(
        self,
        equations: Equations,
        coordinates: list[Coordinate],
        scaling: Scaling,
        switches: Switches,
        rates: list[sympy.Expr],
        lags: list[sympy.Expr],
        hoist: Callable[[sympy.Expr], sympy.Expr],
    ) -> None:
        self.equations = equations
        self.events = equations.events
        triggers = [switches.freeze(scaling.plain(event.trigger)) for event in self.events]
        self.switches = switches.found
        self.staircase = _column(switch.staircase for switch in self.switches)
        self.timed = _column(switch.timed for switch in self.switches)
        self.may_slide = _column(switch.may_slide for switch in self.switches)
        # Only those that act on the rates leave a kink in the path when they change.
        modes = [symbol("m", index) for index in range(len(self.switches))]
        self.acts = _column(any(rate.has(mode) for rate in rates) for mode in modes)
        # The two sides of a switch within a lag would read different pasts.
        in_a_lag = _column(any(lag.has(mode) for lag in lags) for mode in modes)
        self.may_slide &= self.acts & ~in_a_lag
        self.acts |= in_a_lag
        self.tracked = bool(lags)
        lands = bool(equations.lags) and not (equations.system.spatial or self.tracked)
        self.history_jumps = lands and any(
            jump.has(TIME)
            for state in range(equations.n_states)
            for jump in equations.history(state).atoms(*JUMPS)
        )
        after = [
            _after(event.sets.get(state), state, coordinates[state], scaling)
            for event in self.events
            for state in range(equations.n_states)
        ]
        slopes = [_slope(switch.g, coordinates) for switch in self.switches]
        functions = {
            "switch_values": Function(RATE_ARGUMENTS, [switch.g for switch in self.switches]),
            "switch_slopes": Function((*RATE_ARGUMENTS, "rate"), slopes),
            "triggers": Function(RATE_ARGUMENTS, triggers),
            "after_events": Function(RATE_ARGUMENTS, after),
        }
        formulas = (formula for function in functions.values() for formula in function.outputs)
        held = (str(name) for formula in formulas for name in formula.free_symbols)
        self.reads_past = self.tracked or any(name.startswith("past") for name in held)
        self.functions = {
            name: function._replace(outputs=list(map(hoist, function.outputs)))
            for name, function in (functions.items() if self else ())
        }

    def __bool__(self) -> bool:
        return bool(self.switches or self.events or self.history_jumps or self.tracked)

    @cached_property
    def numpy(self) -> dict[str, Callable[..., np.ndarray]]:
        return {
            name: numpy_function(", ".join(function.arguments), function.outputs)
            for name, function in self.functions.items()
        }

    @cached_property
    def sides(self) -> Callable[..., np.ndarray]:
        return numpy_function("x, p, t", self.side_entries)

    @cached_property
    def side_entries(self) -> list[sympy.Expr]:
        """Of x, p and t: on which side of each switch on states a constant history lies.

        Zero means on it.
        """
        equations = self.equations
        held = [*equations.rates, *(event.trigger for event in self.events)]
        jumps = {jump for expr in held for jump in expr.atoms(*JUMPS) if holds_state(jump)}
        constant = {old: new for old, new in equations.at_equilibrium.items() if old != TIME}
        sides = [
            sympy.Add(jump, 0.5) if isinstance(jump, Floor) else _Sign(jump.args[0])
            for jump in sorted(jumps, key=sympy.default_sort_key)
        ]
        return [side.xreplace(constant) for side in sides]


def _column(flags: Iterable[bool]) -> np.ndarray:
    """(switches, 1)."""
    return np.array(list(flags), bool).reshape(-1, 1)


def _slope(g: sympy.Expr, coordinates: list[Coordinate]) -> sympy.Expr:
    """dg/dt where the kernel's coordinates move at `rate`, leaving out what is delayed."""
    terms = [
        g.diff(symbol("x", state)) * coordinate.stretch(symbol("x", state)) * symbol("rate", state)
        for state, coordinate in enumerate(coordinates)
    ]
    return sympy.Add(g.diff(TIME), *terms)


def _after(
    value: sympy.Expr | None, state: int, coordinate: Coordinate, scaling: Scaling
) -> sympy.Expr:
    """y after an event that sets x to `value`. A logarithm or a mantissa is only multiplied."""
    y = symbol("y", state)
    if value is None:
        return y
    if coordinate.kind != Kind.LOG and state not in scaling.log_scales:
        return scaling.plain(value)
    factor = scaling.plain(divide(value, symbol("x", state), 0.0))
    if coordinate.kind != Kind.LOG:
        return y * factor
    return _Max(y + Log(factor), sympy.Float(LOG_OF_ZERO))
