"""The time loop; see cpp/time_loop.h, and control.py for the thresholds."""

import numpy as np

from lagsweep.kernels.codegen.kinds import Kind
from lagsweep.kernels.codegen.layout import Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import Backend, Launch
from lagsweep.kernels.integrate.control import Control, Status, gains
from lagsweep.kernels.integrate.reference.explicit import Explicit
from lagsweep.kernels.integrate.reference.history import Past
from lagsweep.kernels.integrate.reference.implicit import Implicit
from lagsweep.kernels.integrate.reference.observer import Observer
from lagsweep.kernels.integrate.reference.step import Step


class NumpyBackend(Backend):
    name = "numpy"
    description = "the NumPy reference"

    def steps_per_launch(self, n_cells: int, components: int) -> int:
        return max(8, 100_000 // (max(n_cells, 500) * components))

    def advance(self, program: Program, launch: Launch) -> int:
        rows, state = np.arange(len(launch.cells)), launch.state[:, launch.cells]
        cell, spent = Fields(program.layout, state), 0
        for _ in range(launch.most_steps):
            _Turn(program, cell, launch).take_step(Observer(program, cell, launch, rows))
            spent += len(rows)
            if (leaving := (cell.status != Status.RUNNING) | (cell.ring_full > 0)).any():
                launch.state[:, launch.cells[rows[leaving]]] = state[:, leaving]
                rows, state = rows[~leaving], state[:, ~leaving]
                cell = Fields(program.layout, state)
                if not rows.size:
                    break
        launch.state[:, launch.cells[rows]] = state
        return spent


class _Turn:
    """One attempt by every cell."""

    def __init__(self, program: Program, cell: Fields, launch: Launch) -> None:
        self.layout, self.coordinates, self.cell = program.layout, program.coordinates, cell
        self.gains = gains(program.tableau.ERROR_ORDER)
        target = np.minimum(cell.next_break, cell.t_stop)
        gap = target - cell.t
        end = np.where(1.01 * cell.h >= gap, target, cell.t + np.minimum(cell.h, gap / 2))
        self.step = Step(end - cell.t, end)
        self.past = Past(program, cell, launch.rings, self.step)
        self.method = (Implicit if program.system.spatial else Explicit)(program, cell, self.past)

    def take_step(self, observer: Observer) -> None:
        cell, step, past = self.cell, self.step, self.past
        if (fresh := cell.fresh > 0).any():
            past.guess_straight(fresh)
            np.copyto(cell.f, self.method.derivative(cell.t, cell.y), where=fresh)
            past.guess_straight(fresh)
            cell.fresh[:] = 0
        self.method.attempt(step)

        leap = np.abs(np.where(self.coordinates.logarithmic, step.path[1], 0)).max(axis=0)
        error = np.maximum(self.squared_norm(step.error), (leap / Control.LONGEST_LEAP) ** 8)
        misled = np.zeros_like(error)
        if (overlapping := (past.overlaps & (cell.lag > 0)).any(axis=0)).any():
            past.guess_from(step, overlapping)
            f = np.where(overlapping, self.method.derivative(step.end, step.y), step.f)
            misled, step.f = self.squared_norm(Control.GUESS_WEIGHT * step.h * (f - step.f)), f
        repeats = (misled > 1) & (error < Control.HOPELESS) & (cell.passes < Control.MOST_PASSES)
        error = np.where(misled <= 1, error, error + misled)

        h_floor = np.maximum(cell.h_min, Control.ROUNDING * cell.t)
        floored, finite = (step.h <= h_floor) & ~(error <= 1), np.isfinite(error)
        accepted = ~repeats & ((error <= 1) | (floored & finite))
        cell.passes[:] = np.where(repeats, cell.passes + 1, 0)
        cell.forced[:] = np.maximum(cell.forced + np.where(floored, 1, -0.01), 0)
        cell.status[cell.forced > Control.MOST_FORCED] = Status.COLLAPSED
        cell.status[floored & ~finite] = Status.NOT_FINITE
        cell.steps[:] += 1
        np.copyto(cell.h, np.maximum(self.next_h(error, accepted), h_floor / 2), where=~repeats)

        observer.record(step, accepted)
        self.commit(accepted)
        if self.layout.delays:
            past.append(step, accepted)
            if (spoilt := overlapping & ~(accepted | repeats)).any():
                past.guess_straight(spoilt)
            if (arrived := accepted & (cell.t >= cell.next_break)).any():
                np.copyto(cell.next_break, past.next_breakpoint(), where=arrived)
                cell.fresh[arrived] = 1
        enough = (cell.steps >= cell.step_goal) | (cell.n_written >= cell.written_goal)
        done = (accepted & enough & (cell.t >= cell.t_min)) | (cell.t >= cell.t_stop)
        done |= cell.steps >= cell.step_limit
        cell.status[done & (cell.status == Status.RUNNING)] = Status.DONE

    def squared_norm(self, change: np.ndarray) -> np.ndarray:
        cell, step, coordinates, points = self.cell, self.step, self.coordinates, self.layout.points
        total = np.zeros_like(cell.t)
        for state in range(self.layout.order):
            i = slice(state * points, (state + 1) * points)
            kind, before, after = coordinates.kind[i.start], cell.y[i], step.y[i]
            size = np.maximum(np.abs(before), np.abs(after))
            if kind == Kind.CUMULATIVE:
                inflow = step.h * np.maximum(np.abs(cell.f[i]), np.abs(step.f[i]))
                scale = 4 * inflow + Control.FREE_FLOOR * size
            elif kind == Kind.FREE:
                scale = size + Control.FREE_FLOOR * cell.peak[state]
            elif kind == Kind.BOUNDED:
                above = np.maximum(before, after) - coordinates.low[i]
                room = np.minimum(above, coordinates.high[i] - np.minimum(before, after))
                floor = Control.FREE_FLOOR * (np.abs(after).max(axis=0) if points > 1 else size)
                scale = np.maximum(np.abs(room), floor)
            else:
                scale = np.ones(1)
            total += np.cumsum((change[i] / (scale + Control.TINY)) ** 2, axis=0)[-1]
        return total * cell.error_weight

    def next_h(self, error: np.ndarray, accepted: np.ndarray) -> np.ndarray:
        cell, step, most = self.cell, self.step, Control.LOG_MOST_CHANGE
        log_error = np.where(np.isnan(error), 100, np.log2(np.clip(error, 1e-30, 1e30)))
        exponent = Control.LOG_SAFETY + self.gains["MEMORY_GAIN"] * cell.log_error
        exponent -= self.gains["PRESENT_GAIN"] * log_error
        exponent = np.clip(exponent, -most, np.where(accepted, most, Control.LOG_SAFETY))
        np.maximum(log_error, -24, out=cell.log_error, where=accepted)
        still = (error == 0) & (np.minimum(cell.next_break, cell.t_stop) == np.inf)
        still &= (step.f[: self.layout.observed] == 0).all(axis=0)
        return np.where(still, step.h, np.minimum(step.h * np.exp2(exponent), cell.h_max))

    def commit(self, accepted: np.ndarray) -> None:
        cell, step, coordinates, n = self.cell, self.step, self.coordinates, self.layout.observed
        size = np.abs(coordinates.to_plain(step.y[:n], cell.sign))
        size = size.reshape(self.layout.states, self.layout.points, -1).max(axis=1)
        np.maximum(cell.peak, size, out=cell.peak, where=accepted)
        y, bounded = step.y[:n], coordinates.kind[:n, None] == Kind.BOUNDED
        slack = (
            Control.BOUND_SLACK * np.repeat(cell.peak, self.layout.points, axis=0) + Control.TINY
        )
        outside = bounded & ((y + slack < coordinates.low[:n]) | (y - slack > coordinates.high[:n]))
        y[bounded & (y < 0) & (y > -Control.TINY)] = 0
        for field, value in ((cell.t, step.end), (cell.y, step.y), (cell.f, step.f)):
            np.copyto(field, value, where=accepted)
        cell.status[accepted & outside.any(axis=0)] = Status.OUT_OF_BOUNDS
        cell.status[accepted & (size > Control.HUGE_VALUE).any(axis=0)] = Status.OVERFLOWED
