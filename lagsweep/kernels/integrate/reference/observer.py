"""What is kept of an accepted step; see cpp/observer.h."""

import numpy as np

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.layout import Cells
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.control import Control, Mode
from lagsweep.kernels.integrate.launch import Launch
from lagsweep.kernels.integrate.reference.step import Step, antiderivative, at, curvature, slope


def _within_step(theta: np.ndarray) -> np.ndarray:
    return np.fmin(np.fmax(theta, 0), 1)


def _turning_point(quartic: np.ndarray) -> np.ndarray:
    """Where the slope vanishes, given slopes of opposite sign at the ends."""
    theta = quartic[1] / (quartic[1] - slope(quartic, 1))
    for _ in range(Control.EXTREMUM_ITERATIONS):
        theta = _within_step(theta - slope(quartic, theta) / curvature(quartic, theta))
    return theta


def _crossing_point(quartic: np.ndarray, end: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Where it passes `level`, on its way to the value `end`."""
    theta = (level - quartic[0]) / (end - quartic[0])
    for _ in range(Control.CROSSING_ITERATIONS):
        theta = _within_step(theta - (at(quartic, theta) - level) / slope(quartic, theta))
    return theta


class Observer:
    """`rows` are the cells' places in the launch's output."""

    def __init__(self, program: Program, cell: Cells, launch: Launch, rows: np.ndarray) -> None:
        self.coordinates = program.coordinates
        self.clocked = program.layout.clocked
        self.n = program.layout.observed
        self.stepper = cell.stepper
        self.state = cell.observer
        self.launch = launch
        self.rows = rows

    def record(self, step: Step, accepted: np.ndarray) -> None:
        keepers = {
            Mode.OBSERVE: self.observe,
            Mode.PEAKS: self.peaks,
            Mode.SAMPLE: self.sample,
            Mode.TRACE: self.trace,
        }
        if self.launch.mode in keepers:
            quartic = step.interpolant[:, : self.n]
            keepers[self.launch.mode](step, quartic, step.y[: self.n], accepted)

    def observe(
        self, step: Step, quartic: np.ndarray, end: np.ndarray, accepted: np.ndarray
    ) -> None:
        """At each return, writes its time and the figures of the arc since the last."""
        state = self.state
        output = self.launch.output
        first = quartic[1]
        last = slope(quartic, 1)
        turns = ((first > 0) & (last <= 0)) | ((first < 0) & (last >= 0))
        theta = _turning_point(quartic)
        extreme = np.where(turns, at(quartic, theta), end)

        panels = np.where(accepted, self._panels(quartic, end), 1)

        returns, cut = self._returns(step, quartic, end)
        returns &= accepted & (state.n_written < state.written_goal)
        if returns.any():
            if self.clocked:
                state.level[:] += state.spacing * (returns & (state.section == Control.CLOCK))
            at_cut = at(quartic, cut)
            part = self._area_to(step, quartic, cut, panels)
            moment_part = step.h * antiderivative(quartic, cut)
            turns_earlier = returns & turns & (theta < cut)
            before = np.where(turns_earlier, extreme, at_cut)
            low = np.minimum(state.low, np.minimum(before, at_cut))
            high = np.maximum(state.high, np.maximum(before, at_cut))
            row = np.vstack(
                [
                    step.start + cut * step.h,
                    low,
                    high,
                    state.area + part,
                    state.moment + moment_part,
                ]
            ).T
            output[self.rows[returns], state.n_written[returns].astype(int)] = row[returns]
            state.n_written[:] += returns
            np.copyto(state.low, at_cut, where=returns)
            np.copyto(state.high, at_cut, where=returns)
            np.copyto(state.area, -part, where=returns)
            np.copyto(state.moment, -moment_part, where=returns)
            extreme = np.where(turns_earlier, at_cut, extreme)
        np.minimum(state.low, np.minimum(extreme, end), out=state.low, where=accepted)
        np.maximum(state.high, np.maximum(extreme, end), out=state.high, where=accepted)
        np.add(
            state.area, self._area_to(step, quartic, 1.0, panels), out=state.area, where=accepted
        )
        np.add(
            state.moment, step.h * antiderivative(quartic, 1.0), out=state.moment, where=accepted
        )

    def _returns(
        self, step: Step, quartic: np.ndarray, end: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which cells return to their section, and where in the step."""
        level = self.state.level
        section = (self.state.section.astype(int), np.arange(len(level)))
        ends = np.stack([quartic[0][section], end[section]])
        returns = (ends[0] < level) & (ends[1] >= level)
        # An angle's level comes again in every turn, and is passed either way.
        angular = (self.coordinates.kind[section[0]] == Kind.ANGLE) & (section[0] >= 0)
        turns = np.floor((ends - level) / Control.FULL_TURN)
        returns = np.where(angular, (np.ptp(turns, axis=0) > 0) & (step.h > 0), returns)
        level = np.where(angular, level + Control.FULL_TURN * turns.max(axis=0), level)
        cut = _crossing_point(quartic[:, *section], ends[1], level)
        clocked = section[0] == Control.CLOCK
        cut = np.where(clocked, _within_step((level - step.start) / step.h), cut)
        return np.where(clocked, step.end >= level, returns), cut

    def peaks(self, step: Step, quartic: np.ndarray, end: np.ndarray, accepted: np.ndarray) -> None:
        """Writes each component's successive maxima, which `area` counts."""
        state = self.state
        output = self.launch.output
        way = np.where(self.coordinates.kind[: self.n, None] == Kind.LOG, self.stepper.sign, 1)
        turns = accepted & (way * quartic[1] > 0) & (way * slope(quartic, 1) <= 0)
        component, column = found = np.nonzero(turns & (state.area < output.shape[1]))
        peak = at(quartic, _turning_point(quartic))[found]
        output[self.rows[column], state.area[found].astype(int), component] = peak
        state.area[found] += 1
        state.n_written[:] = state.area.min(axis=0)

    def sample(
        self, step: Step, quartic: np.ndarray, end: np.ndarray, accepted: np.ndarray
    ) -> None:
        """Writes the trajectory at the requested times."""
        times = self.launch.times
        first = self.state.n_written.astype(int)
        counts = np.where(accepted, np.searchsorted(times, step.end, side="right") - first, 0)
        column = np.repeat(np.arange(len(first)), counts)
        index = np.arange(counts.sum()) + (first + counts - counts.cumsum())[column]
        theta = (times[index] - step.start[column]) / step.h[column]
        self.launch.output[self.rows[column], index] = at(quartic[..., column], theta).T
        self.state.n_written[:] += counts

    def trace(self, step: Step, quartic: np.ndarray, end: np.ndarray, accepted: np.ndarray) -> None:
        """Writes each step: its start and length, and each component's sign and interpolant."""
        state = self.state
        kept = accepted & (step.h > 0) & (state.n_written < state.written_goal)
        figures = np.concatenate([self.stepper.sign[None], quartic]).swapaxes(0, 1)
        records = np.vstack([step.start, step.h, *figures])
        self.launch.output[self.rows[kept], state.n_written[kept].astype(int)] = records.T[kept]
        state.n_written[:] += kept

    def _panels(self, quartic: np.ndarray, end: np.ndarray) -> np.ndarray:
        """For quadrature. A logarithm may be straight while its state changes manyfold."""
        sizes = np.abs(quartic)
        needed = (sizes[1] + Control.BEND_WEIGHT * sizes[2:].sum(axis=0)) / Control.MOVE_PER_PANEL
        counts = np.maximum(quartic[0], end) > self.state.high - Control.NEGLIGIBLE_DEPTH
        kind = self.coordinates.kind[: self.n, None]
        split = (needed > 1) & (((kind == Kind.LOG) & counts) | (kind == Kind.LOGIT))
        return np.where(split, np.ceil(np.minimum(needed, Control.MOST_PANELS)), 1)

    def _area_to(
        self, step: Step, quartic: np.ndarray, theta: np.ndarray | float, panels: np.ndarray
    ) -> np.ndarray:
        """The integral of x from the step's start to theta, by two-point Gauss on each panel."""
        width = theta / panels
        area = np.zeros_like(panels)
        for panel in range(int(panels.max())):
            early, late = (
                self.coordinates.to_plain(at(quartic, (panel + node) * width), self.stepper.sign)
                for node in (Control.EARLY_NODE, Control.LATE_NODE)
            )
            area += np.where(panel < panels, step.h * width * (early + late) / 2, 0)
        return area
