"""What the host costs beside a device: whole sweeps into a Zarr cube, on the replaying stand-in."""

import os
import tempfile
import time
from contextlib import contextmanager
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from rich.console import Console

from benchmarks.device import gil
from benchmarks.device.launches import in_chunk_order
from benchmarks.device.replay import Replay
from lagsweep.kernels.devices import selection
from lagsweep.kernels.devices.fallback import label_safely
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.runs.sweeping import run_sweep

_ROUNDS = 5
_LONG_ROUNDS = 3


class Cost(NamedTuple):
    """In seconds."""

    clock: float
    host: float  # of all its threads, without the stand-in's own
    serial: float  # with the GIL held, the stand-in's included
    stand_in: float


@contextmanager
def _on(n_cores):
    cores = os.sched_getaffinity(0)
    threads = map(int, os.listdir("/proc/self/task"))
    for thread in threads:
        os.sched_setaffinity(thread, sorted(cores)[:n_cores])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _cost(problem, device, n_cores, audit):
    replay = device.arrays
    replay.seconds = 0.0
    construct = selection._construct
    with (
        patch.object(selection, "_construct", lambda n: device if n == "cuda" else construct(n)),
        tempfile.TemporaryDirectory(".zarr", dir=".") as out,  # the usual place may be in memory
        _on(n_cores),
        gil.sampled() as held,
    ):
        started = np.array([time.perf_counter(), time.process_time()])
        sweep = run_sweep(problem, out, "cuda", None, n_cores, Console(quiet=True), audit=audit)
        clock, processor = np.array([time.perf_counter(), time.process_time()]) - started
    assert sweep.total.computed == problem.n_cells and not sweep.warning
    return Cost(clock, processor - replay.seconds, held.share * processor, replay.seconds)


def _median(costs):
    return Cost(*np.median(costs, axis=0))


def count_host(problem):
    """The audit is left out, like the building of kernels: neither grows with the sweep."""
    device = CudaBackend(Replay(problem))
    native = selection.choose_backend("native")
    cells = problem.cells(in_chunk_order(problem))
    _cost(problem, device, 1, audit=True)
    costs = []
    native_seconds = 0.0
    # In turns, so that a machine whose speed drifts favours neither.
    for part in np.array_split(cells, _ROUNDS, axis=1):
        with _on(1):
            started = time.process_time()
            label_safely(problem, native, part)
            native_seconds += time.process_time() - started
        costs.append(_cost(problem, device, 1, audit=False))
    cost = _median(costs)
    details = {
        "cells": f"{problem.n_cells:,}",
        "`native` on one core, without writing, seconds": f"{native_seconds:.1f}",
        "the host beside the device, with writing, seconds": f"{cost.host:.2f}",
        "of those with the GIL held": f"{cost.serial:.2f}",
    }
    counts = {
        "host_ceiling": round(native_seconds / cost.host, 1),
        "serial_ceiling": round(native_seconds / cost.serial),
    }
    return details, counts


def count_scaling(problem):
    """With the audit. The stand-in's own time, which any core can take, is left out of the gain."""
    device = CudaBackend(Replay(problem))
    _cost(problem, device, 2, audit=True)
    rounds = [[_cost(problem, device, n, audit=True) for n in (1, 2)] for _ in range(_LONG_ROUNDS)]
    one, two = map(_median, zip(*rounds, strict=True))
    details = {
        f"{problem.n_cells:,} cells on one core, seconds": f"{one.clock:.1f}",
        "on two cores": f"{two.clock:.1f}",
        "the stand-in's own": f"{one.stand_in:.1f}",
        "the host's, with the GIL held and in all": f"{one.serial:.1f} and {one.host:.1f}",
    }
    gain = (one.clock - one.stand_in) / (two.clock - two.stand_in / 2)
    return details, {"two_cores": round(gain, 2)}
