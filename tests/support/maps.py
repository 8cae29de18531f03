"""Maps whose every label can be held against theory, at any resolution."""

import json
from typing import NamedTuple

import numpy as np

from lagsweep.schemas.problems.loading import load
from tests.support.cells import span
from tests.support.theory import OSCILLATORY, OUTSIDE, STEADY, THEORIES, UNDECIDED

RANGES = {
    "digestion-linear": {"k": (0, 16), "tau": (0, 60), "r0": (0.005, 0.1)},
    "digestion-holling2": {"k": (0, 4), "tau": (0.1, 120, "log"), "r0": (0.005, 0.1)},
    "maturation": {"k": (0, 100), "tau": (0, 26)},
    "refuge": {"beta": (0.1, 0.5), "tau": (0, 7), "m": (0, 0.3)},
    "blowflies": {"p": (0.1, 6), "delta": (0.15, 0.6), "tau": (0, 12)},
    "two-delays": {"c": (0.2, 2), "tau1": (0, 3), "tau2": (0, 2.3)},
    "juvenile-predators": {"b": (0.3, 5), "loss": (0, 0.4), "tau": (0, 6)},
}


def map_spec(name, cells):
    side = int(np.ceil(cells ** (1 / len(RANGES[name])) - 1e-9))
    grid = {axis: span(ends[0], ends[1], side, *ends[2:]) for axis, ends in RANGES[name].items()}
    return {"model": OUTSIDE.get(name, name), "grid": grid}


def parameters_of(cube):
    """Every parameter, for every cell in row-major order."""
    problem = load(json.loads(cube.spec))
    return dict(
        zip(problem.system.parameters, problem.cells(np.arange(problem.n_cells)), strict=True)
    )


class Audit(NamedTuple):
    contradictions: np.ndarray  # flat positions
    on_boundary: int
    undecided: int
    bistable: np.ndarray


def audit(name, cube):
    """A cycle around a stable equilibrium contradicts nothing, if the cube says that it is one.

    Where a change of one part in 1e12 changes the theory's answer, either answer is accepted.
    """
    values, found = parameters_of(cube), cube.regime.values.ravel()
    bistable, theory = cube.bistable.values.ravel(), THEORIES[name](**values)
    answers = [theory.regime] + [
        THEORIES[name](**values | {axis: values[axis] * (1 + nudge)}).regime
        for axis in RANGES[name]
        for nudge in (-1e-12, 1e-12)
    ]
    local = np.where(bistable & (found == OSCILLATORY), STEADY, found)
    centred = np.isclose(
        cube.equilibrium.values.reshape(len(found), -1), theory.equilibrium, rtol=1e-6, atol=1e-8
    )
    right = (local == answers).any(axis=0) & centred.all(axis=1)
    return Audit(
        np.flatnonzero(~right & (found != UNDECIDED)),
        int((np.ptp(answers, axis=0) > 0).sum()),
        int((found == UNDECIDED).sum()),
        np.flatnonzero(bistable),
    )
