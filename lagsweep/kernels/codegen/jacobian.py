"""The slopes of the kernel's own rates, which an implicit method without space needs."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
import sympy

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.expressions.equations import symbol
from lagsweep.kernels.codegen.expressions.printing import cpp_body, numpy_function
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.source import constants, table
from lagsweep.kernels.codegen.switching import RATE_ARGUMENTS

_CACHED_PROGRAMS = 64
_MOST_UNROLLED = 6  # components: unrolled, an elimination's code grows as their cube


class Slopes:
    """Slope e is the derivative of rate `row[e]` by the kernel's coordinate `column[e]`.

    That is now or, where `delay[e]` is not -1, at that delay. Those always zero are left out.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        arguments = [(-1, i, symbol("x", i)) for i in range(program.layout.components)]
        for read, (delay, stored) in enumerate(program.reads):
            arguments.append((delay, program.stored_states[stored], symbol("past", read)))

        self.slopes: list[sympy.Expr] = []
        places = []
        for row, rate in enumerate(program.rates):
            for delay, column, x in arguments:
                slope = rate.diff(x) * program.chosen[column].stretch(x)
                if delay < 0:
                    slope += rate.diff(symbol("y", column))
                if slope != 0:
                    self.slopes.append(slope)
                    places.append((row, column, delay))
        self.row, self.column, self.delay = np.array(places, int).reshape(-1, 3).T

    @cached_property
    def source(self) -> str:
        """C++, to follow the model's own."""
        loop = "UNROLL" if self.program.layout.components <= _MOST_UNROLLED else "ROLLED"
        body = cpp_body(self.slopes, "f[{index}] = {value};")
        parts = [
            f"#define MATRIX_LOOP {loop}\n",
            constants({"SLOPES": len(self.slopes)}, "int"),
            table("SLOPE_ROW", self.row),
            table("SLOPE_COLUMN", self.column),
            table("SLOPE_DELAY", self.delay),
            "INLINE void rate_slopes(const real* y, const real* x, const real* past,\n",
            f"    const real* c, const real& t, const real* m, real* f) {{\n{body}}}\n",
        ]
        return "".join(parts)

    @cached_property
    def numpy(self) -> Callable[..., np.ndarray]:
        return numpy_function(", ".join(RATE_ARGUMENTS), self.slopes)

    def jacobian(
        self, slopes: np.ndarray, y: np.ndarray, x: np.ndarray, follows: np.ndarray
    ) -> np.ndarray:
        """(components, components, cells), from the slopes' values at y, which stands for x.

        `follows` is (delays, cells): the delays so short that they move with the present. No rate
        feels a state beyond its bound. A slope that is not finite, as sqrt's at zero, counts as 0.
        """
        matrix = np.zeros((len(y), *y.shape))
        beyond = (self.program.coordinates.kind[:, None] == Kind.BOUNDED) & (x != y)
        for slope, row, column, delay in zip(
            slopes, self.row, self.column, self.delay, strict=True
        ):
            counts = np.isfinite(slope) & ~beyond[column]
            if delay >= 0:
                counts &= follows[delay]
            matrix[row, column] += np.where(counts, slope, 0)
        return matrix


@lru_cache(maxsize=_CACHED_PROGRAMS)
def slopes_of(program: Program) -> Slopes:
    return Slopes(program)
