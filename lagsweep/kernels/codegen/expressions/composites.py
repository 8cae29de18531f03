"""A large expression as one call, so that SymPy, which walks trees, meets each part of it once.

Nested definitions make these: see schemas/language/composites.py. What needs an expression's form
works on `opened(call)`, and makes its result `closed` again.
"""

import hashlib
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import ClassVar

import sympy

from lagsweep.kernels.codegen.expressions.functions import Elementary, Entry
from lagsweep.kernels.codegen.expressions.terms import is_constant
from lagsweep.schemas.language.functions import STAIRCASES

_CACHED = 1024
_DIGEST_LENGTH = 16


class Composite(sympy.Function):
    """Each `body` has a subclass. It holds `_slot(i)` for argument i."""

    body: ClassVar[sympy.Expr]

    @classmethod
    def eval(cls, *args: sympy.Expr) -> sympy.Expr | None:
        """A number, if a zero argument makes it one."""
        value = _filled(cls.body, args) if sympy.S.Zero in args else None
        return value if value is not None and value.is_Number else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return _call(_slope(self.body, argindex - 1), self.args)

    @cached_property
    def free_symbols(self) -> set[sympy.Symbol]:
        return set().union(*(arg.free_symbols for arg in self.args))

    @cached_property
    def opened(self) -> sympy.Expr:
        return _filled(self.body, self.args)


def closed(expr: sympy.Expr) -> sympy.Expr:
    """Its arguments are its symbols, switches and composites, and what parameters alone decide."""
    return _closed(expr, is_constant(expr))


@lru_cache(maxsize=_CACHED)
def _closed(expr: sympy.Expr, is_fixed: bool) -> sympy.Expr:
    if is_fixed and all(arg.is_Atom for arg in expr.args):
        return expr  # such as a multiple of a log scale, which may yet cancel
    slots: dict[sympy.Expr, sympy.Expr] = {}
    arguments = []
    parts = sympy.preorder_traversal(expr)
    for part in parts:
        is_leaf = _stays_in_view(part)
        if is_leaf or (not is_fixed and not part.is_Number and is_constant(part)):
            parts.skip()
            if part not in slots:
                slots[part] = _slot(len(slots))
                arguments.append(part if is_leaf else _closed(part, True))
    return _call(expr.xreplace(slots), tuple(arguments))


def parts_of(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    """Each distinct part from the whole down, those within composites too."""
    seen = set()
    waiting = [expr]
    while waiting:
        part = waiting.pop()
        if part not in seen:
            seen.add(part)
            yield part
            waiting += [part.opened] if isinstance(part, Composite) else reversed(part.args)


def _stays_in_view(part: sympy.Expr) -> bool:
    if isinstance(part, Elementary) and (part.key in STAIRCASES or part.key == "if"):
        return True
    return bool(part.is_Symbol) or isinstance(part, Composite | Entry)


def _slot(place: int) -> sympy.Symbol:
    return sympy.Symbol(f"slot{place}")


def _filled(body: sympy.Expr, args: tuple[sympy.Expr, ...]) -> sympy.Expr:
    return body.xreplace({_slot(place): arg for place, arg in enumerate(args)})


def _call(body: sympy.Expr, args: tuple[sympy.Expr, ...]) -> sympy.Expr:
    return _function(body)(*args) if body.args and args else _filled(body, args)


@lru_cache(maxsize=_CACHED)
def _slope(body: sympy.Expr, place: int) -> sympy.Expr:
    return body.diff(_slot(place))


@lru_cache(maxsize=_CACHED)
def _function(body: sympy.Expr) -> type[Composite]:
    """Named by its body, since names fix the order of rounding."""
    digest = hashlib.sha256(sympy.srepr(body, order="none").encode()).hexdigest()
    return type(f"Composite{digest[:_DIGEST_LENGTH]}", (Composite,), {"body": body})
