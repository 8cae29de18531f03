"""Cuts a set of cells into batches that share a program and fit in memory."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Status
from lagsweep.kernels.integrate.integrator import KEPT_LAGS, Integrator
from lagsweep.kernels.stability.uniform_start import complete_parameters

Work = Callable[[Batch, np.ndarray], None]


def start_batch(integrator: Integrator, parameters: np.ndarray) -> Batch:
    """From the values of the problem's parameters, (parameters, cells)."""
    assert not integrator.program.system.gamma_delays, "see gamma/groups.py"
    return Batch(integrator, complete_parameters(integrator.program, parameters))


@np.errstate(all="ignore")
def in_batches(
    integrator: Integrator, parameters: np.ndarray, work: Work, extra_bytes: int = 0
) -> None:
    """Calls `work` with each batch and its columns in `parameters`.

    A batch that turns out not to fit is halved. `extra_bytes` is what `work` needs for each cell.
    A cell whose lag outruns what was kept of its history is given to `work` again, with more kept.
    """
    if not parameters.shape[1]:
        return
    for program, cells in integrator.program.by_start(parameters):
        own = replace(integrator, program=program)
        most = max(1, own.backend.memory_budget() // (own.bytes_per_cell + extra_bytes))
        n_batches = -(-len(cells) // most)
        size = -(-len(cells) // n_batches)
        while cells.size:
            try:
                lost = _work_on(start_batch(own, parameters[:, cells[:size]]), cells[:size], work)
            except MemoryError:
                if size == 1:
                    raise
                size //= 2
            else:
                cells = cells[size:]
                if lost.size:
                    more = min(kept for kept in KEPT_LAGS if kept > integrator.kept_lags)
                    keeping = replace(integrator, kept_lags=more)
                    again = partial(_renumbered, work, lost)
                    in_batches(keeping, parameters[:, lost], again, extra_bytes)


def _work_on(batch: Batch, cells: np.ndarray, work: Work) -> np.ndarray:
    """Returns the cells that lost their history."""
    work(batch, cells)
    return cells[batch.status(np.arange(len(cells))) == Status.HISTORY_LOST]


def _renumbered(work: Work, cells: np.ndarray, batch: Batch, columns: np.ndarray) -> None:
    work(batch, cells[columns])
