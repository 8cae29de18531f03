"""Files appear whole or not at all, and a service neither loses a job nor hides a loss."""

import errno
import json
import shutil
import signal
import sqlite3
from contextlib import closing, contextmanager

import httpx
import pytest
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.execution.processes import container_quotas
from tests.support.cells import inline, span, sweep
from tests.support.processes import Server, free_port, until

SMALL = {"model": "hutchinson", "grid": {"tau": [0.5, 2]}}
resource = pytest.importorskip("resource")


@contextmanager
def files_of_at_most(size):
    """Writing beyond it fails as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", ["cells.csv", "cube.nc", "map.png", "map.pdf"])
def test_a_file_that_does_not_fit_leaves_the_earlier_one(tmp_path, name):
    accessor = sweep("hutchinson", grid={"tau": span(0.5, 2, 50)}).lagsweep
    figure = accessor.plot_regimes().figure
    write = {"cells.csv": accessor.to_csv, "cube.nc": accessor.to_netcdf}.get(name, figure.savefig)
    write(tmp_path / name)
    earlier = (tmp_path / name).read_bytes()
    with pytest.raises(OSError, match=name) as raised, files_of_at_most(1000):
        write(tmp_path / name)
    assert raised.value.errno == errno.EFBIG
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert (tmp_path / name).read_bytes() == earlier


def test_a_done_job_that_has_lost_a_chunk_says_so_and_is_mended(tmp_path):
    with Server(tmp_path, "--workers", 1) as server, lagsweep.Client(server.url) as client:
        job = client.submit(SMALL).wait()
        whole = lagsweep.open(job.download(tmp_path / "whole.zarr")).load()
        assert job.info().audit == json.loads(whole.attrs["audit"])
        shutil.rmtree(server.data / "cubes" / f"{job.id}.zarr" / "period" / "c")
        with pytest.raises(lagsweep.ServiceError, match="has lost cells"):
            job.download(tmp_path / "damaged.zarr")
        assert client.submit(SMALL, reuse=job).wait().info().status == "done"
        job.resume()
        assert lagsweep.open(job.wait().download(tmp_path / "mended.zarr")).equals(whole)


def test_an_unfinished_job_survives_delete_and_sigterm_and_a_stray_cube_is_named(tmp_path):
    """With no scheduler to run it, the job stays queued."""
    (tmp_path / "data" / "cubes" / "stray.zarr").mkdir(parents=True)
    with Server(tmp_path, "--scheduler", f"tcp://127.0.0.1:{free_port()}") as server:
        with lagsweep.Client(server.url) as client:
            job = client.submit(SMALL)
        command = ["jobs", job.id, "--url", server.url, "-o", str(tmp_path / "x.zarr"), "--delete"]
        result = CliRunner().invoke(app, command)
        assert result.exit_code != 0
        assert "has not finished" in f"{result.output}{result.exception}"
        assert not (tmp_path / "x.zarr").exists()
        until(lambda: "belong to no job, such as stray" in server.log.read_text())

        surrogate = '{"model": {"equations": {"x": "-x"}, "history": {"x": 1}, "name": "\\ud800"}}'
        headers = {"Content-Type": "application/json"}
        refusal = httpx.post(f"{server.url}/v1/sweeps", content=surrogate, headers=headers)
        assert (refusal.status_code, refusal.json()["field"]) == (422, "model")

        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(60) == 0
    shutil.copy(server.data / "jobs.sqlite", tmp_path / "copy.sqlite")
    with closing(sqlite3.connect(tmp_path / "copy.sqlite")) as copy:
        assert copy.execute("SELECT id FROM jobs").fetchall() == [(job.id,)]


def test_a_job_keeps_its_remarks_and_its_table(tmp_path):
    (tmp_path / "sites.csv").write_text("site name,a\nRío,0.5\n#2,2\n", encoding="utf-8")
    (tmp_path / "warmth.csv").write_text("0,5\n1,9\n", encoding="utf-8")
    (tmp_path / "spec.yaml").write_text(
        "model: {equations: {x: warmth(a) - x}, history: {x: 1}, tables: {warmth: warmth.csv}}\n"
        "points: sites.csv"
    )
    with Server(tmp_path, "--workers", 1) as server, lagsweep.Client(server.url) as client:
        with pytest.warns(RuntimeWarning, match="kept as remarks"):
            job = client.submit(tmp_path / "spec.yaml")
        cube = job.wait().result()
        assert cube.site_name.values.tolist() == ["Río", "#2"]
        assert cube["mean"].values.ravel() == pytest.approx([7, 9])


@pytest.mark.parametrize(
    "model, solver, words",
    [
        ({"parameters": {"m": "5×10-2"}}, {}, "`5×10-2` may be a power of ten"),
        ({"parameters": {"m": "5 · 10−2"}}, {}, "may be a power of ten"),
        ({}, {"max_steps": "100.000"}, "could be a decimal or thousands"),
        ({"meanings": {"x": "a\0b"}}, {}, "meanings.* no character"),
        ({"equations": {"x": "-m*x + randn()"}}, {}, r"`randn\(\)` has no argument"),
    ],
)
def test_what_is_ambiguous_or_no_text_is_refused(model, solver, words):
    plain = inline({"x": "-m*x"}, {"x": 1}, parameters={"m": 1})
    with pytest.raises(lagsweep.SpecError, match=words):
        load({"model": plain | model, "solver": solver})


def test_an_axis_too_long_for_a_folder_is_refused_before_anything_is_written(tmp_path):
    name = "m" * 300
    spec = {"model": inline({"x": f"-{name}*x"}, {"x": 1}), "grid": {name: [1, 2]}}
    with pytest.raises(lagsweep.SpecError, match="at most 240 bytes"):
        lagsweep.run(spec, tmp_path / "cube.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "files, cores",
    [
        ({"cpu.max": "150000 100000\n"}, [2]),
        ({"cpu.max": "max 100000\n"}, []),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, [3]),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, []),
    ],
)
def test_a_containers_quota_counts(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert list(container_quotas(tmp_path)) == cores
