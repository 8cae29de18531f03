"""The kernel on SIMD lanes, called through ctypes, which releases the GIL."""

import threading
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import CompiledBackend, ScalarKernel
from lagsweep.kernels.integrate.backends.compiler import find_compiler
from lagsweep.kernels.integrate.backends.library import ROUGH_DRAFT, STEPPING_DRAFT, Library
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
from lagsweep.kernels.integrate.steppers.base import Stepper
from lagsweep.kernels.integrate.steppers.choice import EXPLICIT

_SLOTS = 512  # enough that a launch outlasts its call, and few enough to stay in the cache
_FRESH_CELLS = 4096
_WIDEST_LANES = 16  # two registers of AVX-512
_TURNS = 20_000  # of a launch, over the model's components: some tens of milliseconds
_WORKSPACE_BYTES = Signature("workspace_bytes")
_WORKSPACE = written(np.uint8, "n_bytes")


class NativeBackend(CompiledBackend):
    name = "native"

    def __init__(self) -> None:
        self.compiler = find_compiler()
        self.description = f"SIMD lanes compiled by {self.compiler.name}"
        self._libraries: WeakKeyDictionary[object, dict[str, Library]] = WeakKeyDictionary()
        self._writing = threading.Lock()
        self._takes_drafts = False

    def for_few_cells(self) -> Self:
        hasty = copy(self)
        hasty._takes_drafts = True
        return hasty

    def prepare(self, program: Program, stepper: type[Stepper]) -> None:
        self._time_loop(program, stepper).built(self._takes_drafts)

    def _library(
        self, program: object, name: str, source: Callable[[], str], draft: tuple[str, ...]
    ) -> Library:
        with self._writing:
            libraries = self._libraries.setdefault(program, {})
            if name not in libraries:
                libraries[name] = Library(self.compiler, source(), draft)
            return libraries[name]

    def _time_loop(self, program: Program, stepper: type[Stepper]) -> Library:
        source = partial(native_source, program, stepper)
        return self._library(program, stepper.header, source, STEPPING_DRAFT)

    def _run(self, library: Library, signature: Signature, sizes: Sizes, **values: Any) -> int:
        """An entry of the time loop, which also takes the lanes' own memory."""
        call = partial(library.call, self._takes_drafts)
        workspace = np.zeros(call(_WORKSPACE_BYTES, {}), np.uint8)
        return call(signature.extended(workspace=_WORKSPACE), sizes, **values, workspace=workspace)

    def advance(self, program: Program, stepper: type[Stepper], launch: Launch) -> int:
        library = self._time_loop(program, stepper)
        sizes = sizes_of(program.layout) | launch.sizes(program.layout)

        def run(steps: int) -> int:
            return self._run(library, ADVANCE, sizes, **launch.arguments | {"most_steps": steps})

        lanes = max(len(launch.cells), _WIDEST_LANES)
        return library.pacing.launch(program.layout.components, lanes, launch.most_steps, run)

    def capacity(self, program: Program, slot_bytes: int, roomy: bool) -> Capacity:
        return Capacity(_SLOTS, _FRESH_CELLS)

    def scalar_kernel(
        self,
        program: object,
        name: str,
        signature: Signature,
        sizes: Sizes,
        write: Callable[[str], str],
    ) -> ScalarKernel:
        library = self._library(program, name, lambda: write(scalar_prelude()), ROUGH_DRAFT)
        library.built(self._takes_drafts)

        def kernel(n_items: int, **values: Any) -> None:
            library.call(self._takes_drafts, signature, sizes, **values)

        return kernel

    def walk(self, program: Program, slots: Slots, n_queued: int) -> int:
        library = self._time_loop(program, EXPLICIT)
        sizes = sizes_of(program.layout)

        def run(turns: int) -> int:
            return self._run(library, WALK, sizes, **slots.arguments, turns=turns)

        turns = _TURNS // program.layout.components
        return library.pacing.launch(program.layout.components, _WIDEST_LANES, turns, run)

    def rightmost_roots(
        self, program: Program, matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray
    ) -> np.ndarray:
        roots = super().rightmost_roots(program, matrices, lags, zeros)
        library = self._library(program, "roots", lambda: roots_source(program.layout), ROUGH_DRAFT)
        library.call(
            self._takes_drafts, RIGHTMOST_ROOTS, sizes_of(program.layout),
            matrices=matrices, lags=lags, zeros=zeros.astype(np.int64), n_cells=len(roots),
            roots=roots,
        )  # fmt: skip
        return roots
