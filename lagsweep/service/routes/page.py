"""The web page, and the routes that only it uses. These are no part of the public interface."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import FileResponse, Response

from lagsweep.service.context import TheService
from lagsweep.service.page import cell, form, maps
from lagsweep.service.routes.bodies import read_body
from lagsweep.service.routes.cubes import TheCube

STATIC = Path(__file__).parents[1] / "static"
PLOTLY = Path(str(files("plotly") / "package_data"))
router = APIRouter(include_in_schema=False)

# Plotly writes style sheets of its own, and draws a map as a picture.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'"
)

Indices = Annotated[list[int], Query(default_factory=list)]
Place = Annotated[int, Query(ge=0)]


@router.get("/")
def page() -> FileResponse:
    return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": _POLICY})


@router.post("/v1/page/yaml")
async def as_yaml(request: Request, service: TheService) -> Response:
    limits = service.settings.limits
    body = await read_body(request, limits)
    return await service.reader.answer(request, form.as_yaml, body, limits)


@router.post("/v1/page/typeset")
async def typeset(request: Request, service: TheService) -> Response:
    body = await read_body(request, service.settings.limits)
    return await service.reader.answer(request, form.typeset, body)


@router.get("/v1/page/{id}/layout")
async def layout(request: Request, service: TheService, where: TheCube) -> Response:
    return await service.reader.answer(request, maps.layout, where)


@router.get("/v1/page/{id}/map")
async def cells_figure(
    request: Request,
    service: TheService,
    where: TheCube,
    at: Indices,
    show: Place = 0,
    across: Place = 0,
    up: Place = 1,
) -> Response:
    return await service.reader.answer(request, maps.cells_figure, where, at, show, across, up)


@router.get("/v1/page/{id}/curves")
async def curves(request: Request, service: TheService, where: TheCube, at: Indices) -> Response:
    return await service.integrator.answer(request, maps.curves, where, at)


@router.get("/v1/page/{id}/correlations")
async def correlations(
    request: Request, service: TheService, where: TheCube, at: Indices, show: Place = 0
) -> Response:
    return await service.integrator.answer(request, maps.correlations, where, at, show)


@router.get("/v1/page/{id}/cell")
async def readout(
    request: Request, service: TheService, where: TheCube, at: Indices, show: Place = 0
) -> Response:
    return await service.reader.answer(request, cell.readout, where, at, show)


@router.get("/v1/page/{id}/trajectory")
async def trajectory(
    request: Request,
    service: TheService,
    where: TheCube,
    at: Indices,
    t_end: Annotated[float | None, Query(gt=0, lt=1e300)] = None,
) -> Response:
    return await service.integrator.answer(request, cell.trajectory, where, at, t_end)
