"""A system in which helper states stand for each gamma_delay().

With the scale mean/shape, the transform (1 + z scale)^-shape is a product. Each whole power is a
link of a chain, y' = (input - y)/scale, which is exact. What is left of the shape goes before the
chain, as a block of exponentials side by side: see rational.py. Helper states follow the model's
own, and their rates, weights and starting values follow its parameters.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from lagsweep.kernels.codegen.expressions.equations import LATE
from lagsweep.kernels.codegen.gamma.rational import mixture
from lagsweep.kernels.codegen.gamma.start import NO_PAST, Past
from lagsweep.kernels.codegen.program import Program, program_for
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.systems.system import System

_CACHED_SYSTEMS = 64
_RATE = "<rate"


@dataclass(frozen=True, order=True)
class Form:
    """The helper states of one gamma_delay(). With none, it is the present value."""

    links: int = 0
    blocks: int = 0  # several share the rest of the shape, so that it can move through whole ones
    width: int = 0  # exponentials in each block
    positive: bool = False  # the expression is never negative, so the helpers have an edge at zero

    def __len__(self) -> int:
        return self.links + self.blocks * self.width


@dataclass(frozen=True, order=True)
class Stages:
    """A form, and what its coefficients need besides the mean and the shape."""

    form: Form
    shifts: tuple[float, ...] = ()
    least_mean: float = 0.0


@dataclass(frozen=True)
class Expansion:
    """Of the `original` program's gamma delays, in their order. Arrays end in the cell."""

    original: Program
    stages: tuple[Stages, ...]

    @cached_property
    def program(self) -> Program:
        forms = tuple(stages.form for stages in self.stages)
        return program_for(_with_helpers(self.original.system, forms), self.original.baked)

    @property
    def helpers(self) -> list[np.ndarray]:
        """For each gamma delay, the indices of its states."""
        ends = np.cumsum([self.original.layout.states, *(len(s.form) for s in self.stages)])
        return [np.arange(*pair) for pair in pairwise(ends)]

    @np.errstate(all="ignore")
    def parameters(self, own: np.ndarray, started: bool = True) -> np.ndarray:
        """The program's, from the model's own. Unless `started`, the helpers start at zero."""
        system = self.original.system
        values = dict(zip(system.parameters, own, strict=True))
        rows = list(own)
        kernels = zip(self.stages, system.gamma_delays, moments(system, own), strict=True)
        for stages, node, (mean, shape) in kernels:
            form = stages.form
            scale = np.maximum(mean, stages.least_mean) / shape
            valid = np.isfinite(scale) & (scale > 0) & (shape > 0) & (shape < len(form) + 1)
            # A cell with no such kernel fails at its start.
            scale = np.where(valid, scale, 1)
            rest = np.where(valid, np.clip(shape - form.links, 0, form.blocks), 0)
            past = Past(node.args[0], system.history, values) if started else NO_PAST
            if form.blocks:
                rows += _block_rows(stages, rest / form.blocks, scale, past)
            for link in range(form.links):
                rows += [1 / scale, past.weighted(rest + link, scale, scale)]
            if form:
                rows[-1] = np.where(valid, rows[-1], np.nan)
        return np.array(rows).reshape(len(rows), own.shape[1])

    def at_rest(self, x: np.ndarray, own: np.ndarray) -> np.ndarray:
        """All states, at equilibria x of the model's own: each helper equals its input."""
        system = self.original.system
        # No parameter has the name of a state, so each state can be given as one.
        values = dict(zip((*system.parameters, *system.states), (*own, *x), strict=True))
        held = {state: Node("parameter", value=state) for state in system.states}
        rows = list(x)
        for stages, node in zip(self.stages, system.gamma_delays, strict=True):
            signal = evaluate(node.args[0], values, float(LATE), history=held)
            rows += [np.broadcast_to(signal, x.shape[1])] * len(stages.form)
        return np.array(rows)

    def helper_rates(self, parameters: np.ndarray) -> np.ndarray:
        """(helpers, cells), from the program's parameters."""
        return parameters[[name.startswith(_RATE) for name in self.program.system.parameters]]


