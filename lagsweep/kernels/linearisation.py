"""A system near rest, in its own units, as NumPy functions of (states, cells) arrays."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lagsweep.kernels.codegen.printing import numpy_function
from lagsweep.kernels.codegen.symbolic import ZERO, Equations


class Linearisation:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.n_states, self.order = equations.n_states, len(equations.rates)

    @cached_property
    def lags(self) -> Callable[[np.ndarray], np.ndarray]:
        """Parameters to (delays, cells)."""
        return numpy_function("p", self.equations.lags)

    def residual(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates when the past is constant at x, and their Jacobian (states, states, cells)."""
        n, values = self.n_states, self._residual(x, p)
        return values[:n], values[n:].reshape(n, n, x.shape[1])

    def matrices(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Derivatives by the present and by each delay: (1 + delays, order, order, cells)."""
        shape = (1 + len(self.equations.lags), self.order, self.order, x.shape[1])
        return self._matrices(x, p).reshape(shape)

    @cached_property
    def _residual(self) -> Callable[..., np.ndarray]:
        equations, n = self.equations, self.n_states
        rates = [rate.xreplace(equations.at_rest) for rate in equations.rates[:n]]
        slopes = [rate.diff(x) for rate in rates for x in equations.x[:n]]
        return numpy_function("x, p", rates + slopes)

    @cached_property
    def _matrices(self) -> Callable[..., np.ndarray]:
        equations = self.equations
        symbols = {(-1, state): x for state, x in enumerate(equations.x)}
        symbols |= dict(zip(equations.reads, equations.past, strict=True))
        entries = [
            rate.diff(symbols[delay, state]).xreplace(equations.at_rest)
            if (delay, state) in symbols
            else ZERO
            for delay in range(-1, len(equations.lags))
            for rate in equations.rates
            for state in range(self.order)
        ]
        return numpy_function("x, p", entries)
