"""Stores and specs under a release that has more: a variable, a migration, a solver key."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import lagsweep
from lagsweep.kernels.codegen import program
from lagsweep.schemas import cube as cube_schema
from lagsweep.schemas.cube import RESERVED_NAMES, VARIABLES, Variable, plain_name
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.specs.spec import Solver
from lagsweep.schemas.version import labels_since_corrected
from lagsweep.service import job_store
from lagsweep.service.job_store import JobStore
from lagsweep.sweeps.cubes.store import Cube
from tests.support.stores import contents

pytestmark = pytest.mark.filterwarnings("ignore:This cube has cells from lagsweep 0.1.0")

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1.zip"


@pytest.fixture
def released(tmp_path):
    with zipfile.ZipFile(FORMAT_1) as archive:
        archive.extractall(tmp_path)
    return tmp_path


@pytest.fixture
def later_variable(monkeypatch):
    """One entry more in the table, and nothing else."""
    extra = Variable("extra", "a later variable", ("state",), fill=7.0)
    monkeypatch.setattr(cube_schema, "VARIABLES", (*VARIABLES, extra))
    # Programs keep their kernels, which write the table's variables.
    program._build.cache_clear()
    yield
    program._build.cache_clear()


def logistic(state, rate, capacity):
    model = {
        "equations": {state: f"{rate}*{state}*(1 - {state}/{capacity})"},
        "parameters": {rate: 1, capacity: 1},
        "history": {state: 0.5},
    }
    return {"model": model, "grid": {rate: [1, 2], capacity: [3]}}


@pytest.mark.parametrize(
    ("names", "stored"),
    [
        (("n", "r", "K"), "extra"),
        (("extra", "r", "K"), "extra_"),
        (("n", "extra", "K"), "extra_"),
        (("extra", "r", "extra_"), "extra__"),
    ],
)
def test_a_later_variable_gives_way_to_a_state_or_an_axis(later_variable, tmp_path, names, stored):
    state, rate, capacity = names
    cube = lagsweep.run(logistic(*names), tmp_path / "a.zarr", backend="numpy", workers=1).load()
    assert cube[stored].dims == (rate, capacity, "state")
    assert cube[rate].values.tolist() == [1, 2]
    assert cube[capacity].values.tolist() == [3]
    assert cube["mean"].values.ravel() == pytest.approx([3, 3])
    assert Cube.open(str(tmp_path / "a.zarr")).arrays["extra"].basename == stored

    cube.lagsweep.to_csv(tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert table[rate].tolist() == [1, 2]
    assert table[f"{stored}_{state}"].tolist() == [7, 7]
    cube.lagsweep.to_netcdf(tmp_path / "a.nc")
    assert xr.load_dataset(tmp_path / "a.nc")[stored].values.ravel().tolist() == [7, 7]


def test_an_axis_keeps_its_column_in_a_table(tmp_path):
    cube = lagsweep.run(logistic("n", "mean_n", "K"), backend="numpy", workers=1)
    cube.lagsweep.to_csv(tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert table["mean_n"].tolist() == [1, 2]
    assert table["mean_n_"].tolist() == pytest.approx([3, 3])


def test_the_reserved_names_are_those_of_the_first_release(released):
    names = {"state", "peak", "time"}
    for store in ("measures.zarr", "spatial.zarr"):
        names |= set(lagsweep.open(released / store).data_vars)
    assert names == RESERVED_NAMES
    assert all(plain_name(variable.name) == variable.name for variable in VARIABLES)


def test_a_finished_older_cube_is_left_as_it_is(later_variable, released):
    store = released / "measures.zarr"
    before = contents(store)
    lagsweep.run(json.loads(lagsweep.open(store).spec), store, workers=1)
    assert contents(store) == before


def test_an_older_cube_resumes_without_a_later_variable(later_variable, released):
    store = released / "measures.zarr"
    whole = lagsweep.open(store).load()
    shutil.rmtree(store / "regime" / "c")
    assert (lagsweep.open(store).regime == -1).all()
    resumed = lagsweep.run(json.loads(whole.spec), store, workers=1)
    assert resumed.regime.equals(whole.regime)
    assert set(resumed.data_vars) == set(whole.data_vars)
    assert resumed.lagsweep_version == "0.1.0"


def test_the_first_releases_labels_have_been_corrected_and_not_this_ones(released):
    older = lagsweep.open(released / "measures.zarr")
    newer = lagsweep.run(logistic("n", "r", "K"), backend="numpy", workers=1)
    assert labels_since_corrected(older.lagsweep_version)
    assert newer.lagsweep_version == lagsweep.__version__
    assert not labels_since_corrected(newer.lagsweep_version)


def test_a_figure_of_a_missing_variable_says_how_to_get_it(released):
    with pytest.raises(lagsweep.SpecError, match=r"no `lyapunov`.*`measure: \[lyapunov\]`"):
        lagsweep.open(released / "spatial.zarr").lagsweep.plot_map("lyapunov")


def test_specs_are_stored_as_the_first_release_stored_them(released):
    for store in ("measures.zarr", "spatial.zarr"):
        text = lagsweep.open(released / store).spec
        assert json.dumps(load(json.loads(text)).as_dict(), ensure_ascii=False) == text


@pytest.mark.filterwarnings("error")
def test_a_later_solver_key_is_stored_only_when_it_is_set():
    class LaterSolver(Solver):
        extra: int = 0

    class LaterSpec(lagsweep.Spec):
        solver: LaterSolver = LaterSolver()

    problem = load({"model": "hutchinson"})

    def stored(**solver):
        spec = LaterSpec(model=problem.spec.model, solver=solver)
        return replace(problem, spec=spec).as_dict()["solver"]

    assert stored() == {"rtol": 1e-7, "t_max": None, "max_steps": None}
    assert stored(t_max=5) == {"rtol": 1e-7, "t_max": 5, "max_steps": None}
    assert stored(extra=1) == {"rtol": 1e-7, "t_max": None, "max_steps": None, "extra": 1}


def query(path, text):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(text).fetchall()


ADD_COLUMN = ("ALTER TABLE jobs ADD COLUMN extra INTEGER NOT NULL DEFAULT 1",)
DOUBLE_IT = ("UPDATE jobs SET extra = 2 * extra",)


def test_an_older_job_store_migrates_in_order_and_once(released, monkeypatch):
    path = released / "data" / "jobs.sqlite"
    monkeypatch.setattr(job_store, "MIGRATIONS", (*job_store.MIGRATIONS, ADD_COLUMN, DOUBLE_IT))
    for _ in range(2):
        with closing(JobStore(path)) as store:
            assert store.counts() == {"done": 1, "cancelled": 1}
        assert query(path, "SELECT extra FROM jobs") == [(2,), (2,)]
        assert query(path, "PRAGMA user_version") == [(len(job_store.MIGRATIONS),)]


def test_a_failed_migration_leaves_the_job_store_as_it_was(released, monkeypatch):
    path = released / "data" / "jobs.sqlite"
    before = query(path, "SELECT * FROM jobs")
    faulty = ("DELETE FROM jobs", "UPDATE nowhere SET extra = 0")
    monkeypatch.setattr(job_store, "MIGRATIONS", (*job_store.MIGRATIONS, ADD_COLUMN, faulty))
    with pytest.raises(lagsweep.ServiceError, match="no such table: nowhere"):
        JobStore(path)
    assert query(path, "SELECT * FROM jobs") == before
    assert query(path, "PRAGMA user_version") == [(1,)]


@pytest.mark.parametrize(
    ("names", "survivors", "error"),
    [
        (("n", "r", "K"), "survivors", "lyapunov_error"),
        (("survivors", "r", "lyapunov_error"), "survivors_", "lyapunov_error_"),
        (("n", "survivors", "K"), "survivors_", "lyapunov_error"),
    ],
)
def test_survivors_and_the_exponents_error_are_stored_and_exported(
    tmp_path, names, survivors, error
):
    state, rate, capacity = names
    spec = logistic(*names) | {"measure": ["lyapunov"]}
    cube = lagsweep.run(spec, tmp_path / "a.zarr", backend="numpy", workers=1).load()
    assert cube[rate].values.tolist() == [1, 2]
    assert cube[survivors].dims == (rate, capacity, "state")
    assert cube[survivors].dtype == bool
    assert cube[survivors].all()
    assert cube[error].dims == (rate, capacity)

    cube.lagsweep.to_csv(tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert table[f"{survivors}_{state}"].tolist() == [True, True]
    assert table[capacity].tolist() == [3, 3]
    assert error in table
    cube.lagsweep.to_netcdf(tmp_path / "a.nc")
    exported = xr.load_dataset(tmp_path / "a.nc")
    assert exported[survivors].equals(cube[survivors])
    assert exported[error].equals(cube[error])


def test_a_cube_of_the_first_release_resumes_without_survivors(released):
    store = released / "measures.zarr"
    shutil.rmtree(store / "regime" / "c")
    spec = json.loads(lagsweep.open(store).spec)
    resumed = lagsweep.run(spec, store, workers=1)
    assert resumed.regime.values.tolist() == [[0, 1], [0, 2], [0, 3]]
    added = set(lagsweep.run(spec, workers=1).data_vars) - set(resumed.data_vars)
    assert added >= {"survivors", "lyapunov_error"}
