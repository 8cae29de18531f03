"""Enough of CuPy to drive the CUDA entry points, compiled for the host, through the real launcher.

It is stricter than CuPy: it checks each argument against the kernel's signature, and it can run
out of memory on purpose.
"""

import ctypes
import re
from types import SimpleNamespace

import numpy as np

from lagsweep.kernels.integrate.backends.compiler import find_compiler
from lagsweep.schemas.language.functions import FUNCTIONS, LIBM

PRELUDE = """
#define __device__
#define __global__ __attribute__((visibility("default")))
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
#define __double_as_longlong(x) __builtin_bit_cast(long long, (double)(x))
#define __longlong_as_double(x) __builtin_bit_cast(double, (unsigned long long)(x))
extern "C" double fma(double, double, double), sqrt(double), fabs(double), exp(double),
    sin(double), cos(double), atan2(double, double);
static thread_local struct { unsigned x; } blockIdx, blockDim, threadIdx;
extern "C" __global__ void enter(unsigned block, unsigned size, unsigned thread) {
  blockIdx.x = block, blockDim.x = size, threadIdx.x = thread;
}
"""


def libm_declarations():
    """NVRTC knows the C library's functions without a header."""
    return "".join(
        f'extern "C" double {name}({", ".join("double" for _ in function.arguments)});\n'
        for name, function in FUNCTIONS.items()
        if function.cpp == LIBM
    )


class HostCupy:
    def __init__(self, free_bytes=2**30, largest_allocation=None, tamper=lambda code: code):
        self.largest_allocation, self.tamper = largest_allocation, tamper
        self.launches, self.refusals = [], 0
        runtime = SimpleNamespace(
            getDevice=lambda: 0,
            getDeviceProperties=lambda device: {"name": b"the host"},
            memGetInfo=lambda: (free_bytes, free_bytes),
        )
        self.cuda = SimpleNamespace(runtime=runtime)

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def empty(self, shape):
        if self.largest_allocation and 8 * np.prod(shape) > self.largest_allocation:
            self.refusals += 1
            raise MemoryError("out of device memory")  # the base of CuPy's OutOfMemoryError
        return np.full(shape, np.nan)

    zeros = staticmethod(np.zeros)
    asarray = asnumpy = staticmethod(np.array)

    def RawModule(self, code, options):
        library = find_compiler().load(PRELUDE + libm_declarations() + self.tamper(code))

        def get_function(name):
            signature = re.search(
                rf"__launch_bounds__\(BLOCK, 1\)\s+{name}\((.*?)\)", code, re.DOTALL
            )
            return lambda *call: self._launch(library, name, signature[1].split(","), *call)

        return SimpleNamespace(compile=lambda: None, get_function=get_function)

    def _launch(self, library, name, declarations, grid, block, arguments):
        values = []
        for declaration, argument in zip(declarations, arguments, strict=True):
            if "*" in declaration:
                assert argument.flags.c_contiguous
                allowed = (np.int64,) if "long long" in declaration else (np.float64, np.complex128)
                assert argument.dtype in allowed
                values.append(ctypes.c_void_p(argument.ctypes.data))
            else:
                assert "long long" in declaration and isinstance(argument, np.int64)
                values.append(ctypes.c_longlong(argument))
        self.launches.append(
            SimpleNamespace(name=name, grid=grid, block=block, arguments=arguments)
        )
        for index in range(grid[0]):
            for thread in range(block[0]):
                library.enter(index, block[0], thread)
                getattr(library, name)(*values)
