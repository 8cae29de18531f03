"""Observes a window, and finds the period in its returns to a Poincare section."""

import numpy as np

from lagsweep.kernels.classify.window import Window, joined, summarise
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.observation import Arcs, Observation, Section

MOST_RETURNS_PER_PERIOD = 32  # five doublings; the rest of a cascade is too narrow to sample
MOST_RETURNS = 4 * MOST_RETURNS_PER_PERIOD + 1
# Returns that agree this well, relative to the amplitude, count as the same point of a cycle.
SAME_RETURN = 1e-4
_SIMILAR_RETURN = 2e-2  # near enough for a period to mean something, while it still drifts
_FAR_BETTER = 0.1  # a longer period must fit this much better, since a slow drift fits any
_FEWEST_COMPARED = 3  # arcs, so that one chance agreement is not a period
_OVERSHOOT = 0.1  # of the amplitude: more, after the last return, shows a longer cycle
_EVEN_GROWTH = 0.25  # how far the last gains in amplitude may differ, and still give one rate
_MOST_FIGURES = 2**21  # returns times components in one observation, to bound memory

_PERIODIC_FIGURES = (
    "low", "high", "mean", "low_level", "high_level", "middle", "half_range",
    "returns_per_period", "period", "amplitude_rate",
)  # fmt: skip


def observe_window(
    batch: Batch,
    cells: np.ndarray,
    section: Section,
    returns: np.ndarray,
    steps: np.ndarray,
    t_stop: np.ndarray,
) -> Window:
    """Watches each cell for its `returns` or its `steps`, and at least its longest delay."""
    parts = []
    order = []
    for count in np.unique(returns).tolist():
        group = np.flatnonzero(returns == count)
        most = max(1, _MOST_FIGURES // (count * batch.layout.observed))
        for rows in np.array_split(group, -(-len(group) // most)):
            seen = batch.observe(cells[rows], section[rows], count, steps[rows], t_stop[rows])
            window = _whole_window(batch, cells[rows], seen, section.component[rows])
            full = np.flatnonzero(seen.n_returns == count)
            if full.size:
                _find_period(batch, window, seen, full)
            parts.append(window)
            order.append(rows)
    return parts[0] if len(parts) == 1 else joined(parts)[np.argsort(np.concatenate(order))]


def _whole_window(
    batch: Batch, cells: np.ndarray, seen: Observation, section: np.ndarray
) -> Window:
    whole = Arcs(seen.tail.low.copy(), seen.tail.high.copy(), seen.tail.area.copy())
    for index in range(seen.n_returns.max()):
        rows = np.flatnonzero(seen.n_returns > index)
        _, arc = seen.returns(rows, index)
        whole.low[:, rows] = np.minimum(whole.low[:, rows], arc.low)
        whole.high[:, rows] = np.maximum(whole.high[:, rows], arc.high)
        whole.area[:, rows] += arc.area
    duration = seen.end - seen.start
    mean = np.where(duration > 0, whole.area / duration, batch.plain(seen.first, cells))
    return summarise(batch, cells, (seen.start, seen.end), whole, mean, section, seen.n_returns)


def _find_period(batch: Batch, window: Window, seen: Observation, rows: np.ndarray) -> None:
    """Fills in the periodic figures of `rows`, which have all their returns."""
    levels = batch.coordinates.levels
    part = window[rows]
    times, arcs = seen.returns(rows, slice(None))
    durations = np.diff(times, axis=0)
    arcs = Arcs(arcs.low[:, 1:], arcs.high[:, 1:], arcs.area[:, 1:])
    low_levels = levels(arcs.low)
    high_levels = levels(arcs.high)
    per_period, mismatch = _least_shift(part, durations, low_levels, high_levels)
    period, cycle = _last_period(durations, arcs, per_period)

    # The window may have run on after its last return, to outlast the delay.
    above = np.maximum(levels(seen.tail.high[:, rows]) - levels(cycle.high), 0)
    below = np.minimum(levels(seen.tail.low[:, rows]) - levels(cycle.low), 0)
    contained = part.relative_change(above, below, part.rare) < _OVERSHOOT
    repeats = (mismatch < _SIMILAR_RETURN) & contained

    mean = cycle.area / period
    last = summarise(
        batch, part.cells, (part.start, part.end), cycle, mean, part.section, per_period
    )
    last.returns_per_period = per_period
    last.period = period
    amplitudes = (high_levels - low_levels)[part.section, :, np.arange(len(rows))].T
    last.amplitude_rate = np.where(per_period == 1, _gain_per_return(amplitudes) / period, np.nan)
    window.mismatch[rows] = mismatch
    for name in _PERIODIC_FIGURES:
        getattr(window, name)[..., rows[repeats]] = getattr(last, name)[..., repeats]


def _least_shift(
    window: Window, durations: np.ndarray, low_levels: np.ndarray, high_levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least n for which arc k + n repeats arc k, and their mismatch: (cells,) each.

    The mismatch is the largest relative change, over the last two periods, in an arc's duration
    or extremes. Durations are (arcs, cells), and levels (components, arcs, cells).
    """

    def mismatch(shift: int) -> np.ndarray:
        recent = slice(-max(_FEWEST_COMPARED, 2 * shift), None)
        time = np.abs(durations[shift:] / durations[:-shift] - 1)[recent]
        high = (high_levels[:, shift:] - high_levels[:, :-shift])[:, recent]
        low = (low_levels[:, shift:] - low_levels[:, :-shift])[:, recent]
        return np.maximum(time, window.relative_change(high, low, window.rare)).max(axis=0)

    least = np.ones(len(window), int)
    best = mismatch(1)
    for shift in range(2, min(MOST_RETURNS_PER_PERIOD, len(durations) // 2) + 1):
        error = mismatch(shift)
        better = (best > SAME_RETURN) & (error < _FAR_BETTER * best)
        least[better] = shift
        best[better] = error[better]
    return least, best


def _last_period(
    durations: np.ndarray, arcs: Arcs, per_period: np.ndarray
) -> tuple[np.ndarray, Arcs]:
    """The duration and the figures of each cell's last `per_period` arcs together."""
    within = np.arange(len(durations))[::-1, None] < per_period
    low = np.where(within, arcs.low, np.inf).min(axis=1)
    high = np.where(within, arcs.high, -np.inf).max(axis=1)
    period = np.zeros(len(per_period))
    area = np.zeros_like(low)
    for index in range(-per_period.max(), 0):
        period += durations[index] * within[index]
        area += arcs.area[:, index] * within[index]
    return period, Arcs(low, high, area)


def _gain_per_return(amplitudes: np.ndarray) -> np.ndarray:
    """The mean of the last three log(a_k+1/a_k), from (arcs, cells); NaN unless they agree."""
    logs = np.log(amplitudes)
    gains = np.diff(logs, axis=0)[-_FEWEST_COMPARED:]
    gain = (logs[-1] - logs[-1 - _FEWEST_COMPARED]) / _FEWEST_COMPARED
    even = np.abs(gains - gain).max(axis=0) < _EVEN_GROWTH * np.abs(gain)
    return np.where(even, gain, np.nan)
