"""Cells that graze an invariant edge whose place is swept, as an Allee threshold may be.

Distances from an edge are followed at any depth only if its place is compiled in. A path that comes
within its own error of another edge may be delayed wrongly there, or even pass through.
"""

from collections.abc import Iterator

import numpy as np

from lagsweep.kernels.codegen.program import Program, program_for
from lagsweep.schemas.cube import is_decided

_GRAZING = 1e-3  # of the state's size: nearer than this, errors may show in a cycle's period


def grazing_groups(
    program: Program, parameters: np.ndarray, start: np.ndarray, values: dict[str, np.ndarray]
) -> Iterator[tuple[Program, np.ndarray]]:
    """Those labelled cells, by the program that has their edges compiled in."""
    system = program.system
    n_states = len(system.states)
    low, high = (values[name].T[:n_states] for name in ("minimum", "maximum"))
    # An equilibrium may lie on the edge. Only one beyond it shows that the path went through.
    margin = _GRAZING * np.maximum(np.abs(low), np.abs(high))
    side = np.sign(program.swept_edge_factors(start, parameters))
    below, above = (
        side * program.swept_edge_factors(x, parameters) < 0 for x in (low - margin, high + margin)
    )
    moving = (low < high).any(axis=0)
    grazes = np.where(moving, below | above, below & above).any(axis=0)
    cells = np.flatnonzero(grazes & is_decided(values["regime"]))
    if not cells.size:
        return
    names = program.swept_edge_parameters
    rows = [system.parameters.index(name) for name in names]
    places, group = np.unique(parameters[rows][:, cells], axis=1, return_inverse=True)
    for index, place in enumerate(places.T.tolist()):
        fixed = {**program.baked, **dict(zip(names, place, strict=True))}
        yield program_for(system, fixed), cells[group.ravel() == index]
