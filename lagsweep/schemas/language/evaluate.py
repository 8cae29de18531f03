"""The value of a resolved tree, for checks and starting values."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from lagsweep.schemas.language.tree import Node

_UNARY: dict[str, Callable[..., Any]] = {
    "neg": np.negative, "inv": np.reciprocal, "exp": np.exp, "log": np.log, "sqrt": np.sqrt,
    "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan, "tanh": np.tanh,
}  # fmt: skip
_FOLDED: dict[str, Callable[..., Any]] = {
    "add": np.add, "mul": np.multiply, "pow": np.power, "min": np.minimum, "max": np.maximum,
}  # fmt: skip

QUADRATURE_NODES = 32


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
    """Arrays broadcast. States take their values from `history`."""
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
                return value(history[node.value], t - sum(value(lag, t) for lag in node.args))
            case "integral":
                lag = value(node.args[1], t)
                return lag * sum(w * value(node.args[0], t - s * lag) for s, w in rule)
        args = [value(arg, t) for arg in node.args]
        return _UNARY[node.op](*args) if node.op in _UNARY else reduce(_FOLDED[node.op], args)

    with np.errstate(all="ignore"):
        return value(tree, time)
