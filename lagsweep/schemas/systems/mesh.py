"""The volumes into which a model's space is cut. A model without space has a single point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node


@dataclass(frozen=True, eq=False)
class Mesh:
    """A component is one state at one point, numbered state * points + point."""

    points: int = 1
    length: Node | None = None

    @property
    def shares(self) -> np.ndarray:
        """(points,): the centres of the volumes, over the length."""
        return (np.arange(self.points) + 0.5) / self.points

    def length_at(self, values: Mapping[str, Any]) -> Any:
        return evaluate(self.length, values) if self.length else 0.0

    def by_state(self, values: np.ndarray) -> np.ndarray:
        """(components, cells) as (states, points, cells)."""
        return values.reshape(len(values) // self.points, self.points, values.shape[-1])

    def by_component(self, values: np.ndarray) -> np.ndarray:
        """(states, cells), repeated over the points."""
        return np.repeat(values, self.points, axis=0)

    def everywhere(self, condition: np.ndarray) -> Any:
        """(states, cells): whether it holds at every point."""
        return self.by_state(condition).all(axis=1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(states, cells). A running sum, unlike `np.mean`, rounds alike in any batch."""
        return self.by_state(values).cumsum(axis=1)[:, -1] / self.points

    def span(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(states, cells) each: the extremes over space."""
        return self.by_state(low).min(axis=1), self.by_state(high).max(axis=1)
