"""Listing, following and stopping jobs of any kind."""

import asyncio
import logging
from collections.abc import AsyncIterable
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import Response
from fastapi.sse import EventSourceResponse

from lagsweep.schemas.analyses import formats_of
from lagsweep.schemas.jobs import ACTIVE, JobInfo, JobPage, JobStatus
from lagsweep.service.analysing import FILES
from lagsweep.service.context import OwnJob, Service, TheJob, TheService, refusals
from lagsweep.service.job_store import BeingReused
from lagsweep.sweeps.cubes.store import is_whole

_POLL_SECONDS = 0.2  # between looks at a job whose events someone follows
log = logging.getLogger("lagsweep.service")


def router_at(prefix: str, tag: str, kind: str | None) -> APIRouter:
    """Its list has the jobs of that kind, or all of them."""
    router = APIRouter(prefix=prefix, tags=[tag], responses=refusals(401, 403, 404, 422))

    @router.get("", description=f"List {tag}, newest first.")
    async def list_jobs(
        service: TheService,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        cursor: Annotated[int | None, Query(ge=0, le=2**53)] = None,
        status: JobStatus | None = None,
    ) -> JobPage:
        page = service.store.page(limit, cursor, status, kind)
        return page.model_copy(update={"items": list(map(service.shown, page.items))})

    router.get("/{id}")(get_job)
    router.get("/{id}/spec", response_model=dict[str, Any])(get_spec)
    router.get("/{id}/events", response_class=EventSourceResponse)(events)
    router.post("/{id}/cancel")(cancel)
    router.post("/{id}/resume", responses=refusals(429))(resume)
    router.delete("/{id}", status_code=204, responses=refusals(409))(delete)
    return router


async def get_job(job: TheJob) -> JobInfo:
    """A job's status and progress."""
    return job


def get_spec(job: TheJob, service: TheService) -> Response:
    """What was submitted, with its model inline. It can be submitted again."""
    return Response(service.store.spec(job.id), media_type="application/json")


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


def cancel(job: OwnJob, service: TheService) -> JobInfo:
    """Stop a job. A sweep keeps what it has computed. A job that has stopped is left as it is."""
    changed = service.store.change(job.id, ACTIVE, status="cancelled")
    log.info("job %s: asked to cancel", job.id)
    service.runner.notify()
    return service.shown(changed)


def resume(job: OwnJob, service: TheService) -> JobInfo:
    """Finish a cancelled or failed job, or mend a done one that has lost cells or its result."""
    is_damaged = job.status == "done" and not _is_whole(job, service)
    changed = service.store.requeue(job.id, service.settings.limits, is_damaged)
    log.info("job %s: asked to resume", job.id)
    service.runner.notify()
    return service.shown(changed)


def _is_whole(job: JobInfo, service: Service) -> bool:
    if job.kind == "sweep":
        return is_whole(service.settings.cube_location(job.id))
    stored = service.result_storage(job).listing()
    return all(FILES[name] in stored for name in formats_of(job.kind))


def delete(job: OwnJob, service: TheService) -> None:
    """Stop a job, and remove it with its cube or result."""
    try:
        service.janitor.delete(job.id)
    except BeingReused as other:
        remedy = "Wait for that one, or cancel it."
        raise HTTPException(409, f"job {other} is taking cells from this one. {remedy}") from None
