"""Builds the stepper for a model, starts runs, and advances them window by window."""

import ctypes
import hashlib
import os
import platform
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from benchmarks.zoo.oracle.reading import evaluate, parse

WIDTH = 4  # as in lanes.h
KEPT_CROSSINGS = 1024  # as in stepper.cpp
FIRST_WINDOW = 2048  # steps. Each later window is as long as all before it.
_ABSENT = -1e300  # the logarithm of a population of zero
# Relative, at each window's start. Rounding can hold a trajectory on an unstable equilibrium.
KICK = 1e-11
# An absent population's rate is one per head, and may be anything. But births into it overflow.
_ABSENT_WEIGHT = 1e-100
_FEWEST_OPENING_STEPS = 64
_NODES = np.linspace(0, 1, 4)  # of a step, through which a cubic of the history passes
_POWERS = np.vander(_NODES, increasing=True)


def cache_folder():
    folder = Path(os.environ.get("LAGSWEEP_ZOO_CACHE") or user_cache_path("lagsweep-zoo"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _build(header):
    here = Path(__file__).parent
    source = (here / "lanes.h").read_text() + header + (here / "stepper.cpp").read_text()
    digest = hashlib.sha256((platform.node() + source).encode()).hexdigest()[:32]
    library = cache_folder() / f"{digest}.so"
    if not library.exists():
        native = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
        flags = ["-O2", native, "-std=c++17", "-fno-math-errno", "-shared", "-fPIC", "-w"]
        flags.append("-Wno-psabi")  # a note on wide vectors, which -w does not silence
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            draft = Path(folder) / library.name
            command = [os.environ.get("CXX", "c++"), *flags, "-x", "c++", "-", "-o", draft]
            subprocess.run(command, input=source, text=True, check=True)
            draft.replace(library)
    return ctypes.CDLL(str(library))


@dataclass
class Window:
    """What a stretch of a run showed. Arrays are (states,), with populations in logarithms."""

    steps: int
    duration: float
    start: np.ndarray
    end: np.ndarray
    low: np.ndarray
    high: np.ndarray
    error: float  # the largest of a step: absolute in logarithms, and else over the state's peak
    n_crossings: int
    idle: float  # the time since the last crossing
    pieces: np.ndarray  # between the latest crossings, oldest first: see `Crossing` in stepper.cpp
    late_gap: np.ndarray | None = None  # see `Run` in stepper.cpp


class Stepper:
    def __init__(self, equations):
        self.equations = equations
        self.n_states = len(equations.states)
        self.in_logs = equations.in_logs[: self.n_states]
        self._advance = _build(equations.header()).advance
        self._advance.argtypes = [ctypes.c_void_p, ctypes.c_longlong, ctypes.c_void_p]
        self._advance.restype = None
        self.constants = [parse(text) for text in equations.constants]
        self.lags = [parse(text) for text in equations.lags]
        per_variable = ("y", "low", "high", "error", "held", "late_gap", "least_gap")
        self.record_type = np.dtype(
            [(name, "f8") for name in ("h", "level", "idle")]
            + [(name, "i8") for name in ("steps", "section", "slots", "n_crossings", "tied")]
            + [("history", "i8")]
            + [(name, "f8", (equations.n_variables,)) for name in per_variable]
            + [("c", "f8", (len(self.constants) + 1,)), ("lag", "f8", (len(self.lags) + 1,))]
            + [("total", "f8", (len(equations.conserved) + 1,))]
        )
        per_state = [(name, "f8", (self.n_states,)) for name in ("y", "low", "high", "area")]
        self._crossings = np.zeros((WIDTH, KEPT_CROSSINGS), [("duration", "f8"), *per_state])

    def advance(self, runs, n_steps):
        """Takes up to WIDTH runs through `n_steps`, and returns a Window for each."""
        # Spare lanes repeat the first run: they write the same history, and their own records.
        spares = [runs[0].record.copy() for _ in range(WIDTH - len(runs))]
        records = [run.record for run in runs] + spares
        pointers = np.array([record.ctypes.data for record in records], np.uint64)
        starts = [run.record["y"][: self.n_states].copy() for run in runs]
        self._advance(pointers.ctypes.data, n_steps, self._crossings.ctypes.data)
        return [
            run.window(n_steps, start, crossings)
            for run, start, crossings in zip(runs, starts, self._crossings, strict=False)
        ]


class Cell:
    """One set of parameter values, with its history. `invariants.py` explains the keywords."""

    def __init__(self, stepper, model, values, held=False, tied=False, coupled=False):
        self.stepper = stepper
        self.values = values
        self.held = np.broadcast_to(held, stepper.in_logs.shape)
        self.tied = tied
        self.may_part = coupled and not tied
        self.slowest = 0.0  # a time scale that a window must outlast
        self.opening = None  # the same cell without logarithms, if its runs must begin so
        origins = (stepper.equations.origins.get(state, 0) for state in model["equations"])
        self.origins = np.array([evaluate(parse(text), values) for text in origins])
        self.constants = [evaluate(node, values) for node in stepper.constants]
        self.lags = np.array([evaluate(node, values) for node in stepper.lags])
        if (self.lags < 0).any():
            raise ValueError("a delay is negative")
        self._history = {state: parse(text) for state, text in model["history"].items()}
        initial = {state: parse(text) for state, text in model.get("initial", {}).items()}
        self.start = np.array(
            [self._coordinate(state, self._history | initial, 0.0) for state in model["equations"]]
        )
        zero = stepper.in_logs & (self.start == _ABSENT)
        self.absent = zero & self.held
        self.entered = zero & ~self.held
        self.outset = self.start.copy()  # from which a fall is measured

    def _coordinate(self, state, expressions, times):
        value = evaluate(expressions[state], self.values | {"t": times})
        if state not in self.stepper.equations.edges:
            return value - self.origins[self.stepper.equations.states.index(state)]
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(value - self.stepper.equations.edges[state]), _ABSENT)

    def history(self, slots, h):
        """(slots, delayed states, 4): the cubic through four points of each step before zero."""
        equations = self.stepper.equations
        cubics = np.zeros((slots, len(equations.delayed), 4))
        times = h * (np.arange(-slots, 0)[:, None] + _NODES)
        for column, i in enumerate(equations.delayed):
            values = self._coordinate(equations.states[i], self._history, times)
            if np.ndim(values):
                cubics[:, column] = np.linalg.solve(_POWERS, values.T).T
            else:
                cubics[:, column, 0] = values
        return cubics

    def aligned(self, h):
        """The longest step up to `h` that divides the shortest delay."""
        if not self.lags.any():
            return h
        shortest = self.lags[self.lags > 0].min()
        return shortest / max(1, np.ceil(shortest / h - 1e-9))


class Run:
    """A cell integrated from its history at one fixed step."""

    def __init__(self, cell, h, kick=KICK):
        self.cell = cell
        self.kick = kick
        self.h = h
        self.steps = 0
        self.in_logs = cell.stepper.in_logs
        self.peak = np.abs(cell.start)  # only of use for states that are not in logarithms
        slots = 2 ** int(np.ceil(np.log2(cell.lags.max(initial=0) / h + 2)))
        self._history = cell.history(slots, h)
        self.record = np.zeros((), cell.stepper.record_type)
        self.record["h"] = h
        self.record["slots"] = slots
        self.record["history"] = self._history.ctypes.data
        self.record["y"][: len(cell.start)] = cell.start
        self.record["c"][:-1] = cell.constants
        self.record["lag"][:-1] = cell.lags / h
        self.record["level"] = np.inf
        self.record["tied"] = cell.tied
        self.record["held"][: len(cell.start)] = np.where(cell.absent, _ABSENT_WEIGHT, cell.held)
        self.least_gap = np.ones(len(cell.start))  # ever, between each state and its next copy
        if cell.opening:
            self._open()

    @np.errstate(all="ignore")
    def _open(self):
        """Zero has no logarithm. So the run begins without them, until no lag reads a zero."""
        cell = self.cell
        slots = len(self._history)
        first = Run(cell.opening, self.h)
        # A population may be entered through another, a delay later.
        n_steps = max(_FEWEST_OPENING_STEPS, (2 + int(cell.entered.sum())) * slots)
        (window,) = cell.opening.stepper.advance([first], n_steps)
        for name in ("steps", "total", "y"):
            self.record[name] = first.record[name]
        self._history[:] = first._history
        delayed = cell.stepper.equations.delayed
        for i in np.flatnonzero(self.in_logs):
            self.record["y"][i] = _ABSENT if cell.absent[i] else np.log(window.end[i])
            if i not in delayed:
                continue
            cubics = self._history[:, delayed.index(i)]
            if cell.absent[i]:
                cubics[:] = [_ABSENT, 0, 0, 0]
            else:
                cubics[:] = np.linalg.solve(_POWERS, np.log(_POWERS @ cubics.T)).T
        cell.outset[cell.entered] = np.log(window.high[cell.entered])
        self.peak = first.peak

    @property
    def next_steps(self):
        return max(FIRST_WINDOW, self.steps)

    def window(self, n_steps, start, crossings):
        record = self.record
        n = len(start)
        self.steps += n_steps
        low = record["low"][:n].copy()
        high = record["high"][:n].copy()
        self.peak = np.maximum(self.peak, np.maximum(-low, high))
        error = record["error"].copy()
        error[:n] /= np.where(self.in_logs, 1, self.peak + 1e-300)
        worst = error.max() if np.isfinite(record["y"]).all() else np.inf
        count = int(record["n_crossings"])
        # The first piece began with the window, and not at a crossing.
        pieces = crossings[np.arange(max(1, count - KEPT_CROSSINGS), count) % KEPT_CROSSINGS]
        end = record["y"][:n].copy()
        idle = float(record["idle"])
        self.least_gap = np.minimum(self.least_gap, record["least_gap"][:n])
        gap = record["late_gap"][:n].copy()
        duration = n_steps * self.h
        return Window(n_steps, duration, start, end, low, high, worst, count, idle, pieces, gap)

    def prepare(self, section, level):
        """Sets the next window's section, and gives the states their kick."""
        self.record["section"] = section
        self.record["level"] = level
        y = self.record["y"][: len(self.in_logs)]
        places = self.cell.stepper.equations.first_copy if self.cell.tied else np.arange(len(y))
        y += self.kick * np.cos(places * 2.0) * np.where(self.in_logs, 1, y) * ~self.cell.held
