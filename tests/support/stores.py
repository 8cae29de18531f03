"""Looking inside a cube's folder."""

import zipfile
from pathlib import Path

from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.execution.shard import label_shard
from lagsweep.sweeps.execution.sweep import Sweep
from tests.support.cells import span


def finished_chunks(store):
    """Each written `regime` chunk, with the identity of its file: a rewrite would change that."""
    files = (Path(store) / "regime" / "c").rglob("*")
    found = {}
    for path in files:
        if path.name.isdigit() and path.is_file():
            found[path.relative_to(store)] = (path.stat().st_ino, path.stat().st_mtime_ns)
    return found


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {
        path.relative_to(folder): path.read_bytes() for path in files if path.suffix != ".partial"
    }


def two_chunks(**parameters):
    """A sweep whose cells die out at once, so that `period` and `bistable` are all fill."""
    grid = {"k": span(0, 4, 2100)}
    return {"model": "digestion-holling2", "grid": grid, "parameters": {"r0": 0.001} | parameters}


def half_done(where):
    """The sweep of `two_chunks`, stopped after its first."""
    sweep = Sweep(load(two_chunks()), str(where), shard_chunks=1)
    shard = sweep.next_shard(cores=1)
    sweep.record(shard, label_shard(shard, sweep.cube, lambda: None))
    return sweep


def unpack_first_release(folder):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures" / "format-1.zip") as archive:
        archive.extractall(folder)
    return folder
