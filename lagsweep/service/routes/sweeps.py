"""Submitting, following and stopping jobs."""

import asyncio
import json
import logging
from collections.abc import AsyncIterable
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response
from fastapi.sse import EventSourceResponse

from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.jobs import ACTIVE, JobInfo, JobPage, JobStatus
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.problems.forcing import check_labellable
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.specs.documents import decode, parse_document
from lagsweep.service.context import Service, TheJob, TheService, refusals
from lagsweep.service.job_store import BeingReused, KeyReused
from lagsweep.sweeps.cubes.store import check_storable, is_whole

router = APIRouter(prefix="/v1/sweeps", tags=["sweeps"], responses=refusals(401, 403, 404, 422))
log = logging.getLogger("lagsweep.service")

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
_BODY = {"schema": {"$ref": "#/components/schemas/Spec"}, "examples": _EXAMPLES}
_POLL_SECONDS = 0.2  # between looks at a job whose events someone follows
_LONGEST_NAME = 100  # of a model, as lists of jobs show it


async def read_body(request: Request, limits: Limits) -> bytes:
    """Refuses a body as soon as it is known to be too long, and names the limit."""
    remedy = "Give long axes as ranges."
    body = bytearray()
    limits.enforce("body_bytes", int(request.headers.get("content-length", 0)), "spec", remedy)
    async for piece in request.stream():
        body += piece
        limits.enforce("body_bytes", len(body), "spec", remedy)
    return bytes(body)


def _accept(
    service: Service, body: bytes, content_type: str, key: str | None, reuse: str | None
) -> JobInfo:
    suffix = next((f".{name}" for name in ("json", "toml") if name in content_type), ".yaml")
    limits = service.settings.limits
    problem = load(parse_document(decode(body), suffix, "spec"), limits, files=False)
    check_labellable(problem)
    check_storable(problem)
    name = problem.system.model.name[:_LONGEST_NAME] or "inline"
    if reuse is not None and service.store.get(reuse) is None:
        raise SpecError(f"there is no job {quoted(reuse)}. Give the id of one here.", "reuse")
    spec = json.dumps(problem.with_remarks())
    try:
        job = service.store.add(spec, name, problem.n_cells, key, limits, problem.spec.name, reuse)
    except KeyReused:
        raise HTTPException(
            409, "this Idempotency-Key came with another spec. Use a new key."
        ) from None
    log.info("job %s: accepted", job.id)
    service.runner.notify()
    return job


@router.post(
    "",
    status_code=202,
    responses=refusals(409, 413, 429),
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": _BODY}}},
)
async def submit(
    request: Request,
    response: Response,
    service: TheService,
    idempotency_key: Annotated[str | None, Header(max_length=255)] = None,
    reuse: Annotated[
        str | None, Query(description="A job to take every cell from that is the same problem.")
    ] = None,
) -> JobInfo:
    """Queue a sweep. The body is a spec as JSON, or as YAML or TOML with that content type."""
    body = await read_body(request, service.settings.limits)
    content_type = request.headers.get("content-type", "")
    job = await run_in_threadpool(
        _accept, service, body, content_type, idempotency_key or None, reuse
    )
    response.headers["Location"] = f"/v1/sweeps/{job.id}"
    return service.shown(job)


@router.get("")
async def list_jobs(
    service: TheService,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[int | None, Query(ge=0, le=2**53)] = None,
    status: JobStatus | None = None,
) -> JobPage:
    """List jobs, newest first."""
    page = service.store.page(limit, cursor, status)
    return page.model_copy(update={"items": list(map(service.shown, page.items))})


@router.get("/{id}")
async def get_job(job: TheJob) -> JobInfo:
    """A job's status and progress."""
    return job


@router.get("/{id}/spec", response_model=dict[str, Any])
def get_spec(job: TheJob, service: TheService) -> Response:
    """A job's spec, with its model inline. It can be submitted again."""
    return Response(service.store.spec(job.id), media_type="application/json")


@router.get("/{id}/events", response_class=EventSourceResponse)
async def events(job: TheJob, service: TheService) -> AsyncIterable[JobInfo]:
    """The job as a server-sent event at each change, until it stops."""
    last_sent = None
    while stored := service.store.get(job.id):
        current = service.shown(stored)
        if current != last_sent:
            last_sent = current
            yield current
        if current.status not in ACTIVE:
            return
        await asyncio.sleep(_POLL_SECONDS)


@router.post("/{id}/cancel")
def cancel(job: TheJob, service: TheService) -> JobInfo:
    """Stop a job and keep what it has computed. A job that has stopped is left as it is."""
    changed = service.store.change(job.id, ACTIVE, status="cancelled")
    log.info("job %s: asked to cancel", job.id)
    service.runner.notify()
    return service.shown(changed)


@router.post("/{id}/resume", responses=refusals(429))
def resume(job: TheJob, service: TheService) -> JobInfo:
    """Finish a cancelled or failed job, or mend a done one whose cube has lost cells."""
    is_damaged = job.status == "done" and not is_whole(service.settings.cube_location(job.id))
    changed = service.store.requeue(job.id, service.settings.limits, is_damaged)
    log.info("job %s: asked to resume", job.id)
    service.runner.notify()
    return service.shown(changed)


@router.delete("/{id}", status_code=204, responses=refusals(409))
def delete(job: TheJob, service: TheService) -> None:
    """Stop a job, and remove it and its cube."""
    try:
        service.janitor.delete(job.id)
    except BeingReused as other:
        remedy = "Wait for that one, or cancel it."
        raise HTTPException(409, f"job {other} is taking cells from this one. {remedy}") from None
