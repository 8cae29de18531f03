"""A batch of trajectories on their way through time."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np

from lagsweep.kernels.codegen.layout import Cells
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.integrate.control import Control, Mode, Status
from lagsweep.kernels.integrate.first_pieces import start_pieces
from lagsweep.kernels.integrate.history import HistoryBuffers
from lagsweep.kernels.integrate.history_jumps import list_first_kinks
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.integrate.launch import Launch, output_width
from lagsweep.kernels.integrate.observation import Arcs, Observation, Section
from lagsweep.kernels.integrate.scales import Scales
from lagsweep.kernels.integrate.segment import Segment
from lagsweep.kernels.integrate.start import history_resolution, time_scale
from lagsweep.kernels.integrate.steppers.choice import stepper_for
from lagsweep.kernels.integrate.stiffness_control import Methods
from lagsweep.kernels.integrate.zero_start import Emergence

FIRST_STEP = 0.01  # of the time scale
_SHORTEST_STEP = 1e-12  # of the time scale; later on, rounding of the clock sets the limit
# Rows a power of two apart would all land in one cache set, so a row is an odd number of lines.
_CACHE_LINE = 8  # doubles
_NO_TIMES = np.array([np.inf])

Values = np.ndarray | float


class Batch:
    """One trajectory per column of `parameters`.

    `cells` is always an array of such columns, and arrays end in that axis. y is the kernel's
    coordinates, and x the model's own units.
    """

    def __init__(self, integrator: Integrator, parameters: np.ndarray) -> None:
        self.integrator = integrator
        self.program = program = integrator.program
        self.layout = layout = program.layout
        self.coordinates = program.coordinates
        self.mesh = program.system.mesh
        self.parameters = np.ascontiguousarray(parameters)
        self.n_cells = n_cells = parameters.shape[1]
        width = (n_cells // (2 * _CACHE_LINE) * 2 + 3) * _CACHE_LINE
        self._state = np.zeros((layout.n_fields, width))
        self.fields = self._state[:, :n_cells]
        self._cells = Cells(layout, self.fields)
        self._stepper = self._cells.stepper
        self._observer = self._cells.observer
        self._buffers = HistoryBuffers(layout, integrator.backend, self._cells.history)

        self._scales = Scales(program, self.parameters, self._stepper, self._buffers)

        self.start = history_at(program.system, self.parameters, 0.0, jumped=True)
        if program.tracking:  # the kernel finds those that are negative
            lags = np.maximum(program.tracking.first_lags(self.start, self.parameters), 0)
        else:
            lags = program.derivatives.lags(self.parameters)
        # Where lags vary, the kernel keeps this at the longest so far.
        self.longest_lag = self._cells.history.longest_lag
        self.longest_lag[:] = lags.max(axis=0, initial=0)
        first_point = self.start[:: layout.points]
        self.time_scale = time_scale(program, self.parameters, first_point, self.longest_lag)
        self.totals = program.invariants.totals(self.parameters)
        delay = self.longest_lag / self.time_scale
        self._methods = Methods(integrator, self._cells, self._buffers, delay)
        self._h_max = np.full(n_cells, integrator.h_max)  # apart from the method's own cap
        self._start_stepper(lags)
        self._start_history(lags)
        self._emergence = Emergence(self.coordinates, self._cells, self.start, self.time_scale)
        list_first_kinks(program, self.parameters, self._cells.switches)

    def _start_stepper(self, lags: np.ndarray) -> None:
        stepper = self._stepper
        coordinates = self.coordinates
        n = self.layout.observed
        x = self.start
        stepper.y[:n] = coordinates.from_plain(x)
        stepper.sign[:] = np.where(x < coordinates.anchor[:n], -1, 1)[:: self.layout.points]
        stepper.peak[:] = self.mesh.by_state(np.abs(x)).max(axis=1)
        stepper.stale[:] = 1
        stepper.h[:] = FIRST_STEP * self.time_scale
        stepper.h_min[:] = _SHORTEST_STEP * self.time_scale
        stepper.h_max[:] = self._h_max
        stepper.step_limit[:] = self.integrator.max_steps
        self.set_tolerance(np.arange(self.n_cells), self.integrator.solver.rtol)
        within = np.isfinite(x) & (x >= coordinates.low[:n]) & (x <= coordinates.high[:n])
        valid = within.all(axis=0) & (np.isfinite(lags) & (lags >= 0)).all(axis=0)
        stepper.status[:] = np.where(valid, Status.DONE, Status.INVALID_START)

    def _start_history(self, lags: np.ndarray) -> None:
        history = self._cells.history
        # A delay lost in the rounding of the first step is no delay.
        history.lag[:] = np.where(lags < Control.ROUNDING * self._stepper.h, 0, lags)
        breaks = np.where(history.lag > 0, history.lag, np.inf)
        history.next_break[:] = breaks.min(axis=0, initial=np.inf)
        history.first_h_max[:] = history_resolution(self.program, self.parameters, self.longest_lag)
        np.minimum(self._stepper.h, history.first_h_max, out=self._stepper.h)
        np.minimum(self._stepper.h, self._h_max, out=self._stepper.h)
        if self.layout.tracked:
            history.kept_lags[:] = self.integrator.kept_lags
            start_pieces(self.program, self.parameters, self._cells)

    def fork(self, cells: np.ndarray, integrator: Integrator) -> "Batch":
        """A copy of these trajectories as they stand, with no limit on its steps.

        The integrator's program may have further components, which start at zero.
        """
        copy = Batch(integrator, self.parameters[:, cells])
        for owner, fields in self.layout.owners.items():
            for name in (field.name for field in fields if field.carried):
                source = np.atleast_2d(getattr(getattr(self._cells, owner), name))[:, cells]
                np.atleast_2d(getattr(getattr(copy._cells, owner), name))[: len(source)] = source
        copy._buffers.copy_from(self._buffers, cells)
        copy._scales.set(np.arange(len(cells)), self._stepper.log_scale[:, cells])
        copy._methods.copy_from(self._methods, cells)
        copy.limit_step_size(np.arange(len(cells)), np.inf)
        copy.lift_step_limit(np.arange(len(cells)))
        return copy

    def adopt(
        self, cells: np.ndarray, state: np.ndarray, records: list[np.ndarray], spare: np.ndarray
    ) -> None:
        """Puts these cells where slots have left them, with so many steps more in their budgets."""
        self._state[:, cells] = state
        self._buffers.adopt(cells, np.concatenate(records))
        self._stepper.step_limit[cells] += spare
        self._attend(cells)
        self._stepper.status[cells[self.alive(cells)]] = Status.DONE

    def plain(self, y: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """x from y."""
        return self.coordinates.to_plain(y, self._stepper.sign[:, cells])

    # Where the trajectories are.

    def time(self, cells: np.ndarray) -> np.ndarray:
        return self._stepper.t[cells]

    def steps(self, cells: np.ndarray) -> np.ndarray:
        """Attempts so far."""
        return self._stepper.steps[cells]

    def step_limit(self, cells: np.ndarray) -> np.ndarray:
        return self._stepper.step_limit[cells]

    def step_size(self, cells: np.ndarray) -> np.ndarray:
        return self._stepper.h[cells]

    def implicit(self, cells: np.ndarray) -> np.ndarray:
        """Whose steps may grow without limit, and damp what they do not resolve."""
        return self._methods.implicit[cells]

    def status(self, cells: np.ndarray) -> np.ndarray:
        return self._stepper.status[cells]

    def alive(self, cells: np.ndarray) -> np.ndarray:
        return self.status(cells) <= Status.DONE

    def state(self, cells: np.ndarray) -> np.ndarray:
        """y now, for the model's states: (components, cells). It may underflow."""
        return self._scales.unscaled(self._stepper.y[: self.layout.observed, cells], cells)

    def log_size(self, cells: np.ndarray) -> np.ndarray:
        """log |x| now, at any depth."""
        return self._scales.log_size(cells)

    def mantissas(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """y and y' as the kernel holds them, each on its own scale: (all components, cells)."""
        return self._stepper.y[:, cells], self._stepper.f[:, cells]

    def delay_segments(self, cells: np.ndarray) -> Iterator[tuple[np.ndarray, Segment]]:
        """Groups of positions in `cells`, with their histories over the longest delay."""
        return self._buffers.segments(cells)

    def read(
        self, cells: np.ndarray, segment: Segment, state: int, times: np.ndarray
    ) -> np.ndarray:
        """x of a delayed state at times within the cells' segment, (cells, times)."""
        y = segment.at(self.program.stored_states.index(state), times)
        x = self.coordinates.one_to_plain(state, y, self._stepper.sign[:, cells, None])
        return x * self._stepper.scale[state, cells, None]

    def peak(self, cells: np.ndarray) -> np.ndarray:
        """(states, cells): the largest |x| so far, at any point."""
        return self._stepper.peak[:, cells]

    def sides(self, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(switches, cells): on which side of each a constant history x would now lie."""
        return self.program.switching.sides(x, self.parameters[:, cells], self.time(cells))

    @property
    def history_bytes(self) -> int:
        return int(self._buffers.pool.nbytes)

    # Changes from outside.

    def set_tolerance(self, cells: np.ndarray, tolerance: Values) -> None:
        self._stepper.error_weight[cells] = 1 / (self.layout.points * tolerance * tolerance)

    def set_step_size(self, cells: np.ndarray, h: Values) -> None:
        self._stepper.h[cells] = np.minimum(h, self.integrator.h_max)

    def limit_step_size(self, cells: np.ndarray, h_max: Values) -> None:
        """From the step after the next. It replaces the last such limit, but not the solver's."""
        self._h_max[cells] = np.minimum(h_max, self.integrator.h_max)
        self._stepper.h_max[cells] = np.minimum(self._h_max[cells], self._methods.cap[cells])

    def lift_step_limit(self, cells: np.ndarray) -> None:
        self._stepper.step_limit[cells] = np.inf

    def set_state(self, cells: np.ndarray, y: np.ndarray) -> None:
        """A jump in the present, which leaves the history, and what does not change, as it is."""
        held = self._stepper.y[: self.layout.observed, cells]
        new = np.where(y == self.state(cells), held, self._scales.scaled(y, cells))
        self.set_mantissas(cells, new, slice(self.layout.observed))

    def set_mantissas(self, cells: np.ndarray, y: np.ndarray, components: slice) -> None:
        self._stepper.y[components, cells] = y
        self._stepper.stale[cells] = 1
        if self.layout.tracked:
            self._cells.history.kink[cells] = 0

    def transform(self, cells: np.ndarray, factor: np.ndarray, shift: np.ndarray) -> None:
        """Replaces y, now and in the history, by factor*y + shift, both (all components, cells)."""
        shift = self._scales.scaled_shift(factor, shift, cells)
        self._stepper.y[:, cells] = factor * self._stepper.y[:, cells] + shift
        self._stepper.stale[cells] = 1
        stored = self.program.stored_components
        self._buffers.transform(cells, factor[stored], shift[stored])

    def mix_tangents(self, cells: np.ndarray, matrices: np.ndarray) -> None:
        """Tangent j becomes the sum over i of tangent i times matrices[cell, i, j]."""
        order = self.layout.order
        tangents = self._stepper.y[order:, cells].reshape(-1, order, len(cells))
        mixed = (tangents[:, None] * matrices.transpose(1, 2, 0)[:, :, None]).sum(axis=0)
        self._stepper.y[order:, cells] = mixed.reshape(-1, len(cells))
        self._stepper.stale[cells] = 1
        self._buffers.mix_tangents(cells, matrices)

    def stretch(self, cells: np.ndarray, extremes: np.ndarray, target: np.ndarray) -> None:
        """The affine map of each component that takes its extremes' levels to the target's.

        Both are (low and high, components, cells). It does not keep conserved totals.
        """
        low, high, new_low, new_high = (
            self.coordinates.from_levels(pair[end]) for pair in (extremes, target) for end in (0, 1)
        )
        changed = (extremes != target).any(axis=0) & (high != low)
        factor = np.where(changed, (new_high - new_low) / (high - low), 1)
        self.map_states(cells, factor, np.where(changed, new_low - factor * low, 0))

    def map_states(self, cells: np.ndarray, factor: np.ndarray, shift: np.ndarray) -> None:
        """As `transform`, for the model's own states."""
        rest = ((0, self.layout.components - len(factor)), (0, 0))
        self.transform(cells, np.pad(factor, rest, constant_values=1), np.pad(shift, rest))

    # Going on. Each run ends after `steps` more attempts, once past t_min, and at t_stop at most.

    def advance(
        self,
        cells: np.ndarray,
        steps: Values = np.inf,
        t_min: Values = 0.0,
        t_stop: Values = np.inf,
    ) -> None:
        """Keeps nothing, which is cheapest."""
        self._run(cells, Mode.ADVANCE, np.empty((len(cells), 0, 0)), steps, t_min, t_stop)

    def observe(
        self, cells: np.ndarray, section: Section, returns: int, steps: Values, t_stop: Values
    ) -> Observation:
        """Also ends after this many returns. It spans the longest delay, if t_stop allows."""
        observer = self._observer
        start = self.time(cells)
        first = self.state(cells)
        observer.section[cells] = section.component
        observer.level[cells] = section.level
        if self.layout.clocked:
            observer.spacing[cells] = section.spacing
        observer.low[:, cells] = first
        observer.high[:, cells] = first
        observer.area[:, cells] = 0
        observer.moment[:, cells] = 0
        output = np.empty((len(cells), returns, output_width(self.layout, Mode.OBSERVE)))
        self._run(cells, Mode.OBSERVE, output, steps, start + self.longest_lag[cells], t_stop)
        tail = Arcs(
            observer.low[:, cells],
            observer.high[:, cells],
            observer.area[:, cells],
            observer.moment[:, cells],
        )
        n_returns = observer.n_written[cells].astype(int)
        return Observation(start, self.time(cells), first, n_returns, tail, output)

    def maxima(self, cells: np.ndarray, wanted: np.ndarray, count: int, steps: int) -> np.ndarray:
        """x at successive maxima of the `wanted` components: (components, count, cells), or NaN."""
        output = np.full((len(cells), count, self.layout.observed), np.nan)
        self._observer.area[:, cells] = np.where(wanted, 0, count)
        self._run(cells, Mode.PEAKS, output, steps)
        return self.plain(output.T, cells)

    def sample(self, cells: np.ndarray, times: np.ndarray) -> np.ndarray:
        """x at ascending times ahead: (components, cells, times), NaN from where a cell fails."""
        output = np.full((len(cells), len(times), self.layout.observed), np.nan)
        self._observer.level[cells] = times[0]
        self._methods.expect(cells, times[-1] / self.time_scale[cells])
        self._run(cells, Mode.SAMPLE, output, t_stop=times[-1], times=np.append(times, np.inf))
        return self.coordinates.to_plain(
            output.transpose(2, 0, 1), self._stepper.sign[:, cells, None]
        )

    def trace(self, cells: np.ndarray, count: int, t_stop: Values) -> np.ndarray:
        """(cells, count, figures): the next steps as the observer writes them, and then NaN."""
        output = np.full((len(cells), count, output_width(self.layout, Mode.TRACE)), np.nan)
        self._run(cells, Mode.TRACE, output, t_stop=t_stop)
        return output

    def _run(
        self,
        cells: np.ndarray,
        mode: Mode,
        output: np.ndarray,
        steps: Values = np.inf,
        t_min: Values = 0.0,
        t_stop: Values = np.inf,
        times: np.ndarray = _NO_TIMES,
    ) -> None:
        stepper = self._stepper
        stepper.step_goal[cells] = stepper.steps[cells] + steps
        stepper.t_min[cells] = t_min
        stepper.t_stop[cells] = t_stop
        self._observer.written_goal[cells] = output.shape[1] or np.inf
        self._observer.n_written[cells] = 0
        ready = self.alive(cells) & (stepper.t[cells] < t_stop)
        rows = np.flatnonzero(ready & (stepper.steps[cells] < stepper.step_limit[cells]))
        stepper.status[cells[rows]] = Status.RUNNING
        while rows.size:
            running = cells[rows]
            implicit = self.implicit(running)
            for group in (rows[~implicit], rows[implicit]):
                if len(group) == len(cells):
                    self._launch(cells, mode, output, times)
                elif group.size:
                    part = output[group]
                    self._launch(cells[group], mode, part, times)
                    output[group] = part
            self._look(running[stepper.steps[running] >= self._methods.next_look[running]], mode)
            self._resume(self._emergence.end(running))
            self._attend(running)
            rows = rows[stepper.status[running] == Status.RUNNING]

    def _attend(self, cells: np.ndarray) -> None:
        """To cells that the time loop has let go."""
        self._emergence.begin(cells)
        if (full := cells[self._cells.history.full[cells] > 0]).size:
            self._stepper.status[self._buffers.grow(full)] = Status.HISTORY_FULL
        self._scales.renew(cells[self._stepper.rescale[cells] > 0])

    def _look(self, cells: np.ndarray, mode: Mode) -> None:
        """Weighs the method of cells that have paused for that, and sets them going again."""
        cells = cells[self.alive(cells)]
        if not cells.size:
            return
        stepper = self._stepper
        changed = self._methods.look(cells)
        self.limit_step_size(cells, self._h_max[cells])
        stepper.h[cells] = np.minimum(stepper.h[cells], self._methods.cap[cells])
        if mode in (Mode.ADVANCE, Mode.OBSERVE):
            # The steps that were asked for could now take the cell beyond any clock.
            counted = changed[np.isfinite(stepper.step_goal[changed])]
            doubled = np.maximum(2 * stepper.t[counted], stepper.t_min[counted])
            stepper.t_stop[counted] = np.minimum(stepper.t_stop[counted], doubled)
        self._resume(cells)

    def _resume(self, cells: np.ndarray) -> None:
        """Sets paused cells going again, unless their run ends just here."""
        cells = cells[self.alive(cells)]
        if not cells.size:
            return
        stepper = self._stepper
        observer = self._observer
        enough = (stepper.steps >= stepper.step_goal) | (
            observer.n_written >= observer.written_goal
        )
        done = (enough & (stepper.t >= stepper.t_min)) | (stepper.t >= stepper.t_stop)
        done |= stepper.steps >= stepper.step_limit
        stepper.status[cells[~done[cells]]] = Status.RUNNING

    def _launch(self, cells: np.ndarray, mode: Mode, output: np.ndarray, times: np.ndarray) -> None:
        """For cells of one method. Each pauses at its next look, as if its budget ended there."""
        backend = self.integrator.backend
        statistics = self.integrator.statistics
        self.integrator.checkpoint()
        most_steps = backend.steps_per_launch(len(cells), self.layout.components)
        launch = Launch(self._state, cells, self._buffers.pool, mode, most_steps, output, times)
        stepper = stepper_for(self.program, self._methods.implicit[cells[0]])
        backend.prepare(self.program, stepper)
        self._methods.avoid_goals(cells)
        step_limit = self.step_limit(cells)
        pause = np.minimum(self._methods.next_look[cells], self._emergence.ends[cells])
        self._stepper.step_limit[cells] = np.minimum(step_limit, pause)
        before = self.steps(cells).sum()
        started = perf_counter()
        statistics.lane_steps += backend.advance(self.program, stepper, launch)
        statistics.kernel_seconds += perf_counter() - started
        self._stepper.step_limit[cells] = step_limit
        statistics.steps += int(self.steps(cells).sum() - before)
