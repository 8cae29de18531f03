"""A stretch of each cell's trajectory, summarised for the classifier."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from lagsweep.kernels.codegen.charts.coordinates import LOWEST_LEVEL
from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.observation import Arcs

RARE = 1e-6  # of the state's peak: it then moves the others by less than a verdict resolves
# A state that barely takes part in an oscillation has its changes measured against this share of
# the largest amplitude, not against its own, which may be all error.
LEAST_AMPLITUDE = 0.03
_EVEN = 1.1  # a mean rate lies between those at the ends, to this factor


class Figures(NamedTuple):
    """What two arcs, or two periods, are compared by. Each is (components, ..., cells).

    Extremes and duration can repeat while the orbit between them drifts, as when a square wave's
    duty cycle does. Its first moment then moves.
    """

    low_level: np.ndarray
    high_level: np.ndarray
    centroid: np.ndarray
    duration: np.ndarray  # (..., cells)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Figures":
        return Figures(*map(function, self))


@dataclass
class Window:
    """Arrays end in the cell; those of a state begin with the component.

    A level is the logarithm of a state's distance from its edge, so that troughs compare at any
    depth. A state with no edge is its own level.
    """

    cells: np.ndarray
    start: np.ndarray
    end: np.ndarray
    # Over the whole window, in the model's units.
    floor: np.ndarray
    ceiling: np.ndarray
    overall_mean: np.ndarray
    # Over the last period if there is one, else over the whole window.
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    low_level: np.ndarray
    high_level: np.ndarray
    middle: np.ndarray  # halfway between low and high, in the kernel's coordinates,
    half_range: np.ndarray  # half the distance,
    centroid: np.ndarray  # and the time average

    unit: np.ndarray  # the change of level that counts as order one
    coordinate_unit: np.ndarray  # the same in the kernel's coordinates
    deep: np.ndarray  # its trough is too deep for an affine map to keep
    rare: np.ndarray  # so near an edge that it no longer acts on the others
    section: np.ndarray  # the component whose crossings are the Poincare returns
    n_returns: np.ndarray
    n_pauses: np.ndarray  # arcs far longer than most, as between bursts of spikes
    returns_per_period: np.ndarray  # zero if they do not repeat
    period: np.ndarray
    mismatch: np.ndarray  # how far one period's figures are from the last one's
    separation: np.ndarray  # how far they are from repeating in fewer returns
    amplitude_rate: np.ndarray  # d log(amplitude)/dt of the section's component; NaN unless even
    trend: np.ndarray  # each level's gain in a period, or in half the returns; NaN with too few
    last_levels: np.ndarray  # (3, components, cells): of the last arcs' centroids; likewise

    # NaN unless the window is long: see averages.py. Rates are per return.
    torus: np.ndarray  # (3, components, cells): low, high and mean, if the motion is on one
    squares: np.ndarray  # (2, cells): the arcs' mean square relative deviation, in each half,
    square_rates: np.ndarray  # and the rate of its logarithm
    unsteadiness: np.ndarray  # the rate of any average in the second half, over the amplitude
    rotation: np.ndarray  # turns a return, up to a half
    coarseness: np.ndarray  # under one if the arcs have sampled all phases well

    @property
    def swells_evenly(self) -> np.ndarray:
        """Whether the squares differ, either way, as their rates say. In chaos they seldom do."""
        rate = np.log(self.squares[1] / self.squares[0]) / (self.n_returns / 2)
        shares = self.square_rates / rate
        least = shares.min(axis=0)
        return (least > 0) & (least < _EVEN) & (shares.max(axis=0) > 1 / _EVEN)

    @property
    def duration(self) -> np.ndarray:
        return self.end - self.start

    @property
    def relative_amplitude(self) -> np.ndarray:
        """(components, cells): the range of levels. Unlike the cube's, it is relative."""
        return (self.high_level - self.low_level) / self.unit

    @property
    def section_amplitude(self) -> np.ndarray:
        return self.relative_amplitude[self.section, np.arange(len(self.cells))]

    @property
    def figures(self) -> Figures:
        return Figures(self.low_level, self.high_level, self.centroid, self.period)

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, index: np.ndarray) -> "Window":
        if index.dtype == bool:
            if index.all():
                return self
            index = np.flatnonzero(index)
        return Window(*(getattr(self, field.name).take(index, -1) for field in fields(self)))

    def distance(
        self, other: Figures, ignored: np.ndarray, own: Figures | None = None
    ) -> np.ndarray:
        """(..., cells): the largest relative difference from `own`, or the window's figures."""
        own = own or self.figures
        high = own.high_level - other.high_level
        low = own.low_level - other.low_level
        span = np.maximum(2 * self.half_range, self.least_amplitude(ignored) * self.coordinate_unit)
        weight = np.where(ignored, 0, 1 / span)
        weight = weight[:, None] if high.ndim == 3 else weight
        centroid = np.where(weight == 0, 0, weight * np.abs(own.centroid - other.centroid))
        duration = np.abs(own.duration / other.duration - 1)
        extremes = self.relative_change(high, low, ignored)
        return np.maximum(np.maximum(extremes, centroid.max(axis=0)), duration)

    def accounts_for(self, lost: np.ndarray) -> np.ndarray:
        """(cells,): the mismatch leaves out rare states, which may return unless they are lost."""
        return (lost | ~self.rare).all(axis=0)

    def least_amplitude(self, ignored: np.ndarray) -> np.ndarray:
        return LEAST_AMPLITUDE * np.minimum(
            np.where(ignored, 0, self.relative_amplitude).max(axis=0), 1
        )

    def relative_change(self, high: np.ndarray, low: np.ndarray, ignored: np.ndarray) -> np.ndarray:
        """max over states of |change of high level|/min(amplitude, 1), |of low level|/amplitude.

        The changes are (components, ..., cells), and the result (..., cells). A peak counts in
        full however deep the trough is.
        """
        span = np.maximum(self.relative_amplitude, self.least_amplitude(ignored)) * self.unit
        unit = self.unit
        if high.ndim == 3:
            span, ignored, unit = (array[:, None] for array in (span, ignored, unit))
        change = np.maximum(np.abs(high) / np.minimum(span, unit), np.abs(low) / span)
        return np.where(ignored, 0, change).max(axis=0)


