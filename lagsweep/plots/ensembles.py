"""Figures of one cell with noise: its paths in a band, its histogram and its survival curve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lagsweep.plots import selecting
from lagsweep.plots.cells import Cell, Replicates
from lagsweep.plots.style import line_colour, nth_line
from lagsweep.schemas.errors import SpecError
from lagsweep.sweeps.cells import survival

BAND = (0.05, 0.95)
_PATHS_DRAWN = 3
_BINS = 60
_TAILS = (0.001, 0.999)  # beyond which a histogram is not drawn
_SURVIVAL_TIMES = 200


def with_noise(cells: list[Cell]) -> Replicates:
    cell, *others = cells
    if not isinstance(cell, Replicates):
        raise SpecError("this figure is for models with noise. Use `plot_series`.", "cube")
    if others:
        raise SpecError("this figure shows one cell. Give one value of each axis.", "at")
    return cell


def draw_band(ax: Axes, times: np.ndarray, paths: np.ndarray, index: int, label: str) -> list[Any]:
    """Of one state, (times, replicates). Cells that are overlaid have a `label`, and no paths."""
    low, median, high = np.nanquantile(paths, [BAND[0], 0.5, BAND[1]], axis=1)
    colour = line_colour(index)
    band = ax.fill_between(times, low, high, color=colour, alpha=0.2, lw=0, label="5% to 95%")
    drawn = [] if label else ax.plot(times, paths[:, :_PATHS_DRAWN], color="0.25", lw=0.35)
    for line in drawn:
        line.set_label("sample paths")
    middle = ax.plot(times, median, lw=1.2, label=label or "median", **nth_line(index))
    return middle if label else [*middle, band, *drawn[:1]]


def histogram(cell: Replicates, given: str | None, log: bool) -> Axes:
    state = cell.states((given,) if given else ())[0]
    (values,) = cell.paths([state], cell.times())
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    if not values.size:
        raise SpecError(f"`{state}` has no values to draw here. Choose another cell.", "state")
    ends = np.quantile(np.log10(values) if log else values, _TAILS)
    edges = np.histogram_bin_edges(ends, _BINS)
    counts, _ = np.histogram(np.log10(values) if log else values, edges)
    notes = [f"from time {cell.t_start:g} to {cell.t_end:g}"]
    if not cell.cube.get(selecting.in_cube(cell.cube, "stationary"), np.True_).all():
        notes = [f"{notes[0]}; the law still drifts"]
    ax = cell.axes(cell.words.label(state), "share in a decade" if log else "density", notes, log)
    heights = counts / values.size / np.diff(edges)
    ax.stairs(heights, 10**edges if log else edges, fill=True, color=line_colour(0))
    return ax


def survival_curve(cell: Replicates, given: tuple[str, ...]) -> Axes:
    """By default of the states that have a threshold, or else of the populations."""
    problem = cell.problem
    model = problem.system.model
    thresholds = problem.ensemble.thresholds
    usual = [*thresholds] or [*model.prey, *model.predators]
    states = cell.states(given or tuple(s for s in usual if s in selecting.states(cell.cube)))
    times = np.linspace(0, cell.t_end, _SURVIVAL_TIMES + 1)
    shares, errors = survival(problem, times)
    ax = cell.axes(cell.words.label("t"), "share not yet lost")
    for index, state in enumerate(states):
        share, error = shares[cell.row(state)], errors[cell.row(state)]
        if np.isnan(share).all():
            raise SpecError(f"`{state}` has no threshold. Give it one in `ensemble`.", "state")
        label = f"{cell.words.symbol(state)} above {thresholds.get(state, 0):g}"
        ax.plot(times, share, lw=1.2, label=label, **nth_line(index))
        ends = np.clip([share - 2 * error, share + 2 * error], 0, 1)
        ax.fill_between(times, *ends, color=line_colour(index), alpha=0.25, lw=0)
    ax.set(xlim=(0, times[-1]), ylim=(-0.02, 1.02))
    cell.sheet.legend([ax], ax.lines)
    return ax
