"""The first replicates of each cell, which settle its step and the trials that it needs.

Each runs at the step h and at 2h on the same Brownian path. Their difference is 2^p - 1 times the
bias at h, for a weak order p. In a trial, some states start so rare that they follow their linear
equation along the others' path, and the slope of a logarithm is then an invasion exponent.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagsweep.kernels.ensembles import steps
from lagsweep.kernels.ensembles.faces import Faces, starting_shares
from lagsweep.kernels.ensembles.launching import Launcher, Runs
from lagsweep.kernels.ensembles.moments import (
    Figures,
    Moments,
    Reading,
    bias_of,
    is_spreading,
    marks_of,
    recorded_fields,
    with_differences,
)
from lagsweep.kernels.ensembles.program import BUNDLE
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.schemas.specs.model import Ensemble
from lagsweep.schemas.specs.spec import Solver

_PAIRED_SHARE = 8  # one in so many replicates also runs at twice the step,
_MOST_PAIRED = 512  # and at most so many of one part
_FEWEST_STEPS = 32  # after the burn-in
_MOST_STEPS = 2**26  # of a path, unless the solver has its own limit
_MOST_PAST = 2**20  # steps in a delay: a bundle's past is then some hundred megabytes
_MOST_HALVINGS = 7
_MOST_HALVINGS_AT_ONCE = 3
# A bias may be half the standard error, or this share of its figure, whichever is larger.
_TOLERANCE = 2e-3
_NEGLIGIBLE = 1e-3  # of a state's earlier size: what is left of a dying population
_FALLING = 1.0  # e-folds over the window, in nine replicates out of ten


def n_paired(n_replicates: int) -> int:
    bundles = -(-n_replicates // (_PAIRED_SHARE * BUNDLE))
    return min(BUNDLE * bundles, _MOST_PAIRED, n_replicates)


@dataclass(frozen=True)
class Cells:
    """Some cells of one program, and how they are run."""

    launcher: Launcher
    parameters: np.ndarray
    ensemble: Ensemble
    solver: Solver

    @cached_property
    def period(self) -> np.ndarray:
        return steps.periods(self.launcher.program, self.parameters)

    def runs(
        self,
        cells: np.ndarray,
        step: np.ndarray,
        replicates: range,
        stride: int = 1,
        shares: np.ndarray | None = None,
    ) -> Runs:
        step = stride * step[cells]
        marks = marks_of(step, self.period[cells], *window_of(self.ensemble))
        return Runs(self.parameters[:, cells], step, marks, replicates, stride, shares)

    def read(self, *wanted: Runs) -> list[Reading]:
        launcher = self.launcher
        _, t_end = window_of(self.ensemble)
        found = launcher.run(wanted, recorded_fields(launcher.program), t_end)
        pairs = zip(found, wanted, strict=True)
        return [Reading(launcher.program, records, runs.step) for records, runs in pairs]

    def shortest_step(self) -> np.ndarray:
        program = self.launcher.program
        _, t_end = window_of(self.ensemble)
        longest_lag = program.longest_lag(self.parameters)
        most = self.solver.max_steps or (np.inf if self.ensemble.step else _MOST_STEPS)
        return np.maximum(t_end / most, longest_lag / _MOST_PAST)

    @cached_property
    def natural_step(self) -> np.ndarray:
        """The user's, or else a first guess."""
        program = self.launcher.program
        burn_in, t_end = window_of(self.ensemble)
        if self.ensemble.step:
            longest = min(self.ensemble.step, (t_end - burn_in) / 8)
            return steps.given_step(program, self.parameters, longest)
        longest = min((t_end - burn_in) / _FEWEST_STEPS, self.solver.max_step or np.inf)
        natural = steps.natural_step(program, self.parameters, t_end)
        return np.minimum(natural, longest) * program.weak_order / 2

    @property
    def is_too_long(self) -> np.ndarray:
        """Such a cell takes a few steps for form's sake, and its figures are dropped."""
        return np.asarray(self.natural_step < self.shortest_step())

    def first_step(self) -> np.ndarray:
        step = self.natural_step if self.ensemble.step else self.aligned(self.natural_step)
        _, t_end = window_of(self.ensemble)
        idle = np.maximum(t_end, self.launcher.program.longest_lag(self.parameters))
        return np.where(self.is_too_long, idle, step)

    def aligned(self, longest: np.ndarray) -> np.ndarray:
        marks = steps.landmarks(
            self.launcher.program, self.parameters, *window_of(self.ensemble)[::-1]
        )
        return steps.dividing(np.maximum(longest, self.shortest_step()), marks, stride=2)


@dataclass(frozen=True)
class Pilot:
    """Arrays have the cell first."""

    step: np.ndarray
    fine: Figures
    coarse: Figures

    def centre(self, stride: int) -> np.ndarray:
        return Moments.of((self.fine if stride == 1 else self.coarse)["mean"]).mean


