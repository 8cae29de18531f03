"""Kills a worker, the scheduler or the service at seeded random moments, while jobs run.

Afterwards each job's cube must have the very objects of an undisturbed run, and no others,
and each analysis its table. Two owners submit the jobs.
`python -m benchmarks.soak --kills 20 --seed 3 --only folder` runs a variation.
"""

import argparse
import math
import multiprocessing
import os
import random
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import fsspec

import lagsweep
from benchmarks import soak_processes
from benchmarks.common import print_row, print_table
from lagsweep.sweeps.execution.processes import ONE_THREAD
from tests.support.cells import span
from tests.support.processes import free_port
from tests.support.s3 import mock_bucket

KILLS = 200
PLACES = ("folder", "s3")
# Of one, two and three chunks. The cells are cheap, so that many kills fall on the store's work.
SPECS = [
    {"model": soak_processes.MODEL, "grid": grid}
    for grid in (
        {"k": [3, 1, 0.2], "tau": [2, 60]},
        {"k": span(2.5, 4, 700), "r0": [0.002, 0.005, 0.03]},
        {"k": span(0, 4, 1500), "r0": [0.001, 0.002, 0.003]},
    )
]
ANALYSED = {"model": soak_processes.MODEL, "grid": {"k": [0.2, 1, 3]}}
ANALYSES = ("equilibria", "boundaries")
TOKENS = {"one": "first", "other": "second"}
_JOBS_AT_ONCE = 3
_LONGEST_PAUSE = 0.5  # seconds from a sign of progress to the kill: a few chunks' worth
_DURING_RECOVERY = 0.2  # the share of kills that do not wait for such a sign
_STALL_SECONDS = 180
_POLL_SECONDS = 0.1


class Lab:
    """Starts again whatever has ended, as Docker Compose does."""

    def __init__(self, folder, cubes, backend, variables):
        port = free_port()
        address = f"tcp://127.0.0.1:{port}"
        http_port = free_port()
        options = ("--port", http_port, "--data", folder / "data", "--cubes", cubes)
        (folder / "tokens").write_text("\n".join(map(" ".join, TOKENS.items())))
        options += ("--tokens", folder / "tokens")
        self.url = f"http://127.0.0.1:{http_port}"
        self._commands = {
            "scheduler": ("scheduler", port),
            "service": ("service", *options, "--scheduler", address, "--backend", backend),
            "worker 1": ("worker", address),
            "worker 2": ("worker", address),
        }
        self._folder = folder
        self._variables = variables
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload([soak_processes.__name__])
        self._processes = {name: self._start(name) for name in self._commands}
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise)
        self._supervisor.start()

    def _start(self, name):
        arguments = (self._folder / f"{name}.log", self._variables, *self._commands[name])
        process = self._context.Process(target=soak_processes.logged, args=arguments)
        process.start()
        return process

    def _supervise(self):
        while not self._closing.wait(_POLL_SECONDS):
            with self._lock:
                for name, process in self._processes.items():
                    if not process.is_alive():
                        self._processes[name] = self._start(name)

    def kill(self, name):
        with self._lock:
            self._processes[name].kill()
            self._processes[name].join()

    def close(self):
        self._closing.set()
        self._supervisor.join()
        for name in self._processes:
            self.kill(name)


class Jobs:
    """Keeps the service busy. A job that fails, as one blamed for the deaths may, is resumed."""

    def __init__(self, clients, rng):
        self.clients = clients  # by owner
        self.rng = rng
        self.spec_numbers = {}
        self.analyses = {}  # the kind of each
        self.owners = {}
        self.failures = []
        self.active = {}  # the cells done, by job

    def submit(self):
        while len(self.active) < _JOBS_AT_ONCE:
            owner = self.rng.choice(list(self.clients))
            if self.analyses.keys() & {job.id for job in self.active}:
                number = self.rng.randrange(len(SPECS))
                job = self.clients[owner].submit(SPECS[number])
                self.spec_numbers[job.id] = number
            else:
                kind = self.rng.choice(ANALYSES)
                job = self.clients[owner].analyse(kind, ANALYSED)
                self.analyses[job.id] = kind
            self.owners[job.id] = owner
            self.active[job] = 0

    def wait_for_progress(self):
        before = dict(self.active)
        deadline = time.monotonic() + _STALL_SECONDS
        while self.active == before:
            assert time.monotonic() < deadline, f"stalled: {[job.info() for job in self.active]}"
            time.sleep(_POLL_SECONDS)
            for job in list(self.active):
                info = job.info()
                self.active[job] = info.cells_done
                if info.status == "done":
                    del self.active[job]
                elif info.status == "failed":
                    self.failures.append(info.message)
                    job.resume()


