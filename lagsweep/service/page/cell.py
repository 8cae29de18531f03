"""One cell: its values in words, and its trajectory."""

import time
from contextlib import suppress
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.stopping import stoppable
from lagsweep.plots.ensembles import BAND
from lagsweep.plots.style import line_colour
from lagsweep.schemas.cube import VARIABLES, Motion, Reason, Regime
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.schemas.problems.problem import Problem
from lagsweep.service.page.figures import (
    Data,
    Panel,
    axis,
    band,
    colour_bar,
    dots,
    figure,
    image,
    line,
    stacked,
)
from lagsweep.service.page.shown import Shown
from lagsweep.sweeps import cells

_SAMPLES = 1500
_SPATIAL_SAMPLES = 200
# These keep a click a matter of seconds.
_MOST_STEPS = 3_000_000  # over the points of the mesh
_MOST_REPLICATES = 128
_EQUILIBRIA_SECONDS = 8
_IN_WORDS = ("period", "growth_rate", "lyapunov", "kaplan_yorke", "rotation_number")


class NotComputed(Exception):
    """The cell that was asked for is pending."""


class _TooSlow(BaseException):
    """It must pass through whatever handles a cell's errors."""


def _values(shown: Shown, at: list[int]) -> dict[str, Any]:
    index = shown.checked(at)
    arrays = shown.cube.arrays
    return {one.name: arrays[one.name][index] for one in VARIABLES if one.name in arrays}


def readout(where: str, at: list[int], show: int) -> Data:
    """Lines of text, which include the variable that the map shows."""
    shown = Shown(where)
    values = _values(shown, at)
    regime = Regime(values["regime"]).name.lower()
    words = [regime, *(flag for flag in ("bistable", "patterned") if values.get(flag))]
    if values.get("motion", -1) in (Motion.QUASIPERIODIC, Motion.CHAOTIC):
        words.append(Motion(values["motion"]).name.lower())
    if values["reason"]:
        words.append(Reason(values["reason"]).name.lower())
    lines = [_of_state(state, values, i) for i, state in enumerate(shown.system.reported)]
    for choice in shown.choices:
        variable = choice.variable
        value = np.asarray(values[variable.name])[choice.place]
        is_usual = variable.name in _IN_WORDS or (variable.name == "subharmonic" and value)
        if (is_usual or choice == shown.choice(show)) and np.isfinite(value) and not variable.flags:
            written = ("no", "yes")[int(value)] if variable.dtype == "bool" else f"{value:.4g}"
            lines.append(f"{choice.label}: {written}")
    group: Any = shown.cube.group
    on_point = group.attrs.get("coordinates", "").split()
    lines += [f"{own}: {group[own][at[0]]}" for own in on_point if own not in shown.problem.points]
    return {"lines": [", ".join(words), *filter(None, lines)]}


def _of_state(state: str, values: dict[str, Any], place: int) -> str:
    if "survivors" in values and not values["survivors"][place]:
        return f"{state}: lost"
    if not np.isfinite(values["mean"][place]):
        return ""
    if "mean_error" in values:
        return f"{state}: mean {values['mean'][place]:.4g} ± {values['mean_error'][place]:.2g}"
    ends = dict.fromkeys(f"{values[name][place]:.4g}" for name in ("minimum", "maximum"))
    return f"{state}: {' to '.join(ends)}"


