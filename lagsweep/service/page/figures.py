"""Plotly's figures, which are plain data."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

Data = dict[str, Any]

_MARGIN = {"l": 56, "r": 12, "t": 12, "b": 44}
_PANEL_PIXELS = 130
_LEAST_PIXELS = 280
_PANEL_GAP_PIXELS = 14
_AXIS = {"automargin": True, "showline": True, "mirror": True, "linecolor": "#888"}
_AXIS |= {"zeroline": False, "gridcolor": "#eee", "ticks": "outside", "exponentformat": "power"}
_AXIS |= {"minexponent": 5}  # or 5000 would be written unlike 10000
_LOG_AXIS = {"type": "log", "tickformat": ".6~g", "nticks": 6}  # or 0.5 would be written as 5


class Panel(NamedTuple):
    label: str
    traces: list[Data]


def numbers(values: Any) -> Any:
    """JSON has no NaN."""
    values = np.asarray(values)
    listed = values.astype(object)
    listed[~np.isfinite(values)] = None
    return listed.tolist()


def text(words: str) -> str:
    """Plotly would read some tags."""
    return html.escape(words, quote=False)


def axis(label: str, log: bool = False, **more: Any) -> Data:
    scale = _LOG_AXIS if log else {"type": "linear"}
    return _AXIS | {"title": {"text": text(label)}} | scale | more


def line(x: Any, y: Any, colour: str, width: float = 1.4, dash: str = "solid") -> Data:
    style = {"color": colour, "width": width, "dash": dash}
    return {"type": "scatter", "mode": "lines", "x": numbers(x), "y": numbers(y), "line": style}


def dots(x: Any, y: Any, **marker: Any) -> Data:
    return {
        "type": "scatter",
        "mode": "markers",
        "x": numbers(x),
        "y": numbers(y),
        "marker": marker,
    }


def band(x: Any, low: Any, high: Any, colour: str) -> list[Data]:
    filled = {"fill": "tonexty", "fillcolor": f"{colour}33"}  # a fifth opaque
    return [line(x, low, colour, 0), line(x, high, colour, 0) | filled]


def image(x: Any, y: Any, values: Any, **more: Any) -> Data:
    """`values` is (y, x)."""
    return {"type": "heatmap", "x": numbers(x), "y": numbers(y), "z": numbers(values)} | more


def colour_bar(label: str) -> Data:
    bar = {"title": {"text": text(label), "side": "right"}, "thickness": 12}
    return {"colorscale": "Cividis", "colorbar": bar | {"exponentformat": "power"}}


def figure(name: str, traces: list[Data], across: Data, up: Data, **more: Any) -> Data:
    """`name` is for those who cannot see it."""
    layout = {"xaxis": across, "yaxis": up, "margin": _MARGIN, "showlegend": False}
    return {"name": name, "data": traces, "layout": layout | {"height": _LEAST_PIXELS} | more}


def stacked(name: str, panels: Sequence[Panel], across: Data, **more: Any) -> Data:
    """One above another, each with its own scale, over a shared horizontal axis."""
    height = max(_LEAST_PIXELS, _PANEL_PIXELS * len(panels) + _MARGIN["t"] + _MARGIN["b"])
    gap = _PANEL_GAP_PIXELS / height / 2
    traces = []
    axes = {}
    for place, panel in enumerate(reversed(panels)):
        suffix = str(place + 1) if place else ""
        ends = [place / len(panels) + gap * bool(place), (place + 1) / len(panels) - gap]
        axes[f"yaxis{suffix}"] = axis(panel.label, domain=ends)
        traces += [trace | {"yaxis": f"y{suffix}"} for trace in panel.traces]
    lowest = axes.pop("yaxis")
    return figure(name, traces, across | {"mirror": False}, lowest, height=height, **axes, **more)
