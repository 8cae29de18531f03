"""A model's events, with their expressions resolved."""

from collections.abc import Iterator
from dataclasses import dataclass

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.resolver import EVENT, TIMING, Place, Resolver
from lagsweep.schemas.language.switches import VARYING, is_stepwise
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.specs.model import EventRule


@dataclass(frozen=True, eq=False)
class Event:
    """It has one of `at`, `every` and `when`.

    Attributes:
        at: The time of a single event, zero or more.
        every: The time between events.
        start: With `every`, the time of the first, zero or more.
        when: Made of switches, so that it changes only by jumps. The event comes each time that
            it ceases to be zero.
        sets: The new value of each state that jumps, from the values before the event.
    """

    at: Node | None
    every: Node | None
    start: Node | None
    when: Node | None
    sets: dict[str, Node]

    def trees(self) -> Iterator[Node]:
        """Those that may hold `t`, states and delays."""
        if self.when is not None:
            yield self.when
        yield from self.sets.values()

    @property
    def timed(self) -> bool:
        return self.when is None or any("time" in tree.ops for tree in self.trees())


def resolve_event(rule: EventRule, field: str, resolver: Resolver) -> Event:
    """`rule` has the keys of its `set` respelt."""

    def resolve(key: str, place: Place) -> Node | None:
        text = getattr(rule, key)
        return None if text is None else resolver.resolve(text, f"{field}.{key}", place)

    when = resolve("when", EVENT)
    if when is not None and not when.ops & VARYING:
        problem = "this never changes. Compare a state or `t`, as in `x > 0.8`."
        raise SpecError(problem, f"{field}.when")
    if when is not None and not is_stepwise(when):
        raise SpecError("this is no condition. Write a comparison: `x > 0.8`.", f"{field}.when")
    every = resolve("every", TIMING)
    sets = {
        state: resolver.resolve(text, f"{field}.set.{state}", EVENT)
        for state, text in rule.set.items()
    }
    return Event(resolve("at", TIMING), every, resolve("start", TIMING) or every, when, sets)
