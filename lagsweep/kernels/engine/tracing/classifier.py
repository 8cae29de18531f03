"""The classifier as the engine runs it.

What needs a copy of the trajectory is left to the host.
"""

from typing import Any

import numpy as np

from lagsweep.kernels.classify.classifier import Classifier
from lagsweep.kernels.classify.equilibrium import EquilibriumEvidence
from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.invasion import InvasionEvidence
from lagsweep.kernels.classify.parts import parts_for
from lagsweep.kernels.classify.parts.attraction import Attraction
from lagsweep.kernels.classify.parts.clock import EndOfForce
from lagsweep.kernels.classify.parts.collocation import Collocation
from lagsweep.kernels.classify.parts.equilibria import Equilibria
from lagsweep.kernels.classify.parts.floquet import LockedOrbits
from lagsweep.kernels.classify.parts.slow_drift import Creep
from lagsweep.kernels.classify.parts.stillness import RestUnderForce, Standstill
from lagsweep.kernels.classify.parts.thresholds import PiecewiseEquilibria, RestOnThreshold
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
    def reseed(self, cells: Any) -> None:
        """Such a cell has been handed back."""


class _Attraction(Attraction):
    batch: OneCell

    def attracts(self, window: Any, lingering: Any, widths: Any) -> Any:
        self.batch.hand_back(window.cells)
        return np.zeros_like(lingering)


class _Collocation(Collocation):
    batch: OneCell

    def solves(self, window: Any, moving: Any) -> Any:
        self.batch.hand_back(window.cells[self.may_help(window)])
        return np.zeros_like(moving)


class _Equilibria(Equilibria):
    def begin(self, cells: Any) -> Any:
        return cells


class _PiecewiseEquilibria(_Equilibria, PiecewiseEquilibria):
    pass


class _Stopping(Standstill):
    batch: OneCell

    def weigh_rest(self, window: Any, x: Any) -> Any:
        self.batch.hand_back(window.cells)
        return np.zeros_like(window.end)


class _RestOnThreshold(_Stopping, RestOnThreshold):
    pass


class _RestUnderForce(_Stopping, RestUnderForce):
    pass


class _LockedOrbits(LockedOrbits):
    batch: OneCell

    def find(self, window: Any, lost: Any) -> Any:
        self.batch.hand_back(window.cells[window.returns_per_period > 0])
        return Roots(self.batch, "found.surrounded")[window.cells]


# A cell that starts at rest, has a total, or waits for a force to end never comes here. One that
# creeps has left by the time that counts.
_IN_THE_KERNEL: dict[type[Part], type[Part]] = {
    Equilibria: _Equilibria,
    PiecewiseEquilibria: _PiecewiseEquilibria,
    RestOnThreshold: _RestOnThreshold,
    RestUnderForce: _RestUnderForce,
    Attraction: _Attraction,
    Collocation: _Collocation,
    Creep: Part,
    Totals: Part,
    EndOfForce: Part,
}


class EngineClassifier(Classifier):
    batch: OneCell

    def __init__(self, program: Program, seasonal: bool) -> None:
        cell = OneCell(program)
        theory = TracedTheory(cell)
        evidence: Any = Evidence(theory, {}, Forcing(np.zeros(1), cell.one("path.period")))
        evidence.approached = _Approached(theory)
        evidence.approached.spectrum = Roots(cell, "found.approached")
        evidence.surrounded.spectrum = Roots(cell, "found.surrounded")
        evidence.invasion = _Invasion(theory)
        parts = parts_for(program.system, seasonal)
        super().__init__(evidence, [_IN_THE_KERNEL.get(part, part) for part in parts])
        if seasonal:
            evidence.surrounded = _LockedOrbits(cell)

    def roots_where(self, window: Any, candidate: Any) -> Any:
        return self.evidence.surrounded.find(window[candidate], self.evidence.lost[:, window.cells])