def run_pilot(cells: Cells) -> Pilot:
    """Halves each cell's step until no figure shows a bias that matters."""
    ensemble = cells.ensemble
    replicates = range(n_paired(ensemble.replicates))
    step = cells.first_step()
    shortest = np.maximum(step / 2**_MOST_HALVINGS, cells.shortest_step())
    left = np.arange(len(step))
    kept: list[Figures] = []
    while left.size:
        readings = cells.read(*(cells.runs(left, step, replicates, stride) for stride in (1, 2)))
        found = [reading.figures() for reading in readings]
        kept = kept or found
        for figures, own in zip(kept, found, strict=True):
            for name in figures:
                figures[name][left] = own[name]
        if ensemble.step:
            break
        halvings = np.zeros(len(step))
        halvings[left] = _halvings(cells, with_differences(*found))
        shorter = cells.aligned(np.maximum(step / 2**halvings, shortest))
        left = np.flatnonzero((halvings > 0) & (shorter < 0.75 * step) & ~cells.is_too_long)
        step[left] = shorter[left]
    return Pilot(step, *kept)


def _halvings(cells: Cells, moments: dict[str, Moments]) -> np.ndarray:
    order = cells.launcher.program.weak_order
    burn_in, t_end = window_of(cells.ensemble)
    size = _NEGLIGIBLE * moments["size"].mean
    spread = moments["spread"].mean
    scales = {
        "mean": np.abs(moments["mean"].mean) + np.sqrt(spread) + size,
        "spread": np.where(is_spreading(moments), np.inf, spread + size**2),
        "loss_probability": 0.5,
        "loss_time": moments["loss_time"].mean,
        "slope": 5 * np.abs(moments["slope"].mean) + 50 / (t_end - burn_in),
    }
    excess = np.zeros(len(size))
    for name, scale in scales.items():
        bias = bias_of(moments, name, order)
        error = np.nan_to_num(moments[name].deviation) / np.sqrt(cells.ensemble.replicates)
        sure = np.abs(bias.mean) - 2 * np.nan_to_num(bias.error)
        tolerance = np.maximum(error / 2, _TOLERANCE * scale)
        ratios = np.where(sure > tolerance, np.abs(bias.mean) / tolerance, 0)
        excess = np.maximum(excess, ratios.max(axis=1))
    halvings = np.ceil(np.log2(np.maximum(excess, 1)) / order)
    # A step that is too long can also overflow.
    has_failed = ~np.isfinite(
        moments["spread_change"].mean[:, : cells.launcher.program.n_states]
    ).all(axis=1)
    return np.where(
        has_failed, _MOST_HALVINGS_AT_ONCE, np.minimum(halvings, _MOST_HALVINGS_AT_ONCE)
    )


def rare_sets(cells: Cells, pilot: Pilot) -> tuple[np.ndarray, np.ndarray]:
    """Each population's face, and what is rare in its trial: (cells, quantities, all states).

    A trial also lacks the other populations that are falling, as a predator's does its dying prey.
    It is empty where the face has a state that is not followed to any depth and is still there.
    """
    program = cells.launcher.program
    burn_in, t_end = window_of(cells.ensemble)
    faces = Faces(program, cells.parameters, t_end)
    shape = (len(pilot.step), program.n_reported, len(program.equations.x))
    own, trials = np.zeros((2, *shape), bool)
    n_states = len(program.system.states)
    for population in program.populations:
        own[:, population, :n_states] = faces.of(population).T
    for group in program.method.conserved:  # whose members cannot all be lost
        own[own[..., list(group)].all(axis=2)] = False
    is_gone = ((pilot.fine["at_zero"] == 1) & (pilot.fine["last_mean"] == 0)).all(axis=-1)
    falls = pilot.fine["slope"] * (t_end - burn_in) < -_FALLING
    is_shallow = ~np.isin(np.arange(shape[2]), program.equations.deep)
    is_shallow = np.tile(is_shallow, (shape[0], 1))
    is_shallow[:, : program.n_states] &= ~is_gone[:, : program.n_states]
    is_open = ~(own & is_shallow[:, None]).any(axis=2) & own.any(axis=2)
    is_falling = is_open & (is_gone | (falls.mean(axis=-1) >= 0.9))
    falling = (own & is_falling[..., None]).any(axis=1)
    for population in set(program.populations) & set(program.equations.deep):
        rare = faces.with_totals((own[:, population] | falling).T[:n_states]).T
        trials[:, population] = rare & (is_open & ~is_gone)[:, population, None]
    return own, trials


def run_trials(
    cells: Cells, step: np.ndarray, rare: np.ndarray, replicates: range, paired: range
) -> dict[str, Moments]:
    """Of the `slopes` of each population that has a set in `rare`. Equal sets share a run."""
    cell, population = np.nonzero(rare.any(axis=2))
    names = ("slope", "bend", "depth", "slope_change")
    moments = {name: Moments.of_none(rare.shape[:2]) for name in names}
    if cell.size:
        table = np.column_stack([cell, rare[cell, population]])
        distinct, which = np.unique(table, axis=0, return_inverse=True)
        own, sets = distinct[:, 0], distinct[:, 1:].T.astype(bool)
        sets = starting_shares(cells.launcher.program, cells.parameters[:, own], sets)
        fine, coarse = cells.read(
            cells.runs(own, step, replicates, 1, sets), cells.runs(own, step, paired, 2, sets)
        )
        found = with_differences(fine.slopes(), coarse.slopes())
        for name in names:
            moments[name][cell, population] = found[name][which.ravel(), population]
    return moments
