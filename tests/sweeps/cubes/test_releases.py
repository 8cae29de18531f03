"""Workers of other releases, and cubes that several releases have filled."""

import json
import shutil
import warnings
from contextlib import ExitStack, contextmanager

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import lagsweep
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.execution.dispatch import Dispatcher
from lagsweep.sweeps.execution.shard import run_shard
from lagsweep.sweeps.execution.sweep import Sweep
from tests.support.processes import Process, free_port, until
from tests.support.stores import finished_chunks, two_chunks

THIS = lagsweep.__version__
CORRECTED = "cells from lagsweep 0.1.0, some of whose labels have since been corrected"
LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
# What a process finds as `lagsweep`.
STAND_INS = {
    "older": "types.SimpleNamespace(__version__='0.1.0', __spec__=None)",
    "none": "None",
}


def foreign(folder, kind, *command):
    folder.mkdir()
    code = f"import sys, types\nsys.modules['lagsweep'] = {STAND_INS[kind]}\n"
    (folder / "sitecustomize.py").write_text(code)
    return Process(["dask", *command, *LOOPBACK], folder / "log", PYTHONPATH=str(folder))


@contextmanager
def local_cluster(n_workers):
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=n_workers, threads_per_worker=1, processes=False, **options) as c,
        Client(c, set_as_default=False) as client,
    ):
        yield client


def pump_until(dispatcher, condition):
    until(lambda: dispatcher.pump(timeout=0.05) or condition())


def test_foreign_workers_are_named_and_get_no_work(tmp_path, original):
    with local_cluster(0) as client, ExitStack() as stack:
        for kind in STAND_INS:
            command = ("worker", client.scheduler.address, "--no-nanny", "--name", kind)
            stack.enter_context(foreign(tmp_path / kind, kind, *command))
        client.wait_for_workers(2, timeout=90)
        workers = client.scheduler_info()["workers"]
        address = {info["name"]: address for address, info in workers.items()}
        older = f"the worker at {address['older']} has lagsweep 0.1.0"
        without = f"the worker at {address['none']} has no lagsweep"

        with pytest.raises(lagsweep.SweepError, match=f"{older}|{without}"):
            lagsweep.run(two_chunks(), tmp_path / "map.zarr", scheduler=client)
        with pytest.raises(lagsweep.SweepError, match=f"{older}|{without}"):
            lagsweep.boundaries(two_chunks() | {"grid": {"k": [0, 1]}}, scheduler=client)

        # As the service does: a job fails if no worker is fit, and else goes on without them.
        dispatcher = Dispatcher(client)
        sweep = Sweep(load(two_chunks()), str(tmp_path / "map.zarr"))
        dispatcher.add(sweep)
        pump_until(dispatcher, lambda: sweep.error)
        assert older in str(sweep.error)
        assert without in str(sweep.error)
        assert not finished_chunks(tmp_path / "map.zarr")
        dispatcher.remove(sweep)

        client.cluster.scale(1)
        pump_until(dispatcher, lambda: dispatcher.workers)
        sweep = Sweep(load(two_chunks()), str(tmp_path / "map.zarr"), audit=True)
        dispatcher.add(sweep)
        pump_until(dispatcher, lambda: sweep.done)
        assert len(dispatcher.workers) == 1
        assert older in sweep.warning
    assert lagsweep.open(tmp_path / "map.zarr").identical(lagsweep.open(original))


@pytest.mark.slow
def test_a_scheduler_without_lagsweep_is_named(tmp_path):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with (
        foreign(tmp_path / "scheduler", "none", "scheduler", "--port", port),
        Process(["dask", "worker", address, "--no-nanny", *LOOPBACK], tmp_path / "log"),
        Client(address, timeout=90, set_as_default=False) as client,
        pytest.raises(lagsweep.SweepError, match=f"scheduler at {address} has no lagsweep"),
    ):
        lagsweep.run(two_chunks(), scheduler=client)


def test_a_resumed_cube_records_each_release_and_warns(released):
    store = released / "data" / "cubes" / "234dcd381d9cae2e.zarr"
    spec = json.loads(json.loads((store / "zarr.json").read_text())["attributes"]["spec"])
    with pytest.warns(RuntimeWarning, match=CORRECTED) as caught:
        cube = lagsweep.run(spec, store, workers=1)
    assert len(caught) == 1
    assert (cube.lagsweep_version, cube.releases) == ("0.1.0", f"0.1.0, {THIS}")
    with pytest.warns(RuntimeWarning, match=CORRECTED):
        lagsweep.open(store)


def test_a_release_that_only_began_a_cube_is_not_held_against_it(released):
    store = released / "measures.zarr"
    spec = json.loads(xr.open_zarr(store).spec)
    shutil.rmtree(store / "regime" / "c")
    with warnings.catch_warnings(action="error"):
        cube = lagsweep.run(spec, store, workers=1)
    assert (cube.lagsweep_version, cube.releases) == ("0.1.0", THIS)


@pytest.mark.filterwarnings("ignore:this cube is unfinished")
def test_the_worker_records_itself_since_its_report_may_be_lost(tmp_path):
    sweep = Sweep(load(two_chunks()), str(tmp_path))
    assert (lagsweep.open(tmp_path).backend, lagsweep.open(tmp_path).releases) == ("", "")
    run_shard(sweep.next_shard(cores=1), lambda: None)
    assert (lagsweep.open(tmp_path).backend, lagsweep.open(tmp_path).releases) == ("native", THIS)
