"""`cube.lagsweep`: selections, summaries, exports and figures.

Figures take `axis=value` to fix an axis at its nearest value, and return Matplotlib axes: one, or
an array for a figure in panels. `cube.sel(...)` beforehand does the same, for any name.

They also take `size` (`"column"`, `"page"`, `"85mm"`, `"85x60mm"`, or inches), `dpi`, `font_size`
in points, `labels`, which maps a name or an entry of the legend to a text in its place, and
`legend=False`.
"""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from lagsweep import export
from lagsweep.plots import cells, diagrams, ensembles, maps, quantities
from lagsweep.plots.panels import Panels
from lagsweep.plots.selecting import (
    drawing,
    fixed_values,
    in_cube,
    nearest,
    one_of,
    outcomes,
    points_alone,
    problem,
    state_name,
)
from lagsweep.plots.sensitivity import sensitivity_chart
from lagsweep.plots.trajectory_figures import TrajectoryFigures
from lagsweep.schemas.cube import Regime, regimes_of
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.saving import save_csv
from lagsweep.sensitivity import sensitivity_table


def accessor_of(dataset: xr.Dataset) -> TrajectoryFigures:
    is_simulated = "time" in dataset.dims and "spec" in dataset.attrs and "regime" not in dataset
    return TrajectoryFigures(dataset) if is_simulated else Accessor(dataset)


