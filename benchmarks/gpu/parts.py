"""The parts of the proof, in the order of their worth, since time may run out."""

import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from benchmarks.gpu import specs
from benchmarks.gpu.proof import JobFailed, OutOfTime, Proof
from lagsweep.sweeps.execution.processes import cpu_count
from tests.support.cells import span
from tests.support.host_cupy import DEVICE_MODELS

REPORT = Path("gpu-report.md")
_ALL_SECONDS = 465  # under eight minutes
_AGREEMENT_SECONDS = 110
_SWEEP_SECONDS = 180
_COSTLY_SECONDS = 25  # for each sweep on each side
# A device's C library rounds otherwise, which can tip a cell that lies on a boundary.
_TOLERATED_SHARE = 1e-3
_SANITIZED_SIDE = 6
_WARMING = 0.1  # of a costly sweep's values on each axis: enough to need all of its kernels


@dataclass(frozen=True)
class Sizes:
    models: list[str]
    side: int  # of a catalog model's grid
    flagships: tuple[int, ...]  # cells
    costly: list[str]
    refinement: float  # of the costly sweeps' axes
    noisy: tuple[int, int, float]  # a map's side, its replicates and its horizon


FULL = Sizes(DEVICE_MODELS, 40, (10**6, 10**7), list(specs.costly(1)), 2, (32, 1024, 500))
SMALL = Sizes(["digestion-holling2"], 6, (150,), ["plain"], _WARMING, (2, 32, 20))


def prove(sizes, parts=None, stand_in=False, report=REPORT):
    """Returns the exit code."""
    started = time.monotonic()
    # The usual place for scratch files may be in memory, where writing would cost nothing.
    with (
        report.open("w", encoding="utf-8") as file,
        tempfile.TemporaryDirectory(".zarr", dir=report.absolute().parent) as scratch,
    ):
        proof = Proof(file, scratch, stand_in, _ALL_SECONDS)
        if _attempt(proof, "device", _describe, sizes):
            for name in parts or PARTS:
                _attempt(proof, name, PARTS[name], sizes)
        verdict = "FAILED" if proof.failures else "Passed"
        proof.say(f"\n{verdict}, in {time.monotonic() - started:.0f} s.")
        for failure in proof.failures:
            proof.say(f"- {failure}")
    return int(bool(proof.failures))


def _attempt(proof, name, part, sizes):
    proof.say(f"\n## {name}\n")
    try:
        part(proof, sizes)
    except Exception as error:  # whatever it was, the other parts are still worth having
        proof.fail(name, f"{type(error).__name__}: {error}")
        return False
    return True


def _describe(proof, sizes):
    found = proof.job("describe", _AGREEMENT_SECONDS)
    for name in ("device", "host", "native"):
        proof.say(f"- {found[name]}")


def _judged(proof, what, counts):
    """The cells of a table's row."""
    if counts["differing"] > _TOLERATED_SHARE * counts["cells"]:
        proof.fail(what, f"{counts['differing']:,} cells differ: {counts['by_variable']}")
    where = f" {counts['by_variable']}" if counts["differing"] else ""
    return f"{counts['cells']:,}", f"{counts['identical']:,}", f"{counts['differing']:,}{where}"


def agreement(proof, sizes):
    """Side by side, as most of the time goes into building. So are the costly sweeps' kernels."""
    costly = specs.costly(_WARMING)
    grids = {name: costly[name] for name in reversed(sizes.costly)}
    grids |= {model: specs.from_zero(model, sizes.side) for model in sizes.models}
    proof.table("model", "cells", "identical in every bit", "differing", "handed back", "seconds")
    with ThreadPoolExecutor(cpu_count()) as pool:
        jobs = {
            name: pool.submit(proof.job, "agree", _AGREEMENT_SECONDS, spec=spec)
            for name, spec in grids.items()
        }
        for name, job in jobs.items():
            try:
                counts = job.result()
            except JobFailed as failure:
                proof.fail(name, failure)
                continue
            back = "beyond the engine" if counts["handed_back"] is None else counts["handed_back"]
            proof.row(name, *_judged(proof, name, counts), back, f"{counts['seconds']:.0f}")


def sanitizer(proof, sizes):
    tool = shutil.which("compute-sanitizer")
    if tool is None or proof.stand_in:
        proof.say("Not run: it needs a real device, and `compute-sanitizer` on the PATH.")
        return
    command = [tool, "--error-exitcode", "1", "--tool", "memcheck"]
    spec = specs.from_zero("digestion-holling2", _SANITIZED_SIDE)
    counts = proof.job("unpooled", _AGREEMENT_SECONDS, command, spec=spec)
    _judged(proof, "sanitizer", counts)
    proof.say(f"memcheck found no error in {counts['cells']} cells, in {counts['seconds']:.0f} s.")


