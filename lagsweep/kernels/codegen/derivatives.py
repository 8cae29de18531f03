"""The rates x' = f(x(t), x(t - lag_1), ...) and their derivatives, on a constant history.

These are NumPy functions of x, (states, cells), in the model's own units, and of the parameters p,
(parameters, cells). Each is generated when it is first needed.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy

from lagsweep.kernels.codegen.expressions.equations import ZERO, Equations, Values, symbol
from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.kernels.codegen.expressions.variation import (
    Drifts,
    derivatives_at_rest,
    path_drifts,
    read_derivative,
    variation,
)

# A limit at zero is taken from two directions, in which the states' ratios differ widely.
_NEAR_ZERO = (1e-100, 1e-140)
_SAME_LIMIT = 1e-8  # relative
_VANISHING_LIMIT = 1e-20  # a fractional power of those values is below this
# A third derivative of the rates can hold this many time derivatives of a direction, from the
# zeroth: one for a neutral term, and two more where its lag moves.
_TRACKED_DERIVATIVES = 4
_LARGE_NETWORK = 64  # states; with more, the symbolic Jacobian can take many minutes
_NUDGE = 1e-7  # of a state, for a forward difference: about the root of rounding


class Derivatives:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.n_states = equations.n_states
        self.order = len(equations.rates)
        self.read_derivatives = _TRACKED_DERIVATIVES if equations.system.tracked else 1
        self._forms: dict[int, Callable[..., np.ndarray]] = {}

    @cached_property
    def lags(self) -> Callable[[np.ndarray], np.ndarray]:
        """Parameters to (delays, cells), where the lags are constant."""
        return numpy_function("p", self.equations.lags)

    @cached_property
    def lags_at(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """x and p to (delays, cells), for lags of any kind."""
        return numpy_function("x, p", self.lag_entries)

    @cached_property
    def lag_entries(self) -> list[sympy.Expr]:
        return [lag.xreplace(self.equations.at_equilibrium) for lag in self.equations.lags]

    @cached_property
    def length(self) -> Callable[[np.ndarray], np.ndarray]:
        """Parameters to the length of the domain, (1, cells)."""
        return numpy_function("p", [self.equations.length])

    def residual(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F(x) = f(x, x, ...), (states, cells), and its Jacobian, (states, states, cells)."""
        n = self.n_states
        values = _in_the_limit(self._residual, x, p)
        return values[:n], values[n:].reshape(n, n, x.shape[1])

    def residual_at_any_size(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same, but for a large network by forward differences."""
        n, n_cells = x.shape
        if n <= _LARGE_NETWORK:
            return self.residual(x, p)
        largest = np.abs(x).max(axis=0)
        nudge = _NUDGE * np.where(x != 0, np.abs(x), np.where(largest > 0, largest, 1))
        points = np.repeat(x[:, None], n + 1, axis=1)
        points[range(n), range(1, n + 1)] += nudge
        rates = self._rates(points.reshape(n, -1), np.tile(p, n + 1)).reshape(n, n + 1, n_cells)
        return rates[:, 0], (rates[:, 1:] - rates[:, :1]) / nudge

    def matrices(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """A_0 = df/dx(t) and A_j = df/dx(t - lag_j): (1 + delays, order, order, cells).

        A neutral model's B_j = df/dx'(t - lag_j) follow them. NaN where a lag is negative.
        """
        matrices = _in_the_limit(self._matrices, x, p)
        if self.equations.system.varying_lags:
            lags = self.lags_at(x, p)
            matrices[:, ~(np.isfinite(lags) & (lags >= 0)).all(axis=0)] = np.nan
        return matrices.reshape(len(matrices) // self.order**2, self.order, self.order, x.shape[1])

    def multilinear(self, degree: int) -> Callable[..., np.ndarray]:
        """The derivative of f along `degree` directions, as a function of those, x and p.

        A direction is (order + read_derivatives * reads, cells): the present, each delayed value,
        and then their successive time derivatives.
        """
        if degree not in self._forms:
            equations = self.equations
            n_reads = len(equations.reads)
            orders = range(self.read_derivatives)
            past = [read_derivative(read, order) for order in orders for read in range(n_reads)]
            variables = equations.x + past
            names = [f"d{k}" for k in range(degree)]
            forms = equations.rates
            drifts = dict(self._drifts)
            for name in names:
                changes = {v: symbol(name, index) for index, v in enumerate(variables)}
                forms = list(map(variation(equations.lags, changes, drifts), forms))
                # Further directions move the times at which this one is read.
                for variable in set(past) & set(self._drifts):
                    delay, drift = self._drifts[variable]
                    drifts[changes[variable]] = (delay, changes.get(drift, ZERO))
            forms = [form.xreplace(self._at_rest) for form in forms]
            self._forms[degree] = numpy_function(", ".join([*names, "x", "p"]), forms)
        return self._forms[degree]

    @cached_property
    def _drifts(self) -> Drifts:
        return path_drifts(self.equations) if self.equations.system.varying_lags else {}

    @cached_property
    def _at_rest(self) -> Values:
        return self.equations.at_equilibrium | derivatives_at_rest(self.equations)

    def transport(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The fluxes' derivatives by the gradients at a uniform state: (states, states, cells).

        NaN where there is a flux even so: against closed ends, that state is no solution.
        """
        n = self.n_states
        values = self._transport(x, p)
        return np.where(values[:n].any(axis=0), np.nan, values[n:]).reshape(n, n, x.shape[1])

    @cached_property
    def _transport(self) -> Callable[..., np.ndarray]:
        flat = {symbol("slope", state): ZERO for state in range(self.n_states)}
        fluxes = [flux.xreplace(flat) for flux in self.equations.fluxes]
        slopes = [flux.diff(s).xreplace(flat) for flux in self.equations.fluxes for s in flat]
        return numpy_function("x, p", fluxes + slopes)

    @cached_property
    def _rates(self) -> Callable[..., np.ndarray]:
        return numpy_function("x, p", self._rates_at_rest)

    @cached_property
    def _rates_at_rest(self) -> list[sympy.Expr]:
        equations = self.equations
        rates = equations.rates[: self.n_states]
        return [rate.xreplace(equations.at_equilibrium) for rate in rates]

    @cached_property
    def _residual(self) -> Callable[..., np.ndarray]:
        return numpy_function("x, p", self.residual_entries)

    @cached_property
    def _matrices(self) -> Callable[..., np.ndarray]:
        return numpy_function("x, p", self.matrix_entries)

    @cached_property
    def residual_entries(self) -> list[sympy.Expr]:
        states = self.equations.x[: self.n_states]
        slopes = []
        for rate in self._rates_at_rest:
            held = rate.free_symbols  # in a large network, most rates hold few states
            slopes += [rate.diff(x) if x in held else ZERO for x in states]
        return self._rates_at_rest + slopes

    @cached_property
    def matrix_entries(self) -> list[sympy.Expr]:
        equations = self.equations
        symbols = {(-1, state): x for state, x in enumerate(equations.x)}
        symbols |= dict(zip(equations.reads, equations.past, strict=True))
        delays = list(range(-1, len(equations.lags)))
        if equations.system.neutral:
            n = len(equations.lags)
            symbols |= {
                (n + d, s): read_derivative(r, 1) for r, (d, s) in enumerate(equations.reads)
            }
            delays += range(n, 2 * n)
        # At rest a lag's own change matters only to a running total, which keeps growing.
        drifts = self._drifts if equations.integrands else {}

        def entry(rate: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
            vary = variation(equations.lags, {variable: sympy.S.One}, drifts)
            return (vary(rate) if drifts else rate.diff(variable)).xreplace(self._at_rest)

        return [
            entry(rate, symbols[delay, state]) if (delay, state) in symbols else ZERO
            for delay in delays
            for rate in equations.rates
            for state in range(self.order)
        ]


def near_zero(n_states: int) -> np.ndarray:
    """What stands for each state's zero: from the first on, and then from the last back."""
    return np.geomspace(*_NEAR_ZERO, n_states + 1)


def _in_the_limit(function: Callable[..., np.ndarray], x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Where a zero state makes 0*inf, as in the slope of x*x^0.5, the limit if there is one."""
    values = function(x, p)
    cells = np.flatnonzero(np.isnan(values).any(axis=0) & (x == 0).any(axis=0))
    if cells.size:
        small = near_zero(len(x))[:, None]
        first, second = (
            function(np.where(x[:, cells] == 0, direction, x[:, cells]), p[:, cells])
            for direction in (small[:-1], small[:0:-1])
        )
        limit = np.where(np.abs(first) + np.abs(second) < _VANISHING_LIMIT, 0, second)
        limit[~np.isclose(first, second, rtol=_SAME_LIMIT, atol=_VANISHING_LIMIT)] = np.nan
        values[:, cells] = np.where(np.isnan(values[:, cells]), limit, values[:, cells])
    return values
