"""One kernel's machine code: a draft that is quick to build, and the full build once that pays.

Both give the same bits, since no level of optimisation may reorder or fuse arithmetic.
"""

import ctypes
import threading
import time
from typing import Any

import numpy as np

from lagsweep.kernels.integrate.backends.compiler import Compiler
from lagsweep.kernels.integrate.backends.pacing import Pacing
from lagsweep.kernels.integrate.backends.signatures import Signature, Sizes

# Each takes under half the time to build. The first runs at under half the speed, the second at a
# tenth, which does for what is not the time loop.
STEPPING_DRAFT = ("-Og", "-DDRAFT")
ROUGH_DRAFT = ("-O0", "-DDRAFT")
_PATIENCE_SECONDS = 1.5  # in a draft, by when the full build would have paid for itself


class Library:
    def __init__(self, compiler: Compiler, source: str, draft: tuple[str, ...]) -> None:
        self._compiler = compiler
        self._source = source
        self._draft_flags = draft
        self._full = compiler.cached(source)
        self._draft: ctypes.CDLL | None = None
        self._draft_seconds = 0.0
        self._building = threading.Lock()
        self.pacing = Pacing()

    def built(self, may_be_draft: bool) -> ctypes.CDLL:
        with self._building:
            if not self._full and may_be_draft and self._draft_seconds < _PATIENCE_SECONDS:
                self._draft = self._draft or self._compiler.load(self._source, self._draft_flags)
                return self._draft
            self._full = self._full or self._compiler.load(self._source)
            return self._full

    def call(self, may_be_draft: bool, signature: Signature, sizes: Sizes, **values: Any) -> int:
        function = getattr(self.built(may_be_draft), signature.name)
        function.restype = ctypes.c_longlong
        arguments = signature.bind(np, sizes, values)  # held here, as some may be copies
        started = time.thread_time()
        result = function(*map(_as_c, arguments))
        self._draft_seconds += time.thread_time() - started
        return result


def _as_c(argument: np.ndarray | np.int64 | np.float64) -> Any:
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(argument.ctypes.data)
    if isinstance(argument, np.float64):
        return ctypes.c_double(argument)
    return ctypes.c_longlong(int(argument))
