"""The kernels on a GPU through CuPy.

In the engine's pool a cell stays on the device, and `walk` has just the threads that can run
together. `advance` serves everything else, with a thread for each cell: its histories stay on the
device, and the cells' state is copied up and back in a compact block.
"""

import hashlib
import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import Backend, CompiledBackend, ScalarKernel
from lagsweep.kernels.integrate.backends.native import NativeBackend
from lagsweep.kernels.integrate.backends.numpy_loop import NumpyBackend
from lagsweep.kernels.integrate.backends.signatures import (
    ADVANCE,
    RIGHTMOST_ROOTS,
    WALK,
    Signature,
    Sizes,
    sizes_of,
)
from lagsweep.kernels.integrate.backends.source import cuda_source, scalar_prelude
from lagsweep.kernels.integrate.launch import Launch
from lagsweep.kernels.integrate.slots import MOST_RECORDS, MOST_RETURNS, Capacity, Slots
from lagsweep.kernels.integrate.steppers.base import Stepper
from lagsweep.kernels.integrate.steppers.choice import EXPLICIT
from lagsweep.schemas.errors import BackendError

BLOCK = 256  # threads, at most: with all the registers that they may have, a multiprocessor's fill
_SMALL_BLOCK = 64  # spreads few threads over the device, and a slow cell holds few others up
_WARP = 32
_UUID_BYTES = 16
_MOST_BATCH_BYTES = 4 * 2**30  # the host holds a batch too
# A launch bounds both a thread's steps and their total, to stay clear of a display's watchdog.
_MOST_THREAD_STEPS = 20_000
# The pool.
_PARTITIONS = 4  # of a multiprocessor; each has a share of its registers, and holds whole warps
_REGISTER_GRAIN = 8  # a thread's registers are allotted in multiples of this
_SLOTS_PER_THREAD = 6  # so that a thread whose stretch ends finds another in the queue
_TURNS = 384  # of a launch; a cell whose stretch has ended waits for the rest of them
# Cells that need more of either go on in fewer and larger slots.
_USUAL_RECORDS = 256
_USUAL_RETURNS = 33
FILLING_CELLS = 8192  # a quarter of a large device's threads, which outrun a few dozen cores
_FRESH_CELLS = 65_536  # about what the cheapest cells free in a launch
# As on the CPU, every fused multiply-add is written out.
NVRTC_OPTIONS = ("--fmad=false",)
_INSTALL = "Install the extra `lagsweep[cuda12]` or `lagsweep[cuda13]` on a machine with a GPU."


@contextmanager
def _driver() -> Iterator[None]:
    """Its errors are RuntimeErrors, even for want of memory. A launch's surface at a later call."""
    try:
        yield
    except RuntimeError as error:
        cause = f"the CUDA driver reported {error}"
        raise BackendError(f"{cause}. Free the device's memory, or use `native`.") from error


def room_in_a_slot(program: Program, roomy: bool) -> tuple[int, int]:
    """For records of history, and for the returns of a window."""
    most_returns = MOST_RETURNS if roomy or program.layout.clocked else _USUAL_RETURNS
    return MOST_RECORDS if roomy else _USUAL_RECORDS, most_returns


