"""A problem whose histories are parameters, so that many of them make an ordinary sweep.

Each state starts from weight*(its own history) + offset. A row of starts holds every state's
weight, then every offset, and then the parameters that only the history uses.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from pydantic import TypeAdapter, ValidationError
from scipy.stats import qmc

from lagsweep.schemas.cube import plain_name
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.specs.fields import spec_error
from lagsweep.schemas.specs.spec import Interval, SampledRange
from lagsweep.schemas.systems.system import respell

Run = Callable[[Problem], xr.Dataset]
Values = dict[str, np.ndarray]  # the cube's variables, with the cell first

_NUDGE = 1e-3  # of a history: a shake
_OFF_AN_EDGE = 1e-6  # of a state's size


def checked_ranges(problem: Problem, over: Any) -> dict[str, Interval]:
    system = problem.system
    if not isinstance(over, Mapping) or not over:
        raise SpecError("give states their ranges, as in {x: [0, 3]}.", "over")
    try:
        given = TypeAdapter(dict[str, SampledRange]).validate_python(dict(over))
    except ValidationError as error:
        raise spec_error(error, "over") from None
    ranges = respell(given, [*system.states, *system.parameters], "over", "state")
    events = (tree for event in system.events for tree in event.trees())
    trees = [*system.equations.values(), *system.flux.values(), *events, *problem.ties.values()]
    in_model = set().union(*(tree.names("parameter") for tree in trees))
    for name, interval in ranges.items():
        field = f"over.{name}"
        if name in system.states:
            low, high = system.bounds(name)
            if not all(low <= end <= high for end in (interval.start, interval.stop)):
                raise SpecError(f"it leaves the bounds [{low:g}, {high:g}]. Narrow it.", field)
        elif name in in_model:
            raise SpecError(f"the equations use `{name}` too. Move it to `grid`.", field)
        elif name not in problem.fixed:
            raise SpecError(f"`{name}` is swept or tied already. Keep one of the two.", field)
    return ranges


class Histories:
    def __init__(self, problem: Problem, ranges: Mapping[str, Interval], run: Run) -> None:
        self.problem = problem
        self.ranges = ranges
        self._run = run
        system = problem.system
        self.states = system.states
        self.shaping = [name for name in ranges if name not in self.states]
        stem = "start"
        taken = (*system.parameters, *system.reported, *system.model.definitions)
        while any(name.lower().startswith(stem) for name in taken):
            stem = f"z{stem}"
        numbers = range(len(self.states))
        self._weights = [f"{stem}weight{index}" for index in numbers]
        self._offsets = [f"{stem}offset{index}" for index in numbers]
        self._stem = stem

    def sobol(self, n: int, seed: int) -> np.ndarray:
        """(n, starts)."""
        shares = qmc.Sobol(len(self.ranges), seed=seed).random_base2((n - 1).bit_length())[:n]
        drawn = {}
        for (name, ends), share in zip(self.ranges.items(), shares.T, strict=True):
            linear = ends.start + (ends.stop - ends.start) * share
            drawn[name] = (
                ends.start * (ends.stop / ends.start) ** share if ends.scale == "log" else linear
            )
        weights = [np.full(n, state not in drawn, float) for state in self.states]
        offsets = [drawn.get(state, np.zeros(n)) for state in self.states]
        return np.column_stack([*weights, *offsets, *(drawn[name] for name in self.shaping)])

    def constant(self, x: np.ndarray) -> np.ndarray:
        """From (starts, states)."""
        shaping = [np.full(len(x), self.ranges[name].start) for name in self.shaping]
        return np.column_stack([np.zeros_like(x), x, *shaping])

    def shaken(self, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Moved a little, off every edge and symmetry. `sizes` is (starts, states)."""
        n = len(self.states)
        low, high = np.transpose([self.problem.system.bounds(state) for state in self.states])
        uneven = 1 + np.cos(1.0 + np.arange(n)) / 2
        middle = np.clip(0, low, high)
        is_enclosed = np.isfinite(low) & np.isfinite(high)
        middle[is_enclosed] = (low[is_enclosed] + high[is_enclosed]) / 2
        shaken = starts.copy()
        shaken[:, : 2 * n] *= np.tile(1 - _NUDGE * uneven, 2)
        inwards = np.where(np.isfinite(high), -1, 1) * ~is_enclosed
        shaken[:, n : 2 * n] += uneven * (_NUDGE * middle + _OFF_AN_EDGE * sizes * inwards)
        return shaken

    def described(self, starts: np.ndarray) -> Values:
        """Each state's constant history, or NaN where the spec's is used; and what shapes that."""
        weights, offsets, shaping = np.split(starts.T, [len(self.states), 2 * len(self.states)])
        constants = np.where(weights == 0, offsets, np.nan)
        columns = {f"history_{state}": x for state, x in zip(self.states, constants, strict=True)}
        is_used = (weights != 0).any(axis=0)
        return columns | dict(zip(self.shaping, np.where(is_used, shaping, np.nan), strict=True))

    def in_every_cell(self, starts: np.ndarray) -> Values:
        """Cell after cell, each from every start."""
        problem = self.problem
        n_points = len(problem.axes[problem.point_dim]) if problem.points else 1
        points = {name: np.repeat(values, len(starts)) for name, values in problem.points.items()}
        found = self._sweep(np.tile(starts, (n_points, 1)), points, problem.grid, {})
        order = np.arange(problem.n_cells * len(starts)).reshape(n_points, len(starts), -1)
        return {name: values[order.swapaxes(1, 2).ravel()] for name, values in found.items()}

    def in_cells(
        self, cells: np.ndarray, starts: np.ndarray, outputs: tuple[str, ...] = ()
    ) -> Values:
        """Each from its own start. `outputs` are expressions, whose figures follow the states'."""
        problem = self.problem
        values = dict(zip(problem.system.parameters, problem.cells(cells), strict=True))
        points = {name: values[name] for name in (*problem.points, *problem.grid)}
        named = {f"{self._stem}output{index}": text for index, text in enumerate(outputs)}
        return self._sweep(starts, points, {}, named)

    def _sweep(
        self, starts: np.ndarray, points: Values, grid: Values, outputs: dict[str, str]
    ) -> Values:
        spec = self.problem.as_dict()
        model = spec["model"] | {"outputs": outputs}
        for key in ("history", "initial"):
            own = spec["model"].get(key, {})
            model[key] = {
                state: f"{weight}*({own.get(state, 0)}) + {offset}"
                for state, weight, offset in zip(
                    self.states, self._weights, self._offsets, strict=True
                )
                if state in own or key == "history"
            }
        for key in ("symbols", "units"):  # some may be of outputs
            model.pop(key, None)
        points = points | dict(
            zip([*self._weights, *self._offsets, *self.shaping], starts.T, strict=True)
        )
        solver = {key: value for key, value in spec["solver"].items() if key != "exponents"}
        own = {"model": model, "parameters": spec.get("parameters", {}), "solver": solver}
        cube = self._run(load(own | {"points": points, "grid": grid}, files=False))
        n_axes = cube["regime"].ndim
        return {
            plain_name(str(name)): array.values.reshape(-1, *array.shape[n_axes:])
            for name, array in cube.data_vars.items()
        }
