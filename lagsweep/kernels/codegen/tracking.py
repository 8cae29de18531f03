"""What the time loop needs of lags that vary, and of past derivatives.

See cpp/tracked_history.h. The kernel's `past` has a slot for each value that is read, and then one
for each of their derivatives that is used.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy

from lagsweep.kernels.codegen.charts.transform import Coordinate
from lagsweep.kernels.codegen.expressions.equations import TIME, ZERO, Equations, symbol
from lagsweep.kernels.codegen.expressions.functions import elementary
from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.kernels.codegen.expressions.switches import JUMPS, Heaviside, If, Switch, holds_state

Hoist = Callable[[sympy.Expr], sympy.Expr]

LAG_ARGUMENTS = ("x", "past", "c", "t", "m")
_DERIVATIVES = {"past_slope": 1, "past_curvature": 2}
_INSIDE = sympy.Symbol("inside")  # a time within the piece of the initial history that is read
_Abs, _Min, _Max = map(elementary, ("abs", "min", "max"))


class Slots:
    """Gives the past derivatives in an expression their places in `past`."""

    def __init__(self, n_reads: int) -> None:
        # By the read and the order of the derivative.
        self.of = {(read, 0): read for read in range(n_reads)}

    def __call__(self, expr: sympy.Expr) -> sympy.Expr:
        places = {}
        for free in sorted(expr.free_symbols, key=str):
            array, _, index = free.name.partition("[")
            if array in _DERIVATIVES:
                key = (int(index[:-1]), _DERIVATIVES[array])
                places[free] = symbol("past", self.of.setdefault(key, len(self.of)))
        return expr.xreplace(places)


class Tracking:
    """`lags` and `rates` are in frozen modes, and `reads` are (delay, component).

    It is made last, once `hoist` has seen every expression that may add to `slots`.
    """

    def __init__(
        self,
        equations: Equations,
        coordinates: list[Coordinate],
        reads: list[tuple[int, int]],
        lags: list[sympy.Expr],
        rates: list[sympy.Expr],
        switches: list[Switch],
        hoist: Hoist,
        slots: Slots,
    ) -> None:
        self.equations = equations
        self.delayed_times = [hoist(TIME - lag) for lag in lags]
        self.moves = np.array([holds_state(lag) or lag.has(TIME) for lag in lags])
        self.in_a_lag = [any(lag.has(x) for lag in lags) for x in equations.x]
        self.hold_states = any(map(holds_state, lags))
        self.hold_modes = any(free.name.startswith("m[") for g in lags for free in g.free_symbols)
        self.levels = _levels(equations) + self.hold_modes * sum(s.reads_past for s in switches)

        neutral_delays = {reads[read][0] for read in equations.neutral_reads}
        self.neutral = np.array([delay in neutral_delays for delay in range(len(lags))])
        self.gains = [hoist(_gain(equations, coordinates, rates, j)) for j in range(len(lags))]

        self.slots = slots.of
        histories = [equations.history(state) for state in range(len(coordinates))]
        pieces = list(map(_in_piece, histories))
        self.initial_kinks = any(piece.has(_INSIDE) for piece in pieces)
        self.initial_pieces = []  # by slot
        self.slots_by_delay: list[list[tuple[int, int, int]]] = [[] for _ in lags]
        for (read, derivative), slot in self.slots.items():
            delay, component = reads[read]
            self.slots_by_delay[delay].append((read, derivative, slot))
            piece = pieces[component] if component < len(pieces) else ZERO
            for _ in range(derivative):
                piece = piece.diff(TIME)
            self.initial_pieces.append(hoist(piece))

    def first_lags(self, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """(delays, cells): the lags at time zero, where the states are x."""
        return self._first_lags(x, parameters, np.zeros(x.shape[1]))

    @cached_property
    def _first_lags(self) -> Callable[..., np.ndarray]:
        equations = self.equations
        totals = dict.fromkeys(equations.x[equations.n_states :], ZERO)
        values = equations.reads_in_history(totals, len(equations.x))
        return numpy_function("x, p, t", [lag.xreplace(values) for lag in equations.lags])

    @cached_property
    def numpy_delayed_times(self) -> list[Callable[..., np.ndarray]]:
        return [numpy_function(", ".join(LAG_ARGUMENTS), [when]) for when in self.delayed_times]

    @cached_property
    def numpy_initial_pieces(self) -> list[Callable[..., np.ndarray]]:
        return [numpy_function("like, t, inside, c", [piece]) for piece in self.initial_pieces]

    @cached_property
    def numpy_gains(self) -> Callable[..., np.ndarray]:
        return numpy_function("y, x, past, c, t, m", self.gains)


def _levels(equations: Equations) -> int:
    """How deeply lags hold the reads of other lags, counting from one."""
    levels: list[int] = []
    for lag in equations.lags:
        reads = zip(equations.reads, equations.past, equations.past_slopes, strict=True)
        held = lag.free_symbols
        inner = [levels[delay] for (delay, _), *forms in reads if held.intersection(forms)]
        levels.append(1 + max(inner, default=0))
    return max(levels)


def _gain(
    equations: Equations, coordinates: list[Coordinate], rates: list[sympy.Expr], delay: int
) -> sympy.Expr:
    """The most by which this lag multiplies a jump in the slopes: max_i sum_k |dx_i'/dx_k'|."""
    reads = [read for read in equations.neutral_reads if equations.reads[read][0] == delay]
    gain = ZERO
    for x, coordinate, rate in zip(equations.x, coordinates, rates, strict=False):
        slopes = [rate.diff(equations.past_slopes[read]) * coordinate.stretch(x) for read in reads]
        row = sympy.Add(*(_Abs(slope) for slope in slopes if slope != ZERO))
        if row != ZERO:
            gain = row if gain == ZERO else _Max(gain, row)
    return gain


def _in_piece(expr: sympy.Expr) -> sympy.Expr:
    """A history with its switches and corners held as they are at the time `inside`."""
    if not expr.args or not expr.has(TIME):
        return expr
    if isinstance(expr, JUMPS):
        return expr.xreplace({TIME: _INSIDE})
    args = list(map(_in_piece, expr.args))
    if not isinstance(expr, (_Abs, _Min, _Max)):
        return expr.func(*args)
    first, second = (args[0], -args[0]) if isinstance(expr, _Abs) else args
    first_is_larger = Heaviside((first - second).xreplace({TIME: _INSIDE}))
    if isinstance(expr, _Min):
        return If(first_is_larger, second, first)
    return If(first_is_larger, first, second)
