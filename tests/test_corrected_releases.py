"""Cubes of releases whose labels have since been corrected: they open whole, and say so."""

import json
import warnings
import zipfile
from pathlib import Path

import httpx
import matplotlib.pyplot as plt
import pytest
import xarray as xr

import lagsweep
from tests.support.processes import Server, cli
from tests.support.stores import contents, finished_chunks, unpack_first_release

# Written by the service of 0.2.0: the delayed logistic equation with r from 0, and a cancelled job.
FIXTURE = Path(__file__).parent / "fixtures" / "release-0.2.0.zip"
FINISHED = "aac46388600bd7d2"
CANCELLED = "30380cb5c3c73f7d"
AS_WRITTEN = [[2, 2, 2, 2], [3, 2, 2, 2], [3, 2, 3, 3], [2, 2, 3, 3], [2, 3, 2, 3]]
RIGHT = [[2, 2, 2, 2], [2, 2, 2, 2], [2, 2, 2, 3], [2, 2, 3, 3], [2, 3, 3, 3]]
CORRECTED = "cells from lagsweep 0.2.0, .* one state .* axis starts from zero .* into a new store"


def unpack(folder):
    with zipfile.ZipFile(FIXTURE) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture
def store(tmp_path):
    return unpack(tmp_path) / "data" / "cubes" / f"{FINISHED}.zarr"


def warns_once(action, match=CORRECTED):
    with pytest.warns(RuntimeWarning, match=match) as caught:
        result = action()
    assert [w.filename for w in caught if w.category is RuntimeWarning] == [__file__]
    return result


def test_a_finished_cube_opens_whole_with_a_warning(store):
    cube = warns_once(lambda: lagsweep.open(store))
    assert cube.regime.values.tolist() == AS_WRITTEN
    assert cube.identical(xr.open_zarr(store))


def test_a_finished_cube_of_the_first_release_names_its_own_faults(tmp_path):
    store = unpack_first_release(tmp_path) / "measures.zarr"
    warns_once(lambda: lagsweep.open(store), "lagsweep 0.1.0, .* conserved total.* plunges")


def test_figures_and_exports_warn_of_a_cube_that_xarray_opened(store, tmp_path):
    cube = xr.open_zarr(store, chunks=None)
    warns_once(lambda: cube.lagsweep.plot_regimes(boundaries=False))
    warns_once(lambda: cube.lagsweep.plot_period())
    warns_once(lambda: cube.lagsweep.plot_bifurcation(tau=2))
    warns_once(lambda: cube.sel(r=2).lagsweep.plot_series(tau=2))
    plt.close("all")
    warns_once(lambda: cube.lagsweep.to_csv(tmp_path / "map.csv"))
    warns_once(lambda: cube.lagsweep.to_netcdf(tmp_path / "map.nc"))
    warns_once(lambda: lagsweep.open(tmp_path / "map.nc"))


def test_running_into_a_finished_cube_warns_and_changes_nothing(store):
    before = contents(store)
    spec = json.loads(xr.open_zarr(store).spec)
    warns_once(lambda: lagsweep.run(spec, store, workers=1))
    assert contents(store) == before


@pytest.mark.parametrize("opened", [False, True])
def test_reuse_takes_nothing(store, opened):
    old = xr.open_zarr(store, chunks=None)
    cube = warns_once(
        lambda: lagsweep.run(json.loads(old.spec), reuse=old if opened else store, workers=1),
        r"No cell was taken .* release 0\.2\.0, whose labels",
    )
    assert cube.encoding["cells_reused"] == 0
    assert cube.regime.values.tolist() == RIGHT
    with warnings.catch_warnings(action="error"):
        cube.lagsweep.to_csv(store.parent / "new.csv")


@pytest.mark.parametrize(
    "command",
    [
        "export CUBE -o map.csv",
        pytest.param("plot CUBE --no-curves -o map.png", marks=pytest.mark.slow),
        pytest.param("run spec.json -o CUBE --plot map.png --workers 1", marks=pytest.mark.slow),
        pytest.param("run spec.json -o CUBE --plot map.png --workers 2", marks=pytest.mark.slow),
    ],
)
def test_the_command_line_warns_once(store, tmp_path, command):
    (tmp_path / "spec.json").write_text(xr.open_zarr(store).spec)
    result = cli(*(store if word == "CUBE" else word for word in command.split()), cwd=tmp_path)
    assert result.returncode == 0
    (line,) = result.stderr.splitlines()
    assert line.startswith("warning: This cube has cells from lagsweep 0.2.0")


def test_its_job_store_serves_with_warnings_and_resumes(tmp_path):
    with Server(unpack(tmp_path), "--workers", 1) as server, lagsweep.Client(server.url) as client:
        assert [(job.id, job.status, job.cells_done) for job in client.jobs()] == [
            (CANCELLED, "cancelled", 2000),
            (FINISHED, "done", 20),
        ]
        job = client.job(FINISHED)
        assert "since been corrected" in httpx.get(f"{server.url}/v1/sweeps/{job.id}").text
        cube = warns_once(lambda: job.result())
        assert cube.regime.values.tolist() == AS_WRITTEN
        warns_once(lambda: job.download(tmp_path / "copy.zarr"))
        assert client.submit(json.loads(cube.spec), "first").id == FINISHED

        again = client.submit(json.loads(cube.spec), reuse=job).wait(120)
        assert again.info().cells_reused == 0
        assert "release 0.2.0, whose labels" in again.info().message
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            assert again.result().regime.values.tolist() == RIGHT

        kept = finished_chunks(store := server.data / "cubes" / f"{CANCELLED}.zarr")
        resumed = client.job(CANCELLED).resume().wait(120)
        assert "cells from lagsweep 0.2.0" in resumed.info().message
        cube = warns_once(lambda: resumed.result())
        assert (cube.regime == 0).all()
        assert cube.releases == f"0.2.0, {lagsweep.__version__}"
        assert kept and kept.items() < finished_chunks(store).items()
