"""The web page, and the routes that only it uses. These are no part of the public interface."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import FileResponse, Response

from lagsweep.service import views
from lagsweep.service.context import TheService
from lagsweep.service.routes.bodies import read_body
from lagsweep.service.routes.cubes import TheCube

STATIC = Path(__file__).parents[1] / "static"
router = APIRouter(include_in_schema=False)

_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"

Indices = Annotated[list[int], Query(default_factory=list)]


@router.get("/")
def page() -> FileResponse:
    return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": _POLICY})


@router.post("/v1/page/yaml")
async def as_yaml(request: Request, service: TheService) -> Response:
    limits = service.settings.limits
    body = await read_body(request, limits)
    return await service.reader.answer(request, views.as_yaml, body, limits)


@router.get("/v1/page/{id}/layout")
async def layout(request: Request, service: TheService, where: TheCube) -> Response:
    return await service.reader.answer(request, views.layout, where)


@router.get("/v1/page/{id}/map")
async def regime_map(
    request: Request, service: TheService, where: TheCube, at: Indices
) -> Response:
    return await service.reader.answer(request, views.regime_map, where, at)


@router.get("/v1/page/{id}/cell")
async def cell_values(
    request: Request, service: TheService, where: TheCube, at: Indices
) -> Response:
    return await service.reader.answer(request, views.cell_values, where, at)


@router.get("/v1/page/{id}/trajectory")
async def trajectory(
    request: Request,
    service: TheService,
    where: TheCube,
    at: Indices,
    t_end: Annotated[float | None, Query(gt=0, lt=1e300)] = None,
) -> Response:
    return await service.integrator.answer(request, views.trajectory, where, at, t_end)