class Accessor(TrajectoryFigures):
    """What `cube.lagsweep` offers on any cube, finished or not.

    Raises:
        SpecError: If the dataset is not a cube.
    """

    def __init__(self, cube: xr.Dataset) -> None:
        if "regime" not in cube:
            raise SpecError(
                "this dataset has no `regime`. Use a cube from `run` or `open`.", "cube"
            )
        self._cube = cube

    def where(self, *regimes: str) -> xr.Dataset:
        """Keep the cells of some regimes.

        Args:
            *regimes: Their names, such as `"steady"` or `"predator_free"`.

        Returns:
            The cube, with every cell in another regime masked as NaN.

        Raises:
            SpecError: If a name is not that of a regime.
        """
        known = [regime.name.lower() for regime in Regime]
        codes = []
        for given in regimes:
            name = one_of(given.lower().replace("-", "_"), known, "regime", "regime")
            codes.append(Regime[name.upper()])
        return self._cube.where(self._cube["regime"].isin(codes))

    def summary(self, survivors: bool = False) -> pd.DataFrame:
        """Count the cells in each regime.

        Args:
            survivors: Also tell them apart by who is left. The index then has a second level,
                `lost`, which names the populations that die out, and only rows with cells.

        Returns:
            A row per regime, with its `cells`, their `share` of the cube, and how many are
                `bistable` and `converged`, or with noise `stationary`. There is a row `pending`
                only while cells are.
        """
        regimes = self._cube["regime"].values
        # After `where`, flags are floats, and NaN for a masked cell.
        is_noisy = "converged" not in self._cube
        counted = ("stationary",) if is_noisy else ("bistable", "converged")
        flags = {name: self._cube[in_cube(self._cube, name)].values == 1 for name in counted}

        def row(inside: np.ndarray) -> dict[str, Any]:
            counts = {name: np.sum(inside & flag) for name, flag in flags.items()}
            return {"cells": inside.sum(), "share": inside.mean(), **counts}

        if survivors:
            found, places, states = outcomes(self._cube)
            order = sorted(range(len(found)), key=found.__getitem__)
            names = [found[place].regime.name.lower() for place in order]
            losses = [", ".join(states[i] for i in found[place].lost) for place in order]
            index = pd.MultiIndex.from_arrays([names, losses], names=["regime", "lost"])
            return pd.DataFrame([row(places == place) for place in order], index)
        shown = [r for r in Regime if r in regimes_of(is_noisy) or (regimes == r).any()]
        names = [regime.name.lower() for regime in shown]
        return pd.DataFrame([row(regimes == r) for r in shown], pd.Index(names, name="regime"))

    def sensitivity(
        self, variable: str, state: str | None = None, confidence: float = 0.95, **at: float
    ) -> pd.DataFrame:
        """Correlate a result with each parameter of `points` or `samples`, the others held fixed.

        Cells that are not decided, or have no value of the variable, are left out.

        Args:
            variable: Its name in the cube, such as `"amplitude"`; or a regime's, such as
                `"oscillatory"`, for whether a cell is in it.
            state: For a variable with a value per state; by default the first.
            confidence: Of the intervals.
            **at: Axes to fix, each at its nearest value.

        Returns:
            A row per parameter, and per value of any axis that is left. It has `prcc`, the partial
                rank correlation; its interval, from `low` to `high`; `p_value`; and `n`, the
                number of cells. They are NaN where the result is constant.

        Raises:
            SpecError: If the cube has no `point`, too few cells, or no such variable or state.
        """
        return sensitivity_table(nearest(self._cube, at), variable, state, confidence)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row per cell, with flags spelt out and a column per state, such as `mean_u`.

        Peaks and profiles are left out.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            OSError: If the file cannot be written.
        """
        save_csv(export.cell_table(self._cube), path)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Write the whole cube as one NetCDF-4 file.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            OSError: If the file cannot be written.
        """
        export.write_netcdf(self._cube, path)

    def plot_regimes(
        self,
        *,
        across: str | None = None,
        up: str | None = None,
        boundaries: bool = True,
        ax: Axes | None = None,
        **at: Any,
    ) -> Any:
        """Draw the regime map, with bistable cells hatched. Scattered cells are drawn as dots.

        Args:
            across: The axis that runs from left to right; by default the first.
            up: The axis that runs upwards; by default the next.
            boundaries: Whether to draw the local bifurcations as curves.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: Axes to fix, each at its nearest value, as in `r0=0.03`.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes, or an array of them if a third axis makes panels.

        Raises:
            SpecError: If an axis is unknown, or too few or too many are left for a map.
        """
        with drawing(self._cube, ax, at) as (cube, sheet):
            return maps.regime_map(Panels(cube, across, up, sheet), boundaries)

    def plot_map(
        self,
        variable: str,
        state: str | None = None,
        *,
        across: str | None = None,
        up: str | None = None,
        ax: Axes | None = None,
        **at: Any,
    ) -> Any:
        """Draw a map of any variable that has one number per cell, or per cell and state.

        Along one axis it is a curve, and `spectrum` is a curve for each exponent.

        Args:
            variable: Its name in the cube, such as `"growth_rate"`.
            state: For a variable with a value per state; by default the first.
            across: The axis that runs from left to right; by default the first.
            up: The axis that runs upwards; by default the next.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: Axes to fix, each at its nearest value.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes, or an array of them if a third axis makes panels.

        Raises:
            SpecError: If the cube lacks the variable, the state or an axis, or if too few or too
                many axes are left for a map.
        """
        with drawing(self._cube, ax, at) as (cube, sheet):
            variable = quantities.mappable(cube, variable)
            by_state = "state" in cube[variable].dims
            state = state_name(cube, state) if state or by_state else None
            if up is None and quantities.is_a_curve(cube, variable):
                return diagrams.quantity_curve(
                    cube, variable, state if by_state else None, across, sheet
                )
            panels = Panels(cube, across, up, sheet)
            curves = maps.bifurcation_curves(panels) if problem(cube).system.noisy else {}
            return quantities.quantity_map(panels, variable, state if by_state else None, curves)

    def plot_risk(self, state: str | None = None, **options: Any) -> Any:
        """Draw a map of `loss_probability`, under the bifurcations of the model without noise.

        Args:
            state: By default the first that has a threshold, or else the first predator.
            **options: As for `plot_map`.

        Returns:
            The Matplotlib axes, or an array of them if a third axis makes panels.

        Raises:
            SpecError: As for `plot_map`, or if the model has no noise.
        """
        whole = problem(self._cube)
        if whole.system.noisy and state is None and "state" in self._cube.dims:
            state = next(iter([*whole.ensemble.thresholds, *whole.system.model.predators]), None)
        return self.plot_map(in_cube(self._cube, "loss_probability"), state, **options)

    def plot_survival(
        self, *states: str, t_end: float | None = None, ax: Axes | None = None, **at: Any
    ) -> Axes:
        """Draw the share of a cell's replicates that has not been lost, against time.

        Args:
            *states: By default those that have a threshold, or else the populations.
            t_end: The last time; by default the ensemble's.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The cell, by the nearest value on each axis.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes. The band is two standard errors to either side.

        Raises:
            SpecError: If the model has no noise, a state or an axis is unknown, or more than one
                cell is left.
        """
        with self._cells(ax, at, t_end, {"t_start": None}) as chosen:
            return ensembles.survival_curve(ensembles.with_noise(chosen), states)

    def plot_amplitude(self, state: str | None = None, **options: Any) -> Any:
        """Draw a map of one state's amplitude.

        Args:
            state: By default the first.
            **options: As for `plot_map`.

        Returns:
            The Matplotlib axes, or an array of them if a third axis makes panels.

        Raises:
            SpecError: As for `plot_map`.
        """
        return self.plot_map("amplitude", state, **options)

    def plot_period(self, **options: Any) -> Any:
        """Draw a map of the period.

        Args:
            **options: As for `plot_map`.

        Returns:
            The Matplotlib axes, or an array of them if a third axis makes panels.

        Raises:
            SpecError: As for `plot_map`.
        """
        return self.plot_map("period", **options)

    def plot_bifurcation(
        self,
        state: str | None = None,
        *,
        across: str | None = None,
        ax: Axes | None = None,
        **at: Any,
    ) -> Axes:
        """Draw the equilibrium and the extremes, against the one axis that is left.

        With noise, it is the mean and the standard deviation.

        Args:
            state: By default the first.
            across: Of scattered cells, the parameter to draw against; by default the first.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The other axes, each fixed at its nearest value.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes.

        Raises:
            SpecError: If the state or an axis is unknown, or not exactly one axis is left.
        """
        with drawing(self._cube, ax, at) as (cube, sheet):
            if problem(cube).system.noisy:
                return diagrams.spread_diagram(cube, state_name(cube, state), across, sheet)
            return diagrams.bifurcation_diagram(cube, state_name(cube, state), across, sheet)

    def plot_orbits(
        self,
        state: str | None = None,
        *,
        across: str | None = None,
        ax: Axes | None = None,
        **at: Any,
    ) -> Axes:
        """Draw successive maxima, against the one axis that is left.

        Args:
            state: By default the first.
            across: Of scattered cells, the parameter to draw against; by default the first.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The other axes, each fixed at its nearest value.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes.

        Raises:
            SpecError: If the sweep lacked `measure: [peaks]`, the state or an axis is unknown, or
                not exactly one axis is left.
        """
        with drawing(self._cube, ax, at) as (cube, sheet):
            return diagrams.orbit_diagram(cube, state_name(cube, state), across, sheet)

    def plot_profile(self, *, ax: Axes | None = None, **at: Any) -> Axes:
        """Draw one cell's last profile.

        Args:
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The cell, by the nearest value on each axis.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes.

        Raises:
            SpecError: If the model is not spatial, an axis is unknown, or more than one cell is
                left.
        """
        with drawing(self._cube, ax, at) as (cube, sheet):
            return cells.profile(cells.Cell(cube, sheet))

    def plot_spacetime(
        self,
        state: str | None = None,
        *,
        t_end: float | None = None,
        ax: Axes | None = None,
        **at: Any,
    ) -> Axes:
        """Integrate one cell again, and draw a state over space and time.

        Args:
            state: By default the first.
            t_end: The last time; by default one chosen from the cell's results.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The cell, by the nearest value on each axis.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes.

        Raises:
            SpecError: If the model is not spatial, the state or an axis is unknown, or more than
                one cell is left.
        """
        with drawing(self._cube, ax, at) as (cube, sheet):
            return cells.space_time(cells.Cell(cube, sheet, t_end), state_name(cube, state))

    def plot_dispersion(self, *, ax: Axes | None = None, **at: Any) -> Axes:
        """Draw the growth rate of each cosine mode about one cell's uniform equilibrium.

        Args:
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: The cell, by the nearest value on each axis.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes.

        Raises:
            SpecError: If the model is not spatial, an axis is unknown, or more than one cell is
                left.
        """
        with drawing(self._cube, ax, at) as (cube, sheet):
            return cells.dispersion_relation(cells.Cell(cube, sheet))

    def plot_sensitivity(
        self,
        variable: str,
        state: str | None = None,
        *,
        confidence: float = 0.95,
        ax: Axes | None = None,
        **at: Any,
    ) -> Axes:
        """Draw the table of `sensitivity` as bars, the longest first, with their intervals.

        Args:
            variable: Its name in the cube, such as `"amplitude"`.
            state: For a variable with a value per state; by default the first.
            confidence: Of the intervals.
            ax: Matplotlib axes to draw in, instead of a new figure.
            **at: Each axis of the grid, fixed at its nearest value.
                Also `size`, `dpi`, `font_size`, `labels` and `legend`.

        Returns:
            The Matplotlib axes.

        Raises:
            SpecError: As for `sensitivity`, or if an axis of the grid is left.
        """
        with drawing(self._cube, ax, at) as (cube, sheet):
            points = points_alone(cube)
            table = sensitivity_table(points, variable, state, confidence)
            return sensitivity_chart(table, fixed_values(points), sheet)
