"""The classifier as the engine runs it.

Newton's method, the roots and the probes along a line are routines of `cpp/`. What needs a copy of
the trajectory, or a state on its edge, hands the cell back.
"""

from typing import Any

import numpy as np

from lagsweep.kernels.classify.classifier import Classifier
from lagsweep.kernels.classify.equilibrium import EquilibriumEvidence
from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.invasion import InvasionEvidence
from lagsweep.kernels.classify.parts import parts_for
from lagsweep.kernels.classify.parts.attraction import Attraction
from lagsweep.kernels.classify.parts.collocation import Collocation
from lagsweep.kernels.classify.parts.extrapolation import Shortcut
from lagsweep.kernels.classify.parts.slow_drift import Creep
from lagsweep.kernels.classify.parts.totals import Totals
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.engine.tracing.cell import OneCell, Roots
from lagsweep.schemas.problems.forcing import Forcing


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
        """Such a cell has been handed back."""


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
        form = "if (!path.hard) extrapolation::stretch(path, {}, {}, {}, {})"
        self.batch.call(form, cells, extremes[0], extremes[1], target[0], target[1])


class _Attraction(Attraction):
    batch: OneCell

    def attracts(self, window: Any, lingering: Any) -> Any:
        self.batch.hand_back(window.cells)
        return np.zeros_like(lingering)


class _Collocation(Collocation):
    batch: OneCell

    def solves(self, window: Any, moving: Any) -> Any:
        self.batch.hand_back(window.cells[self.may_help(window)])
        return moving


# A cell with a total never comes here, and one that creeps has left by the time that counts.
_IN_THE_KERNEL: dict[type[Part], type[Part]] = {
    Shortcut: _Shortcut,
    Attraction: _Attraction,
    Collocation: _Collocation,
    Creep: Part,
    Totals: Part,
}


class EngineClassifier(Classifier):
    batch: OneCell

    def __init__(self, program: Program) -> None:
        cell = OneCell(program)
        evidence: Any = Evidence(cell, {}, Forcing(*np.zeros((2, 1))))
        evidence.approached = _Approached(cell)
        evidence.approached.spectrum = Roots(cell, "found.approached")
        evidence.invasion = _Invasion(cell)
        evidence.surrounded = _Surrounded(cell)
        parts = parts_for(program.system, seasonal=False)
        super().__init__(evidence, [_IN_THE_KERNEL.get(part, part) for part in parts])

    def roots_where(self, window: Any, candidate: Any) -> Any:
        return self.evidence.surrounded.find(window[candidate], self.evidence.lost[:, window.cells])
