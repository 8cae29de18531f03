"""On one worker: one owner's job, alone and beside fifty long jobs of another's."""

import tempfile
import time
from pathlib import Path
from statistics import median

import lagsweep
from benchmarks.common import print_row, print_table, timed
from tests.support.cells import span
from tests.support.processes import Server, until
from tests.support.slow import SOLVERS, slow_spec

FEAR = "digestion-holling2"
LONG_JOBS = 50
TURNS = 3
JOBS = {
    "6 cells": ("sweep", {"k": [0.2, 1, 3], "tau": [2, 60]}),
    "60,000 cells": ("sweep", {"k": span(0, 4, 300), "tau": span(1, 120, 200)}),
    "boundaries": ("boundaries", {"tau": span(1, 120, 13)}),
}
_SETTLING_SECONDS = 20  # so that the long jobs are past their own head starts, or some of them


def finish(client, kind, grid):
    spec = {"model": FEAR, "grid": grid}
    job = client.submit(spec) if kind == "sweep" else client.analyse(kind, spec)
    until(lambda: job.status() == "done", seconds=900)


def times(client):
    return [median(timed(finish, client, *job)[0] for _ in range(TURNS)) for job in JOBS.values()]


def crowd(client):
    """Sweeps of every kind of solver, with an analysis in every ten."""
    for number in range(LONG_JOBS):
        spec = slow_spec(list(SOLVERS)[number % len(SOLVERS)])
        if number % 10 == 5:
            client.analyse("simulate", slow_spec("classifier", 32), times=[999])
        else:
            client.submit(spec)


def main(backend):
    with tempfile.TemporaryDirectory() as folder:
        tokens = Path(folder, "tokens")
        tokens.write_text("one first\nother second\n")
        with Server(folder, "--backend", backend, "--workers", 1, "--tokens", tokens) as server:
            one, other = (lagsweep.Client(server.url, token) for token in ("first", "second"))
            finish(one, *JOBS["6 cells"])
            (worker,) = server.workers()
            worker.cpu_affinity(worker.cpu_affinity()[:1])  # its later threads and children inherit
            for thread in worker.threads():
                type(worker)(thread.id).cpu_affinity(worker.cpu_affinity())
            alone = times(one)
            crowd(other)
            time.sleep(_SETTLING_SECONDS)
            beside = times(one)
            assert {job.status for job in one.jobs(analyses=True) if job.owner == "other"} <= {
                "queued",
                "running",
            }
    print_table("job", "alone, s", f"beside {LONG_JOBS}, s", "ratio")
    for name, first, second in zip(JOBS, alone, beside, strict=True):
        print_row(name, f"{first:.2f}", f"{second:.2f}", f"{second / first:.1f}")
