"""The kernel on SIMD lanes, called through ctypes, which releases the GIL."""

import ctypes
import threading
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.compiler import find_compiler
from lagsweep.kernels.integrate.backends.source import native_source
from lagsweep.kernels.integrate.launch import Launch

_POINTER = ctypes.c_void_p
_INTEGER = ctypes.c_longlong


class NativeBackend(Backend):
    name = "native"

    def __init__(self) -> None:
        self.compiler = find_compiler()
        self.description = f"SIMD lanes compiled by {self.compiler.name}"
        self._libraries: WeakKeyDictionary[Program, ctypes.CDLL] = WeakKeyDictionary()
        self._compiling = threading.Lock()

    def prepare(self, program: Program) -> None:
        with self._compiling:
            if program in self._libraries:
                return
            library = self.compiler.load(native_source(program))
            library.workspace_bytes.restype = library.advance.restype = _INTEGER
            library.advance.argtypes = [
                _POINTER, _INTEGER, _POINTER, _INTEGER, _POINTER, _INTEGER, _INTEGER,
                _POINTER, _INTEGER, _POINTER, _POINTER,
            ]  # fmt: skip
            library.rightmost_roots.argtypes = [_POINTER, _POINTER, _POINTER, _INTEGER, _POINTER]
            self._libraries[program] = library

    def _library(self, program: Program) -> ctypes.CDLL:
        if program not in self._libraries:
            self.prepare(program)
        return self._libraries[program]

    def advance(self, program: Program, launch: Launch) -> int:
        library = self._library(program)
        workspace = np.zeros(library.workspace_bytes(), np.uint8)
        cells = np.ascontiguousarray(launch.cells, np.int64)
        return library.advance(
            launch.state.ctypes.data,
            launch.state.strides[0] // launch.state.itemsize,
            cells.ctypes.data,
            len(cells),
            launch.records.ctypes.data,
            launch.mode,
            launch.most_steps,
            launch.output.ctypes.data,
            launch.output.shape[1],
            launch.times.ctypes.data,
            workspace.ctypes.data,
        )

    def rightmost_roots(
        self, program: Program, matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray
    ) -> np.ndarray:
        roots = super().rightmost_roots(program, matrices, lags, zeros)
        matrices = np.ascontiguousarray(matrices)
        lags = np.ascontiguousarray(lags)
        zeros = np.ascontiguousarray(zeros, np.int64)
        self._library(program).rightmost_roots(
            matrices.ctypes.data, lags.ctypes.data, zeros.ctypes.data, len(roots), roots.ctypes.data
        )
        return roots
