"""A sweep with a device: who owns it, who takes what it hands back, and what a fault costs."""

import threading

import pytest
import xarray as xr
from distributed import Client
from rich.console import Console

import lagsweep
from lagsweep.kernels.devices import fallback
from lagsweep.kernels.integrate.backends import cuda
from lagsweep.runs import sweeping
from lagsweep.schemas.cube import blank_cells
from lagsweep.schemas.errors import BackendError
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.cubes import chunks
from lagsweep.sweeps.execution import handed_back, shard, sizing
from lagsweep.sweeps.execution.cluster import WITHOUT_DEVICE, worker_environments
from lagsweep.sweeps.execution.shard import Report, Work
from lagsweep.sweeps.execution.sweep import Sweep
from tests.support.cells import span
from tests.support.devices import FAULTS, OUT_OF_MEMORY
from tests.support.processes import until

GRID = {"k": span(0, 4, 8), "tau": [0, 10, 20, 60], "r0": [0.005, 0.03, 0.1]}
SPEC = {"model": "digestion-holling2", "grid": GRID}
TIGHT = SPEC | {"solver": {"rtol": 1e-10}}  # so that many histories are long
pytestmark = pytest.mark.usefixtures("any_size")


@pytest.fixture(scope="module")
def expected():
    return lagsweep.run(SPEC, backend="native", workers=1)


@pytest.fixture(scope="module")
def tightly():
    return lagsweep.run(TIGHT, backend="native", workers=1)


@pytest.fixture(autouse=True)
def many_shards(monkeypatch):
    monkeypatch.setattr(chunks, "_FEWEST_CELLS", 6)
    monkeypatch.setattr(sizing, "FEWEST_DEVICE_CELLS", 12)
    monkeypatch.setattr(sizing, "_USUAL_DEVICE_CELLS", 12)


def plain_workers(n_workers):
    """They are threads, so that all of them see the attached device."""
    options = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    return Client(processes=False, host="127.0.0.1", n_workers=n_workers, **options)


@pytest.fixture(params=["here", "on Dask"])
def place(request):
    """Arguments of `run`."""
    if request.param == "here":
        yield {"workers": 1}
        return
    with plain_workers(2) as client:
        yield {"scheduler": client}


@pytest.fixture
def labelled(monkeypatch):
    """The backend of each shard, and its count of cells."""
    found = []
    label = shard.label_safely

    def noted(problem, backend, parameters, *more):
        found.append((backend.name, parameters.shape[1]))
        return label(problem, backend, parameters, *more)

    monkeypatch.setattr(shard, "label_safely", noted)
    return found


@pytest.fixture
def patient_cores(monkeypatch):
    """They label nothing until the device has begun, or has failed, as in a large sweep."""
    tried = threading.Event()
    label = shard.label_safely
    abandon = shard.abandon_device

    def waiting(problem, backend, *more):
        if backend.name == "cuda":
            tried.set()
        assert tried.wait(120)
        return label(problem, backend, *more)

    monkeypatch.setattr(shard, "label_safely", waiting)
    monkeypatch.setattr(shard, "abandon_device", lambda *fault: (abandon(*fault), tried.set()))


@pytest.mark.parametrize("is_stored", [False, True])
def test_cores_take_what_is_handed_back(
    attach, place, tightly, labelled, monkeypatch, tmp_path, is_stored
):
    attach()
    monkeypatch.setattr(cuda, "_USUAL_RECORDS", 32)
    monkeypatch.setattr(handed_back, "_USUAL_CELLS", 2)  # so that a chunk's are split up
    cube = lagsweep.run(TIGHT, tmp_path / "cube" if is_stored else None, backend="cuda", **place)
    xr.testing.assert_allclose(cube, tightly, rtol=1e-9)
    assert cube.attrs["backend"] == "cuda"
    cells = {own: sum(n for name, n in labelled if name == own) for own in ("cuda", "native")}
    assert cells["cuda"] == 96 and 10 < cells["native"] < 60


