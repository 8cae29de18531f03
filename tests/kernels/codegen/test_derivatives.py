"""The rates' derivatives on a constant history."""

import numpy as np

from lagsweep.kernels.codegen.program import program_for
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline


def test_forward_differences_give_the_jacobian_of_each_cell(monkeypatch):
    monkeypatch.setattr("lagsweep.kernels.codegen.derivatives._LARGE_NETWORK", 1)
    equations = {"u": "a*u*v(t - 1) - u^2", "v": "u - v^3"}
    problem = load({"model": inline(equations, {"u": 1, "v": 1}, parameters={"a": 1})})
    derivatives = program_for(problem.system, problem.fixed).derivatives
    u, v = x = np.array([[2.0, 0.0, 0.0], [-3.0, 5.0, 0.0]])
    a = np.array([1.5, 2.5, 3.5])
    rates, jacobian = derivatives.residual_at_any_size(x, a[None])
    np.testing.assert_allclose(rates, [a * u * v - u**2, u - v**3])
    np.testing.assert_allclose(jacobian, [[a * v - 2 * u, a * u], [[1] * 3, -3 * v**2]], atol=1e-4)
