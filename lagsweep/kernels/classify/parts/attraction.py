"""Whether a cycle that repeats also attracts.

With a long delay, a front can circle the feedback loop and barely feel the one before it. A square
wave then repeats to any tolerance, while its duty cycle drifts at a rate like exp(-lag), until it
collapses. Its second Floquet multiplier is one to rounding, and no length of run shows that.

A trajectory also lingers on a cycle that repels, if it starts beside an invariant set that holds
the cycle: two states then move in step, or one hardly moves.

In these cases a copy of the trajectory is perturbed, and must come back to an unperturbed copy. The
cell's own trajectory is left alone. One that is on the invariant set itself stays there.
"""

import numpy as np

from lagsweep.kernels.classify.cycles import Movement, MovingVerdict
from lagsweep.kernels.classify.evidence import Part
from lagsweep.kernels.classify.parts.extrapolation import in_doubt
from lagsweep.kernels.classify.parts.totals import restore_totals
from lagsweep.kernels.classify.returns import observe_window
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.stability.spectrum import Spectrum

_PERTURBATION = 0.02  # of the amplitude; it moves a front by about that share of its width,
_RETURNED = 1e-6  # which this still sees in a period of ten thousand widths,
_RTOL = 1e-9  # and this resolves
_RTOL_OF_FEW_WIDTHS = 1e-8
_FEW_WIDTHS = 1000
_STAYED = 5e-5  # the plain copy's own move, within which the cell's figures hold
_FIRST_PERIODS = 4
_FEWEST_PERIODS = 64  # that the copy is given; more once the cell itself has run for longer
_E_FOLDS = 12  # and as many of a contraction that is known, which is enough to return in
# A cycle that the copy leaves, by this much, in a tenth of the time that the trajectory has kept
# to it, is one that a symmetry holds the trajectory on, or one with a narrow basin.
_DEPARTED = 0.2
_SOON = 0.1
# States are in step if their places in their ranges, now and on average, differ by less than this.
# Further apart, even a weak repulsion changes the figures by more than a verdict allows.
_IN_STEP = 0.02
# Like oscillators, whose amplitudes are within this share, may be further out of step: the figures
# change only with the square of their difference in phase.
_ALIKE = 0.05
_ALIKE_IN_STEP = 0.3
_QUIET = 1e-3  # of the largest amplitude: such a state's changes go unseen beside the others'
_ROUNDING = 1e-12  # a smaller gap, or amplitude, is that of a trajectory on the invariant set


