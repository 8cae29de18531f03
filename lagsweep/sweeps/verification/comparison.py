"""What plain integration found, against what the cube claims."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from lagsweep.kernels.integrate.control import Status
from lagsweep.schemas.cube import Motion, Reason, Regime
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.systems.system import System
from lagsweep.sweeps.verification.behaviour import Behaviour
from lagsweep.sweeps.verification.claims import Claim
from lagsweep.sweeps.verification.windows import TURN

# Figures differ beyond what a figure in a paper would show, or beyond what a loose `rtol` allows.
_FIGURE_TOLERANCE = 1e-3
_ERROR_PER_RTOL = 100
_TORUS_TOLERANCE = 0.05  # all that the windows of motion without a period are held to
# The tolerance is a share of the amplitude on a cycle, and of the value at rest. So that a tiny
# cycle or a value of zero has one too, these shares of the size and the peak are added.
_SHARE_OF_SIZE = 1e-2
_SHARE_OF_PEAK = 1e-3
# Chaotic transients have random lifetimes. One that outlasts the cube's by this much is not one,
_LONGER_THAN_ANY_TRANSIENT = 1000
_E_FOLDS_TO_DECAY = 50  # nor is it a slow beat, after this many e-folds of the cube's own root
_OTHER_PATTERN = 0.1  # of the pattern's amplitude


class Outcome(StrEnum):
    AGREES = "agrees"
    DIFFERS = "differs"
    UNSETTLED = "unsettled"
    UNLABELLED = "unlabelled"  # the cube claims nothing


@dataclass(frozen=True)
class Opinion:
    outcome: Outcome
    found: Regime | None = None
    detail: str = ""
    provisional: bool = False  # only more integration can settle it


def makes_a_claim(claim: Claim) -> bool:
    """Of the ways to have no label, only a blow-up says something of the model."""
    if claim.regime == Regime.FAILED:
        return claim.number("reason") == Reason.BLOW_UP
    return claim.regime != Regime.UNDECIDED


def compare_failure(claim: Claim, status: Status) -> Opinion:
    """For a trajectory that could not be continued."""
    cause = status.name.lower()
    # A blow-up in finite time collapses the step before anything overflows.
    singular = status in (Status.OVERFLOWED, Status.COLLAPSED, Status.NOT_FINITE)
    if singular and claim.number("reason") == Reason.BLOW_UP:
        return Opinion(Outcome.AGREES, Regime.FAILED)
    if status == Status.OVERFLOWED:
        return Opinion(Outcome.DIFFERS, Regime.FAILED, "it grows without bound")
    # A tighter tolerance can fail where the cube's did not.
    return Opinion(Outcome.UNSETTLED, detail=f"the integration stopped ({cause})")


def compare(claim: Claim, behaviour: Behaviour, problem: Problem) -> Opinion:
    system = problem.system
    populations = _among(system, [*system.model.prey, *system.model.predators])
    if (behaviour.faint & populations).any():
        return Opinion(Outcome.UNSETTLED, detail="a population is too small to tell from rounding")
    found = _regime(behaviour, system)
    if _rests_in_another_pattern(claim, behaviour):
        detail = "it rests in another pattern, which symmetry alone may hold"
        return Opinion(Outcome.UNSETTLED, detail=detail)

    if found != claim.regime:
        differences = [f"regime is {found.name.lower()}, not {claim.regime.name.lower()}"]
    else:
        differences = _survivors(claim, behaviour, system, populations)
        differences += _motion(claim, behaviour)
        differences += _subharmonic(claim, behaviour)
        if claim.number("converged") == 1:
            differences += _figures(claim, behaviour, problem)
    if not differences:
        return Opinion(Outcome.AGREES, found)
    if (
        behaviour.kind == "irregular"
        and makes_a_claim(claim)
        and _may_be_transient(claim, behaviour)
    ):
        detail = "irregular so far, which may be a transient"
        return Opinion(Outcome.UNSETTLED, detail=detail, provisional=True)
    return Opinion(Outcome.DIFFERS, found, "; ".join(differences))


def _among(system: System, names: list[str]) -> np.ndarray:
    return np.array([state in names for state in system.states])


def _regime(behaviour: Behaviour, system: System) -> Regime:
    """By the definitions of the labels."""
    model = system.model
    populations = [*model.prey, *model.predators]
    if populations and behaviour.lost[_among(system, populations)].all():
        return Regime.EXTINCTION
    if model.prey and model.predators and behaviour.lost[_among(system, model.predators)].all():
        return Regime.PREDATOR_FREE
    return Regime.STEADY if behaviour.kind == "rest" else Regime.OSCILLATORY


def _may_be_transient(claim: Claim, behaviour: Behaviour) -> bool:
    outlasted = behaviour.time > _LONGER_THAN_ANY_TRANSIENT * claim.number("t_end")
    too_slow_to_see = abs(claim.number("growth_rate")) * behaviour.time < _E_FOLDS_TO_DECAY
    return too_slow_to_see or not outlasted


def _rests_in_another_pattern(claim: Claim, behaviour: Behaviour) -> bool:
    """A sweep perturbs a pattern to test it, and plain integration does not."""
    profile = behaviour.figures.mean
    claimed = claim.variables.get("profile")
    if behaviour.kind != "rest" or claim.number("patterned") != 1:
        return False
    if claimed is None or claimed.shape != profile.shape:
        return True  # it was selected away, so there is no telling
    amplitude = np.ptp(claimed, axis=1) + _SHARE_OF_PEAK * behaviour.peak
    return bool((np.abs(claimed - profile).max(axis=1) > _OTHER_PATTERN * amplitude).any())


def _survivors(
    claim: Claim, behaviour: Behaviour, system: System, populations: np.ndarray
) -> list[str]:
    if "survivors" not in claim.variables:
        return []
    wrong = populations & claim.held & ((claim.variables["survivors"] == 1) == behaviour.lost)
    return [
        f"{system.states[i]} {'is lost' if behaviour.lost[i] else 'survives'}"
        for i in np.flatnonzero(wrong)
    ]


def _motion(claim: Claim, behaviour: Behaviour) -> list[str]:
    claims_irregular = claim.number("motion") in (Motion.QUASIPERIODIC, Motion.CHAOTIC)
    if claims_irregular and behaviour.kind != "irregular":
        claimed = Motion(int(claim.number("motion"))).name.lower()
        return [f"motion is {behaviour.kind}, not {claimed}"]
    return []


def _subharmonic(claim: Claim, behaviour: Behaviour) -> list[str]:
    """Zero claims nothing unless the figures have converged, since locking may yet come."""
    claimed = claim.number("subharmonic")
    is_claim = claimed > 0 or (claimed == 0 and claim.number("converged") == 1)
    if is_claim and claimed != behaviour.subharmonic:
        return [f"subharmonic is {behaviour.subharmonic}, not {claimed:g}"]
    return []


def _figures(claim: Claim, behaviour: Behaviour, problem: Problem) -> list[str]:
    """Each figure that differs, in words. On a mesh they are over space and time."""
    tolerance = max(_FIGURE_TOLERANCE, _ERROR_PER_RTOL * problem.solver.rtol)
    if behaviour.kind == "irregular":
        if np.isnan(claim.number("period")) and claim.regime != Regime.STEADY:
            tolerance = max(tolerance, _TORUS_TOLERANCE)
        else:
            return ["motion is irregular, though the cube's figures have converged"]
    minimum = behaviour.figures.low.min(axis=1)
    maximum = behaviour.figures.high.max(axis=1)
    mean = behaviour.figures.mean.mean(axis=1)
    amplitude = maximum - minimum
    found = {"minimum": minimum, "maximum": maximum, "mean": mean, "amplitude": amplitude}
    angles = _among(problem.system, list(problem.system.angles))
    size = np.where(angles, 1.0, np.maximum(-minimum, maximum))  # whole turns do not count
    scale = _SHARE_OF_PEAK * behaviour.peak
    if behaviour.kind != "rest":
        scale = scale + amplitude + _SHARE_OF_SIZE * size
    else:
        scale = scale + size
        if claim.number("patterned") != 1:
            found = {"equilibrium": mean} | found

    differences = []
    if behaviour.kind == "periodic" and "period" in claim.variables:
        period = claim.number("period")
        if not abs(period - behaviour.period) <= tolerance * behaviour.period:
            differences.append(f"period is {behaviour.period:.6g}, not {period:.6g}")
    for i, state in enumerate(problem.system.states):
        if not claim.held[i] or behaviour.turning[i]:
            continue
        # A state's figures go wrong together, so the first speaks for the rest.
        for name, values in found.items():
            if name not in claim.variables:
                continue
            claimed = claim.variables[name][i]
            unclaimed = name == "equilibrium" and np.isnan(claimed)
            error = claimed - values[i]
            if state in problem.system.angles:
                error = (error + TURN / 2) % TURN - TURN / 2
            if not (unclaimed or abs(error) <= tolerance * scale[i]):
                differences.append(f"{name} of {state} is {values[i]:.6g}, not {claimed:.6g}")
                break
    return differences
