"""Which part of a table of branches or curves a figure shows. It may have come back from CSV."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lagsweep.plots.options import split_options
from lagsweep.plots.selecting import check_within
from lagsweep.plots.sheet import Sheet
from lagsweep.schemas.display.axis_scale import is_logarithmic
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.specs.fields import to_number
from lagsweep.schemas.systems.system import respell

_TEXTS = ("event", "criticality")  # an empty one is read from CSV as NaN
_DECADES = 500  # an axis whose ends differ by a larger factor is drawn on a log scale


@contextmanager
def drawing_table(
    frame: pd.DataFrame, ax: Axes | None, keywords: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], Sheet]]:
    """From a figure's keywords, the axes to fix and the sheet. CSV loses symbols and units."""
    options, at = split_options(keywords, list(getattr(frame, "columns", ())))
    with Sheet(getattr(frame, "attrs", {}), options, ax) as sheet:
        yield at, sheet


class Table:
    """The rows of one line or plane.

    `number` is the column that counts the branches or curves, and the axes come before it. `at`
    fixes axes at their nearest values, or `exactly` at those given.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        number: str,
        function: str,
        n_free: int,
        at: Mapping[str, float],
        exactly: bool = False,
    ) -> None:
        names = [str(name) for name in getattr(frame, "columns", ())]
        places = [index for index, name in enumerate(names) if name.rstrip("_") == number]
        if not places or places[-1] < n_free:
            raise SpecError(
                f"this is not a table from `{function}`. Give one, or a cube.", "source"
            )
        self.axes = names[: places[-1]]
        self.own_columns = names[places[-1] :]
        self._grid = frame.attrs.get("grid", {})
        self._number = self.own_columns[0]
        # The free axes are those that vary along a branch.
        variety = frame.groupby(self._number)[self.axes].nunique().sum()
        free = set(variety.sort_values(ascending=False, kind="stable").index[:n_free])
        self.free = [name for name in self.axes if name in free]

        for name, value in respell(at, self.axes, "at", "axis").items():
            if name in free and not exactly:
                raise SpecError(f"the {function} run along `{name}`. Leave it out.", f"at.{name}")
            if name not in free and len(frame):
                frame = frame[frame[name] == chosen_value(frame[name], value, name, exactly)]
        self.rows = frame
        self.fixed = {}
        for name in self.axes if len(frame) else ():
            if name not in free:
                self.fixed[name] = float(frame[name].iloc[0])
                if frame[name].nunique() > 1:
                    remedy = f"Choose one, as in {name}={self.fixed[name]:g}."
                    raise SpecError(f"this figure needs one value of `{name}`. {remedy}", "at")

    def column(self, rows: pd.DataFrame, name: str) -> np.ndarray:
        """One of the table's own, which has a trailing underscore if an axis has its name."""
        text = name in _TEXTS
        while name in self.axes:
            name += "_"
        return (rows[name].astype(object).fillna("") if text else rows[name]).to_numpy()

    def groups(self) -> Iterator[pd.DataFrame]:
        return (rows for _, rows in self.rows.groupby(self._number))

    def on_log_scale(self, axis: str) -> bool:
        """As the grid is. A table from CSV has lost that, and goes by the axis's ends."""
        if axis in self._grid:
            return is_logarithmic(np.array(self._grid[axis]))
        return 0 < _DECADES * self.rows[axis].min() < self.rows[axis].max()


def chosen_value(column: pd.Series, value: float, name: str, exactly: bool) -> float:
    try:
        wanted = to_number(value)
    except ValueError as error:
        raise SpecError(str(error), f"at.{name}") from None
    if not exactly:
        check_within(column.to_numpy(), wanted, name)
    nearest = column.iloc[np.abs(column.to_numpy() - wanted).argmin()]
    return wanted if exactly and not np.isclose(nearest, wanted, atol=0) else nearest
