"""Commands that run a service, or talk to one."""

import os
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from lagsweep.cli.options import (
    BackendOption,
    SchedulerOption,
    SetOption,
    SpecArgument,
    WorkersOption,
)
from lagsweep.cli.retrying import retry_advice
from lagsweep.schemas.errors import ServiceError, SpecError

_DEFAULT_URL = "http://127.0.0.1:8000"
UrlOption = Annotated[
    str, typer.Option(envvar="LAGSWEEP_URL", help="The service. Its token is LAGSWEEP_TOKEN.")
]


def serve(
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    data: Annotated[Path, typer.Option(help="Folder of the job store.")] = Path("lagsweep-data"),
    cubes: Annotated[
        str | None, typer.Option(help="Folder or s3:// URL for cubes; by default DATA/cubes.")
    ] = None,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    backend: BackendOption = "auto",
    limit: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Change a limit; repeatable.")
    ] = None,
    keep_days: Annotated[
        float | None,
        typer.Option(envvar="LAGSWEEP_KEEP_DAYS", help="Delete jobs this long after they stop."),
    ] = None,
    keep_gb: Annotated[
        float | None,
        typer.Option(envvar="LAGSWEEP_KEEP_GB", help="Delete old jobs while cubes take more."),
    ] = None,
    tokens: Annotated[
        Path | None,
        typer.Option(
            envvar="LAGSWEEP_TOKENS", metavar="FILE", help="A name and a token on each line."
        ),
    ] = None,
) -> None:
    """Run the REST service and its web page."""
    from lagsweep.service.settings import Settings, configured_limits
    from lagsweep.sweeps.cubes.locations import location

    if data.parts and data.parts[0].endswith(":"):
        raise SpecError("the job store needs a local folder. Give the URL as --cubes.", "--data")
    settings = Settings(
        data=data,
        cubes=location(cubes or data / "cubes"),
        host=host,
        port=port,
        scheduler=scheduler,
        workers=workers,
        backend=backend,
        token=os.environ.get("LAGSWEEP_TOKEN") or None,
        limits=configured_limits(limit or []),
        keep_days=keep_days,
        keep_gb=keep_gb,
        tokens=tokens,
    )
    try:
        from lagsweep.service.server import serve as run_service
    except ModuleNotFoundError as error:
        raise ServiceError(f"{error}. Install the extra `lagsweep[service]`.") from None
    run_service(settings)


def worker(
    scheduler: Annotated[str, typer.Argument(help="Address of the Dask scheduler.")],
    workers: WorkersOption = None,
    backend: Annotated[str, typer.Option(help="With cuda, there must be a GPU.")] = "auto",
) -> None:
    """Run Dask workers that rejoin after a crash of their own or of the scheduler."""
    from lagsweep.sweeps.execution.cluster import WorkerPool, worker_environments

    stopping = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    with WorkerPool(scheduler, "", worker_environments(backend, workers)):
        stopping.wait()


def submit(
    spec: SpecArgument,
    url: UrlOption = _DEFAULT_URL,
    wait: Annotated[bool, typer.Option("--wait", help="Until the job stops.")] = False,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Wait, and download the cube here.")
    ] = None,
    reuse: Annotated[
        str | None, typer.Option(metavar="ID", help="Take the cells that it shares with this job.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Send a spec to a service, and print the job's id."""
    from lagsweep.client import Client
    from lagsweep.schemas.audit import Audit
    from lagsweep.schemas.problems.loading import load

    if out and out.exists():
        raise SpecError(f"{out} exists already. Choose another path.", "--out")
    problem = load(spec, settings=settings)
    job = Client(url).submit(problem.with_remarks(), reuse=reuse)
    print(job.id, flush=True)
    if not (wait or out):
        return
    info = job.wait().info()
    if info.status == "cancelled":
        raise ServiceError(f"job {job.id} was cancelled. Finish it with `jobs {job.id} --resume`.")
    if out:
        job.download(out)
    # The id stays alone on standard output, for scripts.
    if info.audit:
        audit = Audit.model_validate(info.audit)
        print(audit.line, file=sys.stderr)
        if audit.differ:
            print(f"warning: {audit.warning}", file=sys.stderr)
    if reuse:
        print(f"Reused: {info.cells_reused:,} cells. {info.message}".strip(), file=sys.stderr)
    if info.regimes.get("undecided") and not problem.system.noisy:
        from lagsweep.sweeps.cubes.retrying import larger_budget

        options = {"--reuse": job.id, "--url": None if url == _DEFAULT_URL else url}
        command = ["submit", spec, "--wait"]
        budget = larger_budget(problem)
        advice = retry_advice(info.regimes["undecided"], command, settings, budget, options)
        print(advice, file=sys.stderr)


def jobs(
    job_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Show only this job.")
    ] = None,
    url: UrlOption = _DEFAULT_URL,
    cancel: Annotated[bool, typer.Option("--cancel", help="Stop it, keeping its cells.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Finish it.")] = False,
    delete: Annotated[bool, typer.Option("--delete", help="Remove it and its cube.")] = False,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Download its result.")] = None,
    analyses: Annotated[bool, typer.Option("--analyses", help="List those too.")] = False,
) -> None:
    """List a service's sweeps, or act on one job."""
    from lagsweep.client import Client
    from lagsweep.schemas.jobs import ACTIVE

    if job_id is None and (cancel or resume or delete or out):
        raise SpecError("this option acts on one job. Give its id.", "ID")
    client = Client(url)
    if job_id is not None:
        job = client.job(job_id)
        if cancel:
            job.cancel()
        if resume:
            job.resume()
        if out and delete and job.info().status in ACTIVE:
            remedy = "Wait for it, or add --cancel to keep only the cells that it has."
            raise ServiceError(f"job {job.id} has not finished, so nothing was done. {remedy}")
        if out:
            job.download(out)
        if delete:
            job.delete()
            return
    listed = [job.info()] if job_id else client.jobs(analyses=analyses)
    for info in listed:
        kind = "" if info.kind == "sweep" else f"{info.kind} of "
        owner = f" ({info.owner})" if info.owner else ""
        line = (
            f"{info.id}  {info.status:<9}  {info.cells_done:,}/{info.cells_total:,}  "
            f"{info.created:%Y-%m-%d %H:%M}  {kind}{info.name or info.model}{owner}  {info.message}"
        )
        # Other people's text must not reach the terminal as control codes.
        print("".join(filter(str.isprintable, line)).rstrip())
