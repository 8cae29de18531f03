"""Figures of a table of attractors: how many there are, their shares, and their basins."""

import json
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from lagsweep.plots.scales import set_scales
from lagsweep.plots.sheet import Sheet
from lagsweep.plots.style import QUANTITY_COLOURS, line_colour, nth_line, swatch
from lagsweep.plots.tables import chosen_value
from lagsweep.schemas.display.axis_scale import is_logarithmic
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.systems.system import respell

_MARKERS = "os^Dv<>"
_NO_ATTRACTOR = "0.6"
_INK = 2500  # square points, over all the dots of a basin figure


def attractor_figure(table: pd.DataFrame, sheet: Sheet, at: Mapping[str, Any]) -> Axes:
    """The kind follows from the axes that are left: two, one or none."""
    if "basins" not in getattr(table, "attrs", {}):
        raise SpecError("this is not a table from `attractors`. Give one as it came.", "table")
    basins = json.loads(table.attrs["basins"])
    axes = basins["axes"]
    own = dict(
        zip(
            ("attractor", "regime", "share", "low", "high"),
            table.columns[len(axes) :],
            strict=False,
        )
    )
    fixed = {name: values[0] for name, values in axes.items() if len(values) == 1}
    for name, value in respell(at, axes, "at", "axis").items():
        fixed[name] = chosen_value(table[name], value, name, exactly=False)
    for name, value in fixed.items():
        table = table[table[name] == value]
    free = [name for name in axes if name not in fixed]
    if len(free) > 2:
        example = f"{free[-1]}={axes[free[-1]][0]:g}"
        raise SpecError(f"this figure shows two axes at most. Fix one, as in {example}.", "at")
    rows = pd.DataFrame({name: table[column] for name, column in own.items()})
    ax = sheet.axes()
    sheet.title(ax, fixed)
    if free:
        ax.set_xlabel(sheet.words.label(free[0]))
        set_scales(ax, *(is_logarithmic(np.sort(axes[name])) for name in free))
    if len(free) == 2:
        ax.set_ylabel(sheet.words.label(free[1]))
        handles = _counts(ax, rows, table[free[0]], table[free[1]])
    elif free:
        ax.set_ylabel(sheet.words.quantity("share", "share of the histories"))
        handles = _shares(ax, rows, table[free[0]])
    else:
        place = [axes[name].index(fixed[name]) for name in axes]
        reached = np.reshape(basins["reached"], (*map(len, axes.values()), -1))[*place]
        handles = _basins(ax, sheet, rows, basins["histories"], reached, table.attrs["over"])
    sheet.legend([ax], handles, "beside")
    return ax


def _label(rows: pd.DataFrame) -> str:
    """Of one attractor, whose regime may change along an axis."""
    regimes = " or ".join(rows["regime"].unique()).replace("_", "-")
    number = rows["attractor"].iloc[0]
    return regimes if number < 0 else f"{number}: {regimes}"


def _counts(ax: Axes, rows: pd.DataFrame, across: pd.Series, up: pd.Series) -> list[Any]:
    counts = (rows["attractor"] >= 0).groupby([up, across]).sum().unstack()
    present, shade = np.unique(counts, return_inverse=True)
    colours = mpl.colormaps[QUANTITY_COLOURS](np.linspace(0.1, 0.9, len(present)))
    style = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(present) - 0.5}
    x, y = counts.columns.to_numpy(), counts.index.to_numpy()
    edges = (np.r_[v[0], (v[1:] + v[:-1]) / 2, v[-1]] for v in (x, y))
    ax.pcolormesh(*edges, shade.reshape(counts.shape), rasterized=True, **style)  # type: ignore[arg-type]
    labels = (f"{count:g} attractor{'s' * int(count != 1)}" for count in present)
    return list(map(swatch, colours, labels))


def _shares(ax: Axes, rows: pd.DataFrame, along: pd.Series) -> list[Any]:
    handles = []
    for index, (number, own) in enumerate(rows.groupby("attractor")):
        whole = own.set_index(along[own.index]).reindex(np.unique(along))
        style: dict[str, Any] = nth_line(index) | ({"color": _NO_ATTRACTOR} if number < 0 else {})
        ax.fill_between(
            whole.index, whole["low"], whole["high"], color=style["color"], alpha=0.2, lw=0
        )
        handles += ax.plot(
            whole.index, whole["share"], marker=".", ms=3, label=_label(own), **style
        )
    ax.set_ylim(-0.02, 1.02)
    return handles


def _basins(
    ax: Axes,
    sheet: Sheet,
    rows: pd.DataFrame,
    histories: Mapping[str, list[float]],
    reached: np.ndarray,
    ranges: Mapping[str, Any],
) -> list[Any]:
    """Over the first two ranges. With one, each attractor has a line of its own."""
    names = list(histories)[:2]
    places = [np.array(histories[name]) for name in names]
    ax.set_xlabel(f"history of {sheet.words.label(names[0])}")
    ax.set_ylabel(f"history of {sheet.words.label(names[1])}" if names[1:] else "attractor")
    set_scales(ax, *(ranges[name]["scale"] == "log" for name in names))
    if not names[1:]:
        places.append(reached)
        ax.set_yticks(np.unique(reached))
    handles = []
    for index, (number, own) in enumerate(rows.groupby("attractor")):
        x, y = (values[reached == number] for values in places)
        colour = _NO_ATTRACTOR if number < 0 else line_colour(index)
        size = float(np.clip(np.sqrt(4 * _INK / len(reached)), 1, 5))
        marker = _MARKERS[index % len(_MARKERS)]
        handles += ax.plot(
            x, y, ls="", marker=marker, ms=size, mew=0, color=colour, label=_label(own)
        )
    return handles
