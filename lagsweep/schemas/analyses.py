"""What a service can be asked for besides a sweep. The options are those of the local functions."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, ValidationError, WithJsonSchema

from lagsweep.schemas.errors import SpecError, quoted, suggest
from lagsweep.schemas.limits import MOST_BRANCHES
from lagsweep.schemas.specs.fields import Count, Names, Number, Section, spec_error, to_numbers

_SPEC_SCHEMA = {
    "type": ["object", "string"],
    "description": "A `Spec`, or the name of a catalog model.",
}
_GivenSpec = Annotated[Any, WithJsonSchema(_SPEC_SCHEMA)]
_Positive = Annotated[Count, Field(ge=1)]
_Seed = Annotated[Count, Field(ge=0)]
_CHOSEN_THERE = "The service chooses this. Leave it out."


def _to_times(value: Any) -> list[float]:
    if isinstance(value, Mapping | str) or not (times := to_numbers(value)):
        raise ValueError("give a list of one or more times, such as [0, 0.5, 1].")
    return times


class Analysis(Section):
    remedies: ClassVar = dict.fromkeys(("backend", "scheduler", "workers"), _CHOSEN_THERE) | {
        "model": "Put the spec's keys under `spec`.",
        "job": "Only `verify` and `report` take a job. Give `spec`.",
    }

    spec: _GivenSpec

    @property
    def options(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude={"spec", "job"})


class Simulate(Analysis):
    """Integrate every cell, and sample its trajectory."""

    times: Annotated[list[float], BeforeValidator(_to_times)]


class Boundaries(Analysis):
    """Find every crossing along one axis, for each combination of the other axes."""

    along: str | None = None


class Branches(Analysis):
    """Follow equilibria and cycles, stable or not, along one axis."""

    along: str | None = None
    max_branches: _Positive = MOST_BRANCHES


class Curves(Analysis):
    """Follow bifurcations of equilibria and cycles in the plane of two axes."""

    axes: Names | None = None
    max_curves: _Positive = MOST_BRANCHES
    kinds: Names | None = None


class Equilibria(Analysis):
    """List every equilibrium within the bounds, with its stability."""


class Attractors(Analysis):
    """Find the attractors of each cell, and the share of histories that reaches each."""

    over: dict[str, Any] | None = Field(default=None, examples=[{"u": [0, 3]}])
    n: _Positive = 256
    seed: _Seed = 0


class OfCube(Analysis):
    """These read a cube: that of a job, or else one that they sweep first."""

    spec: _GivenSpec = None
    job: str | None = Field(default=None, description="A sweep's id, in place of `spec`.")


class Verify(OfCube):
    """Redo a sample of a sweep's cells by plain long integration, and compare them."""

    n: _Positive = 200
    seed: _Seed = 0
    max_steps: _Positive | None = None


class Report(OfCube):
    """Do every analysis that applies to a model, and write a page with its figures and tables."""

    budget: Annotated[Number, Field(gt=0)] = 60


ANALYSES: dict[str, type[Analysis]] = {
    kind.__name__.lower(): kind
    for kind in (Simulate, Boundaries, Branches, Curves, Equilibria, Attractors, Verify, Report)
}


def analysis_of(kind: str, data: Mapping[str, Any]) -> Analysis:
    """Checks the options, as far as can be done without the spec."""
    if not isinstance(kind, str) or kind not in ANALYSES:
        raise SpecError(f"unknown analysis {quoted(kind)}. {suggest(str(kind), ANALYSES)}", "kind")
    try:
        analysis = ANALYSES[kind].model_validate(data)
    except ValidationError as error:
        raise spec_error(error) from None
    if isinstance(analysis, OfCube) and (analysis.spec is None) == (analysis.job is None):
        raise SpecError("give either `spec`, or the id of a sweep as `job`.", "spec")
    return analysis


def formats_of(kind: str) -> tuple[str, ...]:
    """Those that its result comes in. The first is the default."""
    return ("zip",) if kind == "report" else ("json", "csv")
