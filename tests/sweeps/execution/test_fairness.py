"""Slow shards take turns with the rest."""

import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client, LocalCluster

from lagsweep.kernels.devices.selection import start_integrator
from lagsweep.kernels.integrate.backends import pacing
from lagsweep.kernels.integrate.backends.native import NativeBackend
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.execution import heartbeat as underway
from lagsweep.sweeps.execution import placement, time_slices
from lagsweep.sweeps.execution.crash_attribution import Blame
from lagsweep.sweeps.execution.dispatch import Dispatcher
from lagsweep.sweeps.execution.placement import Capacity, Share, Task, next_placement
from lagsweep.sweeps.execution.sweep import Sweep
from lagsweep.sweeps.execution.threads import Threads
from lagsweep.sweeps.execution.time_slices import Line
from tests.support.cells import span
from tests.support.processes import until
from tests.support.slow import figures, slow_spec

FEAR = {"model": "digestion-holling2", "grid": {"k": span(0, 4, 70), "tau": span(5, 120, 40)}}
MANY_CHUNKS = load(FEAR | {"grid": {"k": span(0, 4, 20_000)}})


@pytest.fixture
def hurried(monkeypatch):
    """Shards are overdue at once, and give way at every checkpoint."""
    monkeypatch.setattr(time_slices, "_TURN_SECONDS", 0)
    monkeypatch.setattr(pacing, "_LONGEST_SECONDS", 0.005)
    monkeypatch.setattr(underway, "_BEAT_SECONDS", 0.02)
    for module in (placement, underway):
        monkeypatch.setattr(module, "NEWCOMER_SECONDS", 0)
        monkeypatch.setattr(module, "OVERDUE_SECONDS", 0.1)


def alone(spec):
    sweep = Sweep(load(spec), None, "native")
    with Threads(sweep, 1, 1) as threads:
        threads.work_until(lambda: False)
    return sweep


