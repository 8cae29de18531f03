"""Starts a module of this package as a process. This one is quick to import."""

import math
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from lagsweep.schemas.version import DOUBTFUL_CELLS

# The cores are shared out among the processes already.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Set for a worker whose sibling has a device, and which therefore needs none, even under `cuda`.
BESIDE_A_DEVICE = "LAGSWEEP_BESIDE_A_DEVICE"
_NICENESS = 10


def cpu_count() -> int:
    """The cores that this process may use. Dask has this too, but is slow to import."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *container_quotas(Path("/sys/fs/cgroup"))])


def container_quotas(cgroup: Path) -> Iterator[int]:
    """In cores, rounded up. Each version of cgroups has its own files, and its word for none."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError):
            texts = [(cgroup / name).read_text("ascii") for name in names]
            quota, period = " ".join(texts).split()
            if quota not in ("max", "-1"):
                yield math.ceil(int(quota) / int(period))


@cache
def lower_priority() -> None:
    """Once for this process, so that whoever hands out work or answers requests goes first."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)


def start_module(
    name: str, arguments: Sequence[str], environment: Mapping[str, str], output: int | None = None
) -> subprocess.Popen[bytes]:
    """The module should end when its standard input closes, so that it never outlives this one."""
    search_path = {"PYTHONPATH": os.pathsep.join(filter(None, _import_roots()))}
    told_already = f"-Wignore:{DOUBTFUL_CELLS}"  # by this process, which has the same stderr
    return subprocess.Popen(
        [sys.executable, "-P", told_already, "-m", name, *arguments],
        env={**environment, **ONE_THREAD, **search_path},
        stdin=subprocess.PIPE,
        stdout=output,
        process_group=0,  # Ctrl-C is for the parent, which then stops its children
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same on Windows
    )


def _import_roots() -> list[str]:
    """So that the process imports this very copy of the package, installed or not."""
    package_root = str(Path(__file__).parents[3])
    installed = os.path.basename(package_root) in ("site-packages", "dist-packages")
    return ["" if installed else package_root, os.environ.get("PYTHONPATH", "")]
