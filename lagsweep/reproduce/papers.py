"""The publications, as files in `sources/`: specs, the figures drawn from them, and the claims."""

from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict

from lagsweep.schemas.errors import SpecError, quoted, suggest

_FOLDER = Path(__file__).parent / "sources"


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Figure(_Strict):
    """One panel for each value in `each`, or one in all."""

    name: str
    # An accessor method without its `plot_`, a function of `branch_figures`, `threshold` or `mean`.
    plot: str
    each: list[float] = []  # of the first axis
    examples: list[str] = []  # or a panel for each of these examples
    states: list[str] = []
    beside: str | None = None  # for `mean`: another example, drawn as a level
    options: dict[str, Any] = {}


class Claim(_Strict):
    what: str
    published: str  # as printed, since its digits say how precise it means to be
    crossing: tuple[str, int] | None = None  # the nth of a kind along the first axis
    # `least` is the least value of that kind of crossing, over the other axes.
    # `cycles` says how far those from a Hopf point go, and whether they are stable.
    quantity: Literal["value", "least", "criticality", "c1", "cycles"] = "value"
    regime_at: float | None = None  # on the first axis
    compared_with: str | None = None  # another example, by the largest mean of the first state
    note: str = ""  # why it differs, as far as we know, or what a reader should know of it


class Example(_Strict):
    spec: dict[str, Any]
    figures: list[Figure] = []
    claims: list[Claim] = []


class Paper(_Strict):
    citation: str
    omitted: str = ""  # the figures that are not redrawn
    examples: dict[str, Example]


def paper_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def load_paper(name: str) -> Paper:
    if name.lower() not in paper_names():
        raise SpecError(
            f"unknown publication {quoted(name)}. {suggest(name, paper_names())}", "paper"
        )
    return Paper(**yaml.safe_load((_FOLDER / f"{name.lower()}.yaml").read_text(encoding="utf-8")))
