"""Figures of one cell. Paths are integrated anew from the spec in the cube."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lagsweep.plots import selecting
from lagsweep.plots.style import QUANTITY_COLOURS, axes_or_new, caption, line_colour, symbol
from lagsweep.schemas.errors import SpecError
from lagsweep.sweeps.cells import growing_modes, horizon, one_cell, positions, trajectory, turn

_FEWEST_SAMPLES, _SAMPLES_PER_TURN, _MOST_SAMPLES = 3000, 200, 200_000


class Cell:
    def __init__(self, cube: xr.Dataset, t_end: float | None = None) -> None:
        self.cube = cube = selecting.down_to(cube, [])
        self.values = selecting.fixed_values(cube)
        self.problem = one_cell(selecting.problem(cube), self.values)
        self.states = list(self.problem.system.states)
        if t_end is not None and not 0 < t_end < np.inf:
            raise SpecError(f"{t_end} is not a time ahead. Give a positive number.", "t_end")
        self.t_end = t_end or horizon(cube)

    def axes(self, ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
        ax = axes_or_new(ax)
        ax.set(xlabel=xlabel, ylabel=ylabel, title=caption(self.values))
        return ax

    def times(self) -> np.ndarray:
        wanted = _SAMPLES_PER_TURN * self.t_end / turn(self.cube)
        most = _MOST_SAMPLES // self.problem.system.points
        return np.linspace(0, self.t_end, int(max(min(wanted, most), _FEWEST_SAMPLES)))

    def positions(self) -> np.ndarray:
        selecting.needs(self.cube, "profile", "This figure is for spatial models.")
        return positions(self.problem)


def _draw_states(ax: Axes, states: list[str], abscissa: np.ndarray, curves: np.ndarray) -> Axes:
    for index, (state, curve) in enumerate(zip(states, curves, strict=True)):
        ax.plot(abscissa, curve, color=line_colour(index), lw=1.1, label=symbol(state))
    ax.margins(x=0)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.1 * (high - low))  # room for the legend
    ax.legend(loc="upper right", ncols=len(states), frameon=False, borderpad=0)
    return ax


def time_series(cell: Cell, states: list[str], ax: Axes | None) -> Axes:
    times = cell.times()
    ax = cell.axes(ax, "$t$", "mean over space" if cell.problem.system.spatial else "")
    paths = trajectory(cell.problem, times).mean(axis=2)
    return _draw_states(ax, states, times, paths[[cell.states.index(state) for state in states]])


def phase_portrait(cell: Cell, states: list[str], ax: Axes | None) -> Axes:
    """With one state, against its own value a little earlier."""
    times, picks = cell.times(), [cell.states.index(s) for s in states]
    path, rest = (
        trajectory(cell.problem, times).mean(axis=2)[picks],
        cell.cube["equilibrium"].values[picks],
    )
    labels = list(map(symbol, states))
    if len(states) == 1:
        frequency = float(cell.cube["frequency"])
        lag = np.pi / 2 / frequency if frequency > 0 else cell.t_end / 50
        path = np.vstack([path, trajectory(cell.problem, times - lag).mean(axis=2)[picks]])
        rest, labels = np.tile(rest, 2), [labels[0], f"{labels[0]}, {lag:.3g} earlier"]
    ax = cell.axes(ax, *labels)
    ax.plot(*path, color=line_colour(0), lw=0.8)
    ax.plot(*path[:, 0], "s", ms=4, color=line_colour(2), label="start")
    fill = line_colour(1) if cell.cube["growth_rate"] <= 0 else "white"
    ax.plot(*rest, "o", color=line_colour(1), mfc=fill, label="equilibrium")
    ax.legend(framealpha=1)  # unframed, its markers would pass for points of the portrait
    return ax


def profile(cell: Cell, ax: Axes | None) -> Axes:
    return _draw_states(
        cell.axes(ax, "$x$", "last profile"),
        cell.states,
        cell.positions(),
        cell.cube["profile"].values,
    )


def space_time(cell: Cell, state: str, ax: Axes | None) -> Axes:
    centres, times = cell.positions(), np.linspace(0, cell.t_end, 400)
    values, ax = (
        trajectory(cell.problem, times)[cell.states.index(state)],
        cell.axes(ax, "$x$", "$t$"),
    )
    mesh = ax.pcolormesh(centres, times, values, cmap=QUANTITY_COLOURS, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=symbol(state))
    return ax


def dispersion_relation(cell: Cell, ax: Axes | None) -> Axes:
    selecting.needs(cell.cube, "profile", "This figure is for spatial models.")
    modes, rates = growing_modes(cell.problem, cell.cube["equilibrium"].values)
    ax, whole = cell.axes(ax, "mode $n$", "growth rate"), modes % 1 == 0
    ax.axhline(0, color="0.6", lw=0.7)
    ax.plot(modes, rates, color=line_colour(0))
    ax.plot(modes[whole], rates[whole], "o", color=line_colour(1), label="modes that fit")
    ax.legend(framealpha=1)
    return ax
