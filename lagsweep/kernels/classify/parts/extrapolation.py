"""Speeds up a cycle whose amplitude drifts slowly, as beside a Hopf point or a fold of cycles.

The amplitude a obeys d log(a)/dt = r(a^2), and each window measures one point of r. The trajectory
and its history are stretched, along the change between the last two windows, to where the secant
puts the zero of r. A move always goes the way of the drift, at most a few times as far as the
last, and no further than the curvature of r lets its sign be foretold. So it saves time without
changing where the trajectory ends up. It only proposes: the verdict comes from later windows.
"""

import numpy as np

from lagsweep.kernels.classify.cycles import Movement
from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.stability.spectrum import Spectrum

_WORTHWHILE = 4  # periods saved; faster cycles converge by themselves
_MOST_MOVES = 40
_PENALTY = 10  # moves that one going astray counts for
_LONGEST_MOVE = 0.5  # of a^2, and of any state's range
_EXTRAPOLATION = 3  # times the change in a^2 that the secant rests on
_TRUST = 0.25  # of r: the most by which the secant may miss it, at the end of a move
_LEAST_DRIFT = 20  # tolerances a period: the integrator's own drift must not be amplified
_DISTINCT = 1e-4  # of a^2: two points closer than this give no slope
# The next window shows between these shares of a move that was along the slow direction.
_AS_INTENDED = (0.3, 3)
_LEAST_RANGE = 1e-3  # of levels, so that a state that barely moves holds no move back
# The longest loop, in its fastest relaxation times. In a shorter one, fronts drift visibly.
_LONG_LOOP = 12


class Shortcut(Part):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        n_cells = self.batch.n_cells
        # From the last window: its section, a^2, r, r', |r''|, the extremes' levels, the change in
        # a^2 that r' rests on, and the move made in a^2.
        self.section = np.zeros(n_cells, int)
        self.amplitude_squared = np.full(n_cells, np.nan)
        self.rate = np.full(n_cells, np.nan)
        self.rate_slope = np.full(n_cells, np.nan)
        self.curvature = np.full(n_cells, np.nan)
        self.baseline = np.full(n_cells, np.nan)
        self.extremes = np.full((2, *evidence.lost.shape), np.nan)
        self.last_move = np.full(n_cells, np.nan)
        self.n_moves = np.zeros(n_cells, int)

    def qualify(self, window: Window, movement: Movement) -> None:
        movement.wanders &= np.isnan(self.last_move[window.cells])

    def move(self, window: Window) -> np.ndarray:
        cells = window.cells
        rate = window.amplitude_rate
        # Not the relative amplitude, which around zero is the same at every size.
        square = (window.high_level - window.low_level)[window.section, np.arange(len(cells))] ** 2
        comparable = window.section == self.section[cells]
        change = np.where(comparable, square - self.amplitude_squared[cells], np.nan)
        drift = np.abs(rate * window.period) * np.minimum(window.section_amplitude, 1)
        measured = drift > _LEAST_DRIFT * self.evidence.schedule.tolerance[cells]
        slope = self._secant(cells, rate, square, change, measured)

        to_zero = np.where(slope < 0, np.abs(rate / slope), np.inf)
        move = np.minimum(to_zero, self._reach(cells, rate, np.abs(change)))
        move = np.sign(rate) * np.minimum(move, _LONGEST_MOVE * square)
        periods_saved = move / (2 * rate * square * window.period)
        under_way = self.n_moves[cells] > 0
        worthwhile = (periods_saved > _WORTHWHILE) | ((periods_saved > 1) & under_way)
        going = measured & worthwhile & np.isfinite(slope) & (self.n_moves[cells] < _MOST_MOVES)

        extremes = np.stack([window.low_level, window.high_level])
        target = extremes + move / change * (extremes - self.extremes[..., cells])
        target = np.where(window.rare, extremes, target)
        allowed = _LONGEST_MOVE * np.maximum(extremes[1] - extremes[0], _LEAST_RANGE * window.unit)
        going &= (np.abs(target - extremes) <= allowed).all(axis=(0, 1))
        going &= ~(window.deep & ~window.rare).any(axis=0)
        if going.any():
            going[going] = self.is_permitted(window[going.copy()])

        self.section[cells] = window.section
        self.amplitude_squared[cells] = square
        self.rate[cells] = np.where(measured, rate, np.nan)
        self.rate_slope[cells] = slope
        self.extremes[..., cells] = extremes
        self.last_move[cells] = np.where(going, move, np.nan)
        self.n_moves[cells] += going
        contraction = -2 * slope * square
        is_known = (self.n_moves[cells] > 0) & (contraction > 0)
        self.evidence.cycles.contraction[cells] = np.where(is_known, contraction, np.nan)
        if going.any():
            self.batch.stretch(cells[going], extremes[..., going], target[..., going])
        return going

    def is_permitted(self, window: Window) -> np.ndarray:
        """Only around an isolated equilibrium, and where the amplitude is the one slow variable.

        An unexplained zero root is a conserved quantity that a move would change for good.
        """
        lost = self.evidence.lost[:, window.cells] | window.rare
        roots = self.evidence.surrounded.find(window, lost)
        isolated = np.isfinite(roots.deciding.real) & ~roots.continuum
        return isolated & ~(in_doubt(self.batch, window, roots) & (roots.deciding.imag == 0))

    def _reach(self, cells: np.ndarray, rate: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The longest move m, at which the secant errs by |r''| m (m + change)/2.

        Until r'' is known, it is no longer than the way that the trajectory has just come.
        """
        room = 2 * _TRUST * np.abs(rate) / self.curvature[cells]
        trusted = np.sqrt(change**2 / 4 + room) - change / 2
        return np.where(np.isnan(room), change, np.minimum(trusted, _EXTRAPOLATION * change))

    def _secant(
        self,
        cells: np.ndarray,
        rate: np.ndarray,
        square: np.ndarray,
        change: np.ndarray,
        measured: np.ndarray,
    ) -> np.ndarray:
        """r'(a^2) from this window and the last, or else as it was. It also renews r''."""
        slope = (rate - self.rate[cells]) / change
        clear = measured & np.isfinite(slope) & (np.abs(change) > _DISTINCT * square)
        # A move that the trajectory undid, or far overshot, was not along its slow direction.
        taken = change / self.last_move[cells]
        astray = (taken < _AS_INTENDED[0]) | (taken > _AS_INTENDED[1])
        self.n_moves[cells[astray]] += _PENALTY
        before = self.rate_slope[cells]
        curvature = 2 * np.abs(slope - before) / (np.abs(change) + self.baseline[cells])
        self.curvature[cells[clear]] = curvature[clear]
        self.baseline[cells[clear]] = np.abs(change[clear])
        return np.where(astray, np.nan, np.where(clear, slope, before))


def in_doubt(batch: Batch, window: Window, roots: Spectrum) -> np.ndarray:
    """Whether the loop is long, and may hold two fronts. `roots` are the surrounded equilibrium's.

    Under negative feedback the slowest cycle has one front in its loop. Two go with positive
    feedback, which shows as a real unstable root, or with a period under twice the delay.
    """
    lag = batch.longest_lag[window.cells]
    loop = batch.layout.states * (1 + lag * roots.fastest_rate)
    unknown = np.isnan(roots.deciding.real)
    positive_feedback = roots.unstable & (roots.deciding.imag == 0)
    two_fronts = positive_feedback | (window.period < 2 * lag)
    doubt = np.where(unknown, lag > 0, (loop >= _LONG_LOOP) & two_fronts)
    return doubt & (window.returns_per_period > 0) & (batch.mesh.points == 1)
