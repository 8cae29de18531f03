"""When an opinion on one cell has held for long enough."""

from collections import deque
from dataclasses import replace

import numpy as np

from lagsweep.kernels.integrate.control import Status
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.verification.behaviour import WINDOWS_NEEDED, late_behaviour, underflowed
from lagsweep.sweeps.verification.claims import Claim
from lagsweep.sweeps.verification.comparison import (
    Opinion,
    Outcome,
    compare,
    compare_failure,
    makes_a_claim,
)
from lagsweep.sweeps.verification.windows import FLOOR, Window

# No opinion is final before this many steps, nor before twice the time that the cube integrated.
# Where steps grow without limit, a thousand times that time does instead of the steps.
_FEWEST_STEPS = 50_000
_FEWEST_HORIZONS = 2
_AMPLE_HORIZONS = 1000
# For how many windows in a row an opinion must hold. One that differs is watched 16 times as long.
_WINDOWS_TO_AGREE = 2
_WINDOWS_TO_DIFFER = 5

_STILL_CHANGING = Opinion(Outcome.UNSETTLED, None, "still changing when the steps ran out", True)
_UNDERFLOWED = Opinion(Outcome.UNSETTLED, detail="a state came back from too deep a trough")


class Trial:
    """One cell's windows so far, and the opinion that they support."""

    def __init__(self, claim: Claim, problem: Problem) -> None:
        self.claim = claim
        self.problem = problem
        self.time = 0.0
        self._horizon = claim.number("t_end")  # the cube's, or the first window's if that is later
        self._windows: deque[Window] = deque(maxlen=WINDOWS_NEEDED)
        self._opinion = _STILL_CHANGING
        self._windows_held = 0
        # Once a state has underflowed, the trajectory is true only if that state, and any that
        # were deeper still, vanish. Otherwise the opinion from before is the last that counts.
        self._must_vanish = np.zeros(len(problem.system.states), bool)
        self._before_underflow = _UNDERFLOWED
        self._closed = False

    def add(self, window: Window) -> None:
        if not self._windows:
            self._horizon = float(np.fmax(self._horizon, window.end))
        self._windows.append(window)
        self.time = window.end
        if (underflowed(window) & ~self._must_vanish).any():
            if not self._must_vanish.any() and self._windows_held >= _WINDOWS_TO_AGREE:
                self._before_underflow = self._opinion
            self._must_vanish |= (window.depth.least < np.log(FLOOR)) & (window.peak > 0)
        behaviour = None
        if len(self._windows) == WINDOWS_NEEDED:
            behaviour = late_behaviour(self._windows)
        if behaviour is None:
            self._hold(_STILL_CHANGING)
        elif (self._must_vanish & ~behaviour.vanishing).any():
            self._close(self._before_underflow)
        else:
            self._hold(compare(self.claim, behaviour, self.problem))

    def fail(self, status: Status, time: float) -> None:
        self.time = time
        self._close(compare_failure(self.claim, status))

    def give_up(self, why: str) -> None:
        self._close(Opinion(Outcome.UNSETTLED, detail=why))

    def _hold(self, opinion: Opinion) -> None:
        same = replace(opinion, detail="") == replace(self._opinion, detail="")
        self._windows_held = self._windows_held + 1 if same else 1
        self._opinion = opinion

    def _close(self, opinion: Opinion) -> None:
        self._opinion = opinion
        self._closed = True

    def is_over(self, steps: float) -> bool:
        """Whether more integration would be wasted."""
        if self._closed:
            return True
        if self._opinion.provisional:
            return False
        enough_steps = steps >= _FEWEST_STEPS / self.problem.system.mesh.points
        horizons = _FEWEST_HORIZONS if enough_steps else _AMPLE_HORIZONS
        agrees = self._opinion.outcome == Outcome.AGREES
        windows = _WINDOWS_TO_AGREE if agrees else _WINDOWS_TO_DIFFER
        return self.time >= horizons * self._horizon and self._windows_held >= windows

    def opinion(self) -> Opinion:
        """As it stands. A single window, the last that the steps allowed, is too little."""
        opinion = self._opinion
        is_new = not self._closed and self._windows_held < _WINDOWS_TO_AGREE
        if opinion.outcome == Outcome.DIFFERS and is_new:
            opinion = _STILL_CHANGING
        if not makes_a_claim(self.claim):
            detail = opinion.detail if opinion.found is None else ""
            return Opinion(Outcome.UNLABELLED, opinion.found, detail)
        return opinion
