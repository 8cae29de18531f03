"""The history of the delayed components; see cpp/records.h and cpp/history.h."""

import copy
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from lagsweep.kernels.codegen.layout import COEFFICIENTS, RECORD_HEADER, Cells
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.reference.step import Step, at


class History(ABC):
    """Serves one attempt at a step. Its masks are (delays, cells)."""

    def __init__(self, program: Program, cell: Cells, records: np.ndarray, step: Step) -> None:
        self.program = program
        self.cell = cell
        self.stepper = cell.stepper
        self.state = state = cell.history
        self.records = records
        self.stored = program.stored_components
        self.offset = state.offset.astype(int)
        self.size = state.size.astype(int)
        self.cursor = self.resting_cursor
        self.blends = state.lag < Control.BLEND_BELOW * step.h

    @property
    @abstractmethod
    def resting_cursor(self) -> np.ndarray:
        """The record that each delay reads at the step's start."""

    @abstractmethod
    def read(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(reads, points, cells) in the model's units, at time t, where the solution is y."""

    @property
    @abstractmethod
    def overlapping(self) -> np.ndarray:
        """The cells whose step reads its own guess."""

    @property
    @abstractmethod
    def records_read(self) -> np.ndarray:
        """The most records that any delay has passed in this step."""

    @property
    def near_an_end(self) -> np.ndarray:
        """The cells in which one of the `margins` may have turned negative in this step."""
        return np.zeros(len(self.offset), bool)

    @property
    def margins(self) -> np.ndarray:
        """(lags that move, cells), at the last read: negative where a step must have ended."""
        return np.empty((0, len(self.offset)))

    @abstractmethod
    def shorten(self, step: Step, where: np.ndarray) -> None:
        """After the step has been cut short in these cells."""

    @abstractmethod
    def append(self, step: Step, accepted: np.ndarray) -> None:
        """Records the accepted steps."""

    @abstractmethod
    def next_breakpoint(self) -> np.ndarray:
        """The first after the present that is known ahead."""

    def rewound(self) -> Self:
        """A second reader, from the step's start."""
        again = copy.copy(self)
        again.cursor = self.resting_cursor
        return again

    def guess_from(self, step: Step, where: np.ndarray) -> None:
        self._set_guess(step.end, step.h, step.interpolant, where)

    def guess_straight(self, where: np.ndarray) -> None:
        """The tangent at the present, for when no interpolant can be trusted."""
        stepper = self.stepper
        line = np.zeros((COEFFICIENTS, *stepper.y.shape))
        line[0] = stepper.y
        line[1] = stepper.h * stepper.f
        self._set_guess(stepper.t + stepper.h, stepper.h, line, where)

    def place(self, index: np.ndarray) -> np.ndarray:
        return self.offset + index % self.size

    def record(self, index: np.ndarray) -> np.ndarray:
        """(fields, cells)."""
        return np.asarray(self.records[self.place(index)].T)

    def _guess_as_record(self) -> np.ndarray:
        return np.vstack([self.state.guess_end, self.state.guess_inv_h, self.state.guess])

    def _write(self, record: np.ndarray, where: np.ndarray) -> None:
        """At the head."""
        places = self.place(self.state.head.astype(int))
        self.records[places[where], : len(record)] = record.T[where]

    def _quartics(self, fields: np.ndarray) -> np.ndarray:
        """(5, stored, cells), from a record's coefficients."""
        n = len(self.stored)
        return fields[: COEFFICIENTS * n].reshape(n, COEFFICIENTS, -1).swapaxes(0, 1)

    def _guessed(self, time: np.ndarray) -> np.ndarray:
        state = self.state
        return at(self._quartics(state.guess), 1 + (time - state.guess_end) * state.guess_inv_h)

    def _set_guess(
        self, end: np.ndarray, h: np.ndarray, interpolant: np.ndarray, where: np.ndarray
    ) -> None:
        state = self.state
        np.copyto(state.guess_end, end, where=where)
        np.copyto(state.guess_inv_h, 1 / h, where=where)
        quartics = interpolant[:, self.stored].swapaxes(0, 1).reshape(state.guess.shape)
        np.copyto(state.guess, quartics, where=where)


class ConstantHistory(History):
    """Each delay is constant, and only values are read."""

    def __init__(self, program: Program, cell: Cells, records: np.ndarray, step: Step) -> None:
        super().__init__(program, cell, records, step)
        state = self.state
        # Breakpoints are stepped on, so no step straddles t = lag.
        self.before_start = cell.stepper.t + step.h / 2 < state.lag
        self.in_buffer = ~self.before_start & (state.head > 0)
        self.overlaps = ~self.before_start & (state.lag < step.h)
        self.blends &= ~self.before_start

    @property
    def resting_cursor(self) -> np.ndarray:
        return self.state.oldest.astype(int)

    @property
    def overlapping(self) -> np.ndarray:
        return np.asarray((self.overlaps & (self.state.lag > 0)).any(axis=0))

    @property
    def records_read(self) -> np.ndarray:
        return np.asarray((self.cursor - self.state.oldest).max(axis=0, initial=0))

    def shorten(self, step: Step, where: np.ndarray) -> None:
        self.overlaps &= self.state.lag < step.h
        self.cursor = np.where(where, self.resting_cursor, self.cursor)

    def read(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        program = self.program
        points = program.layout.points
        values = np.empty((len(program.reads), points, len(t)))
        delayed = [self._delayed(delay, t, y) for delay in range(program.layout.delays)]
        for r, (delay, stored) in enumerate(program.reads):
            value = delayed[delay].reshape(-1, points, len(t))
            component = program.stored_states[stored] * points
            values[r] = program.coordinates.one_to_plain(
                component, value[stored], self.stepper.sign
            )
            if self.before_start[delay].any():
                mesh = np.arange(points, dtype=float)[:, None]
                when = np.minimum(t - self.state.lag[delay], 0)
                given = program.numpy_histories(value, when, mesh, self.stepper.constant)
                values[r] = np.where(self.before_start[delay], given[stored], values[r])
        return values

    def _delayed(self, delay: int, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        """y(t - lag), (stored, cells). Within the step it is P(t - lag), for the guess P.

        A delay far below the step reads y - (P(t) - P(t - lag)).
        """
        when = t - self.state.lag[delay]
        recorded = when < self.stepper.t
        seeking = self.in_buffer[delay] & recorded
        cursor = self.cursor[delay]
        while (behind := seeking & (self.records[self.place(cursor), 0] < when)).any():
            cursor += behind
        record = self.record(cursor)
        end, inv_h = record[:RECORD_HEADER]
        # Before its start, a state that rose from zero would be negative.
        share = np.maximum(1 + (when - end) * inv_h, 0)
        value = at(self._quartics(record[RECORD_HEADER:]), share)
        if not recorded.all():
            value = np.where(recorded, value, self._guessed(when))
        if self.blends[delay].any():
            blended = y[self.stored] - (self._guessed(t) - value)
            value = np.where(self.blends[delay], blended, value)
        return value

    def append(self, step: Step, accepted: np.ndarray) -> None:
        state = self.state
        self.guess_from(step, accepted)
        self._write(self._guess_as_record(), accepted)
        np.copyto(state.oldest, np.where(self.overlaps, state.head, self.cursor), where=accepted)
        state.head[:] += accepted
        state.full[:] = accepted & (state.head - state.oldest.min(axis=0) >= state.size)

    def next_breakpoint(self) -> np.ndarray:
        """The first sum of delays after the present."""
        if not self.program.layout.delays:
            return np.full_like(self.stepper.t, np.inf)
        counts = self.program.breakpoints.T
        sums = sum(n[:, None] * lag for n, lag in zip(counts, self.state.lag, strict=True))
        ahead = sums > self.stepper.t * (1 + Control.SAME_TIME)
        return np.where(ahead, sums, np.inf).min(axis=0)
