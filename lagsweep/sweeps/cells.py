"""One cell of a cube, looked at closely."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.kernels.stability.roots import mode_roots
from lagsweep.schemas.cube import is_decided
from lagsweep.schemas.problems.forcing import forcing_of
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.execution.simulation import simulate_ensembles, simulate_grid

_PERIODS_SHOWN = 12  # few enough to tell apart in a figure
_MOST_PERIODS_SHOWN = 50
_MOST_DOUBLINGS = 13  # of a dozen periods
_PROBES = 4000
_ARRIVED = 0.02  # of a state's range
_ROUGHLY_ARRIVED = 0.3  # a few turns of irregular motion show no more of it
_E_FOLDS_SHOWN = 40  # exp(-40) is below rounding, so nothing more happens
# A path that slides is labelled after steps that grow without limit, so its time says little.
_SHORTEST_SHOWN = 1e-15  # of that time
_WAITS = 8000  # each under half a percent longer than the last, which resolves a dozen swings
_SETTLED = 1e-3  # of a state's range: less would not show
_SAMPLES_PER_MODE = 32  # of the dispersion relation, for a smooth curve
_MOST_REPLICATES = 16_384  # of a survival curve, whose band is then as thin as its line
_FEWEST_MODES = 4
_MOST_MODES = 64
_MODE_MARGIN = 1.5  # times the last mode that grows, so that the curve is seen to fall


def one_cell(
    problem: Problem, values: Mapping[str, float], max_steps: int | None = None
) -> Problem:
    """Its axes stay axes, so that it shares the sweep's compiled kernel."""
    axes = {name: np.array([values[name]], float) for name in problem.axes}
    solver = problem.solver
    if max_steps:
        solver = solver.model_copy(update={"max_steps": max_steps})
    return replace(problem, axes=axes, spec=problem.spec.model_copy(update={"solver": solver}))


def positions(cell: Problem) -> np.ndarray:
    """The mesh of a spatial cell, whose length may be an axis: (points,)."""
    values = cell.values_at({name: float(axis[0]) for name, axis in cell.axes.items()})
    return replace(cell, fixed=values).positions()[0]


def _force(problem: Problem) -> tuple[float, float]:
    """The end and the period of the force on a problem's first cell."""
    force = forcing_of(problem.system, problem.cells(np.arange(1)))
    return float(force.end[0]), float(force.period[0])


def turn(cell: Mapping[Any, Any], problem: Problem) -> float:
    """The cell's period, or else its force's, or 2 pi over its frequency, or else infinity."""
    for period in (float(cell["period"]), _force(problem)[1]):
        if period > 0:
            return period
    frequency = float(cell["frequency"])
    return 2 * np.pi / frequency if frequency > 0 else np.inf


def horizon(cell: Mapping[Any, Any], problem: Problem) -> float:
    """How much of a trajectory is worth drawing: a dozen periods, or else until it has settled.

    They count from the end of a force. `problem` is that of this one cell.
    """
    shown = _PERIODS_SHOWN * turn(cell, problem)
    rate = abs(float(cell["growth_rate"]))
    if shown == np.inf and rate > 0:
        shown = _E_FOLDS_SHOWN / rate
    start, _ = _force(problem)
    waited = float(cell["t_end"]) - start
    if shown == np.inf and not problem.system.ordinary and 0 < waited < np.inf:
        shown = _eventful_time(problem, start, waited)
    shown = min(float(cell["t_end"]), start + shown)
    return shown if 0 < shown < np.inf else 1.0


def span_to_the_attractor(cell: Any, problem: Problem) -> tuple[float, float]:
    """From when to when to draw a cell of a cube, so that the figure ends with the cube's extremes.

    The way to a cycle is left out if its swings would run together.
    """
    shown = horizon(cell, problem)
    system = problem.system
    states = [s for s in system.states if s in cell["state"].values and s not in system.angles]
    if system.spatial or not (states and is_decided(int(cell["regime"]))):
        return 0.0, shown
    rows = list(map(system.states.index, states))
    wanted = np.array([cell[name].sel(state=states).values for name in ("minimum", "maximum")])
    moves = (wanted[0] < wanted[1]).any()
    slack = _ARRIVED if np.isfinite(float(cell["period"])) or not moves else _ROUGHLY_ARRIVED
    last = min(shown / 2, _PERIODS_SHOWN / 2 * turn(cell, problem))
    swing = np.ptp(trajectory(problem, np.linspace(0, shown, _PROBES))[rows, :, 0], axis=1)
    size = np.where(
        wanted[0] < wanted[1], wanted[1] - wanted[0], swing + np.abs(wanted[0]) * _SETTLED
    )
    end = shown
    for later in shown * 2.0 ** np.arange(_MOST_DOUBLINGS):
        x = trajectory(problem, np.linspace(later - last, later, _PROBES))[rows, :, 0]
        if not np.isfinite(x).all():
            break
        end = later
        if (np.abs([x.min(axis=1), x.max(axis=1)] - wanted) <= slack * size).all():
            break
    is_crowded = moves and end > _MOST_PERIODS_SHOWN * turn(cell, problem) + _force(problem)[0]
    return (end - 2 * last if is_crowded else 0.0), end