@pytest.mark.parametrize(
    "spec",
    [
        {"model": "logistic-memory", "grid": {"r": span(1, 9, 7), "tau": [1e-4, 1]}},
        {
            "model": {"equations": {"x": "r*x*(x - A)*(1 - x(t - 1))"}, "history": {"x": 0.9}},
            "grid": {"r": [1, 4], "A": [0.1, 0.2]},
        },
    ],
    ids=["a gamma delay", "a swept edge"],
)
def test_cells_that_are_done_again_are_handed_back_too(attach, monkeypatch, spec):
    attach()
    monkeypatch.setattr(cuda, "_USUAL_RECORDS", 32)
    found, wanted = (lagsweep.run(spec, backend=one, workers=1) for one in ("cuda", "native"))
    xr.testing.assert_allclose(found, wanted, rtol=1e-9)


def test_cores_go_on_from_where_the_device_left_off(attach, monkeypatch):
    attach()
    monkeypatch.setattr(cuda, "_USUAL_RECORDS", 32)
    spec = TIGHT | {"measure": ["peaks"]}
    quiet = Console(quiet=True)
    found, wanted = (
        sweeping.run_sweep(load(spec), None, one, None, 1, quiet).total
        for one in ("cuda", "native")
    )
    assert found.statistics.steps == wanted.statistics.steps


def test_a_cluster_joins_when_much_is_handed_back(attach, tightly, labelled, monkeypatch):
    attach()
    monkeypatch.setattr(cuda, "_USUAL_RECORDS", 32)
    monkeypatch.setattr(handed_back, "_USUAL_CELLS", 1)
    monkeypatch.setattr(sweeping, "_WORTH_A_CLUSTER_SECONDS", 1e-9)
    monkeypatch.setattr(sweeping, "_MOST_THREADS", 1)
    finishers = set()
    record = Sweep.record
    label = shard.label_safely

    def noted(sweep, own, report, worker, *more):
        finishers.update([worker] * (own.work == Work.FINISH))
        record(sweep, own, report, worker, *more)

    def slow(problem, backend, *more):
        until(lambda: backend.name == "cuda" or finishers, seconds=120)
        return label(problem, backend, *more)

    monkeypatch.setattr(Sweep, "record", noted)
    monkeypatch.setattr(shard, "label_safely", slow)
    xr.testing.assert_allclose(lagsweep.run(TIGHT, backend="cuda", workers=2), tightly, rtol=1e-9)
    assert any(worker.startswith("tcp://") for worker in finishers)


def test_a_device_waits_while_too_much_is_handed_back(monkeypatch):
    monkeypatch.setattr(handed_back, "_MOST_BYTES", 1)
    sweep = Sweep(load(SPEC), None, "cuda")
    sweep.crew.assign("owner", ["device"])
    sweep.record(sweep.next_shard(1, "owner"), Report(), "owner")
    first = sweep.next_shard(1, "owner")
    system = sweep.problem.system
    pending = {i: blank_cells(sweep.cube.chunks.size(i), system, ()) for i in first.chunks}
    sweep.record(first, Report(unfinished=pending), "owner")
    assert sweep.next_shard(1, "owner").work == Work.FINISH
    assert sweep.cells_left and sweep.next_shard(1, "owner") is None


def test_the_cores_do_not_wait_for_a_device_s_kernels(attach, expected):
    done = threading.Event()
    attach(tamper=lambda code: code if done.wait(120) else "")
    cube = lagsweep.run(SPEC, workers=1)
    done.set()
    assert cube.attrs["backend"] == "native"
    xr.testing.assert_allclose(cube, expected, rtol=1e-9)
    until(lambda: all("builder" not in thread.name for thread in threading.enumerate()), 120)


def test_a_ready_device_takes_over_from_the_cores(attach, patient_cores, expected):
    attach()
    cube = lagsweep.run(SPEC, workers=2)
    assert cube.attrs["backend"] == "cuda"
    xr.testing.assert_allclose(cube, expected, rtol=1e-9)


