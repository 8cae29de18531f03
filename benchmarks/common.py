"""Timing, and the search for equal error."""

import os
import time

import numpy as np

TARGET_ERROR = 1e-4
TOLERANCES = 10 ** -np.arange(3, 12.1, 0.5)


def pin_to_one_core():
    """Both sides of a comparison then get the same core, and lagsweep sees only that one."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def timed(work, *arguments, **options):
    started = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - started, result


def median_seconds(work, *arguments, **options):
    return np.median([timed(work, *arguments, **options)[0] for _ in range(3)])


def loosest(solve, error_of, first=1e-3):
    """The loosest tolerance, in half decades, that meets the target, its time and its error."""
    for rtol in TOLERANCES[first * 1.01 >= TOLERANCES]:
        seconds, result = timed(solve, rtol)
        if (error := error_of(result)) < TARGET_ERROR:
            return rtol, seconds, error
    raise RuntimeError("no tolerance meets the target error")


def print_table(*headings):
    print_row(*headings)
    print("|---" * len(headings) + "|")


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
