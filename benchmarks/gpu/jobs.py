"""What runs in a process of its own: `python -m benchmarks.gpu.jobs REQUEST` prints JSON."""

import json
import platform
import sys
import time
from collections import Counter

import numpy as np

from lagsweep.kernels.devices import cost_model, selection
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.execution.processes import cpu_count


def describe():
    from lagsweep.cli.info import device_in_words, processor

    device = selection.choose_backend("cuda")
    return {
        "device": f"{device.description}: {device_in_words()}",
        "host": f"{cpu_count()} cores of {processor()}; Python {platform.python_version()}",
        "native": selection.choose_backend("native").description,
    }


def agree(spec):
    from benchmarks.gpu.comparison import against_native

    return against_native(spec)


def unpooled(spec):
    """Each array is then an allocation of its own, whose bounds a sanitizer knows."""
    selection.choose_backend("cuda").arrays.cuda.set_allocator(None)
    return agree(spec)


def sweep(spec, backend, out):
    """As `lagsweep run` does it, audit included."""
    from rich.console import Console

    from lagsweep.runs.sweeping import run_sweep

    problem = load(spec)
    started = time.perf_counter()
    done = run_sweep(problem, out, backend, None, None, Console(quiet=True))
    return {
        "cells": problem.n_cells,
        "backend": done.cube.store.root.attributes["backend"],
        "in_sweep": time.perf_counter() - started,
        "labelling": done.total.labelling_seconds,
        "writing": done.total.writing_seconds,
        "steps": done.total.statistics.steps,
        "warning": done.warning,
    }


def compare_cubes(found, expected):
    from benchmarks.gpu.comparison import compare
    from lagsweep.sweeps.cubes.store import Cube

    def cells_of(where):
        cube = Cube.open(where)
        n_axes = len(cube.chunks.shape)
        return {
            n: array[...].reshape(-1, *array.shape[n_axes:]) for n, array in cube.arrays.items()
        }

    return compare(cells_of(found), cells_of(expected))


class Timed(CudaBackend):
    """Waits for each launch, and so tells the kernels' times apart."""

    seconds = Counter()

    def _launch(self, module, signature, *arguments, **values):
        wait = self.arrays.cuda.runtime.deviceSynchronize
        wait()
        started = time.perf_counter()
        super()._launch(module, signature, *arguments, **values)
        wait()
        self.seconds[signature.name] += time.perf_counter() - started


def kernels(spec):
    """One shard on one thread, with nothing written."""
    from lagsweep.kernels.devices.fallback import label_safely, prepare_device

    problem = load(spec)
    started = time.perf_counter()
    device = Timed(selection.choose_backend("cuda").arrays)
    prepare_device(problem, device)
    start_seconds = time.perf_counter() - started
    cells = problem.cells(np.arange(problem.n_cells))
    label_safely(problem, device, cells)  # the first also allocates
    device.seconds.clear()
    started = time.perf_counter()
    labelled = label_safely(problem, device, cells)
    return device.seconds | Counter(
        start=start_seconds,
        shard=time.perf_counter() - started,
        cells=problem.n_cells,
        steps=labelled.statistics.steps,
        peak=cost_model.peak_flops(device),
    )


if __name__ == "__main__":
    name, stand_in, arguments = json.loads(sys.argv[1])
    if stand_in:
        from tests.support.host_cupy import HostCupy

        selection.BACKENDS["cuda"] = lambda: CudaBackend(HostCupy())
    print(json.dumps(globals()[name](**arguments)))
