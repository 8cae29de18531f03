"""The audit and `verify` with noise: cells are run again with other luck, at half the step."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
import pandas as pd
import xarray as xr

from lagsweep.kernels.codegen.stopping import hear_stop
from lagsweep.kernels.devices.fallback import label_safely
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.schemas.audit import Audit, DifferingCell
from lagsweep.schemas.cube import is_decided
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.audit.relabelling import claim_of, position_of
from lagsweep.sweeps.audit.sample import Sample
from lagsweep.sweeps.verification.claims import Claim
from lagsweep.sweeps.verification.comparison import Opinion, Outcome
from lagsweep.sweeps.verification.redoing import choose

_CELLS_FOR_EACH_AUDITED = 32
_MOST_AUDITED = 8
_AUDITED_SHARE = 16  # of the replicates, within these:
_AUDITED_REPLICATES = (32, 256)
_MOST_VERIFIED_REPLICATES = 2048
_APART = 6.0  # combined errors; more than for a label, since few replicates misjudge their scatter
_ALIKE = 5e-3  # relative: as near as the steps are chosen to be
_WELL_SAMPLED = 0.2  # relative error; a mean with more hangs on a few replicates
_FIGURES = ("mean", "variance", "invasion", "loss_probability", "loss_time")


def _opinion(
    problem: Problem,
    parameters: np.ndarray,
    claim: Claim,
    again: Problem,
    backend: Backend,
    checkpoint: Callable[[], None],
) -> Opinion:
    """Of one cell. `again` has the other seed and number of replicates."""
    step = claim.number("step")
    again = again.with_ensemble(step=step / 2 if step > 0 else None)
    values = label_safely(again, backend, parameters, checkpoint).values
    n_states = len(problem.system.states)
    found = claim_of({name: v[:, :n_states] if v.ndim > 1 else v for name, v in values.items()}, 0)
    differences = _figures(claim, found, problem, again.ensemble.replicates)
    both_decided = is_decided(claim.regime) and is_decided(found.regime)
    if both_decided and found.regime != claim.regime:
        differences.insert(
            0, f"regime is {found.regime.name.lower()}, not {claim.regime.name.lower()}"
        )
    if differences:
        return Opinion(Outcome.DIFFERS, found.regime, differences[0])
    if not is_decided(claim.regime):
        return Opinion(Outcome.UNLABELLED, found.regime)
    if not both_decided:
        return Opinion(Outcome.UNSETTLED, found.regime, "the figures agree, but give no label")
    return Opinion(Outcome.AGREES, found.regime)


def _figures(claim: Claim, found: Claim, problem: Problem, n_again: int) -> list[str]:
    differences = []
    for name in _FIGURES:
        if not {name, f"{name}_error"} <= claim.variables.keys():
            continue
        claimed, value = (one.variables[name] for one in (claim, found))
        own, other = (one.variables[f"{name}_error"] for one in (claim, found))
        other = np.fmax(other, own * np.sqrt(problem.ensemble.replicates / n_again))
        is_apart = np.abs(claimed - value) > _APART * np.hypot(own, other) + _ALIKE * np.abs(value)
        if name in ("mean", "variance"):
            is_rough = np.maximum(own, found.variables[f"{name}_error"]) > _WELL_SAMPLED * np.abs(
                value
            )
            is_apart &= ~is_rough & (found.variables["survivors"] == 1)
        differences += [
            f"{name} of {problem.system.states[i]} is {value[i]:.6g}, not {claimed[i]:.6g}"
            for i in np.flatnonzero(is_apart)
        ]
    return differences


def _with_other_luck(problem: Problem, replicates: int, seed: int) -> Problem:
    ensemble = problem.ensemble
    other = (ensemble.seed + 1 + seed) % 2**53
    return problem.with_ensemble(replicates=min(replicates, ensemble.replicates), seed=other)


def audit_ensembles(
    problem: Problem, sample: Sample, backend: Backend, checkpoint: Callable[[], None]
) -> Audit:
    replicates = int(np.clip(problem.ensemble.replicates // _AUDITED_SHARE, *_AUDITED_REPLICATES))
    again = _with_other_luck(problem, replicates, 0)
    count = min(1 + problem.n_cells // _CELLS_FOR_EACH_AUDITED, _MOST_AUDITED)
    audit = Audit()
    for row, cell in enumerate(sample.cells[:count]):
        claim = claim_of(sample.values, row)
        parameters = problem.cells(np.array([cell]))
        opinion = _opinion(problem, parameters, claim, again, backend.cpu, checkpoint)
        audit.agree += opinion.outcome == Outcome.AGREES
        audit.unsettled += opinion.outcome == Outcome.UNSETTLED
        if opinion.outcome == Outcome.DIFFERS:
            audit.differ += 1
            where = position_of(problem, cell)
            regime = claim.regime.name.lower()
            route = "another seed at half the step"
            audit.cells.append(
                DifferingCell(at=where, regime=regime, route=route, detail=opinion.detail)
            )
    return audit


def verify_ensembles(
    cube: xr.Dataset,
    n: int,
    seed: int,
    max_steps: int | None,
    backend: Backend,
    progress_bar: Callable[[int], AbstractContextManager[Callable[..., None]]],
) -> pd.DataFrame:
    """As `verify_cube`. The horizon sets the steps, so `max_steps` is only checked."""
    problem, chosen = choose(cube, n, seed, max_steps)
    again = _with_other_luck(problem, _MOST_VERIFIED_REPLICATES, seed)
    opinions = []
    with progress_bar(len(chosen.claims)) as update:
        for column, claim in enumerate(chosen.claims):
            parameters = chosen.parameters[:, [column]]
            opinions.append(_opinion(problem, parameters, claim, again, backend, hear_stop))
            update(len(opinions), 0)
    return chosen.table(opinions, [window_of(problem.ensemble)[1]] * len(opinions))
