"""The extremes, mean and maxima of a function of time, over an interval for each of many rows."""

from collections.abc import Callable

import numpy as np

Function = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of rows and times that broadcast

_NODES = np.linspace(0, 1, 5)[:, None]
_BOOLE = np.array([7, 32, 12, 32, 7])[:, None] / 90
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])[:, None]
# A panel is halved while its fourth difference is over this share of the function's range. That
# is the error of a cubic; the error of Boole's rule is thousands of times less.
_RESOLVED = 1e-4
_LEAST_RANGE = 1e-3  # of the function's size, so that a near constant is not resolved to its noise
_MOST_HALVINGS = 24  # which place a jump to 1e-7 of a step
_NOISY = 8  # times the first panels: with so many unresolved, the function is rounding noise
_FEW_PANELS = 32  # fewer first panels count as so many
_CANDIDATES = 4  # the highest sampled maxima, of which refining may make any the highest
_REFINEMENTS = 20  # each halves the bracket


class Panels:
    """Samples a function on panels, which are halved until they resolve it.

    The first are given by their row, start and end, and cover each of `n_rows` intervals. No
    result for a row depends on another. A row where the function is ever NaN gives NaN.
    """

    def __init__(
        self, function: Function, n_rows: int, row: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> None:
        self._function = function
        self._n_rows = n_rows
        most_unresolved = _NOISY * np.maximum(np.bincount(row, minlength=n_rows), _FEW_PANELS)
        high = np.full(n_rows, -np.inf)
        low = np.full(n_rows, np.inf)
        kept = []
        for halvings in range(_MOST_HALVINGS + 1):
            t = start + _NODES * (end - start)
            t[-1] = np.maximum(np.nextafter(end, -np.inf), t[-2])  # before any jump there
            g = np.broadcast_to(function(row, t), t.shape)
            np.maximum.at(high, row, g.max(axis=0))
            np.minimum.at(low, row, g.min(axis=0))
            scale = np.maximum(high - low, _LEAST_RANGE * np.maximum(high, -low))
            split = np.abs((_FOURTH_DIFFERENCE * g).sum(axis=0)) > _RESOLVED * scale[row]
            split &= (np.bincount(row[split], minlength=n_rows) <= most_unresolved)[row]
            split &= (halvings < _MOST_HALVINGS) & (t[0] < t[1])
            kept.append((row[~split], (end - start)[~split], t[:, ~split], g[:, ~split]))
            if not split.any():
                break
            row = np.tile(row[split], 2)
            start, end = (np.r_[start[split], t[2, split]], np.r_[t[2, split], end[split]])
        row, width, t, g = (np.concatenate(part, axis=-1) for part in zip(*kept, strict=True))
        order = np.lexsort((t[0], row))
        self._row = row[order]
        self._width = width[order]
        self._t = t[:, order]
        self._g = g[:, order]

    def mean(self) -> np.ndarray:
        areas = self._width * (_BOOLE * self._g).sum(axis=0)
        return np.bincount(self._row, areas) / np.bincount(self._row, self._width)

    def extreme(self, sign: int) -> np.ndarray:
        """The maximum of each row for a sign of 1, and its minimum for -1."""
        row, t, g, turns = self._turning_points(sign, ends=True)
        by_height = turns[np.lexsort((-g[turns], row[turns]))]
        best = by_height[_rank_in_row(row[by_height]) < _CANDIDATES]
        sampled = self._highest(self._row, (sign * self._g).max(axis=0))
        refined = self._highest(row[best], self._refined(sign, row, t, g, best))
        return sign * np.maximum(sampled, refined)

    def peaks(self, count: int) -> np.ndarray:
        """(rows, count): successive local maxima, and NaN where there are fewer."""
        row, t, g, turns = self._turning_points(1, ends=False)
        rank = _rank_in_row(row[turns])
        first = turns[rank < count]
        peaks = np.full((self._n_rows, count), np.nan)
        peaks[row[first], rank[rank < count]] = self._refined(1, row, t, g, first)
        return peaks

    def _highest(self, row: np.ndarray, values: np.ndarray) -> np.ndarray:
        highest = np.full(self._n_rows, -np.inf)
        np.maximum.at(highest, row, values)
        return highest

    def _turning_points(self, sign: int, ends: bool) -> tuple[np.ndarray, ...]:
        """The row, time and signed value of each sample in order, and which are local maxima.

        A panel's last sample is left out: it repeats the next one's first, but for rounding.
        """
        used = np.ones(self._t.T.shape, bool)
        used[:-1, -1] = np.diff(self._row) > 0
        row = np.repeat(self._row, used.sum(axis=1))
        g = sign * self._g.T[used]
        new_row = np.diff(row) > 0
        rose = np.r_[ends, np.where(new_row, ends, g[1:] > g[:-1])]
        falls = np.r_[np.where(new_row, ends, g[:-1] >= g[1:]), ends]
        return row, self._t.T[used], g, np.flatnonzero(rose & falls)

    def _refined(
        self, sign: int, row: np.ndarray, t: np.ndarray, g: np.ndarray, samples: np.ndarray
    ) -> np.ndarray:
        """The signed function's maximum between each of these samples' neighbours."""
        own = row[samples]
        neighbours = np.clip([samples - 1, samples + 1], 0, len(t) - 1)
        before, after = np.where(row[neighbours] == own, t[neighbours], t[samples])
        best_t = t[samples]
        best = g[samples]
        for _ in range(_REFINEMENTS):
            early, late = trials = (best_t + np.stack([before, after])) / 2
            at_early, at_late = sign * np.broadcast_to(self._function(own, trials), trials.shape)
            goes_early = (at_early > best) & ~(at_late > at_early)
            moves = [goes_early, (at_late > best) & ~goes_early]
            before = np.select(moves, [before, best_t], early)
            after = np.select(moves, [best_t, after], late)
            best_t = np.select(moves, [early, late], best_t)
            best = np.select(moves, [at_early, at_late], best)
        return best


def _rank_in_row(row: np.ndarray) -> np.ndarray:
    """0, 1, 2 and so on within each run of an ascending array."""
    return np.arange(len(row)) - np.searchsorted(row, row)
