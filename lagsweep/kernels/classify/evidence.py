"""What is known of a batch's cells between rounds, and how a part of a classifier adds to it."""

from typing import Protocol

import numpy as np

from lagsweep.kernels.classify.cycles import Cycle, CycleEvidence, Movement, MovingVerdict
from lagsweep.kernels.classify.equilibrium import EquilibriumEvidence
from lagsweep.kernels.classify.invasion import InvasionEvidence
from lagsweep.kernels.classify.schedule import Schedule
from lagsweep.kernels.classify.surrounded import SurroundedEquilibria
from lagsweep.kernels.classify.theory import Theory
from lagsweep.kernels.classify.verdicts import Verdicts
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.stability.spectrum import Spectrum
from lagsweep.schemas.problems.forcing import Forcing


class Surroundings(Protocol):
    """Finds the roots that speak for a moving trajectory, and any equilibrium that has them."""

    equilibrium: np.ndarray

    def find(self, window: Window, lost: np.ndarray) -> Spectrum: ...


class Evidence:
    """`values` are the cube's variables, which the verdicts fill."""

    def __init__(self, theory: Theory, values: dict[str, np.ndarray], force: Forcing) -> None:
        self.theory = theory
        self.batch = batch = theory.batch
        self.force = force
        self.schedule = Schedule(batch)
        self.verdicts = Verdicts(batch, values)
        self.approached = EquilibriumEvidence(theory)
        self.surrounded: Surroundings = SurroundedEquilibria(theory)
        self.invasion = InvasionEvidence(theory)
        self.cycles = CycleEvidence(batch, self.schedule)
        self.lost = np.zeros((batch.layout.observed, batch.n_cells), bool)
        self.neutral = np.zeros(batch.n_cells, bool)  # a cycle that nothing pulls errors back to
        self.solved: dict[int, Cycle] = {}  # by cell: what its trajectory has not quite reached

    def write_surroundings(self, window: Window) -> Spectrum:
        roots = self.surrounded.find(window, self.lost[:, window.cells])
        self.verdicts.equilibrium(window.cells, self.surrounded.equilibrium[:, window.cells], roots)
        return roots


class Part:
    """It overrides some of these, which are called in this order. Masks are of a window's cells.

    Arrays that it holds are its own evidence, and end in the batch's cell.
    """

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.batch = evidence.batch

    def begin(self, cells: np.ndarray) -> np.ndarray:
        """Before the first round. Returns the cells that it has not written."""
        return cells

    def has_arrived(self, window: Window) -> np.ndarray:
        """A test of rest that needs no loss to be known. It writes the cells that pass."""
        return _none(window)

    def confirm_loss(self, window: Window, lost: np.ndarray) -> np.ndarray:
        """(components, cells): those of the `lost` that it has nothing against."""
        return lost

    def stands_still(self, window: Window) -> np.ndarray:
        """A test of rest for the states that are not lost. It writes the cells that pass."""
        return _none(window)

    def qualify(self, window: Window, movement: Movement) -> None:
        """May change what the window has shown."""

    def confirm_motion(
        self, window: Window, movement: Movement, verdict: MovingVerdict, roots: Spectrum
    ) -> None:
        """May take back a verdict, before it is written."""

    def solves(self, window: Window, moving: np.ndarray) -> np.ndarray:
        """Writes the cells whose attractor it can find without waiting, or improves on it."""
        return _none(window)

    def move(self, window: Window) -> np.ndarray:
        """May change the trajectories that go on. Returns those that it has taken ahead."""
        return _none(window)

    def plan(self, window: Window, movement: Movement, moved: np.ndarray) -> None:
        """Sets up the next round."""

    def report(self) -> None:
        """After the last round."""


def _none(window: Window) -> np.ndarray:
    return np.zeros_like(window.end, bool)
