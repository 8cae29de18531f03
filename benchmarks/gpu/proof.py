"""Runs jobs as processes within one deadline, and writes the report as it goes."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_SHOWN_LINES = 12  # of a failed job's last words


class JobFailed(Exception):
    pass


class OutOfTime(JobFailed):
    pass


class Proof:
    """`scratch` holds the cubes and the caches, which start empty."""

    def __init__(self, report, scratch, stand_in, seconds):
        self.scratch = Path(scratch)
        self.stand_in = stand_in
        self.failures = []
        self._report = report
        self._deadline = time.monotonic() + seconds

    def say(self, line=""):
        print(line, flush=True)
        print(line, file=self._report, flush=True)

    def row(self, *cells):
        self.say(f"| {' | '.join(map(str, cells))} |")

    def table(self, *headings):
        self.row(*headings)
        self.say("|---" * len(headings) + "|")

    def fail(self, what, why):
        self.failures.append(f"{what}: {why}")

    def job(self, name, limit, prefix=(), cache="cache", **arguments):
        """What that function of jobs.py returns, with the `seconds` of its whole process."""
        limit = max(min(limit, self._deadline - time.monotonic()), 0)
        request = json.dumps([name, self.stand_in, arguments])
        caches = dict.fromkeys(("LAGSWEEP_CACHE", "CUPY_CACHE_DIR", "CUDA_CACHE_PATH"))
        caches = {} if self.stand_in else {key: str(self.scratch / cache / key) for key in caches}
        started = time.perf_counter()
        with subprocess.Popen(
            [*prefix, sys.executable, "-m", "benchmarks.gpu.jobs", request],
            cwd=_ROOT,
            env=os.environ | caches | {"PYTHONDONTWRITEBYTECODE": ""},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            process_group=0,
        ) as process:
            try:
                output, _ = process.communicate(timeout=limit)
            except subprocess.TimeoutExpired:
                raise OutOfTime(f"stopped after {limit:.0f} s") from None
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        if process.returncode:
            raise JobFailed("\n    ".join(["it ended with", *output.splitlines()[-_SHOWN_LINES:]]))
        answer = next(line for line in reversed(output.splitlines()) if line.startswith("{"))
        return json.loads(answer) | {"seconds": time.perf_counter() - started}
