"""Conversions between a model's own units, x, and the coordinates that the kernel integrates, y.

Arrays are (components, ..., cells). An edge is a value that a state can approach without end: one
of its bounds, or the zero of its logarithm.
"""

from collections.abc import Sequence

import numpy as np

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.charts.transform import Coordinate

# Stands for the logarithm of zero: finite, so that differences of it are zero and not NaN.
LOG_OF_ZERO = -1e300
LOWEST_LEVEL = -700.0  # about the logarithm of the smallest double


class Coordinates:
    def __init__(self, coordinates: Sequence[Coordinate], points: int) -> None:
        self.points = points
        self._of_state = coordinates
        self.kind = np.repeat([c.kind for c in coordinates], points)
        self.low = np.repeat([c.low for c in coordinates], points)[:, None]
        self.high = np.repeat([c.high for c in coordinates], points)[:, None]
        self.anchor = np.repeat([c.anchor for c in coordinates], points)[:, None]
        self.logarithmic = np.isin(self.kind, (Kind.LOG, Kind.LOGIT))[:, None]
        self.angles = np.flatnonzero(self.kind == Kind.ANGLE)
        self.has_edge = self.logarithmic | (self.kind == Kind.BOUNDED)[:, None]

    def to_plain(self, y: np.ndarray, sign: np.ndarray) -> np.ndarray:
        """x from y. `sign` is that of x - anchor, (states, cells)."""
        x = y.copy()
        if self.points == 1:
            for component in np.flatnonzero(self.has_edge[: len(y)]).tolist():
                x[component] = self.one_to_plain(component, y[component], sign)
        return x

    def one_to_plain(self, i: int, y: np.ndarray, sign: np.ndarray) -> np.ndarray:
        """Component i alone: anchor + sign*exp(y), or low + (high - low)/(1 + exp(-y))."""
        if self.kind[i] == Kind.LOG:
            return self.anchor[i] + sign[i] * np.exp(y)
        if self.kind[i] == Kind.LOGIT:
            return self.low[i] + (self.high[i] - self.low[i]) / (1 + np.exp(-y))
        return np.clip(y, self.low[i], self.high[i]) if self.points == 1 else y

    def stretch(self, i: int, x: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        """dx/dy of component i, and the derivative of that by x."""
        if self.kind[i] == Kind.LOG:
            return x - self.anchor[i], 1.0
        if self.kind[i] == Kind.LOGIT:
            low = self.low[i]
            high = self.high[i]
            return (x - low) * (high - x) / (high - low), (high + low - 2 * x) / (high - low)
        return 1.0, 0.0

    def from_plain(self, x: np.ndarray) -> np.ndarray:
        y = x.copy()
        for rows, state in self._states(x, Kind.LOG, Kind.LOGIT):
            y[rows] = _log_distance(state, x[rows], LOG_OF_ZERO)
        return y

    def levels(self, y: np.ndarray) -> np.ndarray:
        """Every state with an edge on a log or logit scale, however it is integrated."""
        levels = y.copy()
        for rows, state in self._states(y, Kind.BOUNDED):
            level = _log_distance(state, np.clip(y[rows], state.low, state.high), LOWEST_LEVEL)
            levels[rows] = level if state.low > -np.inf else -level
        return levels

    def from_levels(self, levels: np.ndarray) -> np.ndarray:
        y = levels.copy()
        for rows, state in self._states(y, Kind.BOUNDED):
            if np.isfinite(state.high - state.low):
                y[rows] = state.low + (state.high - state.low) / (1 + np.exp(-y[rows]))
            elif state.low > -np.inf:
                y[rows] = state.low + np.exp(y[rows])
            else:
                y[rows] = state.high - np.exp(-y[rows])
        return y

    def nearest_edge(self, x: np.ndarray) -> np.ndarray:
        """Zero for a state that has none."""
        high = self.high[: len(x)]
        anchor = self.anchor[: len(x)]
        return np.where(np.abs(high - x) < np.abs(x - anchor), high, anchor)

    def _states(self, array: np.ndarray, *kinds: Kind) -> list[tuple[slice, Coordinate]]:
        """The rows of `array` that hold each state of these kinds."""
        starts = range(0, len(array), self.points)
        return [
            (slice(start, start + self.points), state)
            for start, state in zip(starts, self._of_state, strict=False)
            if state.kind in kinds
        ]


def _log_distance(state: Coordinate, x: np.ndarray, least: float) -> np.ndarray:
    """log |x - anchor|, less log(high - x) between two bounds. Neither goes below `least`."""
    level = np.maximum(np.log(np.abs(x - state.anchor)), least)
    if np.isfinite(state.high - state.low):
        level -= np.maximum(np.log(state.high - x), least)
    return level
