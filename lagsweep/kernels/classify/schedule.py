"""How each cell's next round is run: its length, its Poincare section and its tolerance."""

import numpy as np

from lagsweep.kernels.classify.averages import FEWEST_ARCS
from lagsweep.kernels.classify.returns import (
    FEWEST_RETURNS,
    LONG_WINDOW,
    SAME_RETURN,
    observe_window,
)
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.observation import Section
from lagsweep.kernels.integrate.stiffness_control import RESOLVED

# Length. Rounds grow geometrically, as shares of the steps so far, so that a verdict comes at
# most a fixed factor late, and the rounds are few.
_FIRST_STEPS = 64
_UNWATCHED_SHARE = 0.45
_WATCHED_SHARE = 0.9
_STEPS_BEFORE_LONGER_PERIODS = 2000  # until then, returns that do not repeat are a transient,
_SETTLING = 0.2  # as are those whose mismatch is down to this share of the last window's
# Motion is irregular only if a window of this many returns shows no period. If a few of its arcs
# are pauses it may hold too few bursts to tell, and is lengthened until it has enough.
IRREGULAR_RETURNS = FEWEST_ARCS + 1
_ENOUGH_PAUSES = 5
_MOST_RETURNS = 8193
# A window that got only some of its returns is given room for all: this many times the steps so
# far, or times _WINDOW_GROWTH of its own.
_ROOM_FOR_RETURNS = 6
_WINDOW_GROWTH = 4
# After a shortcut, the trajectory only needs to shed its fast modes.
_SHARE_AFTER_SHORTCUT = 0.1
_STEPS_AFTER_SHORTCUT = 500
# Of what is left of a budget, the unwatched stretch leaves the rest for a last window.
_BUDGET_UNWATCHED = 0.7
_BUDGET_SPENT = 0.98
# Steps that can grow without limit: a round doubles the time, from this many time scales on, in a
# few steps at least. Beyond _LONGEST_TIME the clock is too coarse to resolve a perturbation.
_FIRST_TIME_SCALES = 50
_FEWEST_STEPS_PER_STRETCH = 4
_LONGEST_TIME = 1e13
# Without a mesh nothing is perturbed, and the time scale is that of a mode which is never followed.
_LONGEST_STIFF_TIME = 1e18

# Returns stop when a spiral shrinks off its section. So a window is given this many times the time
# that the last one's returns suggest.
_TIME_FOR_RETURNS = 2
# Beside a stable equilibrium, windows need only be this many of its e-folding times apart, but at
# least a share of the time so far, so that rounds stay few. Each lasts a little over a turn.
_E_FOLDS_APART = 0.75
_LEAST_SHARE_APART = 0.2
_A_LITTLE_OVER = 1.05
_SHARE_WATCHED = 0.25  # of the time between them, at a node
# Such a window cannot show a cycle. So it is not for a spiral that loses less than this in a turn,
# and a cell that has had this many goes on at the usual pace.
_BRISK_DECAY = 0.05
_MOST_HASTENED = 5

_STILL_MOVING = 0.1  # of the largest amplitude: the section stays on such a component

# Tolerance, as a factor on the solver's.
MIN_RTOL = 1e-13  # rounding takes over below this
_SMALL_AMPLITUDE = 30  # amplitudes below one over this tighten it in proportion,
_MOST_FOR_AMPLITUDE = 1e-4  # down to this
# Errors add up over the periods that a cycle takes to forget them, so past this many steps the
# tolerance of a converging cycle tightens in proportion, and that of any other cell later.
_STEPS_AT_FULL_TOLERANCE = 4000
_LATER = 10
_CONVERGING = 0.01  # change per round
# A cycle with Floquet multiplier mu is displaced by error/(1 - mu). That may be this many times
# the solver's tolerance, and more while the cycle changes by over _NEARLY_CONVERGED in a round.
_DISPLACEMENT = 10
_NEARLY_CONVERGED = 1e-3
_LARGE_AMPLITUDE = 0.3
# On the way in to a stable equilibrium, whose figures come from Newton's method, errors need only
# be this share of the distance to go, and may be up to _LOOSEST times the solver's.
_SHARE_OF_DISTANCE = 1e-3
_LOOSEST = 100


