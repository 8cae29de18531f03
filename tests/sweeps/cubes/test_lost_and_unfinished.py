"""A cube that has gone raises, and one that is unfinished warns."""

import pickle
import shutil
import warnings

import pytest
import xarray as xr

import lagsweep
from lagsweep.sweeps.cubes import warnings as cautions
from lagsweep.sweeps.cubes.storage import remove_cube
from lagsweep.sweeps.execution.shard import label_shard, run_shard
from tests.support.processes import cli
from tests.support.stores import contents, half_done, two_chunks

HALF = "unfinished: 1,050 of 2,100 cells are pending"
UNFINISHED_JOB = "data/cubes/234dcd381d9cae2e.zarr"  # in the first release's fixture


@pytest.mark.parametrize("variable", ["regime", "mean", "period"])
def test_a_moved_cube_raises_old_or_new(store, released, variable):
    for path in (store, released / "spatial.zarr"):
        cube = lagsweep.open(path)
        path.rename(path.with_name("elsewhere"))
        with pytest.raises(lagsweep.StoreError, match=f"{path} is gone"):
            cube[variable].load()


def test_a_lazy_cube_never_shows_the_sweep_that_took_its_place(store):
    cube = lagsweep.open(store)
    shutil.rmtree(store)
    lagsweep.run(two_chunks(r0=0.002), store, workers=1)
    with pytest.raises(lagsweep.StoreError, match="deleted, moved or replaced"):
        cube.load()


def test_a_lazy_cube_can_be_pickled_and_still_checks(store, original):
    pickled = pickle.dumps(lagsweep.open(store))
    assert pickle.loads(pickled).chunk().compute().identical(xr.open_zarr(original))
    shutil.rmtree(store)
    with pytest.raises(lagsweep.StoreError, match="is gone"):
        pickle.loads(pickled).load()


def test_a_late_writer_does_not_bring_a_deleted_cube_back(tmp_path):
    sweep = half_done(tmp_path / "map.zarr")
    shard = sweep.next_shard(cores=1)
    report = label_shard(shard, sweep.cube, lambda: None)
    remove_cube(sweep.where)
    with pytest.raises(lagsweep.StoreError, match="is gone"):
        sweep.record(shard, report)
    with pytest.raises(lagsweep.StoreError, match="is gone"):
        run_shard(shard, lambda: None)
    with pytest.raises(lagsweep.StoreError, match="is gone"):
        sweep.cube.group.store.storage.put("mean/c/1/0", b"past the last check")
    assert not sweep.done
    assert not list(tmp_path.iterdir())


def test_a_late_writer_leaves_the_sweep_that_took_its_place(tmp_path):
    path = tmp_path / "map.zarr"
    sweep = half_done(path)
    shard = sweep.next_shard(cores=1)
    report = label_shard(shard, sweep.cube, lambda: None)
    shutil.rmtree(path)
    lagsweep.run(two_chunks(r0=0.002), path, workers=1)
    before = contents(path)
    with pytest.raises(lagsweep.StoreError, match="replaced"):
        run_shard(shard, lambda: None)
    with pytest.raises(lagsweep.StoreError, match="replaced"):
        sweep.record(shard, report)
    assert contents(path) == before


def test_an_unfinished_cube_warns_when_opened_plotted_or_exported(tmp_path):
    half_done(tmp_path / "map.zarr")
    with pytest.warns(RuntimeWarning, match=HALF) as caught:
        cube = lagsweep.open(tmp_path / "map.zarr")
    assert [warning.filename for warning in caught] == [__file__]
    for use in (
        lambda: cube.lagsweep.plot_regimes(boundaries=False),
        lambda: cube.lagsweep.plot_bifurcation(),
        lambda: cube.lagsweep.to_csv(tmp_path / "map.csv"),
        lambda: cube.lagsweep.to_netcdf(tmp_path / "map.nc"),
        lambda: lagsweep.open(tmp_path / "map.nc"),
    ):
        with pytest.warns(RuntimeWarning, match=HALF):
            use()
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        cube.isel(k=slice(1050)).lagsweep.to_csv(tmp_path / "done.csv")


def test_a_cube_opened_early_shows_the_cells_done_since(tmp_path):
    half_done(tmp_path)
    with pytest.warns(RuntimeWarning, match=HALF):
        cube = lagsweep.open(tmp_path)
    with warnings.catch_warnings(action="error"):
        lagsweep.run(two_chunks(), tmp_path, workers=1)
    assert (cube.regime == 0).all()


@pytest.mark.slow
def test_the_command_line_warns_once_in_a_plain_line(tmp_path):
    half_done(tmp_path / "map.zarr")
    result = cli("export", "map.zarr", "-o", "map.csv", cwd=tmp_path)
    assert result.returncode == 0
    assert result.stderr == f"warning: this cube is {HALF}. Wait for its sweep, or resume it.\n"


@pytest.mark.parametrize("most_cells_read", [10, 10**6])
def test_only_unfinished_cubes_warn_old_or_new_large_or_small(
    tmp_path, store, released, monkeypatch, most_cells_read
):
    monkeypatch.setattr(cautions, "_MOST_CELLS_READ", most_cells_read)
    half_done(tmp_path / "half.zarr")
    for path in (tmp_path / "half.zarr", released / UNFINISHED_JOB):
        with pytest.warns(RuntimeWarning, match="unfinished"):
            lagsweep.open(path)
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "This cube has cells from lagsweep 0.1.0")
        lagsweep.open(store)
        lagsweep.open(released / "measures.zarr")
