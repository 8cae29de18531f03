"""How each cell's next round is run: its length, its section and its tolerance."""

import numpy as np

from lagsweep.kernels.classify.window import MOST_RETURNS, SAME_RETURN, Window, observe
from lagsweep.kernels.integrate.batch import Batch

_FIRST_STEPS = 64
_FEWEST_RETURNS = 5
TIGHTEST = 1e-13
# Errors add up over the periods that a cycle takes to forget them, so past this many steps the
# tolerance of a converging cycle tightens in proportion.
_STEPS_AT_FULL_TOLERANCE = 4000


class Schedule:
    """A round is a stretch unwatched, which is cheaper, and then a window. Rounds lengthen."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.solver, n_cells = batch, batch.integrator.solver, batch.n_cells
        self.t_max = np.full(n_cells, self.solver.t_max or np.inf)
        self.tolerance = np.full(n_cells, self.solver.rtol)
        self.returns = np.full(n_cells, _FEWEST_RETURNS)
        self.unwatched, self.watched = np.full((2, n_cells), float(_FIRST_STEPS))
        self.full_window = np.zeros(n_cells)  # steps that the last one took, if it got its returns
        batch.cell.level[:] = np.nan

    def stops(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times by which the unwatched stretch and the window must end."""
        now = self.batch.cell.t[cells]
        return now + 0.7 * (self.t_max[cells] - now), self.t_max[cells]

    def watch(self, cells: np.ndarray) -> Window:
        """Leaves room for a window before t_max and max_steps, so that the last one counts."""
        batch, steps, (first, second) = self.batch, self.batch.cell.steps, self.stops(cells)
        spare = batch.integrator.max_steps - steps[cells] - 2 * self.full_window[cells]
        batch.run(cells, np.minimum(self.unwatched[cells], np.floor(0.7 * spare)), t_stop=first)
        before = steps[cells]
        window = observe(batch, cells, self.watched[cells], self.returns[cells], second)
        self.full_window[cells] = (steps[cells] - before) * (
            window.n_returns == self.returns[cells]
        )
        return window

    def out_of_time(self, cells: np.ndarray) -> np.ndarray:
        return self.batch.cell.t[cells] >= 0.98 * self.t_max[cells]

    def spent(self, cells: np.ndarray) -> np.ndarray:
        """Whether what is left of either budget is too little for a window with anything new."""
        needed = self.batch.cell.steps[cells] + 2 * self.full_window[cells]
        return self.out_of_time(cells) | (needed >= 0.98 * self.batch.integrator.max_steps)

    def choose_section(self, window: Window, swing: np.ndarray, centre: np.ndarray) -> None:
        """Through `centre`, on the same component while that moves well, so that rounds compare."""
        cell, columns, size = self.batch.cell, np.arange(len(window.cells)), np.minimum(swing, 1)
        keep = (window.n_returns > 0) & (swing[window.section, columns] > 0.1 * size.max(axis=0))
        cell.section[window.cells] = section = np.where(keep, window.section, size.argmax(axis=0))
        centre = self.batch.coordinates.from_plain(centre)
        inner = np.abs(centre - window.middle) < window.reach
        cell.level[window.cells] = np.where(inner, centre, window.middle)[section, columns]

    def choose_length(self, window: Window, moved: np.ndarray) -> None:
        cells, steps = window.cells, self.batch.cell.steps[window.cells]
        full = window.n_returns == self.returns[cells]
        unexplained = np.isnan(window.widening) & (window.mismatch > SAME_RETURN)
        longer = cells[full & unexplained & (steps > 2000)]
        self.returns[longer] = np.minimum(2 * self.returns[longer] - 1, MOST_RETURNS)
        # A window ends when it has its returns, so one that is getting some is given room for all.
        short = (window.n_returns > 0) & ~full
        self.watched[cells] = np.where(
            short, 6 * np.minimum(steps, self.watched[cells] * 4), 0.9 * steps
        )
        self.unwatched[cells] = np.where(moved, np.minimum(0.1 * steps, 500), 0.45 * steps)

    def choose_tolerance(
        self, window: Window, swing: np.ndarray, change: np.ndarray, attraction: np.ndarray
    ) -> None:
        """Errors must be small against the swing, and against what a period takes off a gap."""
        cells, size = window.cells, np.minimum(swing.max(axis=0), 1)
        brevity = _STEPS_AT_FULL_TOLERANCE / self.batch.cell.steps[cells]
        tighter = np.clip(30 * size, 1e-4, 1) * np.minimum(1, 10 * brevity)
        converging = (window.pattern > 0) & (change < 0.01)
        tighter = np.minimum(tighter, np.where(converging, size * brevity, 1))
        tighter = np.fmin(tighter, 10 * size * attraction * np.maximum(1, change / 1e-3))
        # No accuracy would keep irregular motion on its path.
        tighter[(window.pattern == 0) & (window.n_returns >= _FEWEST_RETURNS) & (size > 0.3)] = 1
        self.tolerance[cells] = np.maximum(self.solver.rtol * tighter, TIGHTEST)
        self.batch.set_tolerance(cells, self.tolerance[cells])
