"""Conversions between a model's own units and the coordinates that the kernel integrates.

Arrays are (components, ..., cells).
"""

from collections.abc import Sequence

import numpy as np

from lagsweep.kernels.codegen.kinds import Kind
from lagsweep.kernels.codegen.transform import Coordinate

# Stands for the logarithm of zero: finite, so that differences of it are zero and not NaN.
LOG_OF_ZERO = -1e300


class Coordinates:
    def __init__(self, coordinates: Sequence[Coordinate], points: int) -> None:
        self.points, self._of_state = points, coordinates
        self.kind = np.repeat([c.kind for c in coordinates], points)
        self.low, self.high, self.anchor = (
            np.repeat([getattr(c, name) for c in coordinates], points)[:, None]
            for name in ("low", "high", "anchor")
        )
        self.logarithmic = np.isin(self.kind, (Kind.LOG, Kind.LOGIT))[:, None]
        # The values that a state can approach without end: its bounds, or the zero of a logarithm.
        self.has_edge = self.logarithmic | (self.kind == Kind.BOUNDED)[:, None]

    def to_plain(self, y: np.ndarray, sign: np.ndarray) -> np.ndarray:
        x = y.copy()
        for i in np.flatnonzero(self.has_edge[: len(y)]).tolist() if self.points == 1 else ():
            x[i] = self.one_to_plain(i, y[i], sign)
        return x

    def one_to_plain(self, i: int, y: np.ndarray, sign: np.ndarray) -> np.ndarray:
        if self.kind[i] == Kind.LOG:
            return self.anchor[i] + sign[i] * np.exp(y)
        if self.kind[i] == Kind.LOGIT:
            return self.low[i] + (self.high[i] - self.low[i]) / (1 + np.exp(-y))
        return np.clip(y, self.low[i], self.high[i]) if self.points == 1 else y

    def _states(self, array: np.ndarray, *kinds: Kind) -> list[tuple[slice, Coordinate]]:
        """The rows of `array` that hold each state of these kinds."""
        starts = range(0, len(array), self.points)
        return [
            (slice(start, start + self.points), state)
            for start, state in zip(starts, self._of_state, strict=False)
            if state.kind in kinds
        ]

    def from_plain(self, x: np.ndarray) -> np.ndarray:
        y = x.copy()
        for rows, state in self._states(x, Kind.LOG, Kind.LOGIT):
            y[rows] = _log_distance(state, x[rows], LOG_OF_ZERO)
        return y

    def levels(self, y: np.ndarray) -> np.ndarray:
        """Every state with an edge on a log or logit scale, however it is integrated."""
        levels = y.copy()
        for rows, state in self._states(y, Kind.BOUNDED):
            level = _log_distance(state, np.clip(y[rows], state.low, state.high), -700.0)
            levels[rows] = level if state.low > -np.inf else -level
        return levels

    def from_levels(self, levels: np.ndarray) -> np.ndarray:
        y = levels.copy()
        for rows, state in self._states(y, Kind.BOUNDED):
            low, high = state.low, state.high
            if np.isfinite(high - low):
                y[rows] = low + (high - low) / (1 + np.exp(-y[rows]))
            else:
                y[rows] = low + np.exp(y[rows]) if low > -np.inf else high - np.exp(-y[rows])
        return y

    def nearest_edge(self, x: np.ndarray) -> np.ndarray:
        """Zero for a state that has none."""
        high, anchor = self.high[: len(x)], self.anchor[: len(x)]
        return np.where(np.abs(high - x) < np.abs(x - anchor), high, anchor)


def _log_distance(state: Coordinate, x: np.ndarray, least: float) -> np.ndarray:
    level = np.maximum(np.log(np.abs(x - state.anchor)), least)
    if np.isfinite(state.high - state.low):
        level -= np.maximum(np.log(state.high - x), least)
    return level
