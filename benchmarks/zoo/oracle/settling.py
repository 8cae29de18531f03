"""Runs each cell at shorter and shorter steps, until two runs prove the same attractor."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.zoo.oracle.invariants import invariants
from benchmarks.zoo.oracle.reading import Equations, evaluate, parse
from benchmarks.zoo.oracle.rules import Evidence, plain
from benchmarks.zoo.oracle.runs import FIRST_WINDOW, KICK, WIDTH, Cell, Run, Stepper

MOST_STEPS = 2**22  # of a first run. One that checks it may take twice as many.
_LONGEST_STEP = 0.5  # to try first, where the model gives no hint
_MOST_STEPS_IN_DELAY = 2**16
_MOST_RUNS = 12
_MOST_DISAGREEMENTS = 2  # beyond these, the outcome hangs on errors that no step removes
# The third-order estimate of one step's error, which overstates RK4's. The first window only
# has to reach the right basin, which the next run checks.
_STEP_ERROR = 2e-5
_FIRST_STEP_ERROR = 2e-4
# Between the figures at h and h/2. Those at h/2 are then good to about a fifteenth of it.
_AGREEMENT = 3e-4


@dataclass
class Answer:
    """The oracle's word on a cell. Lists run over the states, and hold plain values."""

    regime: str | None = None  # None where it is not settled
    motion: str = ""  # rest, periodic or irregular; or why it is not settled
    survivors: list | None = None
    minimum: list | None = None
    maximum: list | None = None
    mean: list | None = None
    period: float = np.nan
    log_minimum: list | None = None  # of the surviving populations; NaN for the other states
    peak: list | None = None  # the largest size ever of each other state; a population's start
    mismatch: float = 0.0
    step: float = np.nan
    t_end: float = np.nan


def _answer(model, run, attractor):
    states = list(model["equations"])
    prey = np.isin(states, model.get("prey", []))
    predators = np.isin(states, model.get("predators", []))
    populations = prey | predators
    lost = attractor.lost
    regime = "steady" if attractor.motion == "rest" else "oscillatory"
    if populations.any() and lost[populations].all():
        regime = "extinction"
    elif prey.any() and predators.any() and lost[predators].all():
        regime = "predator_free"
    edges = np.array([run.cell.stepper.equations.edges.get(state, 0) for state in states])

    def figure(values):
        return (np.where(lost, 0, values) + edges + run.cell.origins).tolist()

    return Answer(
        regime=regime,
        motion=attractor.motion,
        survivors=(~(lost & populations)).tolist(),
        minimum=figure(plain(attractor.low, run.in_logs)),
        maximum=figure(plain(attractor.high, run.in_logs)),
        mean=figure(attractor.mean),
        period=float(attractor.period),
        log_minimum=np.where(populations & ~lost, attractor.low, np.nan).tolist(),
        peak=np.where(run.in_logs, plain(run.cell.outset, run.in_logs), run.peak).tolist(),
        mismatch=float(attractor.mismatch),
        step=float(run.h),
        t_end=float(run.h * run.steps),
    )


class _Inquiry:
    """One cell's runs, one after another."""

    def __init__(self, model, cell, most_steps):
        self.model = model.model
        self.cell = cell
        self.most_steps = most_steps
        self.answer = None
        self.proposed = None  # by the run at twice the step
        self.n_runs = 0
        self.n_disagreements = 0
        self.kick = KICK
        self._start(model.hints.get("step", _LONGEST_STEP))

    def _start(self, h):
        self.n_runs += 1
        if self.n_runs > _MOST_RUNS or self.cell.lags.max(initial=0) > _MOST_STEPS_IN_DELAY * h:
            self.close(Answer(motion="no step is short enough"))
            return
        # The window before the last is a quarter of the run.
        if 4 * self.cell.slowest > 2 * self.most_steps * h:
            self.close(Answer(motion="a state is too slow to follow"))
            return
        self.run = Run(self.cell, self.cell.aligned(h), self.kick)
        self.evidence = Evidence(self.run)

    def close(self, answer):
        self.answer = answer
        self.run = None
        self.evidence = None

    def _confirms(self, found):
        if found.motion != self.proposed.motion or (found.lost != self.proposed.lost).any():
            return False
        if found.motion == "irregular":
            found.mismatch = min(found.mismatch, self.proposed.mismatch)
            return True
        return self.evidence.distance(found, self.proposed) < _AGREEMENT

    def take(self, window):
        run = self.run
        allowed = _FIRST_STEP_ERROR if run.steps == FIRST_WINDOW else _STEP_ERROR
        if not window.error < allowed:
            # The estimate goes as h^4. Far out of range, it says only that the step is unstable.
            excess = window.error / allowed if window.error < 1 else 100
            self._start(run.h / np.clip(1.3 * excess**0.25, 1.5, 4))
            return
        found = self.evidence.add(window)
        if found is None:
            if run.steps >= self.most_steps * (2 if self.proposed else 1):
                self.close(Answer(motion="out of steps", step=run.h, t_end=run.h * run.steps))
            return
        if self.evidence.rounding_parted_copies():
            self.close(Answer(motion="rounding breaks a symmetry"))
            return
        if self.proposed and self._confirms(found):
            self.close(_answer(self.model, run, found))
            return
        self.n_disagreements += self.proposed is not None
        if self.n_disagreements > _MOST_DISAGREEMENTS:
            self.close(Answer(motion="depends on the step"))
            return
        self.proposed = found
        self.kick = -self.kick  # so that two runs cannot agree on what the kick chose
        self._start(run.h / 2)


def _inquiries(model, stepper, plain_stepper, most_steps):
    inquiries = []
    for number, (held, nearly_held, tied, coupled) in enumerate(
        zip(*invariants(model), strict=True)
    ):
        values = model.values(number)
        cell = Cell(stepper, model.model, values, held, tied, coupled)
        cell.slowest = evaluate(parse(model.hints.get("slowest", 0)), values)
        if cell.entered.any():
            cell.opening = Cell(plain_stepper(), model.model, values, held, tied)
        inquiries.append(_Inquiry(model, cell, most_steps))
        if nearly_held:
            inquiries[-1].close(Answer(motion="starts at rest only to rounding"))
    return inquiries


def settle(models, most_steps=MOST_STEPS):
    """For each model, an Answer for each cell. The models must differ only in their numbers."""
    stepper = Stepper(Equations(models[0].model, models[0].hints))

    @cache
    def plain_stepper():
        return Stepper(Equations(models[0].model | {"prey": [], "predators": []}, models[0].hints))

    inquiries = [_inquiries(model, stepper, plain_stepper, most_steps) for model in models]
    waiting = defaultdict(list)

    def queue(inquiry):
        if inquiry.answer is None:
            waiting[inquiry.run.next_steps].append(inquiry)

    for of_model in inquiries:
        for inquiry in of_model:
            queue(inquiry)
    # Short windows go first, so that restarted runs catch up and fill the long windows' lanes.
    while waiting:
        n_steps = min(waiting)
        due = waiting.pop(n_steps)
        due.sort(key=lambda inquiry: inquiry.run.record["lag"].max())
        for first in range(0, len(due), WIDTH):
            group = due[first : first + WIDTH]
            with np.errstate(all="ignore"):
                windows = stepper.advance([inquiry.run for inquiry in group], n_steps)
                for inquiry, window in zip(group, windows, strict=True):
                    inquiry.take(window)
                    queue(inquiry)
    return [[inquiry.answer for inquiry in of_model] for of_model in inquiries]
