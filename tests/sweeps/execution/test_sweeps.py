"""Shards, workers, interruptions and stores."""

import asyncio
import json
import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import lagsweep
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.cubes.chunks import plan_chunks
from lagsweep.sweeps.execution.sweep import Sweep
from lagsweep.sweeps.execution.threads import Threads
from tests.support.cells import span
from tests.support.processes import Process, cli, environment, until
from tests.support.stores import contents, finished_chunks

SMALL = {"model": "digestion-holling2", "grid": {"k": [3, 1, 0.2], "tau": [2, 60]}}


# The first thread holds its shard until the cluster's processes have done some of the others.
SCRIPT = """
import time
import lagsweep
from lagsweep.runs import sweeping
from lagsweep.sweeps.execution import threads

def held(shard, cube, *more, label=threads.label_shard):
    while cube.finished(1) is None:
        time.sleep(0.1)
    return label(shard, cube, *more)

sweeping._MOST_THREADS = 1
sweeping._WORTH_A_CLUSTER_SECONDS = 0
threads.label_shard = held
lagsweep.run("spec.json", "map.zarr", workers=2)
print("once")
"""


@pytest.fixture
def spec_file(tmp_path, wide_spec):
    (tmp_path / "spec.json").write_text(json.dumps(wide_spec))
    return tmp_path / "spec.json"


def test_plain_xarray_opens_a_cube_without_a_warning(tmp_path):
    lagsweep.run(SMALL | {"measure": ["peaks"]}, tmp_path / "carte été 1.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cube = xr.open_zarr(tmp_path / "carte été 1.zarr").load()
    assert cube.regime.dims == ("k", "tau") and cube.regime.dtype == np.int8
    assert cube.k.values.tolist() == [3, 1, 0.2]
    assert cube.regime.flag_values == [-1, 0, 1, 2, 3, 4, 5]
    assert (
        cube.regime.flag_meanings
        == "pending extinction predator_free steady oscillatory undecided failed"
    )
    assert all(cube[name].attrs["long_name"] for name in cube.variables)
    assert (cube.format_version, cube.backend) == (1, "native")
    assert json.loads(cube.spec)["model"]["equations"]["v"] == "c*eaten(t - tau) - m*v"
    assert cube.identical(lagsweep.run(json.loads(cube.spec)))


def test_a_script_without_a_main_guard_gets_the_same_cube_from_an_embedded_cluster(
    tmp_path, spec_file, undisturbed
):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    result = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "once\n", "")
    assert lagsweep.open(tmp_path / "map.zarr").identical(undisturbed)


def test_a_notebook_with_its_event_loop_and_its_own_client(wide_spec, undisturbed):
    async def cell(client):
        return lagsweep.run(wide_spec, scheduler=client)

    options = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=3, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        assert asyncio.run(cell(client)).identical(undisturbed)
        assert client.status == "running"


def test_the_shard_size_changes_nothing(wide_spec, undisturbed):
    sweep = Sweep(load(wide_spec), None, shard_chunks=1000, audit=True)
    with Threads(sweep, 1, cores=1) as threads:
        threads.work_until(lambda: False)
    assert xr.open_zarr(sweep.cube.group.store).identical(undisturbed)


@pytest.mark.parametrize(
    "backend, tau", [("native", [0, 0.02, 1, 16.5, 17.2, 23]), ("numpy", [30, 40])]
)
def test_a_cell_does_not_depend_on_its_batch(backend, tau):
    problem = load({"model": "maturation", "grid": {"tau": tau}})
    integrator, cells = (
        start_integrator(problem, choose_backend(backend)),
        problem.cells(np.arange(len(tau))),
    )
    together = label_cells(integrator, cells)
    for index in range(len(tau)):
        for name, alone in label_cells(integrator, cells[:, [index]]).items():
            np.testing.assert_array_equal(alone[0], together[name][index], err_msg=name)


def test_ctrl_c_leaves_a_cube_that_opens_and_resumes(tmp_path, spec_file, undisturbed):
    store = tmp_path / "map.zarr"
    with Process(["lagsweep", "run", spec_file, "-o", store], tmp_path / "log") as run:
        until(lambda: finished_chunks(store))
        run.process.send_signal(signal.SIGINT)
        assert run.process.wait(20) == 1
    assert "Run the same command to resume" in run.log.read_text()
    assert "Traceback" not in run.log.read_text()
    assert (lagsweep.open(store).regime == -1).any()
    kept = finished_chunks(store)
    assert lagsweep.run(spec_file, store, workers=1).identical(undisturbed)
    assert kept.items() <= finished_chunks(store).items()


