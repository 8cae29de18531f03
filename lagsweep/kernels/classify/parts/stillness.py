"""Evidence of rest where there is no linearisation: on a threshold, or under a periodic force."""

from abc import ABC, abstractmethod

import numpy as np

from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.parts.floquet import measure_growth
from lagsweep.kernels.classify.returns import FEWEST_RETURNS
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.stability.spectrum import Spectrum

# Of a state's distance from its edge, or from zero. A path that hardly moves is integrated a
# thousand times as accurately as this.
STILL = 1e-8
_STILL_BETWEEN_ROUNDS = 1e-7
# A state with no edge has faded to zero under this share of its peak, if it halves in each round,
# or lies at the errors that it has gathered.
_FADED = 1e-9
_SHRINKING = 0.5
_GATHERED = 1e-13


class Standstill(Part, ABC):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        # From the last window.
        self.mean = np.full(evidence.lost.shape, np.nan)
        self.size = np.full_like(self.mean, np.nan)

    @abstractmethod
    def applies(self, window: Window) -> np.ndarray: ...

    @abstractmethod
    def roots(self, window: Window, lost: np.ndarray) -> Spectrum:
        """From perturbed copies of cells that have stopped."""

    def stands_still(self, window: Window) -> np.ndarray:
        x = self.resting_point(window, self.evidence.lost[:, window.cells])
        still = np.isfinite(x).all(axis=0) & self.applies(window)
        if still.any():
            still[still] = self.weigh_rest(window[still.copy()], x[:, still])
        return still

    def weigh_rest(self, window: Window, x: np.ndarray) -> np.ndarray:
        """Writes the cells that a perturbation does not set going again, and returns which."""
        evidence = self.evidence
        cells = window.cells
        lost = evidence.lost[:, cells]
        roots = self.roots(window, lost)
        evidence.approached.stuck[cells] = roots.unstable
        # Where every state is lost, none is left to perturb, and the copies may run out of depth.
        holds = roots.stable | roots.neutral | (lost.all(axis=0) & ~roots.unstable)
        evidence.verdicts.steady(cells[holds], x[:, holds])
        evidence.verdicts.equilibrium(cells[holds], x[:, holds], roots[holds])
        return holds

    def resting_point(self, window: Window, lost: np.ndarray) -> np.ndarray:
        """(states, cells): where each state has stopped, or NaN."""
        batch = self.batch
        cells = window.cells
        edge = batch.coordinates.nearest_edge(window.mean)
        room = np.abs(window.mean - edge)
        still = window.ceiling - window.floor <= STILL * room
        still &= np.abs(window.mean - self.mean[:, cells]) <= _STILL_BETWEEN_ROUNDS * room
        # A population that underflows may only seem to stand at zero.
        has_edge = batch.program.state_coordinates.has_edge
        still &= ~has_edge | (room > 0)

        size = np.maximum(-window.floor, window.ceiling)
        peak = batch.peak(cells)
        shrinking = size <= np.maximum(_SHRINKING * self.size[:, cells], _GATHERED * peak)
        faded = ~has_edge & (size <= _FADED * peak) & shrinking & ~still
        self.mean[:, cells] = window.mean
        self.size[:, cells] = size
        x = np.select([lost | faded, still], [edge, window.mean], np.nan)
        return np.where(window.duration >= batch.longest_lag[cells], x, np.nan)


class RestUnderForce(Standstill):
    def applies(self, window: Window) -> np.ndarray:
        return window.n_returns >= FEWEST_RETURNS

    def roots(self, window: Window, lost: np.ndarray) -> Spectrum:
        period = self.evidence.force.period[window.cells]
        return measure_growth(self.batch, window, lost, period).spectrum
