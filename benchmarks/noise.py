"""A predator and its prey with noise, on one core: beside Numba, XPPAUT and Euler's method."""

import shutil
import subprocess
import tempfile
import tracemalloc
from pathlib import Path

import numba
import numpy as np
from rich.console import Console

from benchmarks.common import pin_to_one_core, print_row, print_table, timed
from lagsweep.runs.sweeping import run_sweep
from lagsweep.schemas.problems.loading import load
from tests.support.noisy import FEAR

_LEVEL = 0.2
_STEP = 0.1
_LOSS_TIME = 34.49  # the mean of min(T, 100), from 80,000 paths of other code
_ONE_PERCENT = 0.01 * _LOSS_TIME
_EULER_PATHS = 20_000  # whose standard error is about half of that
_ODE = """wiener w1, w2
u'=u*(1.2/(1+v)-0.2-0.5*u-v/(1+u))+0.2*u*w1
v'=0.8*delay(u,1)*delay(v,1)/(1+delay(u,1))-0.3*v+0.2*v*w2
u(0)=0.5
v(0)=0.5
@ meth=euler, dt=0.1, total={total}, nout=10000, delay=2, bounds=1000
"""


@numba.njit
def _same_method(random, replicates, n_steps, h):
    """Without the exponents for depth, and without a pilot. Returns each path's time kept."""
    lag = round(1 / h)
    decay = np.exp(-0.3 * h)
    first = (decay - 1) / (-0.3 * h)
    late = (first - 1) / (-0.3 * h)
    times = np.zeros(replicates)
    sums = np.zeros(5)
    past = np.empty(lag + 1)
    for replicate in range(replicates):
        u = v = 0.5
        past[:] = 0.8 * u * v / (1 + u)
        kept = 1.0
        height = np.log(v / _LEVEL)
        oldest = 0
        for _ in range(n_steps):
            following = oldest + 1 if oldest < lag else 0
            shock = 0.2 * np.sqrt(h) * random.standard_normal() - 0.02 * h
            factor = np.exp(0.2 * np.sqrt(h) * random.standard_normal() - 0.02 * h)
            growth = 1.2 / (1 + v) - 0.2 - 0.5 * u - v / (1 + u)
            carried = factor * (v * decay + h * (first - late) * past[oldest])
            u_ahead = u * np.exp(h * growth + shock)
            v_ahead = carried + h * late * past[oldest]
            ahead = 1.2 / (1 + v_ahead) - 0.2 - 0.5 * u_ahead - v_ahead / (1 + u_ahead)
            u *= np.exp(h * (growth + ahead) / 2 + shock)
            v = carried + h * late * past[following]
            past[oldest] = 0.8 * u * v / (1 + u)
            oldest = following
            before, height = height, np.log(v / _LEVEL)
            chance = np.exp(-2 * before * height / (0.04 * h)) if min(before, height) > 0 else 1.0
            times[replicate] += h * kept * (1 - chance / 2)
            kept *= 1 - chance
            for index, value in enumerate((u, u * u, v, v * v, np.log(u))):
                sums[index] += value
    return times, sums


@numba.njit
def _euler(random, replicates, n_steps, h):
    """As it is written by hand: it looks only at its steps, and a path stops once it is lost."""
    lag = round(1 / h)
    times = np.full(replicates, n_steps * h)
    past = np.empty(lag)
    for replicate in range(replicates):
        u = v = 0.5
        past[:] = 0.8 * u * v / (1 + u)
        for n in range(n_steps):
            births = past[n % lag]
            past[n % lag] = 0.8 * u * v / (1 + u)
            growth = 1.2 / (1 + v) - 0.2 - 0.5 * u - v / (1 + u)
            u += u * (h * growth + 0.2 * np.sqrt(h) * random.standard_normal())
            v += h * (births - 0.3 * v) + 0.2 * v * np.sqrt(h) * random.standard_normal()
            if v <= _LEVEL:
                times[replicate] = (n + 1) * h
                break
    return times


