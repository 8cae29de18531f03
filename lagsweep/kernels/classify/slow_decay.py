"""Motion that dies away too slowly for any one round to show it.

A path can chatter into a threshold, or slip ever less under friction, with an amplitude that falls
like a power of the steps taken. Successive ranges then look alike, but are not an attractor's.
In the end the chatter stops narrowing, held up by the errors in locating its crossings.
"""

import numpy as np

from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch

# Ranges are compared this many times as many steps apart, and dwindle if each falls to this share.
_FURTHER = 1.25
_NARROWER = 0.96
_CHATTER = 1e-3  # of each state's peak


class Dwindling:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        # From the last window that was compared.
        self.steps = np.zeros(batch.n_cells)
        self.width = np.full((batch.layout.observed, batch.n_cells), np.nan)
        self.dwindles = np.zeros(batch.n_cells, bool)

    def watch(self, window: Window, lost: np.ndarray) -> np.ndarray:
        """(cells,): whose every range still narrows, or is no more than chatter at a threshold."""
        due = self.batch.steps(window.cells) >= _FURTHER * self.steps[window.cells]
        cells = window.cells[due]
        width = (window.ceiling - window.floor)[:, due]
        narrower = width <= _NARROWER * self.width[:, cells]
        self.dwindles[cells] = (narrower | lost[:, due]).all(axis=0)
        self.width[:, cells] = width
        self.steps[cells] = self.batch.steps(cells)
        slight = window.ceiling - window.floor <= _CHATTER * self.batch.peak(window.cells)
        chatters = (slight | lost).all(axis=0) & self.batch.program.system.state_switched
        return self.dwindles[window.cells] | chatters