class CudaBackend(CompiledBackend):
    name = "cuda"
    work_per_launch = 200_000_000
    fewest_steps = 4
    counts_in_parts = False  # it needs them all to be busy

    def __init__(self, cupy: Any = None, number: int | None = None) -> None:
        """`number` is CUDA's for the device; by default, that of the current one."""
        try:
            self.arrays = cupy or importlib.import_module("cupy")
        except ImportError:
            raise BackendError(f"CuPy is not installed. {_INSTALL}") from None
        runtime = self.arrays.cuda.runtime
        try:
            self.number = runtime.getDevice() if number is None else number
            self.properties = runtime.getDeviceProperties(self.number)
        except RuntimeError as error:
            raise BackendError(f"no CUDA device answers ({error}). Check the driver.") from None
        self.description = f"CUDA on {self.properties['name'].decode()}"
        self.identity: str = self.properties["uuid"][:_UUID_BYTES].hex()  # in any process
        self._modules: WeakKeyDictionary[object, dict[str, Any]] = WeakKeyDictionary()
        self._compiling: dict[str, threading.Lock] = {}  # by kernel, so that they build at once
        self._idle_streams: list[Any] = []  # kept, since CuPy pools freed memory by stream

    @cached_property
    def visible(self) -> list["CudaBackend"]:
        """This device, and then the others that the process sees."""
        numbers = range(self.arrays.cuda.runtime.getDeviceCount())
        return [self, *(CudaBackend(self.arrays, n) for n in numbers if n != self.number)]

    @contextmanager
    def attached(self) -> Iterator[None]:
        cuda = self.arrays.cuda
        with cuda.Device(self.number):
            try:
                stream = self._idle_streams.pop()
            except IndexError:
                stream = cuda.Stream(non_blocking=True)
            try:
                with stream:
                    yield
            finally:
                self._idle_streams.append(stream)

    def fingerprint(self, program: Program) -> str:
        """Changes with anything that could change what the device computes for this model."""
        runtime = self.arrays.cuda.runtime
        versions = (runtime.driverGetVersion(), self.arrays.cuda.nvrtc.getVersion())
        source = cuda_source(program, BLOCK, ADVANCE.name)
        parts = (self.identity, versions, self.arrays.__version__, NVRTC_OPTIONS, source)
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @_driver()
    def _free_bytes(self) -> int:
        free, _ = self.arrays.cuda.runtime.memGetInfo()
        return free + self.arrays.get_default_memory_pool().free_bytes()

    def memory_budget(self) -> int:
        """Half of what is free, leaving room for histories to grow."""
        return min(self._free_bytes() // 2, _MOST_BATCH_BYTES)

    def steps_per_launch(self, n_cells: int, components: int) -> int:
        steps = min(_MOST_THREAD_STEPS, self.work_per_launch // n_cells)
        return max(self.fewest_steps, steps // components)

    @cached_property
    def cpu(self) -> Backend:
        try:
            return NativeBackend()
        except BackendError:
            return NumpyBackend()

    def module_of(
        self, program: Program, kernel: Signature, stepper: type[Stepper] = EXPLICIT
    ) -> Any:
        """Built when it is first needed."""
        source = partial(cuda_source, program, BLOCK, kernel.name, stepper)
        return self._module(program, f"{kernel.name} {stepper.header}", source)

    def _module(self, program: object, name: str, source: Callable[[], str]) -> Any:
        with self._compiling.setdefault(name, threading.Lock()):
            modules = self._modules.setdefault(program, {})
            if name not in modules:
                module = self.arrays.RawModule(code=source(), options=NVRTC_OPTIONS)
                try:
                    module.compile()
                except Exception as error:  # CuPy's compile errors share no base class
                    cause = f"NVRTC did not build the kernel: {error}"
                    raise BackendError(f"{cause}. {_INSTALL}") from None
                modules[name] = module
            return modules[name]

    @_driver()
    def _launch(
        self, module: Any, signature: Signature, sizes: Sizes, n_threads: int, **values: Any
    ) -> None:
        arguments = signature.bind(self.arrays, sizes, values)
        kernel = module.get_function(signature.name)
        fills_device = n_threads >= BLOCK * self.properties["multiProcessorCount"]
        block = BLOCK if fills_device and signature is not ADVANCE else _SMALL_BLOCK
        kernel((-(-n_threads // block),), (block,), tuple(arguments))

    def _resident_threads(self, program: Program) -> int:
        device = self.properties
        used = self.module_of(program, WALK).get_function(WALK.name).num_regs
        allotted = -(-used // _REGISTER_GRAIN) * _REGISTER_GRAIN
        warps_each = device["regsPerMultiprocessor"] // (_PARTITIONS * _WARP * allotted)
        threads = min(_PARTITIONS * _WARP * warps_each, device["maxThreadsPerMultiProcessor"])
        return device["multiProcessorCount"] * (threads // BLOCK) * BLOCK

    def is_filled_by(self, n_cells: int) -> bool:
        return n_cells >= FILLING_CELLS

    def capacity(self, program: Program, slot_bytes: int, roomy: bool) -> Capacity:
        layout = program.layout
        most_records, most_returns = room_in_a_slot(program, roomy)
        doubles = most_records * layout.record + most_returns * sizes_of(layout)["arc"]
        fitting = self._free_bytes() // 2 // (slot_bytes + doubles * np.dtype(float).itemsize)
        slots = max(1, min(_SLOTS_PER_THREAD * self._resident_threads(program), fitting))
        return Capacity(slots, _FRESH_CELLS, most_records, most_returns)

    def scalar_kernel(
        self,
        program: object,
        name: str,
        signature: Signature,
        sizes: Sizes,
        write: Callable[[str], str],
    ) -> ScalarKernel:
        module = self._module(program, name, lambda: write(scalar_prelude(BLOCK)))
        return partial(self._launch, module, signature, sizes)

    def walk(self, program: Program, slots: Slots, n_queued: int) -> int:
        n_threads = min(self._resident_threads(program), n_queued)
        module = self.module_of(program, WALK)
        sizes = sizes_of(program.layout)
        self._launch(module, WALK, sizes, n_threads, **slots.arguments, turns=_TURNS)
        return 0

    @_driver()
    def wait(self) -> None:
        self.arrays.cuda.get_current_stream().synchronize()

    @_driver()
    def download(self, array: Any) -> np.ndarray:
        return self.arrays.asnumpy(array)

    def _upload(self, array: np.ndarray) -> Any:
        return self.arrays.asarray(np.ascontiguousarray(array))

    @_driver()
    def advance(self, program: Program, stepper: type[Stepper], launch: Launch) -> int:
        n_cells = len(launch.cells)
        steps_row = program.layout.rows["stepper"]["steps"]
        before = launch.state[steps_row, launch.cells]
        compact = replace(
            launch,
            state=self._upload(launch.state[:, launch.cells]),
            cells=self._upload(np.arange(n_cells, dtype=np.int64)),
            output=self._upload(launch.output),
            times=self._upload(launch.times),
        )
        sizes = sizes_of(program.layout) | launch.sizes(program.layout)
        module = self.module_of(program, ADVANCE, stepper)
        self._launch(module, ADVANCE, sizes, n_cells, **compact.arguments)
        written = program.layout.written_rows
        changed = compact.state[self._upload(written)]
        launch.state[np.ix_(written, launch.cells)] = self.arrays.asnumpy(changed)
        launch.output[:] = self.arrays.asnumpy(compact.output)
        # A warp runs as long as its slowest thread.
        steps = launch.state[steps_row, launch.cells] - before
        return _WARP * int(np.maximum.reduceat(steps, np.arange(0, n_cells, _WARP)).sum())

    @_driver()
    def rightmost_roots(
        self, program: Program, matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray
    ) -> np.ndarray:
        n_cells = matrices.shape[-1]
        roots = self._upload(super().rightmost_roots(program, matrices, lags, zeros))
        self._launch(
            self.module_of(program, RIGHTMOST_ROOTS), RIGHTMOST_ROOTS, sizes_of(program.layout),
            n_cells, matrices=self._upload(matrices), lags=self._upload(lags),
            zeros=self._upload(zeros.astype(np.int64)), n_cells=n_cells, roots=roots,
        )  # fmt: skip
        return self.arrays.asnumpy(roots)
