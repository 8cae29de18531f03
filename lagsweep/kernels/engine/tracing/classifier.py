"""The classifier as the engine runs it.

Newton's method, the roots and the probes along a line are routines of `cpp/`. What needs a copy of
the trajectory, or a state on its edge, hands the cell back.
"""

from typing import Any

import numpy as np

from lagsweep.kernels.classify.classifier import Classifier
from lagsweep.kernels.classify.equilibrium import EquilibriumEvidence
from lagsweep.kernels.classify.extrapolation import Shortcut
from lagsweep.kernels.classify.invasion import InvasionEvidence
from lagsweep.kernels.engine.tracing.cell import OneCell, Roots


class _Approached(EquilibriumEvidence):
    batch: OneCell

    def nearest(self, window: Any, guess: Any, scale: Any, absent: Any) -> Any:
        form = "equilibria::nearest_equilibrium(path, {}, {})"
        x, _ = self.batch.call(form, window.cells, guess, scale)
        return self.batch.of_each(x + "[{}]")

    def rates_at(self, cells: Any, x: Any) -> Any:
        _, rates = self.batch.call("derivatives::rates(path, {}, {})", cells, x, x)
        return self.batch.of_each(rates + "[{}]")

    def find_roots(self, cells: Any, x: Any, absent: Any) -> None:
        self.batch.call("spectrum::at(path, {}, {}, found.approached)", cells, x, absent)

    def is_nearly_linear(self, cells: Any, *arguments: Any) -> Any:
        return self.batch.ask("approach::nearly_linear(path, {}, {}, {}, {})", cells, *arguments)

    def has_clear_way(self, cells: Any, *arguments: Any) -> Any:
        return self.batch.ask("approach::way_is_clear(path, {}, {}, {}, {})", cells, *arguments)

    def symmetric(self, cells: Any, absent: Any) -> Any:
        """cpp/classifier.h hands back a cell that stays on an unstable equilibrium."""
        return self.batch.known([False])


class _Invasion(InvasionEvidence):
    batch: OneCell

    def absent(self, window: Any) -> Any:
        absent = super().absent(window)
        self.batch.hand_back(window.cells[absent.any(axis=0)])
        return np.zeros_like(absent)

    def hump_ahead(self, window: Any, falling: Any, exponent: Any) -> Any:
        form = "invasion::find_humps(path, window.mean, {}, {}, {})"
        cells = window.cells[falling.any(axis=0)]
        *_, ahead = self.batch.call(form, cells, falling, exponent, np.zeros_like(falling))
        return self.batch.of_each(ahead + "[{}]", is_bool=True)

    def reseed(self, cells: Any) -> None:
        self.batch.hand_back(cells[self.underflowed(cells).any(axis=0)])


class _Surrounded:
    def __init__(self, batch: OneCell) -> None:
        self.batch = batch

    @property
    def equilibrium(self) -> Any:
        return self.batch.of_each("found.surrounded.x[{}]")

    def find(self, window: Any, lost: Any) -> Any:
        self.batch.call("found.surrounded.find(path, window, {})", window.cells, lost)
        return Roots(self.batch, "found.surrounded.spectrum")[window.cells]


class _Shortcut(Shortcut):
    batch: OneCell

    def stretch(self, cells: Any, extremes: Any, target: Any) -> None:
        form = "extrapolation::stretch(path, {}, {}, {}, {})"
        self.batch.call(form, cells, extremes[0], extremes[1], target[0], target[1])


class EngineClassifier(Classifier):
    batch: OneCell

    def __init__(self, batch: OneCell, values: dict[str, Any]) -> None:
        super().__init__(batch, values)
        parts: Any = {
            "approached": _Approached(batch),
            "invasion": _Invasion(batch),
            "surrounded": _Surrounded(batch),
            "shortcut": _Shortcut(batch),
        }
        parts["approached"].spectrum = Roots(batch, "found.approached")
        vars(self).update(parts)

    def roots_where(self, window: Any, candidate: Any) -> Any:
        return self.surrounded.find(window[candidate], self.lost[:, window.cells])

    def attracts(self, window: Any, lingering: Any) -> Any:
        self.batch.hand_back(window.cells)
        return np.zeros_like(lingering)

    def correct_course(self, window: Any) -> Any:
        """A drift is followed only after more steps than the engine gives a cell."""
        return self.batch.known([False])
