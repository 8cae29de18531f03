"""What every later release must keep: the public names, and the stores of earlier ones.

Add to these lists freely. To remove or change an entry is to break a user's program.
"""

import inspect
import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
import typer

import lagsweep
from lagsweep.accessor import Accessor
from lagsweep.cli import app
from lagsweep.schemas.jobs import JobInfo
from lagsweep.schemas.specs.catalog import catalog_names
from lagsweep.schemas.specs.spec import json_schema
from lagsweep.service.app import PUBLIC_ROUTERS
from lagsweep.service.job_store import JobStore
from tests.support.processes import Server
from tests.support.stores import finished_chunks

pytestmark = pytest.mark.filterwarnings("ignore:This cube has cells from lagsweep 0.1.0")

FIXTURES = Path(__file__).parent / "fixtures"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return ", ".join(str(p.replace(annotation=p.empty)) for p in parameters if p.name != "self")


def public_surface():
    """One line for each name that a user's program may rely on."""
    lines = [f"lagsweep.{name}" for name in lagsweep.__all__]
    for name in (
        "run",
        "check",
        "simulate",
        "boundaries",
        "branches",
        "curves",
        "plot_branches",
        "plot_curves",
        "open",
        "verify",
        "equilibria",
        "attractors",
        "plot_attractors",
        "report",
        "Client",
    ):
        lines.append(f"lagsweep.{name}({signature(getattr(lagsweep, name))})")
    for owner, label in (
        (lagsweep.Client, "Client"),
        (lagsweep.Job, "Job"),
        (Accessor, "cube.lagsweep"),
    ):
        members = [pair for base in owner.__mro__ for pair in vars(base).items()]
        lines += [f"{label}.{n}({signature(m)})" for n, m in members if n[0] != "_"]
    lines += [f"job.{name}" for name in JobInfo.model_fields]
    for name, command in typer.main.get_command(app).commands.items():
        lines += [f"$ lagsweep {name}"] + [
            f"$ lagsweep {name} {' '.join(p.opts)}" for p in command.params
        ]
    routes = [route for router in PUBLIC_ROUTERS for route in router.routes]
    lines += [f"{method} {route.path}" for route in routes for method in route.methods]
    schema = json_schema()
    for section, shape in ({"Spec": schema} | schema["$defs"]).items():
        lines += [f"{section}: {key}" for key in shape["properties"]]
    return lines + [f"model {name}" for name in catalog_names()]


def test_the_public_surface_is_as_pinned():
    assert public_surface() == (FIXTURES / "public.txt").read_text().splitlines()
    assert all(getattr(lagsweep, name) for name in lagsweep.__all__)


@pytest.fixture
def version_1(tmp_path):
    """A service's data folder with a finished job and a cancelled one, and two more cubes."""
    with zipfile.ZipFile(FIXTURES / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_version_1_cubes_open_whole(version_1):
    cube = lagsweep.open(version_1 / "measures.zarr").load()
    assert cube.regime.values.tolist() == [[0, 1], [0, 2], [0, 3]]
    assert cube.motion[2, 1] == 1 and cube.peaks[2, 1, 0, 0] == pytest.approx(1.139143, rel=1e-5)
    assert float(cube.period[2, 1]) == pytest.approx(866.1088, rel=1e-5)
    assert cube.lagsweep.plot_series(k=1, r0=0.03).lines[0].get_ydata()[0] == 1
    assert lagsweep.run(json.loads(cube.spec), version_1 / "measures.zarr").identical(cube)
    spatial = lagsweep.open(version_1 / "spatial.zarr").load()
    assert spatial["mode"].values.tolist() == [0, 1] and spatial.profile.shape == (2, 2, 16)


def test_a_version_1_job_store_serves_and_resumes(version_1):
    with Server(version_1, "--workers", 1) as server:
        client = lagsweep.Client(server.url)
        cancelled, done = client.jobs()
        assert [(job.status, job.cells_done) for job in (done, cancelled)] == [
            ("done", 1),
            ("cancelled", 2000),
        ]
        assert client.submit(json.loads(client.job(done.id).result().spec), "first").id == done.id
        kept = finished_chunks(store := server.data / "cubes" / f"{cancelled.id}.zarr")
        assert (client.job(cancelled.id).resume().wait(120).result().regime == 0).all()
        assert kept and kept.items() < finished_chunks(store).items()


def test_a_version_2_job_store_serves_its_owners_and_results(tmp_path):
    shutil.unpack_archive(FIXTURES / "job-store-2.zip", tmp_path)
    (tmp_path / "tokens").write_text("ada hers")
    with Server(tmp_path, "--workers", 1, "--tokens", tmp_path / "tokens") as server:
        client = lagsweep.Client(server.url, "hers")
        (info,) = client.jobs(analyses=True)
        assert (info.kind, info.owner) == ("equilibria", "ada")
        table = client.job(info.id).result()
        assert (table.x.tolist(), table.roots.tolist()) == ([0.5], [(-2 + 0j,)])


def test_stores_from_a_later_release_are_refused(version_1):
    root = version_1 / "spatial.zarr" / "zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(lagsweep.SpecError, match="Upgrade lagsweep"):
        lagsweep.open(root.parent)
    path = shutil.copy(version_1 / "data" / "jobs.sqlite", version_1 / "later.sqlite")
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(lagsweep.ServiceError, match="Upgrade lagsweep"):
        JobStore(path)
