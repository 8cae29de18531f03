"""Turns findings into the cube's variables."""

import numpy as np

from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Status
from lagsweep.kernels.stability.spectrum import Spectrum
from lagsweep.schemas.cube import Reason, Regime

_FAILURES = {
    Status.NOT_FINITE: Reason.NOT_A_NUMBER,
    Status.COLLAPSED: Reason.STEP_COLLAPSE,
    Status.OVERFLOWED: Reason.BLOW_UP,
    Status.OUT_OF_BOUNDS: Reason.OUT_OF_BOUNDS,
    Status.HISTORY_FULL: Reason.HISTORY_FULL,
    Status.INVALID_START: Reason.INVALID_START,
}


class Verdicts:
    """Fills `values`, whose arrays have the cell first. Arguments have the cell last."""

    def __init__(self, batch: Batch, values: dict[str, np.ndarray]) -> None:
        self.batch, self.values = batch, values
        system = batch.program.system
        self.prey, self.predators = (
            np.isin(system.states, names) for names in (system.model.prey, system.model.predators)
        )

    def _label(self, cells: np.ndarray, zero: np.ndarray, otherwise: Regime) -> None:
        populations = self.prey | self.predators
        regime = np.full(len(cells), otherwise)
        if self.predators.any() and self.prey.any():
            regime[zero[self.predators].all(axis=0)] = Regime.PREDATOR_FREE
        if populations.any():
            regime[zero[populations].all(axis=0)] = Regime.EXTINCTION
        self.values["regime"][cells] = regime

    def _figures(
        self, cells: np.ndarray, low: np.ndarray, high: np.ndarray, mean: np.ndarray
    ) -> None:
        low, high = self.batch.by_state(low).min(axis=1).T, self.batch.by_state(high).max(axis=1).T
        self.values["minimum"][cells], self.values["maximum"][cells] = low, high
        self.values["amplitude"][cells] = high - low
        self.values["mean"][cells] = np.clip(self.batch.spatial_mean(mean).T, low, high)
        self.values["t_end"][cells] = self.batch.cell.t[cells]

    def equilibrium(self, cells: np.ndarray, x: np.ndarray, roots: Spectrum) -> None:
        self.values["equilibrium"][cells] = x.T
        self.values["growth_rate"][cells] = roots.root.real
        self.values["frequency"][cells] = roots.root.imag

    def at_rest(self, cells: np.ndarray, x: np.ndarray) -> None:
        self._label(cells, self.batch.everywhere(x == 0), Regime.STEADY)
        self._figures(cells, x, x, x)
        self.values["converged"][cells] = True

    def moving(
        self, window: Window, lost: np.ndarray, periodic: np.ndarray, converged: np.ndarray
    ) -> None:
        cells, edge = window.cells, self.batch.coordinates.nearest_edge(window.mean)
        self._label(cells, self.batch.everywhere(lost & (edge == 0)), Regime.OSCILLATORY)
        low = np.where(periodic, window.low, window.floor)
        high = np.where(periodic, window.high, window.ceiling)
        self._figures(cells, *(np.where(lost, edge, values) for values in (low, high, window.mean)))
        self.values["period"][cells] = np.where(periodic, window.period, np.nan)
        self.values["converged"][cells] = converged
        oscillatory = self.values["regime"][cells] == Regime.OSCILLATORY
        self.values["bistable"][cells] = oscillatory & (self.values["growth_rate"][cells] < 0)

    def undecided(self, window: Window, reason: np.ndarray) -> None:
        """The figures are those of the last window, and not of an attractor."""
        self.values["regime"][window.cells] = Regime.UNDECIDED
        self.values["reason"][window.cells] = reason
        self._figures(window.cells, window.floor, window.ceiling, window.mean)

    def failed(self, cells: np.ndarray) -> None:
        batch = self.batch
        status, reason = batch.cell.status[cells], np.zeros(len(cells), int)
        for code, meaning in _FAILURES.items():
            reason[status == code] = meaning
        # A finite-time blow-up ends as a collapse of the step, long before any overflow.
        size = np.abs(batch.plain(batch.cell.y[: len(batch.start), cells], cells))
        peak = batch.peak(cells)
        soaring = ((size >= 0.99 * peak) & (size > 1e4 * np.abs(batch.start[:, cells]))).any(axis=0)
        reason[soaring & np.isin(status, (Status.NOT_FINITE, Status.COLLAPSED))] = Reason.BLOW_UP
        self.values["regime"][cells], self.values["reason"][cells] = Regime.FAILED, reason
        self.values["t_end"][cells] = batch.cell.t[cells]
