"""The kernel on SIMD lanes, called through ctypes, which releases the GIL."""

import ctypes
import math
import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import CompiledBackend, ScalarKernel
from lagsweep.kernels.integrate.backends.compiler import find_compiler
from lagsweep.kernels.integrate.backends.pacing import Pacing
from lagsweep.kernels.integrate.backends.signatures import (
    ADVANCE,
    RIGHTMOST_ROOTS,
    WALK,
    Signature,
    Sizes,
    sizes_of,
    written,
)
from lagsweep.kernels.integrate.backends.source import native_source, roots_source, scalar_prelude
from lagsweep.kernels.integrate.launch import Launch
from lagsweep.kernels.integrate.slots import Capacity, Slots

_SLOTS = 512  # enough that a launch outlasts its call, and few enough to stay in the cache
_FRESH_CELLS = 4096
# Memory that a history does not grow into is never touched. With a power of two, the slots'
# histories would all share the same sets of the cache.
_MOST_RECORDS = 2048 + 43
_WIDEST_LANES = 16  # two registers of AVX-512
_TURNS = 20_000  # of a launch, over the model's components: some tens of milliseconds
_WORKSPACE_BYTES = Signature("workspace_bytes")
_WORKSPACE = written(np.uint8, "n_bytes")


class NativeBackend(CompiledBackend):
    name = "native"

    def __init__(self) -> None:
        self.compiler = find_compiler()
        self.description = f"SIMD lanes compiled by {self.compiler.name}"
        self._libraries: WeakKeyDictionary[Program, dict[str, ctypes.CDLL]] = WeakKeyDictionary()
        self._compiling: dict[str, threading.Lock] = {}  # by kernel, so that they build at once
        self._pacing = Pacing()

    def prepare(self, program: Program) -> None:
        self._time_loop(program)

    def _library(self, program: Program, name: str, source: Callable[[], str]) -> ctypes.CDLL:
        if name not in self._libraries.get(program, ()):
            with self._compiling.setdefault(name, threading.Lock()):
                libraries = self._libraries.setdefault(program, {})
                if name not in libraries:
                    libraries[name] = self.compiler.load(source())
        return self._libraries[program][name]

    def _time_loop(self, program: Program) -> ctypes.CDLL:
        return self._library(program, "time loop", lambda: native_source(program))

    def _run(self, program: Program, signature: Signature, sizes: Sizes, **values: Any) -> int:
        """An entry of the time loop, which also takes the lanes' own memory."""
        library = self._time_loop(program)
        workspace = np.zeros(_call(library, _WORKSPACE_BYTES, {}), np.uint8)
        signature = signature.extended(workspace=_WORKSPACE)
        return _call(library, signature, sizes, **values, workspace=workspace)

    def advance(self, program: Program, launch: Launch) -> int:
        sizes = sizes_of(program.layout) | launch.sizes(program.layout)

        def run(most_steps: int) -> int:
            return self._run(
                program, ADVANCE, sizes, **launch.arguments | {"most_steps": most_steps}
            )

        lanes = max(len(launch.cells), _WIDEST_LANES)
        return self._pacing.launch(program, lanes, launch.most_steps, run)

    def capacity(self, program: Program, slot_bytes: int) -> Capacity:
        return Capacity(_SLOTS, _FRESH_CELLS, _MOST_RECORDS, math.inf)

    def scalar_kernel(
        self, program: Program, signature: Signature, sizes: Sizes, write: Callable[[str], str]
    ) -> ScalarKernel:
        library = self._library(program, signature.name, lambda: write(scalar_prelude()))

        def kernel(n_items: int, **values: Any) -> None:
            _call(library, signature, sizes, **values)

        return kernel

    def walk(self, program: Program, slots: Slots, n_queued: int) -> int:
        self.prepare(program)  # compiling is no part of a step's cost

        def run(turns: int) -> int:
            sizes = sizes_of(program.layout)
            return self._run(program, WALK, sizes, **slots.arguments, turns=turns)

        turns = _TURNS // program.layout.components
        return self._pacing.launch(program, _WIDEST_LANES, turns, run)

    def rightmost_roots(
        self, program: Program, matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray
    ) -> np.ndarray:
        roots = super().rightmost_roots(program, matrices, lags, zeros)
        library = self._library(program, "roots", lambda: roots_source(program.layout))
        _call(
            library, RIGHTMOST_ROOTS, sizes_of(program.layout),
            matrices=matrices, lags=lags, zeros=zeros.astype(np.int64), n_cells=len(roots),
            roots=roots,
        )  # fmt: skip
        return roots


def _call(library: ctypes.CDLL, signature: Signature, sizes: Sizes, **values: Any) -> int:
    function = getattr(library, signature.name)
    function.restype = ctypes.c_longlong
    arguments = signature.bind(np, sizes, values)  # held here, as some may be copies
    return function(*map(_as_c, arguments))


def _as_c(argument: np.ndarray | np.int64 | np.float64) -> Any:
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(argument.ctypes.data)
    if isinstance(argument, np.float64):
        return ctypes.c_double(argument)
    return ctypes.c_longlong(int(argument))
