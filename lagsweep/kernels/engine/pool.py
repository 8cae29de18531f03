"""Streams cells through a pool of slots, where each stays from its start to its verdict.

Two kernels take turns. `judge` attends to the slots whose stretch has ended, admits fresh cells to
the empty ones, and queues all that have steps to take. `walk` is the time loop. Between them the
host reads a few counters.
"""

import math
from collections.abc import Collection
from functools import partial
from time import perf_counter

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.engine.results import by_name, result_width
from lagsweep.kernels.engine.source import (
    JUDGE,
    MOST_RETURNS,
    judge_sizes,
    judge_source,
    occupant_width,
)
from lagsweep.kernels.integrate.backends.base import CompiledBackend, ScalarKernel
from lagsweep.kernels.integrate.integrator import WORTH_A_CHANGE, Integrator
from lagsweep.kernels.integrate.rest import starts_at_rest
from lagsweep.kernels.integrate.slots import Counter, Slots
from lagsweep.kernels.integrate.start import history_resolution
from lagsweep.schemas.cube import Reason
from lagsweep.schemas.specs.spec import Solver

# The roots' matrices lie in a stack frame. With more entries, the host's share is small anyway.
_MOST_ENTRIES = 400
_CELLS_AT_ONCE = 4096  # as a rule the first block settles it


def beyond_the_engine(program: Program, solver: Solver, measure: Collection[str] = ()) -> str:
    """What the sweep has that the kernel has no rules for. Empty if there is nothing."""
    system = program.system
    layout = program.layout
    features = {
        "space": system.spatial,
        "a force, switch, event or angle": not system.ordinary or program.switching,
        "a varying lag or a delayed derivative": system.tracked,
        "a ratio of states": program.ratios,
        "many states and delays": (1 + layout.delays) * layout.order**2 > _MOST_ENTRIES,
        "a measure or an output": measure,  # which needs the trajectory afterwards
        "`method: stiff`": solver.method == "stiff",
        "`max_step`": solver.max_step is not None,
    }
    return next((feature for feature, present in features.items() if present), "")


@np.errstate(all="ignore")
def for_the_classifier(program: Program, parameters: np.ndarray) -> np.ndarray:
    """(cells,): which have a conserved total, or start at rest. The engine takes neither."""
    return np.asarray(_conserving(program, parameters) | starts_at_rest(program, parameters))


def _conserving(program: Program, parameters: np.ndarray) -> np.ndarray:
    return np.asarray(program.invariants.weights(parameters).any(axis=(0, 1)))


