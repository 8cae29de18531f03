"""Work that is not a sweep: one process on one worker, which is paused while others have its turn.

A process of its own can be stopped at any moment, and shares no figure or warning with another.
"""

import os
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from lagsweep.schemas.errors import LagsweepError, SweepError
from lagsweep.sweeps.execution.device_owners import Crew
from lagsweep.sweeps.execution.heartbeat import Underway
from lagsweep.sweeps.execution.processes import start_module
from lagsweep.sweeps.execution.shard import Report
from lagsweep.sweeps.execution.time_slices import Turns

_LOOK_SECONDS = 0.05
_ATTEMPTS = 3  # of a process that is killed, as for want of memory


@dataclass(frozen=True)
class Call:
    """`module` gets `line` on its input. It prints its progress, and last of all why it failed."""

    module: str
    line: str
    most_seconds: float  # not counting those for which it is paused


class Errand:
    """Stands in a dispatcher as a sweep of one shard would."""

    def __init__(self, call: Call) -> None:
        self.returned = deque([call])
        self.done = False
        self.error: LagsweepError | None = None
        self.crew = Crew()
        self.underway = Underway()
        self.foreign_workers = ""

    def has_work(self, cores: int, worker: str) -> bool:
        return bool(self.returned) and self.error is None

    def next_shard(self, cores: int, worker: str) -> Call:
        return self.returned.popleft()

    def measure(self, call: Call, computed: int, seconds: float) -> None:
        """There is no next piece to size."""

    def record(self, call: Call, report: Report, worker: str) -> None:
        self.done = True

    def explain(self, error: BaseException) -> LagsweepError:
        if isinstance(error, LagsweepError):
            return error
        return SweepError(f"{type(error).__name__}: {error}. Correct the cause, then resume.")


def run_call(call: Call, turns: Turns, tell: Callable[[str], None]) -> None:
    """`tell` gets each new line of progress."""
    for _ in range(_ATTEMPTS):
        code, last_line = _attempt(call, turns, tell)
        if code == 0:
            return
        if code > 0:
            raise SweepError(last_line or "its process failed. See the workers' logs.")
    raise SweepError(
        "its process was killed every time, most often for want of memory. Use a smaller grid."
    )


def _attempt(call: Call, turns: Turns, tell: Callable[[str], None]) -> tuple[int, str]:
    deadline = time.monotonic() - turns.seconds_waited + call.most_seconds
    told = ""
    with tempfile.TemporaryDirectory(prefix="lagsweep-") as folder:
        output = Path(folder, "output")
        with output.open("wb") as file:
            # Its temporary files go with this folder, even if it is killed.
            child = start_module(call.module, [], os.environ | {"TMPDIR": folder}, file.fileno())
        process = psutil.Process(child.pid)
        try:
            assert child.stdin
            with suppress(BrokenPipeError):  # its exit code says why
                child.stdin.write(f"{call.line}\n".encode())
                child.stdin.flush()
            while not _ends_soon(child):
                if time.monotonic() - turns.seconds_waited > deadline:
                    raise SweepError(
                        f"it ran past the limit `analysis_seconds` of {call.most_seconds:,}. "
                        "Use a smaller grid."
                    )
                if (line := _last_line(output)) != told:
                    tell(told := line)
                with suppress(psutil.NoSuchProcess):
                    turns.take(while_waiting=process.suspend)
                    process.resume()
        finally:
            _kill(child, process)
        return child.returncode, _last_line(output)


def _ends_soon(child: subprocess.Popen[bytes]) -> bool:
    time.sleep(_LOOK_SECONDS)
    return child.poll() is not None


def _last_line(output: Path) -> str:
    return output.read_text("utf-8", errors="replace").strip().rpartition("\n")[2]


def _kill(child: subprocess.Popen[bytes], process: psutil.Process) -> None:
    """With any compiler that it has started."""
    with suppress(psutil.NoSuchProcess):
        for descendant in process.children(recursive=True):
            descendant.kill()
    child.kill()
    child.communicate()
