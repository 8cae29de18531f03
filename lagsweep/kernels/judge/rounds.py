"""The rounds: integrate, watch, weigh the evidence, and go on with the cells that remain.

Every choice is made per cell from that cell's own past, so no result depends on its batch.
"""

import numpy as np

from lagsweep.kernels.batch import Batch
from lagsweep.kernels.judge.cycles import CycleEvidence, Movement
from lagsweep.kernels.judge.equilibria import interior_equilibrium
from lagsweep.kernels.judge.losses import LossEvidence
from lagsweep.kernels.judge.rest import RestEvidence
from lagsweep.kernels.judge.shortcut import Shortcut
from lagsweep.kernels.judge.stability import Spectrum, spectrum
from lagsweep.kernels.judge.verdicts import Verdicts
from lagsweep.kernels.judge.window import MOST_RETURNS, SAME_RETURN, Window, negligible, observe
from lagsweep.schemas.cube import Reason

_FIRST_STEPS = 64
_FEWEST_RETURNS = 5
_TIGHTEST = 1e-13
# Errors add up over the periods that a cycle takes to forget them, so past this many steps the
# tolerance tightens in proportion.
_STEPS_AT_FULL_TOLERANCE = 4000


class Judge:
    def __init__(self, batch: Batch, values: dict[str, np.ndarray]) -> None:
        self.batch, self.solver, n_cells = batch, batch.engine.solver, batch.n_cells
        self.verdicts = Verdicts(batch, values)
        self.rest, self.losses = RestEvidence(batch), LossEvidence(batch)
        self.cycles, self.shortcut = CycleEvidence(batch), Shortcut(batch)
        self.centre = np.full((batch.program.layout.states, n_cells), np.nan)
        self.centre_roots = Spectrum.unknown(n_cells)
        self.lost = np.zeros((batch.program.layout.observed, n_cells), bool)
        self.tolerance = np.full(n_cells, self.solver.rtol)
        self.returns = np.full(n_cells, _FEWEST_RETURNS)
        self.unwatched = np.full(n_cells, float(_FIRST_STEPS))  # steps before the next window
        self.t_max = self.solver.t_max or np.inf
        batch.cell.level[:] = np.nan

    def run(self) -> None:
        cells = np.arange(self.batch.n_cells)
        while cells.size:
            window = self.watch(cells)
            cells = self.decide(window)

    def watch(self, cells: np.ndarray) -> Window:
        """Leaves room for a window before t_max and max_steps, so that the last one counts."""
        batch, cell = self.batch, self.batch.cell
        steps_left, now = self.solver.max_steps - cell.steps[cells], cell.t[cells]
        unwatched = np.minimum(self.unwatched[cells], steps_left // 2)
        batch.run(cells, unwatched, t_stop=now + (self.t_max - now) / 2)
        watched = np.maximum(0.75 * _FIRST_STEPS, 0.6 * cell.steps[cells])
        return observe(batch, cells, watched, self.returns[cells], np.full(len(cells), self.t_max))

    def decide(self, window: Window) -> np.ndarray:
        """Writes the verdicts that the window allows, and returns the cells that go on."""
        cell = self.batch.cell
        cells, absent = window.cells, self.losses.absent(window)
        resting = self.settle(window, absent)
        failed = ~resting & ~self.batch.alive(cells)
        self.verdicts.failed(cells[failed])
        if not (window := window[~resting & ~failed]).cells.size:
            return window.cells

        cells = window.cells
        self.lost[:, cells] = lost = self.losses.lost(window)
        movement = self.cycles.weigh(window, lost, self.tolerance[cells])
        spent = (cell.t[cells] >= self.t_max) | (cell.steps[cells] >= self.solver.max_steps)
        marginal = self.rest.near[cells] & self.rest.spectrum[cells].neutral
        reason = np.select(
            [self.losses.recovered(window), self.rest.stuck[cells], spent & marginal, spent],
            [
                Reason.UNDERFLOW,
                Reason.UNSTABLE_REST,
                Reason.ON_BOUNDARY,
                np.where(cell.t[cells] >= self.t_max, Reason.T_MAX, Reason.MAX_STEPS),
            ],
        )
        moving = self.keeps_moving(window, movement, spent, reason == Reason.UNDERFLOW)
        if (given_up := ~moving & (reason > 0)).any():
            self.give_up(window[given_up], reason[given_up])
        going = ~moving & ~given_up
        if going.any():
            self.plan(window[going], movement.change[going])
        return cells[going]

    def settle(self, window: Window, absent: np.ndarray) -> np.ndarray:
        """Writes the cells that are at rest, and returns which they are."""
        whole = (window.end - window.start >= self.batch.longest_lag[window.cells]) | ~self.batch.alive(window.cells)
        resting = self.rest.settled(window, absent) & whole
        cells = window.cells[resting]
        self.verdicts.at_rest(cells, self.rest.equilibrium[:, cells])
        self.verdicts.equilibrium(cells, self.rest.equilibrium[:, cells], self.rest.spectrum[cells])
        return resting

    def keeps_moving(
        self, window: Window, movement: Movement, spent: np.ndarray, barred: np.ndarray
    ) -> np.ndarray:
        """Writes the cells that never settle, and returns which they are."""
        cells, lost = window.cells, self.lost[:, window.cells]
        hastened = self.shortcut.moves[cells] > 0
        converged = self.shortcut.converged(window) & (movement.change < 1e-2)
        converged |= movement.periodic & ~(self.shortcut.attraction(window) * window.end < 5 * window.period)
        # A state that is rare but not yet seen to be lost may still go either way.
        irregular = movement.irregular & (lost | ~negligible(self.batch, window)).all(axis=0)
        last_word = spent & (movement.contracting | movement.stationary) & ~self.rest.near[cells]
        last_word |= spent & movement.contracting
        rows = np.flatnonzero((converged | irregular | last_word) & ~barred)
        moving = np.zeros(len(cells), bool)
        if not rows.size:
            return moving

        roots = self.surrounded(window[rows])
        # A swing that merely has not had time to decay or grow looks like a cycle too.
        lifetimes = np.abs(roots.deciding.real) * window.end[rows]
        long_run = self.batch.cell.steps[cells[rows]] > 5 * _STEPS_AT_FULL_TOLERANCE
        unknown = np.isnan(lifetimes) | roots.neutral | roots.continuum
        patient = np.where(unknown, long_run | np.isnan(lifetimes), lifetimes > 2)
        accepted = converged[rows] & (patient | hastened[rows] | long_run & ~self.rest.near[cells[rows]])
        # Irregular motion beside a stable equilibrium may be a transient, so it gets longer.
        trial = np.where(roots.stable, min(3e5, self.solver.max_steps / 2), 2e4)
        accepted |= irregular[rows] & patient & (self.batch.cell.steps[cells[rows]] > trial)
        accepted |= last_word[rows] & (roots.unstable | movement.contracting[rows] & patient)
        moving[rows[accepted]] = True

        done, periodic = cells[moving], (converged | (window.mismatch < 10 * SAME_RETURN))[moving]
        self.verdicts.equilibrium(done, self.centre[:, done], self.centre_roots[done])
        self.verdicts.moving(window[moving], lost[:, moving], periodic, converged[moving])
        return moving

    def surrounded(self, window: Window) -> Spectrum:
        """Finds the equilibrium inside each cell's range, unless it is known, and its roots."""
        batch, cells, states = self.batch, window.cells, len(self.centre)
        lost = self.lost[:, cells].reshape(states, -1, len(cells)).all(axis=1)
        floor, ceiling, mean = (
            values.reshape(states, -1, len(cells)) for values in (window.floor, window.ceiling, window.mean)
        )
        floor, ceiling, mean = floor.min(axis=1), ceiling.max(axis=1), mean[:, 0]
        edge = batch.program.state_coordinates.nearest_edge(mean)
        margin = 0.1 * (ceiling - floor) + 1e-4 * np.abs(mean)

        def inside(x: np.ndarray) -> np.ndarray:
            within = (x >= floor - margin) & (x <= ceiling + margin)
            return np.where(lost, x == edge, within).all(axis=0)

        x = self.centre[:, cells]
        unknown = ~inside(x)
        guesses = [mean] + [floor + share * (ceiling - floor) for share in (0.5, 0.1, 0.01, 0.9)]
        for guess in guesses:
            if (rows := np.flatnonzero(~inside(x))).size:
                x[:, rows] = interior_equilibrium(
                    batch.program,
                    np.where(lost, edge, guess)[:, rows],
                    batch.parameters[:, cells[rows]],
                    (ceiling - floor + np.abs(mean))[:, rows],
                )
        self.centre[:, cells] = x = np.where(inside(x), x, np.nan)
        self.centre_roots[cells[unknown]] = self.spectrum(cells[unknown], x[:, unknown])
        return self.centre_roots[cells]

    def spectrum(self, cells: np.ndarray, x: np.ndarray) -> Spectrum:
        return spectrum(self.batch.engine, x, self.batch.parameters[:, cells])

    def give_up(self, window: Window, reason: np.ndarray) -> None:
        cells, near = window.cells, window.cells[self.rest.near[window.cells]]
        self.verdicts.undecided(window, reason)
        roots = self.surrounded(window)
        self.verdicts.equilibrium(cells, self.centre[:, cells], roots)
        self.verdicts.equilibrium(near, self.rest.equilibrium[:, near], self.rest.spectrum[near])

    def plan(self, window: Window, change: np.ndarray) -> None:
        """Chooses the next round's section, tolerance and length."""
        batch, cell, cells = self.batch, self.batch.cell, window.cells
        columns, steps = np.arange(len(cells)), cell.steps[cells]
        rare = negligible(batch, window)
        swing = np.where(rare, 0, window.swing)

        moved = self.shortcut.advance(window, rare, self.tolerance[cells])
        self.rest.forget(cells[moved])
        self.losses.reseed(cells)

        # The section stays on its component while that moves well, so that rounds compare.
        section = window.section
        keep = (window.n_returns > 0) & (swing[section, columns] > 0.1 * np.minimum(swing.max(axis=0), 1))
        best = np.minimum(swing, 1).argmax(axis=0)
        cell.section[cells] = section = np.where(keep, section, best)
        centre = np.where(self.rest.near[cells], self.rest.equilibrium[:, cells], window.mean)
        centre = batch.coordinates.from_plain(centre)
        inner = np.abs(centre - window.middle) < window.reach
        cell.level[cells] = np.where(inner, centre, window.middle)[section, columns]

        unmatched = (window.n_returns == self.returns[cells]) & (steps > 2000)
        unmatched &= np.isnan(window.widening) & (window.mismatch > SAME_RETURN)
        self.returns[cells[unmatched]] = np.minimum(2 * self.returns[cells[unmatched]] - 1, MOST_RETURNS)

        size = np.minimum(swing.max(axis=0), 1)
        tighter = np.clip(30 * size, 1e-4, 1) * np.minimum(1, 10 * _STEPS_AT_FULL_TOLERANCE / steps)
        converging = (window.pattern > 0) & (change < 0.01)
        tighter = np.minimum(tighter, np.where(converging, size * _STEPS_AT_FULL_TOLERANCE / steps, 1))
        tighter = np.fmin(tighter, 10 * size * self.shortcut.attraction(window) * np.maximum(1, change / 1e-3))
        tighter[(window.pattern == 0) & (window.n_returns >= _FEWEST_RETURNS) & (size == 1)] = 1
        self.tolerance[cells] = np.maximum(self.solver.rtol * tighter, _TIGHTEST)
        batch.set_tolerance(cells, self.tolerance[cells])
        self.unwatched[cells] = np.where(moved, np.minimum(0.1 * steps, 500), 0.45 * steps)
