"""A checked model: every name resolved, and no values in it but its constants."""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from lagsweep.schemas.errors import SpecError, quoted, suggest
from lagsweep.schemas.language.names import find
from lagsweep.schemas.language.resolver import (
    CONSTANT,
    EQUATION,
    FLUX,
    HISTORY,
    INITIAL,
    Place,
    Resolver,
)
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.model import Model

T = TypeVar("T")
DEFAULT_POINTS = 128


@dataclass(frozen=True, eq=False)
class System:
    """Two systems are equal when they are written alike, so kernels can be cached by them."""

    model: Model
    parameters: tuple[str, ...]
    equations: dict[str, Node]
    history: dict[str, Node]
    initial: dict[str, Node]
    flux: dict[str, Node]
    length: Node | None
    points: int
    lags: tuple[tuple[Node, str, int | None], ...]  # each with the field and column it stands at

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def spatial(self) -> bool:
        return self.length is not None

    def bounds(self, state: str) -> tuple[float, float]:
        """Infinite at an open end. A population is never below zero."""
        low, high = self.model.bounds.get(state, (None, None))
        if state in self.model.prey or state in self.model.predators:
            low = max(low or 0.0, 0.0)
        if low is None:
            low = -math.inf
        if high is None:
            high = math.inf
        return low, high

    @cached_property
    def _identity(self) -> str:
        prose = {"name", "description", "citation", "meanings", "parameters"}
        return json.dumps([self.model.model_dump(exclude=prose), self.parameters])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


def respell(given: Mapping[str, T], known: Collection[str], field: str, kind: str) -> dict[str, T]:
    """The same mapping, with its keys as the model spells them."""
    result: dict[str, T] = {}
    for key, value in given.items():
        where = f"{field}.{key[:60]}"
        name = find(key.strip(), known, where)
        if name is None:
            raise SpecError(f"unknown {kind} {quoted(key)}. {suggest(key, known)}", where)
        if name in result:
            raise SpecError(f"duplicate key: `{name}` is already given. Keep one.", where)
        result[name] = value
    return result


def build_system(model: Model, parameters: Collection[str], limits: Limits) -> System:
    """`model` has its keys respelt, and the spec's history and space merged in."""
    space = model.space
    resolver = Resolver(model.equations, parameters, model.definitions, space is not None, limits)
    for name in model.definitions:
        resolver.definition(name)

    def resolve(section: str, place: Place) -> dict[str, Node]:
        texts = getattr(model, section).items()
        return {name: resolver.resolve(text, f"{section}.{name}", place) for name, text in texts}

    length = None
    points = 1
    if space is not None:
        if space.length is None:
            raise SpecError("this is required. Give a number or a parameter.", "space.length")
        length = resolver.resolve(space.length, "space.length", CONSTANT)
        points = space.points or DEFAULT_POINTS
        limits.enforce("points", points, "space.points", "Use a coarser mesh.")
    elif model.flux:
        raise SpecError("a flux needs a domain. Add `space: {length: 1}`.", "flux")

    equations = resolve("equations", EQUATION)
    flux = resolve("flux", FLUX)
    history = resolve("history", HISTORY)
    initial = resolve("initial", INITIAL)
    for state, tree in equations.items():
        # With no history at all, a spatial model starts beside its uniform equilibrium.
        if state not in history and (space is None or history or initial):
            remedy = f"Add one, as in `history: {{{state}: 1.0}}`."
            raise SpecError(f"the state `{state}` has no history. {remedy}", "history")
        if space is not None and "integral" in tree.ops:
            problem = "integral() is not supported in spatial models. Use a discrete delay."
            raise SpecError(problem, f"equations.{state}")
    limits.enforce("delays", _count_delays(equations.values()), "equations", "Use fewer delays.")
    lags = tuple(resolver.lags.values())
    return System(model, tuple(parameters), equations, history, initial, flux, length, points, lags)


def _count_delays(trees: Iterable[Node]) -> int:
    """Delayed definitions add lags up, so that a few written delays can make many distinct sums."""
    sums = set()
    for tree in trees:
        for node in tree.walk():
            if node.op == "state" and node.args:
                sums.add(tuple(sorted(repr(lag.key()) for lag in node.args)))
    return len(sums)
