"""Finds the invariant sets that a cell's history lies on, by trying the rates at random states.

Neither the kick nor rounding may move a path off such a set. The stepper holds it there, and counts
as error whatever would have moved it, so a set that is none settles nothing.
"""

import ast
from typing import NamedTuple

import numpy as np

from benchmarks.zoo.oracle.reading import evaluate, parse

_TRIALS = 3
_ROUNDING = 1e-13  # of a rate's size elsewhere


class Invariants(NamedTuple):
    """Each has the cell first."""

    held: np.ndarray  # states that never leave their history: absent, idle, or exactly at rest
    nearly_held: np.ndarray  # whether rounding alone moves a further state
    tied: np.ndarray  # whether the model's copies start alike
    coupled: np.ndarray  # whether one copy acts on another


class _Flattened(ast.NodeTransformer):
    """Writes out definitions, and names each value of a state `state@lag`."""

    def __init__(self, model, lag=""):
        self.model = model
        self.lag = lag

    def _ago(self, node, further):
        return _Flattened(self.model, f"{self.lag}+{ast.unparse(further)}").visit(node)

    def visit_Name(self, node):
        if node.id in self.model.get("definitions", {}):
            return self.visit(parse(self.model["definitions"][node.id]))
        return ast.Name(f"{node.id}@{self.lag}") if node.id in self.model["equations"] else node

    def visit_Call(self, node):
        match node:
            case ast.Call(ast.Name("integral"), [integrand, span]):
                return ast.BinOp(self._ago(integrand, node), ast.Mult(), span)
            case ast.Call(name, [ast.BinOp(ast.Name("t"), ast.Sub(), further)]):
                if name.id in {*self.model["equations"], *self.model.get("definitions", {})}:
                    return self._ago(name, further)
        return ast.Call(node.func, [self.visit(argument) for argument in node.args], [])


def _names(node):
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


class _Trials:
    """The rates of all of a model's cells. Arrays are (states, trials, cells)."""

    def __init__(self, model):
        self.states = model.states
        cells = [model.values(cell) for cell in range(model.n_cells)]
        self.values = {name: np.array([cell[name] for cell in cells], float) for name in cells[0]}
        self.shape = (_TRIALS, model.n_cells)
        flattened = _Flattened(model.model)
        self.nodes = [flattened.visit(parse(text)) for text in model.model["equations"].values()]
        histories = [parse(model.model["history"][state]) for state in self.states]
        self.start = self._stack(histories, self.values | {"t": 0.0})
        jumps = model.model.get("initial", {})
        self.constant = np.array(
            [
                "t" not in _names(history) and state not in jumps
                for state, history in zip(self.states, histories, strict=True)
            ]
        )
        origins = model.hints.get("origins", {})
        origin = self._stack([parse(origins.get(state, 0)) for state in self.states], self.values)
        reach = np.where(self.start == origin, 1, self.start - origin)
        rng = np.random.default_rng(0)
        self.elsewhere = {}
        for name in sorted(name for node in self.nodes for name in _names(node) if "@" in name):
            i = self.states.index(name.split("@")[0])
            self.elsewhere[name] = (i, origin[i] + reach[i] * rng.uniform(0.5, 1.5, (_TRIALS, 1)))

    def _stack(self, nodes, values):
        return np.array([np.broadcast_to(evaluate(node, values), self.shape) for node in nodes])

    def rates(self, fixed):
        """With the states in `fixed`, (states, cells), at their history and the others astray."""
        states = {
            name: np.where(fixed[i], self.start[i], astray)
            for name, (i, astray) in self.elsewhere.items()
        }
        return self._stack(self.nodes, self.values | states)

    def held(self, allowed):
        """The most states whose rates stay within `allowed`, wherever the others go."""
        held = np.repeat(self.constant[:, None], self.shape[1], axis=1)
        for _ in self.states:
            held &= (np.abs(self.rates(held)) <= allowed).all(axis=1)
        return held


@np.errstate(all="ignore")
def invariants(model):
    trials = _Trials(model)
    nowhere = np.zeros((len(model.states), model.n_cells), bool)
    astray = trials.rates(nowhere)
    held = trials.held(0)
    nearly_held = (trials.held(_ROUNDING * np.abs(astray).max(axis=1, keepdims=True)) & ~held).any(
        0
    )
    copies = [[model.states.index(x) for x in copy] for copy in model.hints.get("copies", [])]
    tied = np.zeros(model.n_cells, bool)
    coupled = np.zeros(model.n_cells, bool)
    if copies:
        tied = (trials.start[copies] == trials.start[copies[0]]).all(axis=(0, 1, 2))
        others = ~nowhere
        others[copies[0]] = False
        coupled = (trials.rates(others) != astray)[copies[0]].any(axis=(0, 1))
    return Invariants(held.T, nearly_held, tied, coupled)
