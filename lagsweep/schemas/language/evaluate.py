"""The value of a resolved tree, for checks and starting values."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from lagsweep.schemas.language.functions import FUNCTIONS
from lagsweep.schemas.language.tables import entry
from lagsweep.schemas.language.tree import Node

QUADRATURE_NODES = 32  # exact for polynomials up to degree 63
_NUDGE = 1e-6  # of a central difference in time


def gauss_legendre() -> list[tuple[float, float]]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    return list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


def evaluate(
    tree: Node,
    parameters: Mapping[str, Any],
    time: Any = 0.0,
    position: Any = 0.0,
    history: Mapping[str, Node] | None = None,
) -> Any:
    """The parameters, time and position are numbers, or arrays that broadcast together.

    States take their values from `history`. integral(g, lag) is lag * sum(w * g(t - s * lag)), over
    the nodes s and weights w of `gauss_legendre`. A gamma_delay() is read at its mean, which serves
    the checks for a period or an angle.
    """
    rule = gauss_legendre() if "integral" in tree.ops else []

    def value(node: Node, t: Any) -> Any:
        match node.op:
            case "number":
                return np.float64(node.value)
            case "parameter":
                return parameters[node.value]
            case "time":
                return t
            case "position":
                return position
            case "state":
                assert history is not None
                lag = sum(value(term, t) for term in node.args)
                return value(history[node.value], t - lag)
            case "slope":  # only checks need it, so a difference serves
                assert history is not None
                delayed = node.args[0]
                when = t - sum(value(term, t) for term in delayed.args)
                given = history[delayed.value]
                return (value(given, when + _NUDGE) - value(given, when - _NUDGE)) / (2 * _NUDGE)
            case "gamma_delay":
                return value(node.args[0], t - value(node.args[1], t))
            case "entry":
                return entry(node.value, value(node.args[0], t))
            case "composite":
                arguments = {str(place): value(arg, t) for place, arg in enumerate(node.args)}
                return evaluate(node.value.tree, arguments)
            case "integral":
                integrand, window = node.args
                lag = value(window, t)
                return lag * sum(w * value(integrand, t - s * lag) for s, w in rule)
        return _apply(node.op, [value(arg, t) for arg in node.args])

    with np.errstate(all="ignore"):
        return value(tree, time)


def _apply(op: str, operands: list[Any]) -> Any:
    match op:
        case "add":
            return reduce(np.add, operands)
        case "mul":
            return reduce(np.multiply, operands)
        case "neg":
            return np.negative(*operands)
        case "inv":
            return np.reciprocal(*operands)
    function = FUNCTIONS[op]
    return reduce(function.numpy, operands) if function.variadic else function.numpy(*operands)
