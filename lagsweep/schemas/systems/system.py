"""A checked model: every name resolved, and no values in it but its constants."""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from dataclasses import field as dataclass_field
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
    SPATIAL_EQUATION,
    TIMING,
    Place,
    Resolver,
)
from lagsweep.schemas.language.switches import OF_STATES, VARYING, has_varying_lag, switches_on
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.specs.model import Model
from lagsweep.schemas.systems.events import Event, resolve_event
from lagsweep.schemas.systems.mesh import Mesh
from lagsweep.schemas.systems.noise import NoiseTerm, check_served, noise_field, resolve_noise
from lagsweep.schemas.systems.outputs import resolve_outputs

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
    mesh: Mesh
    lags: tuple[tuple[Node, str, int | None], ...]  # each with the field and column it stands at
    events: tuple[Event, ...] = ()
    angles: tuple[str, ...] = ()
    forcing_period: Node | None = None
    n_helpers: int = 0  # the last states, which stand for gamma delays: see kernels/codegen/gamma
    outputs: dict[str, Node] = dataclass_field(default_factory=dict)
    n_exponents: int = 0  # of its Lyapunov spectrum, if that is to be measured
    noise: tuple[NoiseTerm, ...] = ()
    noisy: bool = False  # it runs as an ensemble: for its noise, or for its random start

    def without_noise(self) -> "System":
        quiet = {"noise": {}, "calculus": "ito", "draws": {}}
        return replace(self, model=self.model.model_copy(update=quiet), noise=(), noisy=False)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def reported(self) -> tuple[str, ...]:
        """What a cube's dimension `state` holds."""
        return (*self.equations, *self.outputs)

    @property
    def spatial(self) -> bool:
        return self.mesh.length is not None

    @cached_property
    def gamma_delays(self) -> tuple[Node, ...]:
        """Each distinct one, in the order in which they are written."""
        trees = [tree for tree in self.equations.values() if "gamma_delay" in tree.ops]
        found = (node for tree in trees for node in tree.walk() if node.op == "gamma_delay")
        return tuple({node.key(): node for node in found}.values())

    @cached_property
    def timed(self) -> bool:
        """Whether the equations or the events depend on the time itself."""
        forced = any("time" in tree.ops for tree in self.equations.values())
        return forced or any(event.timed for event in self.events)

    @cached_property
    def switched(self) -> bool:
        """Whether a rate or a state can jump."""
        return self._jumps_on(VARYING)

    @cached_property
    def state_switched(self) -> bool:
        """Whether it has events, or a switch whose argument holds a state."""
        return self._jumps_on(OF_STATES)

    @cached_property
    def varying_lags(self) -> bool:
        """Whether some lag depends on time or on a state."""
        return any(map(has_varying_lag, self._moving_parts))

    @cached_property
    def neutral(self) -> bool:
        """Whether it reads a past derivative."""
        return any("slope" in tree.ops for tree in self._moving_parts)

    @property
    def tracked(self) -> bool:
        """Whether its breakpoints must be tracked on the way, not being a few sums of delays."""
        return self.varying_lags or self.neutral

    @property
    def _moving_parts(self) -> list[Node]:
        return [*self.equations.values(), *(t for event in self.events for t in event.trees())]

    @property
    def ordinary(self) -> bool:
        """Autonomous, without jumps, and without angles."""
        return not (self.timed or self.switched or self.angles)

    def _jumps_on(self, kinds: frozenset[str]) -> bool:
        trees = self.equations.values()
        return bool(self.events) or any(switches_on(tree, kinds) for tree in trees)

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
        prose = {"name", "description", "citation", "meanings", "symbols", "units", "parameters"}
        sizes = [self.mesh.points, self.n_exponents, self.noisy]
        return json.dumps([self.model.model_dump(exclude=prose), self.parameters, *sizes])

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


