"""What each replicate says of its cell, and the scatter between replicates.

Errors come from that scatter alone, since the successive values of one path are far from
independent. A run is cut into the burn-in, what whole seasons leave over, and four quarters.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagsweep.kernels.ensembles.program import NoisyProgram

Figures = dict[str, np.ndarray]  # (cells, states and outputs, replicates)

_WHOLE = 1e-9
_QUARTERS = 4
_OF_FIRST_ORDER = ("loss_probability", "loss_time")
SURE = 4.0  # standard errors: chance gives a sign so far out in 3 of 100,000 cells
_SPREADING = (
    0.2  # of the variance, from the first half to the second; a random walk's gains a third
)
_BY_QUANTITY = (
    "origin",
    "sum",
    "squares",
    "log origin",
    "log sum",
    "lost",
    "time kept",
    "at zero",
    "time present",
)


@dataclass(frozen=True)
class Moments:
    """Of one figure, over some replicates. Each is (cells, states and outputs)."""

    count: np.ndarray
    mean: np.ndarray
    squares: np.ndarray  # about the mean
    least: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """Differences from the first, so that replicates which are all alike have no scatter."""
        offsets = np.ascontiguousarray(values - values[..., :1])
        offset = offsets.mean(axis=-1)
        squares = ((offsets - offset[..., None]) ** 2).sum(axis=-1)
        count = np.full(offset.shape, values.shape[-1])
        return cls(count, values[..., 0] + offset, squares, values.min(axis=-1))

    @classmethod
    def of_none(cls, shape: tuple[int, ...]) -> "Moments":
        return cls(np.zeros(shape, int), np.zeros(shape), np.zeros(shape), np.full(shape, np.inf))

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        share = other.count / np.maximum(count, 1)
        gap = other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * self.count * share
        return Moments(count, self.mean + gap * share, squares, np.minimum(self.least, other.least))

    def __getitem__(self, index: Any) -> "Moments":
        return Moments(*(array[index] for array in vars(self).values()))

    def __setitem__(self, index: Any, other: "Moments") -> None:
        for array, values in zip(vars(self).values(), vars(other).values(), strict=True):
            array[index] = values

    @property
    def deviation(self) -> np.ndarray:
        return np.asarray(np.sqrt(self.squares / (self.count - 1)))

    @property
    def error(self) -> np.ndarray:
        return np.asarray(self.deviation / np.sqrt(self.count))


def marks_of(step: np.ndarray, period: np.ndarray, burn_in: float, t_end: float) -> np.ndarray:
    """(6, cells), in steps."""
    last = np.maximum(np.ceil(t_end / step * (1 - _WHOLE)), _QUARTERS)
    first = np.minimum((burn_in / step).round(), last - _QUARTERS)
    quarter = (last - first) / _QUARTERS
    seasons = np.floor((t_end - burn_in) / _QUARTERS / period * (1 + _WHOLE)) * period / step
    quarter = np.where(seasons >= 1, np.minimum(seasons, quarter), quarter)
    ends = last - (quarter * np.arange(_QUARTERS, -1, -1)[:, None]).round()
    return np.vstack([first, ends]).astype(np.int64)


def has_whole_seasons(period: np.ndarray, burn_in: float, t_end: float) -> np.ndarray:
    """In each quarter; true without seasons."""
    return _QUARTERS * period <= (t_end - burn_in) * (1 + _WHOLE)


def recorded_fields(program: NoisyProgram) -> list[int]:
    return [row for name, row in program.fields.items() if name[0] in ("steps", *_BY_QUANTITY)]


class Reading:
    """Of records of the `recorded_fields` at the marks of `marks_of`."""

    def __init__(self, program: NoisyProgram, records: np.ndarray, step: np.ndarray) -> None:
        self.program = program
        self._records = records
        self._rows = {row: place for place, row in enumerate(recorded_fields(program))}
        self._steps = records[:, :, self._rows[program.fields["steps",]], None, :1]
        self._step = step[:, None, None]

    def _field(self, name: str) -> np.ndarray:
        """(cells, marks, states and outputs, replicates); NaN for those that lack it."""
        n_cells, n_marks, _, n_replicates = self._records.shape
        values = np.full((n_cells, n_marks, self.program.n_reported, n_replicates), np.nan)
        for own in range(self.program.n_reported):
            if (name, own) in self.program.fields:
                values[:, :, own] = self._records[:, :, self._rows[self.program.fields[name, own]]]
        return values

    def figures(self, centre: np.ndarray | None = None) -> Figures:
        """Spreads are mean squares about `centre`, which is by default these replicates' mean."""
        counts = 2 * np.maximum(self._steps, 1)
        offsets = self._field("sum") / counts
        means = self._field("origin") + offsets
        within = np.maximum(self._field("squares") / counts - offsets**2, 0)

        def average(values: np.ndarray, first: int, stop: int) -> np.ndarray:
            parts = [(self._steps[:, part], values[:, part]) for part in range(first, stop)]
            total = sum(np.where(steps > 0, steps * value, 0) for steps, value in parts)
            return np.asarray(total / sum(steps for steps, _ in parts))

        mean = average(means, 1, 6)
        centre = Moments.of(mean).mean if centre is None else centre
        spreads = within + (means - centre[:, None, :, None]) ** 2
        figures = {
            "mean": mean,
            "spread": average(spreads, 1, 6),
            "mean_drift": average(means, 4, 6) - average(means, 2, 4),
            "spread_drift": average(spreads, 4, 6) - average(spreads, 2, 4),
            "size": np.maximum(np.abs(means[:, 0]), np.abs(mean)),
            "loss_probability": self._field("lost")[:, -1],
            "loss_time": self._field("time kept")[:, -1],
            "at_zero": self._field("at zero")[:, -1],
            "time_present": self._field("time present")[:, -1],
            "last_mean": means[:, -1],
        }
        return figures | self.slopes()

    def slopes(self) -> Figures:
        """Of a population's logarithm, through its means over the quarters.

        Unlike its ends, those hardly feel a cycle. `bend` is the last slope less the first.
        """
        logs = (self._field("log origin") + self._field("log sum") / self._steps)[:, 2:]
        apart = (self._steps[:, 2:-1] + self._steps[:, 3:]) / 2 * self._step[:, None]
        first, middle, last = np.moveaxis(np.diff(logs, axis=1) / apart, 1, 0)
        slope = 0.3 * first + 0.4 * middle + 0.3 * last
        return {"slope": slope, "fall": -slope, "bend": last - first, "depth": logs[:, -1]}


