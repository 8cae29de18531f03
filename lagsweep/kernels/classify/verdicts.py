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
    Status.PILED_UP: Reason.EVENTS_PILE_UP,
    Status.NEGATIVE_LAG: Reason.NEGATIVE_LAG,
    Status.HISTORY_LOST: Reason.HISTORY_FULL,
}
# A state has run away if it fails at its own peak, and either is this many times its start, or
# still grows by this share in a step that rounding has cut short. One that only meets a pole of
# its equation grows by about the square root of the rounding.
_AT_ITS_PEAK = 0.99
_RUNAWAY = 1e4
_STILL_GROWING = 1e-4


class Verdicts:
    """Fills `values`, whose arrays have the cell first. Arguments have the cell last."""

    def __init__(self, batch: Batch, values: dict[str, np.ndarray]) -> None:
        self.batch = batch
        self.values = values
        system = batch.program.system
        self.prey = np.isin(system.states, system.model.prey)
        self.predators = np.isin(system.states, system.model.predators)

    def equilibrium(self, cells: np.ndarray, x: np.ndarray, roots: Spectrum) -> None:
        self.values["equilibrium"][cells] = x.T
        resolved = ~(np.abs(roots.root.real) <= roots.resolution)
        self.values["growth_rate"][cells] = np.where(resolved, roots.root.real, 0)
        self.values["frequency"][cells] = roots.root.imag

    def steady(self, cells: np.ndarray, x: np.ndarray) -> None:
        """x is (components, cells)."""
        self._label(cells, self.batch.mesh.everywhere(x == 0), Regime.STEADY)
        self._figures(cells, x, x, x)
        self.values["converged"][cells] = True

    def moving(
        self,
        window: Window,
        lost: np.ndarray,
        periodic: np.ndarray,
        converged: np.ndarray,
        roots: Spectrum,
    ) -> None:
        """`bistable` needs the surrounded equilibrium's `roots` left of the axis, not on it."""
        cells = window.cells
        edge = self.batch.coordinates.nearest_edge(window.mean)
        self._label(cells, self.batch.mesh.everywhere(lost & (edge == 0)), Regime.OSCILLATORY)
        low = np.where(periodic, window.low, window.floor)
        high = np.where(periodic, window.high, window.ceiling)
        self._figures(cells, *(np.where(lost, edge, values) for values in (low, high, window.mean)))
        self.values["period"][cells] = np.where(periodic, window.period, np.nan)
        self.values["converged"][cells] = converged
        oscillatory = self.values["regime"][cells] == Regime.OSCILLATORY
        self.values["bistable"][cells] = oscillatory & (roots.root.real < -roots.resolution)

    def rotation(self, window: Window) -> None:
        """An angle jumps as it wraps, which hides some of the turns that are counted."""
        if "rotation_number" in self.values and not self.batch.program.system.angles:
            self.values["rotation_number"][window.cells] = window.rotation

    def undecided(self, window: Window, reason: np.ndarray) -> None:
        """The figures are those of the last window, and not of an attractor."""
        self.values["regime"][window.cells] = Regime.UNDECIDED
        self.values["reason"][window.cells] = reason
        self._figures(window.cells, window.floor, window.ceiling, window.mean)

    def unstable_rest(self, cells: np.ndarray, roots: Spectrum) -> None:
        """For histories that are exactly an unstable equilibrium."""
        x = self.batch.start[:, cells]
        self.values["regime"][cells] = Regime.UNDECIDED
        self.values["reason"][cells] = Reason.UNSTABLE_REST
        self._figures(cells, x, x, x)
        self.equilibrium(cells, x, roots)

    def failed(self, cells: np.ndarray) -> None:
        batch = self.batch
        status = batch.status(cells)
        reason = np.select([status == code for code in _FAILURES], list(_FAILURES.values()), 0)
        # A finite-time blow-up ends as a collapse of the step, long before any overflow.
        size = np.abs(batch.plain(batch.state(cells), cells))
        soaring = size >= _AT_ITS_PEAK * batch.mesh.by_component(batch.peak(cells))
        y, slope = (values[: len(size)] for values in batch.mantissas(cells))
        rate = np.where(batch.coordinates.logarithmic[: len(size)], slope, slope / y)
        growing = rate * batch.step_size(cells) > _STILL_GROWING
        soaring &= growing | (size > _RUNAWAY * np.abs(batch.start[:, cells]))
        singular = np.isin(status, (Status.NOT_FINITE, Status.COLLAPSED))
        reason[soaring.any(axis=0) & singular] = Reason.BLOW_UP
        self.values["regime"][cells] = Regime.FAILED
        self.values["reason"][cells] = reason
        self.values["t_end"][cells] = batch.time(cells)

    def _label(self, cells: np.ndarray, zero: np.ndarray, otherwise: Regime) -> None:
        """The regime, from which states tend to zero: (states, cells)."""
        populations = self.prey | self.predators
        regime = self.values["regime"]
        regime[cells] = otherwise
        if self.predators.any() and self.prey.any():
            regime[cells[zero[self.predators].all(axis=0)]] = Regime.PREDATOR_FREE
        if populations.any():
            regime[cells[zero[populations].all(axis=0)]] = Regime.EXTINCTION
        self.values["survivors"][cells] = ~(zero.T & populations)

    def _figures(
        self, cells: np.ndarray, low: np.ndarray, high: np.ndarray, mean: np.ndarray
    ) -> None:
        """Over space too, from (components, cells)."""
        batch = self.batch
        low, high = (extreme.T for extreme in batch.mesh.span(low, high))
        self.values["minimum"][cells] = low
        self.values["maximum"][cells] = high
        self.values["amplitude"][cells] = high - low
        self.values["mean"][cells] = np.clip(batch.mesh.mean(mean).T, low, high)
        self.values["t_end"][cells] = batch.time(cells)
