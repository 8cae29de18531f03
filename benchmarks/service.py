"""200 jobs from 20 concurrent clients, and the time of status requests under that load."""

import http.client
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil

import lagsweep
from benchmarks.common import print_row, print_table, timed
from tests.support.cells import span
from tests.support.processes import Server

CLIENTS, JOBS_EACH = 20, 10


def spec(number):
    grid = {"k": span(0, 3, 16), "tau": span(10, 125, 16)}
    return {"model": "digestion-holling2", "parameters": {"r0": 0.03 + 1e-5 * number}, "grid": grid}


def all_clients(url):
    def one_client(number):
        with lagsweep.Client(url) as client:
            specs = [spec(number * JOBS_EACH + n) for n in range(JOBS_EACH)]
            return [client.submit(each).wait(600).id for each in specs]

    with ThreadPoolExecutor(CLIENTS) as threads:
        return [job for jobs in threads.map(one_client, range(CLIENTS)) for job in jobs]


def main(backend):
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, "--backend", backend) as server,
        ProcessPoolExecutor(1) as other,
    ):
        client = lagsweep.Client(server.url)
        first = client.submit(spec(-1)).wait(120)
        connection = http.client.HTTPConnection(server.url.removeprefix("http://"))

        def status():
            connection.request("GET", f"/v1/sweeps/{first.id}")
            assert b'"done"' in connection.getresponse().read()

        psutil.cpu_percent()
        started, load, delays = time.perf_counter(), other.submit(all_clients, server.url), []
        while not load.done():
            delays.append(timed(status)[0] * 1e3)
            time.sleep(0.02)
        seconds, busy = time.perf_counter() - started, psutil.cpu_percent()
        stored = [job for job in client.jobs() if job.id != first.id]
        assert sorted(job.id for job in stored) == sorted(set(load.result()))
    print_table(
        "jobs sent",
        "stored",
        "done",
        "seconds",
        "processors busy",
        "status requests",
        "median, ms",
        "99th percentile, ms",
    )
    done = sum(job.status == "done" and job.cells_done == job.cells_total for job in stored)
    print_row(
        len(load.result()),
        len(stored),
        done,
        f"{seconds:.0f}",
        f"{busy:.0f}%",
        len(delays),
        *(f"{v:.0f}" for v in np.percentile(delays, [50, 99])),
    )
