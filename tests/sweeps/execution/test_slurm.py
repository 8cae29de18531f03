"""Workers that come and go with a batch queue."""

import re
import subprocess
import threading

import pytest
from distributed import Client, LocalCluster

import lagsweep
from lagsweep.sweeps.execution import vigil
from tests.support import slurm
from tests.support.processes import ROOT, until
from tests.support.stores import finished_chunks

SMALL = {"model": "hutchinson", "grid": {"r": [1, 2]}}


@pytest.mark.parametrize("function", [lagsweep.run, lagsweep.equilibria])
def test_a_run_without_workers_says_so_and_goes_on_when_one_comes(monkeypatch, function):
    monkeypatch.setattr(vigil, "_SILENT_SECONDS", 0)
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.warns(RuntimeWarning, match="no worker has joined") as said,
    ):
        helper = threading.Thread(target=lambda: until(lambda: said.list) and cluster.scale(1))
        helper.start()
        assert function(SMALL, scheduler=client).equals(function(SMALL))
        helper.join()


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.skipif(not slurm.can_run(), reason="needs Slurm and MUNGE, root, and loopback")
def test_the_manuals_recipe_replaces_workers(monkeypatch, tmp_path):
    """The first worker retires after its lifetime, and Slurm ends the second without notice."""
    manual = (ROOT / "docs" / "service.md").read_text()
    (recipe,) = re.findall(r"(?s)```python\n(from dask_jobqueue.*?)```", manual)
    smaller = {
        "jobs=64": "jobs=1",
        '"110m"': '"15s"',
        '"4m"': '"1s"',
        "SLURMCluster(": 'SLURMCluster(interface="lo", scheduler_options=UNSEEN, ',
        "/shared/": "",
    }
    for old, new in smaller.items():
        assert old in recipe
        recipe = recipe.replace(old, new)
    grid = "{k: {start: 0, stop: 1, num: 600}, tau: {start: 10, stop: 120, num: 400}}"
    (tmp_path / "sweep.yaml").write_text(f"model: digestion-holling2\ngrid: {grid}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(vigil, "_SILENT_SECONDS", 5)
    names = {"lagsweep": lagsweep, "UNSEEN": {"dashboard_address": "127.0.0.1:0"}}
    with slurm.one_node() as configuration:
        monkeypatch.setenv("SLURM_CONF", configuration)

        def end_the_second():
            until(lambda: slurm.queue(configuration) == ["2"], seconds=200)
            before = len(finished_chunks(tmp_path / "map.zarr"))
            until(lambda: len(finished_chunks(tmp_path / "map.zarr")) > before)
            subprocess.run(["scancel", "--full", "--signal=KILL", "2"], check=True)

        slurm_itself = threading.Thread(target=end_the_second)
        slurm_itself.start()
        with pytest.warns(RuntimeWarning, match="every worker has left"):
            exec(recipe, names)
        slurm_itself.join()
    assert len(list(tmp_path.glob("slurm-*.out"))) >= 3
    assert names["cube"].identical(lagsweep.run("sweep.yaml"))
