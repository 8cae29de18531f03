"""Populations whose weighted sum neither their rates nor their noises change."""

import numpy as np
import sympy

from lagsweep.kernels.codegen.expressions.equations import TIME
from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.kernels.ensembles.equations import NoisyEquations

_ROUNDING = 1e-9
_DIGITS = 11  # of a weight, so that every machine writes the same code
_SPARE_POINTS = 16  # beyond one for each state
_SPREAD = 3.0  # of the points, in e-folds, so that they lie on both sides of a switch


@np.errstate(all="ignore")
def conserved_groups(equations: NoisyEquations) -> list[dict[int, float]]:
    """Each with its weights. Found at random values of everything, so they hold in every cell."""
    jumping = {state for event in equations.events for state in event.sets}
    states = [s for s in equations.deep if s < equations.n_states and s not in jumping]
    if len(states) < 2:
        return []
    terms = [term for s in states for term in (equations.rates[s], *equations.noise[s])]
    names = sorted(set().union(*(term.free_symbols for term in terms)) | {TIME}, key=str)
    renamed = {name: sympy.Symbol(f"v[{index}]") for index, name in enumerate(names)}
    shape = (len(names), len(states) + _SPARE_POINTS)
    points = np.exp(np.random.default_rng(0).uniform(-_SPREAD, _SPREAD / 4, shape))
    values = numpy_function("v", [term.xreplace(renamed) for term in terms])(points)
    values = values.reshape(len(states), -1)
    values = values[:, np.isfinite(values).all(axis=0) & values.any(axis=0)]
    if values.shape[1] < len(states):
        return []
    values /= np.abs(values).max(axis=0)
    left, sizes, _ = np.linalg.svd(values)
    null = left[:, sizes < _ROUNDING]
    # A group's row of the projection onto the sums that vanish is a multiple of its weights.
    groups: list[dict[int, float]] = []
    for row in null @ null.T:
        members = np.abs(row) > _ROUNDING**0.5
        weights = np.where(members, row, 0) / (row.max() or 1)
        is_exact = (np.abs(weights @ values) <= _ROUNDING * (weights @ np.abs(values))).all()
        is_new = all(states[members.argmax()] not in group for group in groups)
        if members.sum() > 1 and (weights >= 0).all() and is_exact and is_new:
            groups.append({states[i]: round(weights[i], _DIGITS) for i in np.flatnonzero(members)})
    return groups
