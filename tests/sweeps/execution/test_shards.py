"""How large shards are, where they run, and when they are written."""

import threading
import time

import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster

import lagsweep
from lagsweep.runs import sweeping
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.cubes.chunk_writer import Objects, write_chunks
from lagsweep.sweeps.cubes.storage.folder import Folder
from lagsweep.sweeps.cubes.store import Cube
from lagsweep.sweeps.execution import shard as shard_module
from lagsweep.sweeps.execution import sweep as sweep_module
from lagsweep.sweeps.execution.shard import Report
from lagsweep.sweeps.execution.sweep import Sweep
from tests.support.cells import span
from tests.support.processes import until
from tests.support.stores import finished_chunks

# Three chunks of cells that die out at once.
CHEAP = {
    "model": "digestion-holling2",
    "grid": {"k": span(0, 4, 6000)},
    "parameters": {"r0": 0.001},
}


def sweep_of(tmp_path, n_cells, backend):
    grid = {"k": span(0, 4, 1000), "tau": span(1, 120, n_cells // 1000)}
    return Sweep(load(CHEAP | {"grid": grid}), str(tmp_path / "map.zarr"), backend)


def cells_in(sweep, shard):
    return sum(sweep.cube.chunks.cells(index).size for index in shard.chunks)


@pytest.fixture(scope="module")
def plain_worker():
    """One thread, and none of lagsweep's resources."""
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "n_cells, n_shards", [(90_000, 1), (510_000, 1), (530_000, 2), (1_000_000, 2)]
)
def test_every_shard_for_a_device_is_large(tmp_path, n_cells, n_shards):
    sweep = sweep_of(tmp_path, n_cells, "cuda")
    sweep.crew.assign("owner", ["device"])
    sweep.record(sweep.next_shard(2, "owner"), Report(), "owner")
    sizes = [cells_in(sweep, shard) for shard in iter(lambda: sweep.next_shard(2, "owner"), None)]
    assert (len(sizes), sum(sizes)) == (n_shards, n_cells)
    assert min(sizes) >= min(n_cells, 250_000)


def test_the_largest_shard_is_no_larger_for_ten_times_the_cells(tmp_path):
    largest = []
    for n_cells in (10**6, 10**7):
        sweep = sweep_of(tmp_path / str(n_cells), n_cells, "native")
        sizes = []
        while shard := sweep.next_shard(cores=2):
            sizes.append(cells_in(sweep, shard))
            sweep.measure(shard, sizes[-1], seconds=1e-6 * sizes[-1])
        assert sum(sizes) == n_cells
        largest.append(max(sizes))
    assert largest[1] == pytest.approx(largest[0], rel=0.1)


def test_two_workers_label_side_by_side_without_a_cluster(monkeypatch, wide_spec, undisturbed):
    both = threading.Barrier(2, timeout=60)
    met = threading.Event()
    label = shard_module.label_safely

    def meeting(*arguments):
        if not met.is_set():
            both.wait()
            met.set()
        return label(*arguments)

    monkeypatch.setattr(shard_module, "label_safely", meeting)
    monkeypatch.delattr(sweeping, "embedded_cluster")
    assert lagsweep.run(wide_spec, workers=2).identical(undisturbed)


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_shard_is_written_while_the_next_is_labelled(tmp_path, monkeypatch, request, on_dask):
    labelled = []
    label = shard_module.label_safely
    write = Cube.write

    def counted(*arguments):
        labelled.append(label(*arguments))
        return labelled[-1]

    def late(cube, index, values):
        until(lambda: len(labelled) > 1, seconds=30)
        write(cube, index, values)

    monkeypatch.setattr(shard_module, "label_safely", counted)
    monkeypatch.setattr(Cube, "write", late)
    options = {"scheduler": request.getfixturevalue("plain_worker")} if on_dask else {"workers": 1}
    assert (lagsweep.run(CHEAP, tmp_path, **options).regime == 0).all()


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_shard_is_kept_though_the_next_fails_first(tmp_path, monkeypatch, request, on_dask):
    calls = []
    label = shard_module.label_safely
    write = shard_module.write_values

    def failing(*arguments):
        calls.append(1)
        if len(calls) > 1:
            raise lagsweep.BackendError("the second fails")
        return label(*arguments)

    def late(*arguments):
        until(lambda: len(calls) > 1, seconds=30)
        time.sleep(0.5)
        write(*arguments)

    monkeypatch.setattr(shard_module, "label_safely", failing)
    for module in (shard_module, sweep_module):
        monkeypatch.setattr(module, "write_values", late)
    options = {"scheduler": request.getfixturevalue("plain_worker")} if on_dask else {"workers": 1}
    with pytest.raises(lagsweep.BackendError, match="the second fails"):
        lagsweep.run(CHEAP, tmp_path, **options)
    assert [path.name for path in finished_chunks(tmp_path)] == ["0"]


def test_a_chunk_that_cannot_be_written_stops_the_sweep_and_is_not_done(tmp_path):
    Sweep(load(CHEAP), str(tmp_path))
    (obstacle := tmp_path / "mean" / "c" / "2").parent.mkdir()
    obstacle.write_text("")
    with pytest.raises(lagsweep.SweepError, match=r"cannot be written.*finished shards are kept"):
        lagsweep.run(CHEAP, tmp_path, workers=1)
    assert sorted(path.name for path in finished_chunks(tmp_path)) == ["0", "1"]
    obstacle.unlink()
    assert lagsweep.run(CHEAP, tmp_path).identical(lagsweep.run(CHEAP))


@pytest.mark.parametrize("dtype", ["float64", "int16", "bool"])
@pytest.mark.parametrize(
    "layout", [{"chunks": (3, 2)}, {"chunks": (2, 1)}, {"chunks": (3, 2), "compressors": None}]
)
def test_whole_chunks_read_back_in_any_layout(tmp_path, dtype, layout):
    array = zarr.create_array(tmp_path, name="a", shape=(5, 2), dtype=dtype, **layout)
    values = (np.arange(10).reshape(2, 5).T % 3).astype(dtype)
    for rows in (slice(0, 3), slice(3, 5)):
        write_chunks(Folder(str(tmp_path)), (rows,), [(Objects(array), values[rows])])
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "a")[:], values)
