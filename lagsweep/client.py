"""The Python client of the service."""

import json
import os
import re
import tempfile
import uuid
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx
import numpy as np
import tenacity

from lagsweep.schemas.analyses import ANALYSES, OfCube, analysis_of, formats_of
from lagsweep.schemas.display.notebook import escaped, job_markdown
from lagsweep.schemas.errors import ServiceError, SpecError, SweepError, quoted
from lagsweep.schemas.jobs import ACTIVE, JobInfo, JobPage, Refusal
from lagsweep.schemas.problems.loading import SpecLike, load
from lagsweep.schemas.saving import whole_file
from lagsweep.sweeps.cubes.warnings import warn_of_labels
from lagsweep.terminal import library_console, progress_bar

# A service that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_SECONDS = 10.0
_REQUEST_SECONDS = 30.0
_SHOWING_SECONDS = 3.0
# What a proxy answers while the service behind it restarts.
_TRANSIENT_CODES = (502, 503, 504)
_BAD_SPEC_CODES = (413, 422)
# Pauses start short, so that a small job is seen to end at once, and grow to spare the service.
_RETRY_PAUSES = tenacity.wait_exponential(multiplier=0.05, exp_base=1.5, max=2.0)
_POLL_PAUSES = tenacity.wait_exponential(multiplier=0.05, exp_base=1.5, max=0.5)
_JOB_ID = re.compile("[0-9a-f]{16}")


def is_job_id(given: object) -> bool:
    return isinstance(given, str) and bool(_JOB_ID.fullmatch(given))


class _Unavailable(Exception):
    """The service gave no answer of its own, so the request is worth repeating."""