def kernels(proof, sizes):
    found = proof.job("kernels", _SWEEP_SECONDS, spec=specs.flagship(sizes.flagships[0]))
    in_kernels = found["walk"] + found["judge"]
    proof.table(f"one shard of {found['cells']:,} cells, alone", "")
    proof.row("starting the device, with its kernels cached, s", f"{found['start']:.2f}")
    proof.row("`walk`, s", f"{found['walk']:.3f}")
    proof.row("`judge`, s", f"{found['judge']:.3f}")
    proof.row("preparing, copying and checking, s", f"{found['shard'] - in_kernels:.3f}")
    proof.row("steps a second, in both kernels", f"{found['steps'] / in_kernels:.3g}")
    proof.row("peak in float64, operations a second", f"{found['peak']:.3g}")


def _sweep(proof, limit, spec, backend, name, cache="cache"):
    found = proof.job(
        "sweep", limit, cache=cache, spec=spec, backend=backend, out=_cube(proof, name)
    )
    if found["warning"]:
        proof.fail(name, found["warning"])
    return found


def _cube(proof, name):
    return str(proof.scratch / name)


def flagship(proof, sizes):
    proof.table(
        "cells", "backend", "labelled by", "seconds", "of them before the sweep",
        "labelling, summed", "writing, summed", "steps a second",
    )  # fmt: skip

    def timed(n_cells, backend, cache="cache"):
        name = f"{backend}-{cache}-{n_cells}"
        found = _sweep(proof, _SWEEP_SECONDS, specs.flagship(n_cells), backend, name, cache)
        figures = (found["seconds"], found["seconds"] - found["in_sweep"])
        figures += (found["labelling"], found["writing"])
        proof.row(
            f"{found['cells']:,}", backend + ("" if cache == "cache" else ", nothing cached"),
            found["backend"], *(f"{seconds:.1f}" for seconds in figures),
            f"{found['steps'] / found['seconds']:.2g}",
        )  # fmt: skip
        return _cube(proof, name)

    timed(sizes.flagships[0], "auto", cache="cold")
    cubes = {}
    for n_cells in sizes.flagships:
        timed(n_cells, "auto")
        cubes[n_cells] = {"found": timed(n_cells, "cuda"), "expected": timed(n_cells, "native")}
    proof.say()
    proof.table("cells", "identical in every bit", "differing")
    for pair in cubes.values():
        proof.row(*_judged(proof, "flagship", proof.job("compare_cubes", _SWEEP_SECONDS, **pair)))


def noise(proof, sizes):
    side, replicates, t_end = sizes.noisy
    grid = {"c": span(0.3, 1.3, side), "k": span(0, 4, side)}
    ensemble = {"replicates": replicates, "t_end": t_end}
    spec = {"model": "fear-noisy", "grid": grid, "ensemble": ensemble}
    proof.table("backend", "seconds", "steps a second")
    for backend in ("cuda", "native"):
        found = _sweep(proof, _SWEEP_SECONDS, spec, backend, f"noise-{backend}")
        proof.row(backend, f"{found['seconds']:.1f}", f"{found['steps'] / found['in_sweep']:.2g}")
    pair = {"found": _cube(proof, "noise-cuda"), "expected": _cube(proof, "noise-native")}
    proof.say()
    proof.table("cells", "identical in every bit", "differing")
    proof.row(*_judged(proof, "noise", proof.job("compare_cubes", _SWEEP_SECONDS, **pair)))


def costly(proof, sizes):
    """A sweep that is stopped for time has its answer, and is no failure."""
    proof.table("sweep", "cells", "`cuda`, s", "`native` on all cores, s", "steps a cell")
    enlarged = specs.costly(sizes.refinement)
    for name in sizes.costly:
        times = []
        cells = steps = ""
        for backend in ("cuda", "native"):
            try:
                found = _sweep(proof, _COSTLY_SECONDS, enlarged[name], backend, f"{name}-{backend}")
            except JobFailed as failure:
                times.append(failure if isinstance(failure, OutOfTime) else "failed")
                if not isinstance(failure, OutOfTime):
                    proof.fail(name, failure)
            else:
                times.append(f"{found['seconds']:.1f}")
                cells = f"{found['cells']:,}"
                steps = f"{found['steps'] / found['cells']:,.0f}"
        proof.row(name, cells, *times, steps)


PARTS = {part.__name__: part for part in (agreement, sanitizer, kernels, flagship, noise, costly)}
