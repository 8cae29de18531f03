"""Solves for a cycle that attracts too weakly to be waited for, as beside a fold of cycles.

Collocation corrects the trajectory's last period to a true cycle, with its Floquet multipliers.
That a stable cycle exists says nothing of one history, so the trajectory must also be within its
linear range, and move towards it as the leading multiplier mu says:

    distance after n periods = |mu|^n * distance, or less.
"""

from functools import partial

import numpy as np

from lagsweep.kernels.classify.cycles import CYCLE_RTOL, Cycle
from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.returns import SAME_RETURN
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.observation import Section

# By then waiting has cost about as much as solving does, which is some tens of milliseconds.
_STEPS_BEFORE_SOLVING = 150_000
_MOST_ATTEMPTS = 3
_MOST_RETURNS = 16  # in a period, which the samples must resolve
_SAMPLES = 8193  # over one period
_NEAR = 0.02  # of the amplitude
# The drift is at least this share of the linear prediction. Halfway to an unstable cycle, and so
# to the edge of the basin, it would be half.
_AS_PREDICTED = 0.6
_RTOL = 1e-11  # of the copy whose drift is measured
_DRIFT_PERIODS = 64
_LEAST_GAP = 1e-7  # 1 - |mu|: the collocation gives a multiplier no better


class Collocation(Part):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self.attempts = np.zeros(self.batch.n_cells, int)

    def may_help(self, window: Window) -> np.ndarray:
        """Whether a cell has taken long over returns that nearly repeat."""
        is_slow = self.batch.steps(window.cells) > _STEPS_BEFORE_SOLVING
        accounted = window.accounts_for(self.evidence.lost[:, window.cells])
        return is_slow & (window.mismatch < SAME_RETURN) & accounted

    def solves(self, window: Window, moving: np.ndarray) -> np.ndarray:
        evidence = self.evidence
        cells = window.cells
        is_last_chance = moving | evidence.schedule.out_of_budget(cells)
        wanted = self.may_help(window) & ~evidence.verdicts.values["converged"][cells]
        wanted &= (window.returns_per_period > 0) & (window.returns_per_period <= _MOST_RETURNS)
        wanted &= (self.attempts[cells] < _MOST_ATTEMPTS) | is_last_chance
        solved = super().solves(window, moving)
        for row in np.flatnonzero(wanted):
            self.batch.integrator.checkpoint()
            one = window[np.array([row])]
            lost = evidence.lost[:, one.cells]
            self.attempts[one.cells] += 1
            if cycle := attracting_cycle(self.batch, one, lost[:, 0]):
                solved[row] = True
                evidence.solved[int(cells[row])] = cycle
                one.low[:, 0] = cycle.low
                one.high[:, 0] = cycle.high
                one.mean[:, 0] = cycle.mean
                one.period[0] = cycle.period
                yes = np.ones(1, bool)
                evidence.verdicts.moving(one, lost, yes, yes, evidence.write_surroundings(one))
        return solved


def attracting_cycle(batch: Batch, window: Window, lost: np.ndarray) -> Cycle | None:
    """The one that a window's only cell is bound for, if that can be shown. `lost` is (states,).

    Arcs that nearly repeat sooner may be circling a shorter cycle, so that is tried first.
    """
    copy = batch.fork(window.cells, batch.integrator)
    copy.set_tolerance(np.arange(1), _RTOL)
    returns = int(window.returns_per_period[0])
    most_turns = returns if window.separation[0] < _NEAR else 1
    for turns in (n for n in range(most_turns, 0, -1) if returns % n == 0):
        cycle = _stable_cycle(copy, float(window.period[0]) / turns, lost)
        if cycle is not None:
            return cycle if _is_drawn_to(copy, cycle, turns) else None
    return None


def _stable_cycle(copy: Batch, period: float, lost: np.ndarray) -> Cycle | None:
    """By collocation, from the copy's next stretch of this length."""
    # Slow to import, and seldom needed.
    from lagsweep.kernels.stability.continuation.family import Axis, Family
    from lagsweep.kernels.stability.continuation.matrices import Unsolved
    from lagsweep.kernels.stability.continuation.switching import from_samples

    only = np.arange(1)
    phases = np.linspace(0, 1, _SAMPLES)
    x = copy.sample(only, copy.time(only) + period * (1 + phases))[:, 0]

    def parameters(values: np.ndarray) -> np.ndarray:
        return np.repeat(copy.parameters, values.shape[1], axis=1)

    size = np.where(lost, copy.peak(only)[:, 0], np.abs(x).max(axis=1))
    # The family's one axis moves no parameter.
    axis = Axis(np.array([1.0, 2.0]))
    family = Family(copy.program, (axis,), parameters, np.where(size > 0, size, 1))
    held = np.where(lost, family.edges(x.mean(axis=1)), np.nan)
    try:
        point = from_samples(family, axis.values[:1], period, x, held)
    except Unsolved:
        return None
    spectrum = point.spectrum
    if spectrum is None or not (spectrum.complete and spectrum.real_part(0) < -_LEAST_GAP):
        return None
    low, high = point.extremes
    states_at = partial(point.system.states_at, point.u)
    mean = states_at(phases[:-1]).mean(axis=1)
    return Cycle(low, high, mean, point.period, spectrum.real_part(0), states_at)


def _is_drawn_to(copy: Batch, cycle: Cycle, turns: int) -> bool:
    """Whether the copy's distance from the cycle, over so many turns, shrinks as mu says."""
    moving = cycle.high > cycle.low
    only = np.arange(1)
    no_section = Section(np.zeros(1, int), np.full(1, np.nan))

    def distance() -> float:
        stop = copy.time(only) + 2 * turns * cycle.period
        seen = copy.observe(only, no_section, 1, np.inf, stop).tail
        low, high = np.sort([copy.plain(seen.low, only), copy.plain(seen.high, only)], axis=0)[
            ..., 0
        ]
        apart = np.maximum(np.abs(high - cycle.high), np.abs(low - cycle.low))
        return float((apart / (cycle.high - cycle.low))[moving].max(initial=0))

    start = copy.time(only)
    before = distance()
    if not before < _NEAR:
        return False
    copy.advance(only, t_stop=start + _DRIFT_PERIODS * turns * cycle.period)
    after = distance()
    ratio = (1 - after / before) / -np.expm1(_DRIFT_PERIODS * turns * cycle.exponent)
    return bool(max(before, after) < CYCLE_RTOL or ratio > _AS_PREDICTED)
