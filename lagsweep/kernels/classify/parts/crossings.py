"""The section of a free trajectory: where one of its states rises through a level."""

import numpy as np

from lagsweep.kernels.classify.cycles import Movement
from lagsweep.kernels.classify.evidence import Part
from lagsweep.kernels.classify.window import Window


class Crossings(Part):
    def plan(self, window: Window, movement: Movement, moved: np.ndarray) -> None:
        cells = window.cells
        mesh = self.batch.mesh
        schedule = self.evidence.schedule
        approached = self.evidence.approached
        amplitude = np.where(window.rare, 0, window.relative_amplitude)
        equilibrium = mesh.by_component(approached.equilibrium[:, cells])
        centre = np.where(approached.near[cells], equilibrium, window.mean)
        schedule.choose_section(window, amplitude, centre)
        schedule.choose_length(window, moved, movement.wanders)

        roots = approached.spectrum[cells]
        local = approached.near[cells] & ~roots.continuum & (mesh.points == 1)
        # Residents that wait for an invader have no small cycle that a tolerance must resolve.
        invaded = local & roots.unstable & (roots.deciding.imag == 0) & window.rare.any(axis=0)
        amplitude = np.where(invaded, 1, amplitude)
        gap = self.evidence.cycles.floquet_gap(window)
        schedule.choose_tolerance(window, amplitude, movement.change, gap)
        closing = local & roots.stable & (window.returns_per_period == 0)
        distance = approached.distances[:, cells].max(axis=0)
        schedule.hasten(window[closing], roots.deciding[closing], distance[closing])
        schedule.resolve_growth(cells, roots.deciding, local & roots.unstable)
