"""Streams cells through a pool of slots, where each stays from its start to its verdict.

Two kernels take turns. `judge` attends to the slots whose stretch has ended, admits fresh cells to
the empty ones, and queues all that have steps to take. `walk` is the time loop. Between them the
host reads a few counters.
"""

import math
from collections import deque
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.engine.results import by_name, result_width
from lagsweep.kernels.engine.source import JUDGE, judge_sizes, judge_source
from lagsweep.kernels.engine.suspension import NeedsPath, Stage, Suspended, put_in, take_out
from lagsweep.kernels.integrate.backends.base import CompiledBackend, ScalarKernel
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import WORTH_A_CHANGE, Integrator
from lagsweep.kernels.integrate.rest import starts_at_rest
from lagsweep.kernels.integrate.slots import Counter, Slots
from lagsweep.kernels.integrate.start import history_resolution
from lagsweep.schemas.cube import Reason, Regime
from lagsweep.schemas.problems.forcing import Forcing, forcing_of
from lagsweep.schemas.specs.spec import Solver

# The roots' matrices lie in a stack frame. With more entries, the host's share is small anyway.
_MOST_ENTRIES = 400
_CELLS_AT_ONCE = 4096  # as a rule the first block settles it
_LEAVING_SHARE = 1 / 8  # of the slots: so many are worth taking out together


def beyond_the_engine(program: Program, solver: Solver) -> str:
    """What the sweep has that the kernel has no rules for. Empty if there is nothing."""
    system = program.system
    layout = program.layout
    features = {
        "space": system.spatial,
        "a delayed derivative": system.neutral,
        "a ratio of states": program.ratios,
        "many states and delays": (1 + layout.delays) * layout.order**2 > _MOST_ENTRIES,
        "`method: stiff`": solver.method == "stiff",
    }
    return next((feature for feature, present in features.items() if present), "")


@np.errstate(all="ignore")
def for_the_classifier(program: Program, parameters: np.ndarray) -> np.ndarray:
    """(cells,): which have a total, start at rest, or have a force that has not always repeated."""
    force = forcing_of(program.system, parameters)
    return np.asarray(
        _are_special(program, parameters, force) | starts_at_rest(program, parameters)
    )


def _are_special(program: Program, parameters: np.ndarray, force: Forcing) -> np.ndarray:
    conserving = program.invariants.weights(parameters).any(axis=(0, 1))
    return np.asarray(conserving | (force.end > 0) | np.isnan(force.period))


