"""Maps over two axes, in panels along a third."""

from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from lagsweep.plots import selecting
from lagsweep.plots.curves import boundary_segments
from lagsweep.plots.style import QUANTITY_COLOURS, axes_or_new, caption, is_logarithmic, symbol
from lagsweep.schemas.cube import REGIME_COLOURS, Regime
from lagsweep.schemas.errors import SpecError

_MOST_PANELS, _MOST_PIXELS = 12, 1200
_CURVES = {
    "hopf": ("Hopf", "#000000"),
    "transcritical": ("transcritical", "#ffffff"),
    "fold": ("fold", "#d55e00"),
    "turing": ("Turing", "#f0e442"),
}
_HATCHES = {"bistable": "////", "patterned": "...."}


class Panels:
    """The first axis runs across and the second up, unless told otherwise."""

    def __init__(
        self, cube: xr.Dataset, across: str | None, up: str | None, ax: Axes | None
    ) -> None:
        names = sorted(selecting.grid(cube), key=lambda name: cube.sizes[name] == 1)
        if not names:
            raise SpecError("a map needs an axis. Add a `grid` to the spec.", "cube")
        across, up = (
            n and selecting.one_of(n, names, f, "axis") for n, f in ((across, "across"), (up, "up"))
        )
        if across and across == up:
            raise SpecError(f"`{up}` already runs across. Choose another axis.", "up")
        rest = [name for name in names if name not in (across, up)]
        self.across = across or (rest.pop(0) if rest else names[0])
        self.up = None if up == self.across else up or (rest.pop(0) if rest else None)
        facet = rest[0] if rest and ax is None else None
        # Any further axis is shown at its first value, which the titles state.
        if ax is None:
            cube = cube.isel(dict.fromkeys(rest[1:], 0))
        cube = selecting.down_to(cube, [name for name in (self.across, self.up, facet) if name])
        for name in selecting.grid(cube):
            count = min(cube.sizes[name], _MOST_PANELS if name == facet else _MOST_PIXELS)
            cube = cube.isel(
                {name: np.linspace(0, cube.sizes[name] - 1, count).round().astype(int)}
            )
        self.cube = cube
        self.slices = [cube.isel({facet: i}) for i in range(cube.sizes[facet])] if facet else [cube]
        self.axes = self._make_axes(ax)

    def _make_axes(self, ax: Axes | None) -> np.ndarray:
        if (count := len(self.slices)) == 1:
            return np.array([axes_or_new(ax, (6.4, 4.2 if self.up else 2.4))])
        columns = 2 if count == 4 else min(count, 3 if count < 10 else 4)
        rows = -(-count // columns)
        size = (2.9 * columns + 1.6, 2.5 * rows + 0.4)
        _, axes = plt.subplots(rows, columns, sharey=True, figsize=size, layout="constrained")
        for spare in axes.ravel()[count:]:
            spare.remove()
        return axes.ravel()[:count]

    def __iter__(self) -> Iterator[tuple[Axes, xr.Dataset]]:
        for ax, panel in zip(self.axes, self.slices, strict=True):
            ax.set(xlabel=symbol(self.across), title=caption(selecting.fixed_values(panel)))
            if is_logarithmic(panel[self.across].values):
                ax.set_xscale("log")
            if self.up is None:
                ax.set_yticks([])
            elif is_logarithmic(panel[self.up].values):
                ax.set_yscale("log")
            if self.up and (len(self.axes) == 1 or ax.get_subplotspec().is_first_col()):
                ax.set_ylabel(symbol(self.up))
            yield ax, panel

    def edges(self) -> list[np.ndarray]:
        """Halfway between values, and no further out than the first and last."""
        found = []
        for name in (self.across, self.up):
            v = self.cube[name].values if name else np.zeros(1)
            middles = np.sqrt(v[1:] * v[:-1]) if is_logarithmic(v) else (v[1:] + v[:-1]) / 2
            found.append(np.r_[v[0], middles, v[-1]] if len(v) > 1 else v + np.array([-0.5, 0.5]))
        return found

    def image(self, variable: xr.DataArray) -> np.ndarray:
        return np.atleast_2d(variable.transpose(*filter(None, (self.up, self.across))).values)

    @property
    def result(self) -> Any:
        return self.axes[0] if len(self.axes) == 1 else self.axes


def regime_map(panels: Panels, boundaries: bool) -> Any:
    colours = ListedColormap(list(REGIME_COLOURS.values()))
    legend: dict[tuple[int, Any], Any] = {}
    x, y = panels.edges()
    for ax, panel in panels:
        regimes = panels.image(panel["regime"])
        ax.pcolormesh(x, y, regimes, cmap=colours, vmin=-1.5, vmax=5.5, rasterized=True)
        for code in map(Regime, np.unique(regimes)):
            label = code.name.lower().replace("_", "-")
            legend[0, code] = Patch(fc=REGIME_COLOURS[code], ec="0.3", lw=0.5, label=label)
        for name, hatch in _HATCHES.items():
            if name in panel and (marked := panels.image(panel[name])).any():
                # Each value at both edges of its cell, so that the outline follows the cells.
                doubled = np.kron(marked, np.ones((2, 2)))
                ax.contourf(
                    *(np.repeat(e, 2)[1:-1] for e in (x, y)),
                    doubled,
                    [0.5, 2],
                    colors="none",
                    hatches=[hatch],
                )
                legend[1, name] = Patch(fc="white", ec="black", lw=0.5, hatch=hatch, label=name)
        curves = (
            boundary_segments(panel, panels.across, panels.up) if boundaries and panels.up else {}
        )
        for kind, segments in curves.items():
            label, colour = _CURVES[kind]
            ax.add_collection(
                LineCollection(list(segments), colors=colour, lw=1.3, capstyle="round"), False
            )
            outline = [withStroke(linewidth=3.5, foreground="0.7")]
            legend[2, kind] = Line2D([], [], color=colour, label=label, path_effects=outline)
    handles = [legend[key] for key in sorted(legend)]
    if len(panels.axes) == 1:
        ax.legend(handles=handles, loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)
    else:
        panels.axes[0].figure.legend(handles=handles, loc="outside right center", frameon=False)
    return panels.result


def quantity_map(panels: Panels, name: str, state: str) -> Any:
    def values(cube: xr.Dataset) -> xr.DataArray:
        return cube[name].sel(state=state) if "state" in cube[name].dims else cube[name]

    everywhere = values(panels.cube).values.astype(float)
    finite = everywhere[np.isfinite(everywhere)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    norm = LogNorm(low, high) if 0 < 30 * low < high else Normalize(low, high)
    for ax, panel in panels:
        ax.set_facecolor("0.92")
        image = panels.image(values(panel)).astype(float)
        mesh = ax.pcolormesh(
            *panels.edges(), image, cmap=QUANTITY_COLOURS, norm=norm, rasterized=True
        )
    label = name.replace("_", " ") + (
        f" of {symbol(state)}" if "state" in panels.cube[name].dims else ""
    )
    panels.axes[0].figure.colorbar(mesh, ax=list(panels.axes), label=label)
    return panels.result
