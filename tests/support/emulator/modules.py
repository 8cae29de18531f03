"""Two ways to build CUDA source for the host, and the launch of either's kernels."""

import ctypes
import re
import threading
from functools import cache
from pathlib import Path

import numpy as np

from lagsweep.kernels.integrate.backends.compiler import Compiler, find_compiler
from lagsweep.schemas.language.functions import FUNCTIONS, LIBM
from tests.support.emulator.ptx import translate

_KERNEL = re.compile(
    r"(?:__global__|KERNEL) void\s+(?:__launch_bounds__\(.*?\)\s+)?(\w+)\((.*?)\)", re.DOTALL
)
TAKE_STEP = re.compile(r"void take_step\([^)]*\)\s*\{")
_UNARY = ("exp", "expm1", "log", "log1p", "sin", "cos", "floor", "ceil", "rint")
_BINARY = ("atan2", "hypot", "pow", "fmod")
_one_launch = threading.Lock()  # the scheduler's state is static


def signatures(code):
    """The declarations of each kernel's parameters, by its name."""
    return {name: parameters.split(",") for name, parameters in _KERNEL.findall(code)}


class Module:
    library: ctypes.CDLL

    def launch(self, name, n_blocks, block_size, arguments, allocations):
        """Returns each thread's turns. `arguments` are bytes, and `allocations` arrays."""
        buffers = [ctypes.create_string_buffer(argument) for argument in arguments]
        pointers = (ctypes.c_void_p * len(buffers))(*map(ctypes.addressof, buffers))
        turns = np.zeros(n_blocks * block_size, np.int64)
        kernel = getattr(self.library, f"thread_of_{name}")
        with _one_launch:
            if not _scheduler()(kernel, pointers, n_blocks, block_size, turns.ctypes.data):
                raise RuntimeError("the emulator has no room for so many waiting threads")
        return turns


class SourceModule(Module):
    """The CUDA source, built by the host's compiler. A turn is a call of `take_step`."""

    def __init__(self, code, options):
        counted = TAKE_STEP.sub(r"\g<0> emulator::count_turn();", code)
        entries = "".join(
            f"EXPORTED void thread_of_{name}(emulator::Thread* thread, void** arguments) "
            f"{{ emulator::enter({name}, thread, arguments); }}\n"
            for name in signatures(code)
        )
        self.library = find_compiler().load(files("thread", "cuda") + _libm() + counted + entries)


class UnrolledModule(SourceModule):
    """For long runs: slower to build, and faster. GCC ignores the pragma that NVRTC knows."""

    def __init__(self, code, options):
        super().__init__(code.replace('_Pragma("unroll")', '_Pragma("GCC unroll 128")'), options)


class PtxModule(Module):
    """What NVRTC makes of the source, instruction by instruction, with every access checked."""

    architecture = "compute_80"

    def __init__(self, code, options):
        from tests.support.nvrtc import ptx_of  # which is installed on Linux only

        translated = translate(ptx_of(code, options, self.architecture))
        compiler = PtxCompiler(**vars(find_compiler()))
        self.library = compiler.load(files("thread", "ptx") + translated)

    def launch(self, name, n_blocks, block_size, arguments, allocations):
        regions = np.array([(a.ctypes.data, a.ctypes.data + a.nbytes) for a in allocations])
        ctypes.c_void_p.in_dll(self.library, "allocations").value = regions.ctypes.data
        ctypes.c_uint64.in_dll(self.library, "n_allocations").value = len(regions)
        faults = ctypes.c_uint64.in_dll(self.library, "n_faults")
        faults.value = 0
        turns = super().launch(name, n_blocks, block_size, arguments, allocations)
        if faults.value:
            raise RuntimeError(f"cudaErrorIllegalAddress: {faults.value} accesses in `{name}`")
        return turns


class PtxCompiler(Compiler):
    """NVRTC has optimised already. The integers of PTX wrap."""

    @property
    def flags(self):
        return [*super().flags, "-O0", "-fwrapv"]


@cache
def _scheduler():
    launch = find_compiler().load(files("thread", "lockstep")).launch
    pointer, count = ctypes.c_void_p, ctypes.c_uint
    launch.argtypes = [pointer, pointer, count, count, pointer]
    launch.restype = ctypes.c_bool
    return launch


def files(*names):
    return "".join(Path(__file__).with_name(f"{name}.h").read_text() for name in names)


def _libm():
    """NVRTC knows the C library's functions without a header."""
    arities = dict.fromkeys(_UNARY, 1) | dict.fromkeys(_BINARY, 2)
    arities |= {name: len(f.arguments) for name, f in FUNCTIONS.items() if f.cpp == LIBM}
    return "".join(
        f'extern "C" double {name}({", ".join(["double"] * n_arguments)});\n'
        for name, n_arguments in arities.items()
    )