def takes_any(program: Program, parameters: np.ndarray) -> bool:
    """If not, the engine need not be built."""
    blocks = np.array_split(parameters, 1 + parameters.shape[1] // _CELLS_AT_ONCE, axis=1)
    return not all(for_the_classifier(program, block).all() for block in blocks)


def build_judge(backend: CompiledBackend, program: Program) -> ScalarKernel:
    sizes = judge_sizes(program)
    return backend.scalar_kernel(program, JUDGE, sizes, partial(judge_source, program))


def starting_rows(program: Program, parameters: np.ndarray) -> np.ndarray:
    """What cpp/start.h begins cells from: their parameters, and then its `Given`."""
    longest_lag = program.derivatives.lags(parameters).max(axis=0, initial=0)
    x = history_at(program.system, parameters, 0.0, jumped=True)
    x[:, _conserving(program, parameters)] = np.nan  # an invalid start is handed back at once
    first_h_max = history_resolution(program, parameters, longest_lag)
    return np.vstack([parameters, x, program.coordinates.from_plain(x), first_h_max])


class Pool:
    """For these cells, (all the program's parameters, cells)."""

    def __init__(self, integrator: Integrator, parameters: np.ndarray) -> None:
        backend = integrator.backend
        assert isinstance(backend, CompiledBackend)
        self.integrator = integrator
        self.backend = backend
        self.parameters = parameters
        program = integrator.program
        layout = program.layout
        self._counts = np.zeros(len(Counter), np.int64)  # as last read
        self.judge = build_judge(backend, program)

        arcs = (MOST_RETURNS, judge_sizes(program)["arc"])
        doubles = layout.n_fields + occupant_width(program) + math.prod(arcs)
        self.capacity = capacity = backend.capacity(program, doubles * np.dtype(float).itemsize)
        n_cells = parameters.shape[1]
        self.results = backend.arrays.zeros((n_cells, result_width(layout.states)))
        n_slots = min(capacity.slots, n_cells)
        while not self._allocate(n_slots, arcs):
            n_slots //= 2

    def _allocate(self, n_slots: int, arcs: tuple[int, int]) -> bool:
        """False if fewer slots may fit. Another process may have taken what was free."""
        program = self.integrator.program
        layout = program.layout
        arrays = self.backend.arrays
        most_records = self.capacity.most_records if layout.delays else 0
        try:
            occupants = arrays.zeros((n_slots, occupant_width(program)))
            self.slots = Slots(
                state=arrays.empty((n_slots, layout.n_fields)),
                places=arrays.asarray(np.arange(n_slots, dtype=np.int64) * layout.n_fields),
                queue=arrays.zeros(n_slots, np.int64),
                counters=arrays.zeros(len(Counter), np.int64),
                records=arrays.empty((n_slots, most_records, layout.record)),
                arcs=arrays.empty((n_slots, *arcs)),
            )
        except MemoryError:
            if n_slots == 1:
                raise
            return False
        self.occupants = occupants
        return True

    def run(self) -> dict[str, np.ndarray]:
        """The cube's variables. A cell that is handed back is `pending`.

        Its `reason` is `max_steps` if it is so slow that the engine would on any backend.
        """
        program = self.integrator.program
        statistics = self.integrator.statistics
        n_cells = self.parameters.shape[1]
        size = self.capacity.fresh_cells
        for first in range(0, n_cells, size):
            fresh = starting_rows(program, self.parameters[:, first : first + size])
            started = perf_counter()
            self._admit(first, fresh, last=first + size >= n_cells)
            statistics.kernel_seconds += perf_counter() - started
        values = by_name(self.results, program.layout.states)
        values = {name: self.backend.download(array) for name, array in values.items()}
        steps = values.pop("steps")
        statistics.steps += int(steps.sum())
        values["reason"][steps > WORTH_A_CHANGE] = Reason.MAX_STEPS
        return values

    def count(self) -> tuple[int, int]:
        """Between launches: the cells that have their verdict, and the steps of all."""
        steps = self._counts[Counter.PAST_STEPS] + self._counts[Counter.QUEUED_STEPS]
        return int(self._counts[Counter.LABELLED]), int(steps)

    def _admit(self, first: int, rows: np.ndarray, last: bool) -> None:
        """Runs until these cells are all in the pool, and after the last, until it is empty."""
        slots = self.slots
        solver = self.integrator.solver
        most_steps = min(self.capacity.most_steps, WORTH_A_CHANGE)
        n_slots = len(slots.queue)
        n_fresh = rows.shape[1]
        fresh = self.backend.arrays.asarray(rows)
        slots.counters[Counter.ADMITTED] = 0
        while True:
            self.integrator.checkpoint()
            slots.counters[: Counter.ADMITTED] = 0
            self.judge(
                n_slots,
                state=slots.state, occupants=self.occupants, records=slots.records,
                arcs=slots.arcs, queue=slots.queue, counters=slots.counters, n_slots=n_slots,
                fresh=fresh, n_fresh=n_fresh, first_fresh=first, results=self.results,
                most_records=slots.records.shape[1], most_steps=most_steps, rtol=solver.rtol,
                t_max=solver.t_max or math.inf, max_steps=self.integrator.max_steps,
            )  # fmt: skip
            self._counts = counts = self.backend.download(slots.counters)
            n_queued = int(counts[Counter.QUEUED])
            if counts[Counter.ADMITTED] >= n_fresh and not (last and n_queued):
                return
            spent = self.backend.walk(self.integrator.program, slots, n_queued)
            self.integrator.statistics.lane_steps += spent
