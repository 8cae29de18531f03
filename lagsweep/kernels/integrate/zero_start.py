"""Carries a state away from zero, where its rate is not yet accurate to any relative tolerance.

A state may rise from nothing like t^2.5, or be fed by 1 - cos(t), which is all rounding at first.
Error control then shortens the step until it collapses. Such a cell takes a few fixed steps
instead, whose errors are nothing beside what the state is about to become.
"""

import numpy as np

from lagsweep.kernels.codegen.charts.coordinates import Coordinates
from lagsweep.kernels.codegen.layout import Cells
from lagsweep.kernels.integrate.control import Status

_STRIDE = 1e-5  # of the time scale
_STRIDES = 32
_NOTHING = 1e-15  # of a state's peak; or in its own units, if it started at zero
# Every other state changes by under this share in a stride, or grows like a low power of the time.
# Beside a true singularity, some state does neither.
_TAME = 1e-2
_LOW_POWER = 10


class Emergence:
    def __init__(
        self, coordinates: Coordinates, cells: Cells, start: np.ndarray, time_scale: np.ndarray
    ) -> None:
        self.stepper = cells.stepper
        self.logarithmic = coordinates.logarithmic[: len(start)]
        self.from_zero = start == 0
        self.stride = _STRIDE * time_scale
        self.usual_h_min = self.stepper.h_min.copy()
        self.ends = np.full(len(time_scale), np.inf)  # at this step count

    def begin(self, cells: np.ndarray) -> None:
        """Sets those of these cells going again that have collapsed for this reason."""
        stepper = self.stepper
        cells = cells[stepper.status[cells] == Status.COLLAPSED]
        peak = stepper.peak[:, cells]
        if not cells.size or len(peak) < len(self.from_zero):  # a mesh has one peak for all points
            return
        scale = np.where(self.logarithmic, 1, stepper.scale[: len(peak), cells])  # of a mantissa
        y = scale * stepper.y[: len(peak), cells]
        f = scale * stepper.f[: len(peak), cells]
        nothing = _NOTHING * np.maximum(peak, self.from_zero[:, cells])
        plunges = -y * f * self.stride[cells] > y * y  # into zero, which may be a pole
        emerges = ~self.logarithmic & (np.abs(y) <= nothing) & ~plunges
        tame = np.abs(f) * self.stride[cells] <= _TAME * np.where(self.logarithmic, 1, peak)
        tame |= ~self.logarithmic & (np.abs(f) * stepper.t[cells] <= _LOW_POWER * np.abs(y))
        rises = emerges & ((y != 0) | (f != 0))
        cells = cells[rises.any(axis=0) & (emerges | tame).all(axis=0)]
        cells = cells[np.isinf(self.ends[cells]) & (stepper.steps < stepper.step_limit)[cells]]
        stepper.h_min[cells] = self.stride[cells]
        stepper.h[cells] = self.stride[cells]
        stepper.forced[cells] = 0
        stepper.status[cells] = Status.RUNNING
        self.ends[cells] = stepper.steps[cells] + _STRIDES

    def end(self, cells: np.ndarray) -> np.ndarray:
        """Hands back to error control, and returns, the cells that have taken their strides."""
        cells = cells[self.stepper.steps[cells] >= self.ends[cells]]
        self.stepper.h_min[cells] = self.usual_h_min[cells]
        self.stepper.forced[cells] = 0
        self.ends[cells] = np.inf
        return cells