def objects(files, root):
    root = files._strip_protocol(root)
    return {path.removeprefix(root): data for path, data in files.cat(files.find(root)).items()}


@contextmanager
def place_for_cubes(place, folder):
    """Yields its location, its file system, and the environment that reaches it."""
    if place == "folder":
        yield str(folder / "cubes"), fsspec.filesystem("file"), {}
        return
    with mock_bucket() as bucket:
        files = fsspec.filesystem("s3", key="test", secret="test", endpoint_url=bucket.endpoint)
        yield f"{bucket.url}/lab", files, bucket.variables


def soak(place, n_kills, seed, folder, backend="auto", minutes=math.inf):
    """The kills by victim, the sweeps and analyses counted, those that differ, and the failures."""
    deadline = time.monotonic() + 60 * minutes
    os.environ.update(ONE_THREAD)  # the process that is forked must have no threads
    expected = []
    for number, spec in enumerate(SPECS):
        lagsweep.run(spec, folder / f"{number}.zarr", backend, workers=1)
        expected.append(objects(fsspec.filesystem("file"), folder / f"{number}.zarr"))
    tables = {
        kind: getattr(lagsweep, kind)(ANALYSED, backend=backend, workers=1) for kind in ANALYSES
    }
    rng = random.Random(seed)
    kills = Counter()
    with ExitStack() as stack:
        cubes, files, variables = stack.enter_context(place_for_cubes(place, folder))
        lab = Lab(folder, cubes, backend, variables)
        stack.callback(lab.close)
        clients = {}
        for owner, token in TOKENS.items():
            clients[owner] = client = stack.enter_context(lagsweep.Client(lab.url, token))
            client._has_answered = True  # so that it waits for the first start as for any other
        jobs = Jobs(clients, random.Random(seed))
        while kills.total() < n_kills and time.monotonic() < deadline:
            jobs.submit()
            if rng.random() > _DURING_RECOVERY:
                jobs.wait_for_progress()
                jobs.submit()
            time.sleep(rng.uniform(0, _LONGEST_PAUSE))
            victim = rng.choice(["scheduler", "service", f"worker {rng.randint(1, 2)}"])
            lab.kill(victim)
            kills[victim.split()[0]] += 1
        while jobs.active:
            jobs.wait_for_progress()
        listed = {(job.id, job.owner, job.status) for job in client.jobs(analyses=True)}
        strays = listed ^ {(job_id, owner, "done") for job_id, owner in jobs.owners.items()}
        assert not strays, f"lost, doubled or not done: {strays}"
        differing = {}
        for job_id, number in jobs.spec_numbers.items():
            found = objects(files, f"{cubes}/{job_id}.zarr")
            if found != expected[number]:
                differing[job_id] = {key for key, _ in found.items() ^ expected[number].items()}
        for job_id, kind in jobs.analyses.items():
            if not client.job(job_id).result().equals(tables[kind]):
                differing[job_id] = kind
    return kills, (len(jobs.spec_numbers), len(jobs.analyses)), differing, jobs.failures


def main(backend, n_kills=KILLS, seed=1, places=PLACES, minutes=math.inf):
    victims = ("worker", "scheduler", "service")
    killed = [f"kills of {victim}" for victim in victims]
    print_table(
        "cubes in", *killed, "sweeps", "analyses", "failed and resumed", "results that differ"
    )
    for place in places:
        with tempfile.TemporaryDirectory() as folder:
            outcome = soak(place, n_kills, seed, Path(folder), backend, minutes)
        kills, n_jobs, differing, failures = outcome
        print_row(place, *map(kills.__getitem__, victims), *n_jobs, len(failures), len(differing))
        for note in (*sorted(set(failures)), *differing.items()):
            print(note)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--kills", type=int, default=KILLS)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=PLACES)
    parser.add_argument("--minutes", type=float, default=math.inf, help="of kills, at most")
    arguments = parser.parse_args()
    places = [arguments.only] if arguments.only else PLACES
    main("auto", arguments.kills, arguments.seed, places, arguments.minutes)
