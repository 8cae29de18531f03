"""Creating a cube, in a folder and on S3; and stores that fail for a while."""

import json
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import s3fs

import lagsweep
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.cubes import checked_store
from lagsweep.sweeps.cubes import store as store_module
from lagsweep.sweeps.cubes.creation import DRAFT
from lagsweep.sweeps.cubes.storage import remote, remove_cube, storage_at
from lagsweep.sweeps.cubes.storage.folder import Folder
from lagsweep.sweeps.cubes.store import Cube
from tests.support.processes import free_port
from tests.support.s3 import mock_bucket
from tests.support.stores import contents, two_chunks


@pytest.fixture(scope="module")
def module_bucket():
    with mock_bucket() as bucket, pytest.MonkeyPatch.context() as patch:
        for name, value in bucket.variables.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        yield bucket
        s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def bucket(module_bucket):
    yield module_bucket
    module_bucket.fault = lambda method, key: None


@pytest.fixture
def where(request, tmp_path):
    if request.param == "folder":
        return str(tmp_path / "map.zarr")
    return f"{request.getfixturevalue('bucket').url}/{tmp_path.name}.zarr"


def objects(where):
    storage = storage_at(where)
    return {Path(key): storage.get(key) for key in storage.listing()}


@pytest.mark.parametrize(
    "where, step",
    [
        *(("folder", step) for step in ("mean/zarr.json", "zarr.json", DRAFT)),
        ("s3", "k/c/0"),
        *(pytest.param("s3", step, marks=pytest.mark.slow) for step in ("zarr.json", DRAFT)),
    ],
    indirect=["where"],
)
def test_an_interrupted_creation_resumes(where, original, monkeypatch, step):
    kind = type(storage_at(where))

    def interrupted(method):
        def call(storage, key, *content):
            if key == step and (key != DRAFT or not content):
                raise KeyboardInterrupt
            method(storage, key, *content)

        return call

    with monkeypatch.context() as patch:
        for name in ("put", "put_if_absent", "delete"):
            patch.setattr(kind, name, interrupted(getattr(kind, name)))
        with pytest.raises(KeyboardInterrupt):
            Cube.create_or_resume(where, load(two_chunks()))
    assert Path(DRAFT) in objects(where)
    if step != DRAFT:
        with pytest.raises(lagsweep.SpecError, match=r"creation has not finished"):
            lagsweep.open(where)
    with pytest.raises(lagsweep.SpecError, match="holds a different sweep"):
        lagsweep.run(two_chunks(r0=0.002), where, workers=1)
    lagsweep.run(two_chunks(), where, workers=1)
    assert objects(where) == contents(original)


@pytest.mark.filterwarnings("ignore:This cube has cells from lagsweep 0.1.0")
@pytest.mark.slow
def test_a_creation_that_the_first_release_left_half_done_resumes(bucket, released):
    old = released / "measures.zarr"
    root = json.loads((old / "zarr.json").read_text()) | {"consolidated_metadata": None}
    storage = storage_at(f"{bucket.url}/old.zarr")
    storage.put("zarr.json", json.dumps(root).encode())
    storage.put("k/zarr.json", (old / "k" / "zarr.json").read_bytes())
    cube = lagsweep.run(json.loads(root["attributes"]["spec"]), storage.where, workers=1)
    assert cube.regime.equals(lagsweep.open(old).regime)
    assert cube.releases == lagsweep.__version__


@pytest.mark.parametrize(
    "where, other_rate, late",
    [
        ("folder", 0.001, False),
        ("folder", 0.002, False),
        ("folder", 0.002, True),
        ("s3", 0.002, False),
        pytest.param("s3", 0.001, False, marks=pytest.mark.slow),
        pytest.param("s3", 0.002, True, marks=pytest.mark.slow),
    ],
    indirect=["where"],
)
def test_two_creators_who_both_found_the_place_vacant(where, monkeypatch, other_rate, late):
    """With `late`, the second offers its draft only when the first has finished."""
    kind = type(storage_at(where))
    both = threading.Barrier(2, timeout=30)
    first_done = threading.Event()
    prepare = kind.prepare
    specs = [two_chunks(), two_chunks(r0=other_rate)]

    def meeting(storage):
        if both.wait() and late:
            assert first_done.wait(30)
        prepare(storage)

    def create(spec):
        try:
            return Cube.create_or_resume(where, load(spec)).group.attrs["spec"]
        except lagsweep.SpecError as error:
            assert "holds a different sweep" in str(error)
        finally:
            first_done.set()

    monkeypatch.setattr(kind, "prepare", meeting)
    with ThreadPoolExecutor(2) as threads:
        created = list(threads.map(create, specs))
    assert created.count(None) == (specs[0] != specs[1])
    blank = Cube.in_memory(load(json.loads(created[0] or created[1]))).group.store.storage
    assert objects(where) == {Path(key): blank.get(key) for key in blank.listing()}


