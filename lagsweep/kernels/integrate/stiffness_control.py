"""Which method steps each cell of a batch, and how long its steps may be.

The host looks at a cell at step counts of the cell's own, so no choice depends on its batch.

- An explicit cell is stiff if a decaying mode holds its step at the edge of stability, look after
  look, while its trajectory is almost straight. Under `auto` it then changes method.
- An implicit cell earns the explicit steps that it saves, and pays for its own. Once it is in debt
  it goes back, and waits until its steps have at least doubled.
- An implicit step damps any mode that it does not resolve, even a growing one. A cell that is seen
  to do so has its steps capped.
"""

import numpy as np

from lagsweep.kernels.codegen.layout import Cells
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.eigenvalues import local_eigenvalues
from lagsweep.kernels.integrate.history import HistoryBuffers
from lagsweep.kernels.integrate.integrator import WORTH_A_CHANGE, Integrator
from lagsweep.kernels.integrate.steppers.choice import EXPLICIT
from lagsweep.kernels.integrate.steppers.steinebach import Steinebach

# Until there is evidence, looks come at these step counts, and then at twice the last one's.
_FIRST_LOOK = 2048
_EARLY_GROWTH = 4  # from one to the next, up to WORTH_A_CHANGE
_LOOK_BEFORE_A_LONG_RUN = 512  # one of WORTH_A_CHANGE time scales
# At the edge of stability a fast state jitters, and a delay plays that back, to be followed in as
# many steps again. So a cell whose delay is this many time scales is looked at from the start.
_LONG_DELAY = 4096
_EARLY_LOOK = 32
_DELAYS_TO_A_VERDICT = 8  # seldom fewer
_STEPS_APART = 32  # between the looks of an explicit cell that has some
_LOOKS_IN_A_ROW = 4
# h |eigenvalue| stays under this for a mode that is followed. Tsitouras's pair is stable to 3.5,
# but a tight tolerance holds a fast state that follows a slow one well short of that.
_EDGE = 0.7
# A trajectory that strays by this share from its chord, over two looks, turns in about a hundred
# steps. The implicit method takes a dozen for that.
_STRAIGHT = 0.05
# Accounts are in explicit steps.
_IMPLICIT_COST = 3.0
_TRIAL = 256  # implicit steps that a cell is lent
# Implicit looks are this share of the implicit steps so far apart, and at least so many steps.
_SHARE_APART = 1 / 8
_FEWEST_IMPLICIT_STEPS = 48
# Up to this h |eigenvalue|, the implicit method lets an oscillation grow as it should.
RESOLVED = 0.5
_STEPPED_OVER = 2 * RESOLVED
_ROUNDED = 1e-12  # of the largest eigenvalue: a smaller real part has no sign
_MOST_REJECTIONS = 64  # in a row; that many shorten a step beyond any use


