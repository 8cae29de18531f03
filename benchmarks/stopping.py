"""The longest that a cancellation could go unheard, in each phase, from a cold cache."""

import os
import tempfile
import time
from unittest.mock import patch

import numpy as np

from benchmarks.common import print_row, print_table
from benchmarks.preparing import LARGE, nesting, ring
from lagsweep.kernels.codegen.stopping import stoppable
from lagsweep.kernels.devices.fallback import label_safely
from lagsweep.kernels.devices.selection import choose_backend
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.continuation.branches import branch_table
from lagsweep.sweeps.continuation.spreading import Spreader
from tests.support.cells import span


def label(spec, backend, check):
    problem = load(spec)
    label_safely(problem, choose_backend(backend), problem.cells(np.arange(problem.n_cells)), check)


def follow(spec, backend, check):
    branch_table(Spreader(load(spec), backend), "tau", 20)


def main(backend):
    nested = {"model": nesting(LARGE), "parameters": {"tau": 1}}
    works = {
        "preparing and compiling 30 levels of nesting": (label, nested),
        "a ring of 30, with its roots": (
            label,
            {"model": ring(LARGE), "grid": {"tau": span(0.1, 1, 64)}},
        ),
        "stepping through chaos": (
            label,
            {"model": "mackey-glass", "grid": {"tau": span(2, 3, 256)}},
        ),
        "continuing": (follow, {"model": "maturation", "grid": {"tau": span(0, 6, 13)}}),
    }
    print_table("work", "seconds in all", "longest without a look, seconds")
    for name, (work, spec) in works.items():
        looks = [time.perf_counter()]

        def check(looks=looks):
            looks.append(time.perf_counter())

        with (
            tempfile.TemporaryDirectory() as cache,
            patch.dict(os.environ, LAGSWEEP_CACHE=cache),
            stoppable(check),
        ):
            work(spec, backend, check)
        check()
        print_row(name, f"{looks[-1] - looks[0]:.1f}", f"{np.diff(looks).max():.2f}")
