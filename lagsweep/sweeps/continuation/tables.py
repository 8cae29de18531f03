"""What the tables of branches and of curves share: their axes, their ends, and their notes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lagsweep.kernels.stability.continuation.arclength import End
from lagsweep.kernels.stability.continuation.diagram import Omission
from lagsweep.kernels.stability.continuation.following import Branch
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.problems.forcing import check_labellable
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.systems.system import respell

_MOST_SLICES = 2000  # lines or planes: each takes seconds
_TROUBLED = {
    End.FAILED: "the solver failed",
    End.LIMIT: "it has as many points as are allowed",
}
CURVE_COLUMNS: dict[str, type] = {
    "kind": object,
    "event": object,
    "attracting": bool,
    "period": float,
    "frequency": float,
    "first_lyapunov": float,
    "criticality": object,
    "end": object,
}


def slope_names(free: Iterable[str]) -> list[str]:
    """The columns that say which way a curve is crossed along each axis."""
    return [f"transversality_{name}" for name in free]


@dataclass
class Part:
    """Some branches or curves of one slice of the grid."""

    others: Mapping[str, float]  # the axes that are fixed on it
    # For each branch its columns, with the free axes as `values` (points, axes).
    branches: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, branch: Branch, free: Sequence[str], columns: dict[str, Any]) -> None:
        end = np.full(len(columns["values"]), "", object)
        first, last = columns.get("ends") or (ending.reason for ending in branch.ends)
        end[0] = first.value
        end[-1] = last.value
        self.branches.append(columns | {"end": end})
        self.note_troubles(branch, free)

    def note_troubles(self, branch: Branch, free: Sequence[str]) -> None:
        for ending, point in zip(branch.ends, branch.end_points, strict=True):
            if ending.reason in _TROUBLED:
                what = "branch" if len(free) == 1 else "curve"
                why = ending.note or _TROUBLED[ending.reason]
                place = self._place(free, point.values)
                self.notes.append(f"The {branch.kind} {what} stops at {place}: {why}.")

    def note(self, omissions: Iterable[Omission], free: Sequence[str]) -> None:
        for omission in omissions:
            place = self._place(free, omission.values)
            self.notes.append(f"Not followed: {omission.what} at {place}, as {omission.why}.")

    def _place(self, free: Sequence[str], values: np.ndarray) -> str:
        named = dict(zip(free, values, strict=True)) | dict(self.others)
        return ", ".join(f"{name} = {value:.8g}" for name, value in named.items())


def free_axis(problem: Problem, name: str, argument: str) -> str:
    """The axis as the model spells it, if it can be followed."""
    (name,) = respell({name: 0}, problem.grid, argument, "axis")
    if len(problem.axes[name]) < 2:
        raise SpecError(
            "an axis needs two values to search between. Give its ends.", f"grid.{name}"
        )
    return name


def axis_along(problem: Problem, along: str | None) -> str:
    if along is None and len(problem.grid) != 1:
        known = ", ".join(problem.grid) or "it has none"
        raise SpecError(f"name one of the grid's axes: {known}.", "along")
    return free_axis(problem, next(iter(problem.grid)) if along is None else along, "along")


def check_followable(problem: Problem, function: str, most: Any, argument: str) -> None:
    if problem.system.spatial and function != "curves":
        remedy = "Use `boundaries` for its uniform states, or remove `space` and `flux`."
        raise SpecError(f"`{function}` does not take spatial models. {remedy}", "space")
    check_labellable(problem)
    if isinstance(most, bool) or not hasattr(most, "__index__") or most < 1:
        raise SpecError(f"{quoted(most)} is not a count. Give 1 or more.", argument)


def slices(problem: Problem, free: Sequence[str]) -> list[dict[str, float]]:
    """Each combination of values of the other axes, in the grid's order."""
    others = {name: values for name, values in problem.axes.items() if name not in free}
    count = int(np.prod([len(values) for values in others.values()]))
    if count > _MOST_SLICES:
        found = (
            f"the other axes have {count:,} combinations, and at most {_MOST_SLICES:,} are taken"
        )
        raise SpecError(f"{found}. Give them fewer values.", "grid")
    return [dict(zip(others, map(float, row), strict=True)) for row in product(*others.values())]


def column_name(name: str, axes: Iterable[str]) -> str:
    """An axis keeps its name, and a column that would clash takes a trailing underscore."""
    taken = set(axes)
    while name in taken:
        name += "_"
    return name


def with_point_columns(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """A table with a column `point` gains those of its parameters, at the end."""
    if not problem.points:
        return table
    point = table[problem.point_dim].to_numpy(int)
    table[problem.point_dim] = point
    for name, values in problem.points.items():
        table[column_name(name, table.columns)] = values[point]
    return table


def joined(
    problem: Problem,
    free: Sequence[str],
    parts: Iterable[Part],
    number: str,
    dtypes: Mapping[str, type],
) -> pd.DataFrame:
    """One table, with the branches counted under `number`, and `notes` and `grid` in `attrs`."""
    columns: dict[str, list[np.ndarray]] = {name: [np.empty(0)] for name in problem.axes}
    own: dict[str, list[np.ndarray]] = {
        name: [np.empty(0, dtype)] for name, dtype in {number: int, **dtypes}.items()
    }
    notes = []
    for part in parts:
        notes += part.notes
        for branch in part.branches:
            n_rows = len(branch["values"])
            for name, values in (
                dict(zip(free, branch["values"].T, strict=True)) | dict(part.others)
            ).items():
                columns[name].append(np.broadcast_to(values, n_rows))
            numbered = branch | {number: len(own[number]) - 1}
            for name, pieces in own.items():
                pieces.append(np.broadcast_to(np.asarray(numbered[name], pieces[0].dtype), n_rows))
    columns |= {column_name(name, problem.axes): pieces for name, pieces in own.items()}
    table = pd.DataFrame({name: np.concatenate(pieces) for name, pieces in columns.items()})
    table = with_point_columns(table, problem)
    table.attrs["notes"] = notes
    table.attrs |= problem.system.model.model_dump(include={"symbols", "units"})
    table.attrs["grid"] = {name: np.sort(problem.axes[name]).tolist() for name in free}
    return table


def cell_table(problem: Problem, cells: np.ndarray, *columns: Mapping[str, Any]) -> pd.DataFrame:
    """With a row for each of these positions in the grid: its axes, and then the columns."""
    places = np.unravel_index(cells, problem.shape) if problem.axes else ()
    pairs = zip(problem.axes.items(), places, strict=True)
    named = {name: values[place] for (name, values), place in pairs}
    for name, values in (pair for group in columns for pair in group.items()):
        named[column_name(name, named)] = values
    table = with_point_columns(pd.DataFrame(named), problem)
    table.attrs |= problem.system.model.model_dump(include={"symbols", "units"})
    return table
