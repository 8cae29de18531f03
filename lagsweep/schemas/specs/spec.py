"""The shape of a spec, as written."""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, ValidationError, model_validator

from lagsweep.schemas.display.notebook import spec_markdown
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.specs.catalog import catalog_model, in_catalog
from lagsweep.schemas.specs.fields import (
    Count,
    Expression,
    Number,
    Outputs,
    Parameter,
    Section,
    lowered,
    spec_error,
    to_list,
    to_numbers,
)
from lagsweep.schemas.specs.model import Ensemble, Model, Space, Symbols, Units


class Range(Section):
    """Evenly spaced values, both ends included."""

    remedies = dict.fromkeys(("step", "steps", "by"), "Give the number of values as `num`.")

    start: Number
    stop: Number
    num: Count = Field(ge=1)
    scale: Annotated[Literal["linear", "log"], BeforeValidator(lowered)] = "linear"

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.scale == "log" and min(self.start, self.stop) <= 0:
            raise SpecError("a log scale needs both ends above zero. Raise them, or go linear.")
        if self.num == 1 and self.start != self.stop:
            raise SpecError("one value cannot include both ends. Raise it, or give a list.", "num")
        return self

    def values(self) -> np.ndarray:
        spaced = np.geomspace if self.scale == "log" else np.linspace
        with np.errstate(all="ignore"):
            return spaced(self.start, self.stop, self.num)


class Interval(Section):
    """What a parameter is sampled from: uniformly, or uniformly in its logarithm."""

    start: Number
    stop: Number
    scale: Annotated[Literal["linear", "log"], BeforeValidator(lowered)] = "linear"

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.scale == "log" and min(self.start, self.stop) <= 0:
            raise SpecError("a log scale needs both ends above zero. Raise them, or go linear.")
        if self.start == self.stop:
            raise SpecError("its ends are equal. Widen it, or move it to `parameters`.")
        return self


def _to_interval(value: Any) -> Any:
    if isinstance(value, Mapping | Interval):
        return value
    ends = to_list(value)
    if len(ends) != 2:
        raise ValueError("a range has two ends. Write [low, high], or {start, stop, scale}.")
    return {"start": ends[0], "stop": ends[1]}


Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
SampledRange = Annotated[
    Interval, BeforeValidator(_to_interval, json_schema_input_type=Interval | Pair)
]


class Samples(Section):
    """A Latin hypercube."""

    num: Count = Field(ge=1, description="How many points.")
    seed: Count = Field(default=0, ge=0, lt=2**53, description="The same seed, the same points.")
    ranges: dict[str, SampledRange] = Field(description="Each parameter's [low, high].")

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if not self.ranges:
            raise SpecError("it is empty. Give a parameter's ends, as in {k: [0, 4]}.", "ranges")
        return self


def _to_columns(value: Any) -> Any:
    """A path as text; and a list of points, or a DataFrame, as a list for each parameter."""
    if isinstance(value, PathLike):
        return fspath(value)
    if hasattr(value, "columns"):
        return {str(name): value[name] for name in value.columns}
    if not isinstance(value, list | tuple):
        return value
    for index, row in enumerate(value):
        if not isinstance(row, Mapping):
            problem = "a point needs its parameters' names. Write it as {k: 1, tau: 4}."
            raise SpecError(problem, str(index))
        if row.keys() != value[0].keys():
            names = ", ".join(map(str, value[0]))[:200]
            problem = f"its names are not the first point's ({names}). Give all points the same."
            raise SpecError(problem, str(index))
    return {name: [row[name] for row in value] for name in (value[0] if value else ())}


Columns = dict[str, Annotated[list[float], BeforeValidator(to_numbers)]]
Points = Annotated[
    Annotated[str, Tag("<file>")] | Annotated[Columns, Tag("<columns>")],
    Discriminator(lambda value: "<file>" if isinstance(value, str) else "<columns>"),
    BeforeValidator(_to_columns, json_schema_input_type=str | Columns | list[dict[str, float]]),
]
Axis = Annotated[
    Annotated[Range, Tag("<range>")]
    | Annotated[list[Number], BeforeValidator(to_list), Field(min_length=1), Tag("<list>")],
    Discriminator(lambda value: "<range>" if isinstance(value, Mapping | Range) else "<list>"),
]
ModelReference = Annotated[
    Annotated[str, Tag("<name>")] | Annotated[Model, Tag("<inline>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<inline>"),
    BeforeValidator(lambda value: fspath(value) if isinstance(value, PathLike) else value),
]
Measure = Annotated[Literal["lyapunov", "peaks", "spectrum"], BeforeValidator(lowered)]


class Solver(Section):
    """How accurately, and for how long, each cell is integrated."""

    rtol: Number = Field(
        default=1e-7, ge=1e-13, le=0.1, description="Relative error allowed per step."
    )
    t_max: Number | None = Field(
        default=None, gt=0, description="Time at which a cell is given up."
    )
    max_steps: Count | None = Field(
        default=None, ge=1, description="Steps at which a cell is given up."
    )
    method: Annotated[Literal["auto", "explicit", "stiff"], BeforeValidator(lowered)] = Field(
        default="auto", description="`auto` takes the implicit method where a cell proves stiff."
    )
    max_step: Number | None = Field(default=None, gt=0, description="The longest step allowed.")
    exponents: Count | None = Field(
        default=None, ge=1, le=32, description="How many, for the measure `spectrum`."
    )


class Spec(Section):
    """A model and the grid to sweep it over."""

    model: ModelReference = Field(description="A catalog name, a model file, or a model inline.")
    parameters: dict[str, Parameter] = Field(
        default={}, description="Values over the model's defaults, or expressions in others."
    )
    grid: dict[str, Axis] = Field(
        default={}, description="One cube dimension per key, in this order."
    )
    history: dict[str, Expression] = Field(default={}, description="States for t <= 0.")
    initial: dict[str, Expression] = Field(default={}, description="A jump at t = 0.")
    measure: Annotated[list[Measure], BeforeValidator(to_list)] = []
    solver: Solver = Solver()
    space: Space | None = Field(default=None, description="Values over a spatial model's defaults.")
    points: Points | None = Field(
        default=None, description="Scattered cells: a list for each parameter, or a CSV file."
    )
    samples: Samples | None = Field(default=None, description="Scattered cells, drawn at random.")
    outputs: Outputs = Field(default={}, description="Outputs beside the model's own.")
    name: str = Field(default="", max_length=200, description="A label for the sweep and its job.")
    symbols: Symbols = Field(default={}, description="Over the model's: how a name is printed.")
    units: Units = Field(default={}, description="Over the model's, for figures.")
    remarks: dict[str, list[Annotated[str, BeforeValidator(str)]]] = Field(
        default={}, description="Columns of text beside `points`, which become coordinates."
    )
    ensemble: Ensemble | None = Field(default=None, description="The replicates, if it has noise.")

    def __init__(self, /, **data: Any) -> None:
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise spec_error(error) from None

    def _repr_markdown_(self) -> str:
        model = self.model
        if isinstance(model, str) and in_catalog(model):
            model = catalog_model(model)
        data = self.model_dump(exclude_defaults=True)
        return spec_markdown(data, None if isinstance(model, str) else model.model_dump())


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | Spec.model_json_schema()