class Client:
    """A connection to a lagsweep service. As a context manager, it closes itself.

    Args:
        url: Where the service listens, as `http://HOST:PORT`.
        token: The service's, or your own; by default `LAGSWEEP_TOKEN`.
        patience: Seconds to keep trying while the service is away, as during a restart. A service
            that has never answered gets ten at most.

    Raises:
        SpecError: `url` is not an HTTP or HTTPS URL.
    """

    def __init__(self, url: str, token: str | None = None, patience: float = 120.0) -> None:
        self.url = url.rstrip("/")
        self._patience = patience
        self._has_answered = False
        token = token or os.environ.get("LAGSWEEP_TOKEN")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            if not self.url.startswith(("http://", "https://")):
                raise httpx.InvalidURL("no scheme")
            self._http = httpx.Client(
                base_url=self.url, headers=self._headers, timeout=_REQUEST_SECONDS
            )
        except httpx.InvalidURL:
            raise SpecError(f"{quoted(url)} is not a URL. Write http://HOST:PORT.", "url") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. Jobs go on running on the service."""
        self._http.close()

    def submit(
        self, spec: SpecLike, idempotency_key: str | None = None, reuse: "Job | str | None" = None
    ) -> "Job":
        """Queue a sweep.

        Args:
            spec: As for `lagsweep.run`. Model files are read here, and sent inline.
            idempotency_key: The same key with the same spec gives the same job again. By default
                each call has a new one.
            reuse: An earlier job of this service, or its id. Its cells that are the same problem
                are taken instead of computed, and `info().cells_reused` counts them.

        Returns:
            The job, which the service has stored by then.

        Raises:
            SpecError: The spec is bad or past a limit of the service, or `reuse` is no job there.
            ServiceError: The service does not answer, its queue is full, the token is wrong, or
                the key came with another spec before.
        """
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        query = {} if reuse is None else {"reuse": reuse.id if isinstance(reuse, Job) else reuse}
        body = load(spec).with_remarks()
        response = self._request("POST", "/v1/sweeps", json=body, params=query, headers=headers)
        job = Job(self, response.json()["id"])
        if query and "reuse" not in response.json():
            job.delete()
            remedy = "Upgrade it, or leave `reuse` out to compute every cell."
            raise ServiceError(f"this service is too old to reuse a job's cells. {remedy}")
        return job

    def analyse(
        self, kind: str, spec: "SpecLike | Job", idempotency_key: str | None = None, **options: Any
    ) -> "Job":
        """Queue an analysis. Its `result()` is what the local function of that name returns.

        Args:
            kind: `simulate`, `boundaries`, `branches`, `curves`, `equilibria`, `attractors`,
                `verify` or `report`.
            spec: As for `submit`. `verify` and `report` also take a sweep's job or its id, and
                wait for that to stop.
            idempotency_key: As for `submit`.
            **options: Those of the local function, but for `backend`, `scheduler` and `workers`.
                A report's `folder` is a new one on this machine, and by default a temporary one.

        Returns:
            The job, which the service has stored by then.

        Raises:
            SpecError: The kind, the spec or an option is bad, or past a limit of the service.
            ServiceError: As for `submit`, or the service is too old for analyses.
        """
        folder = options.pop("folder", None) if kind == "report" else None
        subject: dict[str, Any]
        if isinstance(spec, Job) or (is_job_id(spec) and _takes_job(kind)):
            subject = {"job": spec.id if isinstance(spec, Job) else spec}
        else:
            subject = {"spec": load(spec).with_remarks()}
        body = subject | analysis_of(kind, subject | _listed(options)).options
        target = None if folder is None else _vacant(folder, "folder")
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        try:
            response = self._request("POST", f"/v1/analyses/{kind}", json=body, headers=headers)
        except ServiceError as error:
            if str(error) != "Not Found":
                raise
            raise ServiceError("this service is too old for analyses. Upgrade it.") from None
        return Job(self, response.json()["id"], kind, target)

    def job(self, id: str) -> "Job":
        """Attach to a job that was submitted earlier.

        Args:
            id: Its `Job.id`.

        Returns:
            The job.

        Raises:
            ServiceError: There is no such job, or the service does not answer.
        """
        return Job(self, id, Job(self, id).info().kind)

    def jobs(self, status: str | None = None, analyses: bool = False) -> list[JobInfo]:
        """List the service's sweeps, whoever owns them.

        Args:
            status: Only those that are `queued`, `running`, `done`, `failed` or `cancelled`.
            analyses: List those too.

        Returns:
            What the service says of each, newest first.

        Raises:
            SpecError: `status` is none of those.
            ServiceError: The service does not answer, or the token is wrong.
        """
        found: list[JobInfo] = []
        query: dict[str, Any] = {"status": status} if status else {}
        path = "/v1/jobs" if analyses else "/v1/sweeps"
        while True:
            page = JobPage(**self._request("GET", path, params=query).json())
            found += page.items
            if page.next_cursor is None:
                return found
            query["cursor"] = page.next_cursor

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        return self._retried(lambda: self._http.request(method, path, **options))

    def _retried(self, send: Callable[[], httpx.Response]) -> httpx.Response:
        """Every request of this client is safe to repeat."""
        patience = self._patience
        if not self._has_answered:
            patience = min(patience, _FIRST_CONTACT_SECONDS)
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_Unavailable),
            stop=tenacity.stop_after_delay(patience),
            wait=_RETRY_PAUSES,
            reraise=True,
        )
        try:
            response = retrying(_answer, send)
        except _Unavailable as cause:
            problem = f"{self.url} does not answer ({cause}). Check that it runs."
            raise ServiceError(problem) from None
        self._has_answered = True
        return _checked(response)


def _vacant(path: str | os.PathLike[str], field: str) -> Path:
    target = Path(path).expanduser()
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise SpecError(f"{target} exists already. Choose another path.", field)
    return target


def _takes_job(kind: str) -> bool:
    return issubclass(ANALYSES.get(kind, object), OfCube)


def _listed(value: Any) -> Any:
    """Arrays and NumPy's numbers as JSON has them."""
    if isinstance(value, dict):
        return {name: _listed(own) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_listed, value))
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _answer(send: Callable[[], httpx.Response]) -> httpx.Response:
    try:
        response = send()
    except httpx.TransportError as error:
        raise _Unavailable(str(error) or type(error).__name__) from error
    if response.status_code in _TRANSIENT_CODES:
        raise _Unavailable(f"HTTP {response.status_code}")
    return response


