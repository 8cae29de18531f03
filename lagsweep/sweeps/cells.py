"""One cell of a cube, looked at closely."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lagsweep.kernels.judge.stability import mode_roots
from lagsweep.kernels.selection import choose_backend, start_engine
from lagsweep.schemas.problem import Problem
from lagsweep.sweeps.simulation import simulate_grid

_TURNS_SHOWN = 12


def one_cell(problem: Problem, values: Mapping[str, float]) -> Problem:
    """Its axes stay axes, so that it shares the sweep's compiled kernel."""
    return replace(problem, axes={name: np.array([values[name]], float) for name in problem.axes})


def positions(cell: Problem) -> np.ndarray:
    values = {name: float(axis[0]) for name, axis in cell.axes.items()}
    return replace(cell, fixed=cell.fixed | values, axes={}).positions()[0]


def horizon(t_end: float, period: float, frequency: float) -> float:
    """How much of a path is worth drawing: a dozen turns, or all that the judge needed."""
    turn = period if period > 0 else 2 * np.pi / frequency if frequency > 0 else np.inf
    shown = min(t_end, _TURNS_SHOWN * turn)
    return float(shown) if 0 < shown < np.inf else 1.0


def trajectory(cell: Problem, times: np.ndarray) -> np.ndarray:
    """(states, times, points)."""
    paths, _ = simulate_grid(cell, times, choose_backend("auto"))
    return paths.reshape(len(paths), len(times), -1)


@np.errstate(all="ignore")
def dispersion(cell: Problem, equilibrium: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """The rightmost root of each cosine mode, whole or not, about a uniform equilibrium."""
    engine, copies = start_engine(cell, choose_backend("auto")), np.zeros(len(modes), int)
    return mode_roots(
        engine, equilibrium[:, None][:, copies], cell.cells(np.arange(1))[:, copies], modes
    )