class Methods:
    def __init__(
        self, integrator: Integrator, cells: Cells, buffers: HistoryBuffers, delay: np.ndarray
    ) -> None:
        """`delay` is each cell's longest, in its time scales."""
        self.program = program = integrator.program
        self.cells = cells
        self.stepper = cells.stepper
        self.buffers = buffers
        n_cells = len(cells.stepper.t)
        self.changes = integrator.solver.method == "auto"
        self.implicit = np.full(n_cells, integrator.stepper.unconditionally_stable)
        self.next_look = np.full(n_cells, np.inf)
        if integrator.stepper is Steinebach:
            self.next_look[:] = 1
        elif self.changes and integrator.stepper is EXPLICIT:
            self.next_look[:] = np.where(delay > _LONG_DELAY, _EARLY_LOOK, _FIRST_LOOK)
        # From the last look.
        self.steps = np.zeros(n_cells)
        self.t = np.zeros(n_cells)
        self.y = np.zeros((program.layout.observed, n_cells))
        self.chord = np.zeros_like(self.y)  # the slope of y since the look before that
        self.radius = np.zeros(n_cells)  # the largest |eigenvalue|
        # Of an explicit cell.
        self.in_a_row = np.zeros(n_cells, int)
        self.edge = np.zeros(n_cells)  # its mean step times that radius
        # Of an implicit one.
        self.changed_at = np.zeros(n_cells)
        self.credit = np.zeros(n_cells)
        self.cap = np.full(n_cells, np.inf)
        self.cap_ends = np.zeros(n_cells)  # at this step count

    def copy_from(self, other: "Methods", cells: np.ndarray) -> None:
        """For a fork, whose steps count from zero. It keeps to the method that it was left with."""
        self.changes = False
        self.implicit[:] = other.implicit[cells]
        self.cap[:] = other.cap[cells]
        self.cap_ends[:] = np.inf
        watched = self.implicit & np.isfinite(other.next_look[cells])
        self.next_look[:] = np.where(watched, _FEWEST_IMPLICIT_STEPS, np.inf)

    def expect(self, cells: np.ndarray, horizon: np.ndarray) -> None:
        """For cells that must go on to this time, in their time scales."""
        fresh = cells[(horizon > WORTH_A_CHANGE) & (self.next_look[cells] == _FIRST_LOOK)]
        self.next_look[fresh[self.stepper.steps[fresh] == 0]] = _LOOK_BEFORE_A_LONG_RUN

    def avoid_goals(self, cells: np.ndarray) -> None:
        """Puts off a look that would come just after a run's last step but for rejections.

        The host could not tell whether the run has ended there.
        """
        goal = self.stepper.step_goal[cells]
        look = self.next_look[cells]
        close = (goal <= look) & (look < goal + _MOST_REJECTIONS)
        self.next_look[cells[close]] = goal[close] + _MOST_REJECTIONS

    def look(self, cells: np.ndarray) -> np.ndarray:
        """At cells that have reached `next_look`. Returns those that it has made implicit."""
        implicit = self.implicit[cells]
        if implicit.any():
            self._look_at_implicit(cells[implicit])
        explicit = cells[~implicit]
        worthwhile = self._steps_by_the_end(explicit) >= WORTH_A_CHANGE
        self.in_a_row[explicit[~worthwhile]] = 0
        if worthwhile.any():
            self._look_at_explicit(explicit[worthwhile])

        steps = self.stepper.steps[cells]
        since = steps - self.changed_at[cells]
        implicit_apart = np.maximum(np.floor(_SHARE_APART * since), _FEWEST_IMPLICIT_STEPS)
        implicit_apart[since == 0] = 1
        later = np.maximum(np.minimum(_EARLY_GROWTH * steps, WORTH_A_CHANGE), 2 * steps)
        explicit_apart = np.where(self.in_a_row[cells] > 0, _STEPS_APART, later - steps)
        apart = np.where(self.implicit[cells], implicit_apart, explicit_apart)
        self.next_look[cells] = steps + apart
        self.steps[cells] = steps
        self.t[cells] = self.stepper.t[cells]
        return explicit[self.implicit[explicit]]

    def _steps_by_the_end(self, cells: np.ndarray) -> np.ndarray:
        """So far, and until the time that the cell must reach, at the pace since the last look."""
        stepper = self.stepper
        steps = stepper.steps[cells]
        t = stepper.t[cells]
        timed = np.isinf(stepper.step_goal[cells]) & np.isfinite(stepper.t_stop[cells])
        some_delays = _DELAYS_TO_A_VERDICT * self.cells.history.longest_lag[cells]
        end = np.where(timed, stepper.t_stop[cells], some_delays)
        pace = (steps - self.steps[cells]) / (t - self.t[cells])
        return steps + np.fmax(end - t, 0) * pace

    def _look_at_explicit(self, cells: np.ndarray) -> None:
        stepper = self.stepper
        elapsed = stepper.t[cells] - self.t[cells]
        h = elapsed / (stepper.steps[cells] - self.steps[cells])
        eigenvalues = local_eigenvalues(self.program, self.cells, self.buffers, cells, h)
        radius = np.where(eigenvalues.real < 0, np.abs(eigenvalues), 0).max(axis=0)

        y = stepper.y[: len(self.y), cells]
        strayed = np.abs(y - self.y[:, cells] - elapsed * self.chord[:, cells]) / 2
        size = np.abs(y) + Control.FREE_FLOOR * stepper.peak[:, cells]
        size = np.where(self.program.coordinates.logarithmic[: len(y)], 1, size)
        # A chord takes two looks.
        straight = (strayed <= _STRAIGHT * size).all(axis=0) | (self.in_a_row[cells] < 2)
        self.chord[:, cells] = (y - self.y[:, cells]) / elapsed
        self.y[:, cells] = y
        self.radius[cells] = radius
        self.edge[cells] = h * radius
        evident = straight & (h * radius > _EDGE)
        self.in_a_row[cells] = np.where(evident, self.in_a_row[cells] + 1, 0)

        stiff = cells[self.in_a_row[cells] >= _LOOKS_IN_A_ROW]
        self._change(stiff, implicit=True)
        self.credit[stiff] = _IMPLICIT_COST * _TRIAL

    def _look_at_implicit(self, cells: np.ndarray) -> None:
        stepper = self.stepper
        steps = stepper.steps[cells]
        h = stepper.h[cells]
        eigenvalues = local_eigenvalues(self.program, self.cells, self.buffers, cells, h)
        sizes = np.abs(eigenvalues)
        radius = sizes.max(axis=0)
        growth = np.where(eigenvalues.real > _ROUNDED * radius, sizes, 0).max(axis=0)
        self._cap(cells, growth)
        if not self.changes:
            return

        elapsed = stepper.t[cells] - self.t[cells]
        saved = elapsed * (radius + self.radius[cells]) / (2 * self.edge[cells])
        self.radius[cells] = radius
        credit = self.credit[cells] + saved - _IMPLICIT_COST * (steps - self.steps[cells])
        # Savings outlast the fast phase of a cycle, but do not pay for ever.
        self.credit[cells] = np.minimum(credit, _IMPLICIT_COST * steps)
        self._change(cells[credit < 0], implicit=False)

    def _cap(self, cells: np.ndarray, growth: np.ndarray) -> None:
        """`growth` is the largest |eigenvalue| of a growing mode. A cap lasts while it is needed.

        A mode that the steps follow of their own accord, as in a spike, sets none. But the first
        implicit steps grow so fast that any mode may be behind them by the next look.
        """
        steps = self.stepper.steps[cells]
        since = steps - self.changed_at[cells]
        outrun = (self.stepper.h[cells] * growth > _STEPPED_OVER) | (since == 1)
        cap = self.cap[cells]
        cap = np.where(outrun, np.minimum(cap, RESOLVED / growth), cap)
        needed = np.isfinite(cap) & (cap * growth > RESOLVED / 2)
        self.cap_ends[cells[needed]] = (steps + since)[needed]
        self.cap[cells] = np.where(steps < self.cap_ends[cells], cap, np.inf)

    def _change(self, cells: np.ndarray, implicit: bool) -> None:
        self.implicit[cells] = implicit
        self.changed_at[cells] = self.stepper.steps[cells]
        self.in_a_row[cells] = 0
        self.cap[cells] = np.inf
