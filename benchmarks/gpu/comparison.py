"""Every variable of a device's cells, against `native`'s."""

from dataclasses import replace

import numpy as np

from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.labelling import SUSPENDED, label_cells, labels_in_kernel
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.problems.loading import load

_SLACK = 1e-3  # of each figure: what `converged` promises
# A CPU flushes subnormal numbers to zero and a device does not. Where a state passes through
# them the steps differ, and the same verdict comes a little sooner or later.
_SLACKS = {"t_end": 0.05}
_FLOOR = 1e-12  # for a figure that is zero but for rounding
_CELLS_PER_SLOT = 5


class Cramped(CudaBackend):
    """Its pool refills its slots, and hands cells back, on a grid that `native` soon labels."""

    n_slots = 1

    def capacity(self, program, slot_bytes, roomy):
        usual = super().capacity(program, slot_bytes, roomy)
        return replace(usual, slots=self.n_slots, fresh_cells=2 * self.n_slots)


def compare(found, expected):
    """Counts of cells. Where neither side has converged, as in chaos, rounding may part them."""
    n_cells = len(expected["regime"])
    is_sure = found.get("converged", True) | expected.get("converged", True)
    identical = np.ones(n_cells, bool)
    apart = {}
    for name, wanted in expected.items():
        close = same = (found[name] == wanted) | (np.isnan(found[name]) & np.isnan(wanted))
        if wanted.dtype.kind == "f":
            close = np.isclose(found[name], wanted, _SLACKS.get(name, _SLACK), _FLOOR, True)
        identical &= same.reshape(n_cells, -1).all(axis=1)
        apart[name] = ~close.reshape(n_cells, -1).all(axis=1) & is_sure
    return {
        "cells": n_cells,
        "identical": int(identical.sum()),
        "differing": int(np.any(list(apart.values()), axis=0).sum()),
        "by_variable": {name: int(cells.sum()) for name, cells in apart.items() if cells.any()},
    }


def against_native(spec):
    """With the count of cells that the engine handed back; None for a model beyond it."""
    problem = load(spec)
    cells = problem.cells(np.arange(problem.n_cells))
    device = Cramped(choose_backend("cuda").arrays)
    device.n_slots = max(1, problem.n_cells // _CELLS_PER_SLOT)
    on_device = start_integrator(problem, device)
    on_cpu = start_integrator(problem, choose_backend("native"))
    on_device.hands_back = labels_in_kernel(on_device)
    found = label_cells(on_device, cells, problem.measures)
    left = np.flatnonzero(found["regime"] == Regime.PENDING)
    if left.size:
        suspended = found[SUSPENDED][left] if SUSPENDED in found else None
        finished = label_cells(on_cpu, cells[:, left], problem.measures, None, suspended)
        for name, values in finished.items():
            found[name][left] = values
    counts = compare(found, label_cells(on_cpu, cells, problem.measures))
    return counts | {"handed_back": len(left) if on_device.hands_back else None}
