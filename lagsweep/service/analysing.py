"""Does one analysis for a service, as a process that a worker starts.

Its input is one line, an `Order`. It ends when that input closes, so it never outlives the worker.
"""

import ctypes
import json
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from lagsweep.schemas.errors import LagsweepError

# A result's files. The outcome is written last, so a result that has one is whole.
FILES = {"json": "result.json", "csv": "result.csv", "zip": "report.zip"}
OUTCOME = "outcome.json"
_SET_PARENT_DEATH_SIGNAL = 1  # for Linux's prctl


class Order(NamedTuple):
    kind: str
    spec: dict[str, Any]
    options: dict[str, Any]
    cube: str | None  # the location of the job's that it reads
    where: str  # for the result
    backend: str


def _analyse(order: Order, scratch: Path) -> Any:
    """What the local call returns, on one core."""
    from lagsweep import api
    from lagsweep.reports.writing import write_report
    from lagsweep.runs.bifurcations import Workforce
    from lagsweep.runs.sweeping import run_sweep
    from lagsweep.schemas.problems.loading import load
    from lagsweep.terminal import plain_console

    problem = load(order.spec, files=False)
    options = order.options
    workforce = Workforce(order.backend, None, 1, plain_console())
    if order.kind == "simulate":
        return api.simulate(problem.with_remarks(), options["times"], order.backend)
    if order.kind == "verify":
        cube = order.cube or scratch / "map.zarr"
        if not order.cube:
            run_sweep(problem, cube, order.backend, None, 1, workforce.console, audit=False)
        return api.verify(cube, **options, backend=order.backend)
    if order.kind == "report":
        # A budget must not run out while the process is paused.
        folder = scratch / "report"
        return write_report(
            problem, folder, workforce, options["budget"], order.cube, time.process_time
        )
    return getattr(workforce, order.kind)(problem, **options)


def _files(result: Any, notes: list[str], scratch: Path) -> dict[str, bytes]:
    from lagsweep.results import as_csv, as_data

    if isinstance(result, Path):
        archive = shutil.make_archive(str(scratch / "report"), "zip", result.parent)
        return {FILES["zip"]: Path(archive).read_bytes()}
    text = json.dumps(as_data(result) | {"warnings": notes}, allow_nan=False)
    return {FILES["json"]: text.encode(), FILES["csv"]: as_csv(result)}


def carry_out(order: Order) -> None:
    from lagsweep.sweeps.cubes.storage import storage_at

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        result = _analyse(order, Path(folder))
        own = (str(one.message) for one in caught if one.category is RuntimeWarning)
        notes = list(dict.fromkeys(own))
        files = _files(result, notes, Path(folder))
    storage = storage_at(order.where)
    storage.put_all(files)
    storage.put(OUTCOME, json.dumps({"warnings": notes}).encode())


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    if sys.platform == "linux":  # a process that is paused would not see its input close
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    order = Order(*json.loads(sys.stdin.buffer.readline()))
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        carry_out(order)
    except Exception as error:
        is_ours = isinstance(error, LagsweepError)
        cause = str(error) if is_ours else f"{type(error).__name__}: {error}"
        print(f"\n{' '.join(cause.split())}", flush=True)
        if not is_ours:
            raise
        sys.exit(1)


if __name__ == "__main__":
    main()
