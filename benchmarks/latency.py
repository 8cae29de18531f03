"""How long a user waits: start-up, refusals and a boundary curve."""

import json
import tempfile
from pathlib import Path

import numpy as np

import lagsweep
from benchmarks.common import print_row, print_table, timed
from lagsweep.schemas.problems.loading import load
from tests.support.cells import span
from tests.support.hostile import HOSTILE
from tests.support.processes import Process, cli, until
from tests.support.stores import finished_chunks


def from_the_shell(folder, *arguments, repeats=5):
    runs = [timed(cli, *(str(a).format(n) for a in arguments), cwd=folder) for n in range(repeats)]
    assert all(result.returncode == 0 for _, result in runs)
    return np.median([seconds for seconds, _ in runs])


def until_started(folder, backend):
    """Until the first chunk of its cube is done."""
    command = ["lagsweep", "run", "huge.json", "-o", "huge.zarr", "--backend", backend]
    with Process(command, folder / "log"):
        return timed(until, lambda: finished_chunks(folder / "huge.zarr"))[0]


def refusal(path):
    try:
        load(path)
    except lagsweep.SpecError:
        return
    raise AssertionError(f"{path.name} was accepted")


def main(backend):
    flagship = {"model": "digestion-holling2"}
    small = flagship | {"grid": {"k": span(0, 3, 10), "tau": span(10, 125, 10)}}
    huge = flagship | {"grid": {name: span(0.001, 0.1, 1000) for name in ("k", "tau", "r0")}}
    curve = flagship | {"grid": {"k": span(0.35, 1.05, 200), "tau": span(0, 120, 8)}}
    lagsweep.run(small, backend=backend)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in (
            HOSTILE | {"small.json": json.dumps(small), "huge.json": json.dumps(huge)}
        ).items():
            (folder / file).write_text(text)
        seconds, table = timed(lagsweep.boundaries, curve, "tau", backend)
        assert (table.kind == "hopf").sum() == 200
        run = "run", "--backend", backend, "-o"
        rows = {
            "`lagsweep --help`": from_the_shell(folder, "--help"),
            "a 100-cell run from the shell": from_the_shell(folder, *run, "{}.zarr", "small.json"),
            "`check` of 1e9 cells": from_the_shell(folder, "check", "huge.json"),
            "`check --no-estimate` of 1e9 cells": from_the_shell(
                folder, "check", "huge.json", "--no-estimate"
            ),
            "`run` of 1e9 cells, until its first chunk": until_started(folder, backend),
            "the slowest refusal of a hostile file": max(
                timed(refusal, folder / f)[0] for f in HOSTILE
            ),
            "a 200-point τ₀(k) curve, with labels and directions": seconds,
        }
    print_table("with a warm kernel cache", "seconds")
    for what, seconds in rows.items():
        print_row(what, f"{seconds:.2f}")
