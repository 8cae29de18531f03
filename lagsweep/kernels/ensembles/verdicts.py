"""The cube's variables, from the moments of a cell's replicates. A label needs its whole interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.ensembles.arithmetic import LN2
from lagsweep.kernels.ensembles.moments import Moments
from lagsweep.kernels.ensembles.pilot import SURE, bias_of, is_spreading
from lagsweep.kernels.ensembles.starts import RARE_EXPONENT
from lagsweep.schemas.cube import Reason, Regime, blank_cells
from lagsweep.schemas.outcomes import regimes_by_losses
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.schemas.problems.problem import Problem

_DIGITS_OF_A_SHARE = 12  # a bridge gives every path some chance, however absurd
_KEEPING_PACE = 0.9  # of its invasion exponent, at which a population that is lost must be falling
# In e-folds over the window.
_STILL = 0.01
_DECLINING = 0.1
_PLUNGING = 3.0
_WANDERING = 6.0  # standard deviations of a rare population's own path, which one of 1e9 exceeds
# Less than this is no drift, however many replicates show it.
_MEAN_DRIFT = 0.02  # of the standard deviation
_SPREAD_DRIFT = 0.04  # of the variance
_NEGLIGIBLE = 1e-4  # of a state's earlier size


@dataclass(frozen=True)
class Tally:
    """Of some cells, which come first in every array."""

    facts: dict[str, np.ndarray]  # what their pilot has settled
    moments: dict[str, Moments]

    @classmethod
    def joined(cls, pieces: Sequence["Tally"], order: np.ndarray) -> "Tally":
        def join(arrays: Sequence[np.ndarray]) -> np.ndarray:
            return np.concatenate(arrays)[order]

        def fields(name: str) -> zip:
            return zip(*(vars(piece.moments[name]).values() for piece in pieces), strict=True)

        facts = {name: join([piece.facts[name] for piece in pieces]) for name in pieces[0].facts}
        return cls(facts, {name: Moments(*map(join, fields(name))) for name in pieces[0].moments})


def _sure(count: np.ndarray) -> np.ndarray:
    """`SURE` in Student's distribution, by Peiser's series, made larger for a handful."""
    freedom = count - 1.0
    return np.asarray(
        SURE * (1 + (SURE**2 + 1) / (4 * freedom) + 30 / freedom**2 + 1e3 / freedom**4)
    )


def _error(moments: dict[str, Moments], name: str, order: np.ndarray | int) -> np.ndarray:
    return np.asarray(np.hypot(moments[name].error, bias_of(moments, name, order).mean))


def _invasion(trials: dict[str, Moments], order: np.ndarray | int) -> tuple[np.ndarray, ...]:
    """The exponent; its error, with any part of a transient; and where the state stayed rare."""
    slope, bend = trials["slope"], trials["bend"]
    transient = np.maximum(np.abs(bend.mean) - SURE * bend.error, 0)
    is_rare = (slope.count > 0) & (trials["depth"].mean < LN2 * RARE_EXPONENT / 2)
    return slope.mean, np.hypot(_error(trials, "slope", order), transient / 2), is_rare


def surely_invades(trials: dict[str, Moments], order: int) -> np.ndarray:
    """Or else is fed from outside, and so does not stay rare."""
    exponent, error, is_rare = _invasion(trials, order)
    return np.asarray(~is_rare | (exponent > _sure(trials["slope"].count) * error))


@np.errstate(all="ignore")
def cube_values(problem: Problem, tally: Tally) -> dict[str, np.ndarray]:
    system = problem.system
    moments = tally.moments
    order = tally.facts["order"][:, None]
    values = blank_cells(len(order), system, problem.measures)
    values["step"][:] = tally.facts["step"]
    for name in ("mean", "loss_probability", "loss_time"):
        values[name][:] = moments[name].mean
        values[f"{name}_error"][:] = _error(moments, name, order)
    values["loss_probability"][:] = values["loss_probability"].round(_DIGITS_OF_A_SHARE)
    # None of n may have been lost by chance. Wilson's interval then reaches 1/(n + 1).
    unseen = 1 / (moments["mean"].count + 1)
    for name, scale in (("loss_probability", 1), ("loss_time", window_of(problem.ensemble)[1] / 2)):
        values[f"{name}_error"][:] = np.hypot(values[f"{name}_error"], scale * unseen)
    off_centre = (moments["mean"].mean - tally.facts["centre"]) ** 2
    variance = moments["spread"].mean - off_centre + np.nan_to_num(moments["mean"].error) ** 2
    has_none = is_spreading(moments)
    values["variance"][:] = np.where(has_none, np.nan, np.maximum(variance, 0))
    values["variance_error"][:] = np.where(has_none, np.nan, _error(moments, "spread", order))
    n_states = len(system.states)
    values["stationary"][:] = ~_drifts(moments)[:, :n_states].any(axis=1)

    lost, doubt = _Fates(problem, tally).judge(values)
    has_role = np.isin(system.states, [*system.model.prey, *system.model.predators])
    lost, doubt = lost[:, :n_states] & has_role, doubt[:, :n_states] * has_role
    values["regime"][:] = regimes_by_losses(system, lost.T, Regime.FLUCTUATING)
    values["reason"][:] = doubt.max(axis=1)
    values["regime"][doubt.any(axis=1)] = Regime.UNDECIDED
    values["survivors"][:, :n_states] = ~lost | doubt.any(axis=1, keepdims=True)
    _note_failures(values, moments["spread"][:, :n_states], moments["size"][:, :n_states])
    return values


def _drifts(moments: dict[str, Moments]) -> np.ndarray:
    """From the first half of the window to the second."""
    spread = moments["spread"].mean
    least = _NEGLIGIBLE * moments["size"].mean
    slack = {
        "mean_drift": _MEAN_DRIFT * np.sqrt(spread) + least,
        "spread_drift": _SPREAD_DRIFT * spread + least**2,
    }
    beyond = [
        ~(np.abs(drift.mean) <= np.maximum(_sure(drift.count) * drift.error, allowed))
        for drift, allowed in ((moments[name], slack[name]) for name in slack)
    ]
    return np.asarray(np.any(beyond, axis=0))


def _note_failures(values: dict[str, np.ndarray], spread: Moments, size: Moments) -> None:
    """One replicate that fails takes its cell's figures with it."""
    failed = ~np.isfinite(spread.mean + spread.squares).all(axis=1)
    for name, array in values.items():
        if array.dtype == float and name != "step":
            array[failed] = np.nan
    values["regime"][failed] = Regime.FAILED
    is_huge = np.isfinite(size.least).all(axis=1)
    values["reason"][failed] = np.where(is_huge, Reason.BLOW_UP, Reason.NOT_A_NUMBER)[failed]
    values["survivors"][failed] = True
    values["stationary"][failed] = False


