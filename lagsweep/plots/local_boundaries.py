"""Where a map's equilibria change their stability, found quickly from those in the cube."""

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from lagsweep.kernels.selection import choose_backend, start_integrator
from lagsweep.plots import selecting
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.tracing import crossings_from_equilibria, hopf_coefficients

_MOST_LINES = 48  # along each axis; more would not show
_SAME_SQUARE = 1.45  # a little over the diagonal of a grid square


def boundary_segments(panel: xr.Dataset, across: str, up: str) -> dict[str, np.ndarray]:
    """For each kind of crossing, (segments, 2 ends, 2 coordinates). Hopf goes by its criticality.

    Searching along both axes finds a point wherever a curve meets a grid line, so neighbours on a
    curve share a grid square, and joining the nearest points draws it.
    """
    if min(panel.sizes[across], panel.sizes[up]) < 2:
        return {}
    panel = panel.isel({n: selecting.evenly(panel.sizes[n], _MOST_LINES) for n in (across, up)})
    points, kinds, l1 = _crossings(panel, across, up)

    segments: dict[str, np.ndarray] = {}
    for kind in set(kinds):
        own = np.flatnonzero(kinds == kind)
        in_squares = [
            np.interp(values, panel[name].values, np.arange(panel.sizes[name]))
            for values, name in zip(points[own].T, (across, up), strict=True)
        ]
        tree = KDTree(np.column_stack(in_squares))
        links = minimum_spanning_tree(tree.sparse_distance_matrix(tree, _SAME_SQUARE)).nonzero()
        ends = own[np.column_stack(links)]
        middle = l1[ends].sum(axis=1)
        styles = np.select([middle < 0, middle > 0], ["supercritical", "subcritical"], kind)
        segments |= {style: points[ends[styles == style]] for style in set(styles)}
    return segments


def _crossings(panel: xr.Dataset, across: str, up: str) -> list[np.ndarray]:
    """Their places (crossings, 2), their kinds and their first Lyapunov coefficients."""
    problem = selecting.shown_problem(panel)
    backend = choose_backend("auto")
    found = []
    for along, other in ((across, up), (up, across)):
        lines = Lines(problem, along)
        x = panel["equilibrium"].transpose("state", other, along).values
        crossings = crossings_from_equilibria(lines, backend, x)
        columns = lines.columns(crossings.line, crossings.value)
        l1 = hopf_coefficients(start_integrator(problem, backend), lines, crossings)
        found.append((np.column_stack([columns[across], columns[up]]), crossings.kind, l1))
    return [np.concatenate(parts) for parts in zip(*found, strict=True)]


def joined(segments: np.ndarray) -> list[np.ndarray]:
    """Chains of points from segments that share their ends, so that dashes run on across them."""
    chains: list[list[tuple]] = []
    for segment in segments:
        chain = [tuple(end) for end in segment]
        for other in list(chains):
            for _ in range(2):
                other.reverse()
                if other[0] == chain[0]:
                    chain.reverse()
                if other[0] == chain[-1]:
                    chain += other[1:]
                    chains.remove(other)
                    break
        chains.append(chain)
    return [np.array(chain) for chain in chains]
