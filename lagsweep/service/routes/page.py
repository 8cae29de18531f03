"""The web page, and the routes that only it uses. These are no part of the public interface."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import FileResponse

from lagsweep.schemas.cube import REGIME_COLOURS, VARIABLES, Reason, Regime
from lagsweep.schemas.errors import SpecError
from lagsweep.service.routes.cubes import TheCube
from lagsweep.sweeps import cells
from lagsweep.sweeps.store import Cube, problem_of

STATIC = Path(__file__).parents[1] / "static"
router = APIRouter(include_in_schema=False)

_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"
_MOST_PIXELS, _MOST_SLIDER_STOPS = 256, 1000
_SAMPLES, _SPATIAL_SAMPLES = 1500, 200
_MOST_STEPS = 3_000_000  # over the points of the mesh, so that a click stays a matter of seconds

Indices = Annotated[list[int], Query(default_factory=list)]


def _plain(values: Any) -> Any:
    """JSON has no NaN."""
    values = np.asarray(values)
    plain = values.astype(object)
    plain[~np.isfinite(values)] = None
    return plain.tolist()


def _checked(indices: list[int], shape: tuple[int, ...]) -> tuple[int, ...]:
    if len(indices) != len(shape) or not all(
        0 <= i < n for i, n in zip(indices, shape, strict=True)
    ):
        raise SpecError(f"this is no position in a grid of {shape}. Give one index per axis.", "at")
    return tuple(indices)


def _picks(size: int, most: int) -> np.ndarray:
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


@router.get("/")
def page() -> FileResponse:
    return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": _POLICY})


@router.get("/v1/page/{id}/layout")
def layout(where: TheCube) -> dict[str, Any]:
    problem = problem_of(Cube.open(where).group.attrs, "cube")
    axes = []
    for number, (name, values) in enumerate(problem.axes.items()):
        picks = _picks(len(values), _MOST_PIXELS if number < 2 else _MOST_SLIDER_STOPS)
        axes.append({"name": name, "indices": picks.tolist(), "values": values[picks].tolist()})
    return {
        "axes": axes,
        "states": problem.system.states,
        "description": problem.system.model.description,
        "regimes": {r.value: [r.name.lower(), colour] for r, colour in REGIME_COLOURS.items()},
    }


@router.get("/v1/page/{id}/map")
def regime_map(where: TheCube, at: Indices) -> dict[str, Any]:
    """The first two axes, thinned as in `layout`, at the given indices of the others."""
    cube = Cube.open(where)
    shape = cube.chunks.shape
    selection = (*(_picks(size, _MOST_PIXELS) for size in shape[:2]), *_checked(at, shape[2:]))
    regime, bistable, patterned = (
        np.reshape(cube.arrays[name].oindex[selection], -1) if name in cube.arrays else False
        for name in ("regime", "bistable", "patterned")
    )
    return {"regime": _plain(regime), "marked": _plain((bistable | patterned) * 1)}


def _cell(cube: Cube, at: list[int]) -> dict[str, Any]:
    index = _checked(at, cube.chunks.shape)
    return {v.name: cube.arrays[v.name][index] for v in VARIABLES if v.name in cube.arrays}


@router.get("/v1/page/{id}/cell")
def cell_values(where: TheCube, at: Indices) -> dict[str, Any]:
    values = {name: _plain(v) for name, v in _cell(Cube.open(where), at).items() if np.ndim(v) < 2}
    return values | {
        "regime": Regime(values["regime"]).name.lower(),
        "reason": Reason(values["reason"]).name.lower(),
    }


@router.get("/v1/page/{id}/trajectory")
def trajectory(
    where: TheCube, at: Indices, t_end: Annotated[float | None, Query(gt=0, lt=1e300)] = None
) -> dict[str, Any]:
    cube = Cube.open(where)
    problem, values = problem_of(cube.group.attrs, "cube"), _cell(cube, at)
    if values["regime"] == Regime.PENDING:
        raise HTTPException(404, "this cell is not computed yet. Wait for it, or resume the job.")
    position = {name: axis[i] for (name, axis), i in zip(problem.axes.items(), at, strict=True)}
    cell = cells.one_cell(problem, position, _MOST_STEPS // problem.system.points)
    t_end = t_end or cells.horizon(values)
    times = np.linspace(0, t_end, _SPATIAL_SAMPLES if problem.system.spatial else _SAMPLES)
    paths = cells.trajectory(cell, times)
    shown = {"times": times, "paths": paths.mean(axis=2)}
    if problem.system.spatial:
        modes, rates = cells.growing_modes(cell, values["equilibrium"])
        shown |= {"x": cells.positions(cell), "profile": values["profile"], "field": paths[0]}
        shown |= {"modes": modes, "rates": rates}
    return {name: _plain(array) for name, array in shown.items()}