def build_system(
    model: Model, parameters: Collection[str], limits: Limits, noisy: bool = False
) -> System:
    """`model` has its keys respelt, and the spec's history and space merged in."""
    space = model.space
    names = (model.equations, parameters, model.definitions)
    resolver = Resolver(*names, space is not None, limits, model.table_points())
    resolver.resolve_definitions()

    def resolve(section: str, place: Place) -> dict[str, Node]:
        texts = getattr(model, section).items()
        return {name: resolver.resolve(text, f"{section}.{name}", place) for name, text in texts}

    mesh = Mesh()
    if space is not None:
        if space.length is None:
            raise SpecError("this is required. Give a number or a parameter.", "space.length")
        length = resolver.resolve(space.length, "space.length", CONSTANT)
        mesh = Mesh(space.points or DEFAULT_POINTS, length)
        limits.enforce("points", mesh.points, "space.points", "Use a coarser mesh.")
    elif model.flux:
        raise SpecError("a flux needs a domain. Add `space: {length: 1}`.", "flux")

    equations = resolve("equations", EQUATION if space is None else SPATIAL_EQUATION)
    flux = resolve("flux", FLUX)
    history = resolve("history", HISTORY)
    initial = resolve("initial", INITIAL)
    for state in equations:
        # With no history at all, a spatial model starts beside its uniform equilibrium.
        if state not in history and (space is None or history or initial):
            remedy = f"Add one, as in `history: {{{state}: 1.0}}`."
            raise SpecError(f"the state `{state}` has no history. {remedy}", "history")
    events = tuple(
        resolve_event(rule, f"events.{index}", resolver) for index, rule in enumerate(model.events)
    )
    period = None
    if model.forcing_period is not None:
        period = resolver.resolve(model.forcing_period, "forcing_period", TIMING)
    trees = [*equations.values(), *(tree for event in events for tree in event.trees())]
    noise = resolve_noise(model, resolver)
    trees += [term.factor for term in noise]
    limits.enforce("delays", _count_delays(trees), "equations", "Use fewer delays.")
    system = System(
        model=model,
        parameters=tuple(parameters),
        equations=equations,
        history=history,
        initial=initial,
        flux=flux,
        mesh=mesh,
        lags=tuple(resolver.lags.values()),
        events=events,
        angles=tuple(model.angles),
        forcing_period=period,
        outputs=resolve_outputs(model, Resolver(*names, False, limits, model.table_points())),
        noise=noise,
        noisy=noisy,
    )
    _check_combinations(system)
    return system


def _check_combinations(system: System) -> None:
    _check_gamma_delays(system)
    if system.noisy:
        _check_noisy(system)
    if system.spatial:
        _check_spatial(system)
    if system.forcing_period is not None and not (system.timed or system.noisy):
        problem = "nothing in the model depends on `t`. Add the force, or remove this."
        raise SpecError(problem, "forcing_period")
    for state in system.angles:
        if system.bounds(state) != (-math.inf, math.inf):
            problem = f"`{state}` has a role or bounds, but an angle turns freely. Remove one."
            raise SpecError(problem, "angles")


def _check_gamma_delays(system: System) -> None:
    """Their helper states have no history that another delay could read."""
    for state, tree in system.equations.items() if system.gamma_delays else ():
        for node in tree.walk():
            if node.op in OF_STATES and any("gamma_delay" in arg.ops for arg in node.args):
                problem = (
                    "gamma_delay() cannot stand within a lag, an integral or another kernel. "
                    "Apply it to states. Two kernels of one mean/shape add their means and shapes."
                )
                raise SpecError(problem, f"equations.{state}")


def _check_noisy(system: System) -> None:
    model = system.model
    trees = {f"equations.{state}": tree for state, tree in system.equations.items()}
    trees |= {f"outputs.{name}": tree for name, tree in system.outputs.items()}
    for (state, name, _), term in zip(model.noise_texts(), system.noise, strict=True):
        trees[noise_field(state, name)] = term.factor
    for index, event in enumerate(system.events):
        parts = filter(None, (event.at, event.every, event.start, *event.trees()))
        trees[f"events.{index}"] = Node("add", tuple(parts))
    check_served(model, trees)
    for state, tree in system.history.items() if system.gamma_delays else ():
        if tree.names("parameter") & model.draws.keys():
            problem = "a gamma_delay() cannot read a random history. Move the draw to `initial`."
            raise SpecError(problem, f"history.{state}")


def _check_spatial(system: System) -> None:
    for key in ("events", "angles"):
        if getattr(system, key):
            raise SpecError(f"spatial models cannot have {key}. Remove them, or `space`.", key)
    for section in ("equations", "flux"):
        for state, tree in getattr(system, section).items():
            if "integral" in tree.ops:
                problem = "integral() is not supported in spatial models. Use a discrete delay."
                raise SpecError(problem, f"{section}.{state}")
            if switches_on(tree, OF_STATES):
                problem = "spatial models cannot switch on a state. Use a steep tanh instead."
                raise SpecError(problem, f"{section}.{state}")


def _count_delays(trees: Iterable[Node]) -> int:
    """Delayed definitions add lags up, so that a few written delays can make many distinct sums."""
    sums = set()
    for tree in trees:
        for node in tree.walk():
            if node.op == "state" and node.args:
                sums.add(tuple(sorted(repr(lag.key()) for lag in node.args)))
    return len(sums)
