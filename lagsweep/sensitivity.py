"""Partial rank correlations between a cube's sampled parameters and one of its results."""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from lagsweep.schemas.cube import Regime, is_decided, plain_name, stored_name
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.specs.fields import to_number
from lagsweep.schemas.systems.system import respell
from lagsweep.sweeps.cubes.store import problem_of

COLUMNS = ("prcc", "low", "high", "p_value", "n")
_DECIDED = {regime.name.lower(): regime for regime in Regime if is_decided(regime)}
# Of the ranks' own spread: a residual below this is the rounding of an exact fit.
_EXPLAINED = 1e-9
_MOST_LINES = 100_000  # combinations of the grid's values, each with its own regressions


def sensitivity_table(
    cube: xr.Dataset, variable: str, state: str | None, confidence: float
) -> pd.DataFrame:
    """A row per parameter of `point`, for each combination of the axes that are left."""
    problem = problem_of(cube.attrs, "cube")
    dim = problem.point_dim
    if not problem.points or dim not in cube["regime"].dims:
        remedy = "Sweep with `samples` or `points`, and keep the dimension `point`."
        raise SpecError(f"it has no scattered cells to correlate. {remedy}", "cube")
    level = _checked_confidence(confidence)
    inputs = _inputs(cube, problem)
    variable, state, response = _response(cube, variable, state)
    response = response.where(cube["regime"].isin(list(_DECIDED.values())))
    axes = [str(name) for name in cube["regime"].dims if name != dim]
    lines = response.transpose(*axes, dim).values.reshape(-1, cube.sizes[dim])
    if len(lines) > _MOST_LINES:
        raise SpecError(f"its axes have {len(lines):,} combinations. Fix some of them.", "cube")
    table = np.column_stack(list(inputs.values()))
    rows = np.concatenate([_correlations(table, line, level) for line in lines])
    if not axes and rows[0, -1] < _fewest_cells(len(inputs)):
        raise SpecError(
            f"only {rows[0, -1]:.0f} decided cells have a value, and {len(inputs)} parameters "
            f"need {_fewest_cells(len(inputs))}. Sample more points, or choose another variable.",
            "variable",
        )
    names = [*axes, stored_name("parameter", axes)]
    labels = product(*(cube[name].values.tolist() for name in axes), inputs)
    index = pd.MultiIndex.from_tuples(list(labels), names=names)
    frame = pd.DataFrame(rows, index if axes else index.get_level_values(0), list(COLUMNS))
    frame = frame.astype({"n": int})
    frame.attrs = {"variable": variable, "state": state, "confidence": level}
    return frame


def _checked_confidence(confidence: float) -> float:
    try:
        level = to_number(confidence)
    except ValueError as error:
        raise SpecError(str(error), "confidence") from None
    if not 0 < level < 1:
        raise SpecError(f"{quoted(confidence)} is not a share. Write it as 0.95.", "confidence")
    return level


def _inputs(cube: xr.Dataset, problem: Problem) -> dict[str, np.ndarray]:
    """The parameters that vary among the points."""
    for name in problem.points:
        if name not in cube.coords:
            raise SpecError(f"it has lost its `{name}`. Keep the coordinates.", "cube")
    varying = [name for name in problem.points if len(np.unique(cube[name].values)) > 1]
    if not varying:
        raise SpecError("no parameter varies among its points. Keep more of them.", "cube")
    return {name: cube[name].values for name in varying}


def _response(
    cube: xr.Dataset, variable: str, state: str | None
) -> tuple[str, str | None, xr.DataArray]:
    """The variable and the state as the cube spells them, and a number for each cell."""
    allowed = {*cube["regime"].dims, "state"}
    arrays = {str(name): array for name, array in cube.items() if set(array.dims) <= allowed}
    arrays |= {name: cube["regime"] == code for name, code in _DECIDED.items()}
    if variable not in arrays and "state" in cube.coords and variable in cube["state"].values:
        remedy = f"Give a variable such as `mean`, and {quoted(variable)} as the state."
        raise SpecError(f"{quoted(variable)} is a state or an output. {remedy}", "variable")
    (variable,) = respell({str(variable): None}, arrays, "variable", "variable")
    array = arrays[variable]
    if "flag_meanings" in cube.data_vars.get(variable, xr.DataArray()).attrs:
        remedy = "Name a number, or a regime such as `oscillatory`."
        raise SpecError(
            f"the codes of `{plain_name(variable)}` have no order. {remedy}", "variable"
        )
    if "state" in cube.coords:
        states = list(map(str, np.atleast_1d(cube["state"].values)))
        (state,) = respell({str(state or states[0]): None}, states, "state", "state")
    if "state" in array.dims:
        return variable, state, array.sel(state=state).astype(float)
    return variable, None if "state" in cube.dims else state, array.astype(float)


def _fewest_cells(n_parameters: int) -> int:
    """So that Fisher's z has a degree of freedom left."""
    return n_parameters + 3


def _correlations(inputs: np.ndarray, response: np.ndarray, level: float) -> np.ndarray:
    """(parameters, COLUMNS), from (points, parameters) and (points,), whose NaNs are left out.

    With k other parameters, atanh(r) is about normal. Its variance is taken as
    (1 + r^2/2)/(n - 3 - k), which is Bonett and Wright's for ranks. The test of r = 0 is
    Student's, with n - 2 - k degrees of freedom.
    """
    from scipy import special  # slow to import

    kept = ~np.isnan(response)
    n = int(kept.sum())
    n_parameters = inputs.shape[1]
    if n < _fewest_cells(n_parameters):
        return np.tile([np.nan] * (len(COLUMNS) - 1) + [n], (n_parameters, 1))
    ranks = pd.DataFrame(np.column_stack([inputs[kept], response[kept]])).rank().to_numpy()
    # R of the QR factors keeps all inner products, in a few rows.
    reduced = np.asarray(np.linalg.qr(ranks - ranks.mean(axis=0), mode="r"))
    r = np.array([_partial(reduced, column) for column in range(n_parameters)])
    freedom = n - 1 - n_parameters
    half_width = special.ndtri((1 + level) / 2) * np.sqrt((1 + r**2 / 2) / (freedom - 1))
    with np.errstate(divide="ignore"):
        z = np.arctanh(r)
        p_value = 2 * special.stdtr(freedom, -np.abs(r) * np.sqrt(freedom / (1 - r**2)))
    ends = np.tanh([z - half_width, z + half_width])
    return np.column_stack([r, *ends, p_value, np.full(n_parameters, n)])


def _partial(centred: np.ndarray, column: int) -> float:
    """Between one column and the last, once the others are regressed out of both.

    NaN if nothing is left of either: it is constant, or the others determine it.
    """
    pair = centred[:, [column, -1]]
    others = np.delete(centred, [column, -1], axis=1)
    residuals = pair - others @ np.linalg.lstsq(others, pair, rcond=_EXPLAINED)[0]
    sizes = np.linalg.norm(residuals, axis=0)
    if (sizes <= _EXPLAINED * np.linalg.norm(pair, axis=0)).any():
        return np.nan
    return float(np.clip(residuals[:, 0] @ residuals[:, 1] / sizes.prod(), -1, 1))
