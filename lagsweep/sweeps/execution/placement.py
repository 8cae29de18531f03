"""Which sweep gets a shard next, and on which worker.

A core has one place for a usual shard, and a few for those of new sweeps. A shard that is overdue
gives up its place, and from then on takes turns with whatever is put there: see time_slices.py.
"""

import time
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from lagsweep.sweeps.execution.shard import Shard
from lagsweep.sweeps.execution.sizing import NEWCOMER_SECONDS, OVERDUE_SECONDS, SHARDS_PER_DEVICE
from lagsweep.sweeps.execution.sweep import Sweep

CORES = "lagsweep-cores"  # a resource of lagsweep's own workers, which have more threads than cores
_NEWCOMER_PLACES = 3  # per core, so that a small sweep waits neither for a large one nor for a disk
# Waiting shards stay in memory, so a worker that holds this much takes no more than it has places.
_FULL_BYTES_PER_CORE = 2**31
_FULL_SHARE = 0.6  # of a worker's own limit, if it has one; Dask pauses a worker at 0.8


@dataclass(frozen=True)
class Capacity:
    cores: int
    is_full: bool = False

    @classmethod
    def of(cls, worker: dict[str, Any]) -> Self:
        """From the scheduler's account of it. A plain Dask worker has a core for each thread."""
        cores = int(worker["resources"].get(CORES, worker["nthreads"]))
        most_bytes = _FULL_SHARE * (worker["memory_limit"] or 0) or _FULL_BYTES_PER_CORE * cores
        return cls(cores, worker["metrics"].get("memory", 0) > most_bytes)


@dataclass
class Share:
    """What a sweep has had of the cluster."""

    seconds: float = 0.0
    last_served: float = field(default_factory=time.monotonic)


@dataclass
class Task:
    """A shard that a worker is running."""

    sweep: Sweep
    shard: Shard
    worker: str
    head_start: float = 0.0  # seconds; only a new sweep's shard has any
    started: float = field(default_factory=time.monotonic)
    is_underway: bool = False  # it has outlasted any head start
    is_labelled: bool = False

    @property
    def age(self) -> float:
        return time.monotonic() - self.started

    @property
    def holds_place(self) -> bool:
        has_lapsed = self.age > OVERDUE_SECONDS or (self.head_start > 0 and self.is_underway)
        return not (self.is_labelled or has_lapsed)


class Placement(NamedTuple):
    sweep: Sweep
    worker: str
    head_start: float


class _Load:
    """One worker's."""

    def __init__(self, address: str, capacity: Capacity, tasks: list[Task]) -> None:
        self.address = address
        self.cores = capacity.cores
        labelling = [task for task in tasks if not task.is_labelled]
        self.by_sweep = Counter(task.sweep for task in labelling)
        # A core may have one shard being written. More hold it, or they would fill the memory.
        backlog = max(0, len(tasks) - len(labelling) - self.cores)
        self.busy = len(labelling) + backlog
        new = sum(task.holds_place and task.head_start > 0 for task in tasks) + backlog
        usual = sum(task.holds_place and task.head_start == 0 for task in tasks) + backlog
        if capacity.is_full:
            new = usual = self.busy
        self.takes_new = new < _NEWCOMER_PLACES * self.cores
        self.takes_usual = usual < self.cores
        self.backlog = backlog


def next_placement(
    shares: Mapping[Sweep, Share], workers: Mapping[str, Capacity], tasks: Iterable[Task]
) -> Placement | None:
    """For the sweep with the fewest shards running, or else the one that has waited longest."""
    tasks_of: dict[str, list[Task]] = {address: [] for address in workers}
    running: Counter[Sweep] = Counter()
    for task in tasks:
        tasks_of[task.worker].append(task)
        running[task.sweep] += not task.is_labelled
    loads = [_Load(address, workers[address], own) for address, own in tasks_of.items()]
    loads.sort(key=lambda load: load.busy / load.cores)
    for_new = [load for load in loads if load.takes_new]
    for_usual = [load for load in loads if load.takes_usual]
    cores = sum(load.cores for load in loads)
    for sweep in sorted(shares, key=lambda sweep: (running[sweep], shares[sweep].last_served)):
        head_start = 0.0 if running[sweep] else max(0.0, NEWCOMER_SECONDS - shares[sweep].seconds)
        for load in for_new if head_start else for_usual:
            places = load.cores
            if sweep.crew.device_of(load.address):
                places = min(places, SHARDS_PER_DEVICE)
            if load.by_sweep[sweep] + load.backlog < places and sweep.has_work(cores, load.address):
                return Placement(sweep, load.address, head_start)
    return None
