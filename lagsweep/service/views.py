"""What the web page shows of a cube, as plain data. These run in a helper process."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from lagsweep.schemas.cube import REGIME_COLOURS, VARIABLES, Reason, Regime
from lagsweep.schemas.display.axis_scale import is_logarithmic
from lagsweep.schemas.display.spec_yaml import spec_yaml
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.legend import legend_of_cells
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.outcomes import distinct_outcomes
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.specs.documents import decode, parse_document
from lagsweep.sweeps import cells
from lagsweep.sweeps.cubes.store import Cube, problem_of
from lagsweep.sweeps.execution.processes import lower_priority

# About as many as the page has room to draw.
_MOST_PIXELS = 256
_MOST_DOTS = 5000
_MOST_SLIDER_STOPS = 1000
_SAMPLES = 1500
_SPATIAL_SAMPLES = 200
_MOST_STEPS = 3_000_000  # over the points of the mesh, so that a click stays a matter of seconds


class NotComputed(Exception):
    """The cell that was asked for is pending."""


def as_json(view: Callable[..., Any], *arguments: Any) -> bytes:
    """Encoded here, since that too is work for a large field."""
    lower_priority()
    return json.dumps(view(*arguments), allow_nan=False, separators=(",", ":")).encode()


def _plain(values: Any) -> Any:
    """JSON has no NaN."""
    values = np.asarray(values)
    plain = values.astype(object)
    plain[~np.isfinite(values)] = None
    return plain.tolist()


def _checked(indices: list[int], shape: tuple[int, ...]) -> tuple[int, ...]:
    inside = all(0 <= index < size for index, size in zip(indices, shape, strict=False))
    if len(indices) != len(shape) or not inside:
        raise SpecError(f"this is no position in a grid of {shape}. Give one index per axis.", "at")
    return tuple(indices)


def _picks(size: int, most: int) -> np.ndarray:
    """At most `most` indices, spread evenly over an axis."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def as_yaml(body: bytes, limits: Limits) -> dict[str, str]:
    """The form's spec, once it is checked, without the keys that are at their defaults."""
    problem = load(parse_document(decode(body), ".json", "spec"), limits, files=False)
    spec = problem.spec.model_copy(update={"remarks": problem.remarks})
    return {"yaml": spec_yaml(spec.model_dump(mode="json", exclude_defaults=True))}


def _drawn(problem: Problem) -> list[np.ndarray]:
    """The indices that the map shows of each of its axes: the points, or else the first two."""
    if problem.points:
        return [_picks(problem.shape[0], _MOST_DOTS)]
    return [_picks(size, _MOST_PIXELS) for size in problem.shape[:2]]


def layout(where: str) -> dict[str, Any]:
    """The axes and the points, thinned to what the page can draw, and the legend."""
    problem = problem_of(Cube.open(where).group.attrs, "cube")
    units = problem.system.model.units

    def shown(name: str, values: np.ndarray, picks: np.ndarray) -> dict[str, Any]:
        label = f"{name} ({units[name]})" if name in units else name
        return {"name": name, "label": label, "values": values[picks].tolist()}

    indices = _drawn(problem)
    indices += [_picks(size, _MOST_SLIDER_STOPS) for size in problem.shape[len(indices) :]]
    return {
        "axes": [
            shown(name, values, picks) | {"indices": picks.tolist(), "size": len(values)}
            for (name, values), picks in zip(problem.axes.items(), indices, strict=True)
        ],
        "points": [
            shown(name, values, indices[0]) | {"log": is_logarithmic(values)}
            for name, values in problem.points.items()
        ],
        "states": problem.system.reported,
        "description": problem.system.model.description,
        "regimes": {r.value: [r.name.lower(), colour] for r, colour in REGIME_COLOURS.items()},
    }


def regime_map(where: str, at: list[int]) -> dict[str, Any]:
    """The map's axes, thinned as in `layout`, at the given indices of the others."""
    cube = Cube.open(where)
    problem = problem_of(cube.group.attrs, "cube")
    drawn = _drawn(problem)
    selection = (*drawn, *_checked(at, cube.chunks.shape[len(drawn) :]))

    def read(name: str) -> np.ndarray:
        return np.ravel(cube.arrays[name].oindex[selection])

    marked = read("bistable")
    if "patterned" in cube.arrays:
        marked = marked | read("patterned")
    regime = read("regime")
    survivors = read("survivors").reshape(len(regime), -1) if "survivors" in cube.arrays else None
    system = problem.system
    outcomes = distinct_outcomes(regime, survivors)
    entries, places = legend_of_cells(*outcomes, system.reported, system.model.predators)
    return {
        "regime": _plain(regime),
        "marked": _plain(marked.astype(int)),
        "legend": [[entry.label, entry.colour] for entry in entries],
        "entry": _plain(places),
    }


def _cell(cube: Cube, at: list[int]) -> dict[str, Any]:
    index = _checked(at, cube.chunks.shape)
    return {v.name: cube.arrays[v.name][index] for v in VARIABLES if v.name in cube.arrays}


def cell_values(where: str, at: list[int]) -> dict[str, Any]:
    """A cell's variables, but for its peaks and its profile."""
    cell = _cell(Cube.open(where), at)
    values = {name: _plain(value) for name, value in cell.items() if np.ndim(value) < 2}
    return values | {
        "regime": Regime(values["regime"]).name.lower(),
        "reason": Reason(values["reason"]).name.lower(),
    }


def trajectory(where: str, at: list[int], t_end: float | None) -> dict[str, Any]:
    """A cell integrated afresh; with space, also its profile and its dispersion relation."""
    cube = Cube.open(where)
    problem = problem_of(cube.group.attrs, "cube")
    values = _cell(cube, at)
    if values["regime"] == Regime.PENDING:
        raise NotComputed("this cell is not computed yet. Wait for it, or resume the job.")
    position = {name: axis[i] for (name, axis), i in zip(problem.axes.items(), at, strict=True)}
    cell = cells.one_cell(problem, position, _MOST_STEPS // problem.system.mesh.points)
    t_end = t_end or cells.horizon(values, cell)
    times = np.linspace(0, t_end, _SPATIAL_SAMPLES if problem.system.spatial else _SAMPLES)
    states = cells.trajectory(cell, times)
    shown = {"times": times, "paths": states.mean(axis=2)}
    if problem.system.spatial:
        modes, rates = cells.growing_modes(cell, values["equilibrium"])
        shown |= {"x": cells.positions(cell), "profile": values["profile"], "field": states[0]}
        shown |= {"modes": modes, "rates": rates}
    return {name: _plain(array) for name, array in shown.items()}
