"""Observes a window, and finds the period in its returns to a Poincare section."""

from operator import itemgetter

import numpy as np

from lagsweep.kernels.classify.averages import FEWEST_ARCS, Returns, averages
from lagsweep.kernels.classify.window import Figures, Window, joined, summarise
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.observation import Arcs, Observation, Section

FEWEST_RETURNS = 5  # four arcs, which give three comparisons
# Periods of up to this many returns are each tried on the last few arcs. Longer ones are sought
# only in a long window, and must hold over the whole of its second half.
_SHORT_PERIOD = 32
LONG_WINDOW = 4 * _SHORT_PERIOD + 1
# On a torus, some shift among so many comes back within SAME_RETURN by chance. So a long period
# must repeat far better than that, unless pauses cut it into bursts.
_EXACT_RETURN = 1e-6
_PAUSE = 5  # times the median arc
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
    "centroid",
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
    section = section.after(batch.time(cells))
    parts = []
    order = []
    for count in np.unique(returns).tolist():
        group = np.flatnonzero(returns == count)
        most = max(1, _MOST_FIGURES // (count * batch.layout.observed))
        for rows in np.array_split(group, -(-len(group) // most)):
            seen = batch.observe(cells[rows], section[rows], count, steps[rows], t_stop[rows])
            times, arcs = seen.returns()
            _unwind(batch, seen, times, arcs)
            window = _whole_window(batch, cells[rows], seen, arcs, section.component[rows])
            # A window that ends short of its returns is searched with as many as a shorter wants.
            usable = 2 ** np.log2(np.maximum(seen.n_returns - 1, 1)).astype(int)
            for n_arcs in np.unique(usable[seen.n_returns >= FEWEST_RETURNS]).tolist():
                some = np.flatnonzero(usable == n_arcs)
                last = seen.n_returns[some] - np.arange(n_arcs + 1, 0, -1)[:, None]
                # The first arc began with the window, not with a return.
                between = arcs.map(itemgetter((slice(None), last[1:], some)))
                durations = np.diff(times[last, some], axis=0)
                if n_arcs >= FEWEST_ARCS and batch.mesh.points == 1:
                    found = averages(batch, window[some], Returns(durations, between))
                    for name, values in vars(found).items():
                        getattr(window, name)[..., some] = values
                _find_period(batch, window, some, durations, between, seen.tail)
            parts.append(window)
            order.append(rows)
    return parts[0] if len(parts) == 1 else joined(parts)[np.argsort(np.concatenate(order))]


def _unwind(batch: Batch, seen: Observation, times: np.ndarray, arcs: Arcs) -> None:
    """Changes the arcs and the tail of each angle that goes all the way round in the window.

    It then spans -pi to pi, and one arc differs from another by the sine of its mean.
    """
    reached = np.arange(len(times))[:, None] < seen.n_returns
    durations = np.diff(times, axis=0, prepend=seen.start[None])
    tail = seen.tail
    for i in batch.coordinates.angles:
        low = np.minimum(np.where(reached, arcs.low[i], np.inf).min(axis=0), tail.low[i])
        high = np.maximum(np.where(reached, arcs.high[i], -np.inf).max(axis=0), tail.high[i])
        turning = high - low >= Control.FULL_TURN
        arcs.moment[i][:, turning] = (durations * np.sin(arcs.moment[i] / durations))[:, turning]
        tail.moment[i][turning] = 0
        for part in (arcs, tail):
            part.low[i][..., turning] = -np.pi
            part.high[i][..., turning] = np.pi
            part.area[i][..., turning] = 0


def _merged(arcs: Arcs, chosen: np.ndarray) -> Arcs:
    """The figures of the `chosen` arcs, (arcs, cells), together. Sums go in order."""
    return Arcs(
        low=np.where(chosen, arcs.low, np.inf).min(axis=1),
        high=np.where(chosen, arcs.high, -np.inf).max(axis=1),
        area=np.where(chosen, arcs.area, 0).cumsum(axis=1)[:, -1],
        moment=np.where(chosen, arcs.moment, 0).cumsum(axis=1)[:, -1],
    )


def _whole_window(
    batch: Batch, cells: np.ndarray, seen: Observation, arcs: Arcs, section: np.ndarray
) -> Window:
    head = _merged(arcs, np.arange(arcs.low.shape[1])[:, None] < seen.n_returns)
    tail = seen.tail
    whole = Arcs(
        low=np.minimum(head.low, tail.low),
        high=np.maximum(head.high, tail.high),
        area=head.area + tail.area,
        moment=head.moment + tail.moment,
    )
    duration = seen.end - seen.start
    return summarise(batch, cells, (seen.start, seen.end), whole, duration, section, seen.n_returns)


def _find_period(
    batch: Batch, window: Window, rows: np.ndarray, durations: np.ndarray, arcs: Arcs, tail: Arcs
) -> None:
    """Fills in the periodic figures of `rows`, from the arcs between their returns."""
    levels = batch.coordinates.levels
    part = window[rows]
    figures = Figures(levels(arcs.low), levels(arcs.high), arcs.moment / durations, durations)
    per_period, mismatch, separation = _short_period(part, figures)
    if len(durations) >= LONG_WINDOW - 1:
        pauses = (durations > _PAUSE * np.median(durations, axis=0)).sum(axis=0)
        window.n_pauses[rows] = part.n_pauses[:] = pauses
        short = per_period
        per_period, mismatch, short_mismatch = _long_period(part, figures, short)
        separation = np.where(per_period == short, separation, short_mismatch)
    last_period = np.arange(len(durations))[::-1, None] < per_period
    period = np.where(last_period, durations, 0).cumsum(axis=0)[-1]
    cycle = _merged(arcs, last_period)

    # The window may have run on after its last return, to outlast the delay.
    above = np.maximum(levels(tail.high[:, rows]) - levels(cycle.high), 0)
    below = np.minimum(levels(tail.low[:, rows]) - levels(cycle.low), 0)
    contained = part.relative_change(above, below, part.rare) < _OVERSHOOT
    repeats = (mismatch < _SIMILAR_RETURN) & contained

    last = summarise(
        batch, part.cells, (part.start, part.end), cycle, period, part.section, per_period
    )
    last.returns_per_period = per_period
    last.period = period
    amplitudes = (figures.high_level - figures.low_level)[part.section, :, np.arange(len(rows))].T
    last.amplitude_rate = np.where(per_period == 1, _gain_per_return(amplitudes) / period, np.nan)
    span = np.where(repeats, per_period, len(durations) // 2)
    later, earlier = (_centroid(arcs, durations, k * span, (k + 1) * span) for k in (0, 1))
    window.trend[:, rows] = levels(later) - levels(earlier)
    window.last_levels[..., rows] = levels(figures.centroid[:, -3:]).swapaxes(0, 1)
    window.mismatch[rows] = mismatch
    window.separation[rows] = separation
    for name in _PERIODIC_FIGURES:
        getattr(window, name)[..., rows[repeats]] = getattr(last, name)[..., repeats]


def _centroid(
    arcs: Arcs, durations: np.ndarray, nearest: np.ndarray, beyond: np.ndarray
) -> np.ndarray:
    """The time average over a run of arcs, which are counted back from the last."""
    age = np.arange(len(durations))[::-1, None]
    chosen = (age >= nearest) & (age < beyond)
    return _merged(arcs, chosen).moment / np.where(chosen, durations, 0).cumsum(axis=0)[-1]


def _short_period(window: Window, arcs: Figures) -> tuple[np.ndarray, ...]:
    """The least n for which arc k + n repeats arc k, its mismatch, and the best smaller n's.

    The mismatch is the largest distance between their figures, over the last two periods.
    """
    n_arcs = len(arcs.duration)

    def mismatch(shift: int) -> np.ndarray:
        first = max(shift, n_arcs - max(_FEWEST_COMPARED, 2 * shift))
        later = arcs.map(lambda values: values[..., first:, :])
        earlier = arcs.map(lambda values: values[..., first - shift : -shift, :])
        return window.distance(earlier, window.rare, later).max(axis=0)

    least = np.ones(len(window), int)
    best = mismatch(1)
    separation = np.full(len(window), np.inf)
    for shift in range(2, min(_SHORT_PERIOD, n_arcs // 2) + 1):
        if not (best > SAME_RETURN).any():
            break
        error = mismatch(shift)
        better = (best > SAME_RETURN) & (error < _FAR_BETTER * best)
        least[better] = shift
        separation[better] = best[better]
        best[better] = error[better]
    return least, best, separation


def _long_period(window: Window, arcs: Figures, short: np.ndarray) -> tuple[np.ndarray, ...]:
    """As `_short_period`, over the window's second half, with any n up to half the window.

    Within a burst one spike is much like the next, so shifts are screened on the arcs that stand
    out: the longest and the shortest.
    """
    half = len(arcs.duration) // 2
    cells = np.arange(len(window))
    second_half = np.arange(half, 2 * half)[:, None]

    def distance(later: np.ndarray, shift: np.ndarray) -> np.ndarray:
        own = arcs.map(lambda values: values[..., later + 0 * shift, cells])
        other = arcs.map(lambda values: values[..., later - shift, cells])
        return window.distance(other, window.rare, own)

    shifts = np.arange(1, half + 1)[:, None]
    recent = arcs.duration[half:]
    landmarks = (
        half + recent.argmax(axis=0),
        half + recent.argmin(axis=0),
        2 * half - 1 + 0 * cells,
    )
    screened = np.max([distance(landmark[None], shifts) for landmark in landmarks], axis=0)
    repeats = screened < SAME_RETURN
    long = 1 + np.where(repeats.any(axis=0), repeats.argmax(axis=0), screened.argmin(axis=0))

    short_mismatch = distance(second_half, short).max(axis=0)
    long_mismatch = distance(second_half, long).max(axis=0)
    better = (short_mismatch > SAME_RETURN) & (long_mismatch < _FAR_BETTER * short_mismatch)
    exact = long_mismatch < _EXACT_RETURN
    better &= exact | (long <= _SHORT_PERIOD) | (window.n_pauses > 0)
    return (
        np.where(better, long, short),
        np.where(better, long_mismatch, short_mismatch),
        short_mismatch,
    )


def _gain_per_return(amplitudes: np.ndarray) -> np.ndarray:
    """The mean of the last three log(a_k+1/a_k), from (arcs, cells); NaN unless they agree."""
    logs = np.log(amplitudes)
    gains = np.diff(logs, axis=0)[-_FEWEST_COMPARED:]
    gain = (logs[-1] - logs[-1 - _FEWEST_COMPARED]) / _FEWEST_COMPARED
    even = np.abs(gains - gain).max(axis=0) < _EVEN_GROWTH * np.abs(gain)
    return np.where(even, gain, np.nan)
