"""What is kept of an accepted step; see cpp/observer.h."""

import numpy as np

from lagsweep.kernels.codegen.kinds import Kind
from lagsweep.kernels.codegen.layout import Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import Launch
from lagsweep.kernels.integrate.control import Mode
from lagsweep.kernels.integrate.reference.step import Step, at, slope


def _within_step(theta: np.ndarray) -> np.ndarray:
    return np.fmin(np.fmax(theta, 0), 1)


def _turning_point(path: np.ndarray) -> np.ndarray:
    theta = path[1] / (path[1] - slope(path, 1))
    for _ in range(2):
        curvature = (12 * path[4] * theta + 6 * path[3]) * theta + 2 * path[2]
        theta = _within_step(theta - slope(path, theta) / curvature)
    return theta


class Observer:
    """`rows` are the cells' places in the launch's output."""

    def __init__(self, program: Program, cell: Fields, launch: Launch, rows: np.ndarray) -> None:
        self.program, self.cell, self.launch, self.rows = program, cell, launch, rows
        self.n = program.layout.observed

    def record(self, step: Step, accepted: np.ndarray) -> None:
        keepers = {Mode.OBSERVE: self.observe, Mode.PEAKS: self.peaks, Mode.SAMPLE: self.sample}
        if self.launch.mode in keepers:
            keepers[self.launch.mode](step, step.path[:, : self.n], accepted)

    def observe(self, step: Step, path: np.ndarray, accepted: np.ndarray) -> None:
        cell, output, end = self.cell, self.launch.output, step.y[: self.n]

        def area_to(theta: np.ndarray | float) -> np.ndarray:
            early, late = (
                self.program.coordinates.to_plain(at(path, node * theta), cell.sign)
                for node in (0.21132486540518713, 0.7886751345948129)
            )
            return step.h * theta * (early + late) / 2

        last, theta = slope(path, 1), _turning_point(path)
        turns = ((path[1] > 0) & (last <= 0)) | ((path[1] < 0) & (last >= 0))
        extreme = np.where(turns, at(path, theta), end)
        section = cell.section.astype(int), np.arange(len(accepted))
        start, finish = cell.y[section], step.y[section]
        returns = accepted & (start < cell.level) & (finish >= cell.level)
        if (returns := returns & (cell.n_written < output.shape[1])).any():
            crossing, cut = path[:, *section], (cell.level - start) / (finish - start)
            for _ in range(3):
                cut = _within_step(cut - (at(crossing, cut) - cell.level) / slope(crossing, cut))
            at_cut, part, earlier = at(path, cut), area_to(cut), returns & turns & (theta < cut)
            before = np.where(earlier, extreme, at_cut)
            low = np.minimum(cell.low, np.minimum(before, at_cut))
            high = np.maximum(cell.high, np.maximum(before, at_cut))
            piece = np.vstack([cell.t + cut * step.h, low, high, cell.area + part]).T
            output[self.rows[returns], cell.n_written[returns].astype(int)] = piece[returns]
            cell.n_written[:] += returns
            for field, value in ((cell.low, at_cut), (cell.high, at_cut), (cell.area, -part)):
                np.copyto(field, value, where=returns)
            extreme = np.where(earlier, at_cut, extreme)
        np.minimum(cell.low, np.minimum(extreme, end), out=cell.low, where=accepted)
        np.maximum(cell.high, np.maximum(extreme, end), out=cell.high, where=accepted)
        np.add(cell.area, area_to(1.0), out=cell.area, where=accepted)

    def peaks(self, step: Step, path: np.ndarray, accepted: np.ndarray) -> None:
        cell, output = self.cell, self.launch.output
        way = np.where(self.program.coordinates.kind[: self.n, None] == Kind.LOG, cell.sign, 1)
        turns = accepted & (way * path[1] > 0) & (way * slope(path, 1) <= 0)
        component, column = found = np.nonzero(turns & (cell.area < output.shape[1]))
        peak = at(path, _turning_point(path))[found]
        output[self.rows[column], cell.area[found].astype(int), component] = peak
        cell.area[found] += 1
        cell.n_written[:] = cell.area.min(axis=0)

    def sample(self, step: Step, path: np.ndarray, accepted: np.ndarray) -> None:
        cell, times = self.cell, self.launch.times
        first = cell.n_written.astype(int)
        counts = np.where(accepted, np.searchsorted(times, step.end, side="right") - first, 0)
        column = np.repeat(np.arange(len(first)), counts)
        index = np.arange(counts.sum()) + (first + counts - counts.cumsum())[column]
        theta = (times[index] - cell.t[column]) / step.h[column]
        self.launch.output[self.rows[column], index] = at(path[..., column], theta).T
        cell.n_written[:] += counts
