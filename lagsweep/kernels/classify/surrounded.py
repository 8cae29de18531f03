"""The equilibrium that a moving path surrounds."""

import numpy as np

from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.stability.equilibria import interior_equilibrium
from lagsweep.kernels.stability.spectrum import Spectrum, spectrum


class Centres:
    """A pattern need not straddle its uniform equilibrium, which may then lie `anywhere`."""

    def __init__(self, batch: Batch, anywhere: bool = False) -> None:
        self.batch, self.anywhere = batch, anywhere
        self.equilibrium = np.full((batch.program.layout.states, batch.n_cells), np.nan)
        self.spectrum = Spectrum.unknown(batch.n_cells)

    def find(self, window: Window, lost: np.ndarray) -> Spectrum:
        """Looks inside each cell's range, unless the one found earlier still lies there."""
        batch, cells = self.batch, window.cells
        floor, ceiling = batch.by_state(window.floor).min(1), batch.by_state(window.ceiling).max(1)
        lost, mean = batch.everywhere(lost), batch.spatial_mean(window.mean)
        edge = batch.program.state_coordinates.nearest_edge(mean)
        margin = np.inf if self.anywhere else 0.1 * (ceiling - floor) + 1e-4 * np.abs(mean)

        def inside(x: np.ndarray) -> np.ndarray:
            within = (x >= floor - margin) & (x <= ceiling + margin)
            return np.where(lost, x == edge, within).all(axis=0)

        x = self.equilibrium[:, cells]
        unknown = ~inside(x)
        for guess in [mean] + [
            floor + share * (ceiling - floor) for share in (0.5, 0.1, 0.01, 0.9)
        ]:
            if (rows := np.flatnonzero(~inside(x))).size:
                x[:, rows] = interior_equilibrium(
                    batch.program,
                    np.where(lost, edge, guess)[:, rows],
                    batch.parameters[:, cells[rows]],
                    (ceiling - floor + np.abs(mean))[:, rows],
                )
        self.equilibrium[:, cells] = x = np.where(inside(x), x, np.nan)
        self.spectrum[cells[unknown]] = spectrum(
            batch.integrator, x[:, unknown], batch.parameters[:, cells[unknown]]
        )
        return self.spectrum[cells]
