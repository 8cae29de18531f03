"""What it costs to flush a chunk to disk, and to check it when a sweep resumes."""

import os
import tempfile
import time
from unittest.mock import patch

import numpy as np

from benchmarks.common import print_row, print_table
from lagsweep.kernels.devices.fallback import label_safely
from lagsweep.kernels.devices.selection import choose_backend
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.cubes.store import Cube
from tests.support.cells import span

GRID = {"k": span(0, 4, 100), "tau": span(1, 120, 100), "r0": span(0.001, 0.1, 100)}
ROUNDS = 15


def milliseconds(work, *arguments):
    """Of the processor, and on the clock."""
    started = np.array([time.process_time(), time.perf_counter()])
    work(*arguments)
    return 1e3 * (np.array([time.process_time(), time.perf_counter()]) - started)


def main(backend):
    problem = load({"model": "digestion-holling2", "grid": GRID})
    with tempfile.TemporaryDirectory(dir=".") as folder:  # the usual place may be in memory
        cube = Cube.create_or_resume(os.path.abspath(folder), problem)
        shape = cube.chunks.chunk
        sample = np.random.default_rng(0).choice(problem.n_cells, cube.chunks.cells_each)
        cells = problem.cells(np.sort(sample))
        labelled = label_safely(problem, choose_backend(backend), cells).values
        values = {name: array.reshape(shape + array.shape[1:]) for name, array in labelled.items()}
        rounds = {"unflushed": [], "flushed": [], "read": []}
        for index in range(0, 2 * ROUNDS, 2):
            with patch.object(os, "fsync", int):
                rounds["unflushed"].append(milliseconds(cube.write, index, values))
            rounds["flushed"].append(milliseconds(cube.write, index + 1, values))
            rounds["read"].append(milliseconds(cube.finished, index + 1))
    rows = {
        "unflushed": "writing, without flushing",
        "flushed": "writing",
        "read": "checking, on resuming",
    }
    print_table(f"a chunk of {len(sample):,} cells", "processor, ms", "clock, ms")
    for key, name in rows.items():
        print_row(name, *(f"{value:.1f}" for value in np.median(rounds[key], axis=0)))
