"""Where a map's equilibria change their stability, found quickly from those in the cube."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import binary_dilation
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from lagsweep.plots import selecting
from lagsweep.sweeps.continuation.theory import has_equilibrium_theory

Segments = dict[str, np.ndarray]  # for each kind of crossing, (segments, 2 ends, 2 coordinates)
# Takes the arguments of `crossings_in_planes`, and returns what waits for its result.
Search = Callable[..., Callable[[], list[np.ndarray]]]

_MOST_LINES = 48  # along each axis; more would not show
_SAME_SQUARE = 1.45  # a little over the diagonal of a grid square


def search_here(*arguments: Any) -> Callable[[], list[np.ndarray]]:
    # The painter's process leaves the search to another, and so does without SymPy.
    from lagsweep.sweeps.boundaries.planes import crossings_in_planes

    return partial(crossings_in_planes, *arguments)


def has_local_boundaries(cube: xr.Dataset) -> bool:
    """Whether a plane of a grid has what the search starts from."""
    if selecting.lost_axes(cube):
        return False
    whole = selecting.problem(cube)
    if whole.system.noisy:
        return has_equilibrium_theory(selecting.shown_problem(cube).without_noise())
    if "equilibrium" not in cube:
        return False
    if not set(selecting.grid(cube)) <= set(whole.axes) or "state" not in cube.coords:
        return False
    has_every_state = set(whole.system.states) <= set(selecting.states(cube))
    return has_every_state and has_equilibrium_theory(selecting.shown_problem(cube))


class LocalBoundaries:
    """Of each panel, along the cube's third axis if it has one. The search starts at once.

    Searching along both axes finds a point wherever a curve meets a grid line, so neighbours on a
    curve share a grid square, and joining the nearest points draws it.
    """

    def __init__(self, cube: xr.Dataset, across: str, up: str, search: Search) -> None:
        cube = cube.isel({n: selecting.evenly(cube.sizes[n], _MOST_LINES) for n in (across, up)})
        self._ticks = [cube[across].values, cube[up].values]
        states = list(selecting.problem(cube).system.states)
        shown = selecting.shown_problem(cube)
        if shown.system.noisy:
            from lagsweep.sweeps.cells import equilibria_reached  # as in `search_here`

            shown = shown.without_noise()
            reached = xr.DataArray(equilibria_reached(shown), dims=[*shown.axes, "state"])
            reached = reached.isel({name: 0 for name in shown.axes if name not in cube.dims})
        else:
            reached = cube["equilibrium"].load().sel(state=states)
        x = reached.transpose("state", ..., up, across).values
        x = x.reshape(len(x), -1, *x.shape[-2:])
        regime = cube["regime"].transpose(..., up, across).values
        self._shown = np.isfinite(regime).reshape(x.shape[1:])
        self._crossings = search(shown, across, up, x)

    def segments(self) -> list[Segments]:
        """Hopf goes by its criticality."""
        panel, *columns = self._crossings()
        return [
            _linked(self._ticks, shown, *(column[panel == index] for column in columns))
            for index, shown in enumerate(self._shown)
        ]


def _linked(
    ticks: list[np.ndarray],
    shown: np.ndarray,
    points: np.ndarray,
    kinds: np.ndarray,
    l1: np.ndarray,
) -> Segments:
    """Joins one panel's crossings. `ticks` has the grid's values, across and up.

    Only those beside a cell that is `shown`, (up, across), are kept: among masked cells there is no
    equilibrium to start from, so a curve there would have gaps.
    """
    places = np.array([
        np.interp(values, axis, np.arange(len(axis)))
        for values, axis in zip(points.T, ticks, strict=True)
    ])  # fmt: skip
    column, row = places.round().astype(int)
    beside = binary_dilation(shown, np.ones((3, 3), bool))[row, column]
    segments: Segments = {}
    for kind in set(kinds[beside]):
        own = np.flatnonzero((kinds == kind) & beside)
        across, up = places[:, own]
        distances = np.hypot(across - across[:, None], up - up[:, None])
        near = csr_array(np.where(distances <= _SAME_SQUARE, distances, 0))
        ends = own[np.column_stack(minimum_spanning_tree(near).nonzero())]
        middle = l1[ends].sum(axis=1)
        styles = np.select([middle < 0, middle > 0], ["supercritical", "subcritical"], kind)
        segments |= {style: points[ends[styles == style]] for style in set(styles)}
    return segments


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
