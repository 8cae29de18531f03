"""Figures of one cell. Trajectories are integrated anew from the spec in the cube."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lagsweep.plots import selecting
from lagsweep.plots.scales import set_scales
from lagsweep.plots.sheet import Sheet
from lagsweep.plots.style import QUANTITY_COLOURS, line_colour, nth_line
from lagsweep.schemas.errors import SpecError
from lagsweep.sweeps.cells import growing_modes, horizon, positions, trajectory, turn

# A trajectory is drawn smoothly, within what a figure's file can hold.
_FEWEST_SAMPLES = 3000
_SAMPLES_PER_TURN = 200
_MOST_SAMPLES = 200_000
_SPACE_TIME_ROWS = 400
_MOST_NAMED = 6  # states beside an axis


class Cell:
    def __init__(self, cube: xr.Dataset, sheet: Sheet, t_end: float | None = None) -> None:
        cube = selecting.down_to(cube, [])
        if cube["regime"].isnull():
            raise SpecError("this cell is masked. Choose another, or leave out `where`.", "at")
        self.cube = cube
        self.sheet = sheet
        self.words = sheet.words
        self.problem = selecting.shown_problem(cube)
        if t_end is not None and not 0 < t_end < np.inf:
            raise SpecError(f"{t_end} is not a time ahead. Give a positive number.", "t_end")
        self.t_end = t_end or horizon(cube, self.problem)

    def axes(self, xlabel: str, ylabel: str) -> Axes:
        ax = self.sheet.axes()
        ax.set(xlabel=xlabel, ylabel=ylabel)
        set_scales(ax, False)
        self.sheet.title(ax, selecting.fixed_values(self.cube))
        return ax

    def states(self, given: tuple[str, ...]) -> list[str]:
        """By default those that are left in the selection, and of them outputs only if alone."""
        if given:
            return [selecting.state_name(self.cube, state) for state in given]
        left = selecting.states(self.cube)
        return [state for state in left if state in self.problem.system.states] or left

    def row(self, state: str) -> int:
        """In a trajectory."""
        return self.problem.system.reported.index(state)

    def times(self) -> np.ndarray:
        wanted = _SAMPLES_PER_TURN * self.t_end / turn(self.cube, self.problem)
        most = _MOST_SAMPLES // self.problem.system.mesh.points
        return np.linspace(0, self.t_end, int(max(min(wanted, most), _FEWEST_SAMPLES)))

    def means(self, states: list[str], times: np.ndarray) -> np.ndarray:
        """(states, times), averaged over space if the model has it. Angles are wrapped."""
        rows = [self.row(state) for state in states]
        curves = trajectory(self.problem, times).mean(axis=2)[rows]
        for state, curve in zip(states, curves, strict=True):
            if state in self.problem.system.angles:
                turns = np.round(curve / (2 * np.pi))
                curve -= 2 * np.pi * turns
                curve[1:][np.diff(turns) != 0] = np.nan  # so that no line crosses the figure
        return curves

    def positions(self) -> np.ndarray:
        selecting.needs(self.cube, "profile", "This figure is for spatial models.")
        return positions(self.problem)


def _draw_states(
    cell: Cell, states: list[str], across: str, abscissa: np.ndarray, curves: np.ndarray, kind: str
) -> Axes:
    """`kind` says what is drawn of each state, unless that is simply its value."""
    words = cell.words
    units = {words.unit(state) for state in states}
    shared_unit = words.unit(states[0]) if len(units) == 1 else ""
    if len(states) == 1:
        text = f"{words.symbol(states[0])}, {kind}" if kind else words.symbol(states[0])
        label = words.quantity(states[0], text, shared_unit)
    else:
        text = kind or ", ".join(map(words.symbol, states[:_MOST_NAMED]))
        text += ", …" if len(states) > _MOST_NAMED and not kind else ""
        label = words.quantity("state", text, shared_unit)
    ax = cell.axes(words.label(across), label)
    handles = []
    for index, (state, curve) in enumerate(zip(states, curves, strict=True)):
        entry = words.quantity(state, words.symbol(state), "" if shared_unit else words.unit(state))
        handles += ax.plot(abscissa, curve, lw=1.0, label=entry, **nth_line(index))
    ax.margins(x=0)
    if len(states) > 1 or cell.sheet.ax is not None:
        cell.sheet.legend([ax], handles, "top")
    return ax


def time_series(cell: Cell, states: list[str]) -> Axes:
    times = cell.times()
    kind = "mean over space" if cell.problem.system.spatial else ""
    return _draw_states(cell, states, "t", times, cell.means(states, times), kind)


def phase_portrait(cell: Cell, states: list[str]) -> Axes:
    """With one state, against its own value a little earlier."""
    times = cell.times()
    orbit = cell.means(states, times)
    equilibrium = cell.cube["equilibrium"].sel(state=states).values
    angles = np.isin(states, cell.problem.system.angles)
    equilibrium = equilibrium - angles * 2 * np.pi * np.round(equilibrium / (2 * np.pi))
    labels = list(map(cell.words.label, states))
    if len(states) == 1:
        frequency = float(cell.cube["frequency"])
        lag = np.pi / 2 / frequency if frequency > 0 else cell.t_end / 50  # a quarter of a turn
        if not cell.problem.system.ordinary:
            lag = min(turn(cell.cube, cell.problem), cell.t_end) / 4
        orbit = np.vstack([orbit, cell.means(states, times - lag)])
        equilibrium = np.tile(equilibrium, 2)
        wait = f"{lag:.3g} {cell.words.unit('t')}".strip()
        labels.append(f"{labels[0]}, {wait} earlier")
    ax = cell.axes(*labels)
    ax.plot(*orbit, color=line_colour(0), lw=0.6)
    handles = ax.plot(*orbit[:, 0], "s", ms=3.5, color="black", label="start")
    if np.isfinite(equilibrium).all():
        unstable = bool(cell.cube["growth_rate"] > 0)
        fill = "white" if unstable else line_colour(1)
        label = "unstable equilibrium" if unstable else "equilibrium"
        handles += ax.plot(*equilibrium, "o", ms=4.5, color=line_colour(1), mfc=fill, label=label)
    cell.sheet.legend([ax], handles)
    return ax


def profile(cell: Cell) -> Axes:
    centres = cell.positions()
    if cell.cube.sizes.get("x") != len(centres):
        raise SpecError("a profile needs the whole mesh. Leave `x` as it is.", "cube")
    states = cell.states(())
    curves = cell.cube["profile"].sel(state=states).sortby("x").transpose("state", "x").values
    return _draw_states(cell, states, "x", centres, curves, "last profile")


def space_time(cell: Cell, state: str) -> Axes:
    centres = cell.positions()
    times = np.linspace(0, cell.t_end, _SPACE_TIME_ROWS)
    values = trajectory(cell.problem, times)[cell.row(state)]
    ax = cell.axes(cell.words.label("x"), cell.words.label("t"))
    mesh = ax.pcolormesh(centres, times, values, cmap=QUANTITY_COLOURS, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=cell.words.label(state), pad=0.03)
    return ax


def dispersion_relation(cell: Cell) -> Axes:
    selecting.needs(cell.cube, "profile", "This figure is for spatial models.")
    states = list(cell.problem.system.states)
    if not set(states) <= set(selecting.states(cell.cube)):
        raise SpecError("the modes depend on every state. Leave `state` as it is.", "cube")
    modes, rates = growing_modes(cell.problem, cell.cube["equilibrium"].sel(state=states).values)
    whole = modes % 1 == 0
    words = cell.words
    ax = cell.axes(
        words.quantity("mode", "mode $n$"),
        words.quantity("growth_rate", "growth rate", words.rate_unit()),
    )
    ax.axhline(0, color="0.6", lw=0.7)
    ax.plot(modes, rates, color=line_colour(0))
    dots = ax.plot(modes[whole], rates[whole], "o", ms=3.5, color="black", label="modes that fit")
    cell.sheet.legend([ax], dots)
    return ax
