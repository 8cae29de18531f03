"""Evidence that a trajectory keeps moving: it converges to a cycle, or it never repeats."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.classify.returns import SAME_RETURN
from lagsweep.kernels.classify.schedule import MIN_RTOL, Schedule
from lagsweep.kernels.classify.window import LEAST_AMPLITUDE, Figures, Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.stability.spectrum import Spectrum

CYCLE_RTOL = 2e-5  # of the amplitude, in each of a period's figures: four digits hold
_LEAST_AMPLITUDE_IN_TOLERANCES = 2000  # a smaller one may be the integrator's own
_CHANGE_IN_TOLERANCES = 10  # likewise, for a change between rounds
# Just short of a period doubling, alternate arcs differ by an amount that dies out slowly. So what
# tells a period from a shorter one must itself hold, to this share.
_SEPARATION_HOLDS = 0.01
# The integrator's errors can close a long orbit where the equations are chaotic. So a longer period
# must hold into the next round, whose tolerance is tighter.
_MOST_RETURNS_AT_FIRST_SIGHT = 32
_LINEAR_RANGE = 1e-2  # of the amplitude: within it, the return map is taken to be linear
_RELAXATION_TIMES = 5  # leave exp(-5) of the first distance from the cycle
# Changes that are this small, and at least halve each round, add up to little more.
_SMALL_CHANGE = 0.02
_HALVED = 0.5
# The range of irregular motion is a sample, and holds if it shifts by less than this share of
# itself, in this many rounds, each with a few returns.
_RANGE_HOLDS = 0.2
_ROUNDS_HELD = 3
_SOME_RETURNS = 5
_NOT_ADDING_UP = 0.1
_LOOSEST_PERIOD = 10 * SAME_RETURN  # a mismatch up to which a period is reported, if unconverged
# A spiral that has had fewer of its equilibrium's e-folding times than this looks like a cycle.
_E_FOLDS = 2
# A state that moves on by this share of its own range each round, and by as much of its last move,
# is drifting. Errors of rounding, which may keep their sign too, stay under _ROUNDING of its size.
_ONWARD = 0.5
_ROUNDING = 1e-13
_LONG_RUN = 20_000  # steps: some hundreds of turns
# Irregular motion beside a stable equilibrium may be a transient, so it must last longer.
_LONG_RUN_BESIDE_STABLE = 300_000


@dataclass
class Cycle:
    """One that has been solved for. Each state's figures are in the model's units."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    period: float
    exponent: float  # log |mu|
    states_at: Callable[[np.ndarray], np.ndarray]  # phases in [0, 1) to (states, phases)


@dataclass
class Movement:
    """What a window says, per cell, before any equilibrium is looked for."""

    change: np.ndarray  # of a cycle's figures since the last round, relative to its amplitude
    wanders: np.ndarray  # that change is large, and has turned back
    on_cycle: np.ndarray  # the distance to go, mismatch/(1 - mu), is under CYCLE_RTOL
    limited_by_rounding: np.ndarray  # it is small, and no tolerance could show it to be smaller
    repeats: np.ndarray  # the figures have held
    contracting: np.ndarray  # they have not, but the changes are small and dying out
    irregular: np.ndarray  # the range has held, and the longest window shows no period
    out_of_budget: np.ndarray  # the budget is spent, and the motion is contracting or irregular
    barred: np.ndarray  # from a verdict: a state creeps one way, say, too slowly for the figures

    def __getitem__(self, cells: np.ndarray) -> "Movement":
        return Movement(*(values[cells] for values in vars(self).values()))

    @property
    def candidate(self) -> np.ndarray:
        cycle = self.on_cycle | self.limited_by_rounding | self.repeats
        return (cycle | self.irregular | self.out_of_budget) & ~self.barred


@dataclass
class MovingVerdict:
    moving: np.ndarray  # the trajectory never settles
    periodic: np.ndarray
    converged: np.ndarray  # its figures meet CYCLE_RTOL


