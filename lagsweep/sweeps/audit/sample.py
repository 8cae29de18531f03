"""Which stored cells are audited. The choice depends on the cube alone."""

from dataclasses import dataclass

import numpy as np

from lagsweep.schemas.cube import is_decided
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.cubes.store import Cube

_SEED = 0
_MOST_CHUNKS = 4  # each costs a read of every variable
_MOST_CELLS = 32  # the budget in steps seldom reaches so many
_AUDITED = (
    "regime", "survivors", "minimum", "maximum", "mean", "period", "converged",
    "growth_rate", "t_end", "subharmonic", "patterned",
    "mean_error", "variance", "variance_error", "invasion", "invasion_error", "stationary", "step",
    "loss_probability", "loss_probability_error", "loss_time", "loss_time_error",
)  # fmt: skip


@dataclass(frozen=True)
class Sample:
    """In the order of the audit. Values have the cell first, and no outputs among their states."""

    cells: np.ndarray  # row-major positions
    values: dict[str, np.ndarray]


def sampled_chunks(cube: Cube) -> tuple[int, ...]:
    """One from each of some equal stretches, since neighbouring chunks are alike."""
    n_chunks = len(cube.chunks)
    edges = np.linspace(0, n_chunks, 1 + min(n_chunks, _MOST_CHUNKS)).astype(int)
    return tuple(np.random.default_rng(_SEED).integers(edges[:-1], edges[1:]).tolist())


def draw_sample(cube: Cube, problem: Problem) -> Sample:
    """Of the labelled cells, with the regimes taking turns, so that even a few have them all."""
    chunks = sampled_chunks(cube)
    positions = np.concatenate([cube.chunks.cells(index).ravel() for index in chunks])

    def read(name: str) -> np.ndarray:
        array = cube.arrays[name]
        within_a_cell = array.shape[len(cube.chunks.shape) :]
        parts = [np.asarray(array[cube.chunks.region(index)]) for index in chunks]
        values = np.concatenate([part.reshape(-1, *within_a_cell) for part in parts])
        return values[:, : len(problem.system.states)] if within_a_cell else values

    values = {name: read(name) for name in _AUDITED if name in cube.arrays}
    rows = np.random.default_rng(_SEED).permutation(len(positions))
    rows = rows[is_decided(values["regime"][rows])]
    regimes = values["regime"][rows]
    turn = np.zeros(len(rows), int)
    for regime in np.unique(regimes):
        turn[regimes == regime] = np.arange((regimes == regime).sum())
    # Cycles go first, as the most can go wrong with them.
    rows = rows[np.lexsort((-regimes, turn))][:_MOST_CELLS]
    return Sample(positions[rows], {name: column[rows] for name, column in values.items()})
