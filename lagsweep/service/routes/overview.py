"""The catalog, health and metrics."""

from typing import get_args

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from lagsweep.schemas.jobs import Health, JobStatus
from lagsweep.schemas.specs.catalog import catalog_model, catalog_names
from lagsweep.schemas.specs.model import Model
from lagsweep.schemas.version import VERSION
from lagsweep.service.context import TheService, refusals
from lagsweep.service.runner import NO_SCHEDULER

router = APIRouter(tags=["service"])


@router.get("/v1/models", response_model_exclude_defaults=True, responses=refusals(401, 403))
def models() -> list[Model]:
    """The catalog."""
    return [catalog_model(name) for name in catalog_names()]


@router.get("/healthz")
async def health(service: TheService) -> Health:
    """`degraded` while there is no scheduler or no worker. Jobs are still accepted, and wait.

    It is also `degraded` while the job store cannot be written, when new jobs are refused.
    """
    obstacle = service.runner.obstacle
    full = "" if service.store.is_writable else "The job store cannot be written. Free its disk."
    return Health(
        status="degraded" if obstacle or full else "ok",
        scheduler=obstacle != NO_SCHEDULER,
        workers=service.runner.workers,
        message=f"{obstacle} {full}".strip(),
        version=VERSION,
    )


@router.get("/metrics", response_class=PlainTextResponse, responses=refusals(401, 403))
def metrics(service: TheService) -> PlainTextResponse:
    """Prometheus metrics."""
    counts = service.store.counts()
    for status in get_args(JobStatus):
        service.metrics.jobs.labels(status).set(counts[status])
    service.metrics.workers.set(service.runner.workers)
    return PlainTextResponse(
        generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST
    )
