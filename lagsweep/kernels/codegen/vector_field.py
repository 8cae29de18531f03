"""The rates and their slopes at any present and delayed values, in a chart of our choice.

Collocation needs them along a whole orbit, where `Derivatives` gives them at an equilibrium only.
"""

from enum import Enum
from functools import lru_cache

import numpy as np
import sympy
from scipy.special import expit

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.expressions.equations import ZERO, symbol
from lagsweep.kernels.codegen.expressions.functions import constant
from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.kernels.codegen.expressions.variation import variation
from lagsweep.kernels.codegen.program import Program

_SMALLEST_DISTANCE = 1e-300  # from an edge: stands for one that has underflowed


class Chart(Enum):
    """How a state x follows from its coordinate y. In each, x grows with y."""

    PLAIN = "x = y"
    ABOVE = "x = edge + exp(y)"
    BELOW = "x = edge - exp(-y)"
    BETWEEN = "x = low + (high - low)/(1 + exp(-y))"


class VectorField:
    """y' = G(arguments, t), for the states and then the running total of each integral().

    The arguments are every component now, followed by the delayed reads. Argument r is component
    `component[r]`, at the lag numbered `lag[r]` in (0, *lags). Slope e is the derivative of rate
    `slope_rate[e]` by argument `slope_argument[e]`; those that are always zero are left out.

    Where a lag depends on an argument, its slope includes what moving that lag does. That takes
    each argument's `speeds`, dy/dt where it is read.
    """

    def __init__(self, program: Program, charts: tuple[Chart, ...]) -> None:
        equations = program.equations
        self.n_states = equations.n_states
        self.order = len(equations.rates)
        self.charts = charts + (Chart.PLAIN,) * (self.order - self.n_states)
        self.component = np.array([*range(self.order), *(state for _, state in equations.reads)])
        self.lag = np.array([0] * self.order + [1 + delay for delay, _ in equations.reads])
        self.logarithmic = np.array([chart != Chart.PLAIN for chart in charts])
        self._coordinates = program.chosen

        # The code reads w = x - edge, which keeps its digits however near the edge x comes.
        offsets = [symbol("w", index) for index in range(len(self.component))]
        variables = zip(equations.x + equations.past, offsets, self.component, strict=True)
        in_offsets = {x: w + constant(self._edge(state)) for x, w, state in variables}
        stretches = [self._stretch(i, w) for i, w in zip(self.component, offsets, strict=True)]

        rates = []
        for state, rate in enumerate(equations.rates):
            chosen = program.chosen[state]
            cancelled = chosen.kind in (Kind.LOG, Kind.LOGIT)
            if self.charts[state] == Chart.PLAIN:
                rates.append(rate.xreplace(in_offsets))
            elif cancelled:
                sign = -1 if self.charts[state] == Chart.BELOW else 1
                rates.append(sign * chosen.rate.xreplace(in_offsets))
            else:
                rates.append(_termwise(rate.xreplace(in_offsets), 1 / stretches[state]))

        slopes = {
            (row, argument): _termwise(rate.diff(w), stretches[argument])
            for row, rate in enumerate(rates)
            for argument, w in enumerate(offsets)
            if rate.has(w)
        }
        lags = [lag.xreplace(in_offsets) for lag in equations.lags]
        self.lag_levels = _levels(lags, offsets, self.lag) if program.system.varying_lags else 0
        if self.lag_levels:
            slopes = self._with_moving_lags(slopes, lags, offsets, stretches)
            self._lags = numpy_function("w, p, t", [ZERO, *lags])
        self.slope_rate = np.array([row for row, _ in slopes], int)
        self.slope_argument = np.array([argument for _, argument in slopes], int)
        self._rates = numpy_function("w, p, t", rates)
        self._rates_and_slopes = numpy_function("w, p, t, speed", rates + list(slopes.values()))

    def _with_moving_lags(
        self,
        slopes: dict[tuple[int, int], sympy.Expr],
        lags: list[sympy.Expr],
        offsets: list[sympy.Symbol],
        stretches: list[sympy.Expr],
    ) -> dict[tuple[int, int], sympy.Expr]:
        speeds = [symbol("speed", index) for index in range(len(offsets))]
        delayed = range(self.order, len(offsets))
        drifts = {offsets[r]: (self.lag[r] - 1, stretches[r] * speeds[r]) for r in delayed}
        whole = dict(slopes)
        for argument, w in enumerate(offsets):
            moves = [ZERO, *map(variation(lags, {w: stretches[argument]}, drifts), lags)]
            for (row, read), slope in slopes.items():
                if (term := slope * speeds[read] * moves[self.lag[read]]) != 0:
                    whole[row, argument] = whole.get((row, argument), ZERO) - term
        return whole

    def lags(self, arguments: np.ndarray, parameters: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(1 + delays, points), if they vary. Those of `lag_levels` k need the reads of k - 1."""
        return self._lags(self._offsets(arguments, self.component), parameters, times)

    def rates(self, arguments: np.ndarray, parameters: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(arguments, points), (parameters,) and (points,) to (order, points)."""
        return self._rates(self._offsets(arguments, self.component), parameters, times)

    def rates_and_slopes(
        self, arguments: np.ndarray, parameters: np.ndarray, times: np.ndarray, speeds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(order, points) and (slopes, points)."""
        offsets = self._offsets(arguments, self.component)
        values = self._rates_and_slopes(offsets, parameters, times, speeds)
        return values[: self.order], values[self.order :]

    def to_plain(self, y: np.ndarray) -> np.ndarray:
        """The states in the model's own units, from (states or more, points)."""
        states = np.arange(self.n_states)
        edges = np.array([self._edge(state) for state in range(self.n_states)])
        return self._offsets(y[: self.n_states], states) + edges[:, None]

    def from_plain(self, x: np.ndarray) -> np.ndarray:
        """The inverse of `to_plain`."""
        y = x.astype(float)
        for state, chart in enumerate(self.charts[: self.n_states]):
            distance = np.maximum(np.abs(x[state] - self._edge(state)), _SMALLEST_DISTANCE)
            if chart == Chart.ABOVE:
                y[state] = np.log(distance)
            elif chart == Chart.BELOW:
                y[state] = -np.log(distance)
            elif chart == Chart.BETWEEN:
                room = np.maximum(self._coordinates[state].high - x[state], _SMALLEST_DISTANCE)
                y[state] = np.log(distance) - np.log(room)
        return y

    def stretch(self, y: np.ndarray) -> np.ndarray:
        """dx/dy of each state: (states, points)."""
        stretch = np.abs(self._offsets(y[: self.n_states], np.arange(self.n_states)))
        for state, chart in enumerate(self.charts[: self.n_states]):
            if chart == Chart.PLAIN:
                stretch[state] = 1
            elif chart == Chart.BETWEEN:
                stretch[state] *= expit(-y[state])
        return stretch

    def _edge(self, state: int) -> float:
        return 0.0 if self.charts[state] == Chart.PLAIN else self._coordinates[state].anchor

    def _width(self, state: int) -> float:
        return self._coordinates[state].high - self._coordinates[state].low

    def _stretch(self, state: int, w: sympy.Symbol) -> sympy.Expr:
        match self.charts[state]:
            case Chart.ABOVE:
                return w
            case Chart.BELOW:
                return -w
            case Chart.BETWEEN:
                return w * (1 - w / self._width(state))
        return sympy.S.One

    def _offsets(self, y: np.ndarray, components: np.ndarray) -> np.ndarray:
        w = y.copy()
        for row, state in enumerate(components):
            match self.charts[state]:
                case Chart.ABOVE:
                    w[row] = np.exp(y[row])
                case Chart.BELOW:
                    w[row] = -np.exp(-y[row])
                case Chart.BETWEEN:
                    w[row] = self._width(state) * expit(y[row])
        return w


def _levels(lags: list[sympy.Expr], offsets: list[sympy.Symbol], lag_of: np.ndarray) -> int:
    """How deep the lags nest. Each reads only at those before it."""
    levels = [0]
    for lag in lags:
        held = [levels[index] for w, index in zip(offsets, lag_of, strict=True) if lag.has(w)]
        levels.append(1 + max(held, default=0))
    return max(levels)


def _termwise(expr: sympy.Expr, factor: sympy.Expr) -> sympy.Expr:
    """The product, multiplied into a sum so that the factor cancels where it can."""
    return sympy.Add(*(term * factor for term in sympy.Add.make_args(expr)))


def charts_around(program: Program, x: np.ndarray, absent: np.ndarray) -> tuple[Chart, ...]:
    """For an orbit through the state x: a logarithm for each state that keeps off an edge."""
    charts = []
    for value, gone, chosen in zip(x, absent, program.chosen, strict=False):
        if gone or chosen.kind not in (Kind.BOUNDED, Kind.LOG, Kind.LOGIT):
            charts.append(Chart.PLAIN)
        elif chosen.kind == Kind.LOGIT:
            charts.append(Chart.BETWEEN)
        else:
            charts.append(Chart.ABOVE if value > chosen.anchor else Chart.BELOW)
    return tuple(charts)


@lru_cache(maxsize=64)
def vector_field(program: Program, charts: tuple[Chart, ...]) -> VectorField:
    return VectorField(program, charts)
