"""The time loop in NumPy: what cpp/time_loop.h does, with the thresholds of control.py."""

import numpy as np

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.layout import Cells, Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.control import Control, Mode, Status, gains
from lagsweep.kernels.integrate.launch import Launch
from lagsweep.kernels.integrate.reference.crossings import Crossings
from lagsweep.kernels.integrate.reference.observer import Observer
from lagsweep.kernels.integrate.reference.rates import inward
from lagsweep.kernels.integrate.reference.settling import Settling
from lagsweep.kernels.integrate.reference.step import Step
from lagsweep.kernels.integrate.reference.tracked_history import TrackedHistory, history_for
from lagsweep.kernels.integrate.steppers.base import Stepper


class NumpyBackend(Backend):
    name = "numpy"
    description = "the NumPy reference"
    work_per_launch = 100_000
    fewest_steps = 8
    fewest_cells = 500  # below which the interpreter, not the arrays, sets the cost of a step

    def advance(self, program: Program, stepper: type[Stepper], launch: Launch) -> int:
        rows = np.arange(len(launch.cells))
        state = launch.state[:, launch.cells]
        cell = Cells(program.layout, state)
        spent = 0
        for _ in range(launch.most_steps):
            observer = Observer(program, cell, launch, rows)
            if program.switching and cell.stepper.stale.any():
                jumped, jump = Settling(program, cell, launch.records).settle(
                    cell.stepper.stale > 0
                )
                if launch.mode == Mode.OBSERVE and jumped.any():
                    _unscale(program, cell.stepper, jump)
                    observer.record(jump, jumped)
            _Turn(program, stepper, cell, launch).take_step(observer)
            spent += len(rows)
            leaving = (cell.stepper.status != Status.RUNNING) | (cell.history.full > 0)
            leaving |= cell.stepper.rescale > 0
            if leaving.any():
                launch.state[:, launch.cells[rows[leaving]]] = state[:, leaving]
                rows = rows[~leaving]
                state = state[:, ~leaving]
                cell = Cells(program.layout, state)
                if not rows.size:
                    break
        launch.state[:, launch.cells[rows]] = state
        return spent


def _unscale(program: Program, state: Fields, step: Step) -> None:
    """Takes a step off its scales, for the observer."""
    for i in program.scaled_states:
        if program.coordinates.kind[i] == Kind.LOG:
            step.interpolant[0, i] += state.log_scale[i]
            step.y[i] += state.log_scale[i]
        else:
            step.interpolant[:, i] *= state.scale[i]
            step.y[i] *= state.scale[i]


