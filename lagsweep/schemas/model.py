"""The shape of a model, as written."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from lagsweep.schemas.fields import Count, Expression, Names, Number, Section, lowered, to_number

_OPEN_ENDS = (None, math.inf, -math.inf, "inf", "+inf", "-inf", ".inf", "+.inf", "-.inf")


def _to_bounds(value: Any) -> tuple[float | None, float | None]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("bounds are a pair. Write [low, high], with null for an open end.")
    low, high = (None if lowered(end) in _OPEN_ENDS else to_number(end) for end in value)
    if low is not None and high is not None and low >= high:
        raise ValueError(f"{low:g} is not below {high:g}. Write [low, high].")
    return low, high


Bounds = Annotated[tuple[float | None, float | None], BeforeValidator(_to_bounds)]


class Space(Section):
    """An interval cut into equal finite volumes, with no flux through its ends."""

    length: Expression | None = Field(
        default=None, description="A number, or an expression in parameters."
    )
    points: Count | None = Field(
        default=None, ge=4, description="Number of volumes; 128 unless given."
    )


class Model(Section):
    """Equations as text, with default parameters and history."""

    name: str = ""
    description: str = ""
    citation: str = ""
    equations: dict[str, Expression] = Field(description="Each state's derivative.")
    definitions: dict[str, Expression] = Field(default={}, description="Named expressions.")
    parameters: dict[str, Number] = Field(default={}, description="Default values.")
    meanings: dict[str, str] = Field(
        default={}, description="What each state and parameter stands for."
    )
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
