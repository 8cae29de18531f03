"""A model's noise, with its expressions resolved, and what cannot go with it."""

import re
from typing import NamedTuple

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.names import valid_name
from lagsweep.schemas.language.resolver import NOISE, Resolver
from lagsweep.schemas.language.switches import has_varying_lag
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.specs.model import Model

_INCREMENT = re.compile(r"\bd[WB]_?\w?\b")


class NoiseTerm(NamedTuple):
    """The state gains `factor` times the increment of the Brownian motion `source`."""

    state: str
    source: str  # its name; that of a state's own cannot be written
    factor: Node


def noise_field(state: str, name: str) -> str:
    return f"noise.{state}" + (f".{name[:60]}" if name else "")


def resolve_noise(model: Model, resolver: Resolver) -> tuple[NoiseTerm, ...]:
    terms = []
    for state, name, text in model.noise_texts():
        field = noise_field(state, name)
        source = valid_name(name, field) if isinstance(model.noise[state], dict) else f"<{state}"
        if (found := _INCREMENT.search(str(text))) and found[0] not in resolver.known:
            cause = f"the increment `{found[0]}` is implied"
            raise SpecError(f"{cause}. Write only its factor, as in sigma*x.", field)
        terms.append(NoiseTerm(state, source, resolver.resolve(text, field, NOISE)))
    return tuple(terms)


def check_served(model: Model, trees: dict[str, Node]) -> None:
    """Refuses what fixed steps cannot serve. `trees` act after the start, by field."""
    if model.space is not None:
        raise SpecError("spatial models cannot have noise. Remove it, or `space`.", "noise")
    for field, tree in trees.items():
        if "slope" in tree.ops:
            cause = "a path with noise has no past derivative"
            raise SpecError(f"{cause}. Remove the neutral term, or `noise`.", field)
        if has_varying_lag(tree):
            cause = "with noise, delays are constant"
            raise SpecError(f"{cause}. Use numbers and parameters, or remove `noise`.", field)
        for name in sorted(tree.names("parameter") & model.draws.keys()):
            cause = f"`{name}` is drawn for each replicate, which only a start may be"
            raise SpecError(f"{cause}. Give it a state of its own, with a rate of 0.", field)
    for index, rule in enumerate(model.events):
        if rule.when is not None:
            cause = "with noise, an event cannot wait for a condition"
            raise SpecError(f"{cause}. Time it with `at` or `every`.", f"events.{index}.when")
