"""The map of the regimes."""

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lagsweep.plots import selecting
from lagsweep.plots.curves import CURVE_STYLES, curve_handle, curve_style, draw_on_map
from lagsweep.plots.local_boundaries import (
    LocalBoundaries,
    Search,
    has_local_boundaries,
    joined,
    search_here,
)
from lagsweep.plots.panels import Panels
from lagsweep.plots.sheet import save
from lagsweep.plots.style import swatch
from lagsweep.schemas.cube import REGIME_COLOURS, Motion, Regime
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.legend import Entry, legend_of_cells

# For each flag its hatching on a grid, and its mark on scattered cells.
_FLAGS = {
    "bistable": ("////", "x"),
    "patterned": ("....", "+"),
    "quasiperiodic": ("||||", "|"),
    "chaotic": ("xxxx", "*"),
}


def save_regime_map(where: str, path: Path, search: Search = search_here) -> None:
    """Of a cube that has just been swept."""
    cube = xr.open_zarr(where, chunks=None, consolidated=True)
    with selecting.drawing(cube, None, {}) as (cube, sheet):
        axes = regime_map(Panels(cube, None, None, sheet), True, search)
    save(axes, path)


def regime_map(
    panels: Panels, boundaries: bool | pd.DataFrame, search: Search = search_here
) -> Any:
    """With a table of curves, or else with or without the cube's own local boundaries."""
    table = boundaries if isinstance(boundaries, pd.DataFrame) else None
    if table is not None and panels.up is None:
        raise SpecError("curves lie in a plane. Leave two axes free.", "boundaries")
    local = None
    if table is None and boundaries and panels.up and _has_local_boundaries(panels):
        local = LocalBoundaries(panels.cube, panels.across, panels.up, search)
    entries, codes = _legend(panels)
    shades = [*REGIME_COLOURS.values(), *(entry.colour for entry in entries if entry.loss)]
    colours = ListedColormap(shades)
    norm = Normalize(min(Regime) - 0.5, min(Regime) + len(shades) - 0.5)
    flags: dict[str, Any] = {}
    curves: dict[str, Any] = {}
    for ax, panel in panels:
        panels.paint(ax, panels.part_of(codes, ax), cmap=colours, norm=norm)
        for name, flagged in _flagged(panel).items():
            if flagged.any():
                flags[name] = (_mark if panels.scattered else _hatch)(ax, panels, flagged, name)
        if panels.up and table is not None:
            fixed = selecting.fixed_values(panel)
            curves |= draw_on_map(ax, table, panels.across, panels.up, fixed)
    swatches = [swatch(entry.colour, entry.label) for entry in entries]
    if codes.isnull().any() and not panels.scattered:
        swatches.append(swatch("white", "left out"))
    if local:
        for ax, own in zip(panels.axes, local.segments(), strict=True):
            curves |= _local_boundaries(ax, own)
    handles = [*swatches, *flags.values(), *curves.values()]
    panels.sheet.legend(list(panels.axes), handles, "beside")
    return panels.result


def bifurcation_curves(panels: Panels) -> dict[str, Any]:
    """Draws the local ones, where the map can have them. Returns their entries for a legend."""
    curves: dict[str, Any] = {}
    if panels.up and _has_local_boundaries(panels):
        local = LocalBoundaries(panels.cube, panels.across, panels.up, search_here)
        for ax, own in zip(panels.axes, local.segments(), strict=True):
            curves |= _local_boundaries(ax, own)
    return curves


def _flagged(panel: xr.Dataset) -> dict[str, xr.DataArray]:
    """A masked flag is NaN."""
    found = {name: panel[name] == 1 for name in ("bistable", "patterned") if name in panel}
    for kind in (Motion.QUASIPERIODIC, Motion.CHAOTIC) if "motion" in panel else ():
        found[kind.name.lower()] = panel["motion"] == kind
    return found


def _has_local_boundaries(panels: Panels) -> bool:
    return panels.is_plane and has_local_boundaries(panels.cube)


def _legend(panels: Panels) -> tuple[list[Entry], xr.DataArray]:
    """Its entries, and each cell's code: its regime's, or a later one for a loss, or NaN."""
    cube = panels.cube
    outcomes, places, states = selecting.outcomes(cube)
    has_losses = any(outcome.lost for outcome in outcomes) and "spec" in cube.attrs
    predators = selecting.problem(cube).system.model.predators if has_losses else []
    entries, places = legend_of_cells(
        outcomes, places, states, predators, panels.sheet.words.symbol
    )
    later = count(max(Regime) + 1)
    codes = np.array([*(next(later) if entry.loss else entry.regime for entry in entries), np.nan])
    return entries, cube["regime"].copy(data=codes[places])


def _hatch(ax: Axes, panels: Panels, flagged: xr.DataArray, name: str) -> Patch:
    hatch, _ = _FLAGS[name]
    # Each value at both edges of its cell, so that the outline follows the cells.
    doubled = np.kron(panels.image(flagged), np.ones((2, 2)))
    x, y = (np.repeat(edges, 2)[1:-1] for edges in panels.edges())
    ax.contourf(x, y, doubled, [0.5, 2], colors="none", hatches=[hatch])
    return Patch(fc="white", ec="black", lw=0.5, hatch=hatch, label=name)


def _mark(ax: Axes, panels: Panels, flagged: xr.DataArray, name: str) -> Line2D:
    x, y, chosen = panels.dots(flagged)
    style: dict[str, Any] = {"ls": "", "marker": _FLAGS[name][1], "color": "black", "mew": 0.5}
    ax.plot(x[chosen], y[chosen], ms=0.7 * np.sqrt(panels.dot_area(ax, len(x))), **style)
    return Line2D([], [], ms=4, label=name, **style)


def _local_boundaries(ax: Axes, segments: dict[str, np.ndarray]) -> dict[str, Any]:
    kinds = [kind for kind in CURVE_STYLES if kind in segments]
    for kind in kinds:
        lines = LineCollection(joined(segments[kind]), **curve_style(kind, on_map=True))
        ax.add_collection(lines, autolim=False)
    return {kind: curve_handle(kind) for kind in kinds}
