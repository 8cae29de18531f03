"""What each kernel takes. `native` and `cuda` call none but through `Signature.bind`.

ctypes and CuPy hand a kernel bare pointers, which it reads in C order and in its own types. An
array of any other order, type or shape would give wrong numbers and no error.
"""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from lagsweep.kernels.codegen.layout import Layout
from lagsweep.kernels.integrate.observation import FIGURES
from lagsweep.kernels.integrate.slots import Counter

Sizes = Mapping[str, int]


class Array(NamedTuple):
    """Each length is a name: of a size of the model, of an integer argument, or of a length that
    only has to be the same wherever it stands."""

    dtype: type
    shape: tuple[str, ...]
    written: bool


def read(dtype: type, *shape: str) -> Array:
    return Array(dtype, shape, written=False)


def written(dtype: type, *shape: str) -> Array:
    return Array(dtype, shape, written=True)


class Signature:
    """A kernel's parameters, in its order and by its names. A scalar is `int` or `float`."""

    def __init__(self, name: str, **parameters: Array | type) -> None:
        self.name = name
        self.parameters = parameters

    def extended(self, **further: Array | type) -> "Signature":
        return Signature(self.name, **self.parameters, **further)

    def bind(self, arrays: Any, sizes: Sizes, values: Mapping[str, Any]) -> list[Any]:
        """The arguments, for a backend with this array module. Scalars come as 64-bit types.

        An array that is only read is copied into C order if need be. Any other misfit is a fault
        of the caller's, and raises TypeError.
        """
        if values.keys() != self.parameters.keys():
            raise TypeError(f"`{self.name}` takes {list(self.parameters)}, not {list(values)}")
        lengths = dict(sizes)
        bound: dict[str, Any] = {}
        for name, kind in self.parameters.items():
            if kind is float:
                bound[name] = np.float64(values[name])
            elif kind is int:
                self._require(isinstance(values[name], Integral), name, "an integer")
                lengths[name] = int(values[name])
                bound[name] = np.int64(values[name])
        for name, kind in self.parameters.items():
            if isinstance(kind, Array):
                bound[name] = self._array(name, kind, values[name], arrays, lengths)
        return [bound[name] for name in self.parameters]

    def _array(
        self, name: str, kind: Array, value: Any, arrays: Any, lengths: dict[str, int]
    ) -> Any:
        self._require(isinstance(value, arrays.ndarray), name, "an array of its own backend")
        self._require(value.dtype == kind.dtype, name, f"of type {kind.dtype.__name__}")
        shape = value.shape
        expected = tuple(map(lengths.setdefault, kind.shape, shape))
        if len(kind.shape) != len(shape) or shape != expected:
            self._require(False, name, f"of shape ({', '.join(kind.shape)})")
        if value.flags.c_contiguous:
            return value
        self._require(not kind.written, name, "in C order, since the kernel writes to it")
        return arrays.ascontiguousarray(value)

    def _require(self, holds: bool, name: str, what: str) -> None:
        if not holds:
            raise TypeError(f"the argument `{name}` of the kernel `{self.name}` must be {what}")


def sizes_of(layout: Layout) -> dict[str, int]:
    return {
        "fields": layout.n_fields,
        "record": layout.record,
        "arc": 1 + FIGURES * layout.observed,
        "order": layout.order,
        "delays": layout.delays,
        "matrices": 1 + layout.delays,
        "counters": len(Counter),
    }


ADVANCE = Signature(
    "advance",
    state=written(np.float64, "fields", "stride"),
    stride=int,
    cells=read(np.int64, "n_cells"),
    n_cells=int,
    records=written(np.float64, "n_records", "record"),
    mode=int,
    most_steps=int,
    output=written(np.float64, "n_cells", "n_output", "output_width"),
    n_output=int,
    times=read(np.float64, "n_times"),
)
WALK = Signature(
    "walk",
    state=written(np.float64, "n_slots", "fields"),
    places=read(np.int64, "n_slots"),
    queue=written(np.int64, "n_slots"),
    counters=written(np.int64, "counters"),
    records=written(np.float64, "n_slots", "most_records", "record"),
    arcs=written(np.float64, "n_slots", "n_returns", "arc"),
    n_returns=int,
    turns=int,
)
RIGHTMOST_ROOTS = Signature(
    "rightmost_roots",
    matrices=read(np.float64, "matrices", "order", "order", "n_cells"),
    lags=read(np.float64, "delays", "n_cells"),
    zeros=read(np.int64, "n_cells"),
    n_cells=int,
    roots=written(np.complex128, "n_cells"),
)
