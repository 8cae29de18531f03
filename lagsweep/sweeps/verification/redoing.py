"""Redoes a sample of a cube's cells, and tables the opinions."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lagsweep.kernels.codegen.stopping import hear_stop
from lagsweep.kernels.devices.selection import start_integrator
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.schemas.cube import Regime, stored_name
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.problems.forcing import check_labellable
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.cubes.store import problem_of
from lagsweep.sweeps.verification.claims import Claim
from lagsweep.sweeps.verification.comparison import Opinion, Outcome
from lagsweep.sweeps.verification.reading import read_claims, standard_form
from lagsweep.sweeps.verification.rounds import tightened, try_claims
from lagsweep.sweeps.verification.sampling import choose_cells

# Steps are shared among a mesh's points, and the NumPy backend is far slower.
_MOST_STEPS = 16_000_000  # some seconds for a cell that uses them all
_NUMPY_SLOWNESS = 200


def verify_cube(
    cube: xr.Dataset,
    n: int,
    seed: int,
    max_steps: int | None,
    backend: Backend,
    progress_bar: Callable[[int], AbstractContextManager[Callable[..., None]]],
) -> pd.DataFrame:
    """The table of `lagsweep.verify`. `progress_bar` takes the number of cells to redo."""
    problem, chosen = choose(cube, n, seed, max_steps)
    most_steps = max_steps or _default_steps(problem, backend)
    integrator = start_integrator(tightened(problem, most_steps), backend, hear_stop)
    with progress_bar(len(chosen.claims)) as update:
        trials = try_claims(
            integrator, problem, chosen.parameters, chosen.claims, lambda done: update(done, 0)
        )
    return chosen.table([trial.opinion() for trial in trials], [trial.time for trial in trials])


class Chosen(NamedTuple):
    """The cells to redo."""

    axes: dict[str, np.ndarray]
    parameters: np.ndarray
    claims: list[Claim]
    reasons: list[str]

    def table(self, opinions: list[Opinion], times: list[float]) -> pd.DataFrame:
        agreement = {Outcome.AGREES: True, Outcome.DIFFERS: False}
        columns = {
            "regime": [_word(claim.regime) for claim in self.claims],
            "found": [_word(opinion.found) for opinion in opinions],
            "agrees": pd.array([agreement.get(opinion.outcome) for opinion in opinions], "boolean"),
            "outcome": [opinion.outcome.value for opinion in opinions],
            "detail": [opinion.detail for opinion in opinions],
            "chosen_for": self.reasons,
            "t_end": times,
        }
        named = {stored_name(name, self.axes): data for name, data in columns.items()}
        return pd.DataFrame(self.axes | named)


def choose(cube: xr.Dataset, n: int, seed: int, max_steps: int | None) -> tuple[Problem, Chosen]:
    """Also checks the arguments of `lagsweep.verify`."""
    _check_count(n, "n", least=1)
    _check_count(seed, "seed", least=0)
    if max_steps is not None:
        _check_count(max_steps, "max_steps", least=1)
    problem = problem_of(cube.attrs, "cube")
    check_labellable(problem)
    cube = standard_form(cube, problem)
    chosen = choose_cells(cube, n, seed) if cube["regime"].size else {}
    if not chosen:
        raise SpecError("it has no computed cell. Finish the sweep, or select more of it.", "cube")
    axes, claims = read_claims(cube, problem, list(chosen))
    parameters = problem.parameter_table(axes)
    parameters = np.broadcast_to(parameters, (len(parameters), len(claims)))
    axes |= {name: values[axes[problem.point_dim]] for name, values in problem.points.items()}
    return problem, Chosen(axes, parameters, claims, list(chosen.values()))


def _check_count(value: Any, field: str, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SpecError(f"{quoted(value)} will not do. Give a whole number from {least} up.", field)


def _default_steps(problem: Problem, backend: Backend) -> int:
    slowness = _NUMPY_SLOWNESS if backend.name == "numpy" else 1
    return _MOST_STEPS // problem.system.mesh.points // slowness


def _word(regime: Regime | None) -> str:
    return "" if regime is None else regime.name.lower()
