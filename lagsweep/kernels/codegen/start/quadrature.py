"""Integrals over many cells' initial histories at once, refined where each needs it.

SciPy's adaptive rules share one mesh among all components, which would tie a cell's result to the
other cells of its batch.
"""

from collections.abc import Callable

import numpy as np

# Five-point Lobatto on [0, 1]. It reads a panel's ends, so it sees a pulse centred on one.
_NODES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_TOLERANCE = 1e-13  # per panel, of the integral of the absolute value
_MOST_HALVINGS = 45  # a jump is then placed to rounding
_MOST_PANELS = 4096  # at once in one cell: beyond that, the halving only follows noise

Integrand = Callable[[np.ndarray, np.ndarray], np.ndarray]


def integrate(function: Integrand, edges: np.ndarray) -> np.ndarray:
    """(cells,): between the first and last of the sorted `edges`, which are (n, cells).

    `function` takes times, (panels, nodes), and the cell of each panel. A panel is halved until
    its halves agree with it.
    """
    n_cells = edges.shape[1]

    def rule(low: np.ndarray, width: np.ndarray, cell: np.ndarray) -> np.ndarray:
        values = function(low[:, None] + width[:, None] * _NODES, cell)
        return np.asarray(width * (values * _WEIGHTS).sum(axis=1))

    low = edges[:-1].ravel()
    width = np.diff(edges, axis=0).ravel()
    cell = np.tile(np.arange(n_cells), len(edges) - 1)
    whole = rule(low, width, cell)
    allowed = _TOLERANCE * np.bincount(cell, np.abs(whole), n_cells)
    total = np.zeros(n_cells)
    for _ in range(_MOST_HALVINGS):
        width = width / 2
        left = rule(low, width, cell)
        right = rule(low + width, width, cell)
        rough = np.abs(left + right - whole) > allowed[cell]
        rough &= np.bincount(cell, minlength=n_cells)[cell] < _MOST_PANELS
        total += np.bincount(cell[~rough], (left + right)[~rough], n_cells)
        low = np.concatenate([low[rough], (low + width)[rough]])
        whole = np.concatenate([left[rough], right[rough]])
        width = np.tile(width[rough], 2)
        cell = np.tile(cell[rough], 2)
        if not cell.size:
            break
    return total + np.bincount(cell, whole, n_cells)
