"""The oracle's rules: what the last windows of one run prove, if anything."""

from dataclasses import dataclass

import numpy as np

# A window shorter than a few delays can lie within one plateau of a square wave.
_DELAYS_IN_WINDOW = 4

_QUIET = 1e-5  # relative range of the last window, for an equilibrium
_SHRINKS = 30  # from the window before. Exponential decay to _QUIET gives 300, and a drift 1/2.
_CALM = 1e-2  # that of the window before, which might otherwise hide the start of a slow drift
_STILL = 1e-8  # a range that the kick and rounding can account for
_FLOOR = 1e-3  # of its peak: a signed state's size, when it is nearer zero than that

_GONE = 20  # e-folds under its start, where a falling population no longer affects the others
_SAME_RATE = 0.2  # by which a lost population's rate of decline may slacken between windows
_CLEAR = 8  # e-folds between two populations, beyond which their ratio has no effect

_LONGEST_PATTERN = 256  # crossings in one period
_REPEATS = 1e-4  # of the range: the most by which a crossing differs from that a period before
_DISTINCT = 3e-3  # the least by which it differs from that a fraction of the period before
_CYCLE_CHANGE = 3e-5  # of the amplitude, in any figure, over each of two doublings of the time
_JITTER = 2e-6  # a change that the steps' places on the cycle can account for
_CYCLE_STEPS = 2**14  # in the last window, so that a fast cycle is seen hundreds of times
_FLAT = 1e-3  # of its size: a state's amplitude, when it hardly takes part in the cycle

_IRREGULAR_STEPS = 2**18  # in the last window: chaos may be a long transient
_IRREGULAR_CROSSINGS = 500
_REVERSALS = 10  # between lengthening and shortening, among the later half of those pieces
_RANGE_HOLDS = 0.05  # of the amplitude, over three windows
_DEPTH_HOLDS = 0.3  # likewise in logarithms, where the deepest troughs are rare
APERIODIC = 1e-2  # a mismatch, at every pattern, that no slow approach to a cycle explains

_MET = 1e-13  # a gap between copies: a hundredth of the kick, and some hundred roundings
_APART = 1e-4  # the least gap between copies that have parted for good
_GAP_HOLDS = 3e-3  # of that gap, between windows. It is sampled only at the steps.


@dataclass
class Attractor:
    """Arrays are (states,). `low` and `high` are in logarithms for populations; `mean` is not."""

    motion: str  # rest, periodic or irregular
    lost: np.ndarray
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    period: float = np.nan
    mismatch: float = 0.0  # between crossings, for the pattern that fits best


def plain(values, in_logs):
    return np.where(in_logs, np.exp(np.minimum(values, 700)), values)


