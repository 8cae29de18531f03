"""Each release's own client against this service; and cubes that a service has lost."""

import json
import subprocess
import sys
import threading

import aiohttp
import httpx
import pytest
import xarray as xr

import lagsweep
from benchmarks.release import RELEASE, environment_of, unpacked_release
from tests.support.processes import ROOT, Server, until
from tests.support.stores import contents, two_chunks, unpack_first_release

pytestmark = pytest.mark.slow

SECOND_RELEASE = "563fcf2"
RELEASED_PROGRAM = """
import json, sys
import pytest
import lagsweep

assert lagsweep.__version__ == "0.1.0"
client = lagsweep.Client(sys.argv[1])
spec = json.loads(sys.argv[2])

(old,) = client.jobs("cancelled")
assert (client.job(old.id).resume().wait(120).result().regime == 0).all()

job = client.submit(spec, "mine").wait(120)
assert client.submit(spec, "mine").id == client.jobs()[0].id == job.id
assert job.cancel().status() == "done"
assert job.info().regimes["extinction"] == 2100
cube = job.result().load()
assert lagsweep.open(job.download("copy.zarr")).identical(cube)
assert cube.lagsweep.summary().cells["extinction"] == 2100
cube.lagsweep.to_csv("copy.csv")
cube.lagsweep.to_netcdf("copy.nc")
assert json.loads(cube.spec) == lagsweep.schemas.loading.load(spec).as_dict()

lazy = job.result()
job.delete()
with pytest.raises(Exception, match="410"):
    lazy.load()
with pytest.raises(lagsweep.ServiceError):
    job.info()
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """On the first release's job store."""
    folder = unpack_first_release(tmp_path_factory.mktemp("service"))
    with Server(folder, "--workers", 1) as server:
        yield server


@pytest.fixture
def job(server):
    return lagsweep.Client(server.url).submit(two_chunks()).wait(120)


def test_the_first_releases_client_works(server, tmp_path):
    if subprocess.run(["git", "-C", ROOT, "cat-file", "-e", RELEASE]).returncode:
        pytest.skip("this needs a clone with its full history")
    (cancelled,) = lagsweep.Client(server.url).jobs("cancelled")
    with unpacked_release() as tree:
        command = [sys.executable, "-c", RELEASED_PROGRAM, server.url, json.dumps(two_chunks())]
        subprocess.run(command, cwd=tmp_path, env=environment_of(tree), check=True)
    assert lagsweep.open(tmp_path / "copy.zarr").identical(lagsweep.run(two_chunks()))
    resumed = lagsweep.Client(server.url).job(cancelled.id)
    assert "cells from lagsweep 0.1.0" in resumed.info().message
    with pytest.warns(RuntimeWarning, match="since been corrected"):
        assert resumed.result().releases == f"0.1.0, {lagsweep.__version__}"


SECOND_PROGRAM = """
import json, sys
import pytest
import lagsweep

assert lagsweep.__version__ == "0.2.0"
ada, bo = (lagsweep.Client(sys.argv[1], token) for token in ("hers", "his"))
spec = json.loads(sys.argv[2])

stored = ada.jobs()
assert stored and all(ada.job(info.id).result().load().regime.size for info in stored)
job = ada.submit(spec, "mine").wait(120)
again = bo.submit(spec, "mine", reuse=job).wait(120)
assert again.info().cells_reused == 2100 and len(bo.jobs()) == len(stored) + 2
assert lagsweep.open(again.download("copy.zarr")).regime.equals(job.result().regime)
with pytest.raises(lagsweep.ServiceError, match="only ada"):
    bo.job(job.id).delete()
job.delete()
"""


def test_the_second_releases_client_and_store_work_among_owners_and_analyses(tmp_path):
    if subprocess.run(["git", "-C", ROOT, "cat-file", "-e", SECOND_RELEASE]).returncode:
        pytest.skip("this needs a clone with its full history")
    (tmp_path / "tokens").write_text("ada hers\nbo his")
    with unpacked_release(SECOND_RELEASE) as tree:
        with Server(tmp_path, "--workers", 1, PYTHONPATH=str(tree)) as older:
            client = lagsweep.Client(older.url)
            old_id = client.submit("hutchinson").wait(120).id
            with pytest.raises(lagsweep.ServiceError, match="too old for analyses"):
                client.analyse("verify", old_id)
        (tmp_path / "service.log").unlink()
        with Server(tmp_path, "--workers", 1, "--tokens", tmp_path / "tokens") as server:
            assert (
                lagsweep.Client(server.url, "his").analyse("verify", old_id).result().agrees.all()
            )
            command = [sys.executable, "-c", SECOND_PROGRAM, server.url, json.dumps(two_chunks())]
            subprocess.run(command, cwd=tmp_path, env=environment_of(tree), check=True)


def test_the_first_releases_service_is_not_left_to_ignore_reuse(tmp_path):
    if subprocess.run(["git", "-C", ROOT, "cat-file", "-e", RELEASE]).returncode:
        pytest.skip("this needs a clone with its full history")
    with (
        unpacked_release() as tree,
        Server(tmp_path, "--workers", 1, PYTHONPATH=str(tree)) as older,
        lagsweep.Client(older.url) as client,
    ):
        first = client.submit(two_chunks())
        with pytest.raises(lagsweep.ServiceError, match="too old to reuse"):
            client.submit(two_chunks(), reuse=first)
        assert [info.id for info in client.jobs()] == [first.id]


@pytest.mark.parametrize("loss", ["deleted", "moved", "chunk"])
def test_a_lost_cube_raises_even_in_plain_xarray(server, job, loss):
    store = server.data / "cubes" / f"{job.id}.zarr"
    url = f"{server.url}/v1/sweeps/{job.id}/cube"
    ours = job.result()
    plain = xr.open_zarr(url, chunks=None)
    if loss == "deleted":
        job.delete()
    elif loss == "moved":
        store.rename(store.with_suffix(".moved"))
    else:
        (store / "period" / "c" / "1").unlink()
    with pytest.raises(lagsweep.StoreError, match="is missing" if loss == "chunk" else "is gone"):
        ours.period.load()
    with pytest.raises(aiohttp.ClientResponseError, match="410"):
        plain.period.load()
    assert httpx.get(f"{url}/.zattrs").status_code == 404


def test_a_download_is_the_cube_byte_for_byte(server, job, tmp_path):
    assert contents(job.download(tmp_path)) == contents(server.data / "cubes" / f"{job.id}.zarr")


def test_reading_rides_out_a_restart(server, job):
    cube = job.result()
    server.kill()
    restart = threading.Timer(0.3, server.start)
    restart.start()
    assert (cube.regime == 0).all()
    restart.join()
    until(lambda: job.status() == "done")
