"""The functions of the language, in one table.

The resolver, the evaluator, the XPPAUT reader, the SymPy derivatives and the NumPy and C++ printers
all follow from it. A new function takes one entry here, such as

    "atan2": Function(np.arctan2, ("b/(a^2 + b^2)", "-a/(a^2 + b^2)")),

and tests/kernels/codegen/test_functions.py then checks it on every backend.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

ARGUMENT_NAMES = ("a", "b", "c")

LIBM = "<the C library's function of the same name, called lane by lane>"
VECTOR_FORM = "<v_NAME, written by hand in kernels/integrate/cpp>"


@dataclass(frozen=True)
class Function:
    """One function, with its arguments called `a`, `b` and `c`.

    Attributes:
        numpy: Its values, element by element.
        derivatives: By each argument in turn, in the language itself, so that this layer needs
            no SymPy. Their number is the number of arguments.
        cpp: `LIBM`, `VECTOR_FORM`, or a C++ expression in the operations of elementary.h.
        variadic: Whether it takes further arguments, with f(a, b, c) = f(f(a, b), c).
        public: Whether a model may call it. The others arise in powers and derivatives.
        xppaut: Its name in XPPAUT, where that has another.
    """

    numpy: Callable[..., Any]
    derivatives: tuple[str, ...]
    cpp: str = LIBM
    variadic: bool = False
    public: bool = True
    xppaut: str = ""

    @property
    def arguments(self) -> tuple[str, ...]:
        return ARGUMENT_NAMES[: len(self.derivatives)]


def _step(a: Any) -> Any:
    """One above zero, and zero otherwise."""
    return (np.real(a) > 0) * 1.0


FUNCTIONS = {
    "exp": Function(np.exp, ("exp(a)",), VECTOR_FORM),
    "log": Function(np.log, ("1/a",), VECTOR_FORM, xppaut="ln"),
    "sqrt": Function(np.sqrt, ("0.5/sqrt(a)",), VECTOR_FORM),
    "abs": Function(np.abs, ("1 - 2*step(-a)",), VECTOR_FORM),
    "sin": Function(np.sin, ("cos(a)",)),
    "cos": Function(np.cos, ("-sin(a)",)),
    "tan": Function(np.tan, ("1 + tan(a)^2",)),
    "tanh": Function(np.tanh, ("1 - tanh(a)^2",), VECTOR_FORM),
    # At a tie, the slope is that of the first argument.
    "min": Function(np.minimum, ("1 - step(a - b)", "step(a - b)"), VECTOR_FORM, variadic=True),
    "max": Function(np.maximum, ("1 - step(b - a)", "step(b - a)"), VECTOR_FORM, variadic=True),
    "pow": Function(np.power, ("b*a^(b - 1)", "pow(a, b)*log(a)"), VECTOR_FORM, public=False),
    "step": Function(_step, ("0",), "select(a > 0.0, 1.0, 0.0)", public=False),
}

# Release 0.1.0 let a model call these even if it has a parameter of the same name. This never
# grows: beside a parameter `floor`, `floor(1 - x)` may well be a product that lacks its `*`.
CALLABLE_BESIDE_A_PARAMETER = frozenset(
    {"exp", "log", "sqrt", "abs", "sin", "cos", "tan", "tanh", "min", "max"}
)


def public_functions() -> dict[str, Function]:
    """Those that a model may call."""
    return {name: function for name, function in FUNCTIONS.items() if function.public}
