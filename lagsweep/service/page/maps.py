"""A job's cells as a map, a diagram along one axis, or scattered dots."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from lagsweep.plots.curves import CURVE_STYLES
from lagsweep.plots.local_boundaries import (
    LocalBoundaries,
    has_local_boundaries,
    joined,
    search_here,
)
from lagsweep.plots.style import line_colour
from lagsweep.schemas.cube import REGIME_COLOURS, Motion, Regime
from lagsweep.schemas.display.axis_scale import is_logarithmic
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.legend import legend_of_cells
from lagsweep.schemas.outcomes import distinct_outcomes
from lagsweep.sensitivity import sensitivity_table
from lagsweep.service.page.figures import (
    Data,
    Panel,
    axis,
    colour_bar,
    dots,
    figure,
    image,
    line,
    numbers,
    stacked,
    text,
)
from lagsweep.service.page.shown import Choice, Shown
from lagsweep.sweeps.cubes.opening import open_cube

_MAP_PIXELS = 440
_MOST_PANELS = 8
_MOST_PEAKS = 8000  # dots in a panel, beyond which a browser draws slowly
# How much of its regime's brightness a cell with each mark keeps.
_MARKS = {"bistable": 0.82, "quasiperiodic": 0.68, "patterned": 0.58, "chaotic": 0.48}
_CONFIDENCE = 0.95


class _Classes(NamedTuple):
    """Cells that are coloured by kind."""

    legend: list[tuple[str, str]]  # a label and a colour
    places: np.ndarray  # of each cell in that

    @property
    def colours(self) -> np.ndarray:
        return np.array([colour for _, colour in self.legend])[self.places]


def layout(where: str) -> Data:
    """The axes and the points, thinned to what the page can draw, and what it can show of them."""
    shown = Shown(where)
    problem = shown.problem
    axes = zip(problem.axes.items(), shown.indices, strict=True)
    return {
        "axes": [
            {
                "name": name,
                "values": own[picks].tolist(),
                "indices": picks.tolist(),
                "size": len(own),
            }
            for (name, own), picks in axes
        ],
        "points": [
            {"name": name, "values": own[shown.indices[0]].tolist()}
            for name, own in problem.points.items()
        ],
        "drawn": shown.drawn,
        "choices": [choice.label for choice in shown.choices],
        "first": shown.first_choice,
        "description": shown.system.model.description,
    }


def cells_figure(where: str, at: list[int], show: int, across: int, up: int) -> Data:
    """Of a variable at the given indices of the sliders. `across` and `up` choose among points."""
    shown = Shown(where)
    choice = shown.choice(show)
    classes = _regimes(shown, at) if show == 0 else _classes(shown, at, choice)
    values = None if classes else _values(shown, at, choice)
    if shown.problem.points:
        drawn = _scatter(shown, choice, classes, values, across, up)
    elif len(shown.drawn) == 2:
        drawn = _map(shown, choice, classes, values)
    elif not shown.drawn:
        drawn = None
    else:
        classes = classes or _regimes(shown, at)
        drawn = _diagram(shown, at, choice, classes)
    return {"figure": drawn, "legend": classes.legend if classes else []}


def _values(shown: Shown, at: list[int], choice: Choice) -> np.ndarray:
    is_pending = shown.read("regime", at) == Regime.PENDING
    return np.where(is_pending, np.nan, shown.read(choice.variable.name, at, choice.place))


def _regimes(shown: Shown, at: list[int]) -> _Classes:
    """By who is left, and darker where a cell has one of the marks."""
    arrays = shown.cube.arrays
    regime = shown.read("regime", at)
    survivors = shown.read("survivors", at) if "survivors" in arrays else None
    outcomes = distinct_outcomes(regime, survivors)
    system = shown.system
    entries, places = legend_of_cells(*outcomes, system.reported, system.model.predators)
    marks: dict[str, np.ndarray]
    marks = {name: shown.read(name, at) for name in ("bistable", "patterned") if name in arrays}
    if "motion" in arrays:
        motion = shown.read("motion", at)
        marks |= {own.name.lower(): motion == own for own in (Motion.QUASIPERIODIC, Motion.CHAOTIC)}
    rows = np.column_stack([np.ravel(own) for own in (places, *marks.values())])
    kinds, inverse = np.unique(rows, axis=0, return_inverse=True)
    legend = []
    for place, *flags in kinds:
        names = [name for name, flag in zip(marks, flags, strict=True) if flag]
        brightness = np.prod([_MARKS[name] for name in names])
        colour = to_hex(tuple(brightness * np.array(to_rgb(entries[place].colour))))
        legend.append((", ".join([entries[place].label, *names]), colour))
    return _Classes(legend, inverse.reshape(regime.shape))


def _classes(shown: Shown, at: list[int], choice: Choice) -> _Classes | None:
    """None for a quantity."""
    variable = choice.variable
    if variable.dtype == "float64":
        return None
    values = _values(shown, at, choice)
    codes, inverse = np.unique(values, return_inverse=True)
    legend = []
    for code in codes:
        if np.isnan(code):
            legend.append(("pending", REGIME_COLOURS[Regime.PENDING]))
            continue
        name = ("no", "yes")[int(code)] if variable.dtype == "bool" else str(int(code))
        if variable.flags:
            name = variable.flags(int(code)).name.lower()
        legend.append((name, line_colour(int(code))))
    return _Classes(legend, inverse.reshape(values.shape))


def _axis(shown: Shown, name: str, values: np.ndarray, **more: Any) -> Data:
    return axis(shown.label(name), is_logarithmic(values), **more)


def _map_axis(shown: Shown, name: str, values: np.ndarray) -> Data:
    """It ends with the outer cells, so that the map stays still when its curves arrive."""
    outer, inner = values[[0, -1]], values[[1, -2]]
    low, high = (
        outer * np.sqrt(outer / inner) if is_logarithmic(values) else 1.5 * outer - inner / 2
    )
    ends = {"clipmin": low, "clipmax": high}
    return _axis(shown, name, values, showgrid=False, autorangeoptions=ends)


def _scale(choice: Choice) -> Data:
    is_share = choice.variable.name == "loss_probability"
    return colour_bar(choice.label) | ({"zmin": 0, "zmax": 1} if is_share else {})


def _map(shown: Shown, choice: Choice, classes: _Classes | None, values: Any) -> Data:
    (across, x), (up, y) = shown.sides()
    if classes:
        count = len(classes.legend)
        steps = [
            [(i + end) / count, own[1]] for i, own in enumerate(classes.legend) for end in (0, 1)
        ]
        scale = {"colorscale": steps, "zmin": -0.5, "zmax": count - 0.5, "showscale": False}
        trace = image(x, y, classes.places.T, **scale)
    else:
        trace = image(x, y, values.T, **_scale(choice))
    axes = (_map_axis(shown, across, x), _map_axis(shown, up, y))
    return figure(f"{choice.label} over {across} and {up}", [trace], *axes, height=_MAP_PIXELS)


def _scatter(
    shown: Shown, choice: Choice, classes: _Classes | None, values: Any, across: int, up: int
) -> Data:
    columns = [(name, own[shown.indices[0]]) for name, own in shown.problem.points.items()]
    (x_name, x), (y_name, y) = (columns[min(side, len(columns) - 1)] for side in (across, up))
    marker: Data = {"size": 9 if len(x) < 1000 else 5, "line": {"width": 0.4, "color": "#333"}}
    if classes:
        marker["color"] = classes.colours.tolist()
    else:
        marker |= colour_bar(choice.label) | {"color": numbers(values)}
    axes = (_axis(shown, x_name, x), _axis(shown, y_name, y))
    name = f"{choice.label} over {x_name} and {y_name}"
    return figure(name, [dots(x, y, **marker)], *axes, height=_MAP_PIXELS)


def _diagram(shown: Shown, at: list[int], choice: Choice, classes: _Classes) -> Data:
    """For the regime, a panel for each state and for the Lyapunov exponent. Colours are classes."""
    ((along, x),) = shown.sides()
    arrays = shown.cube.arrays

    def coloured(values: np.ndarray) -> list[Data]:
        """`values` is (cells,), or (cells, several)."""
        values = values.reshape(len(x), -1)
        traces = []
        for place, (_, colour) in enumerate(classes.legend):
            own = (classes.places == place)[:, None] & np.isfinite(values)
            outline = {"width": 0.3, "color": "#555"}
            size = 7 if values.size < 200 else 4
            places = np.broadcast_to(x[:, None], values.shape)
            traces.append(dots(places[own], values[own], color=colour, size=size, line=outline))
        return traces

    def of_state(place: int) -> np.ndarray:
        if shown.system.noisy:
            return shown.read("mean", at, (place,))
        columns = [shown.read(name, at, (place,)) for name in ("minimum", "maximum")]
        if "peaks" in arrays:
            columns.append(shown.read("peaks", at, (place,))[:, : _MOST_PEAKS // len(x)])
        return np.column_stack(columns)

    if choice.variable.name == "regime":
        states = enumerate(shown.system.reported[:_MOST_PANELS])
        prefix = "mean of " if shown.system.noisy else ""
        panels = [Panel(prefix + shown.label(state), coloured(of_state(i))) for i, state in states]
        if "lyapunov" in arrays:
            zero = line(x[[0, -1]], [0, 0], "#888888", 1)
            panels.append(Panel("Lyapunov exp.", [zero, *coloured(shown.read("lyapunov", at))]))
    else:
        values = _values(shown, at, choice)
        traces = coloured(values)
        if (error := f"{choice.variable.name}_error") in arrays:
            bars = {"array": numbers(2 * shown.read(error, at, choice.place)), "width": 0}
            traces.insert(0, line(x, values, "#888888", 0) | {"error_y": bars})
        panels = [Panel(choice.label, traces)]
    # Unseen dots let the pointer reach the cells that have no value too.
    unseen = dots(x, np.zeros(len(x)), opacity=0) | {"yaxis": "y99"}
    drawn = stacked(
        f"{choice.label} along {along}",
        panels,
        _axis(shown, along, x),
        hovermode="x",
        hoverdistance=-1,
    )
    drawn["data"].append(unseen)
    drawn["layout"]["yaxis99"] = {"visible": False, "overlaying": "y"}
    return drawn


def curves(where: str, at: list[int]) -> Data:
    """Where the equilibria of a map change their stability; with noise, as they do without it."""
    shown = Shown(where)
    places = enumerate(zip(shown.problem.axes, shown.checked(at), strict=True))
    fixed = {name: index for place, (name, index) in places if place not in shown.drawn}
    names = [name for name, _ in shown.sides()]
    cube = open_cube(where).isel(fixed).sortby(names)
    if len(names) < 2 or not has_local_boundaries(cube):
        return {"traces": [], "legend": []}
    (segments,) = LocalBoundaries(cube, names[0], names[1], search_here).segments()
    traces = []
    legend = []
    for kind, (name, colour, dashes) in CURVE_STYLES.items():
        if kind in segments:
            chains = [np.vstack([chain, [np.nan] * 2]) for chain in joined(segments[kind])]
            x, y = np.vstack(chains).T
            dash = ",".join(f"{2 * length:g}px" for length in dashes) or "solid"
            traces += [line(x, y, "#ffffff", 4), line(x, y, colour, 2, dash)]
            label = f"{name}, without noise" if shown.system.noisy else name
            legend.append((label, colour, dash))
    return {"traces": [trace | {"hoverinfo": "skip"} for trace in traces], "legend": legend}


def correlations(where: str, at: list[int], show: int) -> Data:
    """Of a sample's parameters with the variable shown; for the regime, with the first mean."""
    shown = Shown(where)
    choice = shown.choice(show)
    if choice.variable.flags or choice.variable.dims == ("exponent",):
        choice = next(own for own in shown.choices if own.variable.name == "mean")
    fixed = dict(list(zip(shown.problem.axes, shown.checked(at), strict=True))[1:])
    state = shown.system.reported[choice.place[0]] if choice.place else None
    stored = shown.cube.arrays[choice.variable.name].basename
    try:
        table = sensitivity_table(open_cube(where).isel(fixed), stored, state, _CONFIDENCE)
    except SpecError as error:
        return {"figure": None, "note": f"No rank correlations: {error.problem}"}
    errors = {
        "array": numbers(table["high"] - table["prcc"]),
        "arrayminus": numbers(table["prcc"] - table["low"]),
    }
    bars = {"type": "bar", "orientation": "h", "marker": {"color": line_colour(6)}}
    bars |= {"x": numbers(table["prcc"]), "y": list(map(text, table.index)), "error_x": errors}
    across = axis("partial rank correlation", range=[-1.05, 1.05], zeroline=True)
    up = axis("", type="category", autorange="reversed")
    name = f"Partial rank correlations with the {choice.label}"
    note = f"{name}, in {table['n'].iloc[0]:,} cells, with their {_CONFIDENCE:.0%} intervals."
    return {"figure": figure(name, [bars], across, up, height=90 + 26 * len(table)), "note": note}
