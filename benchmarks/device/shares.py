"""The share of a sweep's steps that a device would take, counted on the CPU.

Each cell of a grid stands for as many as would make it the size of a device's shard.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.gpu.specs import costly
from benchmarks.zoo.models import published, published_delays, published_piecewise
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.engine.pool import Pool
from lagsweep.kernels.integrate.backends.cuda import FILLING_CELLS, room_in_a_slot
from lagsweep.kernels.integrate.backends.native import NativeBackend
from lagsweep.kernels.labelling import SUSPENDED, label_cells, labels_in_kernel
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.problems.loading import load

_MOST = 0.9


class LikeADevice(NativeBackend):
    """It hands back the cells that a device would."""

    cells_per_cell = 1.0

    def capacity(self, program, slot_bytes, roomy):
        most_records, most_returns = room_in_a_slot(program, roomy)
        usual = super().capacity(program, slot_bytes, roomy)
        return replace(usual, most_records=most_records, most_returns=most_returns)

    def is_filled_by(self, n_cells):
        return n_cells * self.cells_per_cell >= FILLING_CELLS


def shares(spec, shard_cells):
    """Of all steps: those on the device, and those of them that need no help from the host."""
    problem = load(spec)
    cells = problem.cells(np.arange(problem.n_cells))
    backend = LikeADevice()
    backend.cells_per_cell = shard_cells / problem.n_cells
    device = start_integrator(problem, backend)
    device.hands_back = labels_in_kernel(device)
    in_pools = []

    def run(pool, uncounted=Pool.run):
        before = device.statistics.steps
        values = uncounted(pool)
        in_pools.append(device.statistics.steps - before)
        return values

    with patch.object(Pool, "run", run):
        found = label_cells(device, cells, problem.measures)
    host = start_integrator(problem, choose_backend("native"))
    left = np.flatnonzero(found["regime"] == Regime.PENDING)
    suspended = found[SUSPENDED][left] if SUSPENDED in found else None
    if left.size:
        label_cells(host, cells[:, left], problem.measures, None, suspended)
    steps = device.statistics.steps + host.statistics.steps
    return device.statistics.steps / steps, sum(in_pools) / steps


def count_shares(flagship):
    own = {name: shares(spec, flagship.n_cells) for name, spec in costly(1).items()}
    models = published() + published_piecewise() + published_delays()
    zoo = np.array([shares(model.spec, flagship.n_cells) for model in models])
    details = {
        f"`{name}`: steps on the device, and in the engine": f"{device:.3f}, {engine:.3f}"
        for name, (device, engine) in own.items()
    }
    device, engine = (zoo >= _MOST).sum(axis=0)
    details[f"of {len(zoo)} published models, those with {_MOST:.0%} so"] = f"{device}, {engine}"
    return details, {"device_share": round(min(device for device, _ in own.values()), 3)}
