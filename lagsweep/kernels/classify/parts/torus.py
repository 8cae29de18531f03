"""Quasiperiodic motion, whose figures converge although it never repeats: see averages.py."""

from dataclasses import replace

import numpy as np

from lagsweep.kernels.classify.cycles import Movement
from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.returns import SAME_RETURN
from lagsweep.kernels.classify.window import Window

_TORUS_RTOL = 1e-4  # of the amplitude: what the averages would change in as long again
_SETTLING = 1e-3  # the same over half a window, where chaos has a hundred times as much
_ABOVE_NOISE = 2000  # tolerances: a smaller deviation may be the integrator's own
# While a torus is in sight, motion is not called irregular, up to these steps and returns.
_PATIENCE = 300_000
_MOST_RETURNS = 4097
_CLOSING = 0.8  # of the mismatch, from one window to the next, where a lock is being approached


class Torus(Part):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self.is_steady = np.zeros(self.batch.n_cells, bool)  # in the last window
        self.is_slipping = np.zeros(self.batch.n_cells, bool)  # too slowly for any window

    def qualify(self, window: Window, movement: Movement) -> None:
        evidence = self.evidence
        cells = window.cells
        unrepeated = (window.mismatch > SAME_RETURN) & window.accounts_for(evidence.lost[:, cells])
        unrepeated &= window.squares[1] > (_ABOVE_NOISE * evidence.schedule.tolerance[cells]) ** 2
        so_far = window.n_returns * (window.end - evidence.cycles.origin[cells]) / window.duration
        steady = unrepeated & (window.unsteadiness * so_far < _TORUS_RTOL) & ~movement.barred
        is_out_of_reach = window.coarseness * window.n_returns > _MOST_RETURNS
        keeps_slipping = window.mismatch > _CLOSING * evidence.schedule.mismatch[cells]
        self.is_slipping[cells] = steady & self.is_steady[cells] & is_out_of_reach & keeps_slipping
        self.is_steady[cells] = steady
        nearing = window.swells_evenly | (window.unsteadiness * window.n_returns / 2 < _SETTLING)
        in_sight = steady | (unrepeated & nearing)
        movement.irregular &= ~(in_sight & (self.batch.steps(cells) < _PATIENCE))

    def solves(self, window: Window, moving: np.ndarray) -> np.ndarray:
        evidence = self.evidence
        resolved = self.is_steady[window.cells] & (window.coarseness < 1)
        found = resolved | self.is_slipping[window.cells]
        if found.any():
            low, high, mean = (window.torus[figure] for figure in range(3))
            low = np.where(resolved, low, window.floor)
            high = np.where(resolved, high, window.ceiling)
            figures = replace(window, floor=low, ceiling=high, mean=mean)
            torus = replace(figures, returns_per_period=0 * window.n_returns)[found]
            lost = evidence.lost[:, torus.cells]
            roots = evidence.write_surroundings(torus)
            evidence.verdicts.moving(torus, lost, ~found[found], resolved[found], roots)
            # One that only seems to slip may be locked over more periods than its errors show.
            evidence.verdicts.rotation(window[resolved])
        return found

    def plan(self, window: Window, movement: Movement, moved: np.ndarray) -> None:
        """Beside a resonance, only a longer window goes through all the phases."""
        coarse = self.is_steady[window.cells] & (
            window.coarseness * window.n_returns < _MOST_RETURNS
        )
        self.evidence.schedule.returns[window.cells[coarse]] = 2 * window.n_returns[coarse] - 1
