"""Every label of seven maps against closed-form theory, and samples against JiTCDDE."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import lagsweep
from benchmarks.common import print_row, print_table
from tests.support.maps import RANGES, audit, map_spec
from tests.support.peer import unconfirmed

CELLS, STEADY_SAMPLE = 100_000, 30


def examine(name, backend):
    cube = lagsweep.run(map_spec(name, CELLS), backend=backend, workers=1)
    result, size = audit(name, cube), cube.regime.size
    steady = np.random.default_rng(0).choice(
        np.flatnonzero(cube.regime == 2), STEADY_SAMPLE, replace=False
    )
    doubted = unconfirmed(name, cube, [*result.bistable, *steady])
    confirmed = [
        f"{len(np.setdiff1d(cells, doubted))} of {len(cells)}"
        for cells in (result.bistable, steady)
    ]
    undecided = f"{result.undecided} ({result.undecided / size:.3%})"
    row = name, f"{size:,}", len(result.contradictions), undecided, result.on_boundary, *confirmed
    cells = cube.regime.to_series().index
    return row, [cells[cell] for cell in [*result.contradictions[:10], *doubted[:10]]]


def main(backend):
    print_table(
        "model",
        "cells",
        "contradictions",
        "undecided",
        "on a boundary",
        "bistable confirmed",
        "steady confirmed",
    )
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for row, suspects in pool.map(partial(examine, backend=backend), RANGES):
            print_row(*row)
            for cell in suspects:
                print("  look at", cell)
