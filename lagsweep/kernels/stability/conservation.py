"""Closes the equations of an equilibrium with its conserved totals.

Where c . F(x) = 0 for every x, one equation follows from the others, and the Jacobian is singular.
That equation gives way to: the total equals its value in the history.
"""

import numpy as np

from lagsweep.kernels.codegen.invariants import Totals
from lagsweep.kernels.codegen.program import Program

_CANCELLED = 1e-10  # of the weights that were subtracted: what is left is rounding


class Conservation:
    """For cells in which only the `free` states, (states, cells), can move.

    `scale` is each state's typical size, by which the largest part of a total is chosen.
    """

    def __init__(
        self, program: Program, totals: Totals, free: np.ndarray, scale: np.ndarray
    ) -> None:
        self.invariants = program.invariants
        self.totals = totals
        self.replaced = replaced_equations(totals.weights, free, scale)

    def close(
        self,
        cells: np.ndarray,
        x: np.ndarray,
        parameters: np.ndarray,
        rates: np.ndarray,
        jacobian: np.ndarray,
    ) -> None:
        """Changes F and its Jacobian in place. Those, x and the parameters are of `cells` alone."""
        if not len(self.totals):
            return
        totals = self.totals[cells]
        values, gradients = self.invariants.at_equilibrium(totals, x, parameters)
        for index, states in enumerate(self.replaced[:, cells]):
            columns = np.flatnonzero(states >= 0)
            rates[states[columns], columns] = (values - totals.value)[index, columns]
            jacobian[states[columns], :, columns] = gradients[index][:, columns].T

    def is_replaced(self, cells: np.ndarray, n_states: int) -> np.ndarray:
        """(states, cells)."""
        states = np.arange(n_states)[:, None, None]
        return np.asarray((self.replaced[:, cells] == states).any(axis=1))


def replaced_equations(weights: np.ndarray, free: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """(totals, cells): the state whose equation each total replaces, or -1 if it adds nothing.

    These are the pivots of Gaussian elimination on the weights, (totals, states, cells).
    """
    rows = np.where(free, weights * scale, 0)
    cells = np.arange(rows.shape[-1])
    replaced = np.full((len(rows), len(cells)), -1)
    for index, row in enumerate(rows):
        pivot = np.abs(row).argmax(axis=0)
        found = row[pivot, cells] != 0
        replaced[index, found] = pivot[found]
        for later in rows[index + 1 :]:
            part = np.where(found, later[pivot, cells] / row[pivot, cells], 0) * row
            later[:] = np.where(np.abs(later - part) <= _CANCELLED * np.abs(part), 0, later - part)
    return replaced
