"""Everyday sweeps that cost far more than a plain one, in processor time on one core.

`python -m benchmarks.costly --release` times 563fcf2 in turns with this tree. Each time is that of
a fresh process and its compilers. A warm run's leaves out the imports, and a first map's does not.
"""

import argparse
import json
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.common import pin_to_one_core, print_row, print_table, timed
from benchmarks.gpu.specs import costly
from benchmarks.release import THIS_TREE, environment_of, unpacked_release
from lagsweep.schemas.problems.loading import load
from tests.support.peer import MODELS, Peer

_RELEASE = "563fcf2"
_FIRST_SIDE = 4
_PEER_CELLS = 9
_PEER_RTOL = 1e-7
# In a warm run the whole sweep has been run before, by a process of its own.
_RUN = """
import json, resource, sys
def spent():
    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return sum(sum(resource.getrusage(who)[:2]) for who in whose)
import lagsweep
run = lagsweep.run
imported = spent()
cube = run(json.loads(sys.argv[1]), backend=sys.argv[2], workers=1)
ends = cube.t_end.values.ravel().tolist()
print(json.dumps([imported, spent(), float(cube.converged.mean()), ends]))
"""


def _run(tree, spec, backend, **variables):
    """Seconds until it was imported and until it had ended, the share converged, and `t_end`."""
    command = [sys.executable, "-W", "ignore", "-c", _RUN, json.dumps(spec), backend]
    environment = environment_of(tree, PYTHONDONTWRITEBYTECODE="", **variables)
    return json.loads(
        subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    )


def _first_map(tree, spec, backend):
    grid = {name: axis | {"num": _FIRST_SIDE} for name, axis in spec["grid"].items()}
    with tempfile.TemporaryDirectory() as empty:
        return _run(tree, spec | {"grid": grid}, backend, LAGSWEEP_CACHE=empty)[1]


def _peer_seconds(name, spec, t_end):
    """For a cell: just to integrate as far as lagsweep did, with no verdict."""
    if f"costly-{name}" not in MODELS:
        return np.nan
    problem = load(spec)
    values = dict(
        zip(problem.system.parameters, problem.cells(np.arange(problem.n_cells)), strict=True)
    )
    peer = Peer(f"costly-{name}", values, spec["grid"])
    cells = np.linspace(0, problem.n_cells - 1, _PEER_CELLS).astype(int)
    times = (np.linspace(0, t_end[cell], 101)[1:] for cell in cells)
    return np.mean(
        [timed(peer.path, *pair, _PEER_RTOL)[0] for pair in zip(cells, times, strict=True)]
    )


def measure(trees, backend, names=None):
    """Prints a row for each sweep, and returns its seconds: (warm and first, trees)."""
    headings = [f"{what}, {name}" for what in ("µs a cell", "first map, s") for name in trees]
    print_table("sweep", *headings, "converged", "JiTCDDE, µs a cell")
    seconds = {}
    for name, spec in costly(1).items():
        if names and name not in names:
            continue
        n_cells = load(spec).n_cells
        warm = []
        for tree in trees.values():
            _run(tree, spec, backend)
            imported, ended, converged, t_end = _run(tree, spec, backend)
            warm.append(ended - imported)
        first = [min(_first_map(tree, spec, backend) for _ in range(2)) for tree in trees.values()]
        peer = _peer_seconds(name, spec, t_end)
        print_row(
            name,
            *(f"{1e6 * one / n_cells:,.0f}" for one in warm),
            *(f"{one:.1f}" for one in first),
            f"{converged:.3f}",
            "cannot" if np.isnan(peer) else f"{1e6 * peer:,.0f}",
        )
        seconds[name] = np.array([warm, first])
    return seconds


def main(backend, beside_release=False, names=None):
    pin_to_one_core()
    if not beside_release:
        measure({"now": THIS_TREE}, backend, names)
        return
    with unpacked_release(_RELEASE) as release:
        seconds = measure({_RELEASE: release, "now": THIS_TREE}, backend, names)
    gains = {name: both[:, 0] / both[:, 1] for name, both in seconds.items()}
    print("\nTimes as fast: " + ", ".join(f"{name} {gain[0]:.2f}" for name, gain in gains.items()))
    warm = np.exp(np.mean([np.log(gain[0]) for name, gain in gains.items() if name != "plain"]))
    first = np.exp(-np.mean([np.log(gain[1]) for gain in gains.values()]))
    print(f"Geometric means: {warm:.2f} times as fast, and a first map in {first:.2f} of the time.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.costly", description=__doc__)
    parser.add_argument("names", nargs="*", help="of sweeps in costly.yaml; by default all")
    parser.add_argument("--release", action="store_true", help=f"time {_RELEASE} too")
    parser.add_argument("--backend", default="native")
    arguments = parser.parse_args()
    main(arguments.backend, arguments.release, arguments.names)