def test_on_one_thread_sweeps_finish_beside_endless_ones_with_no_step_repeated(hurried):
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    by_classifier = FEAR | {"grid": {"k": span(0, 4, 40)}, "solver": {"method": "stiff"}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        dispatcher = Dispatcher(client)
        endless = [Sweep(load(slow_spec(kind, 40)), None) for kind in ("engine", "classifier")]

        def pump_until(condition):
            until(lambda: dispatcher.pump(0) or condition())

        def steps():
            return np.array([(figures(sweep.underway.note) or [0])[-1] for sweep in endless])

        try:
            for sweep in endless:
                dispatcher.add(sweep)
            pump_until(lambda: steps().all())
            before = steps()
            for spec in (FEAR, by_classifier):
                dispatcher.add(sweep := Sweep(load(spec), None, "native"))
                pump_until(lambda sweep=sweep: sweep.done)
                expected = alone(spec)
                assert sweep.total.statistics.steps == expected.total.statistics.steps
                for name, array in expected.cube.arrays.items():
                    assert sweep.cube.arrays[name][:].tobytes() == array[:].tobytes()
            pump_until(lambda: (steps() > before).all())
        finally:
            for sweep in endless:
                dispatcher.remove(sweep)
        until(lambda: not cluster.workers[0].active_keys)
        assert not steps().any()


@pytest.mark.parametrize("kind", ["engine", "classifier"])
def test_a_local_run_counts_the_cells_that_wait_for_a_slow_one(hurried, kind):
    """At mu = -1 the path comes to rest at once."""
    spec = slow_spec(kind) | {"grid": {"mu": [-1, -1.1, -1.2, 1e5]}, "history": {"x": 0.5}}
    spec["solver"] |= {"max_step": 1} if kind == "classifier" else {}
    sweep = Sweep(load(spec), None, "native")
    with Threads(sweep, 1, 1):
        first = until(lambda: (seen := figures(sweep.underway.note))[:2] == [3, 4] and seen)
        until(lambda: figures(sweep.underway.note)[2] > first[2])


def test_launches_are_cut_to_their_time_and_change_no_bit(monkeypatch):
    problem = load(FEAR | {"grid": {"k": [0.2, 1, 3]}})

    def label():
        checkpoints = []
        integrator = start_integrator(problem, NativeBackend(), lambda: checkpoints.append(1))
        return label_cells(integrator, problem.cells(np.arange(3))), len(checkpoints)

    expected, few = label()
    monkeypatch.setattr(pacing, "_LONGEST_SECONDS", 1e-9)
    found, many = label()
    assert many > 10 * few
    assert all(found[name].tobytes() == expected[name].tobytes() for name in expected)


def test_shards_get_equal_time_however_long_their_launches(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time_slices, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    line = Line(cores=1)
    line.wait("first", lambda: None)
    waiting = set()
    order = []

    def work(name, seconds):
        for _ in range(int(3 / seconds)):
            line.wait(name, lambda: waiting.add(name))
            order.append(name)
            clock[0] += seconds
        line.leave(name)

    with ThreadPoolExecutor(2) as threads:
        for name, seconds in (("L", 0.75), ("s", 0.125)):
            threads.submit(work, name, seconds)
            until(lambda name=name: name in waiting)
        assert not order
        line.leave("first")
    assert "".join(order) == "Lssssss" * 4


def test_a_waiting_shard_can_be_cancelled_and_passes_one_that_is_stuck(monkeypatch):
    def cancelled():
        raise CancelledError

    line = Line(cores=1)
    line.wait("stuck", lambda: None)
    monkeypatch.setattr(time_slices, "_OVERSTAY_SECONDS", 600)
    with pytest.raises(CancelledError):
        line.wait("unwanted", cancelled)
    line.leave("unwanted")
    monkeypatch.setattr(time_slices, "_OVERSTAY_SECONDS", 0.01)
    passing = threading.Thread(target=line.wait, args=("next", lambda: None), daemon=True)
    passing.start()
    passing.join(60)
    assert not passing.is_alive()


def task_of(sweep, age=0.0, **more):
    return Task(sweep, sweep.next_shard(1), "worker", started=time.monotonic() - age, **more)


def test_who_gets_a_place():
    slow, waited, served, new = (Sweep(MANY_CHUNKS, None) for _ in range(4))
    old = {slow: Share(1e4, 0), served: Share(5, 2), waited: Share(1e4, 1)}
    usual = task_of(slow)
    overdue = task_of(slow, age=60)

    def chosen(shares, tasks, is_full=False):
        found = next_placement(shares, {"worker": Capacity(1, is_full)}, tasks)
        return found and found.sweep

    assert chosen(old, [usual]) is None
    assert chosen(old, [overdue]) is waited
    assert chosen({slow: old[slow]}, [overdue]) is None
    assert chosen(old, [overdue], is_full=True) is None
    assert chosen(old | {new: Share()}, [usual], is_full=True) is new
    # New sweeps that keep coming fill their own places, and not that of the others.
    newcomers = [task_of(slow, head_start=2) for _ in range(3)]
    assert chosen({new: Share(0, 0)} | old, newcomers) is waited
    newcomers[0].is_underway = True
    assert chosen({new: Share(0, 0)} | old, newcomers) is new


def test_a_slow_shard_beside_a_deadly_one_is_not_blamed():
    slow, deadly = (task_of(Sweep(MANY_CHUNKS, None)) for _ in range(2))
    blame = Blame()
    for _ in range(2):
        blame.charge([slow, deadly])
    assert [sweep for sweep, _ in blame.suspects] == [slow.sweep, deadly.sweep]
    blame.trial = deadly
    for _ in range(2):
        assert deadly.sweep.error is None
        blame.charge([slow, deadly])
    assert "killed its worker every time" in str(deadly.sweep.error)
    assert slow.sweep.error is None and slow.sweep.returned[-1] == slow.shard
    blame.trial = task_of(slow.sweep, age=60)
    assert not blame.is_on_trial(blame.trial)


def test_an_owner_with_one_shard_gets_as_many_turns_as_one_with_five(monkeypatch):
    """On a clock by which every turn takes a second."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(time_slices, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(time_slices, "_OVERSTAY_SECONDS", 1e9)
    line = Line(cores=1)
    owners = dict(enumerate("aaaaab"))
    turns = []
    line.wait("holder", lambda: None)

    def work(shard):
        line.wait(shard, lambda: None)
        while len(turns) < 60:
            turns.append(owners[shard])
            clock.now += 1
            line.wait(shard, lambda: None)
        line.leave(shard)

    for shard, owner in owners.items():
        line.join(shard, owner)
    with ThreadPoolExecutor(len(owners)) as threads:
        threads.map(work, owners)
        until(lambda: len(line._waiting) == len(owners))
        line.leave("holder")
    assert turns.count("b") == 30


def test_an_owner_gets_a_place_though_another_holds_them_all():
    theirs = [Sweep(MANY_CHUNKS, None) for _ in range(6)]
    mine = Sweep(MANY_CHUNKS, None)
    tasks = [
        Task(sweep, sweep.next_shard(1), "worker", head_start)
        for sweep, head_start in zip(theirs, (0, 2, 2, 2), strict=False)
    ]
    shares = {sweep: Share(0, 0, "them") for sweep in theirs}
    workers = {"worker": Capacity(1)}
    assert next_placement(shares | {mine: Share(owner="them")}, workers, tasks) is None
    assert next_placement(shares | {mine: Share(owner="me")}, workers, tasks).sweep is mine
