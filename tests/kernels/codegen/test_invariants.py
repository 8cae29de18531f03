"""Conserved totals, read from equations."""

import numpy as np
import pytest

from lagsweep.kernels.codegen.program import program_for
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline


def totals_of(equations, history, grid=None, **parameters):
    problem = load({"model": inline(equations, history, parameters=parameters), "grid": grid or {}})
    program = program_for(problem.system, problem.fixed)
    with np.errstate(all="ignore"):
        return program.invariants.totals(problem.cells(np.arange(problem.n_cells)))


def only_total(*arguments, **options):
    """Its weights and its value, for a first weight of one."""
    totals = totals_of(*arguments, **options)
    assert totals.count.tolist() == [1]
    return np.r_[totals.weights[0, :, 0], totals.value[0]] / totals.weights[0, 0, 0]


def test_weights_follow_the_parameters_in_any_units():
    equations = {"N": "-N*P/(1 + N)/Y + m*P/Y", "P": "P*(N/(1 + N) - m)"}
    found = only_total(equations, {"N": 2, "P": 3e-9}, Y=1e-9, m=0.1)
    np.testing.assert_allclose(found, [1, 1e9, 5], rtol=1e-12)


def test_a_total_holds_only_in_the_cells_that_conserve_it():
    equations = {"S": "g*I - S*I - d*S", "I": "a*S*I + b*S*I - g*I"}
    grid = {"d": [0, 1e-6], "a": [0.3, 0.31]}
    assert totals_of(equations, {"S": 1, "I": 1}, grid, g=1, b=0.7).count.tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(
    "equations, history, total",
    [
        ({"x": "x(t - 2)^2 - x^2"}, {"x": "1 + t"}, 1 + 2 / 3),
        # Both terms are x(t) x(t - 1), the first of them two units earlier.
        ({"x": "x(t - 2)*x(t - 3) - x*x(t - 1)"}, {"x": "exp(t)"}, 1 + (1 - np.exp(-4)) / 2 / np.e),
        ({"x": "integral(x, 3)/3 - x"}, {"x": "1 + t"}, 1 + (4.5 - 4.5) / 3),
        ({"x": "integral(x, 3)/3 - x"}, {"x": 2}, 2 + 4.5 * 2 / 3),
    ],
)
def test_what_is_in_transit_counts(equations, history, total):
    np.testing.assert_allclose(only_total(equations, history), [1, total], rtol=1e-10)


@pytest.mark.parametrize("rate", ["x*x(t - 1) - x^2", "x(t - 1) - 1.000001*x", "x*(1 - x)"])
def test_terms_that_only_look_alike_conserve_nothing(rate):
    assert len(totals_of({"x": rate}, {"x": 1})) == 0
