"""Submitting analyses, and fetching their results."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import Response

from lagsweep.schemas.analyses import ANALYSES, analysis_of, formats_of
from lagsweep.schemas.jobs import JobInfo
from lagsweep.service.admission import analysis_job
from lagsweep.service.analysing import FILES
from lagsweep.service.context import TheJob, TheService, refusals
from lagsweep.service.routes.bodies import IdempotencyKey, accept, request_body

router = APIRouter(prefix="/v1", tags=["analyses"], responses=refusals(401, 403, 404, 422))

_MEDIA = {"json": "application/json", "csv": "text/csv", "zip": "application/zip"}
_LINE = {"model": "digestion-holling2", "grid": {"tau": {"start": 1, "stop": 120, "num": 13}}}
_PLANE = {"model": "digestion-holling2", "grid": {"k": [0, 1, 2], "tau": [1, 60, 120]}}
_EXAMPLES: dict[str, dict[str, Any]] = {
    "simulate": {"spec": "hutchinson", "times": [0, 1, 2, 5, 10]},
    "boundaries": {"spec": _LINE, "along": "tau"},
    "branches": {"spec": _LINE},
    "curves": {"spec": _PLANE, "kinds": ["hopf"]},
    "equilibria": {"spec": "digestion-holling2"},
    "attractors": {"spec": "hutchinson", "n": 32},
    "verify": {"spec": _PLANE, "n": 4},
    "report": {"spec": _PLANE, "budget": 30},
}


def _add_route(kind: str) -> None:
    @router.post(
        f"/analyses/{kind}",
        name=kind,
        description=f"{ANALYSES[kind].__doc__} The options are those of `lagsweep.{kind}`.",
        status_code=202,
        responses=refusals(409, 413, 429),
        openapi_extra=request_body(ANALYSES[kind].__name__, {kind: {"value": _EXAMPLES[kind]}}),
    )
    async def submit(
        request: Request,
        response: Response,
        service: TheService,
        idempotency_key: IdempotencyKey = None,
    ) -> JobInfo:
        job = await accept(
            request,
            service,
            idempotency_key,
            lambda data: analysis_job(kind, data, service.store, service.settings.limits),
        )
        response.headers["Location"] = f"/v1/jobs/{job.id}"
        return job


for _kind in ANALYSES:
    _add_route(_kind)


@router.post("/analyses/{kind}", include_in_schema=False)
async def unknown_kind(kind: str) -> None:
    """Refuses it, with the kinds that there are."""
    analysis_of(kind, {})


@router.get(
    "/jobs/{id}/result",
    response_class=Response,
    responses={200: {"content": {media: {} for media in _MEDIA.values()}}} | refusals(409, 410),
)
def result(
    job: TheJob,
    service: TheService,
    format: Annotated[
        Literal["json", "csv", "zip"] | None,
        Query(description="By default JSON, or a report's zip."),
    ] = None,
) -> Response:
    """A finished analysis's result. In JSON a table has `columns`, `dtypes` and `attrs`."""
    if job.kind == "sweep":
        raise HTTPException(404, f"a sweep's result is its cube. Get /v1/sweeps/{job.id}/download.")
    formats = formats_of(job.kind)
    chosen = format or formats[0]
    if chosen not in formats:
        raise HTTPException(404, f"this result has no such format. Ask for {' or '.join(formats)}.")
    if job.status != "done":
        raise HTTPException(409, f"this job is {job.status}, and has no result. {job.message}")
    content = service.result_storage(job).get(FILES[chosen])
    if content is None:
        raise HTTPException(410, "this job's result is gone from the service's store. Resume it.")
    headers = {"Content-Disposition": f'attachment; filename="{job.kind}-{job.id}.{chosen}"'}
    return Response(content, media_type=_MEDIA[chosen], headers=headers)
