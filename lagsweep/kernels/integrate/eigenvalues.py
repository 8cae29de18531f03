"""The modes of a trajectory where it stands, with its history held fixed."""

import numpy as np

from lagsweep.kernels.codegen.jacobian import slopes_of
from lagsweep.kernels.codegen.layout import COEFFICIENTS, RECORD_HEADER, Cells
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.history import HistoryBuffers
from lagsweep.kernels.integrate.reference.step import at


def local_eigenvalues(
    program: Program, fields: Cells, buffers: HistoryBuffers, cells: np.ndarray, h: np.ndarray
) -> np.ndarray:
    """(order, cells): those of the Jacobian that an implicit step of size h would use."""
    slopes = slopes_of(program)
    stepper = fields.stepper
    y = stepper.y[:, cells]
    x = program.coordinates.to_plain(y, stepper.sign[:, cells])
    delayed = _delayed(program, fields, buffers, cells, x)
    modes = fields.switches.mode[:, cells] if program.switching else None
    values = slopes.numpy(y, x, delayed, stepper.constant[:, cells], stepper.t[cells], modes)
    follows = fields.history.lag[:, cells] < Control.BLEND_BELOW * h
    order = program.layout.order
    jacobian = slopes.jacobian(values, y, x, follows)[:order, :order]
    return np.linalg.eigvals(np.nan_to_num(jacobian.transpose(2, 0, 1))).T


def _delayed(
    program: Program, fields: Cells, buffers: HistoryBuffers, cells: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """(reads, cells). A delay is in its oldest record, or else within a step of the present."""
    history = fields.history
    if program.tracking:
        return history.past[:, cells]
    backend = buffers.backend
    sign = fields.stepper.sign[:, cells]
    values = np.empty((len(program.reads), len(cells)))
    for read, (delay, stored) in enumerate(program.reads):
        state = program.stored_states[stored]
        when = fields.stepper.t[cells] - history.lag[delay, cells]
        oldest = history.oldest[delay, cells]
        places = (history.offset[cells] + oldest % history.size[cells]).astype(int)
        record = backend.download(buffers.pool[backend.arrays.asarray(places)]).T
        first = RECORD_HEADER + COEFFICIENTS * stored
        theta = np.clip(1 + (when - record[0]) * record[1], 0, 1)
        then = at(record[first : first + COEFFICIENTS], theta)
        then = program.coordinates.one_to_plain(state, then, sign)
        then = np.where(oldest < history.head[cells], then, x[state])
        constants = fields.stepper.constant[:, cells]
        given = program.numpy_histories(x, np.minimum(when, 0), 0.0, constants)[stored]
        values[read] = np.where(when < 0, given, then)
    return values
