"""The public figures of tables. They are apart so that `api` needs no Matplotlib."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from lagsweep import api
from lagsweep.plots import selecting
from lagsweep.plots.attractors import attractor_figure
from lagsweep.plots.branches import branch_diagram
from lagsweep.plots.curves import curve_diagram
from lagsweep.plots.maps import regime_map
from lagsweep.plots.panels import Panels
from lagsweep.plots.tables import drawing_table
from lagsweep.schemas.errors import SpecError

_MOST_VALUES = 60  # of a cube's axis; a branch has a point at each, and more would not show


def plot_branches(
    source: pd.DataFrame | xr.Dataset,
    state: str | None = None,
    *,
    ax: Axes | None = None,
    **at: Any,
) -> Axes:
    """Draw a bifurcation diagram: solid where stable, dashed where not, with its events marked.

    Args:
        source: A table from `branches`, also one read back from CSV. Or a cube, whose branches
            are then followed along its one axis that is left.
        state: Whose extremes to draw; by default the first. `period` draws the cycles' periods.
        ax: Matplotlib axes to draw in.
        **at: Fixes each other axis at its nearest value.
            Also `size`, `dpi`, `font_size`, `labels` and `legend`, as for a cube's figures.

    Returns:
        The axes.

    Raises:
        SpecError: The state or an axis is unknown, or more than one line is left.
    """
    if not isinstance(source, xr.Dataset):
        with drawing_table(source, ax, at) as (fixed, sheet):
            return branch_diagram(source, state, sheet, fixed)
    with selecting.drawing(source, ax, at) as (cube, sheet):
        axes = [name for name, dim in selecting.free_parameters(cube).items() if name == dim]
        if not axes:
            raise SpecError("a diagram needs an axis. Add a `grid` to the spec.", "cube")
        along = axes[0]
        line = selecting.down_to(cube, [along])
        if state != "period":
            state = selecting.state_name(cube, state)
        line = line.isel({along: selecting.evenly(line.sizes[along], _MOST_VALUES)})
        table = api.branches(selecting.shown_problem(line).as_dict(), along)
        return branch_diagram(table, state, sheet, {})


def plot_curves(
    source: pd.DataFrame | xr.Dataset,
    *,
    across: str | None = None,
    up: str | None = None,
    ax: Axes | None = None,
    **at: Any,
) -> Any:
    """Draw bifurcation curves, with sub- and supercritical Hopf points told apart.

    Args:
        source: A table from `curves`, also one read back from CSV. Or a cube, whose curves are
            then followed, and drawn over its regime map.
        across: The horizontal axis; by default the first.
        up: The vertical axis; by default the second.
        ax: Matplotlib axes to draw in.
        **at: Fixes each other axis at its nearest value.
            Also `size`, `dpi`, `font_size`, `labels` and `legend`, as for a cube's figures.

    Returns:
        The axes, or an array of them for a cube's panels.

    Raises:
        SpecError: An axis is unknown, or there is no one plane to draw.
    """
    if not isinstance(source, xr.Dataset):
        with drawing_table(source, ax, at) as (fixed, sheet):
            return curve_diagram(source, sheet, fixed, across, up)
    with selecting.drawing(source, ax, at) as (cube, sheet):
        panels = Panels(cube, across, up, sheet)
        if panels.up is None or panels.scattered:
            raise SpecError("curves lie in a plane. Leave two axes of a grid free.", "cube")
        spec = selecting.shown_problem(panels.cube).as_dict()
        return regime_map(panels, api.curves(spec, (panels.across, panels.up)))


def plot_attractors(table: pd.DataFrame, *, ax: Axes | None = None, **at: Any) -> Axes:
    """Draw the attractors' number over two axes, their shares along one, or one cell's basins.

    Args:
        table: From `attractors`. The axes that are left free choose the figure.
        ax: Matplotlib axes to draw in.
        **at: Fixes axes at their nearest values.
            Also `size`, `dpi`, `font_size`, `labels` and `legend`, as for a cube's figures.

    Returns:
        The axes.

    Raises:
        SpecError: An axis is unknown, or more than two are left.
    """
    with drawing_table(table, ax, at) as (fixed, sheet):
        return attractor_figure(table, sheet, fixed)
