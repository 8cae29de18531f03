"""What routes depend on."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request

from lagsweep.schemas.jobs import ACTIVE, JobInfo, Refusal
from lagsweep.service.helper import Helper
from lagsweep.service.janitor import Janitor
from lagsweep.service.job_store import JobStore
from lagsweep.service.metrics import Metrics
from lagsweep.service.people import People
from lagsweep.service.runner import Runner
from lagsweep.service.settings import Settings
from lagsweep.sweeps.cubes.storage import storage_at
from lagsweep.sweeps.cubes.storage.base import Storage

PATIENCE = 2.0  # seconds with a store that is away; after that, the client does the waiting


@dataclass(frozen=True)
class Service:
    settings: Settings
    store: JobStore
    runner: Runner
    metrics: Metrics
    janitor: Janitor
    people: People
    # Two, so that a map never waits for a trajectory.
    reader: Helper = field(default_factory=Helper)
    integrator: Helper = field(default_factory=Helper)

    def shown(self, job: JobInfo | None) -> JobInfo:
        """The job, with the reason if it has to wait, or the progress of its slow cells."""
        if job is None:
            expires = self.settings.keep_days or self.settings.keep_gb
            cause = ", or it has expired" if expires else ""
            raise HTTPException(404, f"there is no such job{cause}. List them at /v1/jobs.")
        if job.status not in ACTIVE:
            return job
        message = self.runner.obstacle or f"{job.message} {self.runner.note(job)}".strip()
        return job.model_copy(update={"message": message})

    def result_storage(self, job: JobInfo) -> Storage:
        return storage_at(self.settings.result_location(job.id), patience=PATIENCE)


async def _service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(_service)]


async def _job(id: str, service: TheService) -> JobInfo:
    return service.shown(service.store.get(id))


TheJob = Annotated[JobInfo, Depends(_job)]


async def _own_job(job: TheJob, request: Request) -> JobInfo:
    if not request.state.caller.may_change(job):
        who = f"{job.owner}, or the service's own token," if job.owner else "the service's token"
        raise HTTPException(403, f"only {who} may change this job. You can read or reuse it.")
    return job


OwnJob = Annotated[JobInfo, Depends(_own_job)]

_MEANINGS = {
    401: "The token is missing or wrong.",
    403: "The request came from another site, or would change another owner's job.",
    404: "There is no such job or key.",
    409: "The idempotency key was used for another spec, or the job is being read, or unfinished.",
    410: "The result, the chunk or its whole cube has been lost or deleted.",
    413: "The body is past the limit `body_bytes`.",
    422: "Bad input, or a spec past a limit.",
    429: "The owner's queue is past the limit `queued_jobs`.",
}


def refusals(*codes: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of a route's error responses."""
    return {code: {"model": Refusal, "description": _MEANINGS[code]} for code in codes}
