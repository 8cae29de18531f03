"""The colours and lines that all figures share. Nothing is told apart by its colour alone."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

# From Okabe and Ito's palette; cividis is its counterpart for quantities, and grows lighter evenly.
_LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9")
_LINE_DASHES = ("-", (0, (4, 1.2)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (9, 2)))
QUANTITY_COLOURS = "cividis"
SUBDIVISIONS = 6


def line_colour(index: int) -> str:
    return _LINE_COLOURS[index % len(_LINE_COLOURS)]


def nth_line(index: int) -> dict[str, Any]:
    return {"color": line_colour(index), "ls": _LINE_DASHES[index % len(_LINE_DASHES)]}


def swatch(colour: Any, label: str) -> Patch:
    return Patch(fc=colour, ec="0.3", lw=0.5, label=label)


def smoothed(ax: Axes, points: np.ndarray) -> np.ndarray:
    """A curve through points (n, 2), with `SUBDIVISIONS` steps from each to the next.

    It is a monotone cubic in the chord length, so it turns back only at the points themselves. But
    a peak may lie between two points, so those beside it take the slopes of their parabolas.
    """
    from scipy.interpolate import (  # slow to import, and no map needs it
        CubicHermiteSpline,
        PchipInterpolator,
    )

    scaled = ax.transScale.transform(points)
    ranks = np.linspace(0, len(points) - 1, SUBDIVISIONS * (len(points) - 1) + 1)
    if len(points) < 2 or not np.isfinite(scaled).all():
        return points[ranks.astype(int)]
    ranges = np.ptp(scaled, axis=0)
    chords = np.linalg.norm(np.diff(scaled, axis=0) / np.where(ranges > 0, ranges, 1), axis=1)
    length = np.append(0, np.cumsum(chords + 1e-9))
    between = np.interp(ranks, np.arange(len(points)), length)
    slopes = PchipInterpolator(length, scaled)(length, 1)
    rises = np.diff(scaled[:, 1])
    peaks = 1 + np.flatnonzero((rises[:-1] > 0) & (rises[1:] <= 0))
    near = np.unique([peaks - 1, peaks, peaks + 1])
    slopes[near] = np.gradient(scaled, length, axis=0)[near]
    return ax.transScale.inverted().transform(CubicHermiteSpline(length, scaled, slopes)(between))


def smoothed_rows(first: int, last: int) -> slice:
    """The part of a smoothed curve from one of its points to another."""
    return slice(SUBDIVISIONS * first, SUBDIVISIONS * last + 1)