def takes_any(program: Program, parameters: np.ndarray) -> bool:
    """If not, the engine need not be built."""
    blocks = np.array_split(parameters, 1 + parameters.shape[1] // _CELLS_AT_ONCE, axis=1)
    return not all(for_the_classifier(program, block).all() for block in blocks)


def build_judge(backend: CompiledBackend, program: Program, seasonal: bool) -> ScalarKernel:
    write = partial(judge_source, program, seasonal=seasonal)
    name = "judge under a clock" if seasonal else JUDGE.name
    return backend.scalar_kernel(program, name, JUDGE, judge_sizes(program, seasonal), write)


def starting_rows(integrator: Integrator, parameters: np.ndarray) -> np.ndarray:
    """What cpp/start.h begins cells from: their parameters, its `Given`, and any `fields`."""
    program = integrator.program
    force = forcing_of(program.system, parameters)
    x = history_at(program.system, parameters, 0.0, jumped=True)
    longest_lag = program.derivatives.lags_at(x, parameters).max(axis=0, initial=0)
    x[:, _are_special(program, parameters, force)] = np.nan  # an invalid start is left at once
    first_h_max = history_resolution(program, parameters, longest_lag)
    rows = [parameters, x, program.coordinates.from_plain(x), first_h_max, force.period]
    if program.switching:
        rows.append(Batch(replace(integrator, backend=integrator.backend.cpu), parameters).fields)
    return np.vstack(rows)


class Pool:
    """For these cells, (all the program's parameters, cells). Any that are `suspended` go on.

    All are under a periodic force, or none is. One that `needs_path` is suspended at its verdict.
    """

    def __init__(
        self,
        integrator: Integrator,
        parameters: np.ndarray,
        suspended: np.ndarray | None = None,
        needs_path: NeedsPath | None = None,
    ) -> None:
        backend = integrator.backend
        assert isinstance(backend, CompiledBackend)
        self.integrator = integrator
        self.backend = backend
        self.parameters = parameters
        self.needs_path = needs_path
        self.n_admitted = 0  # the others are left alone, as too many have been suspended
        self._given = suspended
        self._suspended: dict[int, Suspended] = {}
        self._waiting: deque[int] = deque()  # of those, for a slot
        self._n_undone = 0  # that have a verdict, but are still to be measured
        self._room = backend.memory_budget()  # bytes, for them
        self._counts = np.zeros(len(Counter), np.int64)  # as last read
        program = integrator.program
        layout = program.layout
        seasonal = bool(forcing_of(program.system, parameters[:, :1]).period[0] > 0)
        self.judge = build_judge(backend, program, seasonal)

        sizes = judge_sizes(program, seasonal)
        slot_bytes = (layout.n_fields + sizes["occupant"]) * np.dtype(float).itemsize
        self.capacity = backend.capacity(program, slot_bytes, roomy=suspended is not None)
        self.results = backend.arrays.zeros((parameters.shape[1], result_width(program.system)))
        n_slots = min(self.capacity.slots, parameters.shape[1])
        while not self._allocate(n_slots, sizes):
            n_slots //= 2

    def _allocate(self, n_slots: int, sizes: dict[str, int]) -> bool:
        """False if fewer slots may fit. Another process may have taken what was free."""
        layout = self.integrator.program.layout
        arrays = self.backend.arrays
        most_records = self.capacity.most_records if layout.delays else 0
        try:
            self.slots = Slots(
                state=arrays.empty((n_slots, layout.n_fields)),
                places=arrays.asarray(np.arange(n_slots, dtype=np.int64) * layout.n_fields),
                queue=arrays.zeros(n_slots, np.int64),
                counters=arrays.zeros(len(Counter), np.int64),
                records=arrays.empty((n_slots, most_records, layout.record)),
                arcs=arrays.empty((n_slots, self.capacity.most_returns, sizes["arc"])),
                occupants=arrays.zeros((n_slots, sizes["occupant"])),
            )
        except MemoryError:
            if n_slots == 1:
                raise
            return False
        return True

    def run(self) -> dict[str, np.ndarray]:
        """The cube's variables. A cell that it has not finished is `pending`.

        Its `reason` is `max_steps` if it has been slow.
        """
        program = self.integrator.program
        statistics = self.integrator.statistics
        n_cells = self.parameters.shape[1]
        while self.n_admitted < n_cells and self._room > 0:
            first = self.n_admitted
            self.n_admitted = min(first + self.capacity.fresh_cells, n_cells)
            fresh = starting_rows(self.integrator, self.parameters[:, first : self.n_admitted])
            if self._given is not None:
                given = first + np.flatnonzero(self._given[first : self.n_admitted])
                fresh[len(self.parameters), given - first] = np.nan  # and so is not begun again
                self._suspended |= zip(given.tolist(), self._given[given], strict=True)
                self._waiting += given[self._are_outgrown(self._given[given])].tolist()
            self._work(first, fresh, until_empty=False)
        self._work(0, fresh[:, :0], until_empty=True)
        values = by_name(self.results, program.system)
        values = {name: self.backend.download(array) for name, array in values.items()}
        values["regime"][self.n_admitted :] = Regime.PENDING
        values["regime"][list(self._suspended)] = Regime.PENDING
        is_slow = (values.pop("steps") > WORTH_A_CHANGE) & (values["regime"] == Regime.PENDING)
        values["reason"][is_slow] = Reason.MAX_STEPS
        statistics.steps += int(self._counts[Counter.PAST_STEPS])
        return values

    def count(self) -> tuple[int, int]:
        """Between launches: the cells that have their verdict, and the steps of all."""
        steps = self._counts[Counter.PAST_STEPS] + self._counts[Counter.QUEUED_STEPS]
        return int(self._counts[Counter.LABELLED]) - self._n_undone, int(steps)

    def suspended(self, cells: np.ndarray) -> np.ndarray:
        """Of cells that are pending. None for one that has not begun."""
        return np.array([self._suspended.get(cell) for cell in cells.tolist()], object)

    def need_more_room(self, suspended: np.ndarray) -> np.ndarray:
        """Whether each would go on in a roomy pool."""
        return self._are_outgrown(suspended) & (not self.capacity.is_roomy)

    @staticmethod
    def _are_outgrown(suspended: np.ndarray) -> np.ndarray:
        return np.array([bool(one) and one.stage == Stage.OUTGROWN for one in suspended], bool)

    def _work(self, first: int, rows: np.ndarray, until_empty: bool) -> None:
        """Runs until these fresh cells, and those that wait, are all in the pool."""
        slots = self.slots
        integrator = self.integrator
        n_slots = len(slots.queue)
        n_fresh = rows.shape[1]
        started = perf_counter()
        fresh = self.backend.arrays.asarray(rows)
        slots.counters[Counter.ADMITTED] = 0
        while True:
            integrator.checkpoint()
            slots.counters[: Counter.ADMITTED] = 0
            self.judge(
                n_slots,
                state=slots.state, occupants=slots.occupants, records=slots.records,
                arcs=slots.arcs, queue=slots.queue, counters=slots.counters, n_slots=n_slots,
                fresh=fresh, n_fresh=n_fresh, first_fresh=first, results=self.results,
                most_records=slots.records.shape[1], most_returns=slots.arcs.shape[1],
                suspends_all=int(bool(self.needs_path)),
                rtol=integrator.solver.rtol, t_max=integrator.solver.t_max or math.inf,
                max_steps=integrator.max_steps, h_max=integrator.h_max,
            )  # fmt: skip
            self._counts = counts = self.backend.download(slots.counters)
            n_queued = int(counts[Counter.QUEUED])
            are_admitted = counts[Counter.ADMITTED] >= n_fresh
            if counts[Counter.LEAVING] > (_LEAVING_SHARE * n_slots if n_queued else 0):
                leaving = take_out(self.backend, integrator.program, slots, self.needs_path)
                self._n_undone += sum(one.stage == Stage.DECIDED for one in leaving.values())
                self._suspended |= leaving
                self._room -= sum(one.nbytes for one in leaving.values())
            if are_admitted and self._waiting and n_queued <= n_slots / 2:
                put_in(self.backend, integrator.program, slots, self._waiting, self._suspended)
            elif are_admitted and not self._waiting and not (until_empty and n_queued):
                break
            elif n_queued:
                spent = self.backend.walk(integrator.program, slots, n_queued)
                integrator.statistics.lane_steps += spent
        integrator.statistics.kernel_seconds += perf_counter() - started