def _ours(backend, **settings):
    spec = {"model": FEAR, "ensemble": {"t_end": 100, "thresholds": {"v": _LEVEL}} | settings}
    return timed(run_sweep, load(spec), None, backend, None, 1, Console(quiet=True), audit=False)


def _figure(sweep, name):
    return float(sweep.cube.arrays[name][1])


def speed(backend):
    replicates, n_steps = 32_768, round(100 / _STEP)
    seconds, sweep = min(
        (_ours(backend, replicates=replicates, step=_STEP) for _ in range(3)),
        key=lambda run: run[0],
    )
    ours = replicates * n_steps / seconds
    random = np.random.default_rng(0)
    _same_method(random, 1, 1, _STEP)
    runs = [timed(_same_method, random, replicates, n_steps, _STEP) for _ in range(3)]
    plain = replicates * n_steps / min(seconds for seconds, _ in runs)
    print_table("solver", "million steps a second", "lagsweep's ratio", "mean time kept")
    print_row("lagsweep", f"{ours / 1e6:.1f}", 1, f"{_figure(sweep, 'loss_time'):.2f}")
    print_row("Numba", f"{plain / 1e6:.1f}", f"{ours / plain:.2f}", f"{runs[0][1][0].mean():.2f}")
    if shutil.which("xppaut"):
        xppaut = 2e6 / (_xppaut_seconds(2e6 + 1e4) - _xppaut_seconds(1e4))
        print_row("XPPAUT, by Euler's method", f"{xppaut / 1e6:.2f}", f"{ours / xppaut:.1f}", "")


def _xppaut_seconds(n_steps):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text(_ODE.format(total=n_steps * _STEP))
        command = ["xppaut", "model.ode", "-silent"]
        seconds, _ = timed(subprocess.run, command, cwd=folder, capture_output=True, check=True)
        assert np.atleast_2d(np.loadtxt(Path(folder, "output.dat")))[-1, 0] > 0.9 * n_steps * _STEP
    return seconds


def to_one_percent(backend):
    """Of the mean time kept, with bias and standard error added in squares."""
    print_table("solver", "step", "replicates", "seconds", "result", "error")
    for replicates in 2 ** np.arange(10, 20):
        seconds, sweep = _ours(backend, replicates=int(replicates))
        if _figure(sweep, "loss_time_error") < _ONE_PERCENT:
            break
    figures = (f"{_figure(sweep, name):.2f}" for name in ("loss_time", "loss_time_error"))
    print_row(
        "lagsweep", float(sweep.cube.arrays["step"][...]), replicates, f"{seconds:.2f}", *figures
    )
    random = np.random.default_rng(0)
    _euler(random, 1, 1, _STEP)
    for h in _STEP / 4 ** np.arange(5):
        seconds, times = timed(_euler, random, _EULER_PATHS, round(100 / h), h)
        error = np.hypot(times.mean() - _LOSS_TIME, times.std() / np.sqrt(_EULER_PATHS))
        figures = (f"{figure:.2f}" for figure in (seconds, times.mean(), error))
        print_row("Euler in Numba", f"{h:.2g}", _EULER_PATHS, *figures)


def scaling(backend):
    print_table("replicates", "horizon", "seconds", "ratio", "peak MB of arrays")
    first = None
    for replicates, t_end in ((16_384, 200), (163_840, 200), (16_384, 2000)):
        settings = {"replicates": replicates, "t_end": t_end, "step": _STEP}
        seconds, _ = _ours(backend, **settings)
        tracemalloc.start()
        _ours(backend, **settings)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        first = first or seconds
        print_row(
            f"{replicates:,}", t_end, f"{seconds:.2f}", f"{seconds / first:.1f}", round(peak / 1e6)
        )


def main(backend):
    pin_to_one_core()
    _ours(backend, replicates=32)
    for part in (speed, to_one_percent, scaling):
        part(backend)
        print()
