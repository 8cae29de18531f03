"""Deletes jobs, on request or because they have expired.

A job leaves the store first, so that none is ever served with half a cube. A mark on disk stands
for its cube until that has gone too, so a crash in between leaves nothing behind.
"""

import logging
import sqlite3
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import PurePosixPath

from lagsweep.schemas.jobs import ACTIVE, JobInfo
from lagsweep.service.job_store import BeingReused, JobStore
from lagsweep.service.runner import Runner
from lagsweep.service.settings import Settings
from lagsweep.sweeps.cubes.locations import filesystem
from lagsweep.sweeps.cubes.storage import remove_cube

# A cancelled shard may be in the middle of writing a chunk when its cube is deleted.
_LAST_WRITE_SECONDS = 5
_EXPIRY_SECONDS = 60  # between looks for old jobs
_GRACE_SECONDS = 3600  # in which a job's owner can fetch it, however large it is
_DAY_SECONDS = 86_400
_GB = 10**9
_ORPHANS = (
    "%s cubes in %s belong to no job, such as %s. The job store may be lost, or older than they "
    "are. Restore it, or open them with `lagsweep.open`; they are never removed."
)
log = logging.getLogger("lagsweep.service")


class Janitor:
    def __init__(self, settings: Settings, store: JobStore, runner: Runner) -> None:
        self.settings = settings
        self.store = store
        self.runner = runner
        self._marks = settings.data / "deleted"
        self._sizes: dict[tuple[str, datetime], int] = {}  # by job and its last change
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="janitor", daemon=True)

    def cubes_without_jobs(self) -> list[str]:
        """Such as a job store that was restored from an older backup leaves. They are kept."""
        files, path = filesystem(self.settings.cubes)
        found = (PurePosixPath(cube).stem for cube in files.glob(f"{path}/*.zarr"))
        known = {job.id for job in self.store.all()} | {mark.name for mark in self._marks.glob("*")}
        return sorted(set(found) - known)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(timeout=_LAST_WRITE_SECONDS)

    def delete(self, job_id: str, unchanged_since: datetime | None = None) -> bool:
        """False if the job has changed since then. Raises BeingReused."""
        with suppress(OSError):  # on a full disk, deleting matters more than the mark
            self._marks.mkdir(exist_ok=True)
            (self._marks / job_id).touch()
        try:
            is_deleted = self.runner.forget(job_id, unchanged_since)
        except sqlite3.OperationalError:  # the disk is full, and the cube must make room
            self.store.change(job_id, ACTIVE, status="cancelled")
            self._remove_cube(job_id)
            is_deleted = self.runner.forget(job_id)
        if is_deleted:
            with suppress(OSError):  # `tidy` tries again
                self._remove_cube(job_id)
            log.info("job %s: deleted", job_id)
        return is_deleted

    def tidy(self) -> None:
        """Removes what is left of deleted jobs' cubes."""
        for mark in self._marks.glob("*"):
            if abs(time.time() - mark.stat().st_mtime) >= _LAST_WRITE_SECONDS:
                if self.store.get(mark.name) is None:
                    self._remove_cube(mark.name)
                mark.unlink()

    def expire(self, now: datetime) -> None:
        """Deletes jobs that have stopped, from the one that stopped first."""
        days = self.settings.keep_days
        gigabytes = self.settings.keep_gb
        if days is None and gigabytes is None:
            return
        jobs = sorted(self.store.all(), key=lambda job: job.updated)
        sizes = self._measure(jobs) if gigabytes else {}
        excess = sum(sizes.values()) - gigabytes * _GB if gigabytes else 0
        for job in jobs:
            age = (now - job.updated).total_seconds()
            too_old = days is not None and age > days * _DAY_SECONDS
            in_the_way = excess > 0 and age > _GRACE_SECONDS
            if job.status in ACTIVE or not (too_old or in_the_way):
                continue
            with suppress(BeingReused):
                if self.delete(job.id, unchanged_since=job.updated):
                    excess -= sizes.get(job.id, 0)
                    log.info("job %s: expired by %s", job.id, "age" if too_old else "size")

    def _measure(self, jobs: list[JobInfo]) -> dict[str, int]:
        """The bytes of each one's cube. A job that has not changed is not measured again."""
        keys = [(job.id, job.updated) for job in jobs]
        known = self._sizes
        self._sizes = {key: known[key] if key in known else self._bytes(key[0]) for key in keys}
        return {job_id: size for (job_id, _), size in self._sizes.items()}

    def _bytes(self, job_id: str) -> int:
        places = map(filesystem, self.settings.locations(job_id))
        found = (files.find(path, detail=True).values() for files, path in places)
        return sum(details["size"] for own in found for details in own)

    def _remove_cube(self, job_id: str) -> None:
        """Or its result, if it is an analysis."""
        for where in self.settings.locations(job_id):
            remove_cube(where)

    def _run(self) -> None:
        next_expiry = 0.0
        with suppress(OSError):  # a store that is away is reported below
            if orphans := self.cubes_without_jobs():
                log.warning(_ORPHANS, len(orphans), self.settings.cubes, orphans[0])
        while not self._stopping.is_set():
            try:
                if time.monotonic() >= next_expiry:
                    next_expiry = time.monotonic() + _EXPIRY_SECONDS
                    self.expire(datetime.now(UTC))
                self.tidy()
            except Exception as error:  # a store that is away now may be back next time
                log.warning("old cubes could not be removed, and will be tried again: %s", error)
            self._stopping.wait(_LAST_WRITE_SECONDS)
