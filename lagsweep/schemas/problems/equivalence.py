"""What makes two models, or two values, the same however each is spelt."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.systems.noise import noise_field
from lagsweep.schemas.systems.system import System

# Ranges that should share a value give it with different rounding, some parts in 1e16.
SAME_VALUE_RTOL = 1e-12
_UNORDERED = ("min", "max")


def same_values(first: Any, second: Any) -> Any:
    """Relatively, so that nothing but zero is zero."""
    with np.errstate(all="ignore"):
        return np.abs(first - second) <= SAME_VALUE_RTOL * np.minimum(np.abs(first), np.abs(second))


def model_differences(first: System, second: System) -> list[str]:
    """The fields in which they differ. Parameters' values, outputs and any order are left aside."""
    if set(first.states) != set(second.states):
        return ["the states"]
    ours = dict(_meaning(first))
    theirs = dict(_meaning(second))
    return [f"`{field}`" for field in ours | theirs if ours.get(field) != theirs.get(field)]


def canonical_outputs(system: System) -> dict[str, str]:
    return {name: canonical(tree) for name, tree in system.outputs.items()}


def _meaning(system: System) -> Iterator[tuple[str, Any]]:
    """Everything that acts on a cell's result, by field."""
    for section in ("equations", "history", "initial", "flux"):
        for state, tree in getattr(system, section).items():
            yield f"{section}.{state}", canonical(tree)
    for index, event in enumerate(system.events):
        timing = [canonical(tree) for tree in (event.at, event.every, event.start, event.when)]
        jumps = {state: canonical(tree) for state, tree in event.sets.items()}
        yield f"events.{index}", (timing, jumps)
    for term in system.noise:
        name = term.source if term.source.isidentifier() else ""
        yield noise_field(term.state, name), canonical(term.factor)
    yield "calculus", system.model.calculus if system.noise else "ito"
    yield "draws", list(system.model.draws.items()) if system.noisy else []
    yield "prey", set(system.model.prey)
    yield "predators", set(system.model.predators)
    for state in system.states:
        yield f"bounds.{state}", system.bounds(state)
    yield "angles", set(system.angles)
    yield "forcing_period", canonical(system.forcing_period)
    yield "space.length", canonical(system.mesh.length)
    yield "space.points", system.mesh.points


def canonical(tree: Node | None) -> str:
    """Equal for trees that differ only in brackets, or in the order of terms and factors."""
    if tree is None:
        return ""
    if tree.op == "number":
        return repr(tree.value + 0.0)  # -0.0 is 0.0
    if tree.op == "add":
        return f"add({','.join(sorted(map(canonical, _terms(tree))))})"
    if tree.op in ("mul", "neg", "inv"):
        return _product(tree)
    args = list(map(canonical, tree.args))
    return f"{tree.op}:{tree.value!r}({','.join(sorted(args) if tree.op in _UNORDERED else args)})"


def _terms(tree: Node) -> list[Node]:
    return [term for arg in tree.args for term in _terms(arg)] if tree.op == "add" else [tree]


def _product(tree: Node) -> str:
    """As a coefficient and its factors, so that -a*b/c is -(b/c*a)."""
    numbers = []
    factors = []

    def gather(node: Node, below: bool) -> None:
        if node.op in ("mul", "neg", "inv"):
            if node.op == "neg":
                numbers.append(-1.0)
            for arg in node.args:
                gather(arg, below != (node.op == "inv"))
        elif node.op == "number" and node.value:
            numbers.append(1 / node.value if below else node.value)
        else:
            factors.append(("/" if below else "") + canonical(node))

    gather(tree, below=False)
    coefficient = math.prod(sorted(numbers))
    if not 0 < abs(coefficient) < math.inf:  # it has left the range of floats
        return f"mul({sorted(numbers)},{','.join(sorted(factors))})"
    if coefficient == 1 and len(factors) == 1:
        return factors[0]
    return f"mul({float(coefficient)!r},{','.join(sorted(factors))})"
