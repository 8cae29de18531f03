"""Keeps each mantissa in the range of a double: x = m exp(s), as codegen/charts/scaling.py has it.

The kernel lets a cell go when one leaves its range. Here it is multiplied back, in the present
and in the history, and s takes up the difference. That changes the trajectory by rounding only.
"""

import numpy as np

from lagsweep.kernels.codegen.charts.coordinates import LOG_OF_ZERO
from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.layout import Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.history import HistoryBuffers

# A mantissa is put where it has room to go on as it was going.
_AFTER_FALLING = np.log(1e-15)
_AFTER_RISING = np.log(1e-45)
# One whose history is far larger cannot be lifted enough, and is looked at again this much lower.
_NEXT_LOOK = 1e-20
# A cell's budget is charged this many steps for each visit to the host. That bounds the time of
# a logarithm that plunges without end, and comes back every few steps.
_STEPS_PER_VISIT = 400
_LARGEST_EXPONENT = 700  # of a factor that must stay finite


class Scales:
    """y is in the kernel's coordinates: (components, cells), from the first component on."""

    def __init__(
        self, program: Program, parameters: np.ndarray, stepper: Fields, buffers: HistoryBuffers
    ) -> None:
        self.program = program
        self.parameters = parameters
        self.stepper = stepper
        self.buffers = buffers
        self.kinds = program.coordinates.kind
        self.totals = [s for s in program.scaled_states if self.kinds[s] == Kind.CUMULATIVE]
        stepper.least[:] = Control.LEAST_MANTISSA
        stepper.least[self.totals] = 0
        self.set(np.arange(parameters.shape[1]), np.zeros_like(stepper.log_scale))

    def set(self, cells: np.ndarray, log_scales: np.ndarray) -> None:
        """For mantissas that are on these scales already."""
        stepper = self.stepper
        stepper.log_scale[:, cells] = log_scales
        stepper.scale[:, cells] = np.exp(log_scales)
        parameters = np.vstack([self.parameters[:, cells], log_scales])
        stepper.constant[:, cells] = self.program.numpy_constants(parameters)

    def unscaled(self, y: np.ndarray, cells: np.ndarray) -> np.ndarray:
        y = y.copy()
        for i in self._among(y):
            if self.kinds[i] == Kind.LOG:
                y[i] += self.stepper.log_scale[i, cells]
            else:
                y[i] *= self.stepper.scale[i, cells]
        return y

    def scaled(self, y: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return self.scaled_shift(np.zeros_like(y), y, cells)

    def scaled_shift(self, factor: np.ndarray, shift: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The shift that does to the mantissas what factor*y + shift does to y."""
        shift = shift.copy()
        for i in self._among(shift):
            log_scale = self.stepper.log_scale[i, cells]
            if self.kinds[i] == Kind.LOG:
                shift[i] += (factor[i] - 1) * log_scale
            else:
                shift[i] *= np.exp(np.minimum(-log_scale, _LARGEST_EXPONENT))
        return shift

    def log_size(self, cells: np.ndarray) -> np.ndarray:
        """log |x| of the model's states."""
        coordinates = self.program.coordinates
        y = self.stepper.y[: self.program.layout.observed, cells]
        sizes = np.log(np.abs(coordinates.to_plain(y, self.stepper.sign[:, cells])))
        own_logarithm = (self.kinds == Kind.LOG) & (coordinates.anchor[:, 0] == 0)
        sizes = np.where(own_logarithm[: len(y), None], y, sizes)
        for i in self._among(y):
            sizes[i] += self.stepper.log_scale[i, cells]
        return sizes

    def renew(self, cells: np.ndarray) -> None:
        """Sets the running totals back to zero, and moves each mantissa that is out of range."""
        if not cells.size:
            return
        program = self.program
        stepper = self.stepper
        for total in self.totals:
            stepper.y[total, cells] = 0
            if total in program.stored_states:
                self.buffers.rebase(cells, program.stored_states.index(total))

        present, largest = self._log_mantissas(cells)
        log_scales = stepper.log_scale[:, cells]
        falling = np.isfinite(present) & (present < np.log(Control.LEAST_MANTISSA))
        rising = (present > np.log(Control.LARGEST_MANTISSA)) & (log_scales < 0)
        logarithmic = (self.kinds[: len(present)] == Kind.LOG)[:, None]
        most = np.where(logarithmic, np.inf, _LARGEST_EXPONENT)
        lift = np.where(falling, np.clip(_AFTER_FALLING - largest, 0, most), 0)
        lift = np.where(rising, np.maximum(_AFTER_RISING - present, log_scales), lift)
        # A state that is exactly zero has any scale, and must not set that of its denominator.
        zero = np.isneginf(present) & (np.isneginf(largest) | logarithmic)
        shared = program.ratios.scale_of_neighbours(zero, log_scales - lift)
        lift = np.where(np.isfinite(shared), np.minimum(log_scales - shared, most), lift)
        self._multiply(cells, lift)
        self.set(cells, log_scales - lift)

        lifted = np.exp(present + lift)
        too_low = (lifted > 0) & (lifted < Control.LEAST_MANTISSA)
        least = np.where(too_low, _NEXT_LOOK * lifted, Control.LEAST_MANTISSA)
        least[self.totals] = 0
        # A logarithm is exact at any depth. Its mantissa may underflow, until the next visit,
        # unless a denominator depends on it.
        for state in program.scaled_states:
            if self.kinds[state] == Kind.LOG:
                needed = program.ratios.dominates(
                    state, present + log_scales, self.parameters[:, cells]
                )
                least[state, falling[state] & ~needed] = 0
        stepper.least[:, cells] = least
        stepper.step_limit[cells] -= _STEPS_PER_VISIT
        stepper.rescale[cells] = 0
        stepper.stale[cells] = 1

    def _among(self, y: np.ndarray) -> list[int]:
        return [state for state in self.program.scaled_states if state < len(y)]

    def _log_mantissas(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log |m| now, and its largest over the delay: (order, cells), NaN unless scaled."""
        program = self.program
        stepper = self.stepper

        def logarithm(state: int, y: np.ndarray) -> np.ndarray:
            return y if self.kinds[state] == Kind.LOG else np.log(np.abs(y))

        present = np.full((program.layout.order, len(cells)), np.nan)
        for state in program.scaled_states:
            present[state] = logarithm(state, stepper.y[state, cells])
        # The logarithm of an absent state is finite only in name.
        present[present < LOG_OF_ZERO / 2] = -np.inf
        for total in self.totals:
            present[total] = logarithm(total, stepper.h[cells] * stepper.f[total, cells])
        largest = present.copy()
        stored = [state for state in program.scaled_states if state in program.stored_states]
        for group, segment in self.buffers.segments(cells) if stored else ():
            for state in stored:
                starts = logarithm(state, segment.quartics[0, program.stored_states.index(state)])
                largest[state, group] = np.maximum(largest[state, group], starts.max(axis=1))
        # A running total has just been set to zero, and only its history shows its size.
        present[self.totals] = largest[self.totals] + np.log(Control.DROWNED)
        return present, largest

    def _multiply(self, cells: np.ndarray, lift: np.ndarray) -> None:
        """Multiplies the mantissas by exp(lift), (order, cells), and their tangents with them."""
        layout = self.program.layout
        logarithmic = (self.kinds[: layout.order] == Kind.LOG)[:, None]
        factor = np.tile(
            np.where(logarithmic, 1, np.exp(lift)), (layout.integrated // layout.order, 1)
        )
        shift = np.zeros_like(factor)
        shift[: layout.order] = np.where(logarithmic, lift, 0)
        self.stepper.y[:, cells] = factor * self.stepper.y[:, cells] + shift
        stored = self.program.stored_components
        self.buffers.transform(cells, factor[stored], shift[stored])