@pytest.mark.parametrize("n_devices", [1, 2])
def test_each_device_has_one_owner_among_plain_workers(attach, monkeypatch, expected, n_devices):
    attach(n_devices=n_devices)
    pairs = set()
    next_shard = Sweep.next_shard

    def noted(sweep, cores, worker):
        found = next_shard(sweep, cores, worker)
        pairs.update([(found.device, worker)] * bool(found.device))
        return found

    monkeypatch.setattr(Sweep, "next_shard", noted)
    with plain_workers(4) as client:
        cube = lagsweep.run(SPEC, backend="cuda", scheduler=client)
    xr.testing.assert_allclose(cube, expected, rtol=1e-9)
    assert [len(set(column)) for column in zip(*pairs, strict=True)] == [len(pairs)] * 2
    assert len(pairs) == n_devices


def test_another_worker_takes_the_device_of_one_that_has_gone(attach, monkeypatch, expected):
    attach()
    owners = []
    record = Sweep.record

    def noted(sweep, own, report, worker):
        record(sweep, own, report, worker)
        if own.work == Work.BUILD:
            owners.append(worker)
            if len(owners) == 1:
                client.retire_workers([worker], close_workers=True)

    monkeypatch.setattr(Sweep, "record", noted)
    with plain_workers(2) as client:
        cube = lagsweep.run(SPEC, backend="cuda", scheduler=client)
    xr.testing.assert_allclose(cube, expected, rtol=1e-9)
    assert len(set(owners)) == 2


@pytest.mark.parametrize("backend", ["auto", "cuda"])
def test_each_device_goes_to_one_of_our_own_workers(attach, monkeypatch, backend):
    attach(n_devices=2)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,3")
    own = [{"CUDA_VISIBLE_DEVICES": name} for name in "53"]
    assert worker_environments(backend, 16) == own + [WITHOUT_DEVICE] * 14


@pytest.mark.parametrize("fault", FAULTS)
def test_auto_leaves_a_faulty_device_for_good_and_cuda_raises(
    attach, patient_cores, expected, fault
):
    traits, cause = FAULTS[fault]
    cupy = attach(**traits)
    for _ in range(2):
        cupy.launches.clear()
        with pytest.warns(RuntimeWarning, match=f"(?s)went on with the CPU.*{cause}"):
            cube = lagsweep.run(SPEC, workers=1)
        assert cube.attrs["backend"] == "native" and cube.equals(expected)
    assert not cupy.launches
    with pytest.raises(BackendError, match=cause):
        lagsweep.run(SPEC, backend="cuda", workers=1)


@pytest.fixture
def fails_after_a_shard(attach, monkeypatch):
    checked = []
    check = fallback._check_labels
    monkeypatch.setattr(fallback, "_check_labels", lambda *cells: checked.append(check(*cells)))

    def before_launch(name):
        if checked and name == "walk":
            raise OUT_OF_MEMORY

    attach(before_launch=before_launch)


def test_a_sweep_under_auto_outlives_its_device(
    fails_after_a_shard, patient_cores, place, expected
):
    with pytest.warns(RuntimeWarning, match="went on with the CPU.*OUT_OF_MEMORY") as heard:
        cube = lagsweep.run(SPEC, **place)
    assert str(heard[-1].message).count("went on") == 1
    assert cube.attrs["backend"] == "cuda, native"
    xr.testing.assert_allclose(cube, expected, rtol=1e-9)


def test_a_sweep_under_cuda_stops_and_can_be_resumed(
    fails_after_a_shard, place, tmp_path, expected
):
    with pytest.raises(BackendError, match="OUT_OF_MEMORY"):
        lagsweep.run(SPEC, tmp_path / "cube", backend="cuda", **place)
    cube = lagsweep.run(SPEC, tmp_path / "cube", backend="native", workers=1)
    assert cube.attrs["backend"] == "cuda, native"
    xr.testing.assert_allclose(cube, expected, rtol=1e-9)
