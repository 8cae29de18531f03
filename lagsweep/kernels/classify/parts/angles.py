"""Takes angles modulo 2 pi, so that a phase that turns for ever can repeat."""

import numpy as np

from lagsweep.kernels.classify.evidence import Part
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.integrate.control import Control

_TURN = Control.FULL_TURN
_FAR_OUT = 1.5 * _TURN  # a swing about any centre within half a turn of zero stays inside this


class Angles(Part):
    def move(self, window: Window) -> np.ndarray:
        """Takes turns off the angles that have gone far, history too, to keep them accurate."""
        y = self.batch.state(window.cells)
        far = (np.abs(y) > _FAR_OUT) & (self.batch.coordinates.kind[: len(y), None] == Kind.ANGLE)
        rows = far.any(axis=0)
        if rows.any():
            shift = np.where(far, -_TURN * np.rint(y / _TURN), 0)[:, rows]
            self.batch.map_states(window.cells[rows], np.ones(shift.shape), shift)
        return super().move(window)

    def report(self) -> None:
        """Shifts each angle's figures together, by whole turns, so that its mean is near zero."""
        values = self.evidence.verdicts.values
        angles = self.batch.coordinates.angles
        shift = _TURN * np.rint(values["mean"][:, angles] / _TURN)
        for name in ("minimum", "maximum", "mean", "equilibrium"):
            values[name][:, angles] -= shift
