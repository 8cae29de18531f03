"""A system near rest, in its own units, as NumPy functions of (states, cells) arrays."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lagsweep.kernels.codegen.printing import numpy_function
from lagsweep.kernels.codegen.symbolic import ZERO, Equations, symbol


class Derivatives:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.n_states, self.order = equations.n_states, len(equations.rates)
        self._forms: dict[int, Callable[..., np.ndarray]] = {}

    @cached_property
    def lags(self) -> Callable[[np.ndarray], np.ndarray]:
        """Parameters to (delays, cells)."""
        return numpy_function("p", self.equations.lags)

    def residual(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates when the past is constant at x, and their Jacobian (states, states, cells)."""
        n, values = self.n_states, _in_the_limit(self._residual, x, p)
        return values[:n], values[n:].reshape(n, n, x.shape[1])

    def matrices(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Derivatives by the present and by each delay: (1 + delays, order, order, cells)."""
        shape = (1 + len(self.equations.lags), self.order, self.order, x.shape[1])
        return _in_the_limit(self._matrices, x, p).reshape(shape)

    def multilinear(self, degree: int) -> Callable[..., np.ndarray]:
        """The rates' derivative along `degree` directions, each over the present and every read."""
        if degree not in self._forms:
            equations, forms = self.equations, self.equations.rates
            variables, names = equations.x + equations.past, [f"d{k}" for k in range(degree)]
            for name in names:
                forms = [
                    sum((form.diff(v) * symbol(name, i) for i, v in enumerate(variables)), ZERO)
                    for form in forms
                ]
            forms = [form.xreplace(equations.at_equilibrium) for form in forms]
            self._forms[degree] = numpy_function(", ".join([*names, "x", "p"]), forms)
        return self._forms[degree]

    @cached_property
    def length(self) -> Callable[[np.ndarray], np.ndarray]:
        return numpy_function("p", [self.equations.length])

    def transport(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The fluxes' derivatives by the gradients at a uniform state: (states, states, cells).

        NaN where there is a flux even so: against closed ends, that state is no solution.
        """
        n, values = self.n_states, self._transport(x, p)
        return np.where(values[:n].any(axis=0), np.nan, values[n:]).reshape(n, n, x.shape[1])

    @cached_property
    def _transport(self) -> Callable[..., np.ndarray]:
        flat = {symbol("slope", state): ZERO for state in range(self.n_states)}
        entries = [flux.diff(s).xreplace(flat) for flux in self.equations.fluxes for s in flat]
        return numpy_function(
            "x, p", [flux.xreplace(flat) for flux in self.equations.fluxes] + entries
        )

    @cached_property
    def _residual(self) -> Callable[..., np.ndarray]:
        equations, n = self.equations, self.n_states
        rates = [rate.xreplace(equations.at_equilibrium) for rate in equations.rates[:n]]
        slopes = [rate.diff(x) for rate in rates for x in equations.x[:n]]
        return numpy_function("x, p", rates + slopes)

    @cached_property
    def _matrices(self) -> Callable[..., np.ndarray]:
        equations = self.equations
        symbols = {(-1, state): x for state, x in enumerate(equations.x)}
        symbols |= dict(zip(equations.reads, equations.past, strict=True))
        entries = [
            rate.diff(symbols[delay, state]).xreplace(equations.at_equilibrium)
            if (delay, state) in symbols
            else ZERO
            for delay in range(-1, len(equations.lags))
            for rate in equations.rates
            for state in range(self.order)
        ]
        return numpy_function("x, p", entries)


def _in_the_limit(function: Callable[..., np.ndarray], x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Where a zero state makes 0*inf, as in the slope of x*x^0.5, the limit if there is one."""
    values = function(x, p)
    if (cells := np.flatnonzero(np.isnan(values).any(axis=0) & (x == 0).any(axis=0))).size:
        nudges = np.geomspace(1e-100, 1e-140, len(x) + 1)[:, None]
        first, second = (
            function(np.where(x[:, cells] == 0, nudge, x[:, cells]), p[:, cells])
            for nudge in (nudges[:-1], nudges[:0:-1])
        )
        limit = np.where(np.abs(first) + np.abs(second) < 1e-20, 0, second)
        limit[~np.isclose(first, second, rtol=1e-8, atol=1e-20)] = np.nan
        values[:, cells] = np.where(np.isnan(values[:, cells]), limit, values[:, cells])
    return values