def test_ctrl_c_stops_the_processes_of_a_long_sweep(tmp_path):
    grid = {"k": span(0, 1, 1000), "tau": span(50, 120, 1000)}
    (tmp_path / "long.json").write_text(json.dumps(SMALL | {"grid": grid, "measure": ["peaks"]}))
    with Process(["lagsweep", "run", "long.json", "--workers", 2], tmp_path / "log") as run:
        until(lambda: len(run.workers()) == 2)
        workers = run.workers()
        run.process.send_signal(signal.SIGINT)
        assert run.process.wait(20) == 1
    assert "Traceback" not in run.log.read_text()
    assert not any(worker.is_running() for worker in workers)


@pytest.mark.slow
def test_two_runs_into_one_store(tmp_path, spec_file, undisturbed):
    command = ["lagsweep", "run", spec_file, "-o", tmp_path / "map.zarr", "--workers", "1"]
    runs = [
        subprocess.Popen(command, env=environment(PYTHONHASHSEED=seed), stdout=subprocess.DEVNULL)
        for seed in "12"
    ]
    assert [run.wait() for run in runs] == [0, 0]
    assert lagsweep.open(tmp_path / "map.zarr").identical(undisturbed)


def test_the_same_sweep_spelt_otherwise_resumes(tmp_path):
    lagsweep.run(SMALL, tmp_path)
    before = finished_chunks(tmp_path)
    lagsweep.run(
        {
            "MODEL": "digestion-holling2",
            "parameters": {"c1": "1"},
            "grid": {"k": [3, 1, "0.2"], "τ": span(2, 60, 2)},
        },
        tmp_path,
    )
    assert finished_chunks(tmp_path) == before


@pytest.mark.parametrize(
    "change",
    [
        {"parameters": {"c1": 2}},
        {"history": {"u": 2}},
        {"solver": {"rtol": 1e-8}},
        {"grid": {"k": [3]}},
    ],
)
def test_another_spec_is_refused_and_the_cube_untouched(tmp_path, change):
    lagsweep.run(SMALL, tmp_path / "map.zarr")
    before = contents(tmp_path)
    with pytest.raises(lagsweep.SpecError, match=r"out: .* holds a different sweep"):
        lagsweep.run(SMALL | change, tmp_path / "map.zarr")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("target", [".", "thesis.tex", "other.zarr"])
def test_what_is_not_a_cube_is_refused_and_untouched(tmp_path, target):
    (tmp_path / "thesis.tex").write_text("years of work")
    xr.Dataset({"regime": ("x", [1])}).to_zarr(tmp_path / "other.zarr", consolidated=False)
    before = contents(tmp_path)
    with pytest.raises(lagsweep.SpecError, match="not a lagsweep cube"):
        lagsweep.run(SMALL, tmp_path / target)
    with pytest.raises(lagsweep.SpecError, match="lagsweep cube"):
        lagsweep.open(tmp_path / target)
    assert contents(tmp_path) == before


def test_chunks_tile_the_grid_once():
    chunks = plan_chunks(
        load(
            {
                "model": "refuge",
                "grid": {"m": span(0, 1, 37), "tau": span(0, 1, 101), "r": [1, 2, 3]},
            }
        )
    )
    cells = np.concatenate([chunks.cells(index).ravel() for index in range(len(chunks))])
    assert len(chunks) > 4
    np.testing.assert_array_equal(np.sort(cells), np.arange(37 * 101 * 3))


def test_a_billion_cells_are_never_laid_out(tmp_path):
    grid = {"k": span(0, 4, 1000), "tau": span(1, 120, 1000), "r0": span(0.001, 0.1, 1000)}
    sweep = Sweep(load(SMALL | {"grid": grid}), str(tmp_path / "huge.zarr"))
    assert len(sweep.next_shard(cores=2).chunks) == 1
    assert sum(map(len, contents(tmp_path).values())) < 100_000
    assert int(lagsweep.open(tmp_path / "huge.zarr").regime[999, 999, 999]) == -1


@pytest.mark.parametrize(
    "options, field",
    [
        ({"backend": "nativ"}, "backend: .*Did you mean `native`"),
        ({"workers": 0}, "workers"),
        ({"scheduler": "tcp://127.0.0.1:1", "workers": 2}, "workers"),
    ],
)
def test_bad_arguments_leave_no_store(tmp_path, options, field):
    with pytest.raises(lagsweep.SpecError, match=field):
        lagsweep.run(SMALL, tmp_path / "map.zarr", **options)
    assert not list(tmp_path.iterdir())


def test_run_ends_with_counts_and_a_picture(tmp_path):
    (tmp_path / "small.json").write_text(json.dumps(SMALL))
    result = cli("run", "small.json", "--plot", "map.png", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    for expected in (
        "Backend: native",
        "6/6 cells",
        "cells/s",
        "left",
        "across: k from 3 to 0.2",
        "-----o",
    ):
        assert expected in result.stdout
    assert ["-", "predator_free", "2", "33.3%"] in map(str.split, result.stdout.splitlines())
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert lagsweep.open(tmp_path / "small.zarr").regime.shape == (3, 2)
