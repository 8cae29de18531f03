"""A batch of cells on their way through time."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, field
from time import perf_counter

import numpy as np

from lagsweep.kernels.codegen.default_history import complete_parameters
from lagsweep.kernels.codegen.layout import Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import Backend, Launch
from lagsweep.kernels.integrate.control import Mode, Status
from lagsweep.kernels.integrate.history import FIRST_SIZE, Rings
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.spec import Solver

_NO_TIMES = np.array([np.inf])


@dataclass
class Statistics:
    """Where a run's time went."""

    kernel_seconds: float = 0.0
    steps: int = 0
    lane_steps: int = 0

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass
class Integrator:
    """A program, the backend that runs it, and how."""

    program: Program
    backend: Backend
    solver: Solver
    checkpoint: Callable[[], None] = lambda: None  # called between launches; raises to stop
    statistics: Statistics = field(default_factory=Statistics)

    @property
    def max_steps(self) -> int:
        """By default, about as much work for a cell with a mesh as for a few without."""
        return self.solver.max_steps or (200_000 if self.program.system.spatial else 2_000_000)

    def in_batches(self, n_cells: int, work: Callable[[slice], None], extra_bytes: int = 0) -> None:
        """Calls `work` on runs of cells that fit in memory, halving a run that turns out not to."""
        layout = self.program.layout
        ring = 4 * FIRST_SIZE * layout.record if layout.delays else 0
        per_cell = 8 * (2 * layout.n_fields + ring + 100 * layout.observed) + extra_bytes
        size, start = max(1, self.backend.memory_budget() // per_cell), 0
        size = -(-n_cells // -(-n_cells // size)) if n_cells else 0
        while start < n_cells:
            try:
                with np.errstate(all="ignore"):
                    work(slice(start, min(start + size, n_cells)))
            except MemoryError:
                if size == 1:
                    raise
                size //= 2
            else:
                start += size


class Batch:
    """`cell` names the rows of the state array, whose last axis is the cell."""

    def __init__(self, integrator: Integrator, parameters: np.ndarray) -> None:
        self.integrator, self.program = integrator, integrator.program
        self.parameters = parameters = np.ascontiguousarray(
            complete_parameters(self.program, parameters)
        )
        layout, self.n_cells = self.program.layout, parameters.shape[1]
        # Rows a power of two apart would all land in the same cache set.
        self.state = np.zeros((layout.n_fields, self.n_cells // 16 * 16 + 24))[:, : self.n_cells]
        self.cell = cell = Fields(layout, self.state)
        self.rings = Rings(layout, integrator.backend, cell)
        self.coordinates = self.program.coordinates
        cell.constant[:] = self.program.numpy_constants(parameters)
        cell.lag[:] = self.program.derivatives.lags(parameters)
        cell.fresh[:], cell.h_max[:], cell.step_limit[:] = 1, np.inf, integrator.max_steps
        self.set_tolerance(slice(None), integrator.solver.rtol)
        self._start()

    def _start(self) -> None:
        cell, layout, coordinates = self.cell, self.program.layout, self.coordinates
        self.start = x = self.history_at(0.0, jumped=True)
        n = layout.observed
        cell.y[:n] = coordinates.from_plain(x)
        cell.sign[:] = np.where(x < coordinates.anchor[:n], -1, 1)[:: layout.points]
        cell.peak[:] = self.by_state(np.abs(x)).max(axis=1)
        self.longest_lag = cell.lag.max(axis=0, initial=0)
        self.time_scale = self._time_scale(x[:: layout.points])
        cell.h[:] = 0.01 * self.time_scale
        cell.h_min[:] = 1e-12 * self.time_scale
        valid = (np.isfinite(x) & (x >= coordinates.low[:n]) & (x <= coordinates.high[:n])).all(0)
        valid &= (np.isfinite(cell.lag) & (cell.lag >= 0)).all(axis=0)
        cell.status[:] = np.where(valid, Status.DONE, Status.INVALID_START)
        # A delay lost in the rounding of the first step is no delay.
        cell.lag[cell.lag < 1e-14 * cell.h] = 0
        cell.next_break[:] = np.where(cell.lag > 0, cell.lag, np.inf).min(axis=0, initial=np.inf)

    def history_at(self, time: float, jumped: bool = False) -> np.ndarray:
        """(observed components, cells), in the model's units."""
        system = self.program.system
        values = dict(zip(system.parameters, self.parameters, strict=True))
        length = evaluate(system.length, values) if system.length else 0.0
        position = ((np.arange(system.points) + 0.5) / system.points)[:, None] * length
        trees = system.history | system.initial if jumped else system.history
        x = np.empty((len(system.states), system.points, self.n_cells))
        for row, state in zip(x, system.states, strict=True):
            row[:] = evaluate(trees[state], values, time, position, system.history)
        return x.reshape(-1, self.n_cells)

    def _time_scale(self, x: np.ndarray) -> np.ndarray:
        """One over the fastest rate at the start, by measures that no change of units alters."""
        rates, slopes = self.program.derivatives.residual(x, self.parameters)
        loops = np.sqrt(np.abs(slopes * slopes.transpose(1, 0, 2))).reshape(-1, self.n_cells)
        # A state that starts almost at zero may have any relative rate, which says little.
        fastest = np.nan_to_num(loops, posinf=0).max(axis=0)
        relative = np.nan_to_num(np.abs(rates / x), posinf=0).max(axis=0)
        fastest = np.maximum(
            fastest, np.where(fastest > 0, np.minimum(relative, 1e3 * fastest), relative)
        )
        return np.where(
            fastest > 0, 1 / fastest, np.where(self.longest_lag > 0, self.longest_lag, 1.0)
        )

    def set_tolerance(self, cells: np.ndarray | slice, tolerance: np.ndarray | float) -> None:
        self.cell.error_weight[cells] = 1 / (self.program.layout.points * tolerance * tolerance)

    def by_state(self, values: np.ndarray) -> np.ndarray:
        """(components, cells) as (states, points, cells)."""
        layout = self.program.layout
        return values.reshape(layout.states, layout.points, values.shape[-1])

    def by_component(self, values: np.ndarray) -> np.ndarray:
        """(states, cells), repeated over the points."""
        return np.repeat(values, self.program.layout.points, axis=0)

    def everywhere(self, condition: np.ndarray) -> np.ndarray:
        """(states, cells): whether it holds at every point."""
        return np.asarray(self.by_state(condition).all(axis=1))

    def spatial_mean(self, values: np.ndarray) -> np.ndarray:
        """A running sum, unlike `mean`, rounds alike for any number of cells."""
        return self.by_state(values).cumsum(axis=1)[:, -1] / self.program.layout.points

    def peak(self, cells: np.ndarray) -> np.ndarray:
        return self.by_component(self.cell.peak[:, cells])

    def alive(self, cells: np.ndarray) -> np.ndarray:
        return self.cell.status[cells] <= Status.DONE

    def plain(self, y: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return self.coordinates.to_plain(y, self.cell.sign[:, cells])

    def transform(self, cells: np.ndarray, factor: np.ndarray, shift: np.ndarray) -> None:
        """Replaces y, now and in the past, by factor*y + shift, both (components, cells)."""
        self.cell.y[:, cells] = factor * self.cell.y[:, cells] + shift
        self.cell.fresh[cells] = 1
        stored = self.program.stored_components
        self.rings.transform(cells, factor[stored], shift[stored])

    def run(
        self,
        cells: np.ndarray,
        steps: np.ndarray | float = np.inf,
        t_min: np.ndarray | float = 0.0,
        t_stop: np.ndarray | float = np.inf,
        mode: Mode = Mode.ADVANCE,
        output: np.ndarray | None = None,
        times: np.ndarray = _NO_TIMES,
    ) -> None:
        """Goes on for `steps` more, or until `output` is full; past t_min, but not past t_stop."""
        cell, integrator = self.cell, self.integrator
        output = np.empty((len(cells), 0, 0)) if output is None else output
        cell.step_goal[cells] = cell.steps[cells] + steps
        cell.written_goal[cells] = output.shape[1] or np.inf
        cell.t_min[cells], cell.t_stop[cells], cell.n_written[cells] = t_min, t_stop, 0
        ready = self.alive(cells) & (cell.t[cells] < t_stop)
        rows = np.flatnonzero(ready & (cell.steps[cells] < cell.step_limit[cells]))
        cell.status[cells[rows]] = Status.RUNNING
        while rows.size:
            integrator.checkpoint()
            running = cells[rows]
            part = output if len(rows) == len(cells) else output[rows]
            most = integrator.backend.steps_per_launch(len(rows), len(cell.y))
            launch = Launch(self.state, running, self.rings.pool, mode, most, part, times)
            started, before = perf_counter(), cell.steps[running].sum()
            integrator.statistics.lane_steps += integrator.backend.advance(self.program, launch)
            integrator.statistics.kernel_seconds += perf_counter() - started
            integrator.statistics.steps += int(cell.steps[running].sum() - before)
            if part is not output:
                output[rows] = part
            if (full := running[cell.ring_full[running] > 0]).size:
                cell.status[self.rings.grow(full)] = Status.HISTORY_FULL
            rows = rows[cell.status[running] == Status.RUNNING]
