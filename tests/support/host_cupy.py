"""Enough of CuPy to drive the CUDA kernels on the host, through the real launcher.

It is stricter than CuPy: it checks each argument against the kernel's signature, and fills new
arrays with rubbish. It keeps a record of each launch, and can run out of memory on purpose.
"""

import re
import threading
import uuid
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, partial
from time import thread_time
from types import SimpleNamespace
from weakref import WeakValueDictionary

import numpy as np

from lagsweep.kernels.devices.cost_model import (
    CLOCK_KILOHERTZ,
    FLOAT32_PER_FLOAT64,
    MULTIPROCESSORS,
)
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.specs.catalog import catalog_names
from tests.support.emulator.arrays import DeviceArray
from tests.support.emulator.modules import SourceModule, signatures

_SYSTEMS = {name: load({"model": name}).system for name in catalog_names()}
DEVICE_MODELS = [name for name, system in _SYSTEMS.items() if not (system.spatial or system.noisy)]
WARP = 32
MOST_REGISTERS = 255
# Those of an A100's multiprocessor.
REGISTERS_PER_MULTIPROCESSOR = 65_536
THREADS_PER_MULTIPROCESSOR = 2_048
_KILOHERTZ = 1_410_000

_DTYPES = {
    "double": (np.float64, np.complex128),
    "long long": (np.int64, np.uint64),
    "int": (np.int32, np.uint32),
    "char": (np.int8, np.uint8, np.bool_),
}


@dataclass(frozen=True)
class LaunchRecord:
    name: str
    n_blocks: int
    block_size: int
    scalars: dict  # the arguments that are not arrays, by the kernel's names for them
    steps: int  # of all threads
    issued: int  # a warp issues as many steps as its busiest thread takes, for all its threads
    longest: int  # the most steps of any thread
    seconds: float  # of this processor, spent in emulating it


