"""The uniform equilibrium beside which a spatial model with no history starts."""

import numpy as np

from lagsweep.kernels.codegen.charts.coordinates import Coordinates
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.stability.equilibria import interior_equilibrium

_RIPPLE = 0.01  # of the first state: small enough to grow as linear theory says
_ON_EDGE = 1e-12  # a state this near its edge gives the ripple no size, so it takes one
_LEAST_SCALE = 1e-3  # of Newton's steps, for a guess at zero
_MOST_ITERATIONS = 30  # a guess that needs more is a poor one, and there are others
# Guesses for the first state and for the others, tried in this order.
_GUESSES = (
    [(1.0, 1.0)],
    [(first, first * ratio) for first in (0.1, 10.0, 1e-3, 1e3) for ratio in (1.0, 0.1, 10.0)],
)


@np.errstate(all="ignore")
def complete_parameters(program: Program, parameters: np.ndarray) -> np.ndarray:
    """(parameters, cells), with the rows that `with_default_history` asks for, if it does.

    With no equilibrium off the edges, states start at one, or halfway between their bounds.
    """
    if len(parameters) == len(program.system.parameters):
        return parameters
    coordinates = program.state_coordinates
    n_states = program.layout.states
    x = np.full((n_states, parameters.shape[1]), np.nan)
    for guesses in _GUESSES:
        cells = np.flatnonzero(np.isnan(x[0]))
        placed = np.hstack([_within_bounds(coordinates, *guess) for guess in guesses])
        start = np.repeat(placed, len(cells), axis=1)
        tiled = np.tile(parameters[:, cells], len(guesses))
        scale = np.abs(start) + _LEAST_SCALE
        found = interior_equilibrium(program, start, tiled, scale, _MOST_ITERATIONS)
        found = found.reshape(n_states, len(guesses), len(cells))
        x[:, cells] = found[:, np.isfinite(found[0]).argmax(axis=0), np.arange(len(cells))]
    x = np.where(np.isnan(x), _within_bounds(coordinates, 1, 1), x)
    room = np.abs(x[0] - coordinates.nearest_edge(x)[0])
    return np.vstack([parameters, x, _RIPPLE * np.where(room > _ON_EDGE, room, 1)])


def _within_bounds(coordinates: Coordinates, first: float, others: float) -> np.ndarray:
    """(states, 1): at these distances from the edge, or with these odds between two bounds."""
    size = np.r_[first, np.full(len(coordinates.low) - 1, others)][:, None]
    between = coordinates.low + (coordinates.high - coordinates.low) * size / (1 + size)
    inward = np.where(coordinates.anchor == coordinates.high, -size, size)
    return np.where(np.isfinite(between), between, coordinates.anchor + inward)
