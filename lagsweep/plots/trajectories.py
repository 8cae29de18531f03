"""Time series, phase portraits and Poincaré sections, of one cell or of several overlaid."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lagsweep.plots import selecting
from lagsweep.plots.cells import Cell, Replicates, Simulated, SimulatedReplicates, draw_states
from lagsweep.plots.ensembles import draw_band
from lagsweep.plots.lettering import digits_to_tell_apart
from lagsweep.plots.scales import set_log_up, set_scales
from lagsweep.plots.sheet import Sheet
from lagsweep.plots.style import line_colour, nth_line
from lagsweep.schemas.errors import SpecError
from lagsweep.sweeps.cells import equilibria_of, force_period, rates_at_rest

_MOST_OVERLAID = 7  # as many as there are colours
_PANEL = (4.8, 1.15)  # inches
_BELOW_THE_PANELS = 0.4
_NULLCLINE_POINTS = 200
_LEAST_VIEW = 0.1  # of the path's range, to either side
_NEAR_THE_FRAME = 0.3  # of the path's range: an equilibrium further off would shrink the path


def chosen_cells(
    source: xr.Dataset,
    sheet: Sheet,
    overlaid: Mapping[str, Any],
    t_end: float | None,
    t_start: float | None,
) -> list[Cell]:
    """One for each combination of the `overlaid` values, all over the same time."""
    choices = [dict(zip(overlaid, row, strict=True)) for row in product(*overlaid.values())]
    if not 0 < len(choices) <= _MOST_OVERLAID:
        raise SpecError(f"give from 1 to {_MOST_OVERLAID} values to overlay.", "at")
    kinds = (
        (Replicates, SimulatedReplicates)
        if selecting.problem(source).system.noisy
        else (Cell, Simulated)
    )
    kind = kinds["time" in source.dims]
    parts = [selecting.nearest(source, at) for at in choices] if overlaid else [source]
    cells = [kind(part, sheet, t_end, t_start) for part in parts]
    for cell in cells:
        cell.t_start = min(other.t_start for other in cells)
        cell.t_end = max(other.t_end for other in cells)
    return cells


def _captions(cells: list[Cell]) -> tuple[dict[str, float], list[str]]:
    """The values that the cells share, and the words for each one's own."""
    fixed = [selecting.fixed_values(cell.cube) for cell in cells]
    shared = {n: value for n, value in fixed[0].items() if all(f[n] == value for f in fixed)}
    own = [{name: value for name, value in one.items() if name not in shared} for one in fixed]
    digits = digits_to_tell_apart(value for one in own for value in one.values())
    return shared, [cells[0].words.caption(one, digits) for one in own]


def time_series(cells: list[Cell], given: tuple[str, ...], panels: bool, log: bool) -> Any:
    first = cells[0]
    sheet = first.sheet
    states = first.states(given)
    if len(cells) == 1 and not (isinstance(first, Replicates) or (panels and len(states) > 1)):
        times = first.times()
        kind = "mean over space" if first.problem.system.spatial else ""
        axes = [draw_states(first, states, "t", times, first.means(states, times), kind)]
    else:
        axes = _in_panels(cells, states, sheet)
    for ax in axes if log else ():
        set_log_up(ax)
    return axes[0] if len(axes) == 1 else np.array(axes)


def _in_panels(cells: list[Cell], states: list[str], sheet: Sheet) -> list[Axes]:
    shared, captions = _captions(cells)
    if len(states) == 1:
        axes = [sheet.axes()]
        sheet.title(axes[0], shared)
    elif sheet.ax is not None:
        raise SpecError("each state needs a panel here. Name one state, or leave this out.", "ax")
    else:
        width, height = _PANEL
        axes = list(
            sheet.grid(len(states), 1, width, height * len(states) + _BELOW_THE_PANELS, sharex=True)
        )
        sheet.heading(shared, ())
    handles = []
    for index, (cell, caption) in enumerate(zip(cells, captions, strict=True)):
        times = cell.times()
        if isinstance(cell, Replicates):
            pairs = zip(axes, cell.paths(states, times), strict=True)
            drawn = [draw_band(ax, times, paths, index, caption) for ax, paths in pairs]
        else:
            pairs = zip(axes, cell.means(states, times), strict=True)
            drawn = [ax.plot(times, x, lw=1.0, label=caption, **nth_line(index)) for ax, x in pairs]
        handles += drawn[0]
    for ax, state in zip(axes, states, strict=True):
        ax.set_ylabel(sheet.words.label(state))
        ax.margins(x=0)
    set_scales(axes[-1], False)
    axes[-1].set_xlabel(sheet.words.label("t"))
    sheet.legend(axes, handles if len(handles) > 1 else (), "top")
    return axes


