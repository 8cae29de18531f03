"""What a power cut or a broken copy leaves, and the flushing that prevents it."""

import errno
import json
import os
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lagsweep
from lagsweep.sweeps.cubes.storage.folder import Folder
from lagsweep.sweeps.cubes.store import Cube
from tests.support.stores import contents, finished_chunks, half_done, two_chunks


def zero_the_middle(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 8] = bytes(8)
    assert content != path.read_bytes()
    path.write_bytes(content)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "last byte": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "zeros": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "missing": Path.unlink,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_any_variable_is_found(store, damage):
    cube = Cube.open(str(store))
    paths = [path for path in store.glob("*/c/1*/**/0") if path.is_file()]
    paths += [path for path in store.glob("*/c/1") if path.is_file()]
    assert len(paths) == len(cube.arrays)
    for path in paths:
        whole = path.read_bytes()
        DAMAGE[damage](path)
        assert cube.finished(1) is None, path
        path.write_bytes(whole)
    assert cube.finished(1) is not None


@pytest.mark.parametrize(
    "key, damage",
    [
        ("regime/c/1", DAMAGE["empty"]),
        ("regime/c/1", DAMAGE["missing"]),
        ("mean/c/1/0", DAMAGE["cut"]),
        ("period/c/1", DAMAGE["missing"]),
        ("t_end/c/1", zero_the_middle),
        ("k/c/0", DAMAGE["missing"]),
        ("k/c/0", zero_the_middle),
        ("state/c/0", DAMAGE["cut"]),
    ],
)
def test_a_damaged_chunk_raises_and_is_computed_again(store, original, key, damage):
    kept = finished_chunks(store)[Path("regime/c/0")]
    damage(store / key)
    with pytest.raises(lagsweep.StoreError, match=f"chunk {key} .* run the same sweep"):
        lagsweep.open(store).load()
    lagsweep.run(two_chunks(), store, workers=1)
    assert contents(store) == contents(original)
    assert finished_chunks(store)[Path("regime/c/0")] == kept


def test_an_arrays_torn_metadata_is_written_again(store, original):
    (store / "mean" / "zarr.json").write_bytes(b"")
    lagsweep.run(two_chunks(), store, workers=1)
    assert contents(store) == contents(original)


@pytest.mark.parametrize("key", ["regime/c/1", "period/c/1"])
def test_a_missing_chunk_raises_on_opening_and_on_reading(store, tmp_path, key):
    opened_before = lagsweep.open(store)
    (store / key).unlink()
    archive = shutil.make_archive(tmp_path / "map", "zip", tmp_path, store.name)
    for use in (opened_before.load, lambda: lagsweep.open(store), lambda: lagsweep.open(archive)):
        with pytest.raises(lagsweep.StoreError, match=f"{key} .* is missing"):
            use()


@pytest.mark.filterwarnings("ignore:this cube is unfinished")
def test_in_an_unfinished_cube_only_a_done_chunk_can_be_missing(tmp_path):
    half_done(tmp_path)
    cube = lagsweep.open(tmp_path)
    assert np.isnan(cube.t_end[1050:]).all()
    (tmp_path / "t_end" / "c" / "0").unlink()
    for use in (cube.load, lambda: lagsweep.open(tmp_path)):
        with pytest.raises(lagsweep.StoreError, match=r"t_end/c/0 .* is missing"):
            use()


@pytest.mark.filterwarnings("ignore:This cube has cells from lagsweep 0.1.0")
def test_in_an_old_cube_an_absent_chunk_is_fill_and_a_torn_one_is_not(released):
    store = released / "spatial.zarr"
    assert not (store / "period" / "c").exists()
    assert np.isnan(lagsweep.open(store).period).all()
    assert Cube.open(str(store)).finished(0) is not None

    store = released / "measures.zarr"
    whole = lagsweep.open(store).load()
    DAMAGE["cut"](store / "period" / "c" / "0" / "0")
    DAMAGE["empty"](store / "k" / "c" / "0")
    with pytest.raises(lagsweep.StoreError, match="is torn"):
        lagsweep.open(store).load()
    mended = lagsweep.run(json.loads(whole.spec), store, workers=1)
    xr.testing.assert_allclose(mended.period, whole.period, rtol=1e-4)


