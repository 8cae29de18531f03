"""The cube's variables, from the moments of a cell's replicates. Labels need whole intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.ensembles.fates import Fates
from lagsweep.kernels.ensembles.moments import Moments, error_of, is_spreading, sure
from lagsweep.schemas.cube import Reason, Regime, blank_cells
from lagsweep.schemas.outcomes import regimes_by_losses
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.schemas.problems.problem import Problem

_DIGITS_OF_A_SHARE = 12  # a bridge gives every path some chance, however absurd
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


@np.errstate(all="ignore")
def cube_values(problem: Problem, tally: Tally) -> dict[str, np.ndarray]:
    system = problem.system
    moments = tally.moments
    order = tally.facts["order"][:, None]
    values = blank_cells(len(order), system, problem.measures)
    values["step"][:] = tally.facts["step"]
    for name in ("mean", "loss_probability", "loss_time"):
        values[name][:] = moments[name].mean
        values[f"{name}_error"][:] = error_of(moments, name, order)
    values["loss_probability"][:] = values["loss_probability"].round(_DIGITS_OF_A_SHARE)
    # None of n may have been lost by chance. Wilson's interval then reaches 1/(n + 1).
    unseen = 1 / (moments["mean"].count + 1)
    for name, scale in (("loss_probability", 1), ("loss_time", window_of(problem.ensemble)[1] / 2)):
        values[f"{name}_error"][:] = np.hypot(values[f"{name}_error"], scale * unseen)
    off_centre = (moments["mean"].mean - tally.facts["centre"]) ** 2
    variance = moments["spread"].mean - off_centre + np.nan_to_num(moments["mean"].error) ** 2
    has_none = is_spreading(moments)
    values["variance"][:] = np.where(has_none, np.nan, np.maximum(variance, 0))
    values["variance_error"][:] = np.where(has_none, np.nan, error_of(moments, "spread", order))
    n_states = len(system.states)
    drifts = _drifts(moments)
    drifts[:, n_states:] = False
    values["stationary"][:] = ~drifts.any(axis=1)

    burn_in, t_end = window_of(problem.ensemble)
    fates = Fates(tally.facts, moments, t_end - burn_in, drifts)
    lost, doubt, values["invasion"][:], values["invasion_error"][:] = fates.judge()
    has_role = np.isin(system.states, [*system.model.prey, *system.model.predators])
    lost, doubt = lost[:, :n_states] & has_role, doubt[:, :n_states] * has_role
    values["regime"][:] = regimes_by_losses(system, lost.T, Regime.FLUCTUATING)
    values["reason"][:] = doubt.max(axis=1)
    values["regime"][doubt.any(axis=1)] = Regime.UNDECIDED
    values["survivors"][:, :n_states] = ~lost | doubt.any(axis=1, keepdims=True)
    _note_failures(values, moments["spread"][:, :n_states], moments["size"][:, :n_states])
    is_too_long = tally.facts["is_too_long"]
    _blank(values, is_too_long)
    values["regime"][is_too_long] = Regime.UNDECIDED
    values["reason"][is_too_long] = Reason.MAX_STEPS
    return values


def _blank(values: dict[str, np.ndarray], cells: np.ndarray) -> None:
    for array in values.values():
        if array.dtype == float:
            array[cells] = np.nan
    values["survivors"][cells] = True
    values["stationary"][cells] = False


def _drifts(moments: dict[str, Moments]) -> np.ndarray:
    """From the first half of the window to the second."""
    spread = moments["spread"].mean
    least = _NEGLIGIBLE * moments["size"].mean
    slack = {
        "mean_drift": _MEAN_DRIFT * np.sqrt(spread) + least,
        "spread_drift": _SPREAD_DRIFT * spread + least**2,
    }
    beyond = [
        ~(np.abs(drift.mean) <= np.maximum(sure(drift.count) * drift.error, allowed))
        for drift, allowed in ((moments[name], slack[name]) for name in slack)
    ]
    return np.asarray(np.any(beyond, axis=0))


def _note_failures(values: dict[str, np.ndarray], spread: Moments, size: Moments) -> None:
    """One replicate that fails takes its cell's figures with it."""
    failed = ~np.isfinite(spread.mean + spread.squares).all(axis=1)
    _blank(values, failed)
    values["regime"][failed] = Regime.FAILED
    is_huge = np.isfinite(size.least).all(axis=1)
    values["reason"][failed] = np.where(is_huge, Reason.BLOW_UP, Reason.NOT_A_NUMBER)[failed]
