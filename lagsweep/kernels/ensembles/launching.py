"""Runs paths on any backend, and returns some of their fields at some of their steps."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.ensembles.program import BUNDLE, NoisyProgram
from lagsweep.kernels.ensembles.randomness import PER_BLOCK, normals
from lagsweep.kernels.ensembles.starts import Starts
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.cuda import BLOCK, CudaBackend
from lagsweep.kernels.integrate.backends.library import STEPPING_DRAFT, Library
from lagsweep.kernels.integrate.backends.native import NativeBackend
from lagsweep.kernels.integrate.backends.signatures import Signature, read, written
from lagsweep.kernels.integrate.backends.source import arithmetic_source
from lagsweep.kernels.integrate.integrator import Statistics

ADVANCE_PATHS = Signature(
    "advance_paths",
    constants=read(np.float64, "n_bundles", "constants"),
    ages=read(np.int64, "n_bundles", "ages"),
    firsts=read(np.int64, "n_bundles"),  # each bundle's first replicate
    strides=read(np.int64, "n_bundles"),  # how many Brownian increments make a step: 1 or 2
    marks=read(np.int64, "n_bundles", "n_marks"),  # after so many steps a record is taken
    n_marks=int,
    recorded=read(np.int64, "n_recorded"),  # the fields that it has
    n_recorded=int,
    fields=written(np.float64, "n_bundles", "fields", "bundle"),
    past=written(np.float64, "n_bundles", "n_past", "slots", "bundle"),
    n_past=int,  # a power of two
    records=written(np.float64, "n_bundles", "n_marks", "n_recorded", "bundle"),
    seed=int,
    begin=int,
    end=int,
    n_bundles=int,
)
# Of one launch, in statements times lanes times steps: about a tenth of a second.
_WORK = {"numpy": 2e7, "native": 1e9, "cuda": 2e11}
_FEWEST_LANES = {"numpy": 1024, "native": BUNDLE, "cuda": 2**15}  # below which a step costs no less
_HOST_BYTES = 2**25  # of a batch: more would gain a core nothing

_libraries: WeakKeyDictionary[NoisyProgram, Library] = WeakKeyDictionary()


class Runs(NamedTuple):
    """The same replicates of each of some cells. Arrays end in the cell."""

    parameters: np.ndarray
    step: np.ndarray
    marks: np.ndarray  # (marks, cells), ascending; a path ends at its last
    replicates: range
    stride: int = 1
    shares: np.ndarray | None = None  # of each history, as `starting_shares` gives them


@dataclass
class Launcher:
    program: NoisyProgram
    backend: Backend
    seed: int
    checkpoint: Callable[[], None]
    statistics: Statistics

    def run(self, wanted: Sequence[Runs], recorded: list[int], t_end: float) -> list[np.ndarray]:
        """For each, (cells, marks, recorded fields, replicates). All go side by side."""
        bundles = [self._bundles(runs) for runs in wanted]
        joined = [np.concatenate(arrays, axis=-1) for arrays in zip(*bundles, strict=True)]
        parameters, step, marks, *_ = joined
        ages, _ = self.program.ages(parameters, step)
        longest = ages.max(axis=(0, 1), initial=0)
        n_past = 2 ** np.ceil(np.log2(longest + 1)).astype(int)
        records = np.empty((len(step), len(marks), len(recorded), BUNDLE))
        doubles = (
            n_past * len(self.program.method.slots)
            + len(self.program.fields)
            + records[:1].size // BUNDLE
        )
        budget = self.backend.memory_budget() if self.backend.name == "cuda" else _HOST_BYTES
        left = np.argsort(-n_past, kind="stable")
        while left.size:
            size = max(1, budget // (8 * BUNDLE * doubles[left[0]]))
            batch, left = left[:size], left[size:]
            batch = batch[np.argsort(-marks[-1, batch], kind="stable")]
            own = [array[..., batch] for array in joined]
            records[batch] = self._batch(own, int(n_past[batch].max()), recorded, t_end)
        parts = np.split(records, np.cumsum([len(own[1]) for own in bundles])[:-1])
        return [_by_replicate(part, runs) for part, runs in zip(parts, wanted, strict=True)]

    def _bundles(self, runs: Runs) -> list[np.ndarray]:
        n_cells = len(runs.step)
        firsts = np.array(runs.replicates[::BUNDLE], np.int64)
        whole = np.ones((len(self.program.equations.x), n_cells))
        shares = whole if runs.shares is None else runs.shares
        by_cell = (runs.parameters, runs.step, runs.marks, np.full(n_cells, runs.stride), shares)
        return [
            *(np.repeat(own, len(firsts), axis=-1) for own in by_cell),
            np.tile(firsts, n_cells),
        ]

    def _batch(
        self, bundles: list[np.ndarray], n_past: int, recorded: list[int], t_end: float
    ) -> np.ndarray:
        """Of some of `_bundles`. Those with the most steps come first."""
        parameters, step, marks, strides, shares, firsts = bundles
        program = self.program
        backend = self.backend
        starts = Starts(program, self.seed, parameters, firsts, shares)
        arrays = {
            "constants": program.constants(parameters, step, t_end).T,
            "ages": program.ages(parameters, step)[0].reshape(-1, len(step)).T,
            "firsts": firsts,
            "strides": strides.astype(np.int64),
            "marks": marks.T.astype(np.int64),
            "recorded": np.array(recorded, np.int64),
            "fields": starts.fields(),
            "past": starts.past(step, n_past),
            "records": np.zeros((len(step), len(marks), len(recorded), BUNDLE)),
        }
        arrays = {n: backend.arrays.asarray(np.ascontiguousarray(a)) for n, a in arrays.items()}
        sizes = {"n_marks": len(marks), "n_recorded": len(recorded), "n_past": n_past}
        advance = partial(self._kernel(), **arrays, **sizes, seed=self.seed, n_bundles=len(step))
        begin = 0
        while (is_running := marks[-1] > begin).any():
            self.checkpoint()
            lanes = max(BUNDLE * is_running.sum(), _FEWEST_LANES[backend.name])
            work = _WORK[backend.name] / len(program.method.code.block.lines)
            end = begin + PER_BLOCK * max(1, int(work / lanes / PER_BLOCK))
            started = perf_counter()
            advance(begin=begin, end=end)
            backend.wait()
            steps = BUNDLE * int((marks[-1].clip(begin, end) - begin).sum())
            self.statistics.kernel_seconds += perf_counter() - started
            self.statistics.steps += steps
            self.statistics.lane_steps += steps
            begin = end
        return backend.download(arrays["records"])

    def prepare(self) -> None:
        self._kernel()

    def _kernel(self) -> Callable[..., Any]:
        program = self.program
        backend = self.backend
        method = program.method
        sizes = {
            "constants": len(method.code.hoister.constants),
            "ages": 2 * len(method.lags),
            "fields": len(program.fields),
            "slots": len(method.slots),
            "bundle": BUNDLE,
        }
        if isinstance(backend, CudaBackend):

            def source(_: str) -> str:
                return program.source(arithmetic_source(BLOCK))

            kernel = backend.scalar_kernel(program, "paths", ADVANCE_PATHS, sizes, source)
            return lambda **values: kernel(BUNDLE * values["n_bundles"], **values)
        if isinstance(backend, NativeBackend):
            if program not in _libraries:
                text = program.source(arithmetic_source())
                _libraries.setdefault(program, Library(backend.compiler, text, STEPPING_DRAFT))
            _libraries[program].built(may_be_draft=False)
            return partial(_libraries[program].call, False, ADVANCE_PATHS, sizes)
        return partial(_advance_in_numpy, program)


def _by_replicate(records: np.ndarray, runs: Runs) -> np.ndarray:
    count = len(runs.replicates)
    by_cell = records.reshape(len(runs.step), -(-count // BUNDLE), *records.shape[1:])
    lanes = np.moveaxis(by_cell, 1, -2)
    return np.ascontiguousarray(
        lanes.reshape(*lanes.shape[:3], lanes.shape[3] * BUNDLE)[..., :count]
    )


def _advance_in_numpy(program: NoisyProgram, seed: int, begin: int, end: int, **given: Any) -> None:
    """As cpp/paths.h."""
    method = program.method
    marks, past, strides = given["marks"], given["past"], given["strides"][:, None]
    fields = given["fields"].swapaxes(0, 1)
    constants = given["constants"].T[..., None]
    replicates = given["firsts"][:, None] + np.arange(BUNDLE)
    noises = np.arange(method.n_deviates)[:, None, None]
    load_age, load_slot = np.array(method.loads, int).reshape(-1, 2).T
    due = defaultdict(list)
    for bundle, mark in np.argwhere((begin < marks) & (marks <= end)):
        due[marks[bundle, mark]].append((bundle, mark))
    for n in range(begin, min(end, marks[0, -1])):
        count = (marks[:, -1] > n).sum()
        if n % PER_BLOCK == 0:
            block = n // PER_BLOCK * strides
            z = normals(seed, block, noises, replicates)
            if (strides == 2).any():
                both = np.concatenate([z, normals(seed, block + 1, noises, replicates)])
                z = np.where(strides == 2, (both[::2] + both[1::2]) * (1 / np.sqrt(2)), z)
        rows = (n - given["ages"][:count].T[load_age]) % past.shape[1]
        loaded = past[np.arange(count), rows, load_slot[:, None]]
        deviates = z[n % PER_BLOCK, :, :count]
        out = program.numpy_step(fields[:, :count], loaded, deviates, constants[:, :count])
        fields[:, :count] = out[: len(fields)]
        past[:count, n % past.shape[1]] = out[len(fields) :].swapaxes(0, 1)
        for bundle, mark in due.get(n + 1, ()):
            given["records"][bundle, mark] = fields[given["recorded"], bundle]
            fields[program.sums, bundle] = 0
