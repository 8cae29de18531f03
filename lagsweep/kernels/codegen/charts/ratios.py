"""Where the ratios of small states still matter: beside a denominator that vanishes with them.

Ratio-dependent predation, x y/(x + y), is 0/0 at the origin. However small both states are, their
rates follow x/y, so no linearisation holds there, and no present trend need last.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import sympy

from lagsweep.kernels.codegen.charts.scaling import Scaling
from lagsweep.kernels.codegen.expressions.composites import parts_of
from lagsweep.kernels.codegen.expressions.equations import LATE, TIME, ZERO, Equations
from lagsweep.kernels.codegen.expressions.functions import Elementary, Log, elementary
from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.kernels.codegen.expressions.terms import ONE

_Abs = elementary("abs")
_NEGLIGIBLE = 50  # e-folds: a term this far below another is lost in its rounding
_NO_SIZE = 1e15  # minus this log scale stands for zero: no budget lets a state fall so far


class Ratios:
    """`rates` are those that the kernel integrates. Arrays end in the cell."""

    def __init__(self, equations: Equations, scaling: Scaling, rates: Sequence[sympy.Expr]) -> None:
        self.equations = equations
        self.scaling = scaling
        # A dying state's past derivative keeps its ratio to that state, and so tips no balance.
        level = dict.fromkeys(equations.past_slopes, ZERO)
        rates = [rate.xreplace(level) for rate in rates]
        singular = [rate for rate in rates if scaling.denominators(rate)]
        self.denominators = list(
            dict.fromkeys(d for r in singular for d in scaling.denominators(r))
        )
        # The terms of each sum whose balance those states decide. A function of a ratio, as
        # in log(x/y), weighs that ratio against one in the same way.
        nodes = [node for rate in singular for node in parts_of(rate)]
        sums = [node.args for node in nodes if node.is_Add and scaling.states_in(node)]
        bare = [node.args[0] for node in nodes if isinstance(node, Elementary)]
        sums += [(ONE, ratio) for ratio in bare if not ratio.is_Add and scaling.denominators(ratio)]
        self.sums = list(dict.fromkeys(sums))

    def __bool__(self) -> bool:
        return bool(self.denominators)

    def singular(self, zero: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """(states, cells): those in a denominator that vanishes when the `zero` states do."""
        found = np.zeros_like(zero)
        if self:
            log_scales = self._denominator_scales(self._with_scales(parameters, -_NO_SIZE * zero))
            for denominator, log_scale in zip(self.denominators, log_scales, strict=True):
                states = [s for s in self.scaling.states_in(denominator) if s < len(zero)]
                found[states] |= log_scale < 0
        return found & zero

    def dominates(self, state: int, log_sizes: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """(cells,): whether it is in or near a denominator's largest term, at these log |x|."""
        larger = log_sizes.copy()
        larger[state] += _NEGLIGIBLE
        before, after = (
            self._denominator_scales(np.vstack([parameters, np.fmax(sizes, -_NO_SIZE)]))
            for sizes in (log_sizes, larger)
        )
        return np.asarray((after > before).any(axis=0))

    def scale_of_neighbours(self, zero: np.ndarray, log_scales: np.ndarray) -> np.ndarray:
        """For each `zero` state, the lowest log scale of its denominators. Infinite if none."""
        found = np.full_like(log_scales, np.inf)
        for denominator in self.denominators:
            states = list(self.scaling.states_in(denominator))
            largest = np.where(zero, -np.inf, log_scales)[states].max(axis=0)
            found[states] = np.minimum(found[states], np.nan_to_num(largest, neginf=np.inf))
        return np.where(zero, found, np.inf)

    def shares(self, log_sizes: np.ndarray, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """(terms, cells): the logarithm of each term of each sum, over the largest in that sum.

        The history is taken as constant at x. Scaled states are read from log |x|, at any depth.
        """
        if not self.sums:
            return np.empty((0, x.shape[1]))
        scaled = np.isin(np.arange(len(x)), list(self.scaling.log_scales))[:, None]
        mantissas = np.where(scaled, np.where(x < 0, -1.0, 1.0), x)
        log_scales = np.maximum(log_sizes, -_NO_SIZE)
        sizes = self._term_sizes(mantissas, self._with_scales(parameters, log_scales))
        sizes = np.where(sizes < -_NO_SIZE / 2, -np.inf, sizes)
        ends = np.cumsum(list(map(len, self.sums)))
        return np.vstack([part - part.max(axis=0) for part in np.split(sizes, ends[:-1])])

    def _with_scales(self, parameters: np.ndarray, log_scales: np.ndarray) -> np.ndarray:
        """A running total takes the largest of the states' scales."""
        totals = np.tile(log_scales.max(axis=0), (len(self.equations.integrands), 1))
        return np.vstack([parameters, log_scales, totals])

    @cached_property
    def _denominator_scales(self) -> Callable[[np.ndarray], np.ndarray]:
        return numpy_function("p", [self.scaling.split(d).log_scale for d in self.denominators])

    @cached_property
    def _term_sizes(self) -> Callable[..., np.ndarray]:
        equations = self.equations
        terms = [self.scaling.split(term) for parts in self.sums for term in parts]
        sizes = [Log(_Abs(term.mantissa)) + term.log_scale for term in terms]
        constant = {
            past: equations.x[state] if state < equations.n_states else -1
            for past, (_, state) in zip(equations.past, equations.reads, strict=True)
        }
        constant |= dict.fromkeys(equations.x[equations.n_states :], 1) | {TIME: LATE}
        return numpy_function("x, p", [size.xreplace(constant) for size in sizes])
