"""Which sweep gets a shard next, and on which worker.

A core has one place for a usual shard, and a few for those of new sweeps. A shard that is overdue
gives up its place, and from then on takes turns with whatever is put there: see time_slices.py.
Every owner has these places, so nobody waits for another's shard to end.
"""

import time
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Self

from lagsweep.sweeps.execution.errands import Errand
from lagsweep.sweeps.execution.sizing import NEWCOMER_SECONDS, OVERDUE_SECONDS, SHARDS_PER_DEVICE
from lagsweep.sweeps.execution.sweep import Sweep

CORES = "lagsweep-cores"  # a resource of lagsweep's own workers, which have more threads than cores
_NEWCOMER_PLACES = 3  # per core, so that a small sweep waits neither for a large one nor for a disk
# Waiting shards stay in memory, so a worker that holds this much takes no more than it has places.
_FULL_BYTES_PER_CORE = 2**31
_FULL_SHARE = 0.6  # of a worker's own limit, if it has one; Dask pauses a worker at 0.8
_ERRANDS_PER_CORE = 3  # of one owner: each is a process, which stays in memory while it waits

Workload = Sweep | Errand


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
    owner: str = ""


@dataclass
class Task:
    """A shard that a worker is running."""

    sweep: Workload
    shard: Any  # a sweep's `Shard`, or an errand's `Call`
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
    sweep: Workload
    worker: str
    head_start: float


class _Load:
    """What one owner has on one worker."""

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
        n_errands = sum(isinstance(task.sweep, Errand) for task in tasks)
        self._takes_errand = n_errands < _ERRANDS_PER_CORE * self.cores

    def has_place(self, sweep: Workload, is_new: bool) -> bool:
        if isinstance(sweep, Errand) and not self._takes_errand:
            return False
        places = self.cores
        if sweep.crew.device_of(self.address):
            places = min(places, SHARDS_PER_DEVICE)
        is_free = self.takes_new if is_new else self.takes_usual
        return is_free and self.by_sweep[sweep] + self.backlog < places


def next_placement(
    shares: Mapping[Workload, Share], workers: Mapping[str, Capacity], tasks: Iterable[Task]
) -> Placement | None:
    """For the sweep with the fewest shards running, or else the one that has waited longest."""
    tasks_of: dict[str, list[Task]] = {address: [] for address in workers}
    running: Counter[Workload] = Counter()
    for task in tasks:
        tasks_of[task.worker].append(task)
        running[task.sweep] += not task.is_labelled
    everyones = [_Load(address, workers[address], own) for address, own in tasks_of.items()]
    everyones.sort(key=lambda load: load.busy / load.cores)
    cores = sum(load.cores for load in everyones)

    @cache
    def open_loads(owner: str) -> list[_Load]:
        loads = []
        for address in (load.address for load in everyones):
            own = [task for task in tasks_of[address] if shares[task.sweep].owner == owner]
            loads.append(_Load(address, workers[address], own))
        return [load for load in loads if load.takes_new or load.takes_usual]

    for sweep in sorted(shares, key=lambda sweep: (running[sweep], shares[sweep].last_served)):
        head_start = 0.0 if running[sweep] else max(0.0, NEWCOMER_SECONDS - shares[sweep].seconds)
        for load in open_loads(shares[sweep].owner):
            if load.has_place(sweep, head_start > 0) and sweep.has_work(cores, load.address):
                return Placement(sweep, load.address, head_start)
    return None
