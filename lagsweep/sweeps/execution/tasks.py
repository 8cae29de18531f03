"""What a Dask worker runs, and what it says meanwhile."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from distributed import get_worker, secede

from lagsweep.kernels.codegen.stopping import stoppable
from lagsweep.sweeps.execution.errands import Call, run_call
from lagsweep.sweeps.execution.heartbeat import Heartbeat
from lagsweep.sweeps.execution.shard import Report, Shard, run_shard
from lagsweep.sweeps.execution.time_slices import Line, Turns

# A message is a task's key, one of these, and some figures.
LABELLED = "labelled"  # cells and seconds: only its writing is left
UNDERWAY = "underway"  # a `Progress`
SAID = "said"  # an errand's latest line

_lines: dict[str, Line] = {}  # by worker, of which a process may have several


def cancellation_check() -> Callable[[], None]:
    """For the running task. Dask marks one as cancelled, but never interrupts it."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled() -> None:
        if task.state == "cancelled":
            raise CancelledError

    return stop_if_cancelled


def _messenger(topic: str) -> Callable[..., None]:
    worker = get_worker()
    key = worker.get_current_task()

    def send(kind: str, *figures: Any) -> None:
        worker.log_event(topic, [key, kind, *figures])

    return send


@contextmanager
def _in_line(cores: int, head_start: float, owner: str) -> Iterator[Turns]:
    secede()  # the line shares out the cores, so even a worker with one thread starts the next
    line = _lines.setdefault(get_worker().address, Line(cores))
    turns = Turns(line, head_start, cancellation_check(), owner)
    try:
        if line.has_several_owners:  # preparing a model has no checkpoint, so it waits here
            turns.take()
        yield turns
    finally:
        turns.leave()


def shard_task(shard: Shard, topic: str, cores: int, head_start: float, owner: str) -> Report:
    """Messages go to `topic`. `cores` are this worker's."""
    send = _messenger(topic)
    heartbeat = Heartbeat(lambda progress: send(UNDERWAY, *progress))
    with _in_line(cores, head_start, owner) as turns, stoppable(cancellation_check()):
        waited_before = turns.seconds_waited

        def checkpoint() -> None:
            heartbeat.beat()
            turns.take()

        def on_labelled(report: Report) -> None:
            turns.leave()
            report.labelling_seconds -= turns.seconds_waited - waited_before
            send(LABELLED, report.computed, report.labelling_seconds)

        return run_shard(shard, checkpoint, on_labelled, heartbeat.tally)


def errand_task(call: Call, topic: str, cores: int, head_start: float, owner: str) -> Report:
    """As `shard_task`."""
    send = _messenger(topic)
    with _in_line(cores, head_start, owner) as turns:
        run_call(call, turns, lambda line: send(SAID, line))
    return Report()
