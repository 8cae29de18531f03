"""Motion that dies away too slowly for any one round to show it.

A path can chatter into a threshold, or slip ever less under friction, with an amplitude that falls
like a power of the steps taken. Successive ranges then look alike, but are not an attractor's.
In the end the chatter stops narrowing, held up by the errors in locating its crossings.
"""

import numpy as np

from lagsweep.kernels.classify.cycles import Movement
from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.window import Window

# Ranges are compared this many times as many steps apart, and dwindle if each falls to this share.
_FURTHER = 1.25
_NARROWER = 0.96
_CHATTER = 1e-3  # of each state's peak


class Dwindling(Part):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        # From the last window that was compared.
        self.steps = np.zeros(self.batch.n_cells)
        self.width = np.full(evidence.lost.shape, np.nan)
        self.dwindles = np.zeros(self.batch.n_cells, bool)

    def qualify(self, window: Window, movement: Movement) -> None:
        """Unless it has converged, bars motion whose every range still narrows, or is chatter."""
        lost = self.evidence.lost[:, window.cells]
        due = self.batch.steps(window.cells) >= _FURTHER * self.steps[window.cells]
        cells = window.cells[due]
        width = (window.ceiling - window.floor)[:, due]
        narrower = width <= _NARROWER * self.width[:, cells]
        self.dwindles[cells] = (narrower | lost[:, due]).all(axis=0)
        self.width[:, cells] = width
        self.steps[cells] = self.batch.steps(cells)
        slight = window.ceiling - window.floor <= _CHATTER * self.batch.peak(window.cells)
        chatters = (slight | lost).all(axis=0) & self.batch.program.system.state_switched
        fading = self.dwindles[window.cells] | chatters
        movement.barred |= fading & ~(movement.on_cycle | movement.repeats)