class HostCupy:
    """`module` builds source for the host. `registers` gives each kernel's, from the source.

    `tamper` changes the source, and `before_launch` gets a kernel's name and may raise.
    """

    ndarray = DeviceArray

    def __init__(
        self,
        module=SourceModule,
        multiprocessors=1,
        float32_per_float64=2,
        registers=lambda code, options: {},
        free_bytes=2**30,
        largest_allocation=np.inf,
        tamper=lambda code: code,
        before_launch=lambda name: None,
        n_devices=1,
    ):
        self.module = module
        self.registers = registers
        self.largest_allocation = largest_allocation
        self.tamper = tamper
        self.before_launch = before_launch
        self.launches = []
        self.refusals = 0
        self.seconds = 0.0  # of this processor, spent on what a device would do itself
        self._counting = threading.Lock()
        self._allocations = WeakValueDictionary()
        properties = {
            "name": b"the host",
            "multiProcessorCount": multiprocessors,
            "regsPerMultiprocessor": REGISTERS_PER_MULTIPROCESSOR,
            "maxThreadsPerMultiProcessor": THREADS_PER_MULTIPROCESSOR,
            "warpSize": WARP,
            "totalGlobalMem": free_bytes,
            "major": 8,
            "minor": 0,
        }
        attributes = {
            CLOCK_KILOHERTZ: _KILOHERTZ,
            MULTIPROCESSORS: multiprocessors,
            FLOAT32_PER_FLOAT64: float32_per_float64,
        }
        identities = [uuid.uuid4().bytes for _ in range(n_devices)]
        runtime = SimpleNamespace(
            getDevice=lambda: 0,
            getDeviceCount=lambda: n_devices,
            getDeviceProperties=lambda device: properties | {"uuid": identities[device]},
            deviceGetAttribute=lambda attribute, device: attributes[attribute],
            deviceSynchronize=lambda: None,
            driverGetVersion=lambda: 0,
            runtimeGetVersion=lambda: 0,
            memGetInfo=lambda: (free_bytes, free_bytes),
        )
        self.cuda = SimpleNamespace(
            runtime=runtime,
            nvrtc=SimpleNamespace(getVersion=lambda: (0, 0)),
            Device=nullcontext,
            get_current_stream=lambda: SimpleNamespace(synchronize=lambda: None),
            Stream=lambda non_blocking: nullcontext(),
        )
        self.__version__ = "emulated"

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)

    def allocated(self, memory):
        while isinstance(memory.base, np.ndarray):
            memory = memory.base
        if memory.nbytes > self.largest_allocation:
            self.refusals += 1
            raise MemoryError("out of device memory")  # the base of CuPy's OutOfMemoryError
        with self._counting:
            self._allocations[id(memory)] = memory

    def do(self, work, *arguments):
        """Work of the device's own, unlike a transfer, which keeps the host busy too."""
        started = thread_time()
        result = work(*arguments)
        with self._counting:
            self.seconds += thread_time() - started
        return result

    def empty(self, shape, dtype=float):
        array = self.zeros(shape, dtype)
        array.memory.reshape(-1).view(np.uint8).fill(0xFF)  # NaN, or -1
        return array

    def zeros(self, shape, dtype=float):
        return DeviceArray(self.do(np.zeros, shape, dtype), self)

    def asarray(self, array, dtype=None):
        if isinstance(array, DeviceArray):
            return array
        return DeviceArray(np.array(array, dtype), self)

    def ascontiguousarray(self, array):
        return DeviceArray(np.ascontiguousarray(array.memory), self)

    def asnumpy(self, array):
        return array.get()

    def RawModule(self, code, options):
        built = {}
        declarations = signatures(code)

        def compile():
            built["module"] = self.module(self.tamper(code), options)
            built["registers"] = self.registers(code, options)

        def get_function(name):
            function = partial(self._launch, built["module"], name, declarations[name])
            function.num_regs = built["registers"].get(name, MOST_REGISTERS)
            function.attributes = {"num_regs": function.num_regs}
            return function

        return SimpleNamespace(compile=compile, get_function=get_function)

    def _launch(self, module, name, declarations, grid, block, arguments):
        self.before_launch(name)
        (n_blocks,), (block_size,) = grid, block
        if not (n_blocks > 0 and 0 < block_size <= 1024):
            raise RuntimeError("CUDA_ERROR_INVALID_VALUE: invalid argument")
        pairs = list(zip(declarations, arguments, strict=True))
        packed = [_packed(declaration, argument) for declaration, argument in pairs]
        with self._counting:
            allocations = list(self._allocations.values())
        before = thread_time()
        turns = self.do(module.launch, name, n_blocks, block_size, packed, allocations)
        seconds = thread_time() - before
        busiest = np.maximum.reduceat(turns, np.arange(0, len(turns), WARP))
        counts = int(turns.sum()), WARP * int(busiest.sum()), int(turns.max())
        scalars = {text.split()[-1]: value for text, value in pairs if "*" not in text}
        self.launches.append(LaunchRecord(name, n_blocks, block_size, scalars, *counts, seconds))


@cache
def _allowed_dtypes(declaration):
    """None for a struct."""
    known = (dtypes for word, dtypes in _DTYPES.items() if re.search(rf"\b{word}\b", declaration))
    return next(known, None)


def _packed(declaration, argument):
    """An argument's bytes. CuPy would pass a wrong type, or a strided array, without a word."""
    allowed = _allowed_dtypes(declaration)
    if "*" in declaration:
        assert isinstance(argument, DeviceArray), declaration
        assert argument.flags.c_contiguous, declaration
        assert allowed is None or argument.dtype in allowed, declaration
        return np.uint64(argument.data.ptr).tobytes()
    if type(argument) in (int, float):  # CuPy passes both in 64 bits
        argument = np.array(argument)
    assert isinstance(argument, np.generic | np.ndarray) and argument.size == 1, declaration
    assert argument.dtype in allowed if allowed else argument.dtype.names, declaration
    return argument.tobytes()
