"""Sweeps that would run for hours: Van der Pol's oscillator, held to very short steps."""

import re

from tests.support.cells import inline, span

_MODEL = inline({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"x": 2, "y": 0})
_MOST_STEPS = 10**8  # the service's limit
SOLVERS = {
    "engine": {"method": "explicit", "t_max": 1e12},  # so that no drift is followed ahead
    "classifier": {"method": "explicit", "max_step": 1e-5},
    "implicit": {"method": "stiff", "max_step": 1e-5},
}


def slow_spec(kind, n_cells=20_000):
    solver = SOLVERS[kind] | {"max_steps": _MOST_STEPS}
    return {"model": _MODEL, "grid": {"mu": span(1e5, 2e5, n_cells)}, "solver": solver}


def figures(message):
    """The cells labelled, the cells in hand and the steps that a note gives; or else nothing."""
    return [int(figure.replace(",", "")) for figure in re.findall(r"\d[\d,]*", message)]
