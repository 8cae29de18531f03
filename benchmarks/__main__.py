"""Runs the benchmarks and prints their tables. With a GPU, `--backend cuda` measures that."""

import argparse
import importlib
import os

from lagsweep.kernels.devices.selection import choose_backend

PARTS = (
    "speed",
    "avx2",
    "scaling",
    "latency",
    "flagship",
    "costly",
    "preparing",
    "stopping",
    "reuse",
    "spatial",
    "stiff",
    "forced",
    "lags",
    "ddetst",
    "gamma",
    "service",
    "soak",
    "flushing",
    "fairness",
    "owners",
    "page",
    "churn",
    "labels",
    "registers",
    "device",
    "zoo",
    "branches",
    "analyses",
    "noise",
    "xppaut",
)
ON_REQUEST = ("gpu",)  # it fails without a device
KNOWN = ", ".join(PARTS + ON_REQUEST)

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", default=PARTS, metavar="PART", help=KNOWN)
parser.add_argument("--backend", default="auto")

if __name__ == "__main__":
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*PARTS, *ON_REQUEST}:
        parser.error(f"unknown part {unknown.pop()}; choose from {KNOWN}")
    backend = choose_backend(arguments.backend)
    print(f"Backend: {backend.description}")
    for part in arguments.parts:
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        print(f"\n{part}\n")
        importlib.import_module(f"benchmarks.{part}").main(backend.name)
        if cores:
            os.sched_setaffinity(0, cores)
