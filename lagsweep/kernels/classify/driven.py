"""The classifiers of models with time, switches, events or angles."""

from itertools import product

import numpy as np

from lagsweep.kernels.classify.angles import report_within_half_a_turn, take_turns_off
from lagsweep.kernels.classify.classifier import Classifier
from lagsweep.kernels.classify.cycles import Movement, MovingVerdict
from lagsweep.kernels.classify.floquet import LockedOrbits, measure_growth
from lagsweep.kernels.classify.returns import FEWEST_RETURNS, SAME_RETURN
from lagsweep.kernels.classify.slow_decay import Dwindling
from lagsweep.kernels.classify.stillness import STILL, Stillness
from lagsweep.kernels.classify.totals import restore_totals
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.observation import Section
from lagsweep.kernels.stability.spectrum import Spectrum
from lagsweep.schemas.cube import Reason, Regime
from lagsweep.schemas.problems.forcing import Forcing

_NEARLY_GONE = 1e-250  # of the way to an edge: a state that only tends there never reaches it
_BESIDE = 1e-7  # relative: a path that slides lies to either side of its threshold, by rounding
_MOST_CORNER_STATES = 6  # with more, only two corners of a window's box are tried
_TIME_SCALES_APART = 5  # the samples of a perturbation, where no period says when
# A path that moves less than this gets the tolerance of a cycle of that amplitude, a hundredth of
# the usual, so that it can be seen to stop.
_NEARLY_STILL = 1e-6
_AMPLITUDE_AT_REST = 3e-4
_CLOSING = 0.8  # of its range, or its mismatch, in the last round
_DOUBLED = 2  # periods of the force: a longer lock lives in a narrow tongue
_ERRORS_IN_A_PERIOD = 10  # tolerances
_PHASE = 0.382  # of a period: the golden section keeps the clock's returns off any switch


class DrivenClassifier(Classifier):
    """For cells whose force has ended, or that have none. Equilibria are those of smooth pieces."""

    def __init__(self, batch: Batch, values: dict[str, np.ndarray], forcing: Forcing) -> None:
        super().__init__(batch, values)
        self.values = values
        self.forcing = forcing
        self.stillness = Stillness(batch)
        self.dwindling = Dwindling(batch)

    def run(self) -> None:
        """Nothing is weighed until the force has ended, and has left the history too."""
        batch = self.batch
        cells = np.arange(batch.n_cells)
        begin = np.where(self.forcing.end > 0, self.forcing.end + batch.longest_lag, 0)
        batch.advance(cells, t_stop=np.minimum(begin, self.schedule.t_max))
        self.cycles.origin = begin
        early = batch.alive(cells) & (batch.time(cells) < begin)
        self.values["regime"][early] = Regime.UNDECIDED
        out_of_time = self.schedule.out_of_time(cells[early])
        self.values["reason"][early] = np.where(out_of_time, Reason.T_MAX, Reason.MAX_STEPS)
        self.values["t_end"][early] = batch.time(cells[early])
        self.run_rounds(cells[~early])
        report_within_half_a_turn(batch, self.values)

    def way_is_smooth(self, window: Window) -> np.ndarray:
        """Whether the window and its equilibrium lie on one side of every switch."""
        if not self.batch.program.system.state_switched:
            return super().way_is_smooth(window)
        x = self.approached.equilibrium[:, window.cells]
        on_edge = self.batch.program.state_coordinates.has_edge
        on_edge = on_edge & (x == self.batch.coordinates.nearest_edge(x))
        sides = self._sides(window, np.where(on_edge, x + _NEARLY_GONE * (window.mean - x), x))
        smooth = (sides != 0).all(axis=0) | self.invasion.absent(window).any(axis=0)
        few = len(x) <= _MOST_CORNER_STATES
        for corner in product((False, True), repeat=len(x) if few else 1):
            at = np.where(np.array(corner)[:, None], window.ceiling, window.floor)
            room = np.abs(at - self.batch.coordinates.nearest_edge(at))
            at = at + np.where(np.array(corner)[:, None], _BESIDE, -_BESIDE) * room
            at = np.where(on_edge & (at == x), x + _NEARLY_GONE * (window.mean - x), at)
            smooth &= (self._sides(window, at) == sides).all(axis=0)
        return smooth

    def find_lost(self, window: Window) -> np.ndarray:
        """A state is not lost while a switch lies between it and its edge."""
        lost = super().find_lost(window)
        if not (lost.any() and self.batch.program.system.state_switched):
            return lost
        edge = self.batch.coordinates.nearest_edge(window.mean)
        gone = np.where(lost, edge + _NEARLY_GONE * (window.mean - edge), window.mean)
        gone = np.where(gone == edge, window.mean, gone)
        clear = (self._sides(window, gone) == self._sides(window, window.mean)).all(axis=0)
        return lost & (clear | self.invasion.absent(window))

    def _sides(self, window: Window, x: np.ndarray) -> np.ndarray:
        return self.batch.program.switching.sides(
            x, self.batch.parameters[:, window.cells], window.end
        )

    def stands_still(self, window: Window) -> np.ndarray:
        """Writes the cells that have stopped, and that a perturbation does not set going."""
        lost = self.lost[:, window.cells]
        x = self.stillness.resting_point(window, lost)
        still = np.isfinite(x).all(axis=0) & self.may_stand_still(window)
        if not still.any():
            return still
        cells = window.cells[still]
        roots = self.roots_at_rest(window[still], lost[:, still])
        self.approached.stuck[cells] = roots.unstable
        # Where every state is lost, none is left to perturb, and the copies may run out of depth.
        holds = roots.stable | roots.neutral | (lost[:, still].all(axis=0) & ~roots.unstable)
        still[still] = holds
        self.verdicts.steady(cells[holds], x[:, still])
        self.verdicts.equilibrium(cells[holds], x[:, still], roots[holds])
        return still

    def may_stand_still(self, window: Window) -> np.ndarray:
        """Where the equations are smooth, their roots are the better evidence."""
        if not self.batch.program.system.state_switched:
            return np.zeros(len(window), bool)
        return ~(self.approached.near[window.cells] & self.way_is_smooth(window))

    def roots_at_rest(self, window: Window, lost: np.ndarray) -> Spectrum:
        """A threshold can pull a path back in finite time, and so has no rate to report."""
        batch = self.batch
        interval = np.maximum(batch.longest_lag, _TIME_SCALES_APART * batch.time_scale)
        roots = measure_growth(batch, window, lost, interval[window.cells]).spectrum
        roots.root[:] = complex(np.nan, np.nan)
        return roots

    def keeps_moving(self, window: Window, movement: Movement, barred: np.ndarray) -> np.ndarray:
        """Unless it has converged, motion that dwindles may be dying away."""
        fading = self.dwindling.watch(window, self.lost[:, window.cells])
        fading &= ~(movement.on_cycle | movement.repeats)
        return super().keeps_moving(window, movement, barred | fading)

    def solves_for_cycle(self, window: Window, moving: np.ndarray) -> np.ndarray:
        return np.zeros(len(window), bool)

    def may_take_shortcut(self, window: Window) -> np.ndarray:
        """A stretch could carry the path over a switch, or change its turning."""
        system = self.batch.program.system
        if system.state_switched or system.angles:
            return np.zeros(len(window), bool)
        return super().may_take_shortcut(window)

    def plan(self, window: Window, change: np.ndarray, wanders: np.ndarray) -> None:
        super().plan(window, change, wanders)
        take_turns_off(self.batch, window.cells)


