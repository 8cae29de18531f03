"""Labels against closed-form theory and an independent solver: python -m benchmarks.labels"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import lagsweep
from tests.support.maps import RANGES, audit, map_spec
from tests.support.peer import unconfirmed

STEADY_SAMPLE = 30


def row(name, cells):
    cube = lagsweep.run(map_spec(name, cells), workers=1)
    result = audit(name, cube)
    steady = np.random.default_rng(0).choice(
        np.flatnonzero(cube.regime == 2), STEADY_SAMPLE, replace=False
    )
    doubted = unconfirmed(name, cube, [*result.bistable, *steady])
    confirmed = [
        f"{len(np.setdiff1d(group, doubted))} of {len(group)}"
        for group in (result.bistable, steady)
    ]
    undecided = f"{result.undecided} ({result.undecided / cube.regime.size:.3%})"
    counts = [f"{cube.regime.size:,}", len(result.contradictions), undecided, result.on_boundary]
    line = "| " + " | ".join(map(str, [name, *counts, *confirmed])) + " |"
    for kind, found in (("contradicts", result.contradictions), ("unconfirmed", doubted)):
        for cell in found[:10]:
            index = np.unravel_index(cell, cube.regime.shape)
            line += f"\n  {kind}: { ({n: float(cube[n][i]) for n, i in zip(cube.regime.dims, index, strict=True)}) }"
    return line


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=100_000)
    parser.add_argument("models", nargs="*", default=list(RANGES))
    arguments = parser.parse_args()
    print(
        "| model | cells | contradictions | undecided | on a boundary | bistable confirmed | steady confirmed |"
    )
    print("|---" * 7 + "|")
    with ProcessPoolExecutor() as pool:
        for line in pool.map(row, arguments.models, [arguments.cells] * len(arguments.models)):
            print(line, flush=True)
