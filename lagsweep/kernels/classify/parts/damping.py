"""Speeds up a path that spirals slowly in to an orbit locked to its force.

The two halves of a long window give two points of r(a^2), the rate at which the square of the
deviation changes. If the line through them is still well below zero at a = 0, no torus lies in
between. Deviations d then obey d_k = p d_k-1 - d_k-2, with p = 2 cos(2 pi rotation), so three arcs
give the last one, and the trajectory is moved by that much. This only proposes: the verdict comes
from later windows.
"""

import numpy as np

from lagsweep.kernels.classify.cycles import Movement
from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.returns import FEWEST_RETURNS
from lagsweep.kernels.classify.window import Window

_NEAR = 0.15  # the relative deviation, within which r is nearly a line
_SHRUNK = 0.99  # of a^2, between the halves: less would give no slope
# r(0) over the latest r. Below, a stable torus may lie further in; above, an unstable one lies
# within twice the amplitude, where a move that goes wrong could reach.
_AS_AT_THE_CENTRE = (0.5, 1.33)
_HELPED = 0.7  # of a^2, by one move
_MOST_FAILURES = 6
_ARRIVED = 10  # tolerances
_TOLERANCE_PER_AMPLITUDE = 3  # so that the orbit is not displaced by a later, tighter one,
_TIGHTEST = 1e-2  # down to this factor
_PAUSE = 3  # after a move, in delays or periods, for the modes that it has stirred up to die away
_WINDOWS = (65, 33, 17, 9, FEWEST_RETURNS)  # the shortest that outlasts the delay is used


class Damping(Part):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        n_cells = self.batch.n_cells
        self.p = np.full(n_cells, np.nan)  # while moves help
        self.square = np.full(n_cells, np.nan)  # a^2, before the last move
        self.failures = np.zeros(n_cells, int)
        self.has_decayed = np.zeros(n_cells, bool)

    def _spirals_in(self, window: Window) -> np.ndarray:
        squares = window.squares
        rates = window.square_rates
        at_centre = rates[1] - squares[1] * (rates[1] - rates[0]) / (squares[1] - squares[0])
        ratio = at_centre / rates[1]
        spirals = window.swells_evenly & (squares[1] < np.minimum(_SHRUNK * squares[0], _NEAR**2))
        return spirals & (ratio > _AS_AT_THE_CENTRE[0]) & (ratio < _AS_AT_THE_CENTRE[1])

    def move(self, window: Window) -> np.ndarray:
        cells = window.cells
        begins = self._spirals_in(window) & window.accounts_for(self.evidence.lost[:, cells])
        self.has_decayed[cells] |= begins
        p = np.where(begins, 2 * np.cos(2 * np.pi * window.rotation), self.p[cells])
        first, second, third = (window.last_levels[age] for age in range(3))
        ignored = window.rare | window.deep
        now = np.where(ignored, 0, ((1 - p) * third + p * second - first) / (2 - p))
        before = np.where(ignored, 0, now - (third - second))
        square = ((now**2 - p * now * before + before**2) / window.unit**2).max(axis=0)
        square /= 1 - p**2 / 4

        last = np.where(begins, np.inf, self.square[cells])
        self.failures[cells] += square > _HELPED * last
        helps = (square < last) & (self.failures[cells] < _MOST_FAILURES)
        going = helps & (square > (_ARRIVED * self.evidence.schedule.tolerance[cells]) ** 2)
        self.p[cells] = np.where(helps, p, np.nan)
        self.square[cells] = np.where(going, square, np.inf)  # a tighter tolerance allows more
        if going.any():
            extremes = np.stack([window.low_level, window.high_level])[..., going]
            self.batch.stretch(cells[going], extremes, extremes - now[:, going])
            self.evidence.cycles.period[cells[going]] = np.nan  # figures must hold by themselves
        return going

    def plan(self, window: Window, movement: Movement, moved: np.ndarray) -> None:
        schedule = self.evidence.schedule
        cells = window.cells[moved]
        period = self.evidence.force.period[cells]
        lag = self.batch.longest_lag[cells]
        for returns in _WINDOWS:
            schedule.returns[cells[(returns == _WINDOWS[0]) | (lag < (returns - 1) * period)]] = (
                returns
            )
        schedule.unwatched[cells] = np.inf
        schedule.watch_from[cells] = window.end[moved] + _PAUSE * np.maximum(lag, period)
        size = np.where(window.rare, 0, window.relative_amplitude).max(axis=0)[moved]
        factor = np.clip(_TOLERANCE_PER_AMPLITUDE * size, _TIGHTEST, 1)
        schedule.tighten(cells, factor)

    def report(self) -> None:
        """However slowly it did, an orbit that has drawn a path in is no centre."""
        self.evidence.neutral[:] &= ~self.has_decayed
