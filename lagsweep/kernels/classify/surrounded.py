"""The equilibrium that a moving trajectory surrounds."""

import numpy as np

from lagsweep.kernels.classify.theory import Theory
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.stability.spectrum import Spectrum

# It may lie a little outside a state's range: by these shares of the range and of the mean.
_MARGIN = 0.1
_LEAST_MARGIN = 1e-4
# After the mean, Newton starts at these shares of the range. A spiky cycle's lies near its floor.
_GUESSES = (0.5, 0.1, 0.01, 0.9)


class SurroundedEquilibria:
    """A pattern need not straddle its uniform equilibrium, which may then lie `anywhere`."""

    def __init__(self, theory: Theory, anywhere: bool = False) -> None:
        self.theory = theory
        self.batch = batch = theory.batch
        self.anywhere = anywhere
        self.equilibrium = np.full((batch.layout.states, batch.n_cells), np.nan)
        self.spectrum = Spectrum.unknown(batch.n_cells)

    def find(self, window: Window, lost: np.ndarray) -> Spectrum:
        """Looks inside each cell's range, unless the one found earlier still lies there.

        The `lost` states are put on their edges, and left out of the deciding root.
        """
        batch = self.batch
        cells = window.cells
        floor, ceiling = batch.mesh.span(window.floor, window.ceiling)
        width = ceiling - floor
        mean = batch.mesh.mean(window.mean)
        lost = batch.mesh.everywhere(lost)
        edge = batch.program.state_coordinates.nearest_edge(mean)
        margin = np.inf if self.anywhere else _MARGIN * width + _LEAST_MARGIN * np.abs(mean)

        def inside(x: np.ndarray) -> np.ndarray:
            within = (x >= floor - margin) & (x <= ceiling + margin)
            return np.where(lost, x == edge, within).all(axis=0)

        x = self.equilibrium[:, cells]
        unknown = ~inside(x)
        for guess in [mean, *(floor + share * width for share in _GUESSES)]:
            rows = np.flatnonzero(~inside(x))
            if rows.size:
                start = np.where(lost, edge, guess)[:, rows]
                x[:, rows] = self.theory.interior(
                    cells[rows], start, (width + np.abs(mean))[:, rows]
                )
        x = np.where(inside(x), x, np.nan)
        self.equilibrium[:, cells] = x
        new = cells[unknown]
        self.spectrum[new] = self.theory.spectrum(new, x[:, unknown], lost[:, unknown])
        return self.spectrum[cells]