class SeasonalClassifier(DrivenClassifier):
    """For cells under a periodic force, which are looked at once in each of its periods."""

    def __init__(self, batch: Batch, values: dict[str, np.ndarray], forcing: Forcing) -> None:
        super().__init__(batch, values, forcing)
        self.surrounded = LockedOrbits(batch)
        clock = np.full(batch.n_cells, int(Control.CLOCK))
        self.schedule.section = Section(clock, _PHASE * forcing.period, forcing.period)
        self.schedule.watched[:] = np.inf
        self.width = np.full((batch.layout.observed, batch.n_cells), np.nan)  # of the last window
        self.slip = np.full(batch.n_cells, np.nan)  # the last mismatch of a doubtful lock

    def run(self) -> None:
        super().run()
        self.values["bistable"][:] = False
        multiple = np.nan_to_num(np.round(self.values["period"] / self.forcing.period))
        self.values["subharmonic"][:] = multiple
        self.values["period"][:] = np.where(multiple > 0, multiple * self.forcing.period, np.nan)

    def at_equilibrium(self, window: Window) -> np.ndarray:
        return np.zeros(len(window), bool)

    def find_lost(self, window: Window) -> np.ndarray:
        """Within a season a state may fall steadily, and yet come back."""
        return super().find_lost(window) & self.may_stand_still(window)

    def may_stand_still(self, window: Window) -> np.ndarray:
        return window.n_returns >= FEWEST_RETURNS

    def roots_at_rest(self, window: Window, lost: np.ndarray) -> Spectrum:
        return measure_growth(self.batch, window, lost, self.forcing.period[window.cells]).spectrum

    def holds(
        self, window: Window, movement: Movement, verdict: MovingVerdict, roots: Spectrum
    ) -> np.ndarray:
        """A torus near a resonance also repeats closely, but nothing draws it back to its phase."""
        slips = roots.neutral & (window.returns_per_period > _DOUBLED)
        slips &= window.mismatch > _ERRORS_IN_A_PERIOD * self.schedule.tolerance[window.cells]
        # A lock is neutral too if it lies in a continuum, but its mismatch then goes on falling.
        may_close = slips & ~(window.mismatch > _CLOSING * self.slip[window.cells])
        self.slip[window.cells[slips]] = window.mismatch[slips]
        verdict.periodic &= ~slips
        verdict.converged &= ~slips
        return verdict.moving & ~may_close & ~(roots.unstable & verdict.converged)

    def plan(self, window: Window, change: np.ndarray, wanders: np.ndarray) -> None:
        cells = window.cells
        schedule = self.schedule
        restore_totals(self.batch, cells)
        self.invasion.reseed(cells)
        take_turns_off(self.batch, cells)
        returns = schedule.returns[cells]
        schedule.choose_length(window, np.zeros(len(cells), bool), wanders)
        # A range that is still closing in hides no long period.
        widths = np.stack([self.width[:, cells], window.ceiling - window.floor])
        before, now = np.where(window.rare, 0, widths / self.batch.peak(cells)).max(axis=1)
        closing = now <= _CLOSING * before
        schedule.returns[cells[closing]] = returns[closing]
        self.width[:, cells] = widths[1]
        schedule.watched[cells] = np.inf
        schedule.watch_for[cells] = np.inf
        amplitude = np.where(window.rare, 0, window.relative_amplitude)
        # Rare states would pay dearly for a tolerance that no small cycle needs.
        idle = window.rare.any(axis=0) & (window.mismatch > SAME_RETURN)
        idle |= amplitude.max(axis=0) < STILL
        nearly_still = amplitude.max(axis=0) < _NEARLY_STILL
        amplitude[:, idle] = np.where(nearly_still, _AMPLITUDE_AT_REST, 1)[idle]
        amplitude[:, window.rare.all(axis=0)] = 1
        schedule.choose_tolerance(window, amplitude, change, np.full(len(cells), np.nan))