class _Turn:
    """One attempt by every cell."""

    def __init__(
        self, program: Program, stepper: type[Stepper], cell: Cells, launch: Launch
    ) -> None:
        self.program = program
        self.layout = program.layout
        self.coordinates = program.coordinates
        self.scaled_states = program.scaled_states
        self.cell = cell
        self.state = cell.stepper
        self.step = self.plan()
        self.neutral = program.layout.tracked and program.system.neutral
        self.history = history_for(program, cell, launch.records, self.step)
        self.stepper = stepper(program, cell.stepper, self.history)

    def plan(self) -> Step:
        """Sizes the step so that it lands on the next breakpoint or stop, and leaves no sliver."""
        state = self.state
        if self.layout.clocked:
            spacing = self.cell.observer.spacing
            np.minimum(state.h, spacing / 2, out=state.h, where=spacing > 0)
        target = np.minimum(self.cell.history.next_break, state.t_stop)
        gap = target - state.t
        lands = Control.STRETCH_TO_LAND * state.h >= gap
        end = np.where(lands, target, state.t + np.minimum(state.h, gap / 2))
        return Step(state.t.copy(), end - state.t, end)

    def take_step(self, observer: Observer) -> None:
        stale = self.state.stale > 0
        if stale.any():
            self.restart(stale)
            if self.neutral:
                self.find_slope(stale)
        self.stepper.attempt(self.step)
        error = np.maximum(self.squared_norm(self.step.error), self.leap())

        overlapping = self.history.overlapping
        residual = self.correct_guess(overlapping) if overlapping.any() else np.zeros_like(error)
        most_iterations = Control.MOST_ITERATIONS
        if self.neutral:
            residual = Control.NEUTRAL_RESIDUAL_WEIGHT * residual
            most_iterations = Control.MOST_NEUTRAL_ITERATIONS
        repeats = (residual > 1) & (error < Control.HOPELESS)
        repeats &= self.state.iterations < most_iterations
        error = np.where(residual <= 1, error, error + residual)

        planned = self.state.h.copy()
        accepted = self.control(error, residual, repeats)
        if self.program.switching:
            crossed = Crossings(self.program, self.cell, self.history, self.step).cut(accepted)
            crossed |= accepted & (self.step.end >= self.cell.history.next_break)
            self.leave_piece(crossed, self.keep_step(crossed, planned, error))
        self.commit(accepted)
        self.state.rescale[:] = accepted & self.out_of_range()
        if self.layout.delays:
            self.extend_history(accepted, spoilt=overlapping & ~(accepted | repeats))
        _unscale(self.program, self.state, self.step)
        observer.record(self.step, accepted)
        self.stop_if_done(accepted)

    def derivative(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.stepper.derivative(inward(self.program, self.cell, self.step, t), y)

    def restart(self, stale: np.ndarray) -> None:
        """Computes the slope anew, after a breakpoint or a change by the host."""
        state = self.state
        self.history.guess_straight(stale)
        np.copyto(state.f, self.derivative(state.t, state.y), where=stale)
        self.history.guess_straight(stale)
        state.stale[stale] = 0

    def find_slope(self, unsettled: np.ndarray) -> None:
        """Where a neutral lag vanishes, the slope is a fixed point of the equations."""
        assert isinstance(self.history, TrackedHistory)
        for _ in range(int(Control.MOST_SLOPE_ITERATIONS)):
            unsettled = unsettled & self.history.read_guess
            if not unsettled.any():
                return
            before = self.state.f.copy()
            self.restart(unsettled)
            moved = np.abs(self.state.f - before) > Control.ROUNDING * np.abs(before)
            unsettled &= moved.any(axis=0)

    def squared_norm(self, change: np.ndarray) -> np.ndarray:
        """sum_i (change_i/scale_i)^2/(points tolerance^2), for a change to the step's result."""
        points = self.layout.points
        total = np.zeros_like(self.state.t)
        for index in range(self.layout.order):
            rows = slice(index * points, (index + 1) * points)
            scale = self.error_scale(index, rows) + Control.TINY
            counted = np.maximum(np.abs(change[rows]) - self.clock_noise(rows), 0)
            total += np.cumsum((counted / scale) ** 2, axis=0)[-1]
        return total * self.state.error_weight

    def clock_noise(self, rows: slice) -> np.ndarray | float:
        """What the rounding of delayed times does to a state that is moving away from zero."""
        layout = self.layout
        if not layout.delays or layout.points > 1 or self.coordinates.logarithmic[rows.start]:
            return 0.0
        step = self.step
        noise = Control.CLOCK_NOISE * step.end * np.abs(step.f[rows] - self.state.f[rows])
        return np.where(np.abs(step.y[rows]) > np.abs(self.state.y[rows]), noise, 0)

    def error_scale(self, index: int, rows: slice) -> np.ndarray:
        """What one state's error is relative to. That of a logarithm is relative as it stands."""
        state = self.state
        kind = self.coordinates.kind[rows.start]
        before = state.y[rows]
        after = self.step.y[rows]
        size = np.maximum(np.abs(before), np.abs(after))
        if kind == Kind.CUMULATIVE:
            inflow = self.step.h * np.maximum(np.abs(state.f[rows]), np.abs(self.step.f[rows]))
            return Control.STEPS_PER_WINDOW * inflow + Control.FREE_FLOOR * size
        if kind == Kind.FREE:
            return size + Control.FREE_FLOOR * state.peak[index]
        if kind == Kind.ANGLE:
            return np.minimum(size + Control.FREE_FLOOR * state.peak[index], 1)
        if kind == Kind.FED:
            positive = np.minimum(before, after) > 0
            return size + np.where(positive, 0, Control.FREE_FLOOR * state.peak[index])
        if kind == Kind.BOUNDED:
            above = np.maximum(before, after) - self.coordinates.low[rows]
            below = self.coordinates.high[rows] - np.minimum(before, after)
            tallest = np.abs(after).max(axis=0) if self.layout.points > 1 else size
            return np.maximum(np.abs(np.minimum(above, below)), Control.FREE_FLOOR * tallest)
        return np.ones(1)

    def leap(self) -> np.ndarray:
        """Exceeds one, as steeply as an error, when a logarithm, delay or mantissa leaps."""
        moves = np.where(self.coordinates.logarithmic, self.step.interpolant[1], 0)
        turns = np.where(self.coordinates.kind[:, None] == Kind.ANGLE, self.step.interpolant[1], 0)
        moves = moves / Control.LONGEST_LEAP + turns / Control.LONGEST_TURN
        read = self.history.records_read
        ratio = np.maximum(np.abs(moves).max(axis=0), read / Control.MOST_RECORDS_READ)
        for i in self.scaled_states:
            if i < self.layout.states and self.coordinates.kind[i] != Kind.LOG:
                flooded = np.abs(self.step.y[i]) > Control.FLOODED_MANTISSA
                ratio[flooded & (self.state.log_scale[i] < 0)] = np.inf
        return ratio**8

    def correct_guess(self, overlapping: np.ndarray) -> np.ndarray:
        """Swaps in the step's own interpolant, and returns the fixed point's squared residual."""
        step = self.step
        self.history.guess_from(step, overlapping)
        f = np.where(overlapping, self.derivative(step.end, step.y), step.f)
        residual = self.squared_norm(step.h * (f - step.f))
        step.f = f
        return residual

    def control(self, error: np.ndarray, residual: np.ndarray, repeats: np.ndarray) -> np.ndarray:
        """Sizes the next step, and returns which cells accept this one."""
        state = self.state
        h_floor = np.maximum(state.h_min, Control.ROUNDING * state.t)
        floored = (self.step.h <= h_floor) & ~(error <= 1)
        # The scaled error may overflow even so, where a state leaves an exact zero.
        n = self.layout.order * self.layout.points
        finite = np.isfinite([self.step.error[:n], self.step.f[:n], self.step.y[:n]]).all(
            axis=(0, 1)
        )
        accepted = ~repeats & ((error <= 1) | (floored & finite))
        if self.layout.tracked:
            accepted &= state.status == Status.RUNNING
        steering = error if self.neutral else np.maximum(Control.RESIDUAL_WEIGHT * residual, error)
        last_log_error = state.log_error.copy()
        h = self.next_h(steering, accepted)
        strain = np.where(floored, state.log_error >= last_log_error, -Control.FORGIVEN)
        state.forced[:] = np.maximum(state.forced + strain, 0)
        state.status[state.forced > Control.MOST_FORCED] = Status.COLLAPSED
        state.status[floored & ~finite] = Status.NOT_FINITE
        state.steps[:] += 1
        np.copyto(state.h, np.maximum(h, h_floor / 2), where=~repeats)
        state.iterations[:] = np.where(repeats, state.iterations + 1, 0)
        return accepted

    def next_h(self, error: np.ndarray, accepted: np.ndarray) -> np.ndarray:
        """Proportional-integral control: see `gains`."""
        state = self.state
        gain = gains(self.stepper.ERROR_ORDER)
        clipped = np.clip(error, 1 / Control.ERROR_RANGE, Control.ERROR_RANGE)
        log_error = np.where(np.isnan(error), Control.LOG_ERROR_OF_NAN, np.log2(clipped))
        exponent = Control.LOG_SAFETY + gain["MEMORY_GAIN"] * state.log_error
        exponent -= gain["PRESENT_GAIN"] * log_error
        most = np.where(accepted, Control.LOG_MOST_CHANGE, Control.LOG_SAFETY)
        repeated = (state.iterations > 0) & (not self.neutral)
        most = np.where(repeated, Control.LOG_CUT_PER_REPEAT * state.iterations, most)
        exponent = np.clip(exponent, -Control.LOG_MOST_CHANGE, most)
        np.maximum(log_error, Control.LEAST_LOG_ERROR, out=state.log_error, where=accepted)
        # Exactly at an equilibrium nothing else would bound the step.
        still = (error == 0) & (np.minimum(self.cell.history.next_break, state.t_stop) == np.inf)
        still &= (self.step.f[: self.layout.observed] == 0).all(axis=0)
        history = self.cell.history
        h = np.minimum(self.step.h * np.exp2(exponent), state.h_max)
        h = np.where(state.t < history.longest_lag, np.minimum(h, history.first_h_max), h)
        return np.where(still, self.step.h, h)

    def keep_step(self, left: np.ndarray, planned: np.ndarray, error: np.ndarray) -> np.ndarray:
        """See EXACT_AMONG_SHORT_STEPS. Returns the cells whose step may have been exact."""
        if not self.layout.clocked or self.layout.tracked:
            return left
        state = self.state
        landed = left & (state.log_error <= Control.LEAST_LOG_ERROR)
        landed &= self.step.end >= self.cell.history.next_break
        np.maximum(planned, state.h, out=state.h, where=landed)
        return left & ~(landed & (error > Control.EXACT_AMONG_SHORT_STEPS))

    def leave_piece(self, left: np.ndarray, may_be_exact: np.ndarray) -> None:
        """Past a breakpoint or a switch the slope is stale, and so is an exact step's size."""
        state = self.state
        exact = may_be_exact & (state.log_error <= Control.LEAST_LOG_ERROR)
        shortest = Control.ROUNDING * self.step.end
        shorter = np.maximum(Control.CUT_AFTER_EXACT_STEP * state.h, shortest)
        np.minimum(shorter, state.h, out=state.h, where=exact)
        state.stale[left] = 1

    def commit(self, accepted: np.ndarray) -> None:
        """Moves accepted cells to the step's end, and stops those that have left all reason."""
        state = self.state
        layout = self.layout
        coordinates = self.coordinates
        n = layout.observed
        y = self.step.y[:n]
        scale = np.repeat(state.scale[: layout.states], layout.points, axis=0)
        size = scale * np.abs(coordinates.to_plain(y, state.sign))
        size = size.reshape(layout.states, layout.points, -1).max(axis=1)
        np.maximum(state.peak, size, out=state.peak, where=accepted)

        bounded = coordinates.kind[:n, None] == Kind.BOUNDED
        slack = Control.BOUND_SLACK * np.repeat(state.peak, layout.points, axis=0) + Control.TINY
        # A step too short to shorten may dip below an exact zero as the state leaves it.
        shortest = np.maximum(state.h_min, Control.ROUNDING * self.step.end)
        x = scale * (y + shortest * np.maximum(self.step.f[:n], 0))
        outside = bounded & ((x + slack < coordinates.low[:n]) | (x - slack > coordinates.high[:n]))
        y[bounded & (y < 0) & (y > -Control.TINY)] = 0
        np.copyto(state.t, self.step.end, where=accepted)
        np.copyto(state.y, self.step.y, where=accepted)
        np.copyto(state.f, self.step.f, where=accepted)
        state.status[accepted & outside.any(axis=0)] = Status.OUT_OF_BOUNDS
        state.status[accepted & (size > Control.HUGE_VALUE).any(axis=0)] = Status.OVERFLOWED

    def out_of_range(self) -> np.ndarray:
        """Whether the host must give a state a new scale, or a running total a new zero."""
        state = self.state
        step = self.step
        out = np.zeros(len(state.t), bool)
        for i in self.scaled_states:
            size = np.abs(self.coordinates.one_to_plain(i, step.y[i], state.sign))
            out |= (size > 0) & (size < state.least[i])
            out |= (size > Control.LARGEST_MANTISSA) & (state.log_scale[i] < 0)
            if self.coordinates.kind[i] == Kind.CUMULATIVE:
                increment = np.maximum(np.abs(step.interpolant[1, i]), step.h * np.abs(step.f[i]))
                out |= size > Control.DROWNED * increment
        return out & (state.t >= self.cell.history.longest_lag)

    def extend_history(self, accepted: np.ndarray, spoilt: np.ndarray) -> None:
        """`spoilt` cells hold the interpolant of a rejected step as their guess."""
        history = self.history
        history.append(self.step, accepted)
        if spoilt.any():
            history.guess_straight(spoilt)
        arrived = accepted & (self.state.t >= history.state.next_break)
        if arrived.any() and not self.program.switching:
            np.copyto(history.state.next_break, history.next_breakpoint(), where=arrived)
            self.leave_piece(arrived, arrived)

    def stop_if_done(self, accepted: np.ndarray) -> None:
        state = self.state
        observer = self.cell.observer
        enough = (state.steps >= state.step_goal) | (observer.n_written >= observer.written_goal)
        done = accepted & enough & (state.t >= state.t_min)
        done |= (state.t >= state.t_stop) | (state.steps >= state.step_limit)
        state.status[done & (state.status == Status.RUNNING)] = Status.DONE
