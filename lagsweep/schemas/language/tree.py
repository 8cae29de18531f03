"""The expression tree.

As parsed, a leaf is a `number` or a `name`, `call` applies a name to arguments, `primed` is a
call written as x'(...), and a comparison goes by its sign. Once names are resolved only these
remain, beside numbers, arithmetic and the functions in functions.py:

    parameter, time, position
    state       `value` is its name; the arguments are lags, which add up and may hold anything
    slope       the derivative of a state in the past; the argument is that delayed state
    gradient    dx() of the state named by `value`
    integral    the arguments are the integrand and the length of the window
    entry       the number in `value`, a tuple, whose place the argument gives
    composite   `value` is a function of the arguments: see composites.py
    gamma_delay the arguments are the expression, and the kernel's mean and shape
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any


@dataclass(frozen=True, eq=False)
class Node:
    """`add` and `mul` take any number of arguments; `neg` and `inv` make - and / of them."""

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None
    column: int | None = None
    # Measured as if shared branches were written out, which is what later stages pay for.
    size: int = field(init=False)
    depth: int = field(init=False)
    ops: frozenset[str] = field(init=False)  # of this node and all below it

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", 1 + sum(arg.size for arg in self.args))
        object.__setattr__(self, "depth", 1 + max((arg.depth for arg in self.args), default=0))
        object.__setattr__(self, "ops", _united(self.op, frozenset(a.ops for a in self.args)))

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, in the order in which they are written."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.args))

    def names(self, op: str) -> set[str]:
        """The names held by the nodes of one kind, such as every `parameter`."""
        return {node.value for node in self.walk() if node.op == op}

    def key(self) -> tuple[Any, ...]:
        """Equal for trees that are written alike."""
        return (self.op, self.value, *(arg.key() for arg in self.args))


@lru_cache(maxsize=4096)
def _united(op: str, below: frozenset[frozenset[str]]) -> frozenset[str]:
    """Cached, so that the nodes of a large model share a few sets."""
    return frozenset([op]).union(*below)


def number(value: float) -> Node:
    return Node("number", value=float(value))
