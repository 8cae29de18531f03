"""Marks and labels for the events on branches and curves."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

# For each event its usual abbreviation, its name and its marker.
_EVENTS = {
    "hopf": ("H", "Hopf", "s"),
    "fold": ("LP", "fold", "o"),
    "transcritical": ("TC", "transcritical", "D"),
    "pitchfork": ("PF", "pitchfork", "P"),
    "cycle_fold": ("LPC", "fold of cycles", "h"),
    "period_doubling": ("PD", "period doubling", "^"),
    "torus": ("TR", "torus", "v"),
    "homoclinic": ("HC", "homoclinic", "X"),
    "bautin": ("GH", "Bautin", "s"),
    "bogdanov_takens": ("BT", "Bogdanov-Takens", "o"),
    "cusp": ("CP", "cusp", "^"),
    "double_hopf": ("HH", "double Hopf", "D"),
    "zero_hopf": ("ZH", "zero-Hopf", "v"),
    "turing_hopf": ("TH", "Turing-Hopf", "P"),
}
_MARK: dict[str, Any] = {"ls": "", "ms": 4, "mfc": "white", "mec": "black", "mew": 0.8}
_LABEL_ROOM = np.array([2.2, 1.2])  # across and up, in font sizes


def mark_events(ax: Axes, events: np.ndarray, *places: np.ndarray) -> list[Line2D]:
    """Marks each event at its places (rows, 2), labels the first, and returns legend entries.

    Call it once the axes have their limits. A label that would cover another is left out.
    """
    ax.autoscale_view()
    to_axes = ax.transScale + ax.transLimits
    room = _LABEL_ROOM * mpl.rcParams["font.size"] / 72 * ax.figure.dpi / ax.bbox.size
    labelled: list[np.ndarray] = []
    handles = []
    for event, (short, name, marker) in _EVENTS.items():
        rows = np.flatnonzero(events == event)
        if not rows.size:
            continue
        handles.append(Line2D([], [], marker=marker, label=f"{short}: {name}", **_MARK))
        for place in places:
            ax.plot(*place[rows].T, marker=marker, zorder=5, **_MARK)
        for point in places[0][rows]:
            spot = to_axes.transform(point)
            side = _free_side(spot, room, labelled)
            if side is not None:
                ax.annotate(
                    short,
                    point,
                    xytext=3 * side,
                    textcoords="offset points",
                    ha="left" if side[0] > 0 else "right",
                    va="bottom" if side[1] > 0 else "top",
                    fontsize="small",
                    path_effects=[withStroke(linewidth=2, foreground="white")],
                    zorder=6,
                )
    return handles


def _free_side(spot: np.ndarray, room: np.ndarray, labelled: list[np.ndarray]) -> np.ndarray | None:
    """A corner of the mark with room for a label, which is then added to `labelled`.

    Places and sizes are shares of the axes.
    """
    if any((np.abs(spot - other[0]) < 1e-4).all() for other in labelled):
        return None  # the same point, on a second curve
    for side in np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]]):
        centre = spot + 0.55 * side * room
        inside = (np.abs(centre - 0.5) < 0.5 - room / 3).all()
        if inside and not any((np.abs(centre - other[1]) < room).all() for other in labelled):
            labelled.append(np.array([spot, centre]))
            return side
    return None
