"""Periodic piecewise polynomials in the phase s = t/T, on a mesh that adapts to them.

A profile is (components, nodes): its values at the Lobatto points of each interval, without the
last, which is the next interval's first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre, polynomial

DEGREE = 8  # even, so that collocation keeps the sign of a mode that decays too fast for it
FEWEST_INTERVALS = 8
_KINK = 100.0
_STEEPEST_GRADING = 2.0  # between the densities of neighbouring intervals

# On the reference interval [-1, 1].
_NODES = np.r_[-1, legendre.Legendre.basis(DEGREE).deriv().roots().real, 1]
_NODE_WEIGHTS = 2 / (DEGREE * (DEGREE + 1) * legendre.Legendre.basis(DEGREE)(_NODES) ** 2)
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(DEGREE)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, DEGREE))
_TO_SLOPE_POWERS = polynomial.polyder(_TO_POWERS)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, DEGREE))


@dataclass(frozen=True)
class Samples:
    """How to read a profile at some phases. Arrays are (*phases, DEGREE + 1)."""

    node: np.ndarray  # counted on through earlier and later periods, so not yet wrapped
    value: np.ndarray  # each node's share in the value
    slope: np.ndarray  # and in the derivative by the phase


class Mesh:
    def __init__(self, edges: np.ndarray) -> None:
        self.edges = edges
        self.widths = np.diff(edges)
        self.n_intervals = len(self.widths)
        self.n_nodes = self.n_intervals * DEGREE

    @classmethod
    def uniform(cls, n_intervals: int = FEWEST_INTERVALS) -> "Mesh":
        return cls(np.linspace(0, 1, n_intervals + 1))

    def _spread(self, points: np.ndarray) -> np.ndarray:
        return (self.edges[:-1, None] + self.widths[:, None] * (points + 1) / 2).ravel()

    @cached_property
    def nodes(self) -> np.ndarray:
        return self._spread(_NODES[:-1])

    @cached_property
    def node_weights(self) -> np.ndarray:
        """Of Lobatto's rule over one period."""
        weights = np.outer(self.widths / 2, _NODE_WEIGHTS)
        weights[:, 0] += np.roll(weights[:, -1], 1)
        return weights[:, :-1].ravel()

    @cached_property
    def gauss_points(self) -> np.ndarray:
        """Where the equations are collocated: as many as there are nodes."""
        return self._spread(_GAUSS_POINTS)

    def samples(self, phases: np.ndarray) -> Samples:
        turns = np.floor(phases)
        within = phases - turns
        interval = np.searchsorted(self.edges[1:-1], within, side="right")
        half_width = self.widths[interval] / 2
        place = (within - self.edges[interval]) / half_width - 1
        powers = np.vander(place.ravel(), DEGREE + 1, increasing=True)
        shape = (*phases.shape, DEGREE + 1)
        first = (turns.astype(int) * self.n_intervals + interval) * DEGREE
        return Samples(
            node=first[..., None] + np.arange(DEGREE + 1),
            value=(powers @ _TO_POWERS).reshape(shape),
            slope=(powers[:, :-1] @ _TO_SLOPE_POWERS).reshape(shape) / half_width[..., None],
        )

    def evaluate(self, profile: np.ndarray, phases: np.ndarray) -> np.ndarray:
        samples = self.samples(phases)
        return (profile[:, samples.node % self.n_nodes] * samples.value).sum(axis=-1)

    def derivative(self, profile: np.ndarray) -> np.ndarray:
        """By the phase, at the nodes."""
        samples = self.samples(self.nodes)
        return (profile[:, samples.node % self.n_nodes] * samples.slope).sum(axis=-1)

    def _by_interval(self, profile: np.ndarray) -> np.ndarray:
        """(components, intervals, DEGREE + 1)."""
        first = DEGREE * np.arange(self.n_intervals)
        return profile[:, (first[:, None] + np.arange(DEGREE + 1)) % self.n_nodes]

    def extremes(self, profile: np.ndarray) -> np.ndarray:
        """(2, components): minimum and maximum, by Newton's method in each interval."""
        values = self._by_interval(profile)
        values = np.stack([-values, values])
        powers = np.moveaxis(values @ _TO_POWERS.T, -1, 0)
        slope = polynomial.polyder(powers)
        curvature = polynomial.polyder(slope)
        place = _NODES[values.argmax(axis=-1)]
        for _ in range(4):
            bend = polynomial.polyval(place, curvature, tensor=False)
            step = polynomial.polyval(place, slope, tensor=False) / np.where(bend < 0, bend, np.inf)
            place = np.clip(place - step, -1, 1)
        peaks = np.maximum(polynomial.polyval(place, powers, tensor=False), values.max(axis=-1))
        constant = np.ptp(profile, axis=1) == 0
        return np.where(constant, profile[:, 0], peaks.max(axis=-1) * [[-1], [1]])

    def errors(self, profile: np.ndarray) -> np.ndarray:
        """Per interval, the last Legendre coefficient of a profile in units of its own size.

        It overstates the error, which is about the next coefficient. One that vanishes by chance
        is made up for by extrapolating the two before it.
        """
        terms = np.abs(self._by_interval(profile) @ _TO_LEGENDRE.T)
        decay = np.minimum(terms[..., -2] / np.maximum(terms[..., -4], 1e-300), 1) ** 0.5
        return np.maximum(terms[..., -1], 0.3 * terms[..., -2] * decay).max(axis=0)

    def adapted(self, errors: np.ndarray, tolerance: float) -> "Mesh":
        """A mesh on which errors, which go as width^DEGREE, would each meet the tolerance."""
        parts = np.clip((errors / tolerance) ** (1 / DEGREE), 0.4, 6)
        # An error that towers over its neighbours' comes from a kink, and goes as width^2.
        beside = np.maximum(np.roll(errors, 1), np.roll(errors, -1))
        kinked = errors > _KINK * np.maximum(beside, tolerance / _KINK)
        parts[kinked] = np.minimum(np.sqrt(errors[kinked] / tolerance) + 1, 8)
        density = np.maximum(parts / self.widths, FEWEST_INTERVALS)
        for _ in range(3):
            neighbours = np.maximum(np.roll(density, 1), np.roll(density, -1))
            density = np.maximum(density, neighbours / _STEEPEST_GRADING)
        count = np.append(0, np.cumsum(density * self.widths))
        levels = np.linspace(0, count[-1], int(np.ceil(count[-1] - 1e-9)) + 1)
        return Mesh(np.interp(levels, count, self.edges))

    def subdivided(self, parts: np.ndarray) -> "Mesh":
        """With interval i cut into parts[i] equal ones."""
        count = np.append(0, np.cumsum(parts))
        return Mesh(np.interp(np.arange(count[-1] + 1), count, self.edges))

    def doubled(self) -> "Mesh":
        """For two turns of the same orbit."""
        return Mesh(np.concatenate([self.edges[:-1], 1 + self.edges]) / 2)