def force_period(cell: Problem) -> float:
    return _force(cell)[1]


def equilibria_of(cell: Problem) -> list[tuple[np.ndarray, bool]]:
    """Each isolated one, and whether it is unstable."""
    from lagsweep.sweeps.analyses.equilibria import find_equilibria, stays_forced  # imports SciPy
    from lagsweep.sweeps.continuation.spreading import Spreader

    cell = cell.without_noise()
    if stays_forced(cell):
        return []
    _, x, columns, _ = find_equilibria(Spreader(cell), [np.arange(1)])
    isolated = ~columns["continuum"]
    return list(zip(x[isolated], ~columns["stable"][isolated], strict=True))


@np.errstate(all="ignore")
def rates_at_rest(cell: Problem, x: np.ndarray) -> np.ndarray:
    """On the constant histories x, (states, points)."""
    parameters = np.repeat(cell.cells(np.arange(1)), x.shape[1], axis=1)
    return program_for(cell.system, cell.fixed).derivatives.residual(x, parameters)[0]


def _eventful_time(problem: Problem, start: float, longest: float) -> float:
    """Where no root says: the time after `start` of a dozen swings, or twice that to settle."""
    waits = longest * np.geomspace(_SHORTEST_SHOWN, 1, _WAITS)
    x = trajectory(problem, start + waits)[: len(problem.system.states), :, 0]
    angles = np.isin(problem.system.states, problem.system.angles)
    x[angles] = np.sin(x[angles])
    x = x[:, np.isfinite(x).all(axis=0)]
    if not x.size:
        return longest
    rises = np.diff(np.sign(x - x.mean(axis=1, keepdims=True))) > 0
    swung = np.flatnonzero(rises.cumsum(axis=1).max(axis=0) > _PERIODS_SHOWN)
    if swung.size:
        return float(waits[swung[0]])
    away = np.abs(x - x[:, -1:]) > _SETTLED * np.ptp(x, axis=1, keepdims=True)
    return 2 * float(waits[np.flatnonzero(away.any(axis=0))[-1]]) if away.any() else start


def trajectory(cell: Problem, times: np.ndarray) -> np.ndarray:
    """The cell's states and outputs at the given times: (states and outputs, times, points)."""
    values, _ = simulate_grid(cell, times, choose_backend("auto"))
    return values.reshape(len(values), len(times), -1)


@np.errstate(all="ignore")
def growing_modes(cell: Problem, equilibrium: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The dispersion relation at a uniform equilibrium, which is (states,).

    Returns mode numbers, whole or not, to a little past the last that grows, and the real part of
    the rightmost characteristic root at each.
    """
    integrator = start_integrator(cell, choose_backend("auto"))
    parameters = cell.cells(np.arange(1))

    def growth_rates(modes: np.ndarray) -> np.ndarray:
        x = np.repeat(equilibrium[:, None], len(modes), axis=1)
        p = np.repeat(parameters, len(modes), axis=1)
        return mode_roots(integrator, x, p, modes).real

    whole_modes = np.arange(min(cell.system.mesh.points, _MOST_MODES))
    last_growing = whole_modes[growth_rates(whole_modes) > 0].max(initial=0)
    last_shown = int(max(_FEWEST_MODES, _MODE_MARGIN * last_growing + 1))
    modes = np.arange(last_shown * _SAMPLES_PER_MODE + 1) / _SAMPLES_PER_MODE
    return modes, growth_rates(modes)


def equilibria_reached(problem: Problem) -> np.ndarray:
    """(*grid, states): a cube's `equilibrium`, for a grid that is small enough to label at once."""
    integrator = start_integrator(problem, choose_backend("auto"))
    values = label_cells(integrator, problem.cells(np.arange(problem.n_cells)))
    return values["equilibrium"].reshape(*problem.shape, -1)


def survival(cell: Problem, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the replicates not lost, and its standard error: (quantities, times) each."""
    cell = cell.with_ensemble(replicates=min(cell.ensemble.replicates, _MOST_REPLICATES))
    kept, _ = simulate_ensembles(cell, times, choose_backend("auto"), survival=True)
    kept = kept.reshape(len(kept), len(times), -1)
    return kept.mean(axis=-1), kept.std(axis=-1) / np.sqrt(kept.shape[-1])
