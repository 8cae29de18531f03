"""`cube.lagsweep`: selections, summaries, exports and figures.

Figures take `axis=value` to fix an axis at its nearest value, and return Matplotlib axes: one, or
an array for a figure in panels. `cube.sel(...)` beforehand does the same, for any name.
"""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from lagsweep import export
from lagsweep.plots import cells, diagrams, maps
from lagsweep.plots.selecting import grid, nearest, one_of, state_name
from lagsweep.schemas.cube import VARIABLES, Regime, plain_name
from lagsweep.schemas.errors import SpecError


def _mappable(cube: xr.Dataset, name: str) -> str:
    """The cube's own name for a variable that has one number per cell, or per cell and state."""
    held = {plain_name(str(stored)) for stored in cube.data_vars}
    for variable in VARIABLES:
        if variable.name == name and name not in held:
            raise SpecError(f"this cube has no `{name}`. {variable.remedy}", "variable")
    allowed = {*grid(cube), "state"}
    names = [str(stored) for stored, array in cube.data_vars.items() if set(array.dims) <= allowed]
    return one_of(name, names, "variable", "variable")


class Accessor:
    def __init__(self, cube: xr.Dataset) -> None:
        if "regime" not in cube:
            raise SpecError(
                "this dataset has no `regime`. Use a cube from `run` or `open`.", "cube"
            )
        self._cube = cube

    def where(self, *regimes: str) -> xr.Dataset:
        """The cube with every cell in another regime masked as NaN."""
        known = [regime.name.lower() for regime in Regime]
        names = [
            one_of(name.lower().replace("-", "_"), known, "regime", "regime") for name in regimes
        ]
        return self._cube.where(self._cube["regime"].isin([Regime[name.upper()] for name in names]))

    def summary(self) -> pd.DataFrame:
        """For each regime: its cells, their share, and how many are bistable and converged."""
        regimes = self._cube["regime"].values
        flags = {name: self._cube[name].values == 1 for name in ("bistable", "converged")}
        rows = {}
        for regime in Regime:
            inside = regimes == regime
            if regime != Regime.PENDING or inside.any():
                rows[regime.name.lower()] = {"cells": inside.sum(), "share": inside.mean()}
                rows[regime.name.lower()] |= {n: np.sum(inside & flag) for n, flag in flags.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("regime")

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """A row per cell, with flags spelt out. Peaks and profiles are left out."""
        export.cell_table(self._cube).to_csv(path, index=False)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """The whole cube as one NetCDF-4 file."""
        export.write_netcdf(self._cube, path)

    def plot_regimes(
        self,
        *,
        across: str | None = None,
        up: str | None = None,
        boundaries: bool = True,
        ax: Axes | None = None,
        **at: float,
    ) -> Any:
        """The regime map, with bistable cells hatched and the local boundaries as curves."""
        return maps.regime_map(maps.Panels(nearest(self._cube, at), across, up, ax), boundaries)

    def plot_map(
        self,
        variable: str,
        state: str | None = None,
        *,
        across: str | None = None,
        up: str | None = None,
        ax: Axes | None = None,
        **at: float,
    ) -> Any:
        """Any variable that has one number per cell, or per cell and state."""
        cube = nearest(self._cube, at)
        variable = _mappable(cube, variable)
        state = state_name(cube, state)
        return maps.quantity_map(maps.Panels(cube, across, up, ax), variable, state)

    def plot_amplitude(self, state: str | None = None, **options: Any) -> Any:
        return self.plot_map("amplitude", state, **options)

    def plot_period(self, **options: Any) -> Any:
        return self.plot_map("period", **options)

    def plot_bifurcation(
        self, state: str | None = None, *, ax: Axes | None = None, **at: float
    ) -> Axes:
        """The equilibrium and the extremes, against the one axis that is left."""
        return diagrams.bifurcation_diagram(
            nearest(self._cube, at), state_name(self._cube, state), ax
        )

    def plot_orbits(self, state: str | None = None, *, ax: Axes | None = None, **at: float) -> Axes:
        """Successive maxima against the one axis that is left; needs `measure: [peaks]`."""
        return diagrams.orbit_diagram(nearest(self._cube, at), state_name(self._cube, state), ax)

    def plot_series(
        self, *states: str, t_end: float | None = None, ax: Axes | None = None, **at: float
    ) -> Axes:
        """One cell's states against time; by default all of them."""
        cell = cells.Cell(nearest(self._cube, at), t_end)
        return cells.time_series(
            cell, [state_name(self._cube, s) for s in states] or cell.states, ax
        )

    def plot_phase(
        self, *states: str, t_end: float | None = None, ax: Axes | None = None, **at: float
    ) -> Axes:
        """One cell's path in the plane of two states; by default the first two."""
        cell = cells.Cell(nearest(self._cube, at), t_end)
        chosen = [state_name(self._cube, state) for state in states] or cell.states
        return cells.phase_portrait(cell, chosen[:2], ax)

    def plot_profile(self, *, ax: Axes | None = None, **at: float) -> Axes:
        """One cell's last profile, for a spatial model."""
        return cells.profile(cells.Cell(nearest(self._cube, at)), ax)

    def plot_spacetime(
        self,
        state: str | None = None,
        *,
        t_end: float | None = None,
        ax: Axes | None = None,
        **at: float,
    ) -> Axes:
        """One cell's state over space and time, for a spatial model."""
        cell = cells.Cell(nearest(self._cube, at), t_end)
        return cells.space_time(cell, state_name(self._cube, state), ax)

    def plot_dispersion(self, *, ax: Axes | None = None, **at: float) -> Axes:
        """The growth rate of each cosine mode about one cell's uniform equilibrium."""
        return cells.dispersion_relation(cells.Cell(nearest(self._cube, at)), ax)
