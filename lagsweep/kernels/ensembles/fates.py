"""Whether each population of an ensemble is lost, persists, or is in doubt.

The evidence is its trial, if it has one, and the course of its own logarithm in the ensemble.
"""

from typing import NamedTuple

import numpy as np

from lagsweep.kernels.ensembles.arithmetic import LN2
from lagsweep.kernels.ensembles.moments import SURE, Moments, error_of, sure
from lagsweep.kernels.ensembles.starts import RARE_EXPONENT
from lagsweep.schemas.cube import Reason

_KEEPING_PACE = 0.9  # of its invasion exponent, at which a population that is lost must be falling
# In e-folds over the window.
_FROZEN = 1e-4
_STILL = 0.01
_CHANGING = 0.1
_PLUNGING = 3.0
_WANDERING = 6.0  # standard deviations of a rare population's own path, which one of 1e9 exceeds
_LOPSIDED = 3.0  # times the greatest rise of any replicate: in a stationary law no fall is deeper


class Invasion(NamedTuple):
    exponent: np.ndarray
    error: np.ndarray  # with any part of a transient
    is_known: np.ndarray  # it had a trial, and neither was fed from outside nor reached zero
    reach: np.ndarray  # of its interval

    @classmethod
    def of(cls, trials: dict[str, Moments], order: np.ndarray | int) -> "Invasion":
        slope, bend, depth = trials["slope"], trials["bend"], trials["depth"]
        transient = np.maximum(np.abs(bend.mean) - SURE * bend.error, 0)
        error = np.hypot(error_of(trials, "slope", order), transient / 2)
        start = LN2 * RARE_EXPONENT
        is_known = (slope.count > 0) & (depth.mean < start / 2) & (depth.least > 2 * start)
        return cls(slope.mean, error, is_known, sure(slope.count) * error)

    @property
    def is_positive(self) -> np.ndarray:
        return np.asarray(self.is_known & (self.exponent > self.reach))

    @property
    def is_negative(self) -> np.ndarray:
        return np.asarray(self.is_known & (self.exponent < -self.reach))


class Fates:
    """Arrays are (cells, states and outputs). `drifts` is where a mean or a variance does."""

    def __init__(
        self,
        facts: dict[str, np.ndarray],
        moments: dict[str, Moments],
        window: float,
        drifts: np.ndarray,
    ) -> None:
        self.facts = facts
        self.moments = moments
        self.window = window
        self.drifts = drifts
        self.order = facts["order"][:, None]
        trials = {n.removeprefix("trial_"): m for n, m in moments.items() if n.startswith("trial_")}
        self.trial = Invasion.of(trials, self.order)
        self.wander = np.where(self.trial.is_known, trials["slope"].deviation * window, 0)
        self.slope = slope = moments["slope"]
        self.change = slope.mean * window
        self.is_sure = np.abs(slope.mean) > sure(slope.count) * slope.error
        self.falls = self.is_sure & (slope.mean < 0)
        self.deepest_fall = -slope.least * window
        self.least_fall = moments["fall"].least * window

    def judge(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Where it is lost; the `Reason` where that is in doubt; `invasion`, and its error."""
        trial = self.trial
        has_face = self.facts["has_face"]
        gone = self.moments["gone"].mean
        some_gone = np.where(has_face, gone, self.moments["long_gone"].mean) > 0
        all_gone = some_gone & (gone == 1)

        pace = self.slope.mean - 2 * np.hypot(self.slope.error, trial.error)
        fades = trial.is_negative & self.falls & (pace <= _KEEPING_PACE * trial.exponent)
        is_misled = self._misled(fades | all_gone)
        fades &= ~is_misled
        is_spent = self._spent(fades | all_gone) & ~fades
        # A slope over less than a season is that of the season.
        is_early = self.facts["is_too_short"][:, None] & has_face
        is_open = some_gone | is_early | self._another_is_rising()
        lost = all_gone | ((fades | is_spent) & ~is_open)
        persists = self._persists() & ~(lost | is_open | is_misled)

        is_shown = (trial.is_known | is_spent) & ~(persists | is_early | all_gone)
        own = (self.slope.mean, error_of(self.moments, "slope", self.order))
        exponent, error = (
            np.where(is_shown, np.where(is_spent, first, second), np.nan)
            for first, second in zip(own, trial[:2], strict=True)
        )
        is_unclear = trial.is_known & ~(trial.is_positive | trial.is_negative)
        reasons = {
            Reason.NONE: lost | persists,
            Reason.REPLICATES_DIFFER: some_gone,
            Reason.SAMPLING_ERROR: ~is_early & (is_unclear | (self.slope.count < 2)),
        }
        parts_ways = trial.is_negative & ~is_open & (self.least_fall < 0)
        otherwise = np.where(parts_ways, Reason.REPLICATES_DIFFER, Reason.STILL_CHANGING)
        return lost, np.select(list(reasons.values()), list(reasons), otherwise), exponent, error

    def _persists(self) -> np.ndarray:
        trial = self.trial
        # A stationary logarithm lies about variance/exponent below its start.
        sinking = np.fmin(self.wander, self.wander**2 / np.abs(trial.exponent * self.window))
        declines = self.falls & (self.change < -_CHANGING - sinking)
        usual_fall = _WANDERING * self.wander + _LOPSIDED * np.maximum(-self.least_fall, 0)
        invades = trial.is_positive & ~declines & (self.deepest_fall < usual_fall + _PLUNGING)
        # As with an Allee effect, which the noise is too weak to overcome.
        holds = trial.is_negative & (self.slope.least > trial.exponent / 4)
        holds &= ~(self.falls & (self.change < -_STILL))
        is_still = self.deepest_fall < _STILL
        is_untried = ~trial.is_known & ~declines
        return np.asarray((invades | holds | is_still | is_untried) & (self.slope.count > 1))

    def _another_is_rising(self) -> np.ndarray:
        """A population that still grows by e-folds has yet to act on the others."""
        rises = self.is_sure & (self.change > _PLUNGING)
        return np.asarray(rises.any(axis=1, keepdims=True) & ~rises)

    def _spent(self, lost: np.ndarray) -> np.ndarray:
        """Where every replicate plunges steadily while all else is at rest, as after an epidemic.

        The residents' state then depends on the past, and so no trial from the start has it.
        """
        bend = self.moments["bend"]
        least = _FROZEN / self.window
        plunges = self.facts["has_face"] & (self.least_fall > _PLUNGING)
        bends = np.abs(bend.mean) - SURE * bend.error > (1 - _KEEPING_PACE) * np.abs(
            self.slope.mean
        )
        moves = self.is_sure & (np.abs(self.slope.mean) > least)
        moves |= np.isnan(self.slope.mean) & self.drifts
        is_restless = np.where(plunges, bends, moves) & ~lost
        return np.asarray(plunges & ~is_restless.any(axis=1, keepdims=True))

    def _misled(self, lost: np.ndarray) -> np.ndarray:
        """Where a trial had other residents than the ensemble is left with, and that may matter."""
        rare = self.facts["rare"]
        others = lost[:, None, : rare.shape[2]]
        lacked_a_resident = (rare & ~others).any(axis=2)
        had_a_lost_one = (~rare & others).any(axis=2) & rare.any(axis=2)
        declines = self.falls & (self.change < -_CHANGING)
        return np.asarray(np.where(lost, lacked_a_resident, had_a_lost_one & declines))
