"""A model's outputs: expressions that are reported like states, and act on nothing."""

from collections.abc import Callable, Mapping
from typing import Any

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.resolver import EQUATION, Resolver
from lagsweep.schemas.language.switches import VARYING
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.specs.model import Model

# These need more of the past than single values of it.
_REFUSED = {"integral": "integral()", "gamma_delay": "gamma_delay()", "slope": "a derivative"}


def resolve_outputs(model: Model, resolver: Resolver) -> dict[str, Node]:
    """`resolver` is one of their own, since their lags are none of the equations'."""
    if model.outputs and model.space is not None:
        raise SpecError("spatial models cannot have outputs. Remove them, or `space`.", "outputs")
    outputs = {}
    for name, text in model.outputs.items():
        field = f"outputs.{name}"
        if name in resolver.states or name in resolver.parameters:
            problem = f"`{name}` is already a state or a parameter. Give the output another name."
            raise SpecError(problem, field)
        tree = outputs[name] = resolver.resolve(text, field, EQUATION)
        for op in sorted(tree.ops & _REFUSED.keys()):
            problem = f"{_REFUSED[op]} cannot appear in an output. Give it a state of its own."
            raise SpecError(problem, field)
        if any(lag.ops & VARYING for lag in lags_of(tree)):
            raise SpecError("the delays of an output are constant. Use parameters.", field)
    return outputs


def lags_of(tree: Node) -> list[Node]:
    """How far back each delayed state in it is read."""
    return [Node("add", node.args) for node in tree.walk() if node.op == "state" and node.args]


def evaluate_output(
    tree: Node, parameters: Mapping[str, Any], time: Any, read: Callable[[str, Any], Any]
) -> Any:
    """`read(state, lag)` gives a state so long before `time`. The lag is None for the present."""
    values = dict(parameters)

    def with_states_read(node: Node) -> Node:
        if node.op == "state":
            key = repr(node.key())  # no parameter has such a name
            if key not in values:
                lag = evaluate(Node("add", node.args), parameters) if node.args else None
                values[key] = read(node.value, lag)
            return Node("parameter", value=key)
        if "state" not in node.ops:
            return node
        return Node(node.op, tuple(map(with_states_read, node.args)), node.value)

    return evaluate(with_states_read(tree), values, time)
