"""Expressions to straight-line code that is both C++ and Python."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy

from lagsweep.kernels.codegen.functions import Elementary

NUMPY_FUNCTIONS: dict[str, Any] = {
    "v_exp": np.exp, "v_log": np.log, "v_sqrt": np.sqrt, "v_abs": np.abs, "v_pow": np.power,
    "v_sin": np.sin, "v_cos": np.cos, "v_tan": np.tan, "v_tanh": np.tanh,
    "v_min": np.minimum, "v_max": np.maximum, "v_step": lambda x: (np.real(x) > 0) * 1.0,
    "fused": lambda a, b, c: a * b + c, "real": np.float64,
    "infinity": lambda: np.inf, "not_a_number": lambda: np.nan,
}  # fmt: skip


class Hoister:
    """Replaces what depends on parameters alone by constants, computed once per cell."""

    def __init__(self) -> None:
        self.constants: dict[sympy.Expr, sympy.Symbol] = {}

    def __call__(self, expr: sympy.Expr) -> sympy.Expr:
        if expr.is_Number:
            return expr
        if _is_constant(expr):
            return self.constants.setdefault(expr, sympy.Symbol(f"c[{len(self.constants)}]"))
        if expr.is_Add or expr.is_Mul:
            fixed, varying = sympy.sift(expr.args, _is_constant, binary=True)
            return expr.func(self(expr.func(*fixed)), *map(self, varying))
        return expr.func(*map(self, expr.args)) if expr.args else expr


def _is_constant(expr: sympy.Expr) -> bool:
    return all(symbol.name.startswith(("p[", "c[")) for symbol in expr.free_symbols)


def literal(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value))
    return "not_a_number()" if math.isnan(value) else f"({'-' * (value < 0)}infinity())"


class _Block:
    """One assignment per operation, so that no line nests deeply."""

    def __init__(self) -> None:
        self.lines: dict[str, str] = {}
        self.printed: dict[sympy.Expr, str] = {}

    def let(self, code: str) -> str:
        return self.lines.setdefault(code, f"e{len(self.lines)}")

    def name(self, expr: sympy.Expr) -> str:
        if expr not in self.printed:
            self.printed[expr] = self.compute(expr)
        return self.printed[expr]

    def compute(self, expr: sympy.Expr) -> str:
        if expr.is_Symbol:
            return expr.name
        if expr.is_Atom:
            return f"real({literal(float(expr) if expr.is_extended_real else math.nan)})"
        if isinstance(expr, Elementary):
            arguments = ", ".join(map(self.name, expr.args))
            return self.let(f"v_{type(expr).__name__.lower()}({arguments})")
        if expr.is_Add:
            return self.sum(expr.args)
        top, bottom = _fraction(expr)
        return (
            self.let(f"{self.product(top)} / {self.product(bottom)}")
            if bottom
            else self.product(top)
        )

    def product(self, factors: Sequence[sympy.Expr]) -> str:
        if len(factors) > 1 and factors[0] == -1:
            return self.let(f"-{self.product(factors[1:])}")
        names = [self.power(*f.args) if f.is_Pow else self.name(f) for f in factors] or ["1.0"]
        return names[0] if len(names) == 1 else self.let(" * ".join(names))

    def power(self, base: sympy.Expr, exponent: int) -> str:
        result = self.name(base)
        for bit in bin(int(exponent))[3:]:
            result = self.let(f"{result} * {result}" + f" * {self.name(base)}" * int(bit))
        return result

    def sum(self, terms: Iterable[sympy.Expr]) -> str:
        """Products come last, each fused with the sum so far."""
        total = ""
        for term in sorted(terms, key=lambda term: term.is_Mul and not _fraction(term)[1]):
            top, bottom = _fraction(term)
            if not total:
                total = self.name(term)
            elif top[:1] == [-1] and (bottom or len(top) == 2):
                total = self.let(f"{total} - {self.name(-term)}")
            elif bottom or len(top) == 1:
                total = self.let(f"{total} + {self.name(term)}")
            else:
                total = self.let(
                    f"fused({self.product(top[:-1])}, {self.product(top[-1:])}, {total})"
                )
        return total


def _fraction(expr: sympy.Expr) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """Factors above and below one bar, since a division costs as much as thirty products."""
    below, above = sympy.sift(
        sympy.Mul.make_args(expr), lambda f: bool(f.is_Pow and f.exp < 0), True
    )
    return above, [1 / factor for factor in below]


def statements(outputs: Sequence[sympy.Expr]) -> tuple[list[tuple[str, str]], list[str]]:
    """Assignments as (name, code), and the name that holds each output."""
    shared, reduced = sympy.cse(outputs, sympy.numbered_symbols("shared"), order="none")
    block = _Block()
    for name, expr in shared:
        block.printed[name] = block.name(expr)
    results = [block.name(expr) for expr in reduced]
    return [(name, code) for code, name in block.lines.items()], results


def cpp_body(outputs: Sequence[sympy.Expr], target: str) -> str:
    """`target` is a statement with slots for an output's {index} and {value}."""
    lines, results = statements(outputs)
    body = [f"real {name} = {code};" for name, code in lines]
    body += [target.format(index=index, value=value) for index, value in enumerate(results)]
    return "".join(f"  {line}\n" for line in body)


def numpy_function(arguments: str, outputs: Sequence[sympy.Expr]) -> Callable[..., np.ndarray]:
    """A function that stacks the outputs, each shaped like a row of its first argument."""
    lines, results = statements(outputs)
    first = arguments.partition(",")[0]
    body = [f"{name} = {code}" for name, code in lines]
    body += [f"out = empty(({len(results)}, *{first}.shape[1:]), {first}.dtype)"]
    body += [f"out[{index}] = {value}" for index, value in enumerate(results)]
    namespace = NUMPY_FUNCTIONS | {"empty": np.empty}
    # The source holds our own symbols and numbers, never a user's text.
    exec("\n    ".join([f"def function({arguments}):", *body, "return out"]), namespace)
    return namespace["function"]
