"""A table of bifurcation curves, alone or over a map."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from lagsweep.plots.marks import mark_events
from lagsweep.plots.selecting import one_of
from lagsweep.plots.style import (
    axes_or_new,
    caption,
    legend_beside,
    smoothed,
    smoothed_rows,
    symbol,
)
from lagsweep.plots.tables import Table
from lagsweep.schemas.errors import SpecError

# For each kind of curve its label, colour and dashes. A Hopf curve goes by its criticality.
CURVE_STYLES: dict[str, tuple[str, str, Any]] = {
    "hopf": ("Hopf", "#000000", "-"),
    "supercritical": ("supercritical Hopf", "#000000", "-"),
    "subcritical": ("subcritical Hopf", "#000000", (0, (4, 2))),
    "fold": ("fold", "#d55e00", "-"),
    "transcritical": ("transcritical", "#ffffff", "-"),
    "pitchfork": ("pitchfork", "#ffffff", (0, (4, 2))),
    "turing": ("Turing", "#f0e442", "-"),
    "cycle_fold": ("fold of cycles", "#0072b2", "-"),
    "period_doubling": ("period doubling", "#882255", "-"),
    "torus": ("torus", "#882255", (0, (1, 1.2))),
    "homoclinic": ("homoclinic", "#0072b2", (0, (5, 1.5, 1, 1.5))),
}
_WIDTH = 1.5
_UNSEEN = 0.45  # the width of a curve whose solution is unstable on both sides, relative to that


def curve_style(kind: str, on_map: bool) -> dict[str, Any]:
    """Off a map, where the ground is white, white becomes grey."""
    _, colour, dashes = CURVE_STYLES[kind]
    return {"color": "0.55" if colour == "#ffffff" and not on_map else colour, "ls": dashes}


def curve_handle(kind: str, on_map: bool) -> Line2D:
    style = curve_style(kind, on_map)
    if style["color"] == "#ffffff":
        style["path_effects"] = [withStroke(linewidth=3.5, foreground="0.6")]
    return Line2D([], [], lw=_WIDTH, label=CURVE_STYLES[kind][0], **style)


def curve_diagram(
    frame: pd.DataFrame,
    ax: Axes | None,
    at: Mapping[str, float],
    across: str | None = None,
    up: str | None = None,
) -> Axes:
    table = Table(frame, "curve", "curves", n_free=2, at=at)
    first, second = table.free
    swapped = across and one_of(across, table.free, "across", "axis") == second
    swapped = swapped or (up and one_of(up, table.free, "up", "axis") == first)
    across = second if swapped else first
    up = first if swapped else second
    ax = axes_or_new(ax, (7.4, 4.2))
    ax.set(xlabel=symbol(across), ylabel=symbol(up), title=caption(table.fixed))
    ax.set(xscale=table.scale(across), yscale=table.scale(up))
    ax.margins(0)
    legend_beside(ax, list(_draw(ax, table, across, up, on_map=False).values()))
    return ax


def draw_on_map(
    ax: Axes, frame: pd.DataFrame, across: str, up: str, fixed: Mapping[str, float]
) -> dict[str, Line2D]:
    """The curves of the plane that a panel shows. Returns the legend's entries by their labels."""
    table = Table(frame, "curve", "curves", n_free=2, at=fixed, exactly=True)
    if len(table.rows) and set(table.free) != {across, up}:
        planes = f"the curves lie in the plane of {' and '.join(table.free)}"
        raise SpecError(f"{planes}. Give those as `across` and `up`.", "boundaries")
    ax.autoscale(False)
    return _draw(ax, table, across, up, on_map=True) if len(table.rows) else {}


def _draw(ax: Axes, table: Table, across: str, up: str, on_map: bool) -> dict[str, Line2D]:
    drawn = set()
    any_thin = False
    for rows in table.groups():
        # An event has no criticality and does not attract, so a segment goes by its other end.
        criticality = table.column(rows, "criticality")
        kinds = np.where(criticality[:-1] == "", criticality[1:], criticality[:-1])
        kinds = np.where(kinds == "", table.column(rows, "kind")[0], kinds)
        attracting = table.column(rows, "attracting").astype(bool)
        attracting = attracting[:-1] | attracting[1:]
        curve = smoothed(ax, rows[[across, up]].to_numpy())
        changes = (kinds[1:] != kinds[:-1]) | np.diff(attracting)
        for start, end in pairwise([0, *(np.flatnonzero(changes) + 1), len(kinds)]):
            stretch = curve[smoothed_rows(start, end)]
            width = _WIDTH * (1 if attracting[start] else _UNSEEN)
            ax.plot(*stretch.T, lw=width, **curve_style(kinds[start], on_map))
            drawn.add(kinds[start])
            any_thin |= not attracting[start]
    handles = [curve_handle(kind, on_map) for kind in CURVE_STYLES if kind in drawn]
    if any_thin:
        label = "thin: unstable on both sides"
        handles.append(Line2D([], [], color="0.3", lw=_WIDTH * _UNSEEN, label=label))
    events = table.column(table.rows, "event")
    handles += mark_events(ax, events, table.rows[[across, up]].to_numpy())
    return {str(handle.get_label()): handle for handle in handles}