def _block_rows(
    stages: Stages, fraction: np.ndarray, scale: np.ndarray, past: Past
) -> list[np.ndarray]:
    """The parameters of a form's blocks, each of which has this `fraction` of the shape.

    Once the input is zero, a fast exponential y_i would be followed to any depth, in ever as short
    steps. So its state is (1 - b) y_i + b y_0, with a share b of the slowest.
    """
    width = stages.form.width
    fractions, which = np.unique(fraction, return_inverse=True)
    table = np.array([mixture(a, stages.shifts) for a in fractions.tolist()])
    times, weights, direct = np.split(table.reshape(-1, 2 * width + 1)[which].T, [width, 2 * width])
    rates = 1 / (scale * times)
    share = weights[0] / 2  # which leaves the slowest a positive weight
    weights[1:] /= 1 - share
    weights[0] -= share * weights[1:].cumsum(axis=0)[-1]
    rows = [*weights, *direct]
    for block in range(stages.form.blocks):
        starts = [past.weighted(block * fraction, scale, scale * time) for time in times]
        rows += [rates[0], starts[0]]
        for rate, start in zip(rates[1:], starts[1:], strict=True):
            coupling = share * (rate - rates[0])
            rows += [rate, rate - coupling, coupling, start + share * (starts[0] - start)]
    return rows


def moments(system: System, parameters: np.ndarray) -> np.ndarray:
    """(gamma delays, 2, cells): the mean and the shape of each."""
    values = dict(zip(system.parameters, parameters, strict=True))
    found = np.empty((len(system.gamma_delays), 2, parameters.shape[1]))
    for pair, node in zip(found, system.gamma_delays, strict=True):
        pair[0] = evaluate(node.args[1], values)
        pair[1] = evaluate(node.args[2], values)
    return found


@lru_cache(maxsize=_CACHED_SYSTEMS)
def _with_helpers(system: System, forms: tuple[Form, ...]) -> System:
    builder = _Builder()
    outputs = {
        node.key(): builder.delayed(node.args[0], form)
        for node, form in zip(system.gamma_delays, forms, strict=True)
    }

    def rewritten(node: Node) -> Node:
        if node.op == "gamma_delay":
            return outputs[node.key()]
        if "gamma_delay" not in node.ops:
            return node
        return Node(node.op, tuple(map(rewritten, node.args)), node.value)

    equations = {state: rewritten(tree) for state, tree in system.equations.items()}
    # Systems are told apart by their models, so this one names its forms.
    described: dict[str, object] = {"bounds": system.model.bounds | builder.bounds}
    described["definitions"] = system.model.definitions | {"<helpers>": repr(forms)}
    return replace(
        system,
        model=system.model.model_copy(update=described),
        parameters=(*system.parameters, *builder.parameters),
        equations=equations | builder.equations,
        history=system.history | builder.history,
        n_helpers=len(builder.equations),
    )


class _Builder:
    """Declares parameters in the order in which `Expansion.parameters` gives their values."""

    def __init__(self) -> None:
        self.parameters: list[str] = []
        self.equations: dict[str, Node] = {}
        self.history: dict[str, Node] = {}
        self.bounds: dict[str, tuple[float, None]] = {}

    def delayed(self, signal: Node, form: Form) -> Node:
        weights = [self._parameter("<weight") for _ in range(form.width + 1 if form.blocks else 0)]
        for _ in range(form.blocks):
            slowest = self._helper(signal, form)
            others = [self._helper(signal, form, slowest) for _ in range(form.width - 1)]
            terms = zip(weights, [slowest, *others, signal], strict=True)
            signal = Node("add", tuple(Node("mul", pair) for pair in terms))
        for _ in range(form.links):
            signal = self._helper(signal, form)
        return signal

    def _parameter(self, kind: str) -> Node:
        self.parameters.append(f"{kind} {len(self.parameters)}>")
        return Node("parameter", value=self.parameters[-1])

    def _helper(self, signal: Node, form: Form, slowest: Node | None = None) -> Node:
        """Its gains and its loss are terms of their own, so that it is seen to be fed."""
        state = Node("state", value=f"<helper {len(self.equations)}>")
        rate = self._parameter(_RATE)
        gains = [Node("mul", (rate, signal))]
        if slowest:
            gains = [
                Node("mul", (self._parameter("<gain"), source)) for source in (signal, slowest)
            ]
        loss = Node("neg", (Node("mul", (rate, state)),))
        self.equations[state.value] = Node("add", (*gains, loss))
        self.history[state.value] = self._parameter("<start")
        if form.positive:
            self.bounds[state.value] = (0.0, None)
        return state
