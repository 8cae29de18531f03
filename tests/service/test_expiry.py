"""Old jobs go by age or by size, and only if the service is told so."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import lagsweep
from lagsweep.service import janitor as janitor_module
from lagsweep.service.janitor import Janitor
from lagsweep.service.job_store import JobStore, Submission
from lagsweep.service.metrics import Metrics
from lagsweep.service.runner import Runner
from lagsweep.service.settings import SERVICE_LIMITS, Settings
from tests.support.processes import Server, until


@pytest.fixture
def janitor(tmp_path):
    settings = Settings(tmp_path, str(tmp_path / "cubes"))
    with closing(JobStore(tmp_path / "jobs.sqlite")) as store:
        yield Janitor(settings, store, Runner(settings, store, "not started", Metrics()))


def add(janitor, status, reuse=None):
    """A job with a cube of 1,000 bytes."""
    job = janitor.store.add(Submission("{}", "model", 1, reuse=reuse), SERVICE_LIMITS)
    (folder := Path(janitor.settings.cube_location(job.id), "regime")).mkdir(parents=True)
    (folder / "c").write_bytes(bytes(1000))
    return janitor.store.change(job.id, ["queued"], status=status).id


def kept_after(janitor, hours, **settings):
    janitor.settings = replace(janitor.settings, **settings)
    janitor.expire(datetime.now(UTC) + timedelta(hours=hours))
    jobs = [job.id for job in janitor.store.all()]
    assert {path.stem for path in Path(janitor.settings.cubes).iterdir()} == set(jobs)
    return jobs


def test_by_age(janitor):
    jobs = [add(janitor, s) for s in ("queued", "running", "done", "failed", "cancelled")]
    assert kept_after(janitor, 10**6) == jobs
    assert kept_after(janitor, 47, keep_days=2) == jobs
    assert kept_after(janitor, 49, keep_days=2) == jobs[:2]


def test_by_size_from_the_first_that_stopped(janitor):
    running, last, first, second = (add(janitor, s) for s in ("running", "running", "done", "done"))
    janitor.store.change(last, ["running"], status="done")
    assert kept_after(janitor, 0.5, keep_gb=1e-9) == [running, last, first, second]
    assert kept_after(janitor, 2, keep_gb=3.5e-6) == [running, last, second]
    assert kept_after(janitor, 2, keep_gb=2.5e-6) == [running, last]
    assert kept_after(janitor, 2, keep_gb=1e-9) == [running]


def test_a_job_stays_if_it_is_being_reused_or_was_just_resumed(janitor, monkeypatch):
    old = add(janitor, "done")
    jobs = [old, add(janitor, "running", reuse=old), add(janitor, "cancelled")]
    listed = janitor.store.all()
    janitor.store.requeue(jobs[-1], SERVICE_LIMITS)
    monkeypatch.setattr(janitor.store, "all", lambda: listed)
    kept_after(janitor, 49, keep_days=2)
    monkeypatch.setattr(janitor_module, "_LAST_WRITE_SECONDS", 0)
    janitor.tidy()
    monkeypatch.undo()
    assert kept_after(janitor, 0) == jobs


def test_a_crash_while_deleting_leaves_neither_half_a_job_nor_a_cube(janitor, monkeypatch):
    kept, doomed = (add(janitor, "done") for _ in range(2))

    def crash(job_id):
        raise SystemExit

    monkeypatch.setattr(janitor, "_remove_cube", crash)
    with pytest.raises(SystemExit):
        janitor.delete(doomed)
    assert janitor.store.get(doomed) is None
    monkeypatch.setattr(janitor_module, "_LAST_WRITE_SECONDS", 0)
    Janitor(janitor.settings, janitor.store, janitor.runner).tidy()
    assert kept_after(janitor, 0) == [kept]
    assert not list((janitor.settings.data / "deleted").iterdir())


def test_deleting_makes_its_own_room_on_a_full_disk(janitor, monkeypatch):
    job = add(janitor, "done")
    delete = janitor.store.delete

    def only_with_room(*arguments):
        if Path(janitor.settings.cube_location(job)).exists():
            raise sqlite3.OperationalError("database or disk is full")
        return delete(*arguments)

    monkeypatch.setattr(janitor.store, "delete", only_with_room)
    janitor.delete(job)
    assert kept_after(janitor, 0) == []


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf")])
@pytest.mark.parametrize("name", ["keep_days", "keep_gb"])
def test_a_bad_amount_is_refused(tmp_path, name, value):
    with pytest.raises(lagsweep.SpecError, match=f"--{name.replace('_', '-')}: .*above zero"):
        Settings(tmp_path, str(tmp_path), **{name: value})


@pytest.mark.slow
def test_through_the_command(tmp_path):
    with Server(tmp_path, "--workers", 1, "--keep-days", 1e-6) as server:
        client = lagsweep.Client(server.url)
        job = client.submit({"model": "digestion-holling2"})
        until(lambda: "expired by age" in server.log.read_text(), seconds=200)
        with pytest.raises(lagsweep.ServiceError, match="no such job, or it has expired"):
            job.info()
        assert not list((server.data / "cubes").iterdir())
