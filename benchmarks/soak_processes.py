"""The soak's scheduler, workers and service.

Each is a real process, forked from one that has imported this module. That spares every restart
the seconds of imports and of building the model, during which nothing is written.
"""

import asyncio
import os
import runpy
import sys

import s3fs  # noqa: F401
from distributed import Scheduler

import lagsweep.service.server
import lagsweep.sweeps.execution.dispatch
from lagsweep.cli import app
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.problems.loading import load

MODEL = "digestion-holling2"


def _build_the_model():
    problem = load({"model": MODEL})
    integrator = start_integrator(problem, choose_backend("auto"))
    label_cells(integrator, problem.cells([0]))
    return integrator


def scheduler(port):
    async def serve():
        options = {"host": "127.0.0.1", "port": port, "dashboard_address": "127.0.0.1:0"}
        async with Scheduler(dashboard=False, **options) as running:
            await running.finished()

    asyncio.run(serve())


def worker(address):
    reading, _ = os.pipe()  # a worker ends when its standard input does
    sys.stdin = os.fdopen(reading)
    os.nice = int  # on a busy machine it would get too little done between the kills
    sys.argv[1:] = [address, "127.0.0.1"]
    runpy.run_module(f"{lagsweep.sweeps.__name__}.worker", run_name="__main__")


def service(*options):
    app(["serve", *map(str, options)])


def logged(log, variables, function, *arguments):
    os.environ.update(variables)
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    globals()[function](*arguments)


_INTEGRATOR = _build_the_model()