class CycleEvidence:
    def __init__(self, batch: Batch, schedule: Schedule) -> None:
        self.batch = batch
        self.schedule = schedule
        shape = (batch.layout.observed, batch.n_cells)
        self.origin = np.zeros(batch.n_cells)  # from when each cell has been left to itself
        self.contraction = np.full(batch.n_cells, np.nan)  # towards a cycle, where it is measured
        # From the last window.
        self.low_level = np.full(shape, np.nan)
        self.high_level = np.full(shape, np.nan)
        self.centroid = np.full(shape, np.nan)
        self.period = np.full(batch.n_cells, np.nan)
        self.drift = np.full(shape, np.nan)  # of the centroid, since the window before that
        self.floor = np.full(shape, np.nan)
        self.ceiling = np.full(shape, np.nan)
        self.overall_mean = np.full(shape, np.nan)
        self.change = np.full(batch.n_cells, np.nan)
        self.rounds_held = np.zeros(batch.n_cells, int)

    @property
    def figures(self) -> Figures:
        return Figures(self.low_level, self.high_level, self.centroid, self.period)

    def floquet_gap(self, window: Window) -> np.ndarray:
        """(cells,): 1 - mu, for the Floquet multiplier mu nearest to one; NaN if it is unknown."""
        return self.contraction[window.cells] * window.period

    def weigh(self, window: Window, lost: np.ndarray, near_equilibrium: np.ndarray) -> Movement:
        """`lost` is (components, cells)."""
        cells = window.cells
        tolerance = self.schedule.tolerance[cells]
        amplitude = np.where(lost, 0, window.relative_amplitude).max(axis=0)
        above_noise = amplitude > _LEAST_AMPLITUDE_IN_TOLERANCES * tolerance
        accounted = window.accounts_for(lost)
        before = self.figures.map(lambda values: values[..., cells])
        change = window.distance(before, lost)
        drift = np.where(
            window.rare, 0, (window.centroid - before.centroid) / window.coordinate_unit
        )
        onward = (drift * self.drift[:, cells]).cumsum(axis=0)[-1]
        drifts = self._drifts(window, lost, drift)
        self.drift[:, cells] = drift

        # Either the figures held over a long stretch, or their drift projects to as little.
        projected = window.mismatch * (window.end / window.period)
        allowed = np.minimum(CYCLE_RTOL, _SEPARATION_HOLDS * window.separation)
        is_short = window.returns_per_period <= _MOST_RETURNS_AT_FIRST_SIGHT
        held = (change < allowed) | (accounted & is_short & (projected < allowed))
        # However small, a change that keeps its direction and grows is a departure.
        growing = change > np.maximum(self.change[cells], _CHANGE_IN_TOLERANCES * tolerance)
        held &= ~(growing & (onward > 0))
        gap = np.minimum(self.floquet_gap(window), 1)
        # NaN compares false, so a cycle whose multiplier is unknown is not held back.
        too_early = gap * (window.end - self.origin[cells]) < _RELAXATION_TIMES * window.period
        distance = np.where(accounted & (change < _LINEAR_RANGE), window.mismatch / gap, np.nan)
        contracting = (
            above_noise
            & accounted
            & (change < _SMALL_CHANGE)
            & (change < _HALVED * self.change[cells])
        )

        shift = self._shift(window, lost, amplitude)
        range_holds = above_noise & (window.n_returns >= _SOME_RETURNS) & (shift < _RANGE_HOLDS)
        self.rounds_held[cells] = np.where(range_holds, self.rounds_held[cells] + 1, 0)
        has_held = (self.rounds_held[cells] >= _ROUNDS_HELD) & accounted
        # Returns that nearly repeat are those of a drifting cycle if their mismatches add up, and
        # of a torus if they do not.
        summed = window.mismatch * window.duration / window.period
        no_period = has_held & (window.mismatch > SAME_RETURN) & ~(shift > _NOT_ADDING_UP * summed)

        self._remember(window, change)
        return Movement(
            change=change,
            wanders=(onward < 0) & ~(change < _SMALL_CHANGE),
            on_cycle=distance < CYCLE_RTOL,
            limited_by_rounding=(distance < _LINEAR_RANGE) & (tolerance <= MIN_RTOL),
            repeats=above_noise & held & (window.mismatch < SAME_RETURN) & ~too_early,
            contracting=contracting,
            irregular=no_period & self.schedule.long_enough(window),
            out_of_budget=self.schedule.out_of_budget(cells)
            & (contracting | (no_period & ~near_equilibrium)),
            barred=drifts,
        )

    def _drifts(self, window: Window, lost: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """Judges the states that take little part in the motion, each against its own range."""
        before = self.drift[:, window.cells]
        minor = ~lost & (window.relative_amplitude < window.least_amplitude(lost))
        least = np.maximum(_ONWARD * 2 * window.half_range / window.coordinate_unit, _ROUNDING)
        # In the first rounds a move is not yet known, and counts as a drift.
        moves = ~(np.abs(drift) <= least) & (window.half_range > 0)
        dying_out = drift / before < _ONWARD
        return (minor & moves & ~dying_out).any(axis=0)

    def verdict(
        self, window: Window, movement: Movement, roots: Spectrum, near_equilibrium: np.ndarray
    ) -> MovingVerdict:
        """`roots` are those of the equilibrium that each candidate surrounds."""
        steps = self.batch.steps(window.cells)
        long_run = steps > _LONG_RUN
        e_folds = np.abs(roots.deciding.real) * (window.end - self.origin[window.cells])
        # With no equilibrium the e-folds are NaN, and there is no spiral to wait for.
        outlasts_spiral = np.where(
            roots.neutral | roots.continuum, long_run, ~(e_folds <= _E_FOLDS)
        )
        no_spiral = outlasts_spiral | (long_run & ~near_equilibrium)
        converged = movement.on_cycle | (movement.repeats & no_spiral)

        trial = np.where(roots.stable, _LONG_RUN_BESIDE_STABLE, _LONG_RUN)
        irregular = movement.irregular & outlasts_spiral & (steps > trial)
        # With no budget left, motion that has held is taken as it is, but not as converged.
        not_settling_here = roots.unstable | (movement.contracting & outlasts_spiral)
        moving = converged | movement.limited_by_rounding | irregular
        moving |= movement.out_of_budget & not_settling_here
        nearly_periodic = (window.mismatch < _LOOSEST_PERIOD) & ~movement.irregular
        return MovingVerdict(moving, converged | nearly_periodic, converged)

    def _shift(self, window: Window, lost: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
        """The largest move of a whole window's range or mean since the last, over that range."""
        cells = window.cells
        width = np.where(lost, np.inf, window.ceiling - window.floor)
        width = np.maximum(width, LEAST_AMPLITUDE * np.minimum(amplitude, 1) * np.abs(window.mean))
        moves = [
            window.ceiling - self.ceiling[:, cells],
            window.floor - self.floor[:, cells],
            window.overall_mean - self.overall_mean[:, cells],
        ]
        return (np.abs(np.stack(moves)) / width).max(axis=(0, 1))

    def _remember(self, window: Window, change: np.ndarray) -> None:
        cells = window.cells
        for kept, values in zip(self.figures, window.figures, strict=True):
            kept[..., cells] = values
        self.floor[:, cells] = window.floor
        self.ceiling[:, cells] = window.ceiling
        self.overall_mean[:, cells] = window.overall_mean
        self.change[cells] = change
