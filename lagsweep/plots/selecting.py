"""Which part of a cube a figure shows. The cube may have been through `where`, `sel` or `isel`."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lagsweep.plots.options import check_keywords, split_options
from lagsweep.plots.sheet import Sheet
from lagsweep.schemas.cube import VARIABLES, Regime, Variable, plain_name, stored_dims, stored_name
from lagsweep.schemas.display.axis_scale import is_logarithmic
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.outcomes import Outcome, distinct_outcomes
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.specs.fields import to_number
from lagsweep.schemas.systems.system import respell
from lagsweep.sweeps.cubes.store import check_format
from lagsweep.sweeps.cubes.warnings import warn_if_pending

_VARIABLES = {variable.name: variable for variable in VARIABLES}
_AS_PRINTED = 0.01  # of an end of an axis, which may have been typed with two or three digits


@contextmanager
def drawing(
    cube: xr.Dataset, ax: Axes | None, keywords: Mapping[str, Any]
) -> Iterator[tuple[xr.Dataset, Sheet]]:
    """From a figure's keywords, the part of the cube to show and the sheet to show it on."""
    options, at = split_options(keywords, free_parameters(cube))
    check_keywords(at, [*problem(cube).system.parameters, *map(str, cube.coords)])
    with Sheet(problem(cube).system.model.model_dump(), options, ax) as sheet:
        yield nearest(cube, at), sheet


def problem(cube: xr.Dataset) -> Problem:
    if "spec" not in cube.attrs:
        remedy = "Keep its `attrs`, or put them back with `assign_attrs(cube.attrs)`."
        raise SpecError(f"this dataset has lost the spec that a cube carries. {remedy}", "cube")
    check_format(cube.attrs, "cube")
    return _loaded(cube.attrs["spec"])


@lru_cache(maxsize=4)
def _loaded(spec: str) -> Problem:
    return load(json.loads(spec), files=False)


def lost_axes(cube: xr.Dataset) -> list[str]:
    """Those whose value was dropped from a selection, so that its cells cannot be redone."""
    return [name for name in problem(cube).axes if name not in cube.coords]


def shown_problem(cube: xr.Dataset) -> Problem:
    """With only the values of each axis that are left in a selection of the cube."""
    for name in lost_axes(cube):
        remedy = "Select without `drop=True`."
        raise SpecError(f"this selection has lost its value of `{name}`. {remedy}", "cube")
    whole = problem(cube)
    return whole.narrowed({name: np.atleast_1d(cube[name].values) for name in whole.axes})


def described(stored: str) -> Variable | None:
    return _VARIABLES.get(plain_name(stored))


def in_cube(cube: xr.Dataset, variable: str) -> str:
    """Its name there, which has an underscore more if an axis or a state took it first."""
    return next((str(n) for n in cube.data_vars if plain_name(str(n)) == variable), variable)


def grid(cube: xr.Dataset) -> list[str]:
    """The dimensions along which the cells lie."""
    system = problem(cube).system
    within_a_cell = {dim for variable in VARIABLES for dim in stored_dims(variable, system)}
    within_a_cell -= set() if system.spatial else {"x"}
    return [str(name) for name in cube["regime"].dims if name not in within_a_cell]


def _parameters(cube: xr.Dataset) -> list[str]:
    whole = problem(cube)
    swept = [*whole.points, *(name for name in whole.axes if name != whole.point_dim)]
    return [name for name in swept if name in cube.coords]


def free_parameters(cube: xr.Dataset) -> dict[str, str]:
    """Each swept parameter that is not fixed, with its dimension. Those of one value come last."""
    free = [name for name in _parameters(cube) if cube[name].ndim == 1]
    free.sort(key=lambda name: len(np.unique(cube[name].values)) == 1)
    return {name: str(cube[name].dims[0]) for name in free}


def fixed_values(cube: xr.Dataset) -> dict[str, float]:
    """The swept parameters that have been narrowed to one value."""
    return {name: float(cube[name]) for name in _parameters(cube) if cube[name].ndim == 0}


def whole_axis(cube: xr.Dataset, name: str) -> np.ndarray:
    """The values that a parameter had before any selection, in ascending order."""
    whole = problem(cube)
    return np.unique(whole.points[name] if name in whole.points else whole.axes[name])


def on_log_scale(cube: xr.Dataset, name: str) -> bool:
    """A part of a logarithmic axis stays logarithmic."""
    return is_logarithmic(whole_axis(cube, name))