class Schedule:
    """A round is a stretch unwatched, which is cheaper, and then a window. Rounds lengthen."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        n_cells = batch.n_cells
        solver = batch.integrator.solver
        self.rtol = np.full(n_cells, solver.rtol)
        self.t_max = np.full(n_cells, solver.t_max or np.inf)
        self.rationed = np.zeros(n_cells, bool)  # in the last round, as its method was implicit
        self.growing_step = np.full(n_cells, np.inf)  # see `resolve_growth`
        self.tolerance = np.full(n_cells, solver.rtol)
        self.section = Section(np.zeros(n_cells, int), np.full(n_cells, np.nan))
        self.returns = np.full(n_cells, FEWEST_RETURNS)
        self.unwatched = np.full(n_cells, float(_FIRST_STEPS))
        self.watched = np.full(n_cells, float(_FIRST_STEPS))
        self.watch_from = np.full(n_cells, np.inf)  # a time at which the unwatched stretch ends,
        self.watch_for = np.full(n_cells, np.inf)  # and the window's longest duration
        self.window_ends = np.full(n_cells, np.inf)  # at the latest
        self.steps_before = np.zeros(n_cells)  # the window
        self.hastened = np.zeros(n_cells, int)
        self.mismatch = np.full(n_cells, np.nan)  # in the last window, if it had one
        self.full_window = np.zeros(n_cells)  # steps that the last one took, if it got its returns

    def watch(self, cells: np.ndarray) -> Window:
        self.pass_time(cells)
        window = observe_window(self.batch, cells, *self.open_window(cells))
        self.close_window(window)
        return window

    def pass_time(self, cells: np.ndarray) -> None:
        """Leaves room for a window before t_max and max_steps, so that the last one counts."""
        batch = self.batch
        first_stop, self.window_ends[cells] = self._stops(cells)
        spare = batch.step_limit(cells) - batch.steps(cells) - 2 * self.full_window[cells]
        unwatched = np.minimum(self.unwatched[cells], np.floor(_BUDGET_UNWATCHED * spare))
        batch.advance(cells, unwatched, t_stop=np.minimum(first_stop, self.watch_from[cells]))

    def open_window(self, cells: np.ndarray) -> tuple[Section, np.ndarray, np.ndarray, np.ndarray]:
        """Its section, and the returns, steps and time at which it ends."""
        batch = self.batch
        if (changed := batch.implicit(cells) & ~self.rationed[cells]).any():
            self.window_ends[cells[changed]] = self._stops(cells[changed])[1]
        self.steps_before[cells] = batch.steps(cells)
        t_stop = np.minimum(self.window_ends[cells], batch.time(cells) + self.watch_for[cells])
        return self.section[cells], self.returns[cells], self.watched[cells], t_stop

    def close_window(self, window: Window) -> None:
        cells = window.cells
        steps = self.batch.steps(cells) - self.steps_before[cells]
        self.full_window[cells] = np.where(window.n_returns == self.returns[cells], steps, 0)

    def _stops(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times by which the unwatched stretch and the window must end."""
        batch = self.batch
        now = batch.time(cells)
        rationed = batch.implicit(cells)
        batch.limit_step_size(cells[self.rationed[cells] & ~rationed], np.inf)
        self.rationed[cells] = rationed
        length = np.full(len(cells), np.inf)
        if rationed.any():
            length[rationed] = self._ration(cells[rationed])
        t_max = self.t_max[cells]
        first = now + _BUDGET_UNWATCHED * (t_max - now)
        return np.minimum(first, now + length), np.minimum(t_max, now + 2 * length)

    def _ration(self, cells: np.ndarray) -> np.ndarray:
        """Bounds the time and the steps of implicit cells, and returns the length of a stretch."""
        batch = self.batch
        time_scale = batch.time_scale[cells]
        longest = _LONGEST_TIME if batch.mesh.points > 1 else _LONGEST_STIFF_TIME
        self.t_max[cells] = np.minimum(self.t_max[cells], longest * time_scale)
        least = np.maximum(_FIRST_TIME_SCALES * time_scale, 2 * batch.longest_lag[cells])
        growing_step = self.growing_step[cells]
        # In less time than that, the growth could be lost in rounding, and look like rest.
        to_grow = np.nan_to_num(_FEWEST_STEPS_PER_STRETCH * growing_step, posinf=0)
        # Where the section is the clock, a window needs its returns, and a step holds one at most.
        section = self.section[cells]
        period = np.where(section.component == Control.CLOCK, section.spacing, np.nan)
        least = np.fmax(np.maximum(least, to_grow), (FEWEST_RETURNS + 1) * period)
        length = np.maximum(batch.time(cells), least)
        h_max = np.minimum(np.fmin(length, period) / _FEWEST_STEPS_PER_STRETCH, growing_step)
        batch.limit_step_size(cells, h_max)
        return length

    def resolve_growth(self, cells: np.ndarray, root: np.ndarray, leaves: np.ndarray) -> None:
        """Keeps implicit steps from damping the root by which a cell `leaves` an equilibrium."""
        self.growing_step[cells] = np.where(
            leaves, RESOLVED / np.hypot(root.real, root.imag), np.inf
        )

    def out_of_time(self, cells: np.ndarray) -> np.ndarray:
        return self.batch.time(cells) >= _BUDGET_SPENT * self.t_max[cells]

    def out_of_budget(self, cells: np.ndarray) -> np.ndarray:
        """Whether what is left of time or steps is too little for a window with anything new."""
        needed = self.batch.steps(cells) + 2 * self.full_window[cells]
        return self.out_of_time(cells) | (needed >= _BUDGET_SPENT * self.batch.step_limit(cells))

    def long_enough(self, window: Window) -> np.ndarray:
        """Whether the window would have shown a period, if the motion had one."""
        few_pauses = (window.n_pauses > 0) & (window.n_pauses < _ENOUGH_PAUSES)
        enough = (window.n_returns >= IRREGULAR_RETURNS) & ~few_pauses
        full = window.n_returns == self.returns[window.cells]
        return full & (enough | (window.n_returns >= _MOST_RETURNS))

    def choose_section(self, window: Window, amplitude: np.ndarray, centre: np.ndarray) -> None:
        """Through `centre`, on the same component while that moves well, so that rounds compare."""
        columns = np.arange(len(window))
        size = np.minimum(amplitude, 1)
        moving = amplitude[window.section, columns] > _STILL_MOVING * size.max(axis=0)
        component = np.where((window.n_returns > 0) & moving, window.section, size.argmax(axis=0))
        centre = self.batch.coordinates.from_plain(centre)
        crossed = np.abs(centre - window.middle) < window.half_range
        level = np.where(crossed, centre, window.middle)
        self.section.component[window.cells] = component
        self.section.level[window.cells] = level[component, columns]

    def choose_length(self, window: Window, moved: np.ndarray, wanders: np.ndarray) -> None:
        """`moved` cells have just taken a shortcut. One that `wanders` may have a long period."""
        cells = window.cells
        steps = self.batch.steps(cells)
        full = window.n_returns == self.returns[cells]
        unexplained = np.isnan(window.amplitude_rate) & (window.mismatch > SAME_RETURN)
        unexplained &= ~(window.mismatch < _SETTLING * self.mismatch[cells])
        self.mismatch[cells] = np.where(np.isfinite(window.mismatch), window.mismatch, np.nan)
        wanted = full & (unexplained | wanders) & ~self.long_enough(window)
        longer = cells[wanted & (steps > _STEPS_BEFORE_LONGER_PERIODS)]
        doubled = 2 * self.returns[longer] - 1
        self.returns[longer] = np.where(
            doubled > LONG_WINDOW, np.maximum(doubled, IRREGULAR_RETURNS), doubled
        )

        short = (window.n_returns > 0) & ~full
        room = _ROOM_FOR_RETURNS * np.minimum(steps, self.watched[cells] * _WINDOW_GROWTH)
        self.watched[cells] = np.where(short, room, _WATCHED_SHARE * steps)
        brief = np.minimum(_SHARE_AFTER_SHORTCUT * steps, _STEPS_AFTER_SHORTCUT)
        self.unwatched[cells] = np.where(moved, brief, _UNWATCHED_SHARE * steps)

        paced = (window.n_returns > 0) & (self.returns[cells] == FEWEST_RETURNS)
        needed = _TIME_FOR_RETURNS * FEWEST_RETURNS * window.duration / window.n_returns
        needed = np.maximum(needed, _A_LITTLE_OVER * self.batch.longest_lag[cells])
        self.watch_for[cells] = np.where(paced & ~self.batch.implicit(cells), needed, np.inf)
        self.watch_from[cells] = np.inf

    def hasten(self, window: Window, root: np.ndarray, distance: np.ndarray) -> None:
        """Shortens and loosens the round of cells this far from an equilibrium with this root."""
        rate = -root.real
        turn = 2 * np.pi / root.imag
        wanted = (rate * turn > _BRISK_DECAY) & (self.hastened[window.cells] < _MOST_HASTENED)
        apart = np.maximum(_E_FOLDS_APART / rate, _LEAST_SHARE_APART * window.end)
        length = np.where(root.imag > rate, turn, _SHARE_WATCHED * apart)
        length = _A_LITTLE_OVER * np.maximum(length, self.batch.longest_lag[window.cells])
        loose = np.minimum(_SHARE_OF_DISTANCE * distance, _LOOSEST * self.rtol[window.cells])

        cells = window.cells[wanted]
        self.hastened[cells] += 1
        self.watch_from[cells] = (window.start + apart)[wanted]
        self.watch_for[cells] = length[wanted]
        self.tolerance[cells] = np.maximum(self.tolerance[cells], loose[wanted])
        self.batch.set_tolerance(cells, self.tolerance[cells])

    def choose_tolerance(
        self, window: Window, amplitude: np.ndarray, change: np.ndarray, floquet_gap: np.ndarray
    ) -> None:
        """Errors must be small against the amplitude, and against what a period contracts."""
        cells = window.cells
        size = np.minimum(amplitude.max(axis=0), 1)
        brevity = _STEPS_AT_FULL_TOLERANCE / self.batch.steps(cells)
        factor = np.clip(_SMALL_AMPLITUDE * size, _MOST_FOR_AMPLITUDE, 1)
        factor *= np.minimum(1, _LATER * brevity)
        converging = (window.returns_per_period > 0) & (change < _CONVERGING)
        factor = np.minimum(factor, np.where(converging, size * brevity, 1))
        leeway = np.maximum(1, change / _NEARLY_CONVERGED)
        factor = np.fmin(factor, _DISPLACEMENT * size * floquet_gap * leeway)
        # No accuracy would keep irregular motion on its trajectory.
        irregular = (window.returns_per_period == 0) & (window.n_returns >= FEWEST_RETURNS)
        factor[irregular & (size > _LARGE_AMPLITUDE)] = 1
        self.tighten(cells, factor)

    def tighten(self, cells: np.ndarray, factor: np.ndarray) -> None:
        self.tolerance[cells] = np.maximum(self.rtol[cells] * factor, MIN_RTOL)
        self.batch.set_tolerance(cells, self.tolerance[cells])
