"""What a run's audit found, as a cube's attribute `audit` holds it."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

_MOST_NAMED = 5  # cells in a warning; the attribute has them all


class DifferingCell(BaseModel):
    at: dict[str, float]  # its value on each axis
    regime: str  # in the cube
    route: str
    detail: str

    @property
    def words(self) -> str:
        place = "".join(f"{axis} = {value:.6g}, " for axis, value in self.at.items())
        return f"{'at ' if place else ''}{place}{self.route} finds that {self.detail}"


class Audit(BaseModel):
    """Counts of the sampled cells. One is `unsettled` if no route had an answer in its steps."""

    agree: int = 0
    differ: int = 0
    unsettled: int = 0
    cells: list[DifferingCell] = []

    @classmethod
    def of(cls, attributes: Mapping[Any, Any]) -> "Audit | None":
        text = attributes.get("audit")
        return cls.model_validate_json(text) if text else None

    @property
    def line(self) -> str:
        counts = f"{self.agree} agree, {self.differ} differ, {self.unsettled} unsettled"
        return f"Audit of a sample, by other routes: {counts}."

    @property
    def warning(self) -> str:
        places = [cell.words for cell in self.cells[:_MOST_NAMED]]
        sampled = self.agree + self.differ + self.unsettled
        return (
            f"THE AUDIT DISAGREES with this cube in {self.differ} of {sampled} sampled cells: "
            f"{'; '.join(places)}. Do not rely on it until `lagsweep verify` has checked it. "
            "Unless those cells lie on the edge of a basin or in chaos, please report this."
        )
