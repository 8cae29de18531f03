"""Row D: wall time and peak memory by number of cells and workers, and where the time goes.

The grid is a steady part of the flagship map. Its cells are cheap, so overheads weigh most.
"""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import print_row, print_table, timed
from tests.support.cells import span


def sweep_and_report(cells, workers, backend):
    from lagsweep.runs.sweeping import run_sweep
    from lagsweep.schemas.problems.loading import load
    from lagsweep.terminal import library_console

    side = round(cells ** (1 / 3))
    grid = {"k": span(1.8, 2.3, side), "tau": span(10, 60, side), "r0": span(0.03, 0.034, side)}
    problem = load({"model": "digestion-holling2", "grid": grid})
    with tempfile.TemporaryDirectory() as folder:
        seconds, sweep = timed(
            run_sweep, problem, folder, backend, None, workers, library_console()
        )
    total = sweep.total
    kernel = total.statistics.kernel_seconds
    worker_seconds = workers * seconds
    parts = [
        kernel,
        total.labelling_seconds - kernel,
        worker_seconds - total.labelling_seconds,
        total.writing_seconds,
    ]
    shares = [part / worker_seconds for part in parts]
    occupancy = total.statistics.steps / total.statistics.lane_steps
    print(json.dumps([problem.n_cells, seconds, [*shares, occupancy], peak_bytes()]))


def peak_bytes():
    """Of this process, or of the largest of its workers if they were processes."""
    # Its own `ru_maxrss` would start from the size of the process that started it.
    own = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())[1]
    return 1024 * max(int(own), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)


def measure(cells, workers, backend):
    """In a fresh process, so that its peak memory is its own."""
    command = [sys.executable, "-m", "benchmarks.scaling", str(cells), str(workers), backend]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run(command, capture_output=True, env=one_thread, check=True)
    return json.loads(result.stdout)


def main(backend, sizes=(10**5, 10**6, 10**7)):
    measure(100, 1, backend)  # fills the kernel cache
    print_table(
        "cells",
        "workers",
        "seconds",
        "µs a cell",
        "speed-up",
        "peak MB a process",
        "kernel",
        "host",
        "waiting",
        "writing, overlapped",
        "occupancy",
    )
    for size in sizes:
        alone = None
        for workers in (1, 2):
            cells, seconds, shares, peak = measure(size, workers, backend)
            alone = alone or seconds
            timing = f"{seconds:.1f}", f"{seconds / cells * 1e6:.1f}", f"{alone / seconds:.2f}"
            print_row(
                f"{cells:,}",
                workers,
                *timing,
                f"{peak / 1e6:.0f}",
                *(f"{share:.0%}" for share in shares),
            )


if __name__ == "__main__":
    sweep_and_report(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
