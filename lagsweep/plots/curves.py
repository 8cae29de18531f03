"""Boundary curves on a map, from the equilibria in the cube."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from lagsweep.kernels.selection import choose_backend
from lagsweep.plots import selecting
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.tracing import crossings_from_equilibria

_MOST_LINES = 48


def boundary_segments(panel: xr.Dataset, across: str, up: str) -> dict[str, np.ndarray]:
    """For each kind of crossing, (segments, 2 ends, 2 coordinates).

    Searching along both axes finds a point wherever a curve meets a grid line, so neighbours on a
    curve share a grid square, and joining the nearest points draws it.
    """
    if min(panel.sizes[across], panel.sizes[up]) < 2:
        return {}
    sizes = {name: panel.sizes[name] for name in (across, up)}
    picks = {
        n: np.linspace(0, s - 1, min(s, _MOST_LINES)).round().astype(int) for n, s in sizes.items()
    }
    panel, problem = panel.isel(picks), selecting.problem(panel)
    problem = replace(
        problem, axes={name: np.atleast_1d(panel[name].values) for name in problem.axes}
    )
    points, kinds = [], []
    for along, other in ((across, up), (up, across)):
        lines, x = (
            Lines(problem, along),
            panel["equilibrium"].transpose("state", other, along).values,
        )
        found = crossings_from_equilibria(lines, choose_backend("auto"), x)
        columns = lines.columns(found.line, found.value)
        points.append(np.column_stack([columns[across], columns[up]]))
        kinds.append(found.kind)

    segments = {}
    for kind in set(all_kinds := np.concatenate(kinds)):
        place = np.concatenate(points)[all_kinds == kind]
        in_squares = [
            np.interp(values, panel[name].values, np.arange(panel.sizes[name]))
            for values, name in zip(place.T, (across, up), strict=True)
        ]
        tree = KDTree(np.column_stack(in_squares))
        links = minimum_spanning_tree(tree.sparse_distance_matrix(tree, 1.45)).nonzero()
        segments[kind] = place[np.column_stack(links)]
    return segments
