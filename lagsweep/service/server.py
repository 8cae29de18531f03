"""Starts and stops a service's parts, in order."""

import gc
import logging
import signal
import socket
import sys
from contextlib import ExitStack, closing

import filelock
import uvicorn

from lagsweep.kernels.devices.selection import backend_name
from lagsweep.schemas.errors import ServiceError
from lagsweep.service.app import create_app
from lagsweep.service.context import Service
from lagsweep.service.janitor import Janitor
from lagsweep.service.job_store import JobStore
from lagsweep.service.metrics import Metrics
from lagsweep.service.people import People
from lagsweep.service.runner import Runner
from lagsweep.service.settings import Settings
from lagsweep.sweeps.cubes.locations import filesystem
from lagsweep.sweeps.execution.cluster import embedded_cluster, worker_environments

# Requests share the interpreter with the runner and the embedded scheduler, so turns are short.
_THREAD_TURN_SECONDS = 0.0005
_SHUTDOWN_SECONDS = 2  # for open requests; an event stream would otherwise hold up the exit
_KEEP_ALIVE_SECONDS = 30  # longer than clients keep a connection, so that they close it first
_BACKLOG = 1024  # connections not yet accepted, for a burst of clients
log = logging.getLogger("lagsweep.service")


def serve(settings: Settings) -> None:
    """Runs until it is interrupted or terminated."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    log.setLevel(logging.INFO)
    # These three raise on a bad setting, before anything is started.
    people = People(settings.token, settings.tokens)
    backend_name(settings.backend)
    filesystem(settings.cubes)
    settings.data.mkdir(parents=True, exist_ok=True)
    # Uvicorn raises the signal again once it has stopped, and by default nothing would be closed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(settings.data / "lock", timeout=0))
        except filelock.Timeout:
            problem = f"another service uses {settings.data}. Choose another --data."
            raise ServiceError(problem) from None
        listener = stack.enter_context(_listen(settings))
        store = stack.enter_context(closing(JobStore(settings.data / "jobs.sqlite")))
        scheduler = settings.scheduler or stack.enter_context(
            embedded_cluster(worker_environments(settings.backend, settings.workers))
        )
        metrics = Metrics()
        runner = Runner(settings, store, scheduler, metrics)
        janitor = Janitor(settings, store, runner)
        app = create_app(Service(settings, store, runner, metrics, janitor, people))
        sys.setswitchinterval(_THREAD_TURN_SECONDS)
        gc.freeze()  # or every full collection would walk all that was imported
        runner.start()
        stack.callback(runner.stop)
        janitor.start()
        stack.callback(janitor.stop)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        log.info("serving on http://%s:%s", host, listener.getsockname()[1])
        config = uvicorn.Config(
            app,
            log_level="warning",
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        )
        uvicorn.Server(config).run(sockets=[listener])


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server(
            (settings.host, settings.port), family=family, backlog=_BACKLOG
        )
    except OSError as error:
        where = f"{settings.host}:{settings.port}"
        raise ServiceError(f"cannot listen on {where} ({error}). Choose another --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
