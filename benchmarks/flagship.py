"""The README's first command, from the shell with warm caches: beside the release, and by workers.

The variants take turns, so that a machine whose speed drifts favours none. With one worker a run is
held to one core, and with two to two.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_row, print_table, timed
from benchmarks.release import THIS_TREE, environment_of, unpacked_release

_RELEASE = "563fcf2"
_ROUNDS = 7
_SPEC = THIS_TREE / "examples" / "flagship.yaml"


def _children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def seconds_of(tree, backend, workers, picture):
    """Wall time, and the processor time of all its processes."""
    command = [sys.executable, "-m", "lagsweep", "run", _SPEC, "--backend", backend]
    command += ["--workers", str(workers), *(["--plot", "map.png"] if picture else [])]
    cores = sorted(os.sched_getaffinity(0))[:workers]
    before = _children_seconds()
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = timed(
            subprocess.run,
            command,
            cwd=folder,
            env=environment_of(tree, PYTHONDONTWRITEBYTECODE=""),
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
            stdout=subprocess.DEVNULL,
            check=True,
        )
        assert Path(folder, "map.png").exists() == picture
    return seconds, _children_seconds() - before


def main(backend, rounds=_ROUNDS):
    with unpacked_release(_RELEASE) as release:
        variants = {
            (_RELEASE, 2, True): release,
            ("now", 1, True): THIS_TREE,
            ("now", 2, True): THIS_TREE,
            ("now", 1, False): THIS_TREE,
            ("now", 2, False): THIS_TREE,
        }
        for tree in (release, THIS_TREE):  # fills the caches of kernels and of bytecode
            seconds_of(tree, backend, 2, True)
        runs = [
            [seconds_of(tree, backend, *variant[1:]) for variant, tree in variants.items()]
            for _ in range(rounds)
        ]
    wall, processor = np.median(runs, axis=0).T
    print_table("version", "workers", "picture", "seconds", "processor seconds")
    for (version, workers, picture), *seconds in zip(variants, wall, processor, strict=True):
        print_row(version, workers, "yes" if picture else "no", *(f"{s:.1f}" for s in seconds))
    released, one, two, one_bare, two_bare = wall
    print(f"\nWith its picture, on two cores, it takes {two / released:.2f} of {_RELEASE}'s time.")
    print(f"Two workers give {one / two:.2f} times one, or {one_bare / two_bare:.2f} without it.")