def test_a_repair_that_is_interrupted_is_not_done(store, monkeypatch):
    """Or the new figures would stand beside a label from another release or backend."""
    put_all = Folder.put_all

    def full(folder, objects):
        if any(key.startswith("regime/c") for key in objects):
            raise OSError(errno.ENOSPC, "No space left")
        put_all(folder, objects)

    DAMAGE["cut"](store / "mean" / "c" / "1" / "0")
    monkeypatch.setattr(Folder, "put_all", full)
    with pytest.raises(lagsweep.SweepError, match="is full"):
        lagsweep.run(two_chunks(), store, workers=1)
    assert Cube.open(str(store)).finished(1) is None


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
def test_what_xarray_writes_without_its_fill_chunks_still_opens(store, tmp_path):
    cube = lagsweep.open(store).load()
    part = cube.isel(k=[0])  # its one value is the coordinate's fill
    part.to_zarr(tmp_path / "part.zarr")
    assert not (tmp_path / "part.zarr" / "bistable" / "c").exists()
    assert lagsweep.open(tmp_path / "part.zarr").identical(part)

    added = cube.assign(mine=cube.bistable.drop_encoding())
    added[["mine"]].to_zarr(store, mode="a")
    assert lagsweep.open(store).identical(added)
    (store / "period" / "c" / "0").unlink()
    with pytest.raises(lagsweep.StoreError, match="is missing"):
        lagsweep.open(store)


def test_a_power_cut_at_any_moment_spares_what_a_durable_file_vouches_for(tmp_path, monkeypatch):
    """On the weakest disk: content lasts if it was flushed, and a name if its folder was since."""
    store = tmp_path / "new" / "map.zarr"
    sizes = {}  # of the files that were flushed, by inode
    names = defaultdict(set)  # in the folders, likewise
    vouching = []
    fsync = os.fsync
    replace = os.replace
    link = os.link

    def noted_fsync(descriptor):
        status = os.fstat(descriptor)
        if os.path.isdir(descriptor):
            names[status.st_ino].update(os.listdir(descriptor))
        else:
            sizes[status.st_ino] = status.st_size
        fsync(descriptor)

    def is_durable(path):
        if path == tmp_path:
            return True
        return path.name in names[path.parent.stat().st_ino] and is_durable(path.parent)

    def checked(publish):
        def published(source, target):
            assert sizes.pop(os.stat(source).st_ino) == os.stat(source).st_size
            key = Path(target).relative_to(store).as_posix()
            if key == "zarr.json" or key.startswith("regime/c"):
                vouching.append(key)
                assert all(is_durable(store / earlier) for earlier in contents(store))
            publish(source, target)

        return published

    monkeypatch.setattr(os, "fsync", noted_fsync)
    monkeypatch.setattr(os, "replace", checked(replace))
    monkeypatch.setattr(os, "link", checked(link))
    lagsweep.run(two_chunks(), store, workers=1)
    assert vouching == [*["zarr.json"] * 2, "regime/c/0", "regime/c/1", *["zarr.json"] * 2]
    assert all(is_durable(store / key) for key in contents(store))


def test_a_killed_writers_files_are_gone_when_the_sweep_ends(tmp_path):
    half_done(tmp_path)
    (tmp_path / "mean" / "c" / "0" / f"0.{'a' * 32}.partial").write_text("half")
    (tmp_path / "notes.partial").write_text("the user's")
    lagsweep.run(two_chunks(), tmp_path, workers=1)
    assert [path.name for path in tmp_path.rglob("*.partial")] == ["notes.partial"]


def test_passing_faults_of_a_folder_are_retried(tmp_path, original, monkeypatch):
    faults = [errno.ESTALE, errno.EIO, errno.ETIMEDOUT]
    fsync = os.fsync

    def flaky(descriptor):
        if faults and not os.path.isdir(descriptor):
            raise OSError(faults.pop(), "the file server is away")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", flaky)
    lagsweep.run(two_chunks(), tmp_path, workers=1)
    assert not faults
    assert contents(tmp_path) == contents(original)
