"""One state against one parameter, from the cells of a cube."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lagsweep.plots import selecting
from lagsweep.plots.quantities import quantity_name, unit_of
from lagsweep.plots.scales import set_scales
from lagsweep.plots.sheet import Sheet
from lagsweep.plots.style import line_colour, nth_line
from lagsweep.schemas.cube import is_decided
from lagsweep.schemas.errors import SpecError

_JUMP = 4  # times the slope on either side
_VISIBLE = 0.05  # of the largest value
_STABLE: dict[str, Any] = {"color": "black", "lw": 1.3}
_UNSTABLE: dict[str, Any] = {"color": "black", "lw": 0.8, "ls": "--"}
# No line joins scattered cells, since other parameters differ between neighbours.
_STABLE_DOTS: dict[str, Any] = {"color": "black", "ls": "", "marker": "o", "ms": 2, "mew": 0}
_UNSTABLE_DOTS: dict[str, Any] = {
    "color": "0.35",
    "ls": "",
    "marker": "o",
    "ms": 2.4,
    "mfc": "white",
    "mew": 0.4,
}


class _Line:
    """One state's part of the cube along one parameter, and labelled axes to draw it in."""

    def __init__(
        self, cube: xr.Dataset, state: str | None, across: str | None, sheet: Sheet
    ) -> None:
        dims = selecting.free_parameters(cube)
        if not dims:
            remedy = "Add a `grid` to the spec, or fix fewer axes."
            raise SpecError(f"a diagram needs an axis. {remedy}", "cube")
        name = selecting.one_of(across or next(iter(dims)), list(dims), "across", "axis")
        self.scattered = dims[name] != name
        cube = selecting.down_to(cube, [dims[name]])
        if not self.scattered:
            cube = selecting.with_gaps(cube, name)
        self.cube = cube.sel(state=state) if state else cube
        self.values = cube[name].values
        self.ax = sheet.axes()
        self.ax.set_xlabel(sheet.words.label(name))
        set_scales(self.ax, selecting.on_log_scale(cube, name))
        notes = selecting.unshown(cube, [name], sheet.words.symbol)
        sheet.title(self.ax, selecting.fixed_values(cube), notes)


def bifurcation_diagram(cube: xr.Dataset, state: str, across: str | None, sheet: Sheet) -> Axes:
    line = _Line(cube, state, across, sheet)
    cells = line.cube
    decided = is_decided(cells["regime"])
    x = cells["equilibrium"]
    rate = cells["growth_rate"]
    # Rest on a threshold has no root.
    stable = (rate <= 0) | (rate.isnull() & decided & (cells["amplitude"] == 0))
    # A state may be constant on an attractor that moves, as a lost one is.
    moving = decided & ((cells["amplitude"] > 0) | ~(stable & x.notnull()))
    extremes = {"color": line_colour(1), "ls": "", "marker": ".", "ms": 2.5}
    curves = [
        (x.where(stable), "stable equilibrium", _STABLE_DOTS if line.scattered else _STABLE),
        (
            x.where(rate > 0),
            "unstable equilibrium",
            _UNSTABLE_DOTS if line.scattered else _UNSTABLE,
        ),
        (cells["minimum"].where(moving), "extremes reached", extremes),
        (cells["maximum"].where(moving), None, extremes),
    ]
    handles = []
    for heights, label, style in curves:
        points = [line.values, heights.values]
        if "marker" not in style:
            *points, alone = _broken_at_jumps(*points)
            style = style | {"marker": "o", "ms": 2.5, "markevery": alone} if alone.any() else style
        (drawn,) = line.ax.plot(*points, label=label, **style)
        if label and heights.notnull().any():
            handles.append(drawn)
    line.ax.set_ylabel(sheet.words.label(state))
    sheet.legend([line.ax], handles)
    return line.ax


def spread_diagram(cube: xr.Dataset, state: str, across: str | None, sheet: Sheet) -> Axes:
    line = _Line(cube, state, across, sheet)
    mean = line.cube["mean"].values
    deviation = np.sqrt(line.cube[selecting.in_cube(cube, "variance")].values)
    ends = np.clip(
        [mean - deviation, mean + deviation], *selecting.problem(cube).system.bounds(state)
    )
    shade: Any = line.ax.vlines if line.scattered else line.ax.fill_between
    band = shade(line.values, *ends, color=line_colour(0), alpha=0.25, label="standard deviation")
    drawn = line.ax.plot(
        line.values, mean, label="mean", **(_STABLE_DOTS if line.scattered else _STABLE)
    )
    line.ax.set_ylabel(sheet.words.label(state))
    sheet.legend([line.ax], [*drawn, band])
    return line.ax


def _broken_at_jumps(across: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, ...]:
    """With a gap between cells on different branches; and which points then stand alone."""
    rises = np.nan_to_num(np.abs(np.diff(up)))
    slopes = np.pad(rises / np.diff(across), 1)
    is_sudden = slopes[1:-1] > _JUMP * np.maximum(slopes[:-2], slopes[2:])
    is_large = rises > _VISIBLE * np.nanmax(np.abs(up), initial=0)
    gaps = 1 + np.flatnonzero(is_sudden & is_large & (np.isfinite(up).sum() > 2))
    up = np.insert(up, gaps, np.nan)
    known = np.pad(np.isfinite(up), 1)
    return np.insert(across, gaps, np.nan), up, known[1:-1] & ~known[:-2] & ~known[2:]


def orbit_diagram(cube: xr.Dataset, state: str, across: str | None, sheet: Sheet) -> Axes:
    selecting.needs(cube, "peaks", "Add `measure: [peaks]` to the spec.")
    line = _Line(cube, state, across, sheet)
    peaks = line.cube["peaks"].transpose(..., "peak", missing_dims="ignore").values
    places = np.repeat(line.values, peaks.size // len(line.values))
    line.ax.scatter(places, peaks, s=1, lw=0, color=line_colour(0), rasterized=True)
    words = sheet.words
    line.ax.set_ylabel(words.quantity(state, f"maxima of {words.symbol(state)}", words.unit(state)))
    return line.ax


def quantity_curve(
    cube: xr.Dataset, name: str, state: str | None, across: str | None, sheet: Sheet
) -> Axes:
    """With a band of two standard errors, where the cube has those."""
    line = _Line(cube, state, across, sheet)
    (dim,) = line.cube["regime"].dims

    def by_curve(variable: xr.DataArray) -> np.ndarray:
        return variable.transpose(dim, ...).values.reshape(len(line.values), -1).T

    curves = by_curve(line.cube[name])
    errors = by_curve(line.cube.get(f"{name}_error", 0 * line.cube[name]))
    for index, (curve, error) in enumerate(zip(curves, errors, strict=True)):
        style: dict[str, Any] = nth_line(index) | ({"ls": ""} if line.scattered else {})
        line.ax.plot(
            line.values, curve, marker=".", ms=2.5, label=rf"$\lambda_{{{index + 1}}}$", **style
        )
        if not line.scattered and (error > 0).any():
            band = (curve - 2 * error, curve + 2 * error)
            line.ax.fill_between(line.values, *band, color=style["color"], alpha=0.25, lw=0)
    sheet.legend([line.ax], line.ax.lines if len(curves) > 1 else ())
    if (curves < 0).any() and (curves >= 0).any():
        line.ax.axhline(0, color="0.6", lw=0.6, zorder=0)
    words = sheet.words
    line.ax.set_ylabel(
        words.quantity(name, quantity_name(words, name, state), unit_of(words, name, state))
    )
    return line.ax
