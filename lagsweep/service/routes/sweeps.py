"""Submitting sweeps."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from lagsweep.schemas.jobs import JobInfo
from lagsweep.service.admission import sweep_of
from lagsweep.service.context import TheService, refusals
from lagsweep.service.routes.bodies import IdempotencyKey, accept, request_body

router = APIRouter(prefix="/v1/sweeps", tags=["sweeps"], responses=refusals(401, 403, 404, 422))

_EXAMPLES = {
    "catalog": {
        "summary": "A catalog model over fear level and delay",
        "value": {
            "model": "digestion-holling2",
            "grid": {"k": {"start": 0, "stop": 4, "num": 32}, "tau": [1, 10, 100]},
        },
    },
    "inline": {
        "summary": "Your own equations",
        "value": {
            "model": {
                "equations": {"x": "r*x*(1 - x(t - 1))"},
                "history": {"x": 0.5},
                "prey": ["x"],
            },
            "grid": {"r": [1, 1.5, 2]},
        },
    },
}


@router.post(
    "",
    status_code=202,
    responses=refusals(409, 413, 429),
    openapi_extra=request_body("Spec", _EXAMPLES),
)
async def submit(
    request: Request,
    response: Response,
    service: TheService,
    idempotency_key: IdempotencyKey = None,
    reuse: Annotated[
        str | None, Query(description="A job to take every cell from that is the same problem.")
    ] = None,
) -> JobInfo:
    """Queue a sweep. The body is a spec as JSON, or as YAML or TOML with that content type."""
    job = await accept(
        request,
        service,
        idempotency_key,
        lambda data: sweep_of(data, reuse, service.store, service.settings.limits),
    )
    response.headers["Location"] = f"/v1/sweeps/{job.id}"
    return job