def _checked(response: httpx.Response) -> httpx.Response:
    """Raises a refusal as the error that a local run would have raised."""
    if response.is_success:
        return response
    try:
        refusal = Refusal.model_validate_json(response.content)
    except ValueError:
        refusal = Refusal(detail=f"HTTP {response.status_code}. Check that this is a lagsweep URL.")
    if response.status_code in _BAD_SPEC_CODES and refusal.problem:
        raise SpecError(refusal.problem, refusal.field, refusal.column)
    raise ServiceError(refusal.detail)


class Job:
    """A sweep or an analysis on a service, from `Client.submit`, `Client.analyse` or `Client.job`.

    Anyone may read it. Only its owner, or the service's own token, may cancel, resume or delete it.

    Attributes:
        id: What `Client.job` takes to attach to it again.
    """

    def __init__(
        self, client: Client, id: str, kind: str = "sweep", folder: Path | None = None
    ) -> None:
        self.id: str = id
        self._client = client
        self._kind = kind
        self._folder = folder  # for a report
        self._page: Path | None = None
        self._path = f"/v1/{'sweeps' if kind == 'sweep' else 'jobs'}/{quote(id, safe='')}"

    def __repr__(self) -> str:
        return f"<Job {self.id} at {self._client.url}>"

    def _repr_markdown_(self) -> str:
        """Asks once and briefly, since showing a job must not hold up a notebook."""
        http = self._client._http
        try:
            info = JobInfo(**_checked(http.get(self._path, timeout=_SHOWING_SECONDS)).json())
            spec = http.get(f"{self._path}/spec", timeout=_SHOWING_SECONDS)
        except (httpx.TransportError, ServiceError) as error:
            return escaped(f"Job {self.id} at {self._client.url}: {str(error) or 'no answer'}")
        sent = spec.json() if spec.is_success else {}
        shown = sent if self._kind == "sweep" else sent.get("spec")
        return job_markdown(info.model_dump(), self._client.url, shown)

    def info(self) -> JobInfo:
        """Ask how the job stands.

        Returns:
            Its status, progress and counts by regime, and why it waits or failed.

        Raises:
            ServiceError: The job was deleted, or the service does not answer.
        """
        return JobInfo(**self._client._request("GET", self._path).json())

    def status(self) -> str:
        """Ask for the status alone.

        Returns:
            `queued`, `running`, `done`, `failed` or `cancelled`.

        Raises:
            ServiceError: The job was deleted, or the service does not answer.
        """
        return self.info().status

    def cancel(self) -> Self:
        """Stop the job, and keep what it has computed. One that has stopped is left as it is.

        Returns:
            This job.

        Raises:
            ServiceError: The job was deleted, or the service does not answer.
        """
        self._client._request("POST", f"{self._path}/cancel")
        return self

    def resume(self) -> Self:
        """Queue a cancelled or failed job again. Any other is left as it is.

        Returns:
            This job.

        Raises:
            ServiceError: The job was deleted, the queue is full, or the service does not answer.
        """
        self._client._request("POST", f"{self._path}/resume")
        return self

    def delete(self) -> None:
        """Stop the job, and remove it and its cube from the service.

        Raises:
            ServiceError: The job was deleted already, a running job reuses it, or the service does
                not answer.
        """
        self._client._request("DELETE", self._path)

    def wait(self, timeout: float | None = None) -> Self:
        """Wait until the job is done or cancelled, with a progress bar if anyone is watching.

        Args:
            timeout: Seconds to wait at most. The job goes on after that.

        Returns:
            This job.

        Raises:
            SweepError: The job failed. It can be resumed, and a sweep keeps its finished cells.
            TimeoutError: It was still queued or running after `timeout`.
            ServiceError: The job was deleted, or the service does not answer.
        """
        first = self.info()
        polling = tenacity.Retrying(
            retry=tenacity.retry_if_result(lambda info: info.status in ACTIVE),
            stop=tenacity.stop_never if timeout is None else tenacity.stop_after_delay(timeout),
            wait=_POLL_PAUSES,
        )
        with progress_bar(library_console(), first.cells_total) as update:

            def poll() -> JobInfo:
                info = self.info()
                update(info.cells_done, info.cells_done - first.cells_done, info.message)
                return info

            try:
                last = polling(poll) if first.status in ACTIVE else first
            except tenacity.RetryError as error:
                last = error.last_attempt.result()
        if last.status in ACTIVE:
            raise TimeoutError(f"job {self.id} is still {last.status}. {last.message}")
        if last.status == "failed":
            raise SweepError(f"job {self.id} failed: {last.message}")
        return self

    def result(self) -> Any:
        """Open a sweep's cube where it is, finished or not; or wait for an analysis, and fetch it.

        Returns:
            The cube, read lazily over HTTP, with the client's patience. Cells not yet computed
                are `pending`. Reading raises `StoreError` once the job has been deleted. For an
                analysis, what its local function returns.

        Raises:
            SweepError: The analysis failed.
            ServiceError: The job has no cube or result, or the service does not answer.

        Warns:
            RuntimeWarning: As for `lagsweep.open`, or as the local analysis would.
        """
        if self._kind == "report":
            return self._report()
        if self._kind != "sweep":
            return self._table()
        from lagsweep.sweeps.cubes.opening import open_cube

        # Asked first, for the service's own explanation.
        self._client._request("GET", f"{self._path}/cube/zarr.json")
        options = {"headers": self._client._headers}
        url = f"{self._client.url}{self._path}/cube"
        return open_cube(url, options, warn=True, patience=self._client._patience)

    def _fetch(self, format: str) -> bytes:
        self.wait()
        return self._client._request("GET", f"{self._path}/result?format={format}").content

    def _table(self) -> Any:
        from lagsweep.results import from_data  # pandas is slow to import

        data = json.loads(self._fetch("json"))
        for warning in data["warnings"]:
            warnings.warn(warning, RuntimeWarning, stacklevel=3)
        return from_data(data)

    def _report(self) -> Path:
        """It is fetched once."""
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="lagsweep-report-"))
        self._page = self._page or self.download(self._folder) / "index.html"
        return self._page

    def _save_table(self, path: str | os.PathLike[str]) -> Path:
        target = Path(path).expanduser()
        format = target.suffix.lower().removeprefix(".")
        if format not in formats_of(self._kind):
            raise SpecError(f"cannot write `{target.name}`. End it with .csv or .json.", "path")
        content = self._fetch(format)
        with whole_file(target) as draft:
            draft.write_bytes(content)
        return target

    def download(self, path: str | os.PathLike[str]) -> Path:
        """Copy the cube, as far as it is filled, to a folder that appears whole or not at all.

        An analysis is waited for, and then its result is saved.

        Args:
            path: A folder that does not exist yet, or is empty. For a table or for trajectories,
                a `.csv` or `.json` file.

        Returns:
            That path.

        Raises:
            SpecError: Something is at `path` already.
            ServiceError: The job has no cube, or its cube has lost cells, or the service does not
                answer.

        Warns:
            RuntimeWarning: The cube has cells from a release whose labels have since been
                corrected.
        """
        if self._kind not in ("sweep", "report"):
            return self._save_table(path)
        target = _vacant(path, "path")
        if self._kind == "report":
            self.wait()
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=target.parent) as folder:
            archive = Path(folder, "cube.zip")
            draft = Path(folder, "cube")
            self._client._retried(lambda: self._fetch_archive(archive))
            with zipfile.ZipFile(archive) as contents:
                contents.extractall(draft)
            if target.exists():
                target.rmdir()  # Windows renames nothing onto a folder
            draft.replace(target)
        if self._kind == "sweep":
            warn_of_labels(json.loads((target / "zarr.json").read_bytes())["attributes"])
        return target

    def _fetch_archive(self, archive: Path) -> httpx.Response:
        route = "download" if self._kind == "sweep" else "result"
        with self._client._http.stream("GET", f"{self._path}/{route}") as response:
            if response.is_success:
                with archive.open("wb") as file:
                    file.writelines(response.iter_bytes())
            else:
                response.read()  # the refusal, while the stream is open
            return response
