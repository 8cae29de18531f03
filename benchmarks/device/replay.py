"""A stand-in for a device of no cost: it answers each launch with results that were recorded."""

import hashlib
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np

from benchmarks.device.launches import MEMORY, MULTIPROCESSORS
from benchmarks.device.shares import LikeADevice
from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.engine.pool import Pool
from lagsweep.kernels.engine.results import result_width
from lagsweep.kernels.engine.source import JUDGE, judge_source
from lagsweep.kernels.integrate.backends import cuda
from lagsweep.kernels.integrate.backends.compiler import cache_folder
from lagsweep.kernels.integrate.backends.source import native_source
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.integrate.slots import Counter
from lagsweep.schemas.cube import Regime
from lagsweep.sweeps.execution.processes import cpu_count
from tests.support.emulator.modules import signatures
from tests.support.host_cupy import MOST_REGISTERS, HostCupy

_RECORDED_AT_ONCE = 2**16
_REGIME = 0  # these two are columns of a result
_STEPS = -1
_THREADS = MULTIPROCESSORS * 256  # resident, at the most registers


def recorded(problem):
    """The rows that `judge` writes for every cell, and the slots of those that leave, by cell.

    They are kept beside the compiled kernels.
    """
    program = program_for(problem.system, problem.fixed)
    sources = (native_source(program), judge_source(program, ""))
    identity = (problem.as_dict(), cuda.room_in_a_slot(program, False), sources)
    path = cache_folder() / f"replay-{hashlib.sha256(repr(identity).encode()).hexdigest()}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    integrator = Integrator(program, LikeADevice(), problem.solver)
    rows = np.empty((problem.n_cells, result_width(problem.system)))
    leaving = {}

    @np.errstate(all="ignore")
    def record(first):
        cells = np.arange(first, min(first + _RECORDED_AT_ONCE, problem.n_cells))
        pool = Pool(integrator, problem.cells(cells))
        left = np.flatnonzero(pool.run()["regime"] == Regime.PENDING)
        rows[cells] = pool.results
        leaving.update(zip(cells[left].tolist(), pool.suspended(left), strict=True))

    with ThreadPoolExecutor(cpu_count()) as threads:
        list(threads.map(record, range(0, problem.n_cells, _RECORDED_AT_ONCE)))
    path.write_bytes(pickle.dumps((rows, leaving)))
    return rows, leaving


class Replay(HostCupy):
    """The launcher is the real one, and goes through as many launches as the steps would take."""

    def __init__(self, problem):
        super().__init__(multiprocessors=MULTIPROCESSORS, free_bytes=MEMORY)
        self._problem = problem
        self._rows, self._leaving = recorded(problem)
        self._launches_left = {}  # by the address of a pool's counters
        self._n_left = {}  # likewise

    def empty(self, shape, dtype=float):
        """Not filled, so that the pool takes no memory."""
        return self.zeros(shape, dtype)

    def RawModule(self, code, options):
        if not {"walk", "judge"} & signatures(code).keys():
            return super().RawModule(code, options)

        def get_function(name):
            def launch(grid, block, arguments):
                if name == "judge":
                    self.do(self._judge, dict(zip(JUDGE.parameters, arguments, strict=True)))

            launch.num_regs = MOST_REGISTERS
            return launch

        return SimpleNamespace(compile=lambda: None, get_function=get_function)

    def _judge(self, given):
        counters = given["counters"].memory
        pool = counters.ctypes.data
        if not self._launches_left.get(pool):
            self._launches_left[pool] = self._answer(given)
        self._launches_left[pool] -= 1
        is_busy = self._launches_left[pool] > 0
        counters[Counter.QUEUED] = is_busy
        counters[Counter.LEAVING] = np.count_nonzero(self._numbers(given))
        counters[Counter.ADMITTED] = 0 if is_busy else given["n_fresh"]

    def _numbers(self, given):
        """Those of the first slots, which hold any cells that are leaving."""
        return given["occupants"].memory[: self._n_left.get(given["counters"].data.ptr, 0), 0]

    def _leave(self, given, cell, number):
        one = self._leaving[cell]
        slot = np.count_nonzero(self._numbers(given))
        self._n_left[given["counters"].data.ptr] = slot + 1
        given["state"].memory[slot] = one.state
        given["occupants"].memory[slot] = np.r_[-number, one.occupant[1:]]
        given["records"].memory[slot, : len(one.records)] = one.records
        given["arcs"].memory[slot, : len(one.arcs)] = one.arcs

    def _answer(self, given):
        """Writes the fresh cells' results, and returns how many launches they would take."""
        problem = self._problem
        fresh = given["fresh"].memory
        places = [
            np.searchsorted(values, fresh[problem.system.parameters.index(name)])
            for name, values in problem.axes.items()
        ]
        results = given["results"].memory
        end = given["first_fresh"] + given["n_fresh"]
        own = results[given["first_fresh"] : end]
        cells = np.ravel_multi_index(places, problem.shape)
        self._rows.take(cells, 0, own, "clip")
        for row in np.flatnonzero(own[:, _REGIME] == Regime.PENDING):
            if self._leaving[cells[row]]:
                self._leave(given, cells[row], given["first_fresh"] + row + 1)
        turns = own[:, _STEPS].sum() / _THREADS
        turns += results[:, _STEPS].max() if not given["n_fresh"] else 0
        return max(1, math.ceil(turns / cuda._TURNS))
