"""Figures of one cell. Trajectories are integrated anew from the spec in the cube."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lagsweep.plots import selecting
from lagsweep.plots.scales import set_scales
from lagsweep.plots.sheet import Sheet
from lagsweep.plots.style import QUANTITY_COLOURS, line_colour, nth_line
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.sweeps.cells import (
    growing_modes,
    horizon,
    positions,
    span_to_the_attractor,
    trajectory,
    turn,
)

# A trajectory is drawn smoothly, within what a figure's file can hold.
_FEWEST_SAMPLES = 3000
_SAMPLES_PER_TURN = 200
_MOST_SAMPLES = 200_000
_NOISY_SAMPLES = 1001
_MOST_REPLICATES = 2048
_SPACE_TIME_ROWS = 400
_MOST_NAMED = 6  # states beside an axis


class Cell:
    def __init__(
        self,
        cube: xr.Dataset,
        sheet: Sheet,
        t_end: float | None = None,
        t_start: float | None = None,
    ) -> None:
        cube = selecting.down_to(cube, [])
        if cube["regime"].isnull():
            raise SpecError("this cell is masked. Choose another, or leave out `where`.", "at")
        self.cube = cube
        self.sheet = sheet
        self.words = sheet.words
        self.problem = selecting.shown_problem(cube)
        if t_end is not None and not 0 < t_end < np.inf:
            raise SpecError(f"{t_end} is not a time ahead. Give a positive number.", "t_end")
        self.t_start, self.t_end = self._span(t_start, t_end)
        if not -np.inf < self.t_start < self.t_end:
            cause = f"{self.t_start:g} is not before the end, at {self.t_end:g}"
            raise SpecError(f"{cause}. Give an earlier time.", "t_start")

    def _span(self, t_start: float | None, t_end: float | None) -> tuple[float, float]:
        if t_end:
            return t_start or 0.0, t_end
        start, end = span_to_the_attractor(self.cube, self.problem)
        if t_start is None:
            return start, end
        return t_start, max(end, t_start + horizon(self.cube, self.problem))

    def on_the_attractor(self, turns: int) -> None:
        """Moves on to so many turns after the present end."""
        length = min(turn(self.cube, self.problem), horizon(self.cube, self.problem))
        self.t_start, self.t_end = self.t_end, self.t_end + turns * length

    def axes(self, xlabel: str, ylabel: str, notes: Sequence[str] = (), log: bool = False) -> Axes:
        ax = self.sheet.axes()
        ax.set(xlabel=xlabel, ylabel=ylabel)
        set_scales(ax, log)
        self.sheet.title(ax, selecting.fixed_values(self.cube), notes)
        return ax

    def equilibrium(self, states: list[str]) -> tuple[np.ndarray, bool]:
        """The one that it reaches or surrounds, and whether that is unstable."""
        return self.cube["equilibrium"].sel(state=states).values, bool(self.cube["growth_rate"] > 0)

    def quarter_turn(self) -> float:
        if not self.problem.system.ordinary:
            return min(turn(self.cube, self.problem), self.t_end - self.t_start) / 4
        frequency = float(self.cube["frequency"])
        return np.pi / 2 / frequency if frequency > 0 else (self.t_end - self.t_start) / 50

    def earlier(self, state: str, lag: float) -> str:
        wait = f"{lag:.3g} {self.words.unit('t')}".strip()
        return f"{self.words.label(state)}, {wait} earlier"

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
        wanted = _SAMPLES_PER_TURN * (self.t_end - self.t_start) / turn(self.cube, self.problem)
        most = _MOST_SAMPLES // self.problem.system.mesh.points
        return np.linspace(self.t_start, self.t_end, int(max(min(wanted, most), _FEWEST_SAMPLES)))

    def means(self, states: list[str], times: np.ndarray) -> np.ndarray:
        """(states, times), averaged over space if the model has it. Angles are wrapped."""
        curves = self._curves(states, times)
        for state, curve in zip(states, curves, strict=True):
            if state in self.problem.system.angles:
                turns = np.round(curve / (2 * np.pi))
                curve -= 2 * np.pi * turns
                curve[1:][np.diff(turns) != 0] = np.nan  # so that no line crosses the figure
        return curves

    def _curves(self, states: list[str], times: np.ndarray) -> np.ndarray:
        return np.asarray(trajectory(self.problem, times).mean(axis=2)[list(map(self.row, states))])

    def positions(self) -> np.ndarray:
        selecting.needs(self.cube, "profile", "This figure is for spatial models.")
        return positions(self.problem)


class Simulated(Cell):
    """One cell of what `simulate` gave, which is drawn as it is."""

    def _span(self, t_start: float | None, t_end: float | None) -> tuple[float, float]:
        self.cube = self.cube.sortby("time")
        times = self.cube["time"].values
        for name, given in (("t_start", t_start), ("t_end", t_end)):
            if given is not None and not times[0] <= given <= times[-1]:
                cause = f"these samples run from {times[0]:g} to {times[-1]:g}"
                raise SpecError(f"{cause}. Give a time within that.", name)
        return times[0] if t_start is None else t_start, t_end or times[-1]

    def on_the_attractor(self, turns: int) -> None:
        self.t_start = (self.t_start + self.t_end) / 2

    def equilibrium(self, states: list[str]) -> tuple[np.ndarray, bool]:
        return np.full(len(states), np.nan), False

    def quarter_turn(self) -> float:
        (x,) = self.means(self.states(())[:1], self.times())
        turns = np.sum(np.diff(np.sign(x - np.nanmean(x))) > 0)
        return (self.t_end - self.t_start) / (4 * turns if turns > 1 else 50)

    def states(self, given: tuple[str, ...]) -> list[str]:
        held = [name for name in self.problem.system.reported if name in self.cube]
        if given:
            return [selecting.one_of(state, held, "state", "state") for state in given]
        return [state for state in held if state in self.problem.system.states] or held

    def times(self) -> np.ndarray:
        return np.asarray(self.cube["time"].sel(time=slice(self.t_start, self.t_end)).values)

    def _curves(self, states: list[str], times: np.ndarray) -> np.ndarray:
        known = self.cube["time"].values
        curves = (
            self.cube[s].transpose("time", ...).values.reshape(len(known), -1) for s in states
        )
        return np.array([np.interp(times, known, x.mean(axis=1), np.nan, np.nan) for x in curves])


class Replicates(Cell):
    """One cell with noise. Figures of a single path show its first."""

    def _span(self, t_start: float | None, t_end: float | None) -> tuple[float, float]:
        return t_start or 0.0, t_end or window_of(self.problem.ensemble)[1]

    def on_the_attractor(self, turns: int) -> None:
        burn_in, t_end = window_of(self.problem.ensemble)
        self.t_start = self.t_end * burn_in / t_end

    def equilibrium(self, states: list[str]) -> tuple[np.ndarray, bool]:
        return np.full(len(states), np.nan), False

    def quarter_turn(self) -> float:
        return (self.t_end - self.t_start) / 100

    def times(self) -> np.ndarray:
        return np.linspace(self.t_start, self.t_end, _NOISY_SAMPLES)

    def paths(self, states: list[str], times: np.ndarray) -> np.ndarray:
        """(states, times, replicates)."""
        replicates = min(self.problem.ensemble.replicates, _MOST_REPLICATES)
        step = self.cube.get(selecting.in_cube(self.cube, "step"))
        own = {"step": float(step)} if step is not None and step > 0 else {}
        problem = self.problem.with_ensemble(replicates=replicates, **own)
        return trajectory(problem, times)[list(map(self.row, states))]

    def _curves(self, states: list[str], times: np.ndarray) -> np.ndarray:
        return self.paths(states, times)[..., 0]


class SimulatedReplicates(Simulated, Replicates):
    def paths(self, states: list[str], times: np.ndarray) -> np.ndarray:
        at_times = self.cube.sel(time=times, method="nearest")
        each = (at_times[state].transpose("time", ...).values for state in states)
        return np.array([values.reshape(len(times), -1) for values in each])

    _curves = Replicates._curves


def draw_states(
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


def profile(cell: Cell) -> Axes:
    centres = cell.positions()
    if cell.cube.sizes.get("x") != len(centres):
        raise SpecError("a profile needs the whole mesh. Leave `x` as it is.", "cube")
    states = cell.states(())
    curves = cell.cube["profile"].sel(state=states).sortby("x").transpose("state", "x").values
    return draw_states(cell, states, "x", centres, curves, "last profile")


def space_time(cell: Cell, state: str) -> Axes:
    centres = cell.positions()
    times = np.linspace(cell.t_start, cell.t_end, _SPACE_TIME_ROWS)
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
