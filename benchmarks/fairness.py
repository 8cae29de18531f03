"""On one worker: a job beside three that would run for hours, cancelling, and the page's load."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

import lagsweep
from benchmarks.common import print_row, print_table, timed
from tests.support.cells import span
from tests.support.processes import Server, until
from tests.support.slow import SOLVERS, figures, slow_spec

FEAR = "digestion-holling2"
JOBS = {
    "engine": {"model": FEAR, "grid": {"k": span(0, 4, 300), "tau": span(1, 120, 200)}},
    # It outlasts a new job's head start, so most of it is done in turns.
    "classifier": {
        "model": FEAR,
        "grid": {"k": span(0, 4, 300), "tau": span(1, 120, 200)},
        "solver": {"method": "stiff"},
    },
}
SMALL = {"model": FEAR, "grid": {"k": [0.2, 3], "tau": [2, 60]}}
TRAJECTORIES = 50


def finish(client, spec):
    """The job, as soon as it is done; `wait` would poll too seldom for a fair ratio."""
    job = client.submit(spec)
    until(lambda: job.status() == "done", seconds=900)
    return job


def cpu_seconds(worker):
    return sum(worker.cpu_times()[:2])


def measured(worker, work, *arguments):
    """Seconds on the clock, the worker's CPU seconds meanwhile, and the result."""
    before = cpu_seconds(worker)
    seconds, result = timed(work, *arguments)
    return seconds, cpu_seconds(worker) - before, result


def steps(job):
    return (figures(job.info().message) or [0])[-1]


def thread_seconds(worker):
    return {thread.id: thread.user_time for thread in worker.threads() if thread.id != worker.pid}


def cancel(worker, jobs):
    """Until their shards' threads have ended. Those are the worker's busiest."""
    seconds = thread_seconds(worker)
    shards = set(sorted(seconds, key=seconds.get)[-len(jobs) :])
    for job in jobs:
        job.cancel()
    until(lambda: not shards & thread_seconds(worker).keys())


def status_delays(web, path, is_over):
    delays = []
    while not is_over(delays):
        delays.append(timed(web.get, path)[0] * 1e3)
        time.sleep(0.02)
    return delays


def page_load(server, job):
    status = f"/sweeps/{job.id}"
    trajectory = f"/page/{job.id}/trajectory?at=0&at=1&t_end=1e6"
    with (
        httpx.Client(base_url=f"{server.url}/v1", timeout=600) as web,
        ThreadPoolExecutor(TRAJECTORIES) as threads,
    ):
        web.get(trajectory).raise_for_status()
        idle = status_delays(web, status, lambda delays: len(delays) == 50)
        asked = [threads.submit(web.get, trajectory) for _ in range(TRAJECTORIES)]
        loaded = status_delays(web, status, lambda _: all(request.done() for request in asked))
        assert all(request.result().is_success for request in asked)
    print_table("status requests", "number", "median, ms", "slowest, ms")
    for name, delays in (("alone", idle), (f"beside {TRAJECTORIES} trajectories", loaded)):
        print_row(name, len(delays), f"{np.median(delays):.0f}", f"{max(delays):.0f}")


def main(backend):
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, "--backend", backend, "--workers", 1) as server,
    ):
        client = lagsweep.Client(server.url)
        small = finish(client, SMALL)
        for spec in JOBS.values():
            finish(client, spec | {"grid": SMALL["grid"]})
        (worker,) = server.workers()
        alone = {name: measured(worker, finish, client, spec) for name, spec in JOBS.items()}

        slow = [client.submit(slow_spec(kind)) for kind in SOLVERS]
        until(lambda: all(map(steps, slow)), seconds=900)
        before = list(map(steps, slow))
        print_table("60,000 cells by the", "alone, s", "beside three, s", "ratio", "by CPU time")
        for name, spec in JOBS.items():
            seconds, cpu, job = measured(worker, finish, client, spec)
            seconds_alone, cpu_alone, first = alone[name]
            assert job.result().identical(first.result())
            row = (seconds_alone, seconds, seconds / seconds_alone, cpu / cpu_alone)
            print_row(name, *(f"{figure:.1f}" for figure in row))
        print()
        print_table("slow job", "cells done", "steps meanwhile", "its message")
        for kind, job, earlier in zip(SOLVERS, slow, before, strict=True):
            info = job.info()
            print_row(kind, info.cells_done, f"{steps(job) - earlier:,}", info.message)
        seconds, cpu, _ = measured(worker, cancel, worker, slow)
        print(
            f"\nCancelling all three frees the core in {seconds:.1f} s, {cpu:.1f} s of CPU time.\n"
        )
        page_load(server, small)
