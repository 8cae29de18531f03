"""Holds each trajectory on the level of its conserved totals.

Logarithms conserve a linear total only to the tolerance of each step, and nothing pulls those
errors back. A shortcut or a perturbation moves it outright. Left alone, either would turn the cell
into another problem.
"""

import numpy as np

from lagsweep.kernels.classify.evidence import Part
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.stability.equilibria import solve

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # on each step: well beyond its own order
_ROUNDING = 1e-13  # of a state: a smaller correction is not worth a restart


class Totals(Part):
    def move(self, window: Window) -> np.ndarray:
        restore_totals(self.batch, window.cells)
        return super().move(window)


def restore_totals(batch: Batch, cells: np.ndarray) -> None:
    """Moves the present state by the least relative change that gives back each total.

    With weights C, the excess e, and D the squares of the states' distances from their edges, that
    change is -D C' (C D C')^-1 e. So a rare state stays rare, and an absent one absent.
    """
    counts = batch.totals[cells].count
    # Before that, part of what is in transit is in the initial history, and little has drifted.
    counts[batch.time(cells) <= batch.longest_lag[cells]] = 0
    for count in np.unique(counts[counts > 0]):
        _restore(batch, cells[counts == count], count)


def _restore(batch: Batch, cells: np.ndarray, count: int) -> None:
    coordinates = batch.program.state_coordinates
    totals = batch.totals[cells]
    y = batch.state(cells)
    x = batch.plain(y, cells)
    excess = (totals.of(x, _in_transit(batch, cells)) - totals.value)[:count]
    room = np.where(coordinates.has_edge, x - coordinates.nearest_edge(x), x)
    weights = totals.weights[:count] * room
    gram = (weights[:, None] * weights).cumsum(axis=2)[:, :, -1]
    relative = -(weights * solve(gram, excess)[:, None]).cumsum(axis=0)[-1]

    moves = np.abs(relative) > _ROUNDING
    rows = moves.any(axis=0) & (np.abs(relative) < 1).all(axis=0)
    moved = np.where(moves, coordinates.from_plain(x + relative * room), y)
    # A logarithm may lie deeper than its state can be written.
    moved = np.where(np.abs(room) > np.finfo(float).tiny, moved, y)
    batch.set_state(cells[rows], moved[:, rows])


def _in_transit(batch: Batch, cells: np.ndarray) -> np.ndarray:
    """(transits, cells): each delayed term's integral, by Gauss quadrature on the steps taken."""
    invariants = batch.program.invariants
    equations = batch.program.equations
    held = np.zeros((len(invariants.transits), len(cells)))
    needed = batch.totals[cells].transit_weights.any(axis=(0, 2))
    for group, segment in batch.delay_segments(cells) if needed.any() else ():
        members = cells[group]
        parameters = batch.parameters[:, members]
        now = batch.time(members)[:, None]
        delays = batch.program.derivatives.lags(parameters)[..., None]
        # Only a running total is ever read at the present, and its history ends there.
        present = np.zeros((len(equations.x), *now.shape))
        for total in range(equations.n_states, len(present)):
            if total in batch.program.stored_states:
                present[total] = batch.read(members, segment, total, now)
        for index in np.flatnonzero(needed):
            lag = invariants.transit_lags(parameters)[index, :, None]
            ends = np.clip(segment.end - (now - lag), 0, lag)
            widths = np.diff(ends, axis=1, prepend=0)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                s = ends - widths * (1 - node) / 2
                past = np.stack(
                    [
                        batch.read(members, segment, state, now + np.minimum(s - delays[delay], 0))
                        for delay, state in equations.reads
                    ]
                )
                values = invariants.transit_integrands[index](past, present, parameters[..., None])
                terms = np.where(widths > 0, weight / 2 * widths * values[0], 0)
                held[index, group] += terms.sum(axis=1)
    return held
