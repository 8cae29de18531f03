"""Jobs in SQLite. A job is on disk before its submission is answered."""

import logging
import secrets
import shutil
import sqlite3
import threading
from collections import Counter
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from lagsweep.schemas.errors import ServiceError
from lagsweep.schemas.jobs import ACTIVE, JobInfo, JobPage, JobStatus
from lagsweep.schemas.limits import Limits

# Entry n holds the statements that take a store from format n to n + 1; format 0 is an empty file.
# Append to this, and never change an entry that has been released.
MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE jobs (
            number INTEGER PRIMARY KEY AUTOINCREMENT,
            id TEXT NOT NULL UNIQUE,
            idempotency_key TEXT UNIQUE,
            status TEXT NOT NULL,
            info TEXT NOT NULL,
            spec TEXT NOT NULL
        )""",
        "CREATE INDEX jobs_by_status ON jobs (status)",
    ),
    (
        # SQLite cannot drop a constraint, so the table is made anew.
        """CREATE TABLE owned_jobs (
            number INTEGER PRIMARY KEY AUTOINCREMENT,
            id TEXT NOT NULL UNIQUE,
            idempotency_key TEXT,
            status TEXT NOT NULL,
            info TEXT NOT NULL,
            spec TEXT NOT NULL,
            kind TEXT NOT NULL DEFAULT 'sweep',
            owner TEXT NOT NULL DEFAULT '',
            UNIQUE (owner, idempotency_key)
        )""",
        "INSERT INTO owned_jobs (number, id, idempotency_key, status, info, spec)"
        " SELECT number, id, idempotency_key, status, info, spec FROM jobs",
        "DROP TABLE jobs",
        "ALTER TABLE owned_jobs RENAME TO jobs",
        "CREATE INDEX jobs_by_status ON jobs (status, kind, owner)",
    ),
)
# For those who fetch a cube without this release's client, which would say more.
_CORRECTED = (
    "Its cells are from lagsweep 0.2.0 or earlier, some of whose labels have since been corrected. "
    "Submit its spec again before you rely on them."
)
_LEAST_ROOM = 2**16  # bytes: a few of the pages that one more job would add
log = logging.getLogger("lagsweep.service")


class Submission(NamedTuple):
    """What a job is made from."""

    spec: str  # as JSON; for an analysis, the whole request
    model: str
    cells: int
    name: str = ""
    reuse: str | None = None
    kind: str = "sweep"


class KeyReused(Exception):
    """An idempotency key came again with another spec."""


class BeingReused(Exception):
    """The job of this id is reading the cube of the one that was to be deleted."""


def _format_of(database: sqlite3.Connection) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    return version


def _migrate(database: sqlite3.Connection) -> None:
    """Brings a store to the latest format in one transaction: a failure leaves it as it was."""
    with database:  # commits, or rolls back
        database.execute("BEGIN IMMEDIATE")
        for version in range(_format_of(database), len(MIGRATIONS)):
            for statement in MIGRATIONS[version]:
                database.execute(statement)
            database.execute(f"PRAGMA user_version = {version + 1}")


class JobStore:
    """Safe across threads. Reads use their own connection, so they never wait for a write."""

    def __init__(self, path: Path) -> None:
        self._writing = threading.RLock()
        self._reading = threading.Lock()
        # Changes that a full disk refused: served from here, and saved when there is room.
        self._unsaved: dict[str, JobInfo] = {}
        self._folder = path.parent
        try:
            self._writer = sqlite3.connect(path, check_same_thread=False, isolation_level=None)
            version = _format_of(self._writer)
            if version > len(MIGRATIONS):
                raise ServiceError(f"{path} has format {version}, too new. Upgrade lagsweep.")
            self._writer.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
            if version < len(MIGRATIONS):
                _migrate(self._writer)
            self._reader = sqlite3.connect(path, check_same_thread=False)
            self.counts()  # a damaged store fails now, and not at the first request
        except sqlite3.Error as error:
            raise ServiceError(f"cannot open the job store {path}: {error}.") from None

    def close(self) -> None:
        self.flush()
        self._reader.close()
        self._writer.close()

    def _select(self, query: str, *arguments: Any) -> list[Any]:
        with self._reading:
            return self._reader.execute(query, arguments).fetchall()

    def _info(self, text: str) -> JobInfo:
        job = JobInfo.model_validate_json(text)
        # Those releases stored no version with a job, and no `audit`.
        if job.cells_done and "audit" not in job.model_fields_set:
            job.message = f"{job.message} {_CORRECTED}".strip()
        return self._unsaved.get(job.id, job)

    def get(self, job_id: str) -> JobInfo | None:
        rows = self._select("SELECT info FROM jobs WHERE id = ?", job_id)
        return self._info(rows[0][0]) if rows else None

    def spec(self, job_id: str) -> str | None:
        rows = self._select("SELECT spec FROM jobs WHERE id = ?", job_id)
        return rows[0][0] if rows else None

    def page(
        self, limit: int, cursor: int | None, status: JobStatus | None, kind: str | None
    ) -> JobPage:
        """Newest first. One row more than `limit` is read, to learn whether a page follows."""
        chosen = "FROM jobs WHERE (?1 IS NULL OR status = ?1) AND (?2 IS NULL OR kind = ?2)"
        rows = self._select(
            f"SELECT number, info {chosen} AND (?3 IS NULL OR number < ?3)"
            " ORDER BY number DESC LIMIT ?4",
            status,
            kind,
            cursor,
            limit + 1,
        )
        ((total,),) = self._select(f"SELECT count(*) {chosen}", status, kind)
        return JobPage(
            items=[self._info(info) for _, info in rows[:limit]],
            total=total,
            next_cursor=rows[limit - 1][0] if len(rows) > limit else None,
        )

    def all(self) -> list[JobInfo]:
        return [self._info(info) for (info,) in self._select("SELECT info FROM jobs")]

    def counts(self) -> Counter[str]:
        return Counter(dict(self._select("SELECT status, count(*) FROM jobs GROUP BY status")))

    def active(self) -> dict[str, str]:
        """The owner of each, by id, oldest first."""
        query = "SELECT id, owner FROM jobs WHERE status IN (?, ?) ORDER BY number"
        rows = self._select(query, *ACTIVE)
        unsaved = dict(self._unsaved)
        saved = {job_id: owner for job_id, owner in rows if job_id not in unsaved}
        return saved | {job.id: job.owner for job in unsaved.values() if job.status in ACTIVE}

    def _make_room(self, limits: Limits, owner: str) -> None:
        queued = list(self.active().values()).count(owner)
        limits.enforce("queued_jobs", queued + 1, "", "Wait for a job to finish.")

    def add(
        self, new: Submission, limits: Limits, key: str | None = None, owner: str = ""
    ) -> JobInfo:
        """Queues a job, or returns the one that this owner's idempotency key queued before."""
        with self._writing:
            query = "SELECT info, spec FROM jobs WHERE owner = ? AND idempotency_key = ?"
            for info, spec in self._select(query, owner, key):
                earlier = self._info(info)
                if (spec, earlier.reuse, earlier.kind) != (new.spec, new.reuse, new.kind):
                    raise KeyReused
                return earlier
            self._make_room(limits, owner)
            now = datetime.now(UTC)
            job = JobInfo(
                id=secrets.token_hex(8),
                status="queued",
                model=new.model,
                cells_total=new.cells,
                created=now,
                updated=now,
                name=new.name,
                reuse=new.reuse,
                kind=new.kind,
                owner=owner,
            )
            self._writer.execute(
                "INSERT INTO jobs (id, idempotency_key, status, info, spec, kind, owner)"
                " VALUES (?, ?, ?, ?, ?, ?, ?)",
                (job.id, key, job.status, job.model_dump_json(), new.spec, job.kind, owner),
            )
            return job

    def change(self, job_id: str, when: Collection[JobStatus], **changes: Any) -> JobInfo | None:
        """Applies only while the status is one of `when`. Returns the job as it then stands."""
        with self._writing:
            job = self.get(job_id)
            if job is None or job.status not in when or job == job.model_copy(update=changes):
                return job
            job = job.model_copy(update=changes | {"updated": datetime.now(UTC)})
            # Saved before it is shown, so that a list by status never lags the job itself.
            if self.flush() and self._save(job):
                return job
            self._unsaved[job_id] = job
            log.warning("job %s: the job store cannot be written; will try again", job_id)
            return job

    def requeue(self, job_id: str, limits: Limits, even_if_done: bool = False) -> JobInfo | None:
        """Queues a failed or cancelled job again. Returns the job as it then stands."""
        stopped: list[JobStatus] = ["failed", "cancelled"]
        if even_if_done:
            stopped.append("done")
        with self._writing:
            job = self.get(job_id)
            if job and job.status in stopped:
                self._make_room(limits, job.owner)
            return self.change(job_id, stopped, status="queued", message="")

    def flush(self) -> bool:
        """Saves the changes that are waiting, and returns whether all of them are on disk."""
        with self._writing:
            for job in list(self._unsaved.values()):
                if not self._save(job):
                    return False
                del self._unsaved[job.id]
            return True

    @property
    def is_writable(self) -> bool:
        """As far as can be told without writing."""
        return not self._unsaved and shutil.disk_usage(self._folder).free >= _LEAST_ROOM

    def _save(self, job: JobInfo) -> bool:
        try:
            self._writer.execute(
                "UPDATE jobs SET status = ?, info = ? WHERE id = ?",
                (job.status, job.model_dump_json(), job.id),
            )
        except sqlite3.OperationalError:
            return False
        return True

    def delete(self, job_id: str, unchanged_since: datetime | None = None) -> bool:
        """False, and nothing is done, if the job has changed since then."""
        with self._writing:
            job = self.get(job_id)
            if job and unchanged_since and job.updated != unchanged_since:
                return False
            # A chunk that vanishes while it is being taken would read as one of missing values.
            for other in filter(None, map(self.get, self.active())):
                if other.reuse == job_id:
                    raise BeingReused(other.id)
            self._writer.execute("DELETE FROM jobs WHERE id = ?", (job_id,))
            self._unsaved.pop(job_id, None)
            return True
