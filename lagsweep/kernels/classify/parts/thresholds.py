"""Rest and loss where a rate or a state jumps. Equilibria are those of the smooth pieces."""

from itertools import product

import numpy as np

from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.parts.equilibria import Equilibria
from lagsweep.kernels.classify.parts.extrapolation import Shortcut
from lagsweep.kernels.classify.parts.floquet import measure_growth
from lagsweep.kernels.classify.parts.stillness import Standstill
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.stability.spectrum import Spectrum

_NEARLY_GONE = 1e-250  # of the way to an edge: a state that only tends there never reaches it
_BESIDE = 1e-7  # relative: a path that slides lies to either side of its threshold, by rounding
_MOST_CORNER_STATES = 6  # with more, only two corners of a window's box are tried
_TIME_SCALES_APART = 5  # the samples of a perturbation, where no period says when


class PiecewiseEquilibria(Equilibria):
    def theory_holds(self, window: Window) -> np.ndarray:
        return way_is_smooth(self.evidence, window)


class LossPastSwitches(Part):
    def confirm_loss(self, window: Window, lost: np.ndarray) -> np.ndarray:
        """A state is not lost while a switch lies between it and its edge."""
        if not lost.any():
            return lost
        batch = self.batch
        edge = batch.coordinates.nearest_edge(window.mean)
        gone = np.where(lost, edge + _NEARLY_GONE * (window.mean - edge), window.mean)
        gone = np.where(gone == edge, window.mean, gone)
        same = batch.sides(window.cells, gone) == batch.sides(window.cells, window.mean)
        return lost & (same.all(axis=0) | self.evidence.invasion.absent(window))


class RestOnThreshold(Standstill):
    def applies(self, window: Window) -> np.ndarray:
        """Where the equations are smooth, their roots are the better evidence."""
        near = self.evidence.approached.near[window.cells]
        return ~(near & way_is_smooth(self.evidence, window))

    def roots(self, window: Window, lost: np.ndarray) -> Spectrum:
        """A threshold can pull a path back in finite time, and so has no rate to report."""
        batch = self.batch
        interval = np.maximum(batch.longest_lag, _TIME_SCALES_APART * batch.time_scale)
        roots = measure_growth(batch, window, lost, interval[window.cells]).spectrum
        roots.root[:] = complex(np.nan, np.nan)
        return roots


class ShortcutWithinPiece(Shortcut):
    def is_permitted(self, window: Window) -> np.ndarray:
        """No move may carry the path over a switch, and none adds more than half its range."""
        batch = self.batch
        reach = (window.ceiling - window.floor) / 2
        sides = batch.sides(window.cells, window.mean)
        clear = (sides != 0).all(axis=0) & super().is_permitted(window)
        for is_high in _corners(len(reach)):
            corner = np.where(is_high, window.ceiling + reach, window.floor - reach)
            clear &= (batch.sides(window.cells, corner) == sides).all(axis=0)
        return clear


def _corners(n_states: int) -> list[np.ndarray]:
    corners = product((False, True), repeat=n_states if n_states <= _MOST_CORNER_STATES else 1)
    return [np.array(corner)[:, None] for corner in corners]


def way_is_smooth(evidence: Evidence, window: Window) -> np.ndarray:
    """Whether the window and its equilibrium lie on one side of every switch."""
    batch = evidence.batch
    cells = window.cells
    x = evidence.approached.equilibrium[:, cells]
    on_edge = batch.program.state_coordinates.has_edge & (x == batch.coordinates.nearest_edge(x))
    nearly = np.where(on_edge, x + _NEARLY_GONE * (window.mean - x), x)
    sides = batch.sides(cells, nearly)
    smooth = (sides != 0).all(axis=0) | evidence.invasion.absent(window).any(axis=0)
    for is_high in _corners(len(x)):
        at = np.where(is_high, window.ceiling, window.floor)
        room = np.abs(at - batch.coordinates.nearest_edge(at))
        at = at + np.where(is_high, _BESIDE, -_BESIDE) * room
        smooth &= (batch.sides(cells, np.where(on_edge & (at == x), nearly, at)) == sides).all(
            axis=0
        )
    return smooth
