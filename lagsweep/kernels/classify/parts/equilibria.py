"""The test of rest for smooth equations without a force: an equilibrium and its roots."""

from dataclasses import replace

import numpy as np

from lagsweep.kernels.classify.evidence import Part
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.control import Status
from lagsweep.kernels.integrate.rest import starts_at_rest


class Equilibria(Part):
    def begin(self, cells: np.ndarray) -> np.ndarray:
        """Writes the cells that only rounding would set going."""
        batch = self.batch
        resting = starts_at_rest(batch.program, batch.parameters[:, cells]) & batch.alive(cells)
        if not resting.any():
            return cells
        x = batch.start[:, cells[resting]]
        absent = batch.coordinates.has_edge[: len(x)] & (x == batch.coordinates.nearest_edge(x))
        roots = self.evidence.theory.spectrum(cells[resting], x, absent)
        resting[resting] = roots.unstable
        self.evidence.verdicts.unstable_rest(cells[resting], roots[roots.unstable])
        return cells[~resting]

    def has_arrived(self, window: Window) -> np.ndarray:
        batch = self.batch
        evidence = self.evidence
        approached = evidence.approached
        absent = batch.mesh.everywhere(evidence.invasion.absent(window))
        singular = self._lost_at_singularity(window, absent)
        floor, ceiling = batch.mesh.span(window.floor, window.ceiling)
        per_state = replace(window, floor=floor, ceiling=ceiling, mean=batch.mesh.mean(window.mean))
        settled = approached.settled(per_state, absent | singular)
        # A window shorter than the delay says nothing of what the history still holds.
        lag = batch.longest_lag[window.cells]
        cut_short = ~batch.alive(window.cells) & (window.end >= lag)
        settled &= (window.duration >= lag) | cut_short
        settled &= batch.status(window.cells) != Status.OUT_OF_BOUNDS
        if settled.any():
            settled &= self.theory_holds(window)
        cells = window.cells[settled]
        x = approached.equilibrium[:, cells]
        evidence.verdicts.steady(cells, batch.mesh.by_component(x))
        roots = approached.spectrum[cells]
        if singular.any():
            # The invasion exponents stand in for the roots that a singularity does not have.
            gone = (absent | singular)[:, settled]
            exponent = np.where(singular[:, settled], evidence.invasion.exponent[:, cells], np.nan)
            exponent = np.fmax.reduce(exponent, axis=0)
            others = np.where(
                gone.all(axis=0) | (exponent > roots.deciding.real), exponent, roots.deciding
            )
            roots.root = np.where(singular[:, settled].any(axis=0), others, roots.root)
        evidence.verdicts.equilibrium(cells, x, roots)
        return settled

    def theory_holds(self, window: Window) -> np.ndarray:
        """Whether that of each cell's equilibrium does, as far out as its window."""
        return np.ones(len(window), bool)

    def _lost_at_singularity(self, window: Window, absent: np.ndarray) -> np.ndarray:
        """(states, cells): lost in the last round, beside a denominator that then vanishes."""
        batch = self.batch
        if not batch.program.ratios:
            return np.zeros_like(absent)
        lost = batch.mesh.everywhere(self.evidence.lost[:, window.cells] & window.rare)
        lost &= batch.coordinates.nearest_edge(window.mean) == 0
        singular = batch.program.ratios.singular(lost | absent, batch.parameters[:, window.cells])
        return lost & singular.any(axis=0)
