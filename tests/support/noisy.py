"""Models with noise whose figures are known."""

import numpy as np

import lagsweep
from tests.support.cells import inline

LOGISTIC = inline({"x": "x*(1 - x(t - tau))"}, {"x": 0.5}, noise={"x": "s*x"}, prey="x")
PASSAGE = inline({"x": "x*(1 - x(t - 5))"}, {"x": 1.2}, noise={"x": "0.5*x"}, prey="x")
FEAR = inline(
    {"u": "u*(1.2/(1 + v) - 0.2 - 0.5*u - v/(1 + u))", "v": "c*E(t - 1) - 0.3*v"},
    {"u": 0.5, "v": 0.5},
    definitions={"E": "u*v/(1 + u)"},
    noise={"u": {"A": "0.2*u"}, "v": {"A": "0.2*v*rho", "B": "0.2*v*sqrt(1 - rho^2)"}},
    parameters={"c": 0.8, "rho": 0},
    prey="u",
    predators="v",
)


def ensemble(model, grid=None, backend="native", parameters=None, **settings):
    spec = {"model": model, "grid": grid or {}, "parameters": parameters or {}}
    return lagsweep.run(spec | {"ensemble": settings}, backend=backend, workers=1, audit=False)


def assert_figure(cell, name, state, expected, largest_error, reference_error=0):
    """Within four errors, which must be small enough to mean something."""
    value, error = (float(cell[own].sel(state=state)) for own in (name, f"{name}_error"))
    assert error < largest_error
    assert abs(value - expected) < 4 * np.hypot(error, reference_error), (value, error)
