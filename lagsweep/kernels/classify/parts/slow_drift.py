"""Moves a trajectory along a drift that is far too slow to integrate, as of one parameter.

No step can be much longer than a strong delay, so such a drift would outlast any budget. But while
one mode is slow and all others decay fast, the path keeps to a curve of near equilibria, and obeys

    (I + sum_j lag_j A_j) x' = F(x),    from x(t - lag) = x - lag x'.

Long steps of implicit Euler follow that curve. They stop short of any place where a fast mode
ceases to decay, or a rare state would be back, and integration goes on from there. This only
proposes: every verdict comes from watching again.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lagsweep.kernels.classify.evidence import Part
from lagsweep.kernels.classify.window import RARE, Window
from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import WORTH_A_CHANGE
from lagsweep.kernels.integrate.steppers.steinebach import Steinebach
from lagsweep.kernels.stability.spectrum import spectrum

_GAP = 1e-3  # the slow rate and the speed, in the next slowest rate or one over the longest lag
_STRIDE = 0.01  # of each state's size: an unstable stretch that is shorter may go unseen
_LEAST_SIZE = 0.05  # of the peak, so that a state may pass zero, or fall to it
_GROWING_E_FOLDS = 0.1  # in a step; implicit Euler would turn a whole one backwards
_SHORTEST = 1e3  # step, in the fast time: less is soon integrated
_AS_FORETOLD = 2  # the window's range is within this factor of the drift's, or more is going on
_ARRIVED = 1e-7  # of each state's size; rounding in the rates, over the slow rate, may reach this
_NEWTON_ITERATIONS = 8
_MOST_STEPS = 2000


@dataclass(frozen=True)
class _Point:
    """On the curve. Rare states are zero in x, and the other arrays leave them out."""

    x: np.ndarray
    depth: np.ndarray  # log |x| of each state that is rare
    mass: np.ndarray  # I + sum_j lag_j A_j
    velocity: np.ndarray
    growth: np.ndarray  # of each rare state, per capita
    slow_rate: float
    fast_time: float


class Creep(Part):
    def move(self, window: Window) -> np.ndarray:
        """Moves the cells that only creep. Their clocks stay behind, so there can be no t_max."""
        batch = self.batch
        moved = super().move(window)
        slow = (batch.steps(window.cells) > WORTH_A_CHANGE) & (window.n_returns == 0)
        slow &= ~batch.totals[window.cells].weights.any(axis=(0, 1))
        for row in np.flatnonzero(slow & (batch.integrator.solver.t_max is None)):
            with suppress(np.linalg.LinAlgError):
                moved[row] = _Curve(batch, window[np.array([row])]).follow()
        return moved


class _Curve:
    """Of one cell."""

    def __init__(self, batch: Batch, window: Window) -> None:
        self.batch = batch
        self.window = window
        self.cell = window.cells
        self.parameters = batch.parameters[:, self.cell]
        self.derivatives = batch.program.derivatives
        self.rare = window.rare[:, 0] | ((window.floor == 0) & (window.ceiling == 0))[:, 0]
        self.present = ~self.rare
        self.peak = batch.peak(self.cell)[:, 0]
        self.lags = self.derivatives.lags(self.parameters)[:, 0]
        # Only a plain logarithm can be put at any depth.
        n = len(self.rare)
        is_log = batch.coordinates.kind[:n] == Kind.LOG
        self.is_movable = is_log & ~np.isin(np.arange(n), batch.program.scaled_states)

    def follow(self) -> bool:
        batch = self.batch
        x = batch.plain(batch.state(self.cell), self.cell)
        at_zero = batch.coordinates.nearest_edge(x)[self.rare] == 0
        if not (at_zero.all() and self.present.any()) or (batch.program.ratios and at_zero.size):
            return False
        depth = batch.log_size(self.cell)[self.rare, 0]
        start = self._point(np.where(self.rare, 0, x[:, 0]), depth)
        if start is None or not self._is_as_foretold(start):
            return False
        end, has_arrived = self._walk(start)
        # At a stable end, it no longer matters how rare a state has become.
        unmovable = (~self.is_movable[self.rare] & (self.peak[self.rare] > 0)).any()
        if end is start or (unmovable and not has_arrived):
            return False
        before, after = (batch.coordinates.from_plain(p.x[:, None])[:, 0] for p in (start, end))
        shift = np.zeros(batch.layout.components)
        shift[np.flatnonzero(self.present)] = (after - before)[self.present]
        sinks = self.is_movable[self.rare] & (not has_arrived)
        shift[np.flatnonzero(self.rare)] = np.where(sinks, end.depth - start.depth, 0)
        batch.transform(self.cell, np.ones((len(shift), 1)), shift[:, None])
        return True

    def _size(self, x: np.ndarray) -> np.ndarray:
        return (np.abs(x) + _LEAST_SIZE * self.peak)[self.present]

    def _is_as_foretold(self, start: _Point) -> bool:
        size = self._size(start.x)
        seen = ((self.window.ceiling - self.window.floor)[self.present, 0] / size).max()
        foretold = np.abs(start.velocity / size).max() * self.window.duration[0]
        return bool(foretold / _AS_FORETOLD < seen < _AS_FORETOLD * foretold)

    def _walk(self, here: _Point) -> tuple[_Point, bool]:
        """The last point that is sure, and whether it is a stable equilibrium."""
        h = np.inf
        for _ in range(_MOST_STEPS):
            self.batch.integrator.checkpoint()
            speed = np.abs(here.velocity / self._size(here.x)).max()
            if speed <= -here.slow_rate * _ARRIVED and (here.growth < 0).all():
                return here, True
            e_folds = _GROWING_E_FOLDS if here.slow_rate > 0 else 1
            h = min(2 * h, _STRIDE / speed, e_folds / np.abs(here.slow_rate))
            while (there := self._step(here, h)) is None:
                h /= 4
                if not h > _SHORTEST * here.fast_time:
                    return here, False
            here = there
        return here, False

    def _step(self, here: _Point, h: float) -> _Point | None:
        present = self.present
        x = here.x.copy()
        size = self._size(x)
        for _ in range(_NEWTON_ITERATIONS):
            rates, jacobian = self._residual(x)
            excess = here.mass @ (x - here.x)[present] / h - rates[present]
            slopes = here.mass / h - jacobian[np.ix_(present, present)]
            change = np.linalg.solve(slopes, excess)
            x[present] -= change
            if (np.abs(change) < _ARRIVED * size).all():
                break
        else:
            return None
        # Equal states stay equal, unless more than rounding parts them.
        for r, c in np.argwhere(np.tril(here.x[:, None] == here.x, -1)):
            x[r] = x[c] if np.isclose(x[r], x[c], Steinebach.TWIN_ROUNDING, 0) else x[r]
        edge = self.batch.coordinates.nearest_edge(here.x[:, None])[:, 0]
        has_edge = self.batch.coordinates.has_edge[: len(x), 0]
        crosses = present & has_edge & ((x - edge) * (here.x - edge) <= 0)
        if crosses.any() or (np.abs(x - here.x)[present] > 2 * _STRIDE * size).any():
            return None
        there = self._point(x, here.depth)
        if there is None:
            return None
        depth = here.depth + h * (here.growth + there.growth) / 2
        # Within a step, a depth is at its least only where the growth changes sign.
        highest = here.depth + h * np.maximum(np.maximum(here.growth, there.growth), 0)
        is_back = ~self.is_movable[self.rare] | (highest > np.log(RARE * self.peak[self.rare]))
        is_back &= (highest > here.depth) & (self.peak[self.rare] > 0)
        return None if is_back.any() else replace(there, depth=depth)

    def _residual(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, jacobian = self.derivatives.residual(x[:, None], self.parameters)
        return rates[:, 0], jacobian[..., 0]

    def _point(self, x: np.ndarray, depth: np.ndarray) -> _Point | None:
        """None unless just one mode is slow there, and the others decay."""
        from scipy.linalg import eig  # slow to import, and seldom needed

        present = np.ix_(self.present, self.present)
        rates, jacobian = self._residual(x)
        n = len(x)
        matrices = self.derivatives.matrices(x[:, None], self.parameters)[..., 0]
        if not (np.isfinite(matrices).all() and np.isfinite(jacobian).all()):
            return None
        mass = (np.eye(n) + np.tensordot(self.lags, matrices[1:, :n, :n], 1))[present]
        modes, left, right = eig(jacobian[present], mass, left=True)
        first, *others = np.argsort(np.abs(modes))
        slow = modes[first]
        fast_time = np.max([*self.lags, *1 / np.abs(modes[others]), 0])
        # Only the slow mode's share of the rates: the rest is the integrator's error.
        along = right[:, first].real
        weights = left[:, first].real
        velocity = along * (weights @ rates[self.present]) / (weights @ mass @ along)
        speed = np.abs(velocity / self._size(x)).max()
        if not 0 < max(abs(slow), speed) * fast_time < _GAP or rates[self.rare].any():
            return None
        roots = spectrum(self.batch.integrator, x[:, None], self.parameters, self.rare[:, None])
        root = roots.deciding[0]
        is_slow_root = root.imag == 0 and abs(root) * fast_time < _GAP
        if not (root.real < 0 or is_slow_root):
            return None
        # A rare state that feeds another would have no growth of its own.
        among_rare = jacobian[np.ix_(self.rare, self.rare)]
        growth = np.where(self.peak[self.rare] > 0, np.diag(among_rare), -1)
        if (among_rare != np.diag(np.diag(among_rare))).any():
            growth[:] = np.linalg.eigvals(among_rare).real.max()
        return _Point(x, depth, mass, velocity, growth, slow.real, fast_time)
