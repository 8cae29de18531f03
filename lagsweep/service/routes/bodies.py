"""Reading a submission, and queueing its job."""

import logging
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Header, HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from lagsweep.schemas.jobs import JobInfo
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.specs.documents import decode, parse_document
from lagsweep.service.context import Service
from lagsweep.service.job_store import KeyReused, Submission

IdempotencyKey = Annotated[str | None, Header(max_length=255)]
log = logging.getLogger("lagsweep.service")


def request_body(schema: str, examples: dict[str, Any]) -> dict[str, Any]:
    """For the OpenAPI document, since the body is read raw."""
    content = {"schema": {"$ref": f"#/components/schemas/{schema}"}, "examples": examples}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


async def read_body(request: Request, limits: Limits) -> bytes:
    """Refuses a body as soon as it is known to be too long, and names the limit."""
    remedy = "Give long axes as ranges."
    body = bytearray()
    limits.enforce("body_bytes", int(request.headers.get("content-length", 0)), "spec", remedy)
    async for piece in request.stream():
        body += piece
        limits.enforce("body_bytes", len(body), "spec", remedy)
    return bytes(body)


async def accept(
    request: Request,
    service: Service,
    key: str | None,
    check: Callable[[dict[str, Any]], Submission],
) -> JobInfo:
    """The body is JSON, or YAML or TOML with that content type."""
    limits = service.settings.limits
    body = await read_body(request, limits)
    content_type = request.headers.get("content-type", "")
    suffix = next((f".{name}" for name in ("json", "toml") if name in content_type), ".yaml")

    def queue() -> JobInfo:
        submission = check(parse_document(decode(body), suffix, "spec"))
        return service.store.add(submission, limits, key or None, request.state.caller.name)

    try:
        job = await run_in_threadpool(queue)
    except KeyReused:
        cause = "this Idempotency-Key came with another spec. Use a new key."
        raise HTTPException(409, cause) from None
    log.info("job %s: accepted", job.id)
    service.runner.notify()
    return service.shown(job)
