"""Proves a GPU in under eight minutes: that it agrees with `native`, and how fast it is.

It needs a checkout and no network. Each job is a process with a time limit, so one that fails or
hangs spoils no other.
"""

from benchmarks.gpu.parts import FULL, prove


def main(backend):
    raise SystemExit(prove(FULL))
