"""Hopf curves beside the release, a Lyapunov spectrum beside JiTCDDE, and a report's time."""

import contextlib
import subprocess
import sys
import tempfile
import warnings

import numpy as np
from jitcdde import jitcdde_lyap, t, y

import lagsweep
from benchmarks.common import pin_to_one_core, print_row, print_table, timed
from benchmarks.flagship import seconds_of
from benchmarks.release import THIS_TREE, Version, unpacked_release
from tests.support.cells import inline, span

_RELEASE = "563fcf2"
TWO_DELAYS = {
    "model": {
        "equations": {
            "x": "2.65*x*(1 - x(t - tau1)/898) - f*y",
            "y": "y*(0.215*f(t - tau2) - 1.06)",
        },
        "definitions": {"f": "0.02475*x/(1 + 0.0010816*x)"},
        "history": {"x": 250, "y": 100},
        "prey": ["x"],
        "predators": ["y"],
    },
    "grid": {"tau1": span(0, 1, 11), "tau2": span(0, 1, 11)},
}
_EXPONENTS = np.array([0.00519, 0, -0.03884, -0.05271, -0.06952, -0.08578])
_TAU = 17
_CELLS = 64
_PEER_CELLS = 3
_PEER_RTOL = 1e-3  # its steps' error is then well below that of sampling
_PEER_TIME = 30_000  # its error is scaled to equal ours, as one over the root of the time


def hopf_curves(backend):
    with unpacked_release(_RELEASE) as tree, Version(tree) as release:
        release.timed("boundaries", TWO_DELAYS | {"grid": {"tau1": [0, 1], "tau2": [0]}}, "tau1")
        theirs, _ = release.timed("curves", TWO_DELAYS, backend=backend, workers=1)
    options = {"kinds": ["hopf"], "backend": backend, "workers": 1}
    lagsweep.curves(TWO_DELAYS, **options)
    ours, _ = timed(lagsweep.curves, TWO_DELAYS, **options)
    print_row("Hopf curves", f"{ours:.1f}", f"`curves` at {_RELEASE}", *_beside(ours, theirs))


def _peer_spectra(starts):
    rate = 0.2 * y(0, t - _TAU) / (1 + y(0, t - _TAU) ** 10) - 0.1 * y(0)
    solver = jitcdde_lyap([rate], n_lyap=len(_EXPONENTS), max_delay=_TAU, verbose=False)
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        solver.compile_C()

    def spectrum(start):
        solver.purge_past()
        solver.constant_past([start])
        solver.set_integration_parameters(rtol=_PEER_RTOL, atol=1e-6)
        solver.step_on_discontinuities()
        times = np.arange(2 * _TAU, _PEER_TIME, 2 * _TAU) + solver.t
        _, local, weights = zip(*map(solver.integrate, times), strict=True)
        settled = slice(len(times) // 20, None)
        return np.average(local[settled], axis=0, weights=weights[settled])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return timed(lambda: np.array([spectrum(start) for start in starts]))


def spectra(backend):
    """The error is the root mean square over cells and exponents, from the published values."""
    model = inline(
        {"x": f"0.2*x(t - {_TAU})/(1 + x(t - {_TAU})^10) - 0.1*x"}, {"x": "x0"}, prey="x"
    )
    starts = np.linspace(0.5, 1.3, _CELLS)
    spec = {"model": model, "grid": {"x0": starts}, "measure": ["spectrum"]}
    options = {"backend": backend, "workers": 1, "audit": False}
    lagsweep.run(spec | {"grid": {"x0": np.linspace(0.5, 0.9, 300)}}, **options)
    ours, cube = timed(lagsweep.run, spec, **options)
    seconds, found = _peer_spectra(starts[:_PEER_CELLS])
    our_error, their_error = (
        np.sqrt(np.mean((one - _EXPONENTS) ** 2)) for one in (cube.spectrum.values, found)
    )
    theirs = seconds * _CELLS / _PEER_CELLS * (their_error / our_error) ** 2
    work = f"six exponents of {_CELLS} cells, error {our_error:.1e}"
    peer = f"JiTCDDE, scaled from {seconds:.1f} s and {their_error:.1e} on {_PEER_CELLS} cells"
    print_row(work, f"{ours:.1f}", peer, *_beside(ours, theirs))


def report(backend):
    command = [sys.executable, "-m", "lagsweep", "report", "maturation", "--workers", "1"]
    for _ in range(2):  # the first fills the caches
        with tempfile.TemporaryDirectory() as folder:
            arguments = [*command, "--backend", backend, "-o", folder]
            ours, _ = timed(subprocess.run, arguments, capture_output=True, check=True)
        theirs, _ = seconds_of(THIS_TREE, backend, 1, True)
    print_row("report on `maturation`", f"{ours:.1f}", "the README's map", *_beside(ours, theirs))


def _beside(ours, theirs):
    return f"{theirs:.1f}", f"{theirs / ours:.3g}"


def main(backend):
    pin_to_one_core()
    print_table("work", "seconds", "beside", "its seconds", "ratio")
    for part in (hopf_curves, spectra, report):
        part(backend)
