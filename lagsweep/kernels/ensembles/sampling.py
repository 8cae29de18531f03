"""Paths at given times, and the share of them that has not been lost."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lagsweep.kernels.ensembles import steps
from lagsweep.kernels.ensembles.launching import Runs
from lagsweep.kernels.ensembles.pilot import Cells, run_pilot
from lagsweep.kernels.ensembles.program import BUNDLE
from lagsweep.kernels.ensembles.starts import Starts
from lagsweep.kernels.ensembles.tallies import PART, groups_of
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.integrator import Statistics
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.systems.outputs import evaluate_output

_WHOLE = 1e-9
_PILOT_STEPS = 256  # of the first guess, where no horizon is given
_PACE_OF_NOTHING = 0.01  # the step of a model that has no rate, such as a Brownian motion
# An average over a run hardly feels the first moments, in which a single time may lie.
_FINER_THAN_A_RUN = 2
_MOST_STEPS = 2**32
_VALUES_AT_ONCE = 2**22

Checkpoint = Callable[[], None]


def _step(cells: Cells) -> np.ndarray:
    """It depends on the spec alone, so that the times asked for do not change a path."""
    program = cells.launcher.program
    ensemble = cells.ensemble
    if ensemble.step:
        return steps.given_step(program, cells.parameters, ensemble.step)
    if ensemble.t_end:
        return _piloted(cells, ensemble.t_end)
    natural = steps.natural_step(program, cells.parameters, None)
    natural = np.where(np.isfinite(natural), natural, _PACE_OF_NOTHING)
    # Powers of two, so that cells with alike rates share a pilot.
    horizons = 2 ** np.ceil(np.log2(_PILOT_STEPS * natural))
    step = np.empty(len(natural))
    for horizon in np.unique(horizons):
        own = replace(cells, parameters=cells.parameters[:, horizons == horizon])
        step[horizons == horizon] = _piloted(own, float(horizon))
    return step


def _piloted(cells: Cells, horizon: float) -> np.ndarray:
    window = cells.ensemble.model_copy(update={"t_end": horizon, "burn_in": 0.0})
    cells = replace(cells, ensemble=window)
    step = np.where(cells.is_too_long, cells.natural_step, run_pilot(cells).step)
    return step / _FINER_THAN_A_RUN


class _Sampler:
    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.program = cells.launcher.program
        self.step = _step(cells)

    def _runs(self, marks: np.ndarray, replicates: range) -> Runs:
        if marks.max() > _MOST_STEPS:
            cause = f"the last is over {_MOST_STEPS:,} steps away"
            raise SpecError(f"{cause}. Give earlier times, or a longer `ensemble.step`.", "times")
        return Runs(self.cells.parameters, self.step, marks.astype(np.int64), replicates)

    def states(self, times: np.ndarray, replicates: range) -> np.ndarray:
        """(states, cells, replicates, times), for `times` that are (times, cells) and ascend.

        A share s into a step, its noise counts by the root of s, which keeps the variance right.
        """
        program = self.program
        launcher = self.cells.launcher
        place = times.clip(min=0) / self.step
        before = np.floor(place + _WHOLE)
        share = (place - before).clip(min=0).T[:, :, None, None]
        share = np.where(share < _WHOLE, 0, share)
        states = range(program.n_states)
        recorded = [program.fields[name, s] for name in ("first", "last", "kick") for s in states]
        (records,) = launcher.run([self._runs(before + 1, replicates)], recorded, np.inf)
        first, last, kick = np.split(records, 3, axis=2)
        moved = first + share * (last - first) + (np.sqrt(share) - share) * kick
        low, high = np.transpose(program.equations.bounds[: program.n_states])[..., None]
        x = np.where(share > 0, moved, first).clip(low, high)
        x[~np.isfinite(x)] = np.nan
        if (times < 0).any():
            x = np.where(times.T[:, :, None, None] < 0, self._history(times, replicates), x)
        return x.transpose(2, 0, 3, 1)

    def _history(self, times: np.ndarray, replicates: range) -> np.ndarray:
        """(cells, times, states, replicates)."""
        n_cells = times.shape[1]
        nobody = np.zeros((0, n_cells))
        pieces = []
        for first in replicates[:: BUNDLE if self.program.system.model.draws else len(replicates)]:
            where = (self.cells.parameters, np.full(n_cells, first), nobody)
            starts = Starts(self.program, self.cells.launcher.seed, *where)
            past = times.T.clip(max=0)[..., None]
            each = [starts.at(s, past) + 0 * past for s in range(self.program.n_states)]
            pieces.append(np.stack(np.broadcast_arrays(*each), axis=2))
        joined = np.concatenate(
            [np.broadcast_to(p, (*p.shape[:3], BUNDLE)) for p in pieces], axis=-1
        )
        return (
            joined[..., : len(replicates)] if self.program.system.model.draws else joined[..., :1]
        )

    def paths(self, times: np.ndarray, replicates: range) -> np.ndarray:
        """With the outputs."""
        system = self.program.system
        by_cell = np.repeat(times[:, None], len(self.step), axis=1)
        states = self.states(by_cell, replicates)

        def read(state: str, lag: np.ndarray | None) -> np.ndarray:
            own = states if lag is None else self.states(by_cell - np.ravel(lag), replicates)
            return np.asarray(own[system.states.index(state)])

        values = dict(zip(system.parameters, self.cells.parameters[..., None, None], strict=True))
        outputs = [evaluate_output(tree, values, times, read) for tree in system.outputs.values()]
        return np.array([*states, *(output + 0 * states[0] for output in outputs)])

    def kept(self, times: np.ndarray, replicates: range) -> np.ndarray:
        """Each path's chance of not being lost, shaped as `paths`; NaN without a threshold."""
        program = self.program
        watched = [own for own in range(program.n_reported) if ("lost", own) in program.fields]
        runs = self._runs((times[:, None] / self.step).round(), replicates)
        recorded = [program.fields["lost", own] for own in watched]
        (records,) = self.cells.launcher.run([runs], recorded, np.inf)
        kept = np.full((program.n_reported, len(self.step), len(replicates), len(times)), np.nan)
        kept[watched] = 1 - records.transpose(2, 0, 3, 1)
        return kept


def sample_ensembles(
    problem: Problem,
    backend: Backend,
    parameters: np.ndarray,
    times: np.ndarray,
    checkpoint: Checkpoint,
    statistics: Statistics,
    survival: bool = False,
) -> Iterator[tuple[np.ndarray, range, np.ndarray]]:
    """In pieces: cells, replicates, and values, as (quantities, cells, replicates, times)."""
    n_values = len(times) * len(problem.system.reported)
    size = max(BUNDLE, min(_VALUES_AT_ONCE // n_values // BUNDLE * BUNDLE, PART))
    replicates = range(problem.ensemble.replicates)
    lanes = max(min(size, len(replicates)), 2**14 * BUNDLE // size)
    for rows, cells in groups_of(problem, backend, parameters, checkpoint, statistics, lanes):
        with np.errstate(all="ignore"):
            sampler = _Sampler(cells)
        for first in replicates[::size]:
            own = replicates[first : first + size]
            with np.errstate(all="ignore"):
                values = sampler.kept(times, own) if survival else sampler.paths(times, own)
            yield rows, own, values
