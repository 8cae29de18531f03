"""The map of any variable that has one number per cell, or per cell and state."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize

from lagsweep.plots import selecting
from lagsweep.plots.lettering import Lettering
from lagsweep.plots.panels import Panels
from lagsweep.plots.scales import tick_logarithmically
from lagsweep.plots.sheet import label_colour_bar
from lagsweep.plots.style import QUANTITY_COLOURS, swatch
from lagsweep.schemas.cube import VARIABLES, plain_name
from lagsweep.schemas.errors import SpecError

_LOG_SCALE_FROM = 30  # the ratio of a quantity's largest value to its smallest
_MOST_CLASSES = 8  # more shades cannot be matched to a legend by eye
_SHADES = (0.1, 0.9)  # of the colour map: clear of black, and of the white of no value
_TIMES = ("period", "t_end", "loss_time", "step")
_RATES = ("growth_rate", "frequency", "lyapunov", "spectrum", "invasion")


def mappable(cube: xr.Dataset, name: str) -> str:
    """The cube's own name for the variable."""
    held = {plain_name(str(stored)) for stored in cube.data_vars}
    for variable in VARIABLES:
        if variable.name == name and name not in held:
            raise SpecError(f"this cube has no `{name}`. {variable.remedy}", "variable")
    allowed = {*selecting.grid(cube), "state"}
    if is_a_curve(cube, name):
        allowed |= {dim for dim in map(str, cube.dims) if plain_name(dim) == "exponent"}
    names = [str(stored) for stored, array in cube.data_vars.items() if set(array.dims) <= allowed]
    return selecting.one_of(name, names, "variable", "variable")


def is_a_curve(cube: xr.Dataset, name: str) -> bool:
    """Whether it is a quantity, and varies along just one parameter of a grid."""
    variable = selecting.described(name)
    free = selecting.free_parameters(cube)
    varying = [name for name, dim in free.items() if cube.sizes[dim] > 1]
    return len(varying) == 1 and (variable is None or variable.dtype == "float64")


def quantity_name(words: Lettering, name: str, state: str | None) -> str:
    text = name.replace("_", " ").strip().replace("lyapunov", "Lyapunov")
    text = text.replace("kaplan yorke", "Kaplan-Yorke dimension").replace("spectrum", "exponents")
    text = text.replace("$", r"\$") + (" exponent" if name == "lyapunov" else "")
    return f"{text} of {words.symbol(state)}" if state else text


def quantity_map(panels: Panels, name: str, state: str | None, curves: dict[str, Any]) -> Any:
    """`state` is None for a variable that is not by state. `curves` are entries for the legend."""

    def values(cube: xr.Dataset) -> xr.DataArray:
        variable = cube[name].sel(state=state) if state else cube[name]
        return variable.broadcast_like(cube["regime"]).astype(float)

    everywhere = values(panels.cube).values
    finite = everywhere[np.isfinite(everywhere)]
    classes = _classes(name, finite)
    colours = _shades(list(classes)) if classes else _gradient(finite)
    if plain_name(name) == "loss_probability":
        colours["norm"] = Normalize(0, 1)
    for ax, panel in panels:
        painted = panels.paint(ax, values(panel), **colours)

    words = panels.sheet.words
    title = quantity_name(words, name, state)
    handles = []
    for value, text in classes.items():
        entry = f"{title}: {text}"
        if plain_name(name) == "survivors" and state:
            entry = f"{words.symbol(state)} {'survives' if value else 'is lost'}"
        handles.append(swatch(colours["cmap"](colours["norm"](value)), entry))
    if not classes and finite.size:
        label = words.quantity(name, title, unit_of(words, name, state))
        figure = panels.axes[0].figure
        bar = figure.colorbar(painted, ax=list(panels.axes), pad=0.03, aspect=28)
        label_colour_bar(bar.ax, label, list(panels.axes))
        if isinstance(colours["norm"], LogNorm):
            tick_logarithmically(bar.ax.yaxis)
    if finite.size < everywhere.size and panels.sheet.ax is None and not panels.scattered:
        handles.append(swatch("white", "no value"))
    panels.sheet.legend(list(panels.axes), [*handles, *curves.values()], "beside")
    return panels.result


def unit_of(words: Lettering, name: str, state: str | None) -> str:
    name = plain_name(name).removesuffix("_error")
    if name in _TIMES:
        return words.unit("t")
    if name in _RATES:
        return words.rate_unit()
    return words.unit(state) if state and name not in ("variance", "loss_probability") else ""


def _classes(name: str, finite: np.ndarray) -> dict[float, str]:
    """The words for each value of a flag or a count. Empty for a quantity."""
    variable = selecting.described(name)
    if variable is None or variable.dtype == "float64":
        return {}
    present = np.unique(finite)
    if variable.flags:
        return {
            flag: flag.name.lower().replace("_", " ")
            for flag in sorted(variable.flags)
            if flag in present
        }
    if variable.dtype == "bool":
        return {value: "yes" if value else "no" for value in present}
    return {value: f"{value:g}" for value in present} if len(present) <= _MOST_CLASSES else {}


def _shades(values: list[float]) -> dict[str, Any]:
    shades = mpl.colormaps[QUANTITY_COLOURS](np.linspace(*_SHADES, len(values)))
    edges = np.append(values, values[-1] + 1) - 0.5
    return {"cmap": ListedColormap(shades), "norm": BoundaryNorm(edges, len(values))}


def _gradient(finite: np.ndarray) -> dict[str, Any]:
    low = finite.min() if finite.size else 0
    high = finite.max() if finite.size else 1
    norm = LogNorm(low, high) if 0 < _LOG_SCALE_FROM * low < high else Normalize(low, high)
    return {"cmap": QUANTITY_COLOURS, "norm": norm}
