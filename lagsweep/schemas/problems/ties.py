"""Parameters that are expressions in other parameters."""

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.resolver import Place, Resolver
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.specs.model import Model

_PARAMETER = Place("a parameter", frozenset())


class _TieResolver(Resolver):
    """`3/10` is the 0.3 that a user would have typed, which 3*(1/10) is not."""

    def __init__(self, model: Model, parameters: Collection[str], limits: Limits) -> None:
        names = (model.equations, parameters, model.definitions)
        super().__init__(*names, False, limits, model.table_points())
        self._dividing_exactly = True


def resolve_parameters(
    given: Mapping[str, str | float], swept: Collection[str], model: Model, limits: Limits
) -> tuple[dict[str, float], dict[str, Node]]:
    """The parameters that all cells share, and the ties that vary, each after those that it uses.

    `given` has a number or an expression for each parameter that is not `swept`.
    """
    resolver = _TieResolver(model, [*given, *swept], limits)
    trees = {
        name: resolver.resolve(text, f"parameters.{name}", _PARAMETER)
        for name, text in given.items()
        if isinstance(text, str)
    }
    fixed = {name: value for name, value in given.items() if not isinstance(value, str)}
    ties = {}
    for name in _in_order(trees):
        if trees[name].names("parameter") - fixed.keys():
            ties[name] = trees[name]
            continue
        fixed[name] = float(evaluate(trees[name], fixed))
        if not np.isfinite(fixed[name]):
            problem = f"this comes to {fixed[name]}, not a finite number. Correct the expression."
            raise SpecError(problem, f"parameters.{name}")
    return {name: fixed[name] for name in given if name in fixed}, ties


def _in_order(trees: dict[str, Node]) -> list[str]:
    needs = {name: sorted(tree.names("parameter") & trees.keys()) for name, tree in trees.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        loop = error.args[1][::-1]
        problem = f"the ties are circular: {' -> '.join(loop)}. Give one of them a number."
        raise SpecError(problem, f"parameters.{loop[0]}") from None


def with_ties(values: Mapping[str, Any], ties: Mapping[str, Node]) -> dict[str, Any]:
    """`values`, which are numbers or arrays, and those of the tied parameters."""
    found = dict(values)
    for name, tree in ties.items():
        found[name] = evaluate(tree, found)
    return found
