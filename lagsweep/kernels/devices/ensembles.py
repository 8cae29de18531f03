"""Runs cells with noise on a backend, and labels those whose noise vanishes without it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.devices.agreement import disagreement
from lagsweep.kernels.devices.selection import start_integrator
from lagsweep.kernels.ensembles.launching import Runs
from lagsweep.kernels.ensembles.program import BUNDLE, NoisyProgram
from lagsweep.kernels.ensembles.tallies import added, groups_of, tally_cells
from lagsweep.kernels.ensembles.verdicts import Tally, cube_values
from lagsweep.kernels.groups import Values
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.integrate.integrator import Statistics
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.problems.ensembles import noise_vanishes, window_of
from lagsweep.schemas.problems.problem import Problem

_CHECKED_CELLS = 5
_CHECKED_STEPS = 60  # too few for rounding to grow
_CHECK_SLACK = 1e-6
_LABELS = ("regime", "reason", "survivors")

Checkpoint = Callable[[], None]

_trusted: WeakKeyDictionary[NoisyProgram, set[str]] = WeakKeyDictionary()  # devices


@np.errstate(all="ignore")
def prepare_ensembles(problem: Problem, backend: Backend) -> None:
    """Builds the kernel. A device's first steps are held against the CPU's."""
    cells = np.unique(np.linspace(0, problem.n_cells - 1, _CHECKED_CELLS).astype(np.int64))
    problem = problem.with_ensemble(t_end=problem.ensemble.t_end or 1.0)
    for _, own in groups_of(problem, backend, problem.cells(cells), lambda: None, Statistics(), 1):
        launcher = own.launcher
        launcher.prepare()
        trusted = _trusted.setdefault(launcher.program, set())
        if not isinstance(backend, CudaBackend) or backend.identity in trusted:
            continue
        step = own.first_step()
        runs = Runs(own.parameters, step, np.full((1, len(step)), _CHECKED_STEPS), range(BUNDLE))
        fields = launcher.program.fields
        recorded = [row for name, row in fields.items() if name[0] in ("last", "squares")]
        found, expected = (
            replace(launcher, backend=one).run([runs], recorded, np.inf)[0]
            for one in (backend, backend.cpu)
        )
        slack = _CHECK_SLACK * np.nan_to_num(np.abs(expected), posinf=0).max(axis=-1, keepdims=True)
        if not np.isclose(found, expected, _CHECK_SLACK, slack, equal_nan=True).all():
            raise disagreement(backend, f"within {_CHECKED_STEPS} steps")
        trusted.add(backend.identity)


def tally_with_labels(
    problem: Problem,
    backend: Backend,
    parameters: np.ndarray,
    parts: Sequence[int],
    checkpoint: Checkpoint,
    statistics: Statistics,
) -> list[Tally]:
    """For each of these parts. The first of a cell also has its labels without noise, if needed."""
    tallies = tally_cells(problem, backend, parameters, parts, checkpoint, statistics)
    is_quiet = noise_vanishes(problem.system, parameters)
    if parts[0] == 0 and is_quiet.any():
        integrator = start_integrator(problem.without_noise(), backend.cpu, checkpoint)
        values = label_cells(integrator, parameters[:, is_quiet])
        tallies[0].facts.update({name: values[name] for name in _LABELS}, is_quiet=is_quiet)
    return tallies


def ensemble_values(problem: Problem, tallies: Sequence[Tally]) -> Values:
    """From all the parts of some cells, in their order."""
    tally = added(tallies)
    values = cube_values(problem, tally)
    if "is_quiet" in tally.facts:
        is_quiet = tally.facts["is_quiet"]
        values["regime"][is_quiet] = tally.facts["regime"]
        values["reason"][is_quiet] = tally.facts["reason"]
        values["survivors"][is_quiet, : len(problem.system.states)] = tally.facts["survivors"]
    return values


@np.errstate(all="ignore")
def expected_steps(problem: Problem, backend: Backend, t_end: float | None = None) -> float:
    """Of all its paths, at the first guess of a few cells' steps. Nothing is built or run."""
    cells = np.unique(np.linspace(0, problem.n_cells - 1, _CHECKED_CELLS).astype(np.int64))
    groups = groups_of(problem, backend, problem.cells(cells), lambda: None, Statistics(), 1)
    steps = np.concatenate([own.natural_step for _, own in groups])
    horizon = window_of(problem.ensemble)[1] if t_end is None else t_end
    return float(problem.n_paths * np.mean(horizon / steps))
