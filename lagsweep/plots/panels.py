"""The layout of a map over two parameters, in panels along a third."""

import math
import string
from collections.abc import Collection, Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from lagsweep.plots import selecting
from lagsweep.plots.lettering import digits_to_tell_apart
from lagsweep.plots.options import PAGE
from lagsweep.plots.scales import set_scales
from lagsweep.plots.sheet import Sheet, lines_in_inches, wrapped
from lagsweep.schemas.errors import SpecError

_MOST_PANELS = 12
_MOST_PIXELS = 2400  # along an axis; a page at 300 dpi shows no more
# In font sizes.
_NARROWEST_PANEL = 12
_BESIDE_THE_PANELS = 5  # for ticks and a label, to the left and below
_COLOUR_BAR = 3
_TITLE = 2.2
_PANEL_SHAPE = 0.72  # height over width
_STRIP_SHAPE = 0.25  # of a map along one axis
# Dots cover this share of a panel between them, within these areas in square points.
_COVERED = 0.5
_DOT_AREAS = (0.6, 22.0)
_OUTLINED_FROM = 4.0  # a smaller dot would be all outline
_MOST_VECTOR_DOTS = 5000  # more make a file that is slow to open


class Panels:
    """The first parameter runs across and the second up, unless told otherwise."""

    def __init__(self, cube: xr.Dataset, across: str | None, up: str | None, sheet: Sheet) -> None:
        self.sheet = sheet
        self.across, self.up = _roles(cube, across, up)
        self._shown = [name for name in (self.across, self.up) if name]
        dims = [str(cube[name].dims[0]) for name in self._shown]
        self.scattered = dims != self._shown
        self._notes = selecting.unshown(cube, self._shown, sheet.words.symbol)
        rest = [dim for dim in selecting.grid(cube) if dim not in dims and cube.sizes[dim] > 1]
        facet = rest[0] if rest and sheet.ax is None else None
        if facet:
            cube = self._thinned(cube, facet, _MOST_PANELS)
            for dim in rest[1:]:
                self._notes.append(f"Shown: the first of {self._values_of(cube, dim)}")
                cube = cube.isel({dim: 0})
        cube = selecting.down_to(cube, [*dims, facet] if facet else dims)
        for name in () if self.scattered else self._shown:
            cube = self._thinned(selecting.with_gaps(cube, name), name, _MOST_PIXELS)
        self.cube = cube
        self._facet = facet
        self.slices = [cube.isel({facet: i}) for i in range(cube.sizes[facet])] if facet else [cube]
        self._logarithmic = [selecting.on_log_scale(cube, name) for name in self._shown]
        self.axes = self._several_axes() if facet else self._one_axes()

    def _values_of(self, cube: xr.Dataset, dim: str) -> str:
        if dim in selecting.free_parameters(cube):
            return f"{cube.sizes[dim]:,} values of {self.sheet.words.symbol(dim)}"
        return f"{cube.sizes[dim]:,} points"

    def _thinned(self, cube: xr.Dataset, dim: str, most: int) -> xr.Dataset:
        if cube.sizes[dim] <= most:
            return cube
        self._notes.append(f"Shown: {most:,} of {self._values_of(cube, dim)}")
        return cube.isel({dim: selecting.evenly(cube.sizes[dim], most)})

    def _one_axes(self) -> np.ndarray:
        ax = self.sheet.axes() if self.up else self.sheet.axes(_STRIP_SHAPE)
        self._frame(ax, leftmost=True, lowest=True)
        self.sheet.title(ax, selecting.fixed_values(self.cube), self._notes)
        return np.array([ax])

    def _several_axes(self) -> np.ndarray:
        count = len(self.slices)
        common = selecting.fixed_values(self.cube)
        titles = self._titles(common)
        em = mpl.rcParams["font.size"] / 72
        width = self.sheet.options.width or PAGE
        room = width - _BESIDE_THE_PANELS * em
        columns = 2 if count == 4 else min(count, 3 if count < 10 else 4)
        columns = max(1, min(columns, int(room / (_NARROWEST_PANEL * em))))
        # A colour bar may yet take some of the room.
        headings = [wrapped([title], (room - _COLOUR_BAR * em) / columns) for title in titles]
        shape = _PANEL_SHAPE if self.up else _STRIP_SHAPE / 2
        above = _TITLE * em + lines_in_inches(max(map(len, headings)) - 1)
        height = math.ceil(count / columns) * (shape * room / columns + above)
        axes = self.sheet.grid(count, columns, width, height + _BESIDE_THE_PANELS * em / 2)
        for index, (ax, lines) in enumerate(zip(axes, headings, strict=True)):
            self._frame(ax, leftmost=index % columns == 0, lowest=index + columns >= count)
            for axis in (ax.xaxis, ax.yaxis):  # they crowd a small panel, and are slow to make
                axis.set_minor_locator(NullLocator())
            # Only a linear axis may have a power of ten in the title's way, and to look is slow.
            is_clear = index % columns or ax.get_yscale() == "log"
            ax.set_title("\n".join(lines), x=0, y=1 if is_clear else None, ha="left")
        self.sheet.heading(common, self._notes)
        return axes

    def _titles(self, common: Collection[str]) -> list[str]:
        """Each panel's letter, and the values that are its own."""
        own = [
            {
                name: value
                for name, value in selecting.fixed_values(panel).items()
                if name not in common
            }
            for panel in self.slices
        ]
        digits = max(digits_to_tell_apart(values[name] for values in own) for name in own[0])
        return [
            f"({letter}) {self.sheet.words.caption(values, digits)}"
            for letter, values in zip(string.ascii_lowercase, own, strict=False)
        ]

    def _frame(self, ax: Axes, leftmost: bool, lowest: bool) -> None:
        """Scales and labels. The panels have the same limits, so only the outer ones show them."""
        set_scales(ax, *self._logarithmic)
        if lowest:
            ax.set_xlabel(self.sheet.words.label(self.across))
        else:
            ax.tick_params(labelbottom=False)
            ax.xaxis.offsetText.set_visible(False)
        if self.up is None:
            ax.set_yticks([])
        elif leftmost:
            ax.set_ylabel(self.sheet.words.label(self.up))
        else:
            ax.tick_params(labelleft=False)
            ax.yaxis.offsetText.set_visible(False)

    def __iter__(self) -> Iterator[tuple[Axes, xr.Dataset]]:
        """Each panel's axes, and its part of the cube."""
        return zip(self.axes, self.slices, strict=True)

    def part_of(self, variable: xr.DataArray, ax: Axes) -> xr.DataArray:
        """What one panel shows of a variable over all of them."""
        return variable.isel({self._facet: list(self.axes).index(ax)} if self._facet else {})

    def paint(self, ax: Axes, variable: xr.DataArray, **colours: Any) -> Any:
        """Colours each cell by its value, and leaves it white where that is NaN."""
        if not self.scattered:
            return ax.pcolormesh(*self.edges(), self.image(variable), rasterized=True, **colours)
        x, y, values = self.dots(variable)
        area = self.dot_area(ax, len(values))
        return ax.scatter(
            x,
            y,
            s=area,
            c=values,
            edgecolors="0.25",
            linewidths=0.25 if area >= _OUTLINED_FROM else 0,
            rasterized=len(values) > _MOST_VECTOR_DOTS,
            **colours,
        )

    def dots(self, variable: xr.DataArray) -> list[np.ndarray]:
        """Each cell's place across and up, and its value."""
        up = variable[self.up] if self.up else xr.DataArray(0.0)
        return [part.values.ravel() for part in xr.broadcast(variable[self.across], up, variable)]

    @staticmethod
    def dot_area(ax: Axes, count: int) -> float:
        panel = ax.bbox.width * ax.bbox.height * (72 / ax.figure.dpi) ** 2
        return float(np.clip(_COVERED * panel / count, *_DOT_AREAS))

    def edges(self) -> list[np.ndarray]:
        """Of the cells, across and up: halfway between values, and out to the first and last."""
        found = []
        for name, logarithmic in zip(self._shown, self._logarithmic, strict=True):
            v = self.cube[name].values
            if len(v) == 1:
                found.append(v * np.array([0.5, 2]) if logarithmic else v + np.array([-0.5, 0.5]))
            else:
                middles = np.sqrt(v[1:] * v[:-1]) if logarithmic else (v[1:] + v[:-1]) / 2
                found.append(np.r_[v[0], middles, v[-1]])
        return found if self.up else [*found, np.array([-0.5, 0.5])]

    def image(self, variable: xr.DataArray) -> np.ndarray:
        """(up, across)."""
        return np.atleast_2d(variable.transpose(*reversed(self._shown)).values)

    @property
    def is_plane(self) -> bool:
        """Whether it is a grid with more than one value each way."""
        if self.scattered or self.up is None:
            return False
        return min(self.cube.sizes[name] for name in self._shown) > 1

    @property
    def result(self) -> Any:
        return self.axes[0] if len(self.axes) == 1 else self.axes


def _roles(cube: xr.Dataset, across: str | None, up: str | None) -> tuple[str, str | None]:
    """The parameter that runs across, and the one that runs up if there is one."""
    names = list(selecting.free_parameters(cube))
    if not names:
        remedy = "Add a `grid` to the spec, or fix fewer axes."
        raise SpecError(f"a map needs an axis. {remedy}", "cube")
    if across:
        across = selecting.one_of(across, names, "across", "axis")
    if up:
        up = selecting.one_of(up, names, "up", "axis")
    if across and across == up:
        raise SpecError(f"`{up}` already runs across. Choose another axis.", "up")
    rest = [name for name in names if name not in (across, up)]
    if not across:
        across = rest.pop(0) if rest else names[0]
    if not up and rest:
        up = rest.pop(0)
    return across, None if up == across else up
