"""Weighted Birkhoff averages over the arcs of a long window.

With a weight that rises from zero and returns to it smoothly, the average of a quasiperiodic
sequence converges as fast as the weight is smooth, and that of a chaotic one no faster than a plain
mean (Das, Saiki, Sander and Yorke 2017). The weight is sin(pi s)^8, which at a dozen turns errs by
1e-7. Its derivative gives the rate at which an average changes, to the same order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.observation import Arcs

FEWEST_ARCS = 1024
_LONGEST_LOCK = 64  # returns: a longer one comes within the figures' tolerance of its torus
# Between two samples, an extreme may lie this far beyond them, relative to the amplitude. A
# parabola through three takes out nine tenths of that, or more.
_MOST_UNSEEN = 1e-3
_TURN = 2 * np.pi

Term = Callable[[Any], list[Any]]  # from the numbers k of some arcs, to arrays with those first


@dataclass
class Returns:
    """Arcs between returns, by their number k. An array of them is (arcs, 1, 1)."""

    durations: np.ndarray  # (arcs, cells)
    arcs: Arcs  # each (components, arcs, cells)

    @property
    def count(self) -> Any:
        return len(self.durations)

    def at(self, k: Any) -> tuple[np.ndarray, Arcs]:
        rows = k.ravel()
        return self.durations[rows, None], self.arcs.map(lambda one: one.swapaxes(0, 1)[rows])

    def total(self, first: Any, count: Any, term: Term) -> list[np.ndarray]:
        """Sums go in order, so that they round alike in any batch."""
        return [one.cumsum(axis=0)[-1] for one in term(first + np.arange(count)[:, None, None])]

    def most(self, first: Any, count: Any, term: Term) -> list[np.ndarray]:
        return [one.max(axis=0) for one in term(first + np.arange(count)[:, None, None])]


@dataclass
class Averages:
    """The members of a `Window` that come from here."""

    torus: np.ndarray
    squares: np.ndarray
    square_rates: np.ndarray
    unsteadiness: np.ndarray
    rotation: np.ndarray
    coarseness: np.ndarray


class _Half:
    """Of the window's arcs. An arc's deviation is that of its centroid. Rates are per return."""

    def __init__(self, returns: Returns, first: Any) -> None:
        self.returns = returns
        self.first = first
        self.count = returns.count // 2
        weights, duration, area, centre = self._weighted(self._means)
        self.weights = weights
        self.mean = area / duration
        self.centre = centre / weights
        self.square, self.square_rate, self.drift = (
            total / weights for total in self._weighted(self._moments)
        )

    def _weighted(self, term: Callable[[Any, Any, Any], list[Any]]) -> list[np.ndarray]:
        """`term` takes k, the weight, and minus its derivative by k."""

        def with_weights(k: Any) -> list[Any]:
            angle = np.pi * (k - self.first + 0.5) / self.count
            sine = np.sin(angle)
            seventh = (sine**2) ** 2 * sine**2 * sine
            return term(k, seventh * sine, -8 * np.pi / self.count * seventh * np.cos(angle))

        return self.returns.total(self.first, self.count, with_weights)

    def _deviation(self, k: Any) -> np.ndarray:
        duration, arc = self.returns.at(k)
        return arc.moment / duration - self.centre

    def _means(self, k: Any, weight: Any, _: Any) -> list[Any]:
        duration, arc = self.returns.at(k)
        return [weight, weight * duration, weight * arc.area, weight * (arc.moment / duration)]

    def _moments(self, k: Any, weight: Any, slope: Any) -> list[Any]:
        deviation = self._deviation(k)
        return [weight * deviation**2, slope * deviation**2, slope * deviation]

    def rotation(self) -> np.ndarray:
        """Turns a return, by each state: of the point that two successive deviations make."""

        def steps(k: Any, weight: Any, _: Any) -> list[Any]:
            return [weight * (self._deviation(k) - self._deviation(k - 1)) ** 2]

        # Of half the angle, were the deviations a pure sine.
        sine = np.sqrt(np.minimum(self._weighted(steps)[0] / (4 * self.weights * self.square), 1))
        cosine = np.sqrt(1 - sine**2)
        usual = 2 * np.arctan2(sine, cosine)

        def angles(k: Any, weight: Any, _: Any) -> list[Any]:
            now, last, first = (self._deviation(k - age) for age in range(3))
            x, y = (sine * (now + last), cosine * (last - now))
            u, v = (sine * (last + first), cosine * (first - last))
            turns = (np.arctan2(u * y - v * x, u * x + v * y) - usual) / _TURN
            return [weight * _nearest_part(turns)]

        return np.abs(_nearest_part(usual / _TURN + self._weighted(angles)[0] / self.weights))

    def top(self, figure: Callable[[Arcs], np.ndarray], rotation: np.ndarray) -> list[np.ndarray]:
        """A figure's maximum over all phases, and the most that the samples may have missed of it.

        That is from the parabola through the highest arc and its two neighbours in phase.
        """

        def most(term: Callable[[Any, Any], list[Any]]) -> list[np.ndarray]:
            returns = self.returns
            return returns.most(self.first, self.count, lambda k: term(k, figure(returns.at(k)[1])))

        (top,) = most(lambda k, value: [value])
        (place,) = most(lambda k, value: [np.where(value == top, k, 0)])

        def phases(k: Any) -> list[Any]:
            ahead = _nearest_part((k - place) * rotation)
            return [np.where(phase > 0, phase, np.inf) for phase in (ahead, -ahead)]

        gaps = [-one for one in most(lambda k, _: [-phase for phase in phases(k)])]
        beside = most(
            lambda k, value: [
                np.where(phase == gap, value, -np.inf)
                for phase, gap in zip(phases(k), gaps, strict=True)
            ]
        )
        falls = [(top - value) / gap for value, gap in zip(beside, gaps, strict=True)]
        bend = (falls[0] + falls[1]) / (gaps[0] + gaps[1])
        gain = np.where(bend > 0, (bend * gaps[0] - falls[0]) ** 2 / (4 * bend), 0)
        return [top + gain, bend * np.maximum(*gaps) ** 2 / 4]


def _nearest_part(turns: Any) -> Any:
    """What is left of the nearest whole number."""
    return turns - np.rint(turns)


def averages(batch: Batch, window: Window, returns: Returns) -> Averages:
    """For a window whose figures are still those of all its arcs."""
    halves = [_Half(returns, first) for first in (0, returns.count // 2)]
    last = halves[1]
    unit = window.coordinate_unit
    weight = np.where(window.rare, 0, 1 / unit**2)
    squares = np.stack([(weight * half.square).cumsum(axis=0)[-1] for half in halves])
    rates = np.stack([(weight * half.square_rate).cumsum(axis=0)[-1] for half in halves]) / squares

    span = np.maximum(2 * window.half_range, window.least_amplitude(window.rare) * unit)
    swelling = np.where(last.square > 0, last.square_rate / np.sqrt(last.square), 0)
    change = np.maximum(np.abs(last.drift), np.abs(swelling)) / np.minimum(span, unit)
    clearest = (weight * last.square).argmax(axis=0)
    rotation = last.rotation()[clearest, np.arange(len(window))]

    high, above = last.top(lambda arc: arc.high, rotation)
    low, below = last.top(lambda arc: -arc.low, rotation)
    levels = batch.coordinates.levels
    unseen = (levels(high + above) - levels(high), levels(-low - below) - levels(-low))
    # In the window, the phase must slip past every one that could lock.
    (slip,) = returns.most(1, _LONGEST_LOCK, lambda q: [-np.abs(_nearest_part(q * rotation))])
    coarseness = window.relative_change(*unseen, window.rare) / _MOST_UNSEEN
    ends = (batch.plain(-low, window.cells), batch.plain(high, window.cells))
    return Averages(
        torus=np.stack([np.minimum(*ends), np.maximum(*ends), last.mean]),
        squares=squares,
        square_rates=rates,
        unsteadiness=np.where(window.rare, 0, change).max(axis=0),
        rotation=rotation,
        coarseness=np.maximum(coarseness, 1 / (np.abs(slip[0]) * returns.count)),
    )
