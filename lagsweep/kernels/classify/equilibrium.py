"""Evidence that a trajectory is bound for an equilibrium.

A stable equilibrium proves nothing about one history. The trajectory must also have arrived, or be
seen to close in as the equilibrium's rightmost root predicts (`approach.py`). No state vouches
for another: each must keep pace, and the equations must be nearly linear on the way in.

A state's distance is relative to its room between the equilibrium and its edge. Where there is
none, as when it dies out, the distance is relative to the state's peak. So it is
while a state falls from afar towards very little room, as just inside a transcritical boundary.

Where a denominator vanishes at the equilibrium, no root speaks for the states in it. They must be
absent, or lost by the evidence of `invasion.py`, and the roots are those of the other states.
"""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.classify.approach import (
    follows_normal_form,
    nearly_linear,
    spirals_in,
    way_is_clear,
)
from lagsweep.kernels.classify.theory import Theory
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.stability.spectrum import Spectrum

_NEAR = 0.3  # beyond this the local theory is not trusted
_LITTLE_ROOM = 0.05  # of the peak: with more, coming within _NEAR of it does not take long
_ARRIVED = 1e-5  # a hundred times the default tolerance, which the trajectory can reach
_STILL = 1e-7  # a continuum has no one point to close in on, so the trajectory must have stopped
# A window whose range is wider than these multiples of _NEAR, of its mean's room and of its peak,
# is near no equilibrium, and Newton's method is spared.
_WIDEST_BY_ROOM = 2.5
_WIDEST_BY_PEAK = 2
_LEAST_SCALE = 1e-4  # of the peak, for Newton's steps in a state that is dying out
_STOPPED = 1e-3  # a window's relative range, below which its mean is good to a figure's tolerance
_SAME_EQUILIBRIUM = 1e-9  # Newton's method is good to a hundredth of this
_SHRINKING = 0.5  # per round
_SLOWEST_PACE = 0.95  # per round: the least shrinking that a verdict on a spiral rests on
_UNDERFLOWED = 1e-90  # a distance so small may no longer be seen to shrink
_E_FOLDS_HELD = 50  # in which a rounding error would have grown to any size
_NOT_GROWING = 1 + 1e-12  # but for rounding
_NONZERO = 1e-300


@dataclass
class _Distances:
    """Of a window from equilibria x. Each is (states, cells)."""

    x: np.ndarray
    afar: np.ndarray  # the state has little room there, and is still well outside it
    by_peak: np.ndarray  # that, or it has none
    scale: np.ndarray
    each: np.ndarray

    @property
    def largest(self) -> np.ndarray:
        return self.each.max(axis=0)