class Evidence:
    """Follows one run."""

    def __init__(self, run):
        self.run = run
        self.in_logs = run.in_logs
        self.windows = []
        self._cycles = []

    def add(self, window):
        """The attractor, if this window settles it."""
        self.windows = [*self.windows[-2:], window]
        lost = self._lost()
        self._cycles = [*self._cycles[-2:], self._cycle(lost)]
        self._choose_section(lost)
        longest = self.run.cell.lags.max(initial=0)
        if len(self.windows) < 3 or self.windows[-2].duration < _DELAYS_IN_WINDOW * longest:
            return None
        if self.windows[-2].duration < self.run.cell.slowest:
            return None
        if self.run.cell.stepper.equations.has_ratios and self._ratios_move(lost):
            return None
        found = self._at_rest(lost) or self._periodic(lost) or self._irregular(lost)
        if found and self.run.cell.may_part and self._copies_move(found):
            return None
        return found

    def rounding_parted_copies(self):
        """Whether copies that are now apart were once so close that rounding chose their ways."""
        if not self.run.cell.may_part:
            return False
        return ((self.run.least_gap < _MET) & (self.windows[-1].late_gap > _APART)).any()

    def distance(self, a, b):
        """The largest relative difference between two attractors' figures."""
        size = self._size(a)
        if a.motion == "rest":
            return (np.abs(a.high - b.high) / size)[~a.lost].max(initial=0)
        extent = np.maximum(a.high - a.low, _FLAT * size)
        # A population's maximum matters as a number, and its minimum as a logarithm too.
        upper = np.where(self.in_logs, np.minimum(extent, 1), extent)
        amplitude = upper * np.where(self.in_logs, plain(a.high, self.in_logs), 1)
        changes = [
            np.abs(a.low - b.low) / extent,
            np.abs(a.high - b.high) / upper,
            np.abs(a.mean - b.mean) / (amplitude + 1e-300),
        ]
        return max(np.max(changes, axis=0)[~a.lost].max(), abs(b.period / a.period - 1))

    def _size(self, span):
        """What a change in each coordinate is relative to."""
        signed = np.maximum(np.maximum(-span.low, span.high), _FLOOR * self.run.peak + 1e-300)
        return np.where(self.in_logs, 1, signed)

    def _range(self, window):
        return (window.high - window.low) / self._size(window)

    def _choose_section(self, lost):
        window = self.windows[-1]
        # A population on its way out would not come back to the level.
        fall = (window.start - window.end) / (window.high - window.low + 1e-300)
        outset = self.run.cell.outset
        leaving = lost | (self.in_logs & (fall > 0.5) & (window.end < outset - _CLEAR))
        section = np.argmax(np.where(leaving, -1, np.minimum(self._range(window), 1)))
        # Off the middle, where a symmetric orbit may touch it.
        level = 0.45 * window.low[section] + 0.55 * window.high[section]
        if self.in_logs[section]:
            level = max(level, window.high[section] - 2)
        self.run.prepare(section, level)

    def _lost(self):
        """Far down, and falling as fast as before. That lasts only if the others have settled."""
        if len(self.windows) < 2:
            return self.run.cell.absent
        before, last = self.windows[-2:]
        earlier = (before.start - before.end) / before.duration
        later = (last.start - last.end) / last.duration
        falling = (earlier > 0) & (later > (1 - _SAME_RATE) * earlier) & (last.high < before.high)
        outset = self.run.cell.outset
        deep = (last.end < outset - _GONE) & (last.high < outset - _CLEAR)
        return (self.in_logs & falling & deep) | self.run.cell.absent

    def _copies_move(self, found):
        """A symmetric orbit may repel too slowly to show in any figure. So each pair of copies must
        have undone the kick, or else keep its distance."""
        before, last = (window.late_gap for window in self.windows[-2:])
        window = self.windows[-1]
        met = last < _MET * np.maximum(1, np.maximum(-window.low, window.high))
        holds = (found.motion == "irregular") | (np.abs(last - before) < _GAP_HOLDS * last)
        gone = found.lost | found.lost[self.run.cell.stepper.equations.next_copy]
        return not (met | ((last > _APART) & holds) | gone).all()

    def _ratios_move(self, lost):
        """Whether a lost population is gaining on another, or is not clear of the survivors."""
        if not lost.any():
            return False
        last = self.windows[-1]
        if last.high[lost].max() > last.low[self.in_logs & ~lost].min(initial=np.inf) - _CLEAR:
            return True
        before = np.subtract.outer(last.start[lost], last.start[lost])
        after = np.subtract.outer(last.end[lost], last.end[lost])
        constant = np.abs(after - before) < _QUIET
        parting = (before * after > 0) & (np.abs(after) > np.maximum(np.abs(before), _CLEAR))
        return not (constant | parting).all()

    def _at_rest(self, lost):
        before, last = (self._range(window)[~lost] for window in self.windows[-2:])
        shrinking = last < np.maximum(before / _SHRINKS, _STILL)
        if (shrinking & (last < _QUIET) & (before < _CALM)).all():
            end = self.windows[-1].end
            return Attractor("rest", lost, end, end, plain(end, self.in_logs))
        return None

    def _mismatches(self, lost, pieces):
        """For each pattern of p = 1, 2, ... pieces, how far the last pieces are from repeating."""
        window = self.windows[-1]
        extent = np.maximum(window.high - window.low, _FLAT * self._size(window))
        durations = pieces["duration"] / pieces["duration"].max()
        marks = np.column_stack([(pieces["y"] / extent)[:, ~lost], durations])
        longest = min(len(pieces) // 2, _LONGEST_PATTERN)
        mismatches = np.abs(marks[-1 - longest : -1][::-1] - marks[-1]).max(axis=1)
        # The last piece alone rules out most patterns. The others are tried on a whole period.
        for p in np.flatnonzero(mismatches < APERIODIC) + 1:
            count = min(max(p, 8), len(pieces) - p)
            mismatches[p - 1] = np.abs(marks[-count:] - marks[-count - p : -p]).max()
            if mismatches[p - 1] < _REPEATS:
                return mismatches[:p]
        return mismatches

    def _cycle(self, lost):
        """The figures of the last few periods, if the last window's pieces repeat."""
        pieces = self.windows[-1].pieces
        if len(pieces) < 2 or self._range(self.windows[-1])[~lost].max(initial=0) < _QUIET:
            return None
        mismatches = self._mismatches(lost, pieces)
        p = len(mismatches)
        # A shorter pattern that nearly fits may be the true one, with an alternation dying out.
        if mismatches[-1] >= _REPEATS or (mismatches[:-1] < _DISTINCT).any():
            return None
        periods = min(len(pieces) // p, 8)
        last = pieces[-periods * p :]
        duration = last["duration"].sum()
        low = last["low"].min(axis=0)
        high = last["high"].max(axis=0)
        mean = last["area"].sum(axis=0) / duration
        return Attractor("periodic", lost, low, high, mean, duration / periods)

    def _periodic(self, lost):
        if None in self._cycles or self.windows[-1].steps < _CYCLE_STEPS:
            return None
        first, second, last = self._cycles
        first.lost = second.lost = lost
        earlier = self.distance(second, first)
        later = self.distance(last, second)
        # A drift, however slow, changes twice as much in a window twice as long.
        if max(earlier, later) < _CYCLE_CHANGE and later < max(earlier, _JITTER):
            return last
        return None

    def _irregular(self, lost):
        last = self.windows[-1]
        if last.steps < _IRREGULAR_STEPS or last.n_crossings < _IRREGULAR_CROSSINGS:
            return None
        if self._cycles[-1] or self._range(last)[~lost].max(initial=0) < _FLAT:
            return None
        # Slow spirals, drifting square waves and fading alternations all nearly repeat.
        mismatches = self._mismatches(lost, last.pieces)
        if mismatches[:4].min() < _DISTINCT:
            return None
        # A transient's last turns do not repeat either. But they change one way, and then stop.
        durations = last.pieces["duration"]
        changes = np.diff(durations[-_IRREGULAR_CROSSINGS // 2 :])
        if (changes[1:] * changes[:-1] < 0).sum() < _REVERSALS or last.idle > durations.max():
            return None
        low = np.array([window.low for window in self.windows])
        high = np.array([window.high for window in self.windows])
        amplitude = plain(high, self.in_logs) - plain(low, self.in_logs)
        holds = np.ptp(amplitude, axis=0) <= _RANGE_HOLDS * amplitude[-1]
        holds &= np.ptp(high - low, axis=0) <= _DEPTH_HOLDS * (high - low)[-1]
        if not (holds | lost | (self._range(last) < _STILL)).all():
            return None
        mean = last.pieces["area"].sum(axis=0) / last.pieces["duration"].sum()
        return Attractor("irregular", lost, last.low, last.high, mean, mismatch=mismatches.min())
