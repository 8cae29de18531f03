"""The command that describes this installation, and measures it."""

import platform
import sys
from contextlib import suppress
from importlib.metadata import version
from typing import TYPE_CHECKING, Annotated

import typer

from lagsweep.schemas.errors import BackendError
from lagsweep.schemas.version import VERSION

if TYPE_CHECKING:
    from lagsweep.kernels.devices.benchmark import Entry

# `native` builds what a device needs for its slow cells, and `numpy` takes what time is left.
_ORDER = ("native", "cuda", "numpy")
_COLUMNS = ("backend", "build, s", "cells", "seconds", "us a cell", "steps a cell", "in kernels")


def info(
    benchmark: Annotated[
        bool,
        typer.Option(
            "--benchmark", help="Also time them and check them against each other, in a minute."
        ),
    ] = False,
) -> None:
    """Say which backends work here, and why the others do not."""
    from lagsweep.kernels.devices.cost_model import faster_devices
    from lagsweep.kernels.devices.selection import availability, choose_backend
    from lagsweep.kernels.integrate.backends.compiler import cache_folder
    from lagsweep.sweeps.execution.processes import cpu_count

    print(f"lagsweep {VERSION} on Python {sys.version.split()[0]}, with {cpu_count()} cores")
    available = availability()
    for name, (works, note) in available.items():
        print(f"{name:<8}{'available' if works else 'unavailable'}: {note}")
    for_large_sweeps = ", and cuda for large sweeps" if faster_devices(cpu_count()) else ""
    print(f"auto takes {choose_backend('auto').name}{for_large_sweeps}")
    print(f"Kernel cache: {cache_folder()}")
    if benchmark:
        backends = [name for name in _ORDER if available[name][0]]
        print(f"System: {platform.platform()}, {processor()}, NumPy {version('numpy')}")
        if "cuda" in backends:
            print(f"Device: {device_in_words()}")
        _print_contest(backends)


def _print_contest(backends: list[str]) -> None:
    from lagsweep.kernels.devices.benchmark import MODEL, compare, run_contest

    print(f"\nLabels of {MODEL}, on one core or one device:\n")
    print(f"| {' | '.join(_COLUMNS)} |\n{'|---' * len(_COLUMNS)}|", flush=True)
    entries = []
    for entry in run_contest(backends):
        entries.append(entry)
        if entry.n_cells:
            print(_row(entry), flush=True)
    print()
    for entry in entries:
        if entry.failure:
            print(f"- {entry.backend} FAILED with {entry.failure}")
        elif not entry.n_cells:
            print(f"- {entry.backend} ran out of time, and is not checked")
    comparisons = list(compare(entries))
    for pair in comparisons:
        print(
            f"- {' and '.join(pair.backends)} {'agree' if pair.agrees else 'DISAGREE'}: "
            f"{pair.n_differing:,} of {pair.n_cells:,} cells differ"
        )
    if any(entry.failure for entry in entries) or not all(pair.agrees for pair in comparisons):
        raise BackendError("a backend failed its check. Please report this, with the text above.")


def _row(entry: "Entry") -> str:
    cells = (
        entry.backend,
        f"{entry.build_seconds:.1f}",
        f"{entry.n_cells:,}",
        f"{entry.seconds:.2f}",
        f"{1e6 * entry.seconds / entry.n_cells:,.1f}",
        f"{entry.statistics.steps / entry.n_cells:,.0f}",
        f"{entry.statistics.kernel_seconds / entry.seconds:.0%}",
    )
    return f"| {' | '.join(cells)} |"


def processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def device_in_words() -> str:
    from lagsweep.kernels.devices.cost_model import peak_flops
    from lagsweep.kernels.devices.selection import devices

    device = devices()[0]
    runtime = device.arrays.cuda.runtime
    properties = device.properties
    return (
        f"sm_{properties['major']}{properties['minor']}, "
        f"{properties['multiProcessorCount']} multiprocessors, "
        f"{properties['totalGlobalMem'] / 2**30:.0f} GiB, "
        f"about {peak_flops(device) / 1e12:.2g} TFLOP/s in float64; "
        f"CuPy {device.arrays.__version__}, driver {runtime.driverGetVersion()}"
    )
