"""The classifier as the engine runs it.

What needs a copy of the trajectory, or a state on its edge, is left to the host.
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
from lagsweep.kernels.engine.tracing.theory import TracedTheory
from lagsweep.schemas.problems.forcing import Forcing


class _Approached(EquilibriumEvidence):
    def symmetric(self, cells: Any, absent: Any) -> Any:
        """cpp/classifier.h hands back a cell that stays on an unstable equilibrium."""
        return np.zeros_like(absent[0])


class _Invasion(InvasionEvidence):
    batch: OneCell

    def absent(self, window: Any) -> Any:
        absent = super().absent(window)
        self.batch.hand_back(window.cells[absent.any(axis=0)])
        return np.zeros_like(absent)

    def reseed(self, cells: Any) -> None:
        """Such a cell has been handed back."""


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
        theory = TracedTheory(cell)
        evidence: Any = Evidence(theory, {}, Forcing(*np.zeros((2, 1))))
        evidence.approached = _Approached(theory)
        evidence.approached.spectrum = Roots(cell, "found.approached")
        evidence.surrounded.spectrum = Roots(cell, "found.surrounded")
        evidence.invasion = _Invasion(theory)
        parts = parts_for(program.system, seasonal=False)
        super().__init__(evidence, [_IN_THE_KERNEL.get(part, part) for part in parts])

    def roots_where(self, window: Any, candidate: Any) -> Any:
        return self.evidence.surrounded.find(window[candidate], self.evidence.lost[:, window.cells])
