"""What a Dask worker runs, and what it says meanwhile."""

from collections.abc import Callable
from concurrent.futures import CancelledError

from distributed import get_worker, secede

from lagsweep.kernels.codegen.stopping import stoppable
from lagsweep.kernels.progress import Progress
from lagsweep.sweeps.execution.heartbeat import Heartbeat
from lagsweep.sweeps.execution.shard import Report, Shard, run_shard
from lagsweep.sweeps.execution.time_slices import Line, Turns

# A message is a task's key, one of these, and some figures.
LABELLED = "labelled"  # cells and seconds: only its writing is left
UNDERWAY = "underway"  # a `Progress`

_lines: dict[str, Line] = {}  # by worker, of which a process may have several


def cancellation_check() -> Callable[[], None]:
    """For the running task. Dask marks one as cancelled, but never interrupts it."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled() -> None:
        if task.state == "cancelled":
            raise CancelledError

    return stop_if_cancelled


def shard_task(shard: Shard, topic: str, cores: int, head_start: float) -> Report:
    """Messages go to `topic`. `cores` are this worker's."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    secede()  # the line shares out the cores, so even a worker with one thread starts the next
    stop_if_cancelled = cancellation_check()

    def send(progress: Progress) -> None:
        worker.log_event(topic, [task.key, UNDERWAY, *progress])

    turns = Turns(_lines.setdefault(worker.address, Line(cores)), head_start, stop_if_cancelled)
    heartbeat = Heartbeat(send)

    def checkpoint() -> None:
        heartbeat.beat()
        turns.take()

    def on_labelled(report: Report) -> None:
        turns.leave()
        report.labelling_seconds -= turns.seconds_waited
        worker.log_event(topic, [task.key, LABELLED, report.computed, report.labelling_seconds])

    try:
        with stoppable(stop_if_cancelled):
            return run_shard(shard, checkpoint, on_labelled, heartbeat.tally)
    finally:
        turns.leave()