class _Fates:
    """Whether each population is lost. Arrays are (cells, states and outputs)."""

    def __init__(self, problem: Problem, tally: Tally) -> None:
        self.facts = tally.facts
        self.moments = moments = tally.moments
        burn_in, t_end = window_of(problem.ensemble)
        self.window = t_end - burn_in
        self.trials = {
            n.removeprefix("trial_"): m for n, m in moments.items() if n.startswith("trial_")
        }
        self.slope = moments["slope"]
        self.change = self.slope.mean * self.window
        self.falls = self.slope.mean + _sure(self.slope.count) * self.slope.error < 0

    def judge(self, values: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Where it is, and the `Reason` where that is in doubt. This fills in `invasion`."""
        exponent, error, is_tried = _invasion(self.trials, self.facts["order"][:, None])
        reach = _sure(self.trials["slope"].count) * error
        invades = is_tried & (exponent > reach)
        fades = is_tried & (exponent < -reach)
        worst = self.slope.least * self.window

        pace = self.slope.mean - 2 * np.hypot(self.slope.error, error)
        lost = fades & self.falls & (pace <= _KEEPING_PACE * exponent)
        # As with an Allee effect, which the noise is too weak to overcome.
        holds = fades & (self.slope.least > exponent / 4) & ~(self.falls & (self.change < -_STILL))
        is_still = is_tried & (worst > -_STILL) & (self.slope.count > 1)
        wandering = _WANDERING * self.trials["slope"].deviation * self.window + _PLUNGING
        persists = (invades & (worst > -wandering)) | holds | (is_still & ~lost)
        # Without a trial there is only the ensemble's own course.
        limit = np.where(self.facts["has_face"], _DECLINING, _PLUNGING)
        persists |= ~is_tried & ~(self.falls & (self.change < -limit)) & (self.slope.count > 1)

        gone = self.moments["gone"].mean
        some_gone = np.where(self.facts["has_face"], gone, self.moments["long_gone"].mean) > 0
        all_gone = some_gone & (gone == 1)
        lost = all_gone | (lost & ~some_gone)
        persists &= ~some_gone
        is_misled = self._misled(lost) & ~all_gone
        lost &= ~is_misled
        persists &= ~is_misled

        is_shown = is_tried & ~persists
        values["invasion"][:] = np.where(is_shown, exponent, np.nan)
        values["invasion_error"][:] = np.where(is_shown, error, np.nan)
        reasons = {
            Reason.NONE: lost | persists,
            Reason.REPLICATES_DIFFER: some_gone | (fades & self.falls),
            Reason.SAMPLING_ERROR: (is_tried & ~invades) | (self.slope.count < 2),
        }
        return lost, np.select(list(reasons.values()), list(reasons), Reason.STILL_DECLINING)

    def _misled(self, lost: np.ndarray) -> np.ndarray:
        """Where a trial had other residents than the ensemble is left with, and that may matter."""
        rare = self.facts["rare"]
        others = lost[:, None, : rare.shape[2]]
        lacked_a_resident = (rare & ~others).any(axis=2)
        had_a_lost_one = (~rare & others).any(axis=2) & rare.any(axis=2)
        is_declining = self.falls & (self.change < -_DECLINING)
        return np.asarray(np.where(lost, lacked_a_resident, had_a_lost_one & is_declining))