def moments_of(figures: Figures) -> dict[str, Moments]:
    return {name: Moments.of(values) for name, values in figures.items()}


def with_differences(fine: Figures, coarse: Figures) -> dict[str, Moments]:
    """And `NAME_change`, from the first replicates at twice the step on the same Brownian paths."""
    changes = {
        f"{name}_change": fine[name][..., : values.shape[-1]] - values
        for name, values in coarse.items()
    }
    return moments_of(fine | changes)


def bias_of(moments: dict[str, Moments], name: str, order: np.ndarray | int) -> Moments:
    change = moments[f"{name}_change"]
    ratio = 1 if name in _OF_FIRST_ORDER else 2**order - 1
    return replace(change, mean=change.mean / ratio, squares=change.squares / ratio**2)


def sure(count: np.ndarray) -> np.ndarray:
    """`SURE` in Student's distribution, by Peiser's series, made larger for a handful."""
    freedom = count - 1.0
    return np.asarray(
        SURE * (1 + (SURE**2 + 1) / (4 * freedom) + 30 / freedom**2 + 1e3 / freedom**4)
    )


def error_of(moments: dict[str, Moments], name: str, order: np.ndarray | int) -> np.ndarray:
    return np.asarray(np.hypot(moments[name].error, bias_of(moments, name, order).mean))


def is_spreading(moments: dict[str, Moments]) -> np.ndarray:
    """Where a variance grows so fast that there is none to report."""
    drift = moments["spread_drift"]
    return np.asarray(
        drift.mean > np.maximum(SURE * drift.error, _SPREADING * moments["spread"].mean)
    )
