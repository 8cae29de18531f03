"""The FastAPI application: routes, guards, errors and the OpenAPI document."""

import sqlite3
from functools import cache
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from lagsweep.schemas.analyses import ANALYSES
from lagsweep.schemas.errors import SpecError, StoreError
from lagsweep.schemas.jobs import Refusal
from lagsweep.schemas.specs.spec import Spec
from lagsweep.schemas.version import VERSION
from lagsweep.service.context import Service
from lagsweep.service.guards import Guard, refuse
from lagsweep.service.routes import analyses, cubes, jobs, overview, page, sweeps
from lagsweep.sweeps.cubes.storage.base import Gone

PUBLIC_ROUTERS = (
    sweeps.router,
    jobs.router_at("/v1/sweeps", "sweeps", "sweep"),
    cubes.router,
    analyses.router,
    jobs.router_at("/v1/jobs", "jobs", None),
    overview.router,
)
_LIMIT_CODES = {"body_bytes": 413, "queued_jobs": 429}  # any other limit is a 422
_RETRY_SECONDS = 10  # what a client is told to wait when the queue is full


def create_app(service: Service) -> FastAPI:
    app = FastAPIOffline(title="lagsweep", version=VERSION, redoc_url=None, redirect_slashes=False)
    app.state.service = service
    app.add_middleware(Guard, people=service.people, metrics=service.metrics)
    for router in (*PUBLIC_ROUTERS, page.router):
        app.include_router(router)
    app.mount("/static/plotly", StaticFiles(directory=page.PLOTLY))
    app.mount("/static", StaticFiles(directory=page.STATIC))

    @app.exception_handler(SpecError)
    async def bad_spec(request: Request, error: SpecError) -> JSONResponse:
        refusal = Refusal.of(error)
        code = _LIMIT_CODES.get(refusal.limit or "", 422)
        headers = {"Retry-After": str(_RETRY_SECONDS)} if code == 429 else None
        return refuse(code, refusal, headers)

    @app.exception_handler(RequestValidationError)
    async def bad_argument(request: Request, error: RequestValidationError) -> JSONResponse:
        first = error.errors()[0]
        argument = str(first["loc"][-1])
        return refuse(422, Refusal.of(SpecError(f"{first['msg']}.", argument)))

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> JSONResponse:
        return refuse(error.status_code, error.detail, dict(error.headers or {}))

    @app.exception_handler(StoreError)
    async def unreadable(request: Request, error: StoreError) -> JSONResponse:
        return refuse(410 if isinstance(error, Gone) else 503, str(error))

    @app.exception_handler(sqlite3.OperationalError)
    async def unwritable(request: Request, error: sqlite3.OperationalError) -> JSONResponse:
        return refuse(507, f"the job store cannot be written ({error}). Free space on the service.")

    app.openapi = cache(lambda: _openapi(app))  # type: ignore[method-assign]
    return app


def _openapi(app: FastAPI) -> dict[str, Any]:
    """Submissions are read from the raw body, so their schemas are added by hand."""
    summary = "Parameter sweeps of delay differential equations."
    document = get_openapi(title=app.title, version=app.version, summary=summary, routes=app.routes)
    spec = Spec.model_json_schema(ref_template="#/components/schemas/{model}")
    components = document["components"]
    components["schemas"] |= spec.pop("$defs") | {"Spec": spec}
    components["schemas"] |= {kind.__name__: kind.model_json_schema() for kind in ANALYSES.values()}
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return document | {"security": [{"token": []}, {}]}
