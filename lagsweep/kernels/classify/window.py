"""A stretch of each cell's trajectory, summarised for the classifier."""

from dataclasses import dataclass, fields

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.observation import Arcs

RARE = 1e-6  # of the state's peak: it then moves the others by less than a verdict resolves
# A state that barely takes part in an oscillation has its changes measured against this share of
# the largest amplitude, not against its own, which may be all error.
LEAST_AMPLITUDE = 0.03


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
    # Over the last period if there is one, else over the whole window.
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    low_level: np.ndarray
    high_level: np.ndarray
    middle: np.ndarray  # halfway between low and high, in the kernel's coordinates,
    half_range: np.ndarray  # and half the distance

    unit: np.ndarray  # the change of level that counts as order one
    rare: np.ndarray  # so near an edge that it no longer acts on the others
    section: np.ndarray  # the component whose crossings are the Poincare returns
    n_returns: np.ndarray
    returns_per_period: np.ndarray  # zero if they do not repeat
    period: np.ndarray
    mismatch: np.ndarray  # how far one period's figures are from the last one's
    amplitude_rate: np.ndarray  # d log(amplitude)/dt of the section's component; NaN unless even

    @property
    def duration(self) -> np.ndarray:
        return self.end - self.start

    @property
    def amplitude(self) -> np.ndarray:
        """The range of levels, which is relative to the state's size: (components, cells)."""
        return (self.high_level - self.low_level) / self.unit

    @property
    def section_amplitude(self) -> np.ndarray:
        return self.amplitude[self.section, np.arange(len(self.cells))]

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, index: np.ndarray) -> "Window":
        if index.dtype == bool:
            if index.all():
                return self
            index = np.flatnonzero(index)
        return Window(*(getattr(self, field.name).take(index, -1) for field in fields(self)))

    def relative_change(self, high: np.ndarray, low: np.ndarray, ignored: np.ndarray) -> np.ndarray:
        """max over states of |change of high level|/min(amplitude, 1), |of low level|/amplitude.

        The changes are (components, ..., cells), and the result (..., cells). A peak counts in
        full however deep the trough is.
        """
        amplitude = np.where(ignored, 0, self.amplitude)
        least = LEAST_AMPLITUDE * np.minimum(amplitude.max(axis=0), 1)
        span = np.maximum(amplitude, least) * self.unit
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
    mean: np.ndarray,
    section: np.ndarray,
    n_returns: np.ndarray,
) -> Window:
    """The window of one arc between two times, with no period as yet."""
    coordinates = batch.coordinates
    n = len(mean)
    ends = (batch.plain(arc.low, cells), batch.plain(arc.high, cells))
    floor = np.minimum(*ends)
    ceiling = np.maximum(*ends)
    peak = batch.by_component(batch.peak(cells))
    edge = coordinates.nearest_edge(mean)
    span = (coordinates.high - coordinates.low)[:n]
    from_edge = np.maximum(np.abs(ceiling - edge), np.abs(floor - edge))
    size = np.maximum(np.maximum(-floor, ceiling), Control.FREE_FLOOR * peak + Control.TINY)
    return Window(
        cells=cells,
        start=times[0],
        end=times[1],
        floor=floor,
        ceiling=ceiling,
        low=floor.copy(),
        high=ceiling.copy(),
        mean=mean,
        low_level=coordinates.levels(arc.low),
        high_level=coordinates.levels(arc.high),
        middle=(arc.low + arc.high) / 2,
        half_range=(arc.high - arc.low) / 2,
        unit=np.where(coordinates.has_edge[:n], 1.0, size),
        rare=coordinates.has_edge[:n] & (from_edge <= RARE * np.where(span < np.inf, span, peak)),
        section=section,
        n_returns=n_returns,
        returns_per_period=np.zeros(len(cells), int),
        period=np.full(len(cells), np.nan),
        mismatch=np.full(len(cells), np.inf),
        amplitude_rate=np.full(len(cells), np.nan),
    )
