"""What a file declares. Letter case does not matter, so every key is in lower case."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.language.xppaut.roles import Comment


class Formula(NamedTuple):
    tree: Node  # as parsed
    where: str


class Table(NamedTuple):
    """`size` even points from `low` to `high`: a formula in `t`, or the values from a file."""

    size: int
    low: float
    high: float
    formula: Formula | list[float]

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / (self.size - 1)


class Flag(NamedTuple):
    """`global sign condition {name=formula; ...}`."""

    sign: int
    condition: Formula
    assignments: list[tuple[str, Formula]]


@dataclass
class Declarations:
    spelling: dict[str, str] = field(default_factory=dict)  # each name as it was declared
    parameters: dict[str, str] = field(default_factory=dict)
    equations: dict[str, Formula] = field(default_factory=dict)
    definitions: dict[str, Formula] = field(default_factory=dict)
    derived: list[str] = field(default_factory=list)  # the definitions written `!name=`
    history: dict[str, Formula] = field(default_factory=dict)
    starts: dict[str, str] = field(default_factory=dict)
    array_starts: dict[str, Formula] = field(default_factory=dict)  # `x[1..9](0)=`
    functions: dict[str, tuple[list[str], Node]] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    networks: dict[str, Formula] = field(default_factory=dict)  # `special name=conv(...)`
    flags: list[Flag] = field(default_factory=list)
    # Each `aux` line without its keyword, where it stands, and the range of a block around it.
    auxiliaries: list[tuple[str, str, range | None]] = field(default_factory=list)
    folded: dict[str, str] = field(default_factory=dict)  # `@ fold=name`, and where that stands
    fold_period: float = 2 * math.pi
    first_time: float = 0.0  # `@ t0=`
    wieners: list[str] = field(default_factory=list)
    total: float = 20.0  # `@ total=`
    method: str = "runge-kutta"
    comments: list[Comment] = field(default_factory=list)

    def declare(self, name: str, where: str) -> str:
        """Notes a new name, and returns its key."""
        if name.lower() in self.spelling:
            problem = f"duplicate name {quoted(name)}; XPPAUT ignores letter case. Rename one."
            raise SpecError(problem, where)
        self.spelling[name.lower()] = name
        return name.lower()

    def spelt(self, name: str) -> str:
        return self.spelling.get(name, name)
