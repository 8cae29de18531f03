"""Reads a cube's claims, however it has been narrowed since it was written."""

import numpy as np
import xarray as xr

from lagsweep.schemas.cube import VARIABLES, plain_name
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.verification.claims import Claim

# Dimensions, under names that no axis can have.
_CELL = "__cell"
_ONLY_CELL = "__only"


def standard_form(cube: xr.Dataset, problem: Problem) -> xr.Dataset:
    """The cube with the grid's dimensions first, at least one of them, and `state` as one."""
    if "regime" not in cube:
        raise SpecError("this dataset has no `regime`. Use a cube from `run` or `open`.", "cube")
    along_state = {variable.name for variable in VARIABLES if "state" in variable.dims}
    per_state = [name for name in cube.data_vars if plain_name(str(name)) in along_state]
    needed = [*problem.axes, "state"] if per_state else list(problem.axes)
    for name in needed:
        if name not in cube.coords:
            raise SpecError(f"it has lost its `{name}`. Select without `drop=True`.", "cube")
    if per_state and "state" not in cube.dims:
        widened = cube[per_state].expand_dims("state")
        cube = cube.drop_vars([*per_state, "state"]).assign(widened.data_vars)
    if not cube["regime"].dims:
        cube = cube.expand_dims(_ONLY_CELL)
    return cube.transpose(*cube["regime"].dims, ...)


def read_claims(
    cube: xr.Dataset, problem: Problem, positions: list[int]
) -> tuple[dict[str, np.ndarray], list[Claim]]:
    """For these row-major positions: the values of each axis, (cells,), and each cell's claim."""
    regime = cube["regime"]
    indices = np.unravel_index(positions, regime.shape)
    picks = {dim: xr.Variable(_CELL, at) for dim, at in zip(regime.dims, indices, strict=True)}
    cells = cube.isel(picks)
    axes = {name: np.broadcast_to(cells[name].values, len(positions)) for name in problem.axes}

    states = list(problem.system.states)
    held = np.zeros(len(states), bool)
    cells = cells.load()
    if "state" in cells.dims:
        held = np.isin(states, cells["state"].values.tolist())
        cells = cells.reindex(state=states)
    variables = {
        plain_name(str(name)): variable.transpose(_CELL, "state", ..., missing_dims="ignore").values
        for name, variable in cells.data_vars.items()
        if _CELL in variable.dims
    }
    claims = [
        Claim({name: values[row] for name, values in variables.items()}, held)
        for row in range(len(positions))
    ]
    return axes, claims