class Attraction(Part):
    def confirm_motion(
        self, window: Window, movement: Movement, verdict: MovingVerdict, roots: Spectrum
    ) -> None:
        # In a continuum of cycles, nothing brings a perturbed copy back, and nothing repels.
        lingering = ~(roots.neutral | roots.continuum) & (window.returns_per_period > 0)
        lingering &= beside_invariant_set(self.batch, window, self.evidence.lost[:, window.cells])
        # Where moves of the shortcut have measured the multiplier, it is known to attract.
        is_measured = self.evidence.cycles.contraction[window.cells] > 0
        doubtful = ~is_measured & in_doubt(self.batch, window, roots)
        doubtful = (doubtful | lingering) & verdict.moving & verdict.periodic
        if doubtful.any():
            widths = (window.period * roots.fastest_rate)[doubtful]
            verdict.moving[doubtful] = self.attracts(window[doubtful], lingering[doubtful], widths)

    def attracts(self, window: Window, lingering: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """A cell that may be `lingering` beside an invariant set proves nothing by staying."""
        schedule = self.evidence.schedule
        lost = self.evidence.lost[:, window.cells]
        section = schedule.section[window.cells]
        returns = schedule.returns[window.cells]
        rtol = np.where((widths > 0) & (widths < _FEW_WIDTHS), _RTOL_OF_FEW_WIDTHS, _RTOL)
        n = len(window)
        copies = self.batch.fork(np.tile(window.cells, 2), self.batch.integrator)
        copies.set_tolerance(
            np.arange(2 * n), np.tile(np.minimum(schedule.tolerance[window.cells], rtol), 2)
        )
        _perturb(copies, np.arange(n, 2 * n), window)
        horizon = np.maximum(window.end, _FEWEST_PERIODS * window.period)
        horizon = np.fmax(horizon, _E_FOLDS / self.evidence.cycles.contraction[window.cells])
        watch_for = (returns + 2) * window.period / window.returns_per_period + window.period

        verdict = np.zeros(n, bool)
        rows = np.arange(n)
        periods = _FIRST_PERIODS
        while rows.size:
            pair = np.r_[rows, n + rows]
            twice = np.tile(rows, 2)
            copies.advance(pair, t_stop=copies.time(pair) + periods * window.period[twice])
            stop = copies.time(pair) + 2 * watch_for[twice] + copies.longest_lag[pair]
            unlimited = np.full(len(pair), np.inf)
            seen = observe_window(copies, pair, section[twice], returns[twice], unlimited, stop)
            plain = seen[np.arange(len(rows))]
            perturbed = seen[len(rows) + np.arange(len(rows))]
            apart = plain.distance(perturbed.figures, lost[:, rows])

            elapsed = plain.end - window.end[rows]
            departed = ~(apart < _DEPARTED) & (elapsed < _SOON * window.end[rows])
            departed &= ~lingering[rows]
            # Both copies may leave a cycle that repels, and meet again on another.
            stayed = window[rows].distance(plain.figures, lost[:, rows]) < _STAYED
            verdict[rows] = stayed & ((apart < _RETURNED) | departed)
            alive = copies.alive(rows) & copies.alive(n + rows)
            rows = rows[~verdict[rows] & alive & stayed & (elapsed < horizon[rows])]
            periods *= 2
        return verdict


def beside_invariant_set(batch: Batch, window: Window, lost: np.ndarray) -> np.ndarray:
    """Whether two states move nearly in step, or one nearly rests. Exactly so does not count."""
    # The helpers of a gamma delay follow one another closely, and span no invariant set.
    is_helper = np.arange(len(lost))[::-1, None] < batch.program.system.n_helpers
    amplitude = np.where(lost | is_helper, np.nan, window.relative_amplitude)
    largest = np.minimum(np.fmax.reduce(amplitude, axis=0), 1)
    quiet = (amplitude < _QUIET * largest) & (amplitude > _ROUNDING)

    now = batch.plain(batch.state(window.cells)[: len(lost)], window.cells)
    places = (np.stack([now, window.mean]) - window.low) / (window.high - window.low)
    places = np.where(amplitude > _ROUNDING, places, np.nan)
    first, second = np.triu_indices(int(np.sum(~is_helper)), 1)
    now_apart, mean_apart = np.abs(places[:, first] - places[:, second])
    opposite = np.abs(places[:, first] + places[:, second] - 1).max(axis=0)
    gap = np.minimum(np.maximum(now_apart, mean_apart), opposite)
    alike = (np.abs(amplitude[first] / amplitude[second] - 1) < _ALIKE) & (mean_apart < _IN_STEP)
    in_step = (gap < np.where(alike, _ALIKE_IN_STEP, _IN_STEP)) & (gap > _ROUNDING)
    return quiet.any(axis=0) | in_step.any(axis=0)


def _perturb(copies: Batch, cells: np.ndarray, window: Window) -> None:
    """Shifts each state's levels, with its history, by shares that are special to no symmetry."""
    direction = np.cos(1.0 + np.arange(len(window.mean)))[:, None]
    amplitude = np.maximum(window.relative_amplitude, window.least_amplitude(window.rare))
    amplitude = np.where(window.relative_amplitude > _ROUNDING, np.minimum(amplitude, 1), 0)
    shift = _PERTURBATION * direction * amplitude * window.unit
    extremes = np.stack([window.low_level, window.high_level])
    copies.stretch(cells, extremes, extremes + np.where(window.rare | window.deep, 0, shift))
    restore_totals(copies, cells)