def joined(parts: list[Window]) -> Window:
    names = [field.name for field in fields(Window)]
    return Window(*(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in names))


def summarise(
    batch: Batch,
    cells: np.ndarray,
    times: tuple[np.ndarray, np.ndarray],
    arc: Arcs,
    duration: np.ndarray,
    section: np.ndarray,
    n_returns: np.ndarray,
) -> Window:
    """The window between two times, from one arc of this duration, with no period as yet."""
    coordinates = batch.coordinates
    n = len(arc.low)
    mean = np.where(duration > 0, arc.area / duration, batch.plain(arc.low, cells))
    ends = (batch.plain(arc.low, cells), batch.plain(arc.high, cells))
    floor = np.minimum(*ends)
    ceiling = np.maximum(*ends)
    peak = batch.mesh.by_component(batch.peak(cells))
    edge = coordinates.nearest_edge(mean)
    span = (coordinates.high - coordinates.low)[:n]
    from_edge = np.maximum(np.abs(ceiling - edge), np.abs(floor - edge))
    size = np.maximum(np.maximum(-floor, ceiling), Control.FREE_FLOOR * peak + Control.TINY)
    kind = coordinates.kind[:n, None]
    low_level = coordinates.levels(arc.low)
    underflowed = (kind == Kind.BOUNDED) & (low_level <= LOWEST_LEVEL)
    return Window(
        cells=cells,
        start=times[0],
        end=times[1],
        floor=floor,
        ceiling=ceiling,
        overall_mean=mean.copy(),
        low=floor.copy(),
        high=ceiling.copy(),
        mean=mean,
        low_level=low_level,
        high_level=coordinates.levels(arc.high),
        middle=(arc.low + arc.high) / 2,
        half_range=(arc.high - arc.low) / 2,
        unit=np.where(coordinates.has_edge[:n], 1.0, size),
        centroid=np.where(duration > 0, arc.moment / duration, arc.low),
        coordinate_unit=np.select(
            [kind == Kind.BOUNDED, coordinates.logarithmic[:n]], [from_edge, 1.0], size
        ),
        deep=underflowed | ((kind == Kind.FED) & (floor >= 0) & (floor < RARE * ceiling)),
        rare=coordinates.has_edge[:n] & (from_edge <= RARE * np.where(span < np.inf, span, peak)),
        section=section,
        n_returns=n_returns,
        n_pauses=np.zeros(len(cells), int),
        returns_per_period=np.zeros(len(cells), int),
        period=np.full(len(cells), np.nan),
        mismatch=np.full(len(cells), np.inf),
        separation=np.full(len(cells), np.inf),
        amplitude_rate=np.full(len(cells), np.nan),
        trend=np.full(mean.shape, np.nan),
        last_levels=np.full((3, *mean.shape), np.nan),
        torus=np.full((3, *mean.shape), np.nan),
        squares=np.full((2, len(cells)), np.nan),
        square_rates=np.full((2, len(cells)), np.nan),
        unsteadiness=np.full(len(cells), np.nan),
        rotation=np.full(len(cells), np.nan),
        coarseness=np.full(len(cells), np.nan),
    )
