"""Definitions that would double in size with each level of nesting, if they were written out.

Such a one becomes a `composite`: a function whose arguments are its distinct leaves.
"""

import hashlib
from dataclasses import dataclass, field

from lagsweep.schemas.language.functions import FUNCTIONS, STAIRCASES
from lagsweep.schemas.language.tree import Node

# About four Hill functions, each of the one before. A smaller tree is cheap however it repeats.
_LARGE = 150
_MOST_REPEATS = 4  # of a node, on average
# A switch stays among the arguments, where the steps can find it.
_WITHIN = {"number", "add", "mul", "neg", "inv"} | FUNCTIONS.keys() - STAIRCASES - {"if"}
_DIGEST_LENGTH = 32


@dataclass(frozen=True)
class Body:
    """`tree` has the arguments as parameters, which are named by their places."""

    digest: str
    tree: Node = field(compare=False, repr=False)

    @property
    def exponents(self) -> set[int]:
        """The places of the arguments that stand in one."""
        powers = (node for node in self.tree.walk() if node.op == "pow")
        return {int(place) for power in powers for place in power.args[1].names("parameter")}


def compacted(tree: Node) -> Node:
    """The tree itself, unless it is large by repetition. How a force moves must stay in view."""
    if tree.size <= _LARGE or "time" in tree.ops or tree.op not in _WITHIN:
        return tree
    leaves: dict[object, tuple[int, Node]] = {}
    copies: dict[Node, Node] = {}

    def copy(node: Node) -> Node:
        if node in copies:
            return copies[node]
        if node.op in _WITHIN:
            copies[node] = Node(node.op, tuple(map(copy, node.args)), node.value)
        else:
            place, _ = leaves.setdefault(node.key(), (len(leaves), node))
            copies[node] = Node("parameter", value=str(place))
        return copies[node]

    body = copy(tree)
    arguments = tuple(leaf for _, leaf in leaves.values())
    if tree.size <= _MOST_REPEATS * (len(copies) + sum(leaf.size for leaf in arguments)):
        return tree
    digest = hashlib.sha256(repr(body.key()).encode()).hexdigest()[:_DIGEST_LENGTH]
    return Node("composite", arguments, Body(digest, body))
