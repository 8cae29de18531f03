"""Changes of label or of attractor with no local bifurcation, found by bisecting simulations."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.cube import Regime
from lagsweep.sweeps.boundaries.jumps import Jumps
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.local import Crossings
from lagsweep.sweeps.boundaries.simulated import Labels, label

_PRECISION = 1e-5  # of the value, or of the axis if that is less
_NEAR_ZERO = 1e-3  # of the axis; nearer to zero, the precision is no longer relative
_ON_CROSSING = 1e-9  # of the axis
_SLIVER = 1e-3  # as the precision: what undecided labels may leave open around a change
_LANES = 32  # cells that cost little more than one
_MOST_PARTS = 8
_MOST_ROUNDS = 32  # of halving: from the whole axis to the precision at zero, and a few to spare
_MOST_CHANGES = 50  # on a line, on average: an intricate basin has no end of them


@dataclass
class Changes:
    """Change i lies between the rows `below[i]` and `below[i] + 1` of `labels`."""

    labels: Labels  # the decided ones, in order along each line
    below: np.ndarray
    run: np.ndarray  # numbers the stretches of labels with no change or crossing within them

    @property
    def low(self) -> Labels:
        return self.labels[self.below]

    @property
    def high(self) -> Labels:
        return self.labels[self.below + 1]

    @property
    def is_jump(self) -> np.ndarray:
        """Those that only the figures show."""
        return ~self.low.unlike(self.high)

    def only(self, kept: np.ndarray) -> "Changes":
        return replace(self, below=self.below[kept])

    def backed_off(self, row: int, way: int, reach: float) -> int:
        """The nearest row that far from this one in the same run, or else the farthest."""
        values = self.labels.value
        start = row
        while abs(values[row] - values[start]) < reach:
            if not 0 <= row + way < len(values) or self.run[row + way] != self.run[start]:
                break
            row += way
        return row


def differences(
    lines: Lines, jumps: Jumps, low: Labels, high: Labels, jumped: np.ndarray
) -> np.ndarray:
    """In words, how each label above differs from the one below, other than in its regime."""
    states = np.array(lines.problem.system.states)
    words = np.full(len(low), "", object)
    for row in np.flatnonzero(low.decided & high.decided):
        before = low.survivors[:, row]
        after = high.survivors[:, row]
        parts = [f"{state} is lost" for state in states[before & ~after]]
        parts += [f"{state} persists" for state in states[after & ~before]]
        if low.subharmonic[row] != high.subharmonic[row]:
            parts.append(f"subharmonic {low.subharmonic[row]} to {high.subharmonic[row]}")
        words[row] = "; ".join(parts)
    words[jumped] = jumps.described(low[jumped], high[jumped])
    return words


def unexplained_changes(
    integrator: Integrator, lines: Lines, labels: Labels, crossings: Crossings, jumps: Jumps
) -> Changes:
    """Closes in on each change that has no local crossing to explain it."""
    most = _MOST_CHANGES * len(lines)
    changes = _changes(lines, labels, crossings, jumps)
    for _ in range(_MOST_ROUNDS):
        is_jump = changes.is_jump
        wide = _widths(lines, changes.low, changes.high) > _PRECISION
        wide &= np.where(is_jump, is_jump.sum(), (~is_jump).sum()) <= most
        line, value = _cuts(changes.only(wide), labels)
        if not line.size:
            break
        labels += label(integrator, lines, line, value)
        changes = _changes(lines, labels, crossings, jumps)
    lone = _lone(lines, changes)
    if len(lone):
        is_lone = np.isin(_places(labels), _places(lone))
        labels = replace(labels, regime=np.where(is_lone, Regime.UNDECIDED, labels.regime))
        changes = _changes(lines, labels, crossings, jumps)
    # What the limit has left open is as likely to be smooth.
    narrow = is_narrow(lines, changes)
    return changes.only(~changes.is_jump | narrow | (changes.is_jump.sum() <= most))


def is_narrow(lines: Lines, changes: Changes) -> np.ndarray:
    return _widths(lines, changes.low, changes.high) < _SLIVER


def _places(points: Labels | Crossings) -> np.ndarray:
    """One number for each. Complex numbers sort by their real part first, so line after line."""
    return np.asarray(points.line + 1j * points.value)


def _widths(lines: Lines, low: Labels, high: Labels) -> np.ndarray:
    """As a share of the value, or of the axis. An axis over decades stays relative near zero."""
    near_zero = np.minimum(_NEAR_ZERO * lines.span, lines.spacing_at(high.value))
    size = np.minimum(lines.span, np.abs(high.value) + near_zero)
    return np.asarray((high.value - low.value) / size)


def _cuts(changes: Changes, labels: Labels) -> tuple[np.ndarray, np.ndarray]:
    """The lines and values to label next, but for intervals that only gave undecided labels."""
    low = changes.low
    high = changes.high
    tried = np.sort(_places(labels)[labels.regime == Regime.UNDECIDED])
    within = np.searchsorted(tried, _places(high)) - np.searchsorted(tried, _places(low))
    chosen = within < _MOST_PARTS - 1
    # Lanes would idle with few intervals, so those are cut into more parts at a time.
    parts = int(np.clip(_LANES // max(chosen.sum(), 1), 2, _MOST_PARTS))
    value = np.linspace(low.value[chosen], high.value[chosen], parts + 1)[1:-1].ravel()
    line = np.tile(low.line[chosen], parts - 1)
    new = ~np.isin(line + 1j * value, tried)
    return line[new], value[new]


def _lone(lines: Lines, changes: Changes) -> Labels:
    """Labels that hold at one value only, which make no stretch with boundaries of its own.

    Such are a history of zero, a coupling of zero, and a history exactly on the edge of a basin.
    """
    labels = changes.labels
    at_zero = (changes.low.value == 0) | (changes.high.value == 0)
    closed = changes.below[is_narrow(lines, changes) | at_zero]
    rows = np.arange(len(labels))
    below = np.isin(rows - 1, closed)
    above = np.isin(rows, closed)
    first = labels.value == lines.values[0]
    last = labels.value == lines.values[-1]
    return labels[(below | first) & (above | last)]


def _amid_a_doubling(labels: Labels, span: float) -> np.ndarray:
    """Unlocked labels in a sliver between a period and its double: paths too slow to settle."""
    amid = np.zeros(len(labels), bool)
    locked = np.flatnonzero(labels.subharmonic)
    for below, above in pairwise(locked):
        shorter, longer = sorted(labels.subharmonic[[below, above]])
        narrow = labels.value[above] - labels.value[below] < _SLIVER * span
        if narrow and longer == 2 * shorter and labels.line[below] == labels.line[above]:
            amid[below + 1 : above] = True
    return amid


def _changes(lines: Lines, labels: Labels, crossings: Crossings, jumps: Jumps) -> Changes:
    def crossings_before(points: Labels) -> np.ndarray:
        return np.searchsorted(_places(crossings), _places(points))

    numbers = np.lexsort((labels.value, labels.line))
    numbers = numbers[labels.regime[numbers] != Regime.UNDECIDED]
    numbers = numbers[~_amid_a_doubling(labels[numbers], lines.span)]
    known = labels[numbers]
    passed = crossings_before(known)
    # A label may lag behind a crossing that lies exactly on its point.
    on_one = np.zeros(len(known), bool)
    for shift in (-_ON_CROSSING * lines.span, _ON_CROSSING * lines.span):
        on_one |= crossings_before(replace(known, value=known.value + shift)) != passed
    adjoining = (np.diff(known.line) == 0) & (np.diff(passed) == 0) & ~on_one[1:] & ~on_one[:-1]
    rows = np.arange(len(adjoining))
    low = known[rows]
    high = known[rows + 1]
    differs = low.unlike(high)
    suspected = jumps.suspected(known, numbers, adjoining & ~differs)
    breaks = differs | ~adjoining | (suspected & (_widths(lines, low, high) < _SLIVER))
    run = np.cumsum(np.r_[False, breaks])
    return Changes(known, np.flatnonzero(adjoining & differs | suspected), run)
