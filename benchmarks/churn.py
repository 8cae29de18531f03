"""2,000 small jobs from 20 clients, which cancel, resume, delete and repeat some at random.

The clients belong to two owners, and one job in twenty-five is an analysis.
"""

import json
import random
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import httpx
import numpy as np

import lagsweep
from benchmarks.common import print_row, print_table
from tests.support.processes import Server, until

CLIENTS = 20
ROUNDS = 5  # the processes are measured after each
FATES = ("finish", "repeat", "cancel", "resume", "delete", "delete when done")
LONGEST_PAUSE = 1.5  # seconds before a job's fate, so that it meets jobs at every stage
FEAR = [3, 1, 0.2]
TOKENS = {"one": "first", "other": "second"}
_ANALYSIS_EVERY = 25


def birth_rate(number):
    """Each job has its own, so that no job can pass with another's cube."""
    return 0.03 + 1e-6 * number


def spec(number):
    parameters = {"r0": birth_rate(number), "tau": 2}
    return {"model": "digestion-holling2", "parameters": parameters, "grid": {"k": FEAR}}


def owner(number):
    return list(TOKENS)[number % len(TOKENS)]


def last_status(web, job):
    """From its events, which cost the service less than polling does."""
    events = re.findall(r"(?m)^data: (.*)", web.get(f"/v1/jobs/{job.id}/events").text)
    return json.loads(events[-1])["status"]


def live(client, web, number):
    """One job's life. Returns its id and its fate."""
    rng = random.Random(number)
    fate = rng.choice(FATES)
    key = f"job {number}"
    submit = client.submit if number % _ANALYSIS_EVERY else partial(client.analyse, "equilibria")
    job = submit(spec(number), key)
    time.sleep(LONGEST_PAUSE * rng.random() ** 2)
    if fate == "repeat":
        assert submit(spec(number), key).id == job.id
    if fate in ("cancel", "resume"):
        job.cancel()
    if fate == "resume":
        job.resume()
    if fate != "delete":
        status = last_status(web, job)
        assert status == "done" or (status, fate) == ("cancelled", "cancel")
    if fate.startswith("delete"):
        job.delete()
    return job.id, fate


def use(server, numbers):
    def one_client(first):
        token = TOKENS[owner(numbers[first])]
        headers = {"Authorization": f"Bearer {token}"}
        with (
            lagsweep.Client(server.url, token) as client,
            httpx.Client(base_url=server.url, headers=headers, timeout=600) as web,
        ):
            return {number: live(client, web, number) for number in numbers[first::CLIENTS]}

    with ThreadPoolExecutor(CLIENTS) as threads:
        parts = threads.map(one_client, range(CLIENTS))
        return {number: life for part in parts for number, life in part.items()}


def footprint(server):
    """MiB, open files and threads: of the service with its scheduler, and then of its workers."""
    figures = []
    for group in ([server.process], server.workers()):
        figures.append(round(sum(process.memory_info().rss for process in group) / 2**20))
        figures.append(sum(process.num_fds() for process in group))
        figures.append(sum(process.num_threads() for process in group))
    return figures


def audit(server, lives):
    """Raises unless each job is there just once with its own cube, or has gone without a trace."""
    kept = {job: n for n, (job, fate) in lives.items() if not fate.startswith("delete")}
    client = lagsweep.Client(server.url, TOKENS["one"])
    listed = client.jobs(analyses=True)
    assert len({job for job, _ in lives.values()}) == len(lives)
    assert sorted(job.id for job in listed) == sorted(kept)
    assert all(job.owner == owner(kept[job.id]) for job in listed)
    until(lambda: not any((server.data / "deleted").iterdir()))
    assert {path.stem for path in (server.data / "cubes").iterdir()} <= kept.keys()
    grid = {"r0": [birth_rate(number) for number in range(len(lives))], "k": FEAR}
    expected = lagsweep.run(spec(0) | {"parameters": {"tau": 2}, "grid": grid})
    done = [job for job in listed if job.status == "done"]
    for job in done:
        if job.kind != "sweep":
            assert client.job(job.id).result().equals(lagsweep.equilibria(spec(kept[job.id])))
            continue
        assert job.cells_done == sum(job.regimes.values()) == len(FEAR)
        found = lagsweep.open(server.data / "cubes" / f"{job.id}.zarr")["mean"]
        np.testing.assert_allclose(found, expected["mean"][kept[job.id]], rtol=1e-7)
    assert not re.search("Traceback|ERROR", server.log.read_text()), server.log.read_text()[-3000:]
    print_table("jobs", "done", "cancelled", "deleted")
    print_row(len(lives), len(done), len(kept) - len(done), len(lives) - len(kept))


def serving(folder, backend):
    tokens = Path(folder, "tokens")
    tokens.write_text("\n".join(map(" ".join, TOKENS.items())))
    return Server(folder, "--backend", backend, "--workers", 1, "--tokens", tokens)


def main(backend, n_jobs=2000):
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(folder, backend) as server,
    ):
        each = ("MiB", "open files", "threads")
        print_table("jobs", *(f"{who}, {what}" for who in ("service", "worker") for what in each))
        lives = {}
        for numbers in np.array_split(range(n_jobs), ROUNDS):
            lives |= use(server, numbers.tolist())
            time.sleep(1)  # for the clients' connections to close
            print_row(len(lives), *footprint(server))
        print()
        audit(server, lives)


if __name__ == "__main__":
    main("auto", int(sys.argv[1]))
