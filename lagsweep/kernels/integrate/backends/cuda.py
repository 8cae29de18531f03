"""The kernel on a GPU through CuPy, one thread per cell.

Rings stay on the device. The state of the cells that a launch advances is copied up and back, in
a compact block, so that neighbouring threads touch neighbouring addresses.
"""

import importlib
import threading
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.source import cuda_source
from lagsweep.kernels.integrate.backends.base import Backend, Launch
from lagsweep.schemas.errors import BackendError

BLOCK = 64
# As on the CPU, every fused multiply-add is written out.
NVRTC_OPTIONS = ("--fmad=false",)
_INSTALL = "Install the extra `lagsweep[cuda12]` or `lagsweep[cuda13]` on a machine with a GPU."


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self, cupy: Any = None) -> None:
        try:
            self.arrays = cupy or importlib.import_module("cupy")
        except ImportError:
            raise BackendError(f"CuPy is not installed. {_INSTALL}") from None
        runtime = self.arrays.cuda.runtime
        try:
            device = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
        except RuntimeError as error:
            raise BackendError(f"no CUDA device answers ({error}). Check the driver.") from None
        self.description = f"CUDA on {device}"
        self._modules: WeakKeyDictionary[Program, Any] = WeakKeyDictionary()
        self._compiling = threading.Lock()

    def memory_budget(self) -> int:
        """Half of what is free, leaving room for rings to grow; the host holds a batch too."""
        free, _ = self.arrays.cuda.runtime.memGetInfo()
        return min((free + self.arrays.get_default_memory_pool().free_bytes()) // 2, 4 * 2**30)

    def steps_per_launch(self, n_cells: int, components: int) -> int:
        """Bounds both a thread's steps and their total, to stay clear of a display's watchdog."""
        return max(4, min(20_000, 200_000_000 // n_cells) // components)

    def prepare(self, program: Program) -> None:
        with self._compiling:
            if program in self._modules:
                return
            module = self.arrays.RawModule(code=cuda_source(program, BLOCK), options=NVRTC_OPTIONS)
            try:
                module.compile()
            except Exception as error:  # CuPy's compile errors share no base class
                raise BackendError(f"NVRTC did not build the kernel: {error}. {_INSTALL}") from None
            self._modules[program] = module

    def _launch(self, program: Program, name: str, n_cells: int, *arguments: Any) -> None:
        """CuPy checks neither types nor strides: integers must be 64-bit, arrays contiguous."""
        self.prepare(program)
        typed = tuple(np.int64(a) if isinstance(a, int) else a for a in arguments)
        self._modules[program].get_function(name)((-(-n_cells // BLOCK),), (BLOCK,), typed)

    def _upload(self, array: np.ndarray) -> Any:
        return self.arrays.asarray(np.ascontiguousarray(array))

    def advance(self, program: Program, launch: Launch) -> int:
        n_cells, layout = len(launch.cells), program.layout
        before = launch.state[layout.rows["steps"], launch.cells]
        state, output = self._upload(launch.state[:, launch.cells]), self._upload(launch.output)
        self._launch(
            program, "advance", n_cells,
            state, n_cells, self._upload(np.arange(n_cells, dtype=np.int64)), n_cells, launch.rings,
            int(launch.mode), launch.most_steps, output, launch.output.shape[1],
            self._upload(launch.times),
        )  # fmt: skip
        changed = slice(layout.n_changing)
        launch.state[changed, launch.cells] = self.arrays.asnumpy(state[changed])
        launch.output[:] = self.arrays.asnumpy(output)
        # A warp of 32 threads runs as long as its slowest.
        steps = launch.state[layout.rows["steps"], launch.cells] - before
        return 32 * int(np.maximum.reduceat(steps, np.arange(0, n_cells, 32)).sum())

    def rightmost_roots(
        self, program: Program, matrices: np.ndarray, lags: np.ndarray
    ) -> np.ndarray:
        n_cells = matrices.shape[-1]
        roots = self._upload(super().rightmost_roots(program, matrices, lags))
        arguments = self._upload(matrices), self._upload(lags), n_cells, roots
        self._launch(program, "rightmost_roots", n_cells, *arguments)
        return self.arrays.asnumpy(roots)
