"""Whether neighbouring labels that read alike belong to two attractors, and what differs.

Over a wide interval that is only a suspicion. A smooth change sheds it as the interval is cut,
however steep it is, and a jump keeps it.
"""

import numpy as np

from lagsweep.sweeps.boundaries.equilibria import Branches
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.simulated import FIGURES, Labels

# Shares of a state's scale, or of the period.
_SAME_REST = 1e-6  # far above the error of Newton's method, even beside a fold
_JUMP = 0.02  # a figure that goes as a square root moves by a sixth of this in the last cut
_IRREGULAR_JUMP = 0.3  # extremes that have not converged depend on the stretch that was seen
# The least scale of a state, since rounding is all that moves one that is constant or zero.
_OF_ITS_SIZE = 1e-2
_OF_THE_LARGEST = 1e-6


class Jumps:
    """Scales come from these `labels`. `branches` is None where equilibria cannot be followed."""

    def __init__(self, lines: Lines, labels: Labels, branches: Branches | None) -> None:
        self._system = lines.problem.system
        self._branches = branches
        self._joined = np.zeros(0, np.int64)  # pairs of labels that are known to share a branch
        decided = labels[labels.decided]
        highest, lowest = np.full((2, len(lines), len(self._system.states)), np.nan)
        np.fmax.at(highest, decided.line, decided.figures[0].T)
        np.fmin.at(lowest, decided.line, decided.figures[1].T)
        self._ranges = np.nan_to_num(highest - lowest).T

    def suspected(self, known: Labels, numbers: np.ndarray, among: np.ndarray) -> np.ndarray:
        """For each label but the last, whether a jump may follow it. `among` says where to ask.

        `known` is in order along each line. A label keeps its number from one call to the next.
        """
        low = known[np.arange(len(among))]
        high = known[np.arange(len(among)) + 1]
        among = among & _comparable(low, high)
        steps = self._steps(low, high)
        scales = self._scales(low, high)
        width = high.value - low.value
        slopes = np.where(among, steps / width, np.nan)
        surprise = _size(steps / scales)
        edge = np.full((len(steps), 1), np.nan)
        for beside in (np.hstack([edge, slopes])[:, :-1], np.hstack([slopes, edge])[:, 1:]):
            surprise = np.fmin(surprise, _size((steps - beside * width) / scales))
        found = among & (surprise > _least_jump(low, high))

        resting = among & self._both_isolated(low, high)
        found[resting] = False
        pairs = (numbers[:-1].astype(np.int64) << 32) + numbers[1:]
        new = np.flatnonzero(resting & ~np.isin(pairs, self._joined))
        found[new] = self._on_two_branches(low[new], high[new])
        self._joined = np.append(self._joined, pairs[new[~found[new]]])
        return found

    def apart(self, low: Labels, high: Labels) -> np.ndarray:
        """Row by row, for labels so near each other that a smooth change would not show."""
        found = self.distance(low, high) > _least_jump(low, high)
        resting = self._both_isolated(low, high)
        found[resting] = self._on_two_branches(low[resting], high[resting])
        return np.asarray(found & _comparable(low, high) & ~low.unlike(high))

    def distance(self, low: Labels, high: Labels) -> np.ndarray:
        """The largest difference in a figure, as a share of its scale."""
        return _size(self._steps(low, high) / self._scales(low, high))

    def described(self, low: Labels, high: Labels) -> list[str]:
        """For each row, a figure that jumps far: the first that does half as far as any."""
        states = self._system.states
        shares = np.abs(self._steps(low, high) / self._scales(low, high))
        words = []
        for row, place in enumerate((shares >= shares.max(axis=0) / 2).argmax(axis=0)):
            figure, state = divmod(place, len(states))
            if figure == len(FIGURES):
                name = "period"
                ends = [side.period[row] for side in (low, high)]
            else:
                resting = low.at_rest[row] and high.at_rest[row]
                name = states[state] if resting else f"{FIGURES[figure]} of {states[state]}"
                ends = [side.figures[figure, state, row] for side in (low, high)]
            digits = 3 + int(max(0, np.log10(np.abs(ends).max() / np.ptp(ends))) + 0.5)
            words.append(f"{name} jumps from {ends[0]:.{digits}g} to {ends[1]:.{digits}g}")
        return words

    def _steps(self, low: Labels, high: Labels) -> np.ndarray:
        """(figures of each state and then the period, rows)."""
        steps = high.figures - low.figures
        # An angle's figures count only at rest, and a whole turn is no change.
        angles = np.isin(self._system.states, self._system.angles)
        turned = (steps[:, angles] + np.pi) % (2 * np.pi) - np.pi
        steps[:, angles] = np.where(low.at_rest & high.at_rest, turned, 0)
        # A cycle that doubles its period has not jumped. Nor has one that is cut in more arcs.
        ratio = np.maximum(high.period / low.period, low.period / high.period)
        period = np.sign(high.period - low.period) * np.log(ratio / ratio.round())
        period[~(low.converged & high.converged)] = 0
        return np.nan_to_num(np.vstack([*steps, period]))

    def _state_scales(self, low: Labels, high: Labels) -> np.ndarray:
        """(states, rows): a state's range along the line, or its size here if that is less."""
        both = np.concatenate([low.figures, high.figures])
        size = np.abs(both).max(axis=0)
        ranges = np.maximum(self._ranges[:, low.line], np.ptp(both, axis=0))
        scales = np.clip(size, _OF_ITS_SIZE * ranges, ranges)
        least = np.maximum(_OF_ITS_SIZE * size, _OF_THE_LARGEST * size.max(axis=0))
        return np.asarray(np.maximum(scales, least) + np.finfo(float).tiny)

    def _scales(self, low: Labels, high: Labels) -> np.ndarray:
        return np.vstack([*[self._state_scales(low, high)] * len(FIGURES), np.ones(len(low))])

    def _both_isolated(self, low: Labels, high: Labels) -> np.ndarray:
        rooted = np.abs(low.growth_rate * high.growth_rate) > 0
        return np.asarray(low.at_rest & high.at_rest & rooted & (self._branches is not None))

    def _on_two_branches(self, low: Labels, high: Labels) -> np.ndarray:
        """Unless Newton's method leads from each equilibrium to the other."""
        scales = self._state_scales(low, high)
        found = _size((high.equilibrium - low.equilibrium) / scales) > _SAME_REST
        if self._branches is None or not found.any():
            return found
        starts = low[found] + high[found]
        goals = high[found] + low[found]
        x = self._branches.solve(goals.line, goals.value, starts.equilibrium)
        arrived = _size((x - goals.equilibrium) / np.tile(scales[:, found], 2)) <= _SAME_REST
        found[found] = ~arrived.reshape(2, -1).all(axis=0)
        return found


def _size(shares: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(shares).max(axis=0))


def _comparable(low: Labels, high: Labels) -> np.ndarray:
    """In a continuum, where a path stops is a matter of degree."""
    return np.asarray(low.decided & high.decided & ~low.neutral & ~high.neutral)


def _least_jump(low: Labels, high: Labels) -> np.ndarray:
    return np.where(low.converged & high.converged, _JUMP, _IRREGULAR_JUMP)
