"""Takes from an older cube the cells that are the same problem as a new sweep's."""

import json
import math
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from lagsweep.schemas.cube import (
    Regime,
    cube_variables,
    is_decided,
    plain_name,
    stored_dims,
    trailing_sizes,
)
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.equivalence import canonical_outputs, model_differences, same_values
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.specs.spec import Solver
from lagsweep.schemas.version import labels_since_corrected
from lagsweep.sweeps.cubes.opening import open_cube

_BUDGETS = ("t_max", "max_steps")
# Cells are read as the box around them, unless it holds this many times as many.
_SPARSEST_BOX = 64
_CELL = "__cell"  # a name that no axis can have
_MOST_FIELDS_NAMED = 5

Values = dict[str, np.ndarray]


@lru_cache(maxsize=4)
def _problem(spec: str) -> Problem:
    return load(json.loads(spec), files=False)


class OldCube:
    """A cube, whole or narrowed, as a source of cells for `problem`. It is only ever read.

    Attributes:
        obstacle: Why no cell can be taken, as the end of a sentence; empty if some may be.
    """

    def __init__(self, cube: xr.Dataset, problem: Problem) -> None:
        self.problem = problem
        self.old = _problem(cube.attrs["spec"])
        self.cube = cube
        self.backends = [name for name in str(cube.attrs.get("backend", "")).split(", ") if name]
        self._stored = {plain_name(str(name)): name for name in cube.data_vars}
        self._variables = cube_variables(problem.system, problem.spec.measure)
        self.obstacle = self._other_problem() or self._less_exact() or self._lacking()

    @classmethod
    def open(cls, where: str, problem: Problem) -> "OldCube":
        """The caller closes its `cube`."""
        try:
            return cls(open_cube(where, whole=False), problem)
        except SpecError as error:
            raise SpecError(str(error), "reuse") from None

    def _other_problem(self) -> str:
        old = self.old
        new = self.problem
        fields = model_differences(old.system, new.system) + new.ensemble_differences(old)
        for name in sorted(old.fixed.keys() & new.fixed.keys()):
            if not same_values(old.fixed[name], new.fixed[name]):
                fields.append(f"`{name}`")
        fields += [f"`{name}`" for name in {*old.grid, *old.points} - set(new.system.parameters)]
        return f"it differs in {', '.join(fields[:_MOST_FIELDS_NAMED])}" if fields else ""

    def _less_exact(self) -> str:
        attributes = self.cube.attrs
        if "lagsweep_version" not in attributes:
            return "it does not say which release made it"
        releases = [attributes["lagsweep_version"], *attributes.get("releases", "").split(", ")]
        for release in filter(labels_since_corrected, releases):
            return f"it is from release {release}, whose labels have since been corrected"
        for key in ("rtol", "max_step"):
            old, new = (_limit(problem.solver, key) for problem in (self.old, self.problem))
            if old > new and not same_values(old, new):
                return f"its `solver.{key}` is looser"
        return ""

    def _lacking(self) -> str:
        cube = self.cube
        for variable in self._variables:
            if variable.name not in self._stored:
                return f"it has no `{variable.name}`"
        held = cube["state"].values.tolist() if "state" in cube.dims else []
        wanted, known = (canonical_outputs(problem.system) for problem in (self.problem, self.old))
        for state in self.problem.system.reported:
            if state not in held or wanted.get(state) != known.get(state):
                return f"it has no figures for `{state}`"
        for name, values in self.old.axes.items():
            intact = name in cube.coords and cube[name].dims in ((), (name,))
            if not (intact and np.isin(cube[name].values, values).all()):
                return f"its axis `{name}` has been dropped or changed"
        for variable in self._variables:
            names = zip(variable.dims, stored_dims(variable, self.old.system), strict=True)
            for dim, name in names:
                if (
                    dim != "state"
                    and cube.sizes.get(name) != trailing_sizes(self.problem.system)[dim]
                ):
                    return f"it has only part of its `{dim}`"
        return ""

    def take(self, flat: np.ndarray) -> tuple[np.ndarray, Values]:
        """Which of these row-major positions in the new grid it has, and those cells' values."""
        rows, positions = self._find(flat)
        if self.obstacle or not rows.size:
            return rows[:0], {}
        # `regime` is written last, so it is read first: the cube may still be filling.
        final = np.isin(self._read("regime", positions, len(rows)), self._final_regimes())
        rows = rows[final]
        if not rows.size:
            return rows, {}
        positions = {name: index[final] for name, index in positions.items()}
        return rows, {
            variable.name: self._read(variable.name, positions, len(rows)).astype(variable.dtype)
            for variable in self._variables
        }

    def _final_regimes(self) -> list[Regime]:
        """A decided cell stands whatever its budget was. Another, only if it would end alike."""
        old = self.old.solver
        new = self.problem.solver
        regimes = list(filter(is_decided, Regime))
        if old == new:
            regimes.append(Regime.UNDECIDED)
        same_steps = old.model_dump(exclude=set(_BUDGETS)) == new.model_dump(exclude=set(_BUDGETS))
        if same_steps and all(_limit(new, key) >= _limit(old, key) for key in _BUDGETS):
            regimes.append(Regime.FAILED)
        return regimes

    def _find(self, flat: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The rows of `flat` that the cube has, and where they lie along each of its dimensions."""
        if self.obstacle:
            return np.arange(0), {}
        old = self.old
        wanted = dict(zip(self.problem.system.parameters, self.problem.cells(flat), strict=True))
        ticks = {name: np.atleast_1d(self.cube[name].values) for name in old.axes}
        if not all(map(len, ticks.values())):
            return np.arange(0), {}
        positions = {name: _nearest(ticks[name], wanted[name]) for name in old.grid}
        if old.points:
            kept = ticks[old.point_dim].astype(int)
            columns = {name: values[kept] for name, values in old.points.items()}
            positions[old.point_dim] = _nearest_point(columns, wanted)
        # Those are guesses. Every parameter must agree, be it swept, tied or fixed in either.
        found = old.values_at({name: ticks[name][positions[name]] for name in old.axes})
        same = np.ones(len(flat), bool)
        for name in found.keys() & wanted.keys():
            same &= same_values(found[name], wanted[name])
        dims = [name for name in old.axes if name in self.cube.dims]
        return np.flatnonzero(same), {name: positions[name][same] for name in dims}

    def _read(self, name: str, positions: dict[str, np.ndarray], count: int) -> np.ndarray:
        """(cells, *further dimensions), with states in the new sweep's order."""
        array = self.cube[self._stored[name]].variable
        further = next(
            stored_dims(one, self.old.system) for one in self._variables if one.name == name
        )
        box = {dim: slice(index.min(), index.max() + 1) for dim, index in positions.items()}
        if math.prod(side.stop - side.start for side in box.values()) <= _SPARSEST_BOX * count:
            array = array.isel(box).compute()
            positions = {dim: index - box[dim].start for dim, index in positions.items()}
        cells = array.isel({dim: xr.Variable(_CELL, index) for dim, index in positions.items()})
        values = cells.compute().set_dims({_CELL: count, **cells.sizes}).transpose(_CELL, *further)
        if "state" in further:
            held = self.cube["state"].values.tolist()
            values = values.isel(state=list(map(held.index, self.problem.system.reported)))
        return values.values


def _limit(solver: Solver, key: str) -> float:
    return getattr(solver, key) or math.inf


def _nearest(ticks: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each value, the position of the nearest tick. Equal values get equal positions."""
    ordered, first = np.unique(ticks, return_index=True)
    above = np.searchsorted(ordered, values).clip(max=len(ordered) - 1)
    below = (above - 1).clip(min=0)
    with np.errstate(all="ignore"):
        nearer = np.abs(values - ordered[below]) < np.abs(values - ordered[above])
    return first[np.where(nearer, below, above)]


def _nearest_point(columns: Values, wanted: Values) -> np.ndarray:
    """For each cell, the point that is nearest to it in every parameter, or else the first."""

    def keys(table: Values) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([_nearest(columns[name], table[name]) for name in columns])

    points = keys(columns)
    distinct = np.flatnonzero(~points.duplicated())
    return distinct[points[distinct].get_indexer(keys(wanted)).clip(min=0)]
