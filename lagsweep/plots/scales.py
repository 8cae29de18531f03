"""Linear and logarithmic axes, with ticks whose labels fit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import (
    AutoLocator,
    LogFormatterSciNotation,
    LogLocator,
    MaxNLocator,
    NullFormatter,
)

_DEEPEST = 1e-100  # of the largest value: margins and ticks would soon leave the range of floats
_FEW_DECADES = 2.5  # below this, whole powers of ten may leave an axis with two ticks
_MULTIPLES = ((1, 2, 5), (1, 3), (1,))  # of those powers, for a short axis
_WRITTEN_OUT = (1e-3, 1e4)  # beyond these, powers of ten are shorter
# In font sizes. Matplotlib counts three for any label along the bottom.
_ASSUMED_WIDTH = 3
_DIGIT_WIDTH = 0.64
_GAP = 0.9
_LABEL_HEIGHT = 1.6


def set_scales(ax: Axes, log_across: bool, log_up: bool = False) -> None:
    if log_across:
        ax.set_xscale("log")
        tick_logarithmically(ax.xaxis)
    elif ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(_Roomy())
    if log_up:
        set_log_up(ax)


def set_log_up(ax: Axes) -> None:
    """A curve breaks off where it is not above zero."""
    top = ax.dataLim.y1
    is_deep = 0 < ax.dataLim.minposy < _DEEPEST * top < np.inf
    if is_deep:
        ax.set_ylim(_DEEPEST * top, 10 * top)
    ax.set_yscale("log", nonpositive="mask")
    tick_logarithmically(ax.yaxis)


def tick_logarithmically(axis: Axis) -> None:
    axis.set_major_locator(_Decades())
    axis.set_major_formatter(_WrittenOut(minor_thresholds=(np.inf, np.inf)))
    axis.set_minor_formatter(NullFormatter())


def _width_of(ticks: np.ndarray) -> float:
    """Of the longest label and the gap beside it, in font sizes."""
    return _DIGIT_WIDTH * max((len(f"{tick:.6g}") for tick in ticks), default=0) + _GAP


class _Roomy(AutoLocator):
    """Takes fewer ticks until their labels are apart."""

    def tick_values(self, vmin: float, vmax: float) -> np.ndarray:  # type: ignore[override]
        room = _ASSUMED_WIDTH * (self.axis.get_tick_space() + 0.5)  # type: ignore[union-attr]
        for bins in range(9, 0, -1):
            self.set_params(nbins=bins)
            ticks = np.asarray(super().tick_values(vmin, vmax))
            needed = max(_width_of(ticks.round(12)), _ASSUMED_WIDTH)
            if room * (ticks[1] - ticks[0]) >= needed * abs(vmax - vmin):
                break
        return ticks


class _Decades(LogLocator):
    """Powers of ten; and on a short axis as many multiples as there is room for."""

    def tick_values(self, vmin: float, vmax: float) -> np.ndarray:  # type: ignore[override]
        decades = abs(np.log10(vmax / vmin)) if min(vmin, vmax) > 0 else np.inf
        if decades >= _FEW_DECADES:
            return np.asarray(super().tick_values(vmin, vmax))
        powers = 10 ** (np.floor(np.log10(min(vmin, vmax))) + np.arange(4))
        axis: Any = self.axis
        is_across = axis.axis_name == "x"
        length = axis.axes.bbox.width if is_across else axis.axes.bbox.height
        em = axis.label.get_size() / 72 * axis.figure.dpi
        for multiples in _MULTIPLES:
            ticks = np.outer(powers, multiples).ravel()
            ticks = ticks[(ticks >= vmin * (1 - 1e-9)) & (ticks <= vmax * (1 + 1e-9))]
            needed = _width_of(ticks) if is_across else _LABEL_HEIGHT
            if (np.diff(np.log10(ticks)) * length >= needed * em * decades).all():
                break
        if len(ticks) < 2:
            return np.asarray(MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(vmin, vmax))
        return ticks


class _WrittenOut(LogFormatterSciNotation):
    """0.1, 1 and 10, which also spares the time that formulas take to typeset."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        if _WRITTEN_OUT[0] / 10 < low and high < 10 * _WRITTEN_OUT[1]:
            return f"{x:g}"
        return super().__call__(x, pos)
