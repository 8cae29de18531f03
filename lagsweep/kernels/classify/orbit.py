"""Solves for a cycle that attracts too weakly to be waited for, as beside a fold of cycles.

Collocation corrects the trajectory's last period to a true cycle, with its Floquet multipliers.
That a stable cycle exists says nothing of one history, so the trajectory must also be within its
linear range, and move towards it as the leading multiplier mu says:

    distance after n periods = |mu|^n * distance.
"""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.classify.cycles import CYCLE_RTOL
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.observation import Section

# By then waiting has cost about as much as solving does, which is some tens of milliseconds.
STEPS_BEFORE_SOLVING = 150_000
MOST_ATTEMPTS = 3
_SAMPLES = 8193  # over one period
_NEAR = 0.02  # of the amplitude
# The drift is this near to the linear prediction, as a ratio. Halfway to an unstable cycle or to
# the edge of the basin, it would be half.
_AS_PREDICTED = (0.6, 1.6)
_RTOL = 1e-11  # of the copy whose drift is measured
_DRIFT_PERIODS = 64
_LEAST_GAP = 1e-7  # 1 - |mu|: the collocation gives a multiplier no better


@dataclass
class Cycle:
    """Each state's figures, in the model's units."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    period: float


def attracting_cycle(batch: Batch, window: Window, lost: np.ndarray) -> Cycle | None:
    """The one that a window's only cell is bound for, if that can be shown. `lost` is (states,)."""
    # Slow to import, and seldom needed.
    from lagsweep.kernels.stability.continuation.family import Axis, Family
    from lagsweep.kernels.stability.continuation.matrices import Unsolved
    from lagsweep.kernels.stability.continuation.switching import from_samples

    only = np.arange(1)
    period = float(window.period[0])
    copy = batch.fork(window.cells, batch.integrator)
    copy.set_tolerance(only, _RTOL)
    phases = np.linspace(0, 1, _SAMPLES)
    x = copy.sample(only, copy.time(only) + period * (1 + phases))[:, 0]

    def parameters(values: np.ndarray) -> np.ndarray:
        return np.repeat(copy.parameters, values.shape[1], axis=1)

    # The family's one axis moves no parameter.
    size = np.abs(x).max(axis=1)
    typical = np.where(lost | (size == 0), np.maximum(batch.peak(window.cells)[:, 0], 1), size)
    family = Family(batch.program, (Axis(np.array([1.0, 2.0])),), parameters, typical)
    held = np.where(lost, family.edges(window.mean[:, 0]), np.nan)
    try:
        point = from_samples(family, np.array([1.5]), period, x, held)
    except Unsolved:
        return None
    spectrum = point.spectrum
    if spectrum is None or not spectrum.complete or not len(spectrum.exponents):
        return None
    # The lost states' own exponents are among these, and must be negative too.
    exponent = spectrum.real_part(0)
    if not (spectrum.stable and exponent < -_LEAST_GAP):
        return None

    low, high = point.extremes
    mean = point.system.states_at(point.u, phases[:-1]).mean(axis=1)
    cycle = Cycle(low, high, mean, point.period)
    return cycle if _is_drawn_to(copy, cycle, exponent, ~lost & (high > low)) else None


def _is_drawn_to(copy: Batch, cycle: Cycle, exponent: float, moving: np.ndarray) -> bool:
    """Whether the copy's distance from the cycle shrinks by exp(exponent) a period."""
    only = np.arange(1)
    no_section = Section(np.zeros(1, int), np.full(1, np.nan))

    def distance() -> float:
        stop = copy.time(only) + 2 * cycle.period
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
    copy.advance(only, t_stop=start + _DRIFT_PERIODS * cycle.period)
    after = distance()
    ratio = (1 - after / before) / -np.expm1(_DRIFT_PERIODS * exponent)
    return bool(max(before, after) < CYCLE_RTOL or _AS_PREDICTED[0] < ratio < _AS_PREDICTED[1])
