"""The past of the delayed components; see cpp/past.h."""

import numpy as np

from lagsweep.kernels.codegen.layout import Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.reference.step import Step, at


class Past:
    """Serves one attempt at a step."""

    def __init__(self, program: Program, cell: Fields, rings: np.ndarray, step: Step) -> None:
        self.program, self.cell, self.rings = program, cell, rings
        self.stored, self.points = program.stored_components, program.layout.points
        self.offset, self.size = cell.ring_offset.astype(int), cell.ring_size.astype(int)
        self.cursor = cell.oldest.astype(int)
        self.before_start = cell.t + step.h / 2 < cell.lag
        self.in_ring = ~self.before_start & (cell.head > 0)
        self.overlaps = ~self.before_start & (cell.lag < step.h)
        self.blends = ~self.before_start & (cell.lag < Control.BLEND_BELOW * step.h)

    def _place(self, index: np.ndarray) -> np.ndarray:
        return self.offset + index % self.size

    def _quartics(self, fields: np.ndarray) -> np.ndarray:
        return fields[: 5 * len(self.stored)].reshape(len(self.stored), 5, -1).swapaxes(0, 1)

    def _guessed(self, time: np.ndarray) -> np.ndarray:
        cell = self.cell
        return at(self._quartics(cell.guess), 1 + (time - cell.guess_end) * cell.guess_inv_h)

    def read(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(reads, points, cells) in the model's units, at time t, where the solution is y."""
        program, cell, points = self.program, self.cell, self.points
        values = np.empty((len(program.reads), points, len(t)))
        for j, cursor in enumerate(self.cursor):
            when = t - cell.lag[j]
            recorded = when < cell.t
            seeking = self.in_ring[j] & recorded
            while (behind := seeking & (self.rings[self._place(cursor), 0] < when)).any():
                cursor += behind
            record = self.rings[self._place(cursor)].T
            value = at(self._quartics(record[2:]), 1 + (when - record[0]) * record[1])
            if not recorded.all():
                value = np.where(recorded, value, self._guessed(when))
            if self.blends[j].any():
                value = np.where(self.blends[j], y[self.stored] - (self._guessed(t) - value), value)
            value = value.reshape(-1, points, len(t))
            for r, (delay, stored) in enumerate(program.reads):
                if delay == j:
                    state = program.stored_states[stored] * points
                    values[r] = program.coordinates.one_to_plain(state, value[stored], cell.sign)
                    if self.before_start[j].any():
                        mesh = np.arange(points, dtype=float)[:, None]
                        given = program.numpy_histories(
                            value, np.minimum(when, 0), mesh, cell.constant
                        )
                        values[r] = np.where(self.before_start[j], given[stored], values[r])
        return values

    def _set_guess(
        self, end: np.ndarray, h: np.ndarray, path: np.ndarray, where: np.ndarray
    ) -> None:
        np.copyto(self.cell.guess_end, end, where=where)
        np.copyto(self.cell.guess_inv_h, 1 / h, where=where)
        quartics = path[:, self.stored].swapaxes(0, 1).reshape(self.cell.guess.shape)
        np.copyto(self.cell.guess, quartics, where=where)

    def guess_from(self, step: Step, where: np.ndarray) -> None:
        self._set_guess(step.end, step.h, step.path, where)

    def guess_straight(self, where: np.ndarray) -> None:
        cell, path = self.cell, np.zeros((5, *self.cell.y.shape))
        path[0], path[1] = cell.y, cell.h * cell.f
        self._set_guess(cell.t + cell.h, cell.h, path, where)

    def append(self, step: Step, accepted: np.ndarray) -> None:
        cell = self.cell
        self.guess_from(step, accepted)
        record = np.vstack([cell.guess_end, cell.guess_inv_h, cell.guess]).T[accepted]
        self.rings[self._place(cell.head.astype(int))[accepted], : record.shape[1]] = record
        np.copyto(cell.oldest, np.where(self.overlaps, cell.head, self.cursor), where=accepted)
        cell.head[:] += accepted
        cell.ring_full[:] = accepted & (cell.head - cell.oldest.min(axis=0) >= cell.ring_size)

    def next_breakpoint(self) -> np.ndarray:
        sums = sum(
            n[:, None] * lag
            for n, lag in zip(self.program.breakpoints.T, self.cell.lag, strict=True)
        )
        return np.where(sums > self.cell.t * (1 + 1e-13), sums, np.inf).min(axis=0)