def trajectory(where: str, at: list[int], t_end: float | None) -> Data:
    """A cell integrated afresh, in a panel for each state, and the figures that suit its kind."""
    shown = Shown(where)
    problem = shown.problem
    system = shown.system
    values = _values(shown, at)
    if values["regime"] == Regime.PENDING:
        raise NotComputed("this cell is not computed yet. Wait for it, or resume the job.")
    position = {name: own[i] for (name, own), i in zip(problem.axes.items(), at, strict=True)}
    cell = cells.one_cell(problem, position, _MOST_STEPS // system.mesh.points)
    if system.noisy:
        step = {"step": float(values["step"])} if values["step"] > 0 else {}
        cell = cell.with_ensemble(
            replicates=min(cell.ensemble.replicates, _MOST_REPLICATES), **step
        )
    t_end = t_end or (window_of(cell.ensemble)[1] if system.noisy else cells.horizon(values, cell))
    times = np.linspace(0, t_end, _SPATIAL_SAMPLES if system.spatial else _SAMPLES)
    paths = cells.trajectory(cell, times)
    equilibria, note = _equilibria(cell)
    panels = []
    for place, state in enumerate(system.reported):
        levels = [
            line([0, t_end], [x[place]] * 2, "#444444", 1, "1px,3px" if is_unstable else "longdash")
            for x, is_unstable in equilibria
            if place < len(x)
        ]
        traces = _paths(times, paths[place], line_colour(place), system.noisy)
        panels.append(Panel(shown.label(state), [*traces, *levels]))
    figures = [stacked("states against t", panels, axis(shown.label("t")))]
    if system.spatial:
        note = f"Each state is averaged over space. {note}"
        figures += _in_space(shown, cell, values, times, paths)
    elif system.noisy:
        note = f"One path, and the band of 90% of {paths.shape[-1]} paths. {note}"
    elif len(system.states) > 1:
        figures.append(_phase(shown, paths[:2, :, 0], equilibria))
    return {"t_end": t_end, "figures": figures, "note": note}


def _equilibria(cell: Problem) -> tuple[list[tuple[np.ndarray, bool]], str]:
    """Each, with whether it is unstable; and what to say of them."""
    deadline = time.monotonic() + _EQUILIBRIA_SECONDS

    def check() -> None:
        if time.monotonic() > deadline:
            raise _TooSlow

    with suppress(_TooSlow, SpecError), stoppable(check):
        found = cells.equilibria_of(cell)
        whose = "Equilibria without noise" if cell.system.noisy else "Equilibria"
        return found, f"{whose} are dashed if stable, and dotted if not." if found else ""
    return [], "Its equilibria take too long to find here. Use the analysis `equilibria`."


def _paths(times: np.ndarray, paths: np.ndarray, colour: str, is_noisy: bool) -> list[Data]:
    """`paths` is (times, replicates or points of the mesh)."""
    if not is_noisy:
        return [line(times, paths.mean(axis=1), colour)]
    low, high = np.quantile(paths, BAND, axis=1)
    return [*band(times, low, high, colour), line(times, paths[:, 0], colour, 0.8)]


def _phase(shown: Shown, path: np.ndarray, equilibria: list[tuple[np.ndarray, bool]]) -> Data:
    across, up = shown.system.states[:2]
    traces = [line(path[0], path[1], line_colour(0))]
    for x, is_unstable in equilibria:
        symbol = "circle-open" if is_unstable else "circle"
        traces.append(dots(x[:1], x[1:2], color="#000000", size=8, symbol=symbol))
    return figure(
        f"{up} against {across}", traces, axis(shown.label(across)), axis(shown.label(up))
    )


def _in_space(
    shown: Shown, cell: Problem, values: dict[str, Any], times: np.ndarray, paths: np.ndarray
) -> list[Data]:
    x = cells.positions(cell)
    states = shown.system.reported
    profiles = [
        Panel(shown.label(state), [line(x, values["profile"][place], line_colour(place))])
        for place, state in enumerate(states)
    ]
    field = image(x, times, paths[0], **colour_bar(states[0]))
    modes, rates = cells.growing_modes(cell, values["equilibrium"])
    growth = [line(modes, np.zeros(len(modes)), "#888888", 1), line(modes, rates, line_colour(0))]
    return [
        stacked("last profile against x", profiles, axis("x")),
        figure(f"{states[0]} over space and time", [field], axis("x"), axis(shown.label("t"))),
        figure("growth rate against mode", growth, axis("mode"), axis("growth rate")),
    ]
