"""Builds the piecewise stepper for a model, starts runs, and advances them window by window."""

import ctypes
import dataclasses
import hashlib
import os
import platform
import subprocess
import tempfile
import weakref
from pathlib import Path

import numpy as np

from benchmarks.zoo.oracle.reading import evaluate, parse
from benchmarks.zoo.oracle.runs import Cell, Window, cache_folder

_KEPT_PIECES = 1024  # as in watch.h
_FIRST_WINDOW = 512  # steps of the mesh at least. Each later window is as long as all before it.
_FEWEST_IN_SEASON = 32  # RK4's estimate of its error is blind to a force
_KICK = 1e-11  # relative, at each window's start: rounding can hold an unstable orbit
_TOLERANCE = 3e-7  # of a controlled step, on the first mesh. It shrinks as the mesh's 4th power,
_TIGHTEST = 1e-10  # down to this
_OUTCOMES = (None, "out of steps", "chatters", "not finite", "a lag is out of reach")


def _build(header, sources):
    here = Path(__file__).parent
    source = (here / "scalar.h").read_text() + header
    source += "".join((here / name).read_text() for name in sources)
    digest = hashlib.sha256((platform.node() + source).encode()).hexdigest()[:32]
    library = cache_folder() / f"{digest}.so"
    if not library.exists():
        flags = ["-O3", "-std=c++17", "-fno-math-errno", "-shared", "-fPIC", "-w"]
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            draft = Path(folder) / library.name
            command = [os.environ.get("CXX", "c++"), *flags, "-x", "c++", "-", "-o", draft]
            subprocess.run(command, input=source, text=True, check=True)
            draft.replace(library)
    return ctypes.CDLL(str(library))


class PiecewiseStepper:
    sources = ("cubic.h", "field.h", "methods.h", "watch.h", "stepper.cpp")

    def __init__(self, equations):
        self.equations = equations
        self.in_logs = equations.in_logs
        self.library = _build(equations.header(), self.sources)
        pointer = ctypes.c_void_p
        count = ctypes.c_longlong
        self.library.start.argtypes = [pointer, count, pointer]
        self.library.start.restype = pointer
        self.library.advance.argtypes = [pointer, count, count, pointer, pointer]
        self.library.finish.argtypes = [pointer]
        self.constants = [parse(text) for text in equations.constants]
        self.lags = [parse(text) for text in equations.lags]

        def per_state(*names):
            return [(name, "f8", (len(equations.states),)) for name in names]

        piece = [("duration", "f8"), *per_state("y", "low", "high", "area")]
        tally = [("count", "i8"), ("open", piece), ("closed", piece, (_KEPT_PIECES,))]
        self.watch_type = np.dtype(
            [("section", "i8"), ("steps", "i8"), ("level", "f8"), *per_state("start", "error")]
            + [(name, tally) for name in ("whole", "crossings", "seasons")]
        )


class PiecewiseCell(Cell):
    def __init__(self, stepper, model, cell):
        super().__init__(stepper, model.model, model.values(cell))
        if (self.lags == 0).any():
            raise ValueError("the piecewise oracle needs every delay to be positive")
        self.longest_step = self._value(model.hints.get("step", 0.25))
        self.period = self._value(model.hints.get("period", 0))
        self.end = self._value(model.hints.get("end", 0))
        self.timetable = []  # each event's first time and interval
        for event in stepper.equations.events:
            first = event.get("at", event.get("start", event.get("every", np.inf)))
            self.timetable += [self._value(first), self._value(event.get("every", np.inf))]

    def _value(self, text):
        return evaluate(parse(text), self.values) if isinstance(text, str) else float(text)

    def aligned(self, h):
        """The longest step up to `h` that is within every delay and divides the forcing period."""
        h = min([h, *self.lags])
        if not self.period:
            return h
        return self.period / max(_FEWEST_IN_SEASON, np.ceil(self.period / h - 1e-9))


class PiecewiseRun:
    """A cell integrated from its history on one mesh. `nudge` moves its start, relatively."""

    def __init__(self, cell, h, nudge=0.0):
        self.cell = cell
        self.h = h
        self.mesh = 0
        self.steps = 0  # with those that a crossing or the stiff method adds
        self.stopped = None  # or why it cannot go on
        self.in_logs = cell.stepper.in_logs
        self.peak = np.abs(cell.start)
        self._in_season = round(cell.period / h)
        self._section = (0, np.inf)
        slots = int(cell.lags.max(initial=0) / h) + 2
        cubics = cell.history(slots, h)
        tolerance = max(_TOLERANCE * (h / cell.aligned(cell.longest_step)) ** 4, _TIGHTEST)
        start = cell.start + nudge * np.where(self.in_logs, 1, cell.start)
        numbers = [h, tolerance, self._in_season, *cell.constants, *cell.lags, *start]
        numbers = np.array(numbers + cell.timetable, float)
        self._library = cell.stepper.library
        self._path = self._library.start(numbers.ctypes.data, slots, cubics.ctypes.data)
        weakref.finalize(self, self._library.finish, self._path)

    @property
    def next_mesh(self):
        """The first window outlasts a force that ends. Every window is of whole seasons."""
        unit = self._in_season or 1
        first = unit * int(np.ceil(max(_FIRST_WINDOW, self.cell.end / self.h) / unit))
        return self.mesh or first

    def prepare(self, section, level):
        self._section = (section, level)

    def advance(self, n_mesh, most_steps=2**62):
        """The window twice: cut where the section is crossed, and cut once a forcing period."""
        watch = np.zeros((), self.cell.stepper.watch_type)
        watch["section"], watch["level"] = self._section
        kick = _KICK * np.cos(np.arange(len(self.in_logs)) * 2.0) * (self.mesh > 0)
        outcome = self._library.advance(
            self._path, n_mesh, most_steps - self.steps, kick.ctypes.data, watch.ctypes.data
        )
        self.stopped = _OUTCOMES[outcome]
        self.mesh += n_mesh
        self.steps += int(watch["steps"])
        whole = watch["whole"]["open"]
        self.peak = np.maximum(self.peak, np.maximum(-whole["low"], whole["high"]))
        errors = watch["error"] / np.where(self.in_logs, 1, self.peak + 1e-300)
        by_section = Window(
            int(watch["steps"]),
            n_mesh * self.h,
            watch["start"].copy(),
            whole["y"].copy(),
            whole["low"].copy(),
            whole["high"].copy(),
            np.inf if self.stopped == "not finite" else errors.max(),
            **_pieces(watch["crossings"]),
        )
        return by_section, dataclasses.replace(by_section, **_pieces(watch["seasons"]))


def _pieces(tally):
    count = int(tally["count"])
    # The first piece began with the window, and not at a crossing.
    kept = np.arange(max(1, count - _KEPT_PIECES), count) % _KEPT_PIECES
    idle = float(tally["open"]["duration"])
    return {"n_crossings": count, "idle": idle, "pieces": tally["closed"][kept]}