def phase_portrait(
    cells: list[Cell], given: tuple[str, ...], log: bool, nullclines: bool | None
) -> Axes:
    """With one state, against its own value a little earlier."""
    first = cells[0]
    sheet = first.sheet
    if len(given) > 3:
        raise SpecError("a portrait has at most three dimensions. Name fewer states.", "state")
    states = first.states(given)[: len(given) or 2]
    shared, captions = _captions(cells)
    lag = first.quarter_turn() if len(states) == 1 else 0
    labels = [*map(sheet.words.label, states), *([first.earlier(states[0], lag)] if lag else [])]
    ax = sheet.axes(depth=len(states) == 3)
    ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), labels, strict=False)))
    sheet.title(ax, shared)
    if len(states) < 3:
        set_scales(ax, log, log)
    elif log:
        raise SpecError("three dimensions have no log scale. Name two states.", "log")
    handles: dict[Any, Line2D] = {}
    for index, (cell, caption) in enumerate(zip(cells, captions, strict=True)):
        times = cell.times()
        orbit = cell.means(states, times)
        if lag:
            orbit = np.vstack([orbit, cell.means(states, times - lag)])
        drawn = ax.plot(*orbit, lw=0.6, label=caption, **nth_line(index))[: len(cells) > 1]
        if cell.t_start <= 0:
            drawn += ax.plot(*orbit[:, :1], "s", ms=3.5, color="black", label="start")
        colour = line_colour(index if len(cells) > 1 else 1)
        drawn += _equilibria(ax, cell, states * (2 if lag else 1), orbit, colour)
        handles |= {handle.get_label(): handle for handle in drawn}
    system = first.problem.system
    can_have = len(cells) == 1 and len(states) == 2 and set(states) == set(system.states)
    can_have &= not (system.spatial or system.timed)
    if nullclines and not can_have:
        cause = "they need one cell of an unforced model with two states, and both on the axes"
        raise SpecError(f"{cause}. Leave them out.", "nullclines")
    if nullclines or (nullclines is None and can_have and not (system.lags or system.gamma_delays)):
        handles |= dict(enumerate(_nullclines(ax, first, states)))
    sheet.legend([ax], list(handles.values()))
    return ax


def _equilibria(
    ax: Axes, cell: Cell, states: list[str], orbit: np.ndarray, colour: str
) -> list[Line2D]:
    """The cell's own, and any other that lies near the path."""
    system = cell.problem.system
    own, is_unstable = cell.equilibrium(states)
    points = [(own, is_unstable)] if np.isfinite(own).all() else []
    if set(states) <= set(system.states) and not system.spatial:
        low, high = np.fmin.reduce(orbit, axis=1), np.fmax.reduce(orbit, axis=1)
        reach = _NEAR_THE_FRAME * (high - low)
        for x, unstable in equilibria_of(cell.problem):
            x = x[list(map(system.states.index, states))]
            if (low - reach <= x).all() and (x <= high + reach).all() and not np.allclose(x, own):
                points.append((x, unstable))
    angles = np.isin(states, system.angles)
    handles = []
    for x, unstable in points:
        x = x - angles * 2 * np.pi * np.round(x / (2 * np.pi))
        fill = "white" if unstable else colour
        label = "unstable equilibrium" if unstable else "equilibrium"
        handles += ax.plot(*x[:, None], "o", ms=4.5, color=colour, mfc=fill, label=label)
    return handles


def _nullclines(ax: Axes, cell: Cell, states: list[str]) -> list[Line2D]:
    """Where each rate is zero, on a constant history."""
    system = cell.problem.system
    spaced: Any = np.geomspace if ax.get_xscale() == "log" else np.linspace
    limits = [
        np.clip(ends, *system.bounds(s))
        for ends, s in zip((ax.get_xlim(), ax.get_ylim()), states, strict=True)
    ]
    plane = np.array(np.meshgrid(*(spaced(*ends, _NULLCLINE_POINTS + 2)[1:-1] for ends in limits)))
    rates = rates_at_rest(
        cell.problem, plane[list(map(states.index, system.states))].reshape(2, -1)
    )
    ax.autoscale(False)
    handles = []
    for state, rate, dashes in zip(system.states, rates, ("--", ":"), strict=True):
        if (rate > 0).any() and (rate < 0).any():
            heights = rate.reshape(plane.shape[1:])
            ax.contour(*plane, heights, [0], colors="0.4", linewidths=0.8, linestyles=dashes)
            label = f"{cell.words.symbol(state)} nullcline"
            handles.append(Line2D([], [], color="0.4", lw=0.8, ls=dashes, label=label))
    return handles


def poincare_section(
    cell: Cell, given: tuple[str, ...], through: str | None, level: float | None
) -> Axes:
    """Once a forcing period, or else where a state rises through a level, by default its mean."""
    words = cell.words
    everyone = cell.states(())
    times = cell.times()
    period = force_period(cell.problem)
    if period > 0 and through is None:
        moments = period * np.arange(np.ceil(cell.t_start / period), cell.t_end // period + 1)
        note = "once a forcing period"
    else:
        through = (
            cell.states((through,))[0]
            if through
            else next((state for state in everyone if state not in given), everyone[0])
        )
        (x,) = cell.means([through], times)
        level = float(np.nanmean(x)) if level is None else level
        rises = np.flatnonzero((x[:-1] < level) & (x[1:] >= level))
        moments = times[rises] + np.diff(times)[rises] * (level - x[rises]) / np.diff(x)[rises]
        note = f"where {words.symbol(through)} rises through {level:.4g}"
    if not moments.size:
        raise SpecError(
            "the path does not cross this section. Choose another, or a later end.", "level"
        )
    states = (cell.states(given) if given else [state for state in everyone if state != through])[
        :2
    ]
    coordinates = list(cell.means(states, moments)) if states else []
    labels = list(map(words.label, states))
    for lag in cell.quarter_turn() * np.arange(1, 3 - len(states)):
        coordinates += list(cell.means(everyone[:1], moments - lag))
        labels.append(cell.earlier(everyone[0], lag))
    ax = cell.axes(labels[0], labels[1], [note])
    ax.plot(*coordinates, ".", ms=2, color=line_colour(0))
    # Or else a cycle's one point would be magnified until the last of its transient shows.
    swings = np.ptp(cell.means([*states, everyone[0], everyone[0]][:2], times), axis=1)
    middle = np.nanmedian(coordinates, axis=1)
    ax.update_datalim([middle - _LEAST_VIEW * swings, middle + _LEAST_VIEW * swings])
    return ax
