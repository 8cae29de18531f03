"""Coarse maps against closed-form theory. `benchmarks/labels.py` runs the same at full size."""

import numpy as np
import pytest

import lagsweep
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.stability.roots import by_collocation
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline, span, sweep
from tests.support.maps import RANGES, audit, map_spec
from tests.support.peer import unconfirmed


@pytest.mark.parametrize("name", RANGES)
def test_no_label_contradicts_the_theory(name):
    cube = lagsweep.run(map_spec(name, 1700), workers=1)
    result = audit(name, cube)
    assert len(np.unique(cube.regime)) >= 3
    assert result.contradictions.tolist() == []
    assert result.undecided <= 0.005 * cube.regime.size


def test_the_audit_notices_a_wrong_label():
    cube = lagsweep.run(map_spec("blowflies", 27))
    cube.regime[0, 0, 0] = 2
    assert audit("blowflies", cube).contradictions.tolist() == [0]


def test_an_independent_solver_confirms_bistable_and_steady_cells():
    cube = sweep("maturation", grid={"k": [66, 70, 90], "tau": [0.3, 20]})
    cells = np.flatnonzero(cube.bistable | (cube.regime == 2))
    assert cube.bistable.any() and (cube.regime == 2).any()
    assert unconfirmed("maturation", cube, cells) == []


def test_the_argument_principle_agrees_with_collocation_on_random_systems():
    rates = {"x": "x(t - a) + y(t - b) + x + y", "y": "x(t - b) - y(t - a)"}
    problem = load(
        {"model": inline(rates, {"x": 1, "y": 1}), "grid": {"a": span(0, 1, 2), "b": [1]}}
    )
    integrator, rng = start_integrator(problem, choose_backend("native")), np.random.default_rng(3)
    matrices = rng.normal(size=(3, 2, 2, 400)) * 10 ** rng.uniform(-1.5, 0, (3, 1, 1, 400))
    matrices[0] -= np.eye(2)[..., None] * rng.uniform(0, 2, 400)
    lags = 10 ** rng.uniform(-3, 1, (2, 400))
    with np.errstate(all="ignore"):
        expected = by_collocation(integrator, matrices, lags, np.zeros(400))
    np.testing.assert_allclose(
        integrator.backend.rightmost_roots(integrator.program, matrices, lags, np.zeros(400)),
        expected,
        rtol=1e-7,
    )
