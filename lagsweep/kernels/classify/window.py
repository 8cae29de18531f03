"""A stretch of each cell's path, summarised for the judge."""

from dataclasses import dataclass, fields

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Control, Mode

LONGEST_PATTERN = 32  # returns to the section within one period
MOST_RETURNS = 4 * LONGEST_PATTERN + 1
# Returns that agree this well, relative to the swing, count as the same point of a cycle.
SAME_RETURN = 1e-4
SIMILAR_RETURN = 2e-2
RARE = 1e-6  # of the state's peak


@dataclass
class Window:
    """Arrays end in the cell; those of a state begin with the component.

    Levels are logarithms for states with an edge, so that troughs compare at any depth.
    """

    cells: np.ndarray
    start: np.ndarray
    end: np.ndarray
    low: np.ndarray  # over the last period if there is one, else the whole window
    high: np.ndarray
    mean: np.ndarray
    bottom: np.ndarray  # low and high as levels
    top: np.ndarray
    middle: np.ndarray  # halfway between, in the kernel's coordinates
    reach: np.ndarray  # and half the distance
    floor: np.ndarray  # over the whole window, in the model's units
    ceiling: np.ndarray
    unit: np.ndarray  # the change of level that counts as order one
    rare: np.ndarray  # so near an edge that it no longer acts on the others
    section: np.ndarray  # the component whose crossings cut the path
    n_returns: np.ndarray
    pattern: np.ndarray  # returns per period; zero if they do not repeat
    period: np.ndarray
    mismatch: np.ndarray  # how far one period's figures are from the last one's
    widening: np.ndarray  # d log(swing)/dt of the section's component; NaN unless steady

    @property
    def swing(self) -> np.ndarray:
        return (self.top - self.bottom) / self.unit

    @property
    def section_swing(self) -> np.ndarray:
        return self.swing[self.section, np.arange(len(self.cells))]

    def __getitem__(self, index: np.ndarray) -> "Window":
        if index.dtype == bool:
            if index.all():
                return self
            index = np.flatnonzero(index)
        return Window(*(getattr(self, field.name).take(index, -1) for field in fields(self)))


def difference(
    top: np.ndarray, bottom: np.ndarray, window: Window, ignored: np.ndarray
) -> np.ndarray:
    """The size of changes to each state's top and bottom, relative to its swing."""
    swing = np.where(ignored, 0, window.swing)
    swing = np.maximum(swing, 0.03 * np.minimum(swing.max(axis=0), 1)) * window.unit
    if top.ndim == 3:
        swing, ignored, unit = swing[:, None], ignored[:, None], window.unit[:, None]
    else:
        unit = window.unit
    change = np.maximum(np.abs(top) / np.minimum(swing, unit), np.abs(bottom) / swing)
    return np.where(ignored, 0, change).max(axis=0)