def evenly(size: int, most: int) -> np.ndarray:
    """Up to `most` indices into an axis, with its first and its last."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def one_of(name: str, known: list[str], field: str, kind: str) -> str:
    return next(iter(respell({name: None}, known, field, kind)))


def states(cube: xr.Dataset) -> list[str]:
    """Those left in the selection, with the outputs."""
    if "state" not in cube.coords:
        remedy = "Keep it, and select without `drop=True`."
        raise SpecError(f"this selection has lost its `state`. {remedy}", "cube")
    return list(map(str, cube["state"].values))


def outcomes(cube: xr.Dataset) -> tuple[list[Outcome], np.ndarray, list[str]]:
    """As `distinct_outcomes`, with the states that the losses refer to: those of the selection."""
    regime = cube["regime"]
    if not np.isin(regime.fillna(Regime.PENDING), list(Regime)).all():
        raise SpecError("`regime` holds values that are no regime. Mask cells with NaN.", "cube")
    survivors = cube.data_vars.get(stored_name("survivors", list(map(str, cube.coords))))
    if survivors is None or "state" not in cube.coords:
        return *distinct_outcomes(regime.values, None), []
    if "state" not in survivors.dims:
        survivors = survivors.expand_dims("state")
    by_cell = survivors.broadcast_like(regime).transpose(*regime.dims, "state")
    return *distinct_outcomes(regime.values, by_cell.values), list(
        map(str, by_cell["state"].values)
    )


def state_name(cube: xr.Dataset, state: str | None) -> str:
    return one_of(state, states(cube), "state", "state") if state else states(cube)[0]


def needs(cube: xr.Dataset, variable: str, remedy: str) -> None:
    if variable not in cube:
        raise SpecError(f"this cube has no `{variable}`. {remedy}", "cube")


def nearest(cube: xr.Dataset, at: Mapping[str, float]) -> xr.Dataset:
    """Fixes parameters at their values nearest to those given, and sorts the axes that are left."""
    cube = _in_shape(cube)
    dims = free_parameters(cube) | {name: name for name in grid(cube)}
    wanted: dict[str, dict[str, float]] = {}
    for name, value in respell(at, dims, "at", "axis").items():
        try:
            wanted.setdefault(dims[name], {})[name] = to_number(value)
        except ValueError as error:
            raise SpecError(str(error), f"at.{name}") from None
        check_within(cube[name].values, wanted[dims[name]][name], name)
    for dim, values in wanted.items():
        cube = cube.isel({dim: _nearest_along(cube, dim, values)})
    warn_if_pending(cube)
    axes = [name for name, dim in free_parameters(cube).items() if name == dim]
    return cube.isel({name: np.unique(cube[name].values, return_index=True)[1] for name in axes})


def check_within(values: np.ndarray, wanted: float, name: str) -> None:
    low, high = values.min(), values.max()
    slack = _AS_PRINTED * max(abs(low if wanted < low else high), _AS_PRINTED * (high - low))
    if not low - slack <= wanted <= high + slack:
        cause = f"{wanted:g} is outside this axis, which runs from {low:g} to {high:g}"
        raise SpecError(f"{cause}. Give a value within it, or sweep further.", f"at.{name}")


def _nearest_along(cube: xr.Dataset, dim: str, wanted: Mapping[str, float]) -> Any:
    """An index, or among scattered points all that share the nearest values."""
    values = np.array([cube[name].values for name in wanted], float)
    ranges = np.ptp(values, axis=1, keepdims=True)
    gaps = (values - np.array([*wanted.values()])[:, None]) / np.where(ranges > 0, ranges, 1)
    best = int(np.linalg.norm(gaps, axis=0).argmin())
    alike = np.flatnonzero((values == values[:, [best]]).all(axis=0))
    return best if dim in wanted or len(alike) == 1 else alike


def _in_shape(cube: xr.Dataset) -> xr.Dataset:
    """Undoes what a selection does to the dimensions of the variables."""
    for name, size in cube.sizes.items():
        if not size:
            cause = f"this selection has no value of `{name}` left."
            raise SpecError(f"{cause} Select a wider range.", "cube")
    whole = problem(cube)
    only = {name: whole.axes[name][0] for name in lost_axes(cube) if len(whole.axes[name]) == 1}
    cube = cube.assign_coords(only)
    kinds = {str(name): kind for name in cube.data_vars if (kind := described(str(name)))}
    if "state" in cube.coords and "state" not in cube.dims:
        state = [cube["state"].item()]
        cube = cube.drop_vars("state")
        by_state = [name for name, kind in kinds.items() if "state" in kind.dims]
        cube = cube.assign({name: cube[name].expand_dims(state=state) for name in by_state})
    cells = grid(cube)
    for name, kind in kinds.items():
        # `where` spreads a variable over its condition's dimensions. A cell stays if any part does.
        spread = [
            dim for dim in cube[name].dims if dim not in (*cells, *stored_dims(kind, whole.system))
        ]
        if spread:
            cube = cube.assign({name: cube[name].max(spread)})
    return cube


def down_to(cube: xr.Dataset, kept: list[str]) -> xr.Dataset:
    """Drops dimensions of one value, and asks for a choice on any other that is not kept."""
    extra = [name for name in grid(cube) if name not in kept]
    for name in extra:
        if cube.sizes[name] > 1:
            example = f"{name}={cube[name].values[0]}"
            if cube[name].dtype.kind == "f":
                example = f"{name}={cube[name].values[0]:g}"
            raise SpecError(
                f"this figure needs one value of `{name}`. Choose one, as in {example}.", "at"
            )
    return cube.isel(dict.fromkeys(extra, 0))


def points_alone(cube: xr.Dataset) -> xr.Dataset:
    """Scattered cells at one value of each axis that they are crossed with."""
    dim = problem(cube).point_dim
    return down_to(cube, [dim]) if dim else cube


def with_gaps(cube: xr.Dataset, name: str) -> xr.Dataset:
    """Puts back, as masked, the values that were dropped from within an axis.

    Otherwise their neighbours would be drawn across the gap. Taking every nth value leaves none.
    """
    whole = whole_axis(cube, name)
    values = cube[name].values
    if len(values) < 2 or not np.isin(values, whole).all():
        return cube
    places = np.searchsorted(whole, values)
    filled = whole[places[0] : places[-1] + 1 : np.gcd.reduce(np.diff(places))]
    return cube if len(filled) == len(values) else cube.reindex({name: filled})


def unshown(cube: xr.Dataset, shown: list[str], symbol: Callable[[str], str]) -> list[str]:
    """The note of a figure of scattered cells, if other parameters vary among them too."""
    varying = [name for name in free_parameters(cube) if np.ptp(cube[name].values) > 0]
    dims = {cube[name].dims[0] for name in shown}
    others = [name for name in varying if name not in shown and cube[name].dims[0] in dims]
    return [f"Also varying: {', '.join(map(symbol, others))}"] if others else []