class EquilibriumEvidence:
    def __init__(self, theory: Theory) -> None:
        self.theory = theory
        self.batch = batch = theory.batch
        self.coordinates = batch.program.state_coordinates
        n_cells = batch.n_cells
        shape = (batch.layout.states, n_cells)
        self.equilibrium = np.full(shape, np.nan)
        self.spectrum = Spectrum.unknown(n_cells)
        self.absent = np.zeros(shape, bool)  # the states left out of that spectrum
        self.near = np.zeros(n_cells, bool)
        self.stuck = np.zeros(n_cells, bool)  # motionless on an unstable equilibrium
        # From the last window.
        self.distances = np.full(shape, np.nan)
        self.afar = np.zeros(shape, bool)
        self.mean = np.full(shape, np.nan)
        self.log_size = np.full((batch.layout.observed, n_cells), np.nan)
        self.amplitude_squared = np.full(n_cells, np.nan)
        self.amplitude_rate = np.full(n_cells, np.nan)
        # The last three windows: when each began, and how far out it reached.
        self.times = np.full((3, n_cells), np.nan)
        self.sizes = np.full((3, n_cells), np.nan)

    def forget(self, cells: np.ndarray) -> None:
        self.sizes[:, cells] = np.nan

    def settled(self, window: Window, absent: np.ndarray) -> np.ndarray:
        """Which cells are bound for `self.equilibrium`. Arrays have a row per state."""
        cells = window.cells
        span = self.coordinates.high - self.coordinates.low
        peak = np.where(span < np.inf, span, self.batch.peak(cells))
        width = window.ceiling - window.floor
        narrow = width <= _WIDEST_BY_ROOM * _NEAR * self._room(window.mean)
        narrow |= width <= _WIDEST_BY_PEAK * _NEAR * peak
        rows = np.flatnonzero(narrow.all(axis=0))

        self.near[cells] = False
        self.stuck[cells] = False
        verdict = np.zeros_like(self.near[cells])
        if rows.size:
            verdict[rows] = self._weigh(window[rows], peak[:, rows], absent[:, rows])
        self.forget(cells[~self.near[cells]])
        self.amplitude_squared[cells] = window.section_amplitude**2
        self.amplitude_rate[cells] = window.amplitude_rate
        self.mean[:, cells] = window.mean
        return verdict

    def _weigh(self, window: Window, peak: np.ndarray, absent: np.ndarray) -> np.ndarray:
        """The verdict: near, and either arrived at a stable equilibrium or closing in on it."""
        cells = window.cells
        x = self._locate(window, peak, absent)
        singular = self.batch.program.ratios.singular(x == 0, self.batch.parameters[:, cells])
        distances = self._measure(window, x, peak)
        self.near[cells] = near = distances.largest < _NEAR
        roots = self._update_roots(cells, distances, absent)
        # A trajectory that decays faster than it turns is measured as at a node.
        focus = (roots.deciding.imag > np.abs(roots.deciding.real)) & ~roots.continuum

        in_pace = self._keep_pace(cells, distances, absent)
        arrived = self._arrived(cells, distances, roots, absent)
        moves = np.abs(window.mean - self.mean[:, cells])
        still = (moves <= _STILL * distances.scale).all(axis=0)
        self.stuck[cells] = (
            roots.unstable & arrived & still & (window.relative_amplitude == 0).all(axis=0)
        )
        self.stuck[cells] &= self._motionless(cells)
        # An exact symmetry keeps the trajectory from a root across it, which rounding would wake.
        held = roots.unstable & arrived & still
        if held.any():
            held &= self.symmetric(cells, absent)
        self.stuck[cells] &= ~held
        held &= roots.deciding.real * window.duration > _E_FOLDS_HELD
        afar = distances.afar.any(axis=0)
        arrived &= roots.stable & (still | ~roots.continuum) & ~afar
        # Exactly on a boundary the root decides nothing, and only the closing in counts.
        closing = self._closing_in(window, distances, roots, focus) & (roots.stable | roots.neutral)
        closing &= in_pace
        # From afar, only a node is sure not to be overshot.
        closing &= ~afar | (roots.stable & (roots.deciding.imag == 0) & ~roots.continuum)
        bound = near & (arrived | closing | held) & (absent | ~singular).all(axis=0)

        outer = np.where(window.ceiling - x > x - window.floor, window.ceiling, window.floor)
        regular = bound & ~held & ~roots.continuum & ~singular.any(axis=0) & (distances.largest > 0)
        linear = regular & roots.stable
        if linear.any():
            # The rate of a state that dies out vanishes with it, and `way_is_clear` judges that.
            dying = self.coordinates.has_edge & distances.by_peak
            way = (one[:, linear] for one in (x, outer - x, distances.scale, dying))
            bound[linear] = nearly_linear(self.theory, cells[linear], *way)

        furthest = np.where(afar & ~distances.afar, 0, distances.each).argmax(axis=0)
        unsure = bound & regular & distances.by_peak[furthest, np.arange(len(cells))]
        if unsure.any():
            way = (one[..., unsure] for one in (x, outer - x, furthest, focus))
            bound[unsure] = way_is_clear(self.theory, cells[unsure], *way)
        return bound

    def _room(self, x: np.ndarray) -> np.ndarray:
        return np.abs(x - self.coordinates.nearest_edge(x))

    def _locate(self, window: Window, peak: np.ndarray, absent: np.ndarray) -> np.ndarray:
        """The equilibrium nearest to each window's mean."""
        scale = np.maximum(self._room(window.mean), np.where(peak > 0, _LEAST_SCALE * peak, 1))
        guess = np.where(absent, self.coordinates.nearest_edge(window.mean), window.mean)
        x = self.theory.nearest(window.cells, guess, scale, absent)
        return np.where(self._left_over(window, x, scale) & ~absent, window.mean, x)

    def _left_over(self, window: Window, x: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """States that x puts at zero, but that have stopped above it, as after an epidemic.

        A slow decay may look the same, so their rates must vanish at a larger size too. Only a
        logarithm can tell: any other coordinate stops at the error that it has gathered.
        """
        stopped = (x == 0) & (window.ceiling - window.floor < _STOPPED * window.floor)
        stopped &= self.coordinates.logarithmic[: len(x)]
        if not stopped.any():
            return stopped
        return stopped & (self.theory.rates(window.cells, np.where(stopped, scale, x)) == 0)

    def _measure(self, window: Window, x: np.ndarray, peak: np.ndarray) -> _Distances:
        room = self._room(x)
        by_peak = np.where(self.coordinates.has_edge, room == 0, room < Control.FREE_FLOOR * peak)
        nearest = np.minimum(self._room(window.floor), self._room(window.ceiling))
        afar = self.coordinates.has_edge & ~by_peak & (room < _LITTLE_ROOM * peak)
        afar &= (nearest > (1 + _NEAR) * room) & (self.batch.mesh.points == 1)
        by_peak |= afar
        scale = np.where(by_peak, peak, room) + _NONZERO
        each = np.maximum(np.abs(window.ceiling - x), np.abs(window.floor - x)) / scale
        return _Distances(x, afar, by_peak, scale, each)

    def _update_roots(
        self, cells: np.ndarray, distances: _Distances, absent: np.ndarray
    ) -> Spectrum:
        """Finds them anew for the cells that are near another equilibrium than before."""
        x = distances.x
        same = np.abs(x - self.equilibrium[:, cells]) <= _SAME_EQUILIBRIUM * distances.scale
        same &= absent == self.absent[:, cells]
        new = self.near[cells] & ~same.all(axis=0)
        self.spectrum[cells[new]] = self.theory.spectrum(cells[new], x[:, new], absent[:, new])
        self.equilibrium[:, cells[new]] = x[:, new]
        self.absent[:, cells[new]] = absent[:, new]
        self.forget(cells[new])
        return self.spectrum[cells]

    def _motionless(self, cells: np.ndarray) -> np.ndarray:
        """A state can seem to rest at zero while it climbs out of a trough too deep to write."""
        now = self.batch.log_size(cells)
        same = (now == self.log_size[:, cells]).all(axis=0)
        self.log_size[:, cells] = now
        return same

    def symmetric(self, cells: np.ndarray, absent: np.ndarray) -> np.ndarray:
        """Whether states that have moved are exactly alike, and not just by having come close."""
        batch = self.batch
        if batch.mesh.points > 1:
            return np.zeros(len(cells), bool)
        start = batch.start[:, cells]
        now = batch.state(cells)
        has_moved = ~absent & ~np.isclose(batch.plain(now, cells), start, _ARRIVED, 0)
        first, second = np.triu_indices(len(now), 1)
        alike = (now[first] == now[second]) & has_moved[first]
        return np.asarray(
            alike.any(axis=0) & ~(alike & (start[first] != start[second])).any(axis=0)
        )

    def _keep_pace(
        self, cells: np.ndarray, distances: _Distances, absent: np.ndarray
    ) -> np.ndarray:
        """Whether every state has arrived, or closes in at half the furthest one's rate or more."""
        now = distances.each
        before = self.distances[:, cells]
        pace = np.sqrt(np.minimum(distances.largest / before.max(axis=0), _SLOWEST_PACE))
        # Beside an old peak, only shrinking shows that a state has not stopped short.
        tied = self.batch.totals[cells].weights.any(axis=0)
        there = now < np.where(distances.by_peak & ~tied, _UNDERFLOWED, _ARRIVED)
        return (there | absent | (now <= pace * before)).all(axis=0)

    def _arrived(
        self, cells: np.ndarray, distances: _Distances, roots: Spectrum, absent: np.ndarray
    ) -> np.ndarray:
        """Being small next to an old peak is no evidence by itself: the state must be shrinking."""
        now = distances.each
        before = self.distances[:, cells]
        shrinking = (now <= _SHRINKING * before) | (now < _UNDERFLOWED) | absent
        shrinking |= roots.continuum & (now <= before * _NOT_GROWING)
        # What a conserved total ties to the others keeps the total's error, and shrinks no further.
        tied = self.batch.totals[cells].weights.any(axis=0)
        shrinking |= tied & (now <= before)
        self.distances[:, cells] = now
        return (distances.largest < _ARRIVED) & (shrinking | ~distances.by_peak).all(axis=0)

    def _closing_in(
        self, window: Window, distances: _Distances, roots: Spectrum, focus: np.ndarray
    ) -> np.ndarray:
        cells = window.cells
        # Around a focus the amplitude is the cleaner measure: it ignores the shift of the centre.
        amplitude = ((window.ceiling - window.floor) / (2 * distances.scale)).max(axis=0)
        whole_turn = window.duration * roots.deciding.imag >= 2 * np.pi
        size = np.where(focus, np.where(whole_turn, amplitude, np.nan), distances.largest)
        self.forget(cells[(distances.afar != self.afar[:, cells]).any(axis=0)])
        self.afar[:, cells] = distances.afar
        self.times[:, cells] = np.vstack([self.times[1:, cells], window.start])
        self.sizes[:, cells] = np.vstack([self.sizes[1:, cells], size])

        sigma = np.where(roots.continuum, 0, roots.deciding.real)
        follows = follows_normal_form(self.times[:, cells], self.sizes[:, cells], sigma, focus)
        squares = np.stack([self.amplitude_squared[cells], window.section_amplitude**2])
        rates = np.stack([self.amplitude_rate[cells], window.amplitude_rate])
        return follows | (focus & spirals_in(squares, rates, sigma))