def observe(
    batch: Batch, cells: np.ndarray, steps: np.ndarray, returns: np.ndarray, t_stop: np.ndarray
) -> Window:
    """Watches for `steps` or `returns`, and at least as long as the longest delay."""
    parts, order = [], []
    for count in np.unique(returns):
        group = np.flatnonzero(returns == count)
        most = max(1, 2**21 // (int(count) * batch.program.layout.observed))
        for piece in np.array_split(group, -(-len(group) // most)):
            parts.append(_observe(batch, cells[piece], steps[piece], int(count), t_stop[piece]))
            order.append(piece)
    if len(parts) == 1:
        return parts[0]
    joined = (np.concatenate([getattr(p, f.name) for p in parts], axis=-1) for f in fields(Window))
    return Window(*joined)[np.argsort(np.concatenate(order))]


def _observe(
    batch: Batch, cells: np.ndarray, steps: np.ndarray, count: int, t_stop: np.ndarray
) -> Window:
    cell, n = batch.cell, batch.program.layout.observed
    start, now = cell.t[cells], cell.y[:n, cells]
    cell.low[:, cells], cell.high[:, cells], cell.area[:, cells] = now, now, 0
    output = np.empty((len(cells), count, 1 + 3 * n))
    t_min = start + batch.longest_lag[cells]
    batch.run(cells, steps, t_min, t_stop, Mode.OBSERVE, output)
    end, n_returns = cell.t[cells], cell.n_written[cells].astype(int)

    low, high, area = cell.low[:, cells], cell.high[:, cells], cell.area[:, cells]
    tail = (low.copy(), high.copy())
    for index in range(n_returns.max()):
        rows = np.flatnonzero(n_returns > index)
        piece = output[rows, index].T
        low[:, rows] = np.minimum(low[:, rows], piece[1 : 1 + n])
        high[:, rows] = np.maximum(high[:, rows], piece[1 + n : 1 + 2 * n])
        area[:, rows] += piece[1 + 2 * n :]
    mean = np.where(end > start, area / (end - start), batch.plain(now, cells))
    window = _summary(batch, cells, start, end, low, high, mean, n_returns)

    if (full := np.flatnonzero(n_returns == count)).size:
        # The first piece began with the window, not with a return.
        pieces = np.ascontiguousarray(output[full].transpose(2, 1, 0))
        _find_period(batch, window, full, pieces, (tail[0][:, full], tail[1][:, full]))
    return window


def _summary(
    batch: Batch,
    cells: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    mean: np.ndarray,
    n_returns: np.ndarray,
) -> Window:
    coordinates = batch.coordinates
    ends = batch.plain(low, cells), batch.plain(high, cells)
    floor, ceiling = np.minimum(*ends), np.maximum(*ends)
    peak, n = batch.peak(cells), len(low)
    edge, span = coordinates.nearest_edge(mean), (coordinates.high - coordinates.low)[:n]
    from_edge = np.maximum(np.abs(ceiling - edge), np.abs(floor - edge))
    size = np.maximum(np.maximum(-floor, ceiling), Control.FREE_FLOOR * peak + Control.TINY)
    unknown = np.full(len(cells), np.nan)
    return Window(
        cells=cells,
        start=start,
        end=end,
        low=floor.copy(),
        high=ceiling.copy(),
        mean=mean,
        bottom=coordinates.levels(low),
        top=coordinates.levels(high),
        middle=(low + high) / 2,
        reach=(high - low) / 2,
        floor=floor,
        ceiling=ceiling,
        unit=np.where(coordinates.has_edge[:n], 1.0, size),
        rare=coordinates.has_edge[:n] & (from_edge <= RARE * np.where(span < np.inf, span, peak)),
        section=batch.cell.section[cells].astype(int),
        n_returns=n_returns,
        pattern=np.zeros(len(cells), int),
        period=unknown,
        mismatch=np.full(len(cells), np.inf),
        widening=unknown.copy(),
    )


def _find_period(
    batch: Batch,
    window: Window,
    rows: np.ndarray,
    pieces: np.ndarray,
    tail: tuple[np.ndarray, np.ndarray],
) -> None:
    """Fills in the periodic figures of `rows`. `pieces` is (1 + 3 components, returns, cells)."""
    n, levels, part = len(window.top), batch.coordinates.levels, window[rows]
    durations = np.diff(pieces[0], axis=0)
    lows, highs, areas = pieces[1:, 1:].reshape(3, n, *durations.shape)
    bottoms, tops, ignored = levels(lows), levels(highs), part.rare

    def mismatch(shift: int) -> np.ndarray:
        recent = slice(-max(3, 2 * shift), None)
        time = np.abs(durations[shift:] / durations[:-shift] - 1)[recent]
        top, bottom = ((v[:, shift:] - v[:, :-shift])[:, recent] for v in (tops, bottoms))
        return np.maximum(time, difference(top, bottom, part, ignored)).max(axis=0)

    # The least shift that repeats; failing that, a longer one only if it fits far better.
    pattern, best = np.ones(len(rows), int), mismatch(1)
    for shift in range(2, min(LONGEST_PATTERN, len(durations) // 2) + 1):
        error = mismatch(shift)
        better = (best > SAME_RETURN) & (error < 0.1 * best)
        pattern[better], best[better] = shift, error[better]

    in_period = np.arange(len(durations))[::-1, None] < pattern
    low, high = np.where(in_period, lows, np.inf).min(1), np.where(in_period, highs, -np.inf).max(1)
    period, area = np.zeros(len(rows)), np.zeros((n, len(rows)))
    for index in range(-pattern.max(), 0):
        period += durations[index] * in_period[index]
        area += areas[:, index] * in_period[index]
    # The window may have run on after its last return, to outlast the delay.
    beyond = (
        np.maximum(levels(tail[1]) - levels(high), 0),
        np.minimum(levels(tail[0]) - levels(low), 0),
    )
    repeats = (best < SIMILAR_RETURN) & (difference(*beyond, part, ignored) < 0.1)

    swings = np.log(tops - bottoms)[part.section, :, np.arange(len(rows))].T
    gains = np.diff(swings, axis=0)[-3:]
    gain = (swings[-1] - swings[-4]) / 3
    steady = (pattern == 1) & (np.abs(gains - gain).max(axis=0) < 0.25 * np.abs(gain))

    last = _summary(batch, part.cells, part.start, part.end, low, high, area / period, pattern)
    last.pattern, last.period, last.widening = (
        pattern,
        period,
        np.where(steady, gain / period, np.nan),
    )
    window.mismatch[rows] = best
    for name in "low high mean bottom top middle reach pattern period widening".split():  # noqa: SIM905
        getattr(window, name)[..., rows[repeats]] = getattr(last, name)[..., repeats]
