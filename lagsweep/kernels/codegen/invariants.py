"""Linear conserved quantities, read from the equations.

Each rate is a sum of terms m g, with m in the parameters and g in the states. Terms that differ
only by a shift in time are of one kind. If weights c cancel every kind, sum_i c_i m_i = 0, then
c . f is a sum of differences g(t - lag) - g(t), and this total is constant:

    c . x(t) + sum over delayed terms of (c . m) * (the integral of g over the last lag).

Those integrals are what is in transit. A term integral(g, lag) counts as lag times g, and holds in
transit the integral of (lag - s) g(t - s) over s from 0 to lag.

The weights are found cell by cell from the values of m, so it makes no difference whether a total
is conserved for all parameters, or only where a death rate is zero or two shares add up to one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import sympy

from lagsweep.kernels.codegen.expressions.equations import TIME, ZERO, Equations, symbol
from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.kernels.codegen.expressions.terms import ONE, terms_of
from lagsweep.kernels.codegen.start.initial_history import history_at, landmarks
from lagsweep.kernels.codegen.start.quadrature import integrate
from lagsweep.schemas.language.tree import Node

_ROUNDING = 1e-12  # of a balanced matrix: singular values and weights below this are zero
_LAG_DIGITS = 12
_BALANCING_SWEEPS = 4  # enough to take the states' units out of the coefficients
_CELLS_AT_ONCE = 256  # of a varying history, to bound memory


@dataclass
class Transit:
    """One delayed term. It holds the integral of `integrand` over s from 0 to `lag`.

    There x is read at the present t, and each delayed value at t + s less its own delay.
    """

    lag: sympy.Expr
    integrand: sympy.Expr
    at_equilibrium: sympy.Expr  # the integral, on a constant history
    coefficients: list[sympy.Expr]  # m, in each state's rate


@dataclass
class Totals:
    """The conserved totals of some cells. Those with fewer than the most have rows of zeros."""

    weights: np.ndarray  # c: (totals, states, cells)
    transit_weights: np.ndarray  # c . m: (totals, transits, cells)
    value: np.ndarray  # from the history: (totals, cells)

    @property
    def count(self) -> np.ndarray:
        return self.weights.any(axis=1).sum(axis=0)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, cells: np.ndarray) -> "Totals":
        return Totals(*(values[..., cells] for values in vars(self).values()))

    def of(self, x: np.ndarray, in_transit: np.ndarray) -> np.ndarray:
        """(totals, cells), from (states, cells) and (transits, cells)."""
        return _dot(self.weights, x) + _dot(self.transit_weights, in_transit)


class Invariants:
    """p is (parameters, cells) throughout. None are sought with space, events or tracked lags."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.n_states = equations.n_states
        system = equations.system
        self._sought = not (system.spatial or equations.events or system.tracked)
        self.transits: list[Transit] = []
        # The coefficient of each kind of term in each state's rate.
        self._kinds: dict[sympy.Expr, dict[int, sympy.Expr]] = {}
        self._transit_of: dict[sympy.Expr, Transit] = {}
        self._windows: dict[sympy.Symbol, tuple[sympy.Symbol, sympy.Expr, sympy.Expr]] = {}
        if self._sought:
            self._sort_terms()

    def totals(self, p: np.ndarray) -> Totals:
        """Each cell's, with the values that its history and initial jump give them."""
        weights = self.weights(p)
        n_totals = len(weights)
        n_cells = p.shape[1]
        transit_weights = np.zeros((n_totals, len(self.transits), n_cells))
        totals = Totals(weights, transit_weights, np.zeros((n_totals, n_cells)))
        if n_totals:
            coefficients = self._transit_coefficients(p).reshape(-1, self.n_states, n_cells)
            for index, by_state in enumerate(coefficients):
                transit_weights[:, index] = _dot(weights, by_state)
            start = history_at(self.equations.system, p, 0.0, jumped=True)
            totals.value = totals.of(start, self._in_transit_at_start(p))
        return totals

    def weights(self, p: np.ndarray) -> np.ndarray:
        """c: (totals, states, cells), in reduced row echelon form but for each row's scale."""
        n = self.n_states
        if not self._sought:
            return np.zeros((0, n, p.shape[1]))
        states, kinds = self._entries
        values = self._coefficients(p)
        possible = self._possible(values != 0) & np.isfinite(values).all(axis=0)
        cells = np.flatnonzero(possible.any(axis=0))
        if not cells.size:
            return np.zeros((0, n, p.shape[1]))
        # A further column for each state holds its weight at zero, if it can have none.
        matrices = np.zeros((len(cells), n, len(self._kinds) + n))
        matrices[:, states, kinds] = (values[:, cells] * possible[states][:, cells]).T
        matrices[:, np.arange(n), len(self._kinds) + np.arange(n)] = ~possible[:, cells].T
        found = _left_null_spaces(matrices)
        weights = np.zeros((found.shape[1], n, p.shape[1]))
        weights[..., cells] = found.transpose(1, 2, 0)
        return weights

    def at_equilibrium(
        self, totals: Totals, x: np.ndarray, p: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The totals of a constant history x, and their gradients: (totals, states, cells)."""
        values = self._at_equilibrium(x, p).reshape(len(self.transits), 1 + len(x), x.shape[1])
        gradient = totals.weights.copy()
        for index, slopes in enumerate(values[:, 1:]):
            weight = totals.transit_weights[:, index, None]
            gradient += np.where(weight == 0, 0, weight * slopes)
        return totals.of(x, values[:, 0]), gradient

    @cached_property
    def transit_lags(self) -> Callable[[np.ndarray], np.ndarray]:
        """p to (transits, cells)."""
        return numpy_function("p", [transit.lag for transit in self.transits])

    @cached_property
    def transit_integrands(self) -> list[Callable[..., np.ndarray]]:
        """Each a function of (past, x, p), with a result of one row."""
        return [numpy_function("past, x, p", [transit.integrand]) for transit in self.transits]

    def _sort_terms(self) -> None:
        equations = self.equations
        as_windows = {}
        for past, (delay, state) in zip(equations.past, equations.reads, strict=True):
            if state >= self.n_states:
                window = symbol("window", len(self._windows))
                difference = equations.x[state] - past
                self._windows[window] = (difference, equations.lags[delay], equations.rates[state])
                as_windows[past] = equations.x[state] - window
        for state, rate in enumerate(equations.rates[: self.n_states]):
            for function, coefficient in terms_of(rate.xreplace(as_windows)).items():
                self._add_term(state, function, coefficient)

    def _add_term(self, state: int, function: sympy.Expr, coefficient: sympy.Expr) -> None:
        at_equilibrium = self.equations.at_equilibrium
        if function in self._windows:
            difference, lag, integrand = self._windows[function]
            held = lag**2 * integrand.xreplace(at_equilibrium) / 2
            self._add_transit(state, coefficient, Transit(lag, difference, held, []))
            for inner, weight in terms_of(integrand).items():
                # A delay within the window reaches further back than the history is kept.
                kind = inner if self._shifted(inner)[1] == ZERO else function
                self._add_to_kind(state, kind, coefficient * lag * weight)
            return
        kind, lag = self._shifted(function)
        self._add_to_kind(state, kind, coefficient)
        if lag != ZERO:
            held = lag * function.xreplace(at_equilibrium)
            self._add_transit(state, coefficient, Transit(lag, function, held, []))

    def _add_to_kind(self, state: int, kind: sympy.Expr, coefficient: sympy.Expr) -> None:
        column = self._kinds.setdefault(kind, {})
        column[state] = column.get(state, ZERO) + coefficient

    def _add_transit(self, state: int, coefficient: sympy.Expr, transit: Transit) -> None:
        if transit.integrand not in self._transit_of:
            transit.coefficients = [ZERO] * self.n_states
            self._transit_of[transit.integrand] = transit
            self.transits.append(transit)
        self._transit_of[transit.integrand].coefficients[state] += coefficient

    def _shifted(self, function: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """The same function moved up to the present, and by how much: its shortest delay."""
        equations = self.equations
        reads = dict(zip(equations.past, equations.reads, strict=True))
        used = {s for s in function.free_symbols if not s.name.startswith("p[")}
        if not used or not used <= set(reads):
            return function, ZERO
        lags = {past: equations.lags[reads[past][0]] for past in equations.past if past in used}
        for shortest in lags.values():
            rest = {past: lag - shortest for past, lag in lags.items()}
            if all(map(_is_sum_of_delays, rest.values())):
                moved = {past: self._value(reads[past][1], lag) for past, lag in rest.items()}
                return function.xreplace(moved), shortest
        return function, ZERO

    def _value(self, state: int, lag: sympy.Expr) -> sympy.Expr:
        """The symbol for a state at t - lag, or a new one if the equations never read that."""
        equations = self.equations
        if lag == ZERO:
            return equations.x[state]
        for past, (delay, read) in zip(equations.past, equations.reads, strict=True):
            if read == state and _rounded(equations.lags[delay]) == _rounded(lag):
                return past
        return sympy.Symbol(f"earlier[{state}, {_rounded(lag)}]")

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The state and the kind of each coefficient."""
        pairs = [(s, kind) for kind, column in enumerate(self._kinds.values()) for s in column]
        states, kinds = np.array(pairs, int).reshape(-1, 2).T
        return states, kinds

    @cached_property
    def _coefficients(self) -> Callable[[np.ndarray], np.ndarray]:
        return numpy_function("p", [m for column in self._kinds.values() for m in column.values()])

    @cached_property
    def _transit_coefficients(self) -> Callable[[np.ndarray], np.ndarray]:
        return numpy_function("p", [m for transit in self.transits for m in transit.coefficients])

    @cached_property
    def _at_equilibrium(self) -> Callable[..., np.ndarray]:
        states = self.equations.x[: self.n_states]
        held = [ONE * transit.at_equilibrium for transit in self.transits]
        return numpy_function("x, p", [e for h in held for e in (h, *map(h.diff, states))])

    def _possible(self, present: np.ndarray) -> np.ndarray:
        """(states, cells): a state with a term that no other could cancel has no weight.

        This settles most models, and spares them a singular value decomposition per cell.
        """
        states, kinds = self._entries
        possible = np.ones((self.n_states, present.shape[1]), bool)
        columns = [np.flatnonzero(kinds == kind) for kind in range(len(self._kinds))]
        while True:
            before = possible.sum()
            for entries in columns:
                active = present[entries] & possible[states[entries]]
                possible[states[entries]] &= ~(active & (active.sum(axis=0) == 1))
            if possible.sum() in (0, before):
                return possible

    @cached_property
    def _initial_integrands(self) -> list[sympy.Expr]:
        """As functions of s, which TIME stands for. A running total starts at zero."""
        equations = self.equations
        values = dict.fromkeys(equations.x[self.n_states :], ZERO)
        for past, (delay, state) in zip(equations.past, equations.reads, strict=True):
            values[past] = equations.history(state).xreplace({TIME: TIME - equations.lags[delay]})
        return [transit.integrand.xreplace(values) for transit in self.transits]

    @cached_property
    def _initial_functions(self) -> list[Callable[..., np.ndarray]]:
        return [numpy_function("like, t, p", [expr]) for expr in self._initial_integrands]

    def _in_transit_at_start(self, p: np.ndarray) -> np.ndarray:
        """(transits, cells)."""
        lags = self.transit_lags(p)
        held = np.empty_like(lags)
        size = _CELLS_AT_ONCE if self._varying else max(1, p.shape[1])
        for start in range(0, p.shape[1] if self.transits else 0, size):
            cells = slice(start, start + size)
            marks = self._landmarks(p[:, cells])
            for index, lag in enumerate(lags[:, cells]):
                edges = np.vstack([np.zeros_like(lag), np.clip(marks, 0, lag), lag])
                integrand = partial(self._initial_values, index, p[:, cells])
                held[index, cells] = integrate(integrand, np.sort(edges, axis=0))
        return held

    def _initial_values(
        self, transit: int, p: np.ndarray, s: np.ndarray, cells: np.ndarray
    ) -> np.ndarray:
        return np.asarray(self._initial_functions[transit](s[None], s, p[:, cells, None])[0])

    @cached_property
    def _varying(self) -> list[Node]:
        return [tree for tree in self.equations.system.history.values() if "time" in tree.ops]

    @cached_property
    def _delays(self) -> Callable[[np.ndarray], np.ndarray]:
        return numpy_function("p", list(self.equations.lags))

    def _landmarks(self, p: np.ndarray) -> np.ndarray:
        """(n, cells): the times at which some delay brings in a feature of the history."""
        values = dict(zip(self.equations.system.parameters, p, strict=True))
        marks = [
            landmarks(tree, values, delay) + delay
            for tree in self._varying
            for delay in self._delays(p)
        ]
        return np.vstack([np.empty((0, p.shape[1])), *marks])


def _rounded(lag: sympy.Expr) -> str:
    """The same for 0.3 - 0.2 and 0.1."""
    return str(sympy.N(lag, _LAG_DIGITS))


def _is_sum_of_delays(lag: sympy.Expr) -> bool:
    return all(term.as_coeff_Mul()[0] >= 0 for term in sympy.Add.make_args(lag))


def _dot(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(totals, n, cells) with (n, cells), summed in order. A zero weight ignores even NaN."""
    total = np.zeros((len(weights), weights.shape[-1]))
    for index, value in enumerate(values):
        total += np.where(weights[:, index] == 0, 0, weights[:, index] * value)
    return total


def _left_null_spaces(matrices: np.ndarray) -> np.ndarray:
    """Rows c with c M = 0, for each M of (cells, states, kinds): (cells, most rows, states)."""
    n_cells, n, _ = matrices.shape
    scales = np.ones((n_cells, n))
    for _ in range(_BALANCING_SWEEPS):
        by_kind = np.abs(matrices).max(axis=1, keepdims=True)
        matrices = matrices / np.where(by_kind > 0, by_kind, 1)
        by_state = np.abs(matrices).max(axis=2)
        by_state = np.where(by_state > 0, by_state, 1)
        matrices /= by_state[..., None]
        scales /= by_state
    vectors, singular_values, _ = np.linalg.svd(matrices, full_matrices=False)
    null = singular_values[:, ::-1] < _ROUNDING
    most = null.sum(axis=1).max()
    rows = (vectors.mT[:, ::-1] * null[..., None])[:, :most]

    # Elimination parts totals that share no state, and leaves exact zeros.
    cells = np.arange(n_cells)
    for index in range(most):
        row = rows[:, index]
        pivot = np.abs(row).argmax(axis=1)
        row = row / np.where(null[:, index], row[cells, pivot], 1)[:, None]
        rows -= rows[cells, :, pivot][..., None] * row[:, None]
        rows[:, index] = row
    return np.where(np.abs(rows) < _ROUNDING, 0, rows) * scales[:, None]
