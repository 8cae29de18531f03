"""The shape of a model, as written."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from os import PathLike, fspath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from lagsweep.schemas.display.notebook import model_markdown
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.symbols import checked_symbol
from lagsweep.schemas.language.tables import Points
from lagsweep.schemas.specs.fields import (
    Count,
    Expression,
    Names,
    Number,
    Outputs,
    Parameter,
    Section,
    lowered,
    to_list,
    to_number,
    to_numbers,
)

_OPEN_ENDS = (None, math.inf, -math.inf, "inf", "+inf", "-inf", ".inf", "+.inf", "-.inf")


def _to_bounds(value: Any) -> tuple[float | None, float | None]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("bounds are a pair. Write [low, high], with null for an open end.")
    low, high = (None if lowered(end) in _OPEN_ENDS else to_number(end) for end in value)
    if low is not None and high is not None and low >= high:
        raise ValueError(f"{low:g} is not below {high:g}. Write [low, high].")
    return low, high


Bounds = Annotated[tuple[float | None, float | None], BeforeValidator(_to_bounds)]
Symbols = dict[str, Annotated[str, AfterValidator(checked_symbol)]]
Units = dict[str, Annotated[str, Field(max_length=80)]]


class Space(Section):
    """An interval cut into equal finite volumes, with no flux through its ends."""

    length: Expression | None = Field(
        default=None, description="A number, or an expression in parameters."
    )
    points: Count | None = Field(
        default=None, ge=4, description="Number of volumes; 128 unless given."
    )


class Ensemble(Section):
    """The replicates of a model with noise, and what is measured on them."""

    remedies = {
        **dict.fromkeys(("dt", "h"), "Give it as `step`."),
        **dict.fromkeys(("n", "num", "paths", "runs"), "Give their number as `replicates`."),
    }

    replicates: Count = Field(default=256, ge=1, lt=2**32, description="Paths in each cell.")
    t_end: Number | None = Field(default=None, gt=0, description="How far each path runs.")
    burn_in: Number | None = Field(
        default=None, ge=0, description="Averages start here; half of `t_end` unless given."
    )
    seed: Count = Field(default=0, ge=0, lt=2**53, description="The same seed, the same paths.")
    thresholds: dict[str, Number] = Field(
        default={}, description="The level at which a state counts as lost; zero unless given."
    )
    step: Number | None = Field(
        default=None, gt=0, description="The longest step; chosen for each cell unless given."
    )


Noise = Annotated[
    Annotated[Expression, Tag("<own>")] | Annotated[dict[str, Expression], Tag("<named>")],
    Discriminator(lambda value: "<named>" if isinstance(value, Mapping) else "<own>"),
]


def _to_calculus(value: Any) -> Any:
    return lowered(value).replace("ô", "o").replace("ō", "o") if isinstance(value, str) else value


class EventRule(Section):
    """A jump of some states: at a time, at intervals, or on a condition."""

    at: Expression | None = Field(default=None, description="The time of a single event.")
    every: Expression | None = Field(default=None, description="The time between events.")
    start: Expression | None = Field(
        default=None, description="With `every`: the time of the first, `every` unless given."
    )
    when: Expression | None = Field(
        default=None, description="A comparison. The event comes each time that it becomes true."
    )
    set: dict[str, Expression] = Field(
        description="New values of states, from the values before the event."
    )

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        given = [key for key in ("at", "every", "when") if getattr(self, key) is not None]
        if not given:
            raise SpecError("nothing says when it happens. Give `at`, `every` or `when`.")
        if len(given) > 1:
            problem = f"an event cannot have `{given[0]}` too. Keep one, or write two events."
            raise SpecError(problem, given[1])
        if self.start is not None and self.every is None:
            raise SpecError("this goes with `every`. Add that, or remove this.", "start")
        if not self.set:
            raise SpecError("it is empty. Give a state its new value, as in {x: x/2}.", "set")
        return self


class Table(Section):
    """Measured values. Between them it is linear, and beyond them constant."""

    x: Annotated[list[float], BeforeValidator(to_numbers)]
    y: Annotated[list[float], BeforeValidator(to_numbers)]

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.x) != len(self.y) or len(self.x) < 2:
            problem = f"`x` has {len(self.x)} values and `y` has {len(self.y)}."
            raise SpecError(f"{problem} Give as many of each, and two or more.")
        for before, after in pairwise(self.x):
            if after <= before:
                raise SpecError(
                    f"{after:g} follows {before:g}. Sort them, and give each once.", "x"
                )
        return self


TableOrFile = Annotated[
    Annotated[str, Tag("<file>")] | Annotated[Table, Tag("<inline>")],
    Discriminator(lambda value: "<file>" if isinstance(value, str) else "<inline>"),
    BeforeValidator(lambda value: fspath(value) if isinstance(value, PathLike) else value),
]


class Model(Section):
    """Equations as text, with default parameters and history."""

    name: str = ""
    description: str = ""
    citation: str = ""
    equations: dict[str, Expression] = Field(description="Each state's derivative.")
    definitions: dict[str, Expression] = Field(default={}, description="Named expressions.")
    parameters: dict[str, Parameter] = Field(
        default={}, description="Default values, or expressions in other parameters."
    )
    meanings: dict[str, str] = Field(
        default={}, description="What each state and parameter stands for."
    )
    symbols: Symbols = Field(default={}, description="How a name is printed, in TeX.")
    units: Units = Field(default={}, description="Of states, parameters and `t`, for figures.")
    prey: Names = []
    predators: Names = []
    bounds: dict[str, Bounds] = Field(
        default={}, description="[low, high] that a state never leaves."
    )
    history: dict[str, Expression] = Field(default={}, description="Each state for t <= 0.")
    initial: dict[str, Expression] = Field(default={}, description="A jump at t = 0.")
    space: Space | None = None
    flux: dict[str, Expression] = Field(
        default={}, description="Transport of each state, using dx()."
    )
    events: Annotated[list[EventRule], BeforeValidator(to_list)] = Field(
        default=[], description="Jumps of states after t = 0."
    )
    angles: Names = Field(
        default=[], description="States that are taken modulo 2 pi when motion is judged."
    )
    forcing_period: Expression | None = Field(
        default=None, description="The force's period, where the equations do not show it."
    )
    outputs: Outputs = Field(default={}, description="Expressions to report like states.")
    tables: dict[str, TableOrFile] = Field(
        default={}, description="Functions given by points, or by a file of two columns."
    )
    noise: dict[str, Noise] = Field(
        default={}, description="What multiplies a state's own Brownian motion, or named ones."
    )
    calculus: Annotated[Literal["ito", "stratonovich"], BeforeValidator(_to_calculus)] = "ito"
    draws: dict[str, Annotated[Literal["uniform", "normal"], BeforeValidator(lowered)]] = Field(
        default={}, description="Parameters of the start that each replicate draws anew."
    )
    ensemble: Ensemble | None = Field(default=None, description="Defaults for a spec's.")

    def noise_texts(self) -> Iterator[tuple[str, str, str | float]]:
        """Each state, the name of a noise or else "" for its own, and what multiplies that."""
        for state, terms in self.noise.items():
            for name, text in terms.items() if isinstance(terms, dict) else [("", terms)]:
                yield state, name, text

    def table_points(self) -> dict[str, Points]:
        """Of those that have been read."""
        read = {name: table for name, table in self.tables.items() if isinstance(table, Table)}
        return {name: Points(table.x, table.y) for name, table in read.items()}

    def _repr_markdown_(self) -> str:
        return model_markdown(self.model_dump())
