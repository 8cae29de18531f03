"""The start of a spatial model that gives no history: beside its uniform equilibrium.

The first state is its equilibrium times 1 + 0.01*(1 + sum of cos(n pi x/L)/n for n = 1..8), which
has no symmetry, and the others are at theirs. Each cell's equilibrium is found here, and reaches
the kernel as further parameters.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lagsweep.kernels.stability.equilibria import interior_equilibrium
from lagsweep.schemas.language.tree import Node, number
from lagsweep.schemas.system import System

if TYPE_CHECKING:
    from lagsweep.kernels.codegen.program import Program

_MODES, _STRENGTH = 8, 0.01
# Guesses for the first state and for the others, tried in this order.
_GUESSES = (
    [(1.0, 1.0)],
    [(first, first * ratio) for first in (0.1, 10.0, 1e-3, 1e3) for ratio in (1.0, 0.1, 10.0)],
)


def with_default_history(system: System) -> System:
    if system.history or system.length is None:
        return system
    names = [f"<{name}>" for name in (*system.states, "the ripple")]
    *levels, ripple = (Node("parameter", value=name) for name in names)
    share = Node("position"), Node("inv", (system.length,))
    waves = [
        Node("mul", (number(1 / n), Node("cos", (Node("mul", (number(n * np.pi), *share)),))))
        for n in range(1, _MODES + 1)
    ]
    levels[0] = Node("add", (levels[0], Node("mul", (ripple, Node("add", (number(1), *waves))))))
    history = dict(zip(system.states, levels, strict=True))
    return replace(system, history=history, parameters=(*system.parameters, *names))


def complete_parameters(program: "Program", parameters: np.ndarray) -> np.ndarray:
    """With no equilibrium off the edges, states start at one, or halfway between their bounds."""
    if len(parameters) == len(program.system.parameters):
        return parameters
    coordinates, n = program.state_coordinates, program.layout.states

    def placed(first: float, others: float) -> np.ndarray:
        size = np.r_[first, np.full(n - 1, others)][:, None]
        between = coordinates.low + (coordinates.high - coordinates.low) * size / (1 + size)
        inward = np.where(coordinates.anchor == coordinates.high, -size, size)
        return np.where(np.isfinite(between), between, coordinates.anchor + inward)

    x = np.full((n, parameters.shape[1]), np.nan)
    for guesses in _GUESSES:
        cells = np.flatnonzero(np.isnan(x[0]))
        start = np.repeat(np.hstack([placed(*guess) for guess in guesses]), len(cells), axis=1)
        tiled = np.tile(parameters[:, cells], len(guesses))
        found = interior_equilibrium(program, start, tiled, np.abs(start) + 1e-3, most_passes=30)
        found = found.reshape(n, len(guesses), len(cells))
        x[:, cells] = found[:, np.isfinite(found[0]).argmax(axis=0), np.arange(len(cells))]
    x = np.where(np.isnan(x), placed(1, 1), x)
    room = np.abs(x[0] - coordinates.nearest_edge(x)[0])
    return np.vstack([parameters, x, _STRENGTH * np.where(room > 1e-12, room, 1)])
