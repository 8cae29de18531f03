"""The public figures of branches and curves. They are apart so that `api` needs no Matplotlib."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from lagsweep import api
from lagsweep.plots import selecting
from lagsweep.plots.branches import branch_diagram
from lagsweep.plots.curves import curve_diagram
from lagsweep.plots.maps import regime_map
from lagsweep.plots.panels import Panels
from lagsweep.schemas.errors import SpecError

_MOST_VALUES = 60  # of a cube's axis; a branch has a point at each, and more would not show


def plot_branches(
    source: pd.DataFrame | xr.Dataset,
    state: str | None = None,
    *,
    ax: Axes | None = None,
    **at: float,
) -> Axes:
    """Draw a bifurcation diagram: solid where stable, dashed where not, with its events marked.

    Args:
        source: A table from `branches`, also one read back from CSV. Or a cube, whose branches
            are then followed along its one axis that is left.
        state: Whose extremes to draw; by default the first. `period` draws the cycles' periods.
        ax: Matplotlib axes to draw in.
        **at: Fixes each other axis at its nearest value.

    Returns:
        The axes.

    Raises:
        SpecError: The state or an axis is unknown, or more than one line is left.
    """
    if not isinstance(source, xr.Dataset):
        return branch_diagram(source, state, ax, at)
    cube = selecting.nearest(source, at)
    names = selecting.varying_first(cube)
    if not names:
        raise SpecError("a diagram needs an axis. Add a `grid` to the spec.", "cube")
    line = selecting.down_to(cube, names[:1])
    if state != "period":
        selecting.state_name(cube, state)
    line = line.isel({names[0]: selecting.evenly(line.sizes[names[0]], _MOST_VALUES)})
    table = api.branches(selecting.shown_problem(line).as_dict(), names[0])
    return branch_diagram(table, state, ax, {})


def plot_curves(
    source: pd.DataFrame | xr.Dataset,
    *,
    across: str | None = None,
    up: str | None = None,
    ax: Axes | None = None,
    **at: float,
) -> Any:
    """Draw bifurcation curves, with sub- and supercritical Hopf points told apart.

    Args:
        source: A table from `curves`, also one read back from CSV. Or a cube, whose curves are
            then followed, and drawn over its regime map.
        across: The horizontal axis; by default the first.
        up: The vertical axis; by default the second.
        ax: Matplotlib axes to draw in.
        **at: Fixes each other axis at its nearest value.

    Returns:
        The axes, or an array of them for a cube's panels.

    Raises:
        SpecError: An axis is unknown, or there is no one plane to draw.
    """
    if not isinstance(source, xr.Dataset):
        return curve_diagram(source, ax, at, across, up)
    panels = Panels(selecting.nearest(source, at), across, up, ax)
    if panels.up is None:
        raise SpecError("curves lie in a plane. Leave two axes free.", "cube")
    table = api.curves(selecting.shown_problem(panels.cube).as_dict(), (panels.across, panels.up))
    return regime_map(panels, table)
