"""Under a force, nothing is weighed until it ends or repeats, and then once in each period."""

from typing import Any

import numpy as np

from lagsweep.kernels.classify.cycles import Movement, MovingVerdict
from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.parts.floquet import LockedOrbits
from lagsweep.kernels.classify.parts.stillness import STILL
from lagsweep.kernels.classify.returns import FEWEST_RETURNS, SAME_RETURN
from lagsweep.kernels.classify.schedule import IRREGULAR_RETURNS
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.observation import Section
from lagsweep.kernels.stability.spectrum import Spectrum
from lagsweep.schemas.cube import Reason, Regime

# A path that moves less than this gets the tolerance of a cycle of that amplitude, a hundredth of
# the usual, so that it can be seen to stop.
_NEARLY_STILL = 1e-6
_AMPLITUDE_AT_REST = 3e-4
_CLOSING = 0.8  # of its range, or its mismatch, in the last round
_DOUBLED = 2  # periods of the force: a longer lock lives in a narrow tongue
_ERRORS_IN_A_PERIOD = 10  # tolerances
# After so many periods a path gets a long window: if its returns are unlike, or not the same.
_SOON = 400
_LATE = 1000
_DIED_DOWN = 0.01  # in half such a window: short ones will do again
_PHASE = 0.382  # of a period: the golden section keeps the clock's returns off any switch


class EndOfForce(Part):
    def begin(self, cells: np.ndarray) -> np.ndarray:
        """Waits until what does not repeat has ended, and has left the history too."""
        batch = self.batch
        force = self.evidence.force
        schedule = self.evidence.schedule
        values = self.evidence.verdicts.values
        aperiodic = np.isnan(force.period[cells])
        values["regime"][cells[aperiodic]] = Regime.UNDECIDED
        values["reason"][cells[aperiodic]] = Reason.APERIODIC_FORCE
        cells = cells[~aperiodic]

        origin = np.where(force.end > 0, force.end + batch.longest_lag, 0)[cells]
        batch.advance(cells, t_stop=np.minimum(origin, schedule.t_max[cells]))
        self.evidence.cycles.origin[cells] = origin
        is_early = batch.alive(cells) & (batch.time(cells) < origin)
        early = cells[is_early]
        values["regime"][early] = Regime.UNDECIDED
        out_of_time = schedule.out_of_time(early)
        values["reason"][early] = np.where(out_of_time, Reason.T_MAX, Reason.MAX_STEPS)
        values["t_end"][early] = batch.time(early)
        return cells[~is_early]


class Clock(Part):
    """The section of a periodic force."""

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        n_cells = self.batch.n_cells
        evidence.surrounded = LockedOrbits(self.batch)
        clock = np.full(n_cells, int(Control.CLOCK))
        evidence.schedule.section = Section(clock, np.zeros(n_cells), np.zeros(n_cells))
        evidence.schedule.watched[:] = np.inf
        self.width = np.full(evidence.lost.shape, np.nan)  # of the last window
        self.slip = np.full(n_cells, np.nan)  # the last mismatch of a doubtful lock

    def begin(self, cells: np.ndarray) -> np.ndarray:
        section: Any = self.evidence.schedule.section
        section.spacing[cells] = self.evidence.force.period[cells]
        section.level[cells] = _PHASE * section.spacing[cells]
        return cells

    def confirm_loss(self, window: Window, lost: np.ndarray) -> np.ndarray:
        """Within a season a state may fall steadily, and yet come back."""
        return lost & (window.n_returns >= FEWEST_RETURNS)

    def confirm_motion(
        self, window: Window, movement: Movement, verdict: MovingVerdict, roots: Spectrum
    ) -> None:
        """A torus near a resonance also repeats closely, but nothing draws it back to its phase."""
        tolerance = self.evidence.schedule.tolerance[window.cells]
        slips = roots.neutral & (window.returns_per_period > _DOUBLED)
        slips &= window.mismatch > _ERRORS_IN_A_PERIOD * tolerance
        # A lock is neutral too if it lies in a continuum, but its mismatch then goes on falling.
        may_close = slips & ~(window.mismatch > _CLOSING * self.slip[window.cells])
        self.slip[window.cells[slips]] = window.mismatch[slips]
        verdict.periodic &= ~slips
        verdict.converged &= ~slips
        verdict.moving &= ~may_close & ~(roots.unstable & verdict.converged)

    def plan(self, window: Window, movement: Movement, moved: np.ndarray) -> None:
        cells = window.cells
        schedule = self.evidence.schedule
        returns = schedule.returns[cells]
        schedule.choose_length(window, moved, movement.wanders)
        # A range that is still closing in hides no long period.
        widths = np.stack([self.width[:, cells], window.ceiling - window.floor])
        before, now = np.where(window.rare, 0, widths / self.batch.peak(cells)).max(axis=1)
        closing = now <= _CLOSING * before
        schedule.returns[cells[closing]] = returns[closing]
        self.width[:, cells] = widths[1]
        periods = (window.end - self.evidence.cycles.origin[cells]) / self.evidence.force.period[
            cells
        ]
        is_slow = (periods > _SOON) & (window.returns_per_period == 0)
        is_slow |= (periods > _LATE) & (window.mismatch > SAME_RETURN)
        returns = schedule.returns[cells]
        has_locked = (window.returns_per_period > 0) & (window.returns_per_period <= _DOUBLED)
        has_locked &= window.squares[1] < _DIED_DOWN * window.squares[0]
        schedule.returns[cells[has_locked]] = 2 * FEWEST_RETURNS - 1
        schedule.returns[cells[is_slow & (returns < IRREGULAR_RETURNS)]] = IRREGULAR_RETURNS
        # Such a window is a long wait in itself.
        is_long = schedule.returns[cells] >= IRREGULAR_RETURNS
        waited = np.where(
            window.n_returns >= IRREGULAR_RETURNS, schedule.full_window[cells], np.inf
        )
        schedule.unwatched[cells[is_long]] = np.maximum(schedule.unwatched[cells] - waited, 1)[
            is_long
        ]
        schedule.watched[cells] = np.inf
        schedule.watch_for[cells] = np.inf
        amplitude = np.where(window.rare, 0, window.relative_amplitude)
        # Rare states would pay dearly for a tolerance that no small cycle needs.
        idle = window.rare.any(axis=0) & (window.mismatch > SAME_RETURN)
        idle |= amplitude.max(axis=0) < STILL
        nearly_still = amplitude.max(axis=0) < _NEARLY_STILL
        amplitude = np.where(idle, np.where(nearly_still, _AMPLITUDE_AT_REST, 1), amplitude)
        amplitude = np.where(window.rare.all(axis=0), 1, amplitude)
        schedule.choose_tolerance(window, amplitude, movement.change, np.full(len(cells), np.nan))

    def report(self) -> None:
        values = self.evidence.verdicts.values
        period = self.evidence.force.period
        multiple = np.rint(values["period"] / period)
        values["bistable"][:] = False
        values["subharmonic"][:] = np.where(multiple > 0, multiple, 0)
        values["period"][:] = np.where(multiple > 0, multiple * period, np.nan)
