"""Takes angles modulo 2 pi, so that a phase that turns for ever can repeat."""

import numpy as np

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.observation import Arcs, Observation

_TURN = Control.FULL_TURN
_FAR_OUT = 1.5 * _TURN  # a swing about any centre within half a turn of zero stays inside this


def unwind(batch: Batch, seen: Observation, times: np.ndarray, arcs: Arcs) -> None:
    """Changes the arcs and the tail of each angle that goes all the way round in the window.

    It then spans -pi to pi, and one arc differs from another by the sine of its mean.
    """
    reached = np.arange(len(times))[:, None] < seen.n_returns
    durations = np.diff(times, axis=0, prepend=seen.start[None])
    tail = seen.tail
    for i in _angles(batch):
        low = np.minimum(np.where(reached, arcs.low[i], np.inf).min(axis=0), tail.low[i])
        high = np.maximum(np.where(reached, arcs.high[i], -np.inf).max(axis=0), tail.high[i])
        turning = high - low >= _TURN
        arcs.moment[i][:, turning] = (durations * np.sin(arcs.moment[i] / durations))[:, turning]
        tail.moment[i][turning] = 0
        for part in (arcs, tail):
            part.low[i][..., turning] = -np.pi
            part.high[i][..., turning] = np.pi
            part.area[i][..., turning] = 0


def take_turns_off(batch: Batch, cells: np.ndarray) -> None:
    """From the present and the history of the angles that have gone far, to keep them accurate."""
    angles = _angles(batch)
    y = batch.state(cells)[angles]
    far = np.abs(y) > _FAR_OUT
    rows = far.any(axis=0)
    shift = np.zeros((batch.layout.components, rows.sum()))
    shift[angles] = np.where(far, -_TURN * np.round(y / _TURN), 0)[:, rows]
    if rows.any():
        batch.transform(cells[rows], np.ones_like(shift), shift)


def report_within_half_a_turn(batch: Batch, values: dict[str, np.ndarray]) -> None:
    """Shifts each angle's figures together, by whole turns, so that its mean is near zero."""
    angles = _angles(batch)
    shift = _TURN * np.round(values["mean"][:, angles] / _TURN)
    for name in ("minimum", "maximum", "mean", "equilibrium"):
        values[name][:, angles] -= shift


def _angles(batch: Batch) -> np.ndarray:
    return np.flatnonzero(batch.coordinates.kind[: batch.layout.observed] == Kind.ANGLE)