def test_what_is_not_a_cube_on_s3_is_refused_and_untouched(bucket):
    storage_at(f"{bucket.url}/papers").put("thesis.tex", b"years of work")
    for target in ("papers", "papers/thesis.tex"):
        with pytest.raises(lagsweep.SpecError, match="not a lagsweep cube"):
            lagsweep.run(two_chunks(), f"{bucket.url}/{target}")
    assert objects(f"{bucket.url}/papers") == {Path("thesis.tex"): b"years of work"}
    with pytest.raises(lagsweep.SweepError, match="bucket does not exist"):
        lagsweep.run(two_chunks(), "s3://no-such-bucket/map.zarr")


@pytest.mark.slow
def test_every_request_to_s3_may_fail_once(bucket, original):
    seen = Counter()

    def once(method, key):
        seen[method, key] += 1
        return (500, 503, 429)[len(seen) % 3] if seen[method, key] == 1 else None

    bucket.fault = once
    cube = lagsweep.run(two_chunks(), f"{bucket.url}/flaky.zarr", workers=1)
    assert cube.identical(lagsweep.open(original))
    assert seen["PUT", "flaky.zarr/mean/c/1/0"] == 2
    assert seen["GET", "flaky.zarr/mean/c/1/0"] == 3  # a failure, the audit and the comparison


@pytest.mark.slow
def test_s3_that_stays_away_or_loses_the_cube(bucket, monkeypatch):
    monkeypatch.setattr(checked_store, "_TRUSTED_SECONDS", 0)
    where = f"{bucket.url}/gone.zarr"
    cube = lagsweep.run(two_chunks(), where, workers=1)
    bucket.fault = lambda method, key: 500
    with pytest.raises(lagsweep.StoreError, match="does not answer"):
        storage_at(where, patience=0.1).get("zarr.json")

    bucket.fault = lambda method, key: None
    storage_at(where).delete("period/c/1")
    with pytest.raises(lagsweep.StoreError, match=r"period/c/1 .* is missing"):
        lagsweep.open(where)
    remove_cube(where)
    assert not objects(where)
    with pytest.raises(lagsweep.StoreError, match="is gone"):
        cube.load()


def test_s3_is_asked_again_after_a_passing_fault_and_not_after_a_refusal(bucket):
    storage = storage_at(f"{bucket.url}/patient")
    answers = [503, 500, None, 429, None, 403, None]
    bucket.fault = lambda method, key: answers.pop(0)
    storage.put("key", b"value")
    assert storage.get("key") == b"value"
    with pytest.raises(lagsweep.StoreError, match=r"refused a request.*credentials"):
        storage.get("key")
    assert answers == [None]


def test_a_host_that_never_answered_is_given_up_soon(monkeypatch):
    monkeypatch.setattr(remote, "_FIRST_CONTACT_SECONDS", 0.1)
    with pytest.raises(lagsweep.StoreError, match="does not answer"):
        lagsweep.open(f"http://127.0.0.1:{free_port()}/map.zarr")


@pytest.mark.parametrize("spelling", ["{uri}", "file://{path}/", "file://localhost{path}"])
def test_a_file_url_is_a_path(tmp_path, original, spelling):
    path = tmp_path / "carte été #1" / "map.zarr"
    url = spelling.format(uri=path.as_uri(), path=path)
    lagsweep.run(two_chunks(), url, workers=1)
    assert contents(path) == contents(original)
    assert lagsweep.open(url).identical(lagsweep.open(original))


def test_any_fsspec_file_system_will_do(original):
    cube = lagsweep.run(two_chunks(), "memory://lab/map.zarr", workers=1)
    assert cube.identical(lagsweep.open(original))


def test_names_that_differ_only_in_case_are_refused_where_files_ignore_it(tmp_path, monkeypatch):
    class CaseBlind(Folder):
        def get(self, key):
            return super().get(key.lower())

    model = {
        "equations": {"n": "k*n*(1 - n/K)"},
        "parameters": {"k": 1, "K": 1},
        "history": {"n": 1},
    }
    problem = load({"model": model, "grid": {"k": [1, 2], "K": [3, 4]}})
    Cube.create_or_resume(str(tmp_path / "usual.zarr"), problem)
    monkeypatch.setattr(store_module, "storage_at", CaseBlind)
    for name in ("new.zarr", "usual.zarr"):
        with pytest.raises(lagsweep.SpecError, match="takes `K` and `k` for one name"):
            Cube.create_or_resume(str(tmp_path / name), problem)
    assert not contents(tmp_path / "new.zarr")
