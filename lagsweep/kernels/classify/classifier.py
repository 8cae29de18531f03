"""The rounds: integrate, watch, weigh the evidence, and go on with the cells that remain.

Every choice is made per cell from that cell's own trajectory, so no result depends on its batch.
"""

import numpy as np

from lagsweep.kernels.classify.attraction import attracts, beside_invariant_set, in_doubt
from lagsweep.kernels.classify.cycles import CycleEvidence, Movement, MovingVerdict
from lagsweep.kernels.classify.equilibrium import EquilibriumEvidence
from lagsweep.kernels.classify.extrapolation import Shortcut
from lagsweep.kernels.classify.floquet import LockedOrbits
from lagsweep.kernels.classify.invasion import InvasionEvidence
from lagsweep.kernels.classify.orbit import (
    MOST_ATTEMPTS,
    MOST_RETURNS,
    STEPS_BEFORE_SOLVING,
    Cycle,
    attracting_cycle,
)
from lagsweep.kernels.classify.returns import SAME_RETURN
from lagsweep.kernels.classify.schedule import Schedule
from lagsweep.kernels.classify.slow_drift import follow_creep
from lagsweep.kernels.classify.surrounded import SurroundedEquilibria
from lagsweep.kernels.classify.totals import restore_totals
from lagsweep.kernels.classify.verdicts import Verdicts
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Status
from lagsweep.kernels.integrate.rest import starts_at_rest
from lagsweep.kernels.stability.spectrum import Spectrum, spectrum
from lagsweep.schemas.cube import Reason


