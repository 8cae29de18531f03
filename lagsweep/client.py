"""The Python client of the service."""

import os
import tempfile
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

import httpx

from lagsweep.schemas.errors import ServiceError, SpecError, SweepError, quoted
from lagsweep.schemas.jobs import ACTIVE, JobInfo, JobPage, Refusal
from lagsweep.schemas.loading import SpecLike, load
from lagsweep.terminal import library_console, progress_bar

if TYPE_CHECKING:
    import xarray as xr

# A service that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_SECONDS = 10.0
_PASSING_CODES = (502, 503, 504)


class Client:
    """A connection to a lagsweep service.

    Args:
        url: where the service listens.
        token: its token; by default LAGSWEEP_TOKEN.
        patience: seconds to keep trying while the service is away, as during a restart.
    """

    def __init__(self, url: str, token: str | None = None, patience: float = 120.0) -> None:
        self.url, self._patience, self._answered = url.rstrip("/"), patience, False
        token = token or os.environ.get("LAGSWEEP_TOKEN")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            if not self.url.startswith(("http://", "https://")):
                raise httpx.InvalidURL("no scheme")
            self._http = httpx.Client(base_url=self.url, headers=self._headers, timeout=30)
        except httpx.InvalidURL:
            raise SpecError(f"{quoted(url)} is not a URL. Write http://HOST:PORT.", "url") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def submit(self, spec: SpecLike, idempotency_key: str | None = None) -> "Job":
        """Queue a sweep. Model files are read here, and sent inline."""
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        response = self._request("POST", "/v1/sweeps", json=load(spec).as_dict(), headers=headers)
        return Job(self, response.json()["id"])

    def job(self, id: str) -> "Job":
        """Attach to a job that was submitted earlier."""
        job = Job(self, id)
        job.info()
        return job

    def jobs(self, status: str | None = None) -> list[JobInfo]:
        """Every job, newest first."""
        found: list[JobInfo] = []
        query: dict[str, Any] = {"status": status} if status else {}
        while True:
            page = JobPage(**self._request("GET", "/v1/sweeps", params=query).json())
            found += page.items
            if page.next_cursor is None:
                return found
            query["cursor"] = page.next_cursor

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        return self._persist(lambda: self._http.request(method, path, **options))

    def _persist(self, attempt: Callable[[], httpx.Response]) -> httpx.Response:
        """Every request of this client is safe to repeat."""
        patience = self._patience if self._answered else min(self._patience, _FIRST_CONTACT_SECONDS)
        deadline, pauses = time.monotonic() + patience, _pauses(2.0)
        while True:
            try:
                response = attempt()
            except httpx.TransportError as error:
                cause = str(error) or type(error).__name__
            else:
                if response.status_code not in _PASSING_CODES:
                    self._answered = True
                    return _checked(response)
                cause = f"HTTP {response.status_code}"
            if time.monotonic() > deadline:
                raise ServiceError(f"{self.url} does not answer ({cause}). Check that it runs.")
            time.sleep(next(pauses))


def _pauses(longest: float) -> Iterator[float]:
    pause = 0.05
    while True:
        yield pause
        pause = min(1.5 * pause, longest)


def _checked(response: httpx.Response) -> httpx.Response:
    if response.is_success:
        return response
    try:
        refusal = Refusal.model_validate_json(response.content)
    except ValueError:
        refusal = Refusal(detail=f"HTTP {response.status_code}. Check that this is a lagsweep URL.")
    if response.status_code in (413, 422) and refusal.problem:
        raise SpecError(refusal.problem, refusal.field, refusal.column)
    raise ServiceError(refusal.detail)


class Job:
    """A sweep on a service. Get one from `Client.submit` or `Client.job`."""

    def __init__(self, client: Client, id: str) -> None:
        self.id, self._client, self._path = id, client, f"/v1/sweeps/{quote(id, safe='')}"

    def __repr__(self) -> str:
        return f"<Job {self.id} at {self._client.url}>"

    def info(self) -> JobInfo:
        """Status, progress, counts by regime, and why it waits or failed."""
        return JobInfo(**self._client._request("GET", self._path).json())

    def status(self) -> str:
        """`queued`, `running`, `done`, `failed` or `cancelled`."""
        return self.info().status

    def cancel(self) -> Self:
        """Stop, keeping what was computed."""
        self._client._request("POST", f"{self._path}/cancel")
        return self

    def resume(self) -> Self:
        """Finish a cancelled or failed job."""
        self._client._request("POST", f"{self._path}/resume")
        return self

    def delete(self) -> None:
        """Remove the job and its cube from the service."""
        self._client._request("DELETE", self._path)

    def wait(self, timeout: float | None = None) -> Self:
        """Until it is done or cancelled. Raises SweepError if it fails, or else TimeoutError."""
        started, first, pauses = time.monotonic(), self.info(), _pauses(0.5)
        info = first
        with progress_bar(library_console(), info.cells_total) as update:
            while info.status in ACTIVE:
                if timeout is not None and time.monotonic() - started > timeout:
                    raise TimeoutError(f"job {self.id} is still {info.status}. {info.message}")
                time.sleep(next(pauses))
                info = self.info()
                update(info.cells_done, info.cells_done - first.cells_done, info.message)
        if info.status == "failed":
            raise SweepError(f"job {self.id} failed: {info.message}")
        return self

    def result(self) -> "xr.Dataset":
        """The cube, read lazily over HTTP. Cells not yet computed are `pending`."""
        import xarray as xr

        self._client._request("GET", f"{self._path}/cube/zarr.json")
        options = {"headers": self._client._headers}
        url = f"{self._client.url}{self._path}/cube"
        return xr.open_zarr(url, chunks=None, consolidated=True, storage_options=options)

    def download(self, path: str | os.PathLike[str]) -> Path:
        """Copy the cube to a new folder, which appears whole or not at all."""
        target = Path(path).expanduser()
        if target.exists() and not (target.is_dir() and not any(target.iterdir())):
            raise SpecError(f"{target} exists already. Choose another path.", "path")
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=target.parent) as folder:
            archive, draft = Path(folder, "cube.zip"), Path(folder, "cube")

            def fetch() -> httpx.Response:
                with self._client._http.stream("GET", f"{self._path}/download") as response:
                    with archive.open("wb") as file:
                        file.writelines(
                            response.iter_bytes() if response.is_success else [response.read()]
                        )
                    return response

            self._client._persist(fetch)
            with zipfile.ZipFile(archive) as contents:
                contents.extractall(draft)
            draft.replace(target)
        return target
