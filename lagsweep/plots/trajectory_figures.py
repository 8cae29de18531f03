"""The methods that draw trajectories, which cubes share with the results of `simulate`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lagsweep.plots import cells, ensembles, trajectories
from lagsweep.plots.selecting import drawing, free_parameters, problem
from lagsweep.schemas.cube import FORMAT_VERSION, Regime, replicate_dim
from lagsweep.schemas.errors import SpecError

_TURNS_OF_A_SECTION = 1000


class TrajectoryFigures:
    """What `.lagsweep` offers on the result of `simulate`, and on a cube.

    A cube's cell is integrated again, by default until it shows the attractor of its label.
    """

    def __init__(self, paths: xr.Dataset) -> None:
        paths = paths.assign_attrs(format_version=FORMAT_VERSION)
        # A stand-in for the labels, by whose dimensions cells are chosen.
        grid = next(iter(paths.data_vars.values()))
        system = problem(paths).system
        within = {"time", *(["x"] if system.spatial else []), replicate_dim(system)}
        grid = grid.isel({dim: 0 for dim in grid.dims if dim in within}, drop=True)
        self._cube = paths.assign(regime=xr.full_like(grid, Regime.UNDECIDED, int))

    def plot_series(
        self,
        *states: str,
        t_end: float | None = None,
        t_start: float | None = None,
        panels: bool | None = None,
        log: bool | None = None,
        ax: Axes | None = None,
        **at: Any,
    ) -> Any:
        """Draw a cell's states against time. With noise: three paths, the median, and a band.

        Args:
            *states: By default all of them.
            t_end: The last time; by default one chosen from the cell's results.
            t_start: The first time, to leave out the transient.
            panels: Whether each state has a panel of its own, as it does when cells are overlaid.
            log: Whether the states are on a log scale.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The cell, by the nearest value on each axis. A list of values overlays them.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes, or an array of them for panels.

        Raises:
            SpecError: If a state or an axis is unknown, or more than one cell is left.
        """
        own = {"t_start": t_start, "panels": panels, "log": log}
        with self._cells(ax, at, t_end, own) as chosen:
            return trajectories.time_series(chosen, states, bool(own["panels"]), bool(own["log"]))

    def plot_phase(
        self,
        *states: str,
        t_end: float | None = None,
        t_start: float | None = None,
        log: bool | None = None,
        nullclines: bool | None = None,
        ax: Axes | None = None,
        **at: Any,
    ) -> Axes:
        """Draw a cell's trajectory in the space of two or three states, with the equilibria.

        Args:
            *states: By default the first two. One is drawn against its own earlier value.
            t_end: The last time; by default one chosen from the cell's results.
            t_start: The first time, to leave out the transient.
            log: Whether both axes are on a log scale.
            nullclines: By default they are drawn for two states without delay. With a delay they
                are those of constant histories.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The cell, by the nearest value on each axis. A list of values overlays them.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes.

        Raises:
            SpecError: If a state or an axis is unknown, or more than one cell is left.
        """
        own: dict[str, Any] = {"t_start": t_start, "log": log, "nullclines": nullclines}
        with self._cells(ax, at, t_end, own) as chosen:
            return trajectories.phase_portrait(chosen, states, bool(own["log"]), own["nullclines"])

    def plot_section(
        self,
        *states: str,
        through: str | None = None,
        level: float | None = None,
        t_end: float | None = None,
        t_start: float | None = None,
        ax: Axes | None = None,
        **at: Any,
    ) -> Axes:
        """Draw a Poincaré section: once a forcing period, or where a state rises through a level.

        Args:
            *states: The two to draw. Where there are too few, earlier values stand in.
            through: The state that crosses; by default the first that is not drawn.
            level: By default that state's mean.
            t_end: The last time; by default a thousand turns after the attractor is reached.
            t_start: The first time.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The cell, by the nearest value on each axis.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes.

        Raises:
            SpecError: If a state or an axis is unknown, more than one cell is left, or the path
                does not cross the section.
        """
        with self._cells(ax, at, t_end, {"t_start": t_start}) as (cell, *others):
            if others:
                raise SpecError("a section shows one cell. Give one value of each axis.", "at")
            if t_end is None:
                cell.on_the_attractor(_TURNS_OF_A_SECTION)
                cell.t_start = cell.t_start if t_start is None else t_start
            return trajectories.poincare_section(cell, states, through, level)

    def plot_histogram(
        self,
        state: str | None = None,
        *,
        t_start: float | None = None,
        log: bool | None = None,
        ax: Axes | None = None,
        **at: Any,
    ) -> Axes:
        """Draw the law of a state in a cell with noise, over its replicates and over time.

        Args:
            state: By default the first.
            t_start: The first time; by default the end of the burn-in.
            log: Whether the state is on a log scale.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The cell, by the nearest value on each axis.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes.

        Raises:
            SpecError: If the model has no noise, the state or an axis is unknown, or more than one
                cell is left.
        """
        own = {"t_start": t_start, "log": log}
        with self._cells(ax, at, None, own) as chosen:
            cell = ensembles.with_noise(chosen)
            if own["t_start"] is None:
                cell.on_the_attractor(0)
            return ensembles.histogram(cell, state, bool(own["log"]))

    @contextmanager
    def _cells(
        self, ax: Axes | None, at: dict[str, Any], t_end: float | None, own: dict[str, Any]
    ) -> Iterator[list[cells.Cell]]:
        """A number for one of the figure's `own` options fixes an axis of that name, if any."""
        for name in own.keys() & free_parameters(self._cube).keys():
            if own[name] is not None and not isinstance(own[name], bool):
                at[name], own[name] = own[name], None
        overlaid = {
            name: np.atleast_1d(at.pop(name)).tolist()
            for name in list(at)
            if isinstance(at[name], list | tuple | np.ndarray) and name != "size"
        }
        with drawing(self._cube, ax, at) as (cube, sheet):
            yield trajectories.chosen_cells(cube, sheet, overlaid, t_end, own["t_start"])
