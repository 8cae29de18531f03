"""The rounds: integrate, watch, weigh the evidence, and go on with the cells that remain.

Every choice is made per cell from that cell's own past, so no result depends on its batch.
"""

import numpy as np

from lagsweep.kernels.classify.cycles import SETTLED, CycleEvidence, Movement
from lagsweep.kernels.classify.equilibrium import RestEvidence
from lagsweep.kernels.classify.invasion import LossEvidence
from lagsweep.kernels.classify.schedule import TIGHTEST, Schedule
from lagsweep.kernels.classify.shortcut import Shortcut
from lagsweep.kernels.classify.surrounded import Centres
from lagsweep.kernels.classify.verdicts import Verdicts
from lagsweep.kernels.classify.window import SAME_RETURN, Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.stability.spectrum import Spectrum
from lagsweep.schemas.cube import Reason

_LONG_RUN = 20_000  # steps
# Irregular motion beside a stable equilibrium may be a transient, so it must last longer.
_LONG_RUN_BESIDE_REST = 300_000


class Judge:
    def __init__(self, batch: Batch, values: dict[str, np.ndarray]) -> None:
        self.batch, self.schedule = batch, Schedule(batch)
        self.verdicts = Verdicts(batch, values)
        self.rest, self.losses = RestEvidence(batch), LossEvidence(batch)
        self.cycles, self.shortcut = CycleEvidence(batch), Shortcut(batch)
        self.centres = Centres(batch)
        self.lost = np.zeros((batch.program.layout.observed, batch.n_cells), bool)

    def run(self) -> None:
        cells = np.arange(self.batch.n_cells)
        while cells.size:
            cells = self.decide(self.schedule.watch(cells))

    def decide(self, window: Window) -> np.ndarray:
        """Writes the verdicts that the window allows, and returns the cells that go on."""
        resting = self.settle(window)
        failed = ~resting & ~self.batch.alive(window.cells)
        self.verdicts.failed(window.cells[failed])
        if not (window := window[~resting & ~failed]).cells.size:
            return window.cells

        self.lost[:, window.cells], schedule = self.losses.lost(window), self.schedule
        if not (window := window[~self.stands_still(window)]).cells.size:
            return window.cells

        cells, lost = window.cells, self.lost[:, window.cells]
        movement = self.cycles.weigh(window, lost, schedule.tolerance[cells])
        spent, marginal = schedule.spent(cells), self.rest.spectrum[cells].neutral
        reasons = {
            Reason.UNDERFLOW: self.losses.recovered(window),
            Reason.UNSTABLE_REST: self.rest.stuck[cells],
            Reason.ON_BOUNDARY: spent & marginal & self.rest.near[cells],
            Reason.T_MAX: schedule.out_of_time(cells),
            Reason.MAX_STEPS: spent,
        }
        moving = self.keeps_moving(window, movement, spent, reasons[Reason.UNDERFLOW])
        reason = np.select(list(reasons.values()), list(reasons))
        if (given_up := ~moving & (reason > 0)).any():
            self.give_up(window[given_up], reason[given_up])
        if (going := ~moving & ~given_up).any():
            self.plan(window[going], movement.change[going])
        return cells[going]

    def settle(self, window: Window) -> np.ndarray:
        """Writes the cells that are at rest, and returns which they are."""
        whole = window.end - window.start >= self.batch.longest_lag[window.cells]
        absent = self.batch.everywhere(self.losses.absent(window))
        resting = self.rest.settled(self.rest_window(window), absent)
        resting &= whole | ~self.batch.alive(window.cells)
        cells = window.cells[resting]
        self.verdicts.at_rest(cells, self.batch.by_component(self.rest.equilibrium[:, cells]))
        self.verdicts.equilibrium(cells, self.rest.equilibrium[:, cells], self.rest.spectrum[cells])
        return resting

    def rest_window(self, window: Window) -> Window:
        """The window with one row per state."""
        return window

    def stands_still(self, window: Window) -> np.ndarray:
        """Writes the cells at rest on a pattern, and returns which they are."""
        return np.zeros(len(window.cells), bool)

    def keeps_moving(
        self, window: Window, movement: Movement, spent: np.ndarray, barred: np.ndarray
    ) -> np.ndarray:
        """Writes the cells that never settle, and returns which they are."""
        cells, steps = window.cells, self.batch.cell.steps[window.cells]
        near_rest = self.rest.near[cells]
        # Where moves have measured a cycle's attraction, that tells how far the path has to go.
        attraction = np.minimum(self.shortcut.attraction(window), 1)
        to_go = np.where(movement.change < 1e-2, window.mismatch / attraction, np.nan)
        blurred = (to_go < 1e-2) & (self.schedule.tolerance[cells] <= TIGHTEST)
        held = movement.periodic & ~(attraction * window.end < 5 * window.period)
        last_word = spent & (movement.contracting | (movement.stationary & ~near_rest))
        hopeful = (to_go < SETTLED) | blurred | held | movement.irregular | last_word
        moving = np.zeros(len(cells), bool)
        if not (hopeful := hopeful & ~barred).any():
            return moving

        roots = Spectrum.unknown(len(cells))
        roots[hopeful] = self.centres.find(window[hopeful], self.lost[:, cells[hopeful]])
        # A swing that has not yet had time to decay or grow looks like a cycle too.
        lifetimes, long_run = np.abs(roots.deciding.real) * window.end, steps > _LONG_RUN
        patient = np.where(roots.neutral | roots.continuum, long_run, ~(lifetimes <= 2))
        converged = (to_go < SETTLED) | (held & (patient | (long_run & ~near_rest)))
        trial = np.where(roots.stable, _LONG_RUN_BESIDE_REST, _LONG_RUN)
        moving = converged | blurred | (movement.irregular & patient & (steps > trial))
        moving |= last_word & (roots.unstable | (movement.contracting & patient))
        moving &= hopeful

        done, periodic = cells[moving], converged | (window.mismatch < 10 * SAME_RETURN)
        self.verdicts.equilibrium(done, self.centres.equilibrium[:, done], roots[moving])
        self.verdicts.moving(
            window[moving], self.lost[:, done], periodic[moving], converged[moving]
        )
        return moving

    def give_up(self, window: Window, reason: np.ndarray) -> None:
        cells, near = window.cells, window.cells[self.rest.near[window.cells]]
        roots = self.centres.find(window, self.lost[:, cells])
        self.verdicts.undecided(window, reason)
        self.verdicts.equilibrium(cells, self.centres.equilibrium[:, cells], roots)
        self.verdicts.equilibrium(near, self.rest.equilibrium[:, near], self.rest.spectrum[near])

    def plan(self, window: Window, change: np.ndarray) -> None:
        cells, schedule = window.cells, self.schedule
        moved = self.shortcut.advance(window, schedule.tolerance[cells])
        self.rest.forget(cells[moved])
        self.losses.reseed(cells)
        swing = np.where(window.rare, 0, window.swing)
        equilibrium = self.batch.by_component(self.rest.equilibrium[:, cells])
        schedule.choose_section(
            window, swing, np.where(self.rest.near[cells], equilibrium, window.mean)
        )
        schedule.choose_length(window, moved)
        schedule.choose_tolerance(window, swing, change, self.shortcut.attraction(window))
