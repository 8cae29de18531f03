"""One cell of a cube, looked at closely."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.kernels.selection import choose_backend, start_integrator
from lagsweep.kernels.stability.roots import mode_roots
from lagsweep.schemas.problem import Problem
from lagsweep.sweeps.simulation import simulate_grid

_TURNS_SHOWN, _E_FOLDS_SHOWN = 12, 40
_STEPS_PER_MODE, _MOST_MODES = 32, 64


def one_cell(
    problem: Problem, values: Mapping[str, float], max_steps: int | None = None
) -> Problem:
    """Its axes stay axes, so that it shares the sweep's compiled kernel."""
    axes = {name: np.array([values[name]], float) for name in problem.axes}
    solver = problem.solver.model_copy(update={"max_steps": max_steps} if max_steps else {})
    return replace(problem, axes=axes, spec=problem.spec.model_copy(update={"solver": solver}))


def positions(cell: Problem) -> np.ndarray:
    values = {name: float(axis[0]) for name, axis in cell.axes.items()}
    return replace(cell, fixed=cell.fixed | values, axes={}).positions()[0]


def turn(cell: Mapping[Any, Any]) -> float:
    """The cell's period, or else its equilibrium's; infinite if it has neither."""
    period, frequency = float(cell["period"]), float(cell["frequency"])
    return period if period > 0 else 2 * np.pi / frequency if frequency > 0 else np.inf


def horizon(cell: Mapping[Any, Any]) -> float:
    """How much of a path is worth drawing: a dozen turns, or else until it has settled."""
    rate, shown = abs(float(cell["growth_rate"])), _TURNS_SHOWN * turn(cell)
    shown = min(
        float(cell["t_end"]), _E_FOLDS_SHOWN / rate if shown == np.inf and rate > 0 else shown
    )
    return shown if 0 < shown < np.inf else 1.0


def trajectory(cell: Problem, times: np.ndarray) -> np.ndarray:
    """(states, times, points)."""
    paths, _ = simulate_grid(cell, times, choose_backend("auto"))
    return paths.reshape(len(paths), len(times), -1)


@np.errstate(all="ignore")
def growing_modes(cell: Problem, equilibrium: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The growth rate against the mode, whole or not, to a little past the last that grows."""
    integrator, parameters = (
        start_integrator(cell, choose_backend("auto")),
        cell.cells(np.arange(1)),
    )

    def rates(modes: np.ndarray) -> np.ndarray:
        x, p = (np.repeat(a, len(modes), axis=1) for a in (equilibrium[:, None], parameters))
        return mode_roots(integrator, x, p, modes).real

    whole = np.arange(min(cell.system.points, _MOST_MODES))
    last = int(max(4, 1.5 * whole[rates(whole) > 0].max(initial=0) + 1))
    modes = np.arange(last * _STEPS_PER_MODE + 1) / _STEPS_PER_MODE
    return modes, rates(modes)
