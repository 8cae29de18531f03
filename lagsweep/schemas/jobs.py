"""What the service says of a job, shared by its routes, its store and the client."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from lagsweep.schemas.errors import LimitError, SpecError

JobStatus = Literal["queued", "running", "done", "failed", "cancelled"]
ACTIVE: tuple[JobStatus, ...] = ("queued", "running")


class JobInfo(BaseModel):
    id: str = Field(examples=["3f9c2a7e5b1d4c68"])
    status: JobStatus
    model: str = Field(description="The model's name, or `inline`.")
    cells_done: int = 0
    cells_total: int
    regimes: dict[str, int] = Field(default={}, description="Cells in each regime so far.")
    message: str = Field(default="", description="Why the job waits or failed, or a warning.")
    created: datetime
    updated: datetime
    name: str = Field(default="", description="The spec's `name`.")
    reuse: str | None = Field(default=None, description="The job whose cube it reads.")
    cells_reused: int = Field(default=0, description="How many it has taken so far.")
    audit: dict[str, Any] | None = Field(
        default=None, description="The cube's attribute `audit`, once the job is done."
    )
    kind: str = Field(default="sweep", description="`sweep`, or the name of an analysis.")
    owner: str = Field(default="", description="The name that goes with the submitter's token.")


class JobPage(BaseModel):
    items: list[JobInfo] = Field(description="Newest first.")
    total: int
    next_cursor: int | None = Field(description="Pass as `cursor` for the next page.")


class Refusal(BaseModel):
    """The body of every error response."""

    detail: str = Field(
        examples=["equations.v, column 13: unknown name `tua`. Did you mean `tau`?"]
    )
    field: str = ""
    column: int | None = None
    problem: str = Field(default="", description="`detail` without the field and column.")
    limit: str | None = Field(default=None, description="The name of the limit that was passed.")

    @classmethod
    def of(cls, error: SpecError) -> "Refusal":
        limit = error.limit if isinstance(error, LimitError) else None
        where = {"field": error.field, "column": error.column}
        return cls.model_validate(
            where | {"detail": str(error), "problem": error.problem, "limit": limit}
        )


class Health(BaseModel):
    status: Literal["ok", "degraded"]
    scheduler: bool = Field(description="Whether the Dask scheduler answers.")
    workers: int
    message: str = ""
    version: str
