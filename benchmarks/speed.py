"""lagsweep against JiTCDDE, per core at equal error: rows A, B and C.

JiTCDDE is compiled once, with control parameters, and neither side's compile time counts. It runs
an even sample of the grid, so its worst error is taken over fewer cells than lagsweep's.
"""

import tempfile
from functools import cached_property
from pathlib import Path

import numpy as np

import lagsweep
from benchmarks.common import loosest, pin_to_one_core, print_row, print_table, timed
from lagsweep.schemas.problems.loading import load
from tests.support.cells import span
from tests.support.peer import Peer
from tests.support.theory import OUTSIDE

SIDE, STRIDE = 121, 24
# name: (model, fixed parameters, axes, horizon, scale of each state's error)
FLAGSHIP = ("digestion-holling2", {}, {"k": (0, 3), "tau": (10, 125)}, 20_000, [2, 0.1])
ROWS = {
    "A": FLAGSHIP,
    "C, from tau = 0": ("maturation", {}, {"k": (20, 100), "tau": (0, 25)}, 20_000, [2, 0.1]),
    "C, theta = 5.5": (
        "refuge",
        {"theta": 5.5},
        {"beta": (0.2, 0.4), "tau": (0.2, 6)},
        5000,
        [10, 5],
    ),
    "C, exponentials": ("constant-defence", {}, {"alpha": (0, 0.128), "tau": (0.5, 8)}, 2000, [1]),
    "C, two delays": ("two-delays", {"c": 1}, {"tau1": (0.2, 3), "tau2": (0.1, 2.3)}, 2000, [1, 1]),
}


def note(rtol, error):
    return f"{rtol:.0e}, {error:.0e}"


class Contest:
    def __init__(self, model, parameters, axes, horizon, scale, backend):
        grid = {name: span(*ends, SIDE) for name, ends in axes.items()}
        self.spec = {"model": OUTSIDE.get(model, model), "parameters": parameters, "grid": grid}
        self.times, self.scale, self.backend = np.linspace(0, horizon, 101)[1:], scale, backend
        self.sample = np.arange(SIDE**2).reshape(SIDE, SIDE)[::STRIDE, ::STRIDE].ravel()
        problem = load(self.spec)
        values = dict(
            zip(problem.system.parameters, problem.cells(np.arange(SIDE**2)), strict=True)
        )
        self.peer = Peer(model, values, axes)

    def timed_call(self, function, *arguments):
        return timed(getattr(lagsweep, function), *arguments)

    def ours(self, rtol):
        """Seconds, and paths as (cells, times, states)."""
        spec = self.spec | {"solver": {"rtol": rtol}}
        seconds, paths = self.timed_call("simulate", spec, self.times, self.backend)
        states = [paths[state].values.reshape(SIDE**2, -1) for state in paths]
        return seconds, np.stack(states, axis=-1)

    def our_job(self, cube):
        return self.timed_call("run", self.spec, cube, self.backend)[0]

    def theirs(self, rtol, stretch=1):
        return np.array([self.peer.path(cell, stretch * self.times, rtol) for cell in self.sample])

    @cached_property
    def exact(self):
        """The reference is ours at 1e-11; that JiTCDDE converges to it is its check."""
        return self.ours(1e-11)[1]

    def error(self, found, cells=slice(None)):
        return (np.abs(found - self.exact[cells]) / self.scale).max()

    def our_tolerance(self):
        rtol, _, error = loosest(lambda rtol: self.ours(rtol)[1], self.error, first=1e-5)
        return rtol, error

    def paths(self):
        rtol, our_error = self.our_tolerance()
        ours = np.median([self.ours(rtol)[0] for _ in range(3)]) / SIDE**2
        their_rtol, theirs, their_error = loosest(
            self.theirs, lambda found: self.error(found, self.sample), first=1e-5
        )
        theirs /= len(self.sample)
        return (ours, note(rtol, our_error)), (theirs, note(their_rtol, their_error))

    def whole_job(self):
        with tempfile.TemporaryDirectory() as folder:
            runs = [self.our_job(Path(folder, str(n))) for n in range(3)]
        theirs, _ = timed(self.theirs, 1e-6, stretch=10)
        return (np.median(runs) / SIDE**2, "default"), (theirs / len(self.sample), "1e-06")


def main(backend):
    pin_to_one_core()
    print_table(
        "row",
        "model",
        "lagsweep, µs a cell",
        "rtol, error",
        "JiTCDDE, µs a cell",
        "rtol, error",
        "ratio",
    )
    for name, row in ROWS.items():
        contest = Contest(*row, backend)
        for label, measure in [(name, contest.paths)] + [("B", contest.whole_job)] * (name == "A"):
            (ours, our_note), (theirs, their_note) = measure()
            print_row(
                label,
                row[0],
                f"{ours * 1e6:,.0f}",
                our_note,
                f"{theirs * 1e6:,.0f}",
                their_note,
                f"{theirs / ours:,.0f}",
            )
