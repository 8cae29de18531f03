"""A Dask worker for one core or one GPU: `python -m lagsweep.sweeps.worker SCHEDULER HOST`.

It ends when its standard input closes, so that it never outlives whoever started it.
"""

import asyncio
import logging
import os
import sys
import threading

import dask
from distributed import Worker

from lagsweep.sweeps.execution.cluster import NO_PROFILER
from lagsweep.sweeps.execution.placement import CORES
from lagsweep.sweeps.execution.processes import lower_priority

_THREADS = 2  # so that a shard can start beside a task that continues a branch
_SCHEDULER_SECONDS = 30  # without a scheduler for this long it ends, and is started afresh


async def serve(scheduler: str, host: str) -> None:
    async with Worker(
        scheduler,
        host=host or None,
        nthreads=_THREADS,
        resources={CORES: 1},
        memory_limit=0,  # batches keep to a budget, and Dask has nothing here to spill
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        death_timeout=_SCHEDULER_SECONDS,
        silence_logs=logging.CRITICAL,
    ) as worker:
        await worker.finished()


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    lower_priority()
    dask.config.set(NO_PROFILER)
    asyncio.run(serve(*sys.argv[1:]))
    os._exit(0)