class Classifier:
    """Fills `values`, the cube's variables for the cells of one batch."""

    def __init__(self, batch: Batch, values: dict[str, np.ndarray]) -> None:
        self.batch = batch
        self.schedule = Schedule(batch)
        self.verdicts = Verdicts(batch, values)
        self.approached = EquilibriumEvidence(batch)
        self.surrounded: SurroundedEquilibria | LockedOrbits = SurroundedEquilibria(batch)
        self.invasion = InvasionEvidence(batch)
        self.cycles = CycleEvidence(batch, self.schedule)
        self.shortcut = Shortcut(batch)
        self.lost = np.zeros((batch.layout.observed, batch.n_cells), bool)
        self.solving_attempts = np.zeros(batch.n_cells, int)
        self.solved: dict[int, Cycle] = {}  # by cell
        self.neutral = np.zeros(batch.n_cells, bool)  # a cycle that nothing pulls errors back to

    def run(self) -> None:
        self.run_rounds(np.arange(self.batch.n_cells))

    def run_rounds(self, cells: np.ndarray) -> None:
        cells = cells[~self.at_unstable_rest(cells)]
        while cells.size:
            cells = self.decide(self.schedule.watch(cells))

    def at_unstable_rest(self, cells: np.ndarray) -> np.ndarray:
        """Writes the cells that only rounding would set going, and returns which they are."""
        batch = self.batch
        resting = starts_at_rest(batch.program, batch.parameters[:, cells]) & batch.alive(cells)
        if not resting.any():
            return resting
        x = batch.start[:, cells[resting]]
        absent = batch.coordinates.has_edge[: len(x)] & (x == batch.coordinates.nearest_edge(x))
        roots = spectrum(batch.integrator, x, batch.parameters[:, cells[resting]], absent)
        resting[resting] = roots.unstable
        self.verdicts.unstable_rest(cells[resting], roots[roots.unstable])
        return resting

    def decide(self, window: Window) -> np.ndarray:
        """Writes the verdicts that the window allows, and returns the cells that go on."""
        settled = self.at_equilibrium(window)
        failed = ~settled & ~self.batch.alive(window.cells)
        if failed.any():
            self.write_failures(window[failed])
        window = window[~settled & ~failed]
        if window:
            self.lost[:, window.cells] = self.find_lost(window)
            window = window[~self.stands_still(window)]
        if not window:
            return window.cells

        cells = window.cells
        movement = self.weigh_movement(window)
        reason = self.reason_to_give_up(window)
        moving = self.keeps_moving(window, movement, barred=reason == Reason.UNDERFLOW)
        moving |= self.solves_for_cycle(window, moving)
        given_up = ~moving & (reason != Reason.NONE)
        if given_up.any():
            self.give_up(window[given_up], reason[given_up])
        going = ~moving & ~given_up
        if going.any():
            self.plan(window[going], movement.change[going], movement.wanders[going])
        return cells[going]

    def weigh_movement(self, window: Window) -> Movement:
        cells = window.cells
        gap = self.shortcut.floquet_gap(window)
        return self.cycles.weigh(window, self.lost[:, cells], gap, self.approached.near[cells])

    def write_failures(self, window: Window) -> None:
        """Steps that shrink because a state has run out of depth are no fault of the model."""
        cells = window.cells
        stalled = np.isin(self.batch.status(cells), (Status.HISTORY_FULL, Status.COLLAPSED))
        stalled &= self.invasion.underflowed(cells).any(axis=0)
        self.verdicts.failed(cells[~stalled])
        self.verdicts.undecided(window[stalled], np.full(stalled.sum(), Reason.UNDERFLOW))

    def at_equilibrium(self, window: Window) -> np.ndarray:
        """Writes the cells that are bound for an equilibrium, and returns which they are."""
        batch = self.batch
        absent = batch.everywhere(self.invasion.absent(window))
        singular = self.lost_at_singularity(window, absent)
        settled = self.approached.settled(self.per_state(window), absent | singular)
        # A window shorter than the delay says nothing of what the history still holds.
        lag = batch.longest_lag[window.cells]
        cut_short = ~batch.alive(window.cells) & (window.end >= lag)
        settled &= (window.duration >= lag) | cut_short
        settled &= batch.status(window.cells) != Status.OUT_OF_BOUNDS
        if settled.any():
            settled &= self.way_is_smooth(window)
        cells = window.cells[settled]
        x = self.approached.equilibrium[:, cells]
        self.verdicts.steady(cells, batch.by_component(x))
        roots = self.approached.spectrum[cells]
        if singular.any():
            # The invasion exponents stand in for the roots that a singularity does not have.
            gone = (absent | singular)[:, settled]
            exponent = np.where(singular[:, settled], self.invasion.exponent[:, cells], np.nan)
            exponent = np.fmax.reduce(exponent, axis=0)
            others = np.where(
                gone.all(axis=0) | (exponent > roots.deciding.real), exponent, roots.deciding
            )
            roots.root = np.where(singular[:, settled].any(axis=0), others, roots.root)
        self.verdicts.equilibrium(cells, x, roots)
        return settled

    def lost_at_singularity(self, window: Window, absent: np.ndarray) -> np.ndarray:
        """(states, cells): lost in the last round, beside a denominator that then vanishes."""
        batch = self.batch
        lost = batch.everywhere(self.lost[:, window.cells] & window.rare)
        if not batch.program.ratios:
            return np.zeros_like(lost)
        lost &= batch.coordinates.nearest_edge(window.mean) == 0
        singular = batch.program.ratios.singular(lost | absent, batch.parameters[:, window.cells])
        return lost & singular.any(axis=0)

    def way_is_smooth(self, window: Window) -> np.ndarray:
        """Whether the theory of each cell's equilibrium holds as far out as its window."""
        return np.ones(len(window), bool)

    def find_lost(self, window: Window) -> np.ndarray:
        return self.invasion.lost(window)

    def per_state(self, window: Window) -> Window:
        """The window with one row per state."""
        return window

    def stands_still(self, window: Window) -> np.ndarray:
        """Writes the cells that have stopped where no root speaks for them, and returns which."""
        return np.zeros(len(window), bool)

    def keeps_moving(self, window: Window, movement: Movement, barred: np.ndarray) -> np.ndarray:
        """Writes the cells that never settle, and returns which they are."""
        cells = window.cells
        candidate = movement.candidate & ~barred
        if not candidate.any():
            return candidate
        roots = self.roots_where(window, candidate)
        verdict = self.cycles.verdict(window, movement, roots, self.approached.near[cells])
        verdict.moving &= candidate
        moving = self.holds(window, movement, verdict, roots)

        done = cells[moving]
        self.neutral[done] = ((roots.neutral | roots.continuum) & verdict.periodic)[moving]
        self.verdicts.equilibrium(done, self.surrounded.equilibrium[:, done], roots[moving])
        self.verdicts.moving(
            window[moving],
            self.lost[:, done],
            verdict.periodic[moving],
            verdict.converged[moving],
            roots[moving],
        )
        return moving

    def roots_where(self, window: Window, candidate: np.ndarray) -> Spectrum:
        """Those of the equilibrium that each candidate surrounds."""
        roots = Spectrum.unknown(len(window))
        lost = self.lost[:, window.cells[candidate]]
        roots[candidate] = self.surrounded.find(window[candidate], lost)
        return roots

    def holds(
        self, window: Window, movement: Movement, verdict: MovingVerdict, roots: Spectrum
    ) -> np.ndarray:
        """Of the cells that the verdict calls moving, those whose motion also attracts."""
        moving = verdict.moving.copy()
        # Where moves of the shortcut have measured the multiplier, it is known to attract.
        doubtful = ~movement.on_cycle & in_doubt(self.batch, window, roots)
        lingering = self.may_linger(window, roots)
        doubtful = (doubtful | lingering) & moving & verdict.periodic
        if doubtful.any():
            moving[doubtful] = self.attracts(window[doubtful], lingering[doubtful])
        return moving

    def may_linger(self, window: Window, roots: Spectrum) -> np.ndarray:
        """In a continuum of cycles, nothing brings a perturbed copy back, and nothing repels."""
        isolated = ~(roots.neutral | roots.continuum) & (window.returns_per_period > 0)
        if self.batch.layout.points > 1:
            return np.zeros(len(window), bool)
        return isolated & beside_invariant_set(self.batch, window, self.lost[:, window.cells])

    def may_be_solved(self, window: Window) -> np.ndarray:
        """Whether a cell has taken long over returns that nearly repeat."""
        cells = window.cells
        is_slow = self.batch.steps(cells) > STEPS_BEFORE_SOLVING
        accounted = window.accounts_for(self.lost[:, cells])
        return is_slow & (window.mismatch < SAME_RETURN) & accounted

    def solves_for_cycle(self, window: Window, moving: np.ndarray) -> np.ndarray:
        """Writes the slow cells whose cycle collocation settles, and returns which they are.

        It also improves on a verdict just written, if that has not converged.
        """
        cells = window.cells
        lost = self.lost[:, cells]
        wanted = self.may_be_solved(window) & (window.returns_per_period > 0)
        wanted &= (
            (self.solving_attempts[cells] < MOST_ATTEMPTS)
            | moving
            | self.schedule.out_of_budget(cells)
        )
        wanted &= ~self.verdicts.values["converged"][cells]
        wanted &= (window.returns_per_period <= MOST_RETURNS) & (self.batch.layout.points == 1)
        solved = np.zeros(len(cells), bool)
        for row in np.flatnonzero(wanted):
            self.batch.integrator.checkpoint()
            one = window[np.array([row])]
            self.solving_attempts[one.cells] += 1
            cycle = attracting_cycle(self.batch, one, lost[:, row])
            if cycle is None:
                continue
            solved[row] = True
            self.solved[int(cells[row])] = cycle
            one.low[:, 0] = cycle.low
            one.high[:, 0] = cycle.high
            one.mean[:, 0] = cycle.mean
            one.period[0] = cycle.period
            roots = self.surrounded.find(one, lost[:, [row]])
            yes = np.ones(1, bool)
            self.verdicts.equilibrium(one.cells, self.surrounded.equilibrium[:, one.cells], roots)
            self.verdicts.moving(one, lost[:, [row]], yes, yes, roots)
        return solved

    def attracts(self, window: Window, lingering: np.ndarray) -> np.ndarray:
        cells = window.cells
        schedule = self.schedule
        return attracts(
            self.batch,
            window,
            self.lost[:, cells],
            schedule.section[cells],
            schedule.returns[cells],
            schedule.tolerance[cells],
            lingering,
        )

    def reason_to_give_up(self, window: Window) -> np.ndarray:
        """The first that applies to each cell, or `Reason.NONE`."""
        cells = window.cells
        out_of_budget = self.schedule.out_of_budget(cells)
        marginal = self.approached.near[cells] & self.approached.spectrum[cells].neutral
        reasons = {
            Reason.UNDERFLOW: self.invasion.recovered(window),
            Reason.UNSTABLE_REST: self.approached.stuck[cells],
            Reason.ON_BOUNDARY: out_of_budget & marginal,
            Reason.T_MAX: self.schedule.out_of_time(cells),
            Reason.MAX_STEPS: out_of_budget,
        }
        return np.select(list(reasons.values()), list(reasons), Reason.NONE)

    def give_up(self, window: Window, reason: np.ndarray) -> None:
        cells = window.cells
        approached = self.approached
        self.verdicts.undecided(window, reason)
        far = window[~approached.near[cells]]
        if far:
            roots = self.surrounded.find(far, self.lost[:, far.cells])
            self.verdicts.equilibrium(far.cells, self.surrounded.equilibrium[:, far.cells], roots)
        near = cells[approached.near[cells]]
        self.verdicts.equilibrium(near, approached.equilibrium[:, near], approached.spectrum[near])

    def plan(self, window: Window, change: np.ndarray, wanders: np.ndarray) -> None:
        """Takes the shortcuts that it can, and sets up the next round."""
        cells = window.cells
        schedule = self.schedule
        wanders = wanders & np.isnan(self.shortcut.last_move[cells])
        moved = self.shortcut.advance(window, schedule.tolerance[cells], self.may_take_shortcut)
        moved |= self.correct_course(window)
        self.approached.forget(cells[moved])
        self.invasion.reseed(cells)
        amplitude = np.where(window.rare, 0, window.relative_amplitude)
        equilibrium = self.batch.by_component(self.approached.equilibrium[:, cells])
        centre = np.where(self.approached.near[cells], equilibrium, window.mean)
        schedule.choose_section(window, amplitude, centre)
        schedule.choose_length(window, moved, wanders)

        roots = self.approached.spectrum[cells]
        local = self.approached.near[cells] & ~roots.continuum & (self.batch.layout.points == 1)
        # Residents that wait for an invader have no small cycle that a tolerance must resolve.
        invaded = local & roots.unstable & (roots.deciding.imag == 0) & window.rare.any(axis=0)
        amplitude = np.where(invaded, 1, amplitude)
        schedule.choose_tolerance(window, amplitude, change, self.shortcut.floquet_gap(window))
        closing = local & roots.stable & (window.returns_per_period == 0)
        distance = self.approached.distances[:, cells].max(axis=0)
        schedule.hasten(window[closing], roots.deciding[closing], distance[closing])
        schedule.resolve_growth(cells, roots.deciding, local & roots.unstable)

    def correct_course(self, window: Window) -> np.ndarray:
        """Follows slow drifts, and restores conserved totals. Returns the cells that drifted."""
        drifted = follow_creep(self.batch, window)
        restore_totals(self.batch, window.cells)
        return drifted

    def may_take_shortcut(self, window: Window) -> np.ndarray:
        """Only around an isolated equilibrium, and where the amplitude is the one slow variable.

        An unexplained zero root is a conserved quantity that a move would change for good.
        """
        roots = self.surrounded.find(window, self.lost[:, window.cells] | window.rare)
        isolated = np.isfinite(roots.deciding.real) & ~roots.continuum
        return isolated & ~(in_doubt(self.batch, window, roots) & (roots.deciding.imag == 0))
