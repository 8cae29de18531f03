"""Where a report looks: a grid for a spec that has none, and one line and one cell of it."""

import numpy as np
import xarray as xr

from lagsweep.runs.bifurcations import Workforce
from lagsweep.schemas.cube import is_decided
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem

FACTOR = 10  # either way from a parameter's value
_TRIED = 9  # values of each parameter
_SIDE = 41  # of the map; an odd number keeps the parameters' own values on it
_COSTLY_SIDE = 13
_MOST_TRIED = 24  # parameters


def delay_parameters(problem: Problem) -> set[str]:
    system = problem.system
    lags = [lag for lag, _, _ in system.lags] + [node.args[1] for node in system.gamma_delays]
    return set().union(*(lag.names("parameter") for lag in lags))


def _over(problem: Problem, names: list[str], num: int) -> Problem:
    values = {name: problem.fixed[name] * np.geomspace(1 / FACTOR, FACTOR, num) for name in names}
    return load(problem.as_dict() | {"grid": {name: np.sort(v) for name, v in values.items()}})


def with_chosen_grid(problem: Problem, workforce: Workforce) -> Problem:
    """Over the two parameters along which most regimes appear. One is a delay, if any may be."""
    names = [name for name, value in problem.fixed.items() if value and _can_vary(problem, name)]
    names = [name for name in names if name not in problem.system.model.draws][:_MOST_TRIED]
    if not names:
        return problem
    factors = np.geomspace(1 / FACTOR, FACTOR, _TRIED)
    points = {
        name: problem.fixed[name] * np.concatenate([factors ** (name == one) for one in names])
        for name in names
    }
    quiet = problem.without_noise()
    cube = workforce.cube(
        load(quiet.as_dict() | {"points": points, "measure": [], "solver": _plain(problem)})
    )
    lines = cube["regime"].values.reshape(len(names), _TRIED)
    scores = [len(set(line[is_decided(line)])) + is_decided(line).mean() for line in lines]
    ranked = [names[place] for place in np.argsort(-np.array(scores), kind="stable")]
    delay = [name for name in ranked if name in delay_parameters(problem)][:1]
    chosen = [*(name for name in ranked if name not in delay)][: 2 - len(delay)] + delay
    return _over(
        problem, chosen, _COSTLY_SIDE if problem.system.spatial or problem.system.noisy else _SIDE
    )


def _plain(problem: Problem) -> dict:
    return problem.solver.model_dump(exclude={"exponents"})


def _can_vary(problem: Problem, name: str) -> bool:
    try:
        _over(problem, [name], _TRIED)
    except SpecError:
        return False
    return True


def reference_cell(problem: Problem) -> dict[str, float]:
    """On each axis, the value nearest to the model's own, or else the middle one."""
    own = problem.system.model.parameters | problem.spec.parameters
    cell = {}
    if problem.points:
        distance = np.zeros(len(problem.axes[problem.point_dim]))
        for name, values in problem.points.items():
            usual = own.get(name)
            usual = usual if isinstance(usual, float | int) else np.median(values)
            distance += ((values - usual) / (np.ptp(values) or 1)) ** 2
        cell[problem.point_dim] = float(distance.argmin())
    for name, values in problem.grid.items():
        usual = own.get(name)
        is_within = isinstance(usual, float | int) and values.min() <= usual <= values.max()
        middle = np.sort(values)[len(values) // 2]
        cell[name] = float(values[np.abs(values - usual).argmin()] if is_within else middle)
    return cell


def main_axis(problem: Problem, regimes: xr.DataArray, cell: dict[str, float]) -> str | None:
    """One along which the regime changes from that cell's; and of those a delay, or the longest."""

    def merit(name: str) -> tuple[bool, bool, int]:
        line = regimes.sel({other: value for other, value in cell.items() if other != name}).values
        return len(set(line)) > 1, name in delay_parameters(problem), len(line)

    free = [name for name, values in problem.grid.items() if len(values) > 1]
    return max(free, key=merit, default=None)
