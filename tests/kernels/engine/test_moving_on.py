"""A cell that leaves its slot goes on from where it was, and no bit depends on the slots."""

from dataclasses import replace

import numpy as np
import pytest

from lagsweep.kernels.integrate.backends.native import NativeBackend
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.cube import Regime
from tests.kernels.engine.test_two_forms import CASES
from tests.support.cells import inline, span
from tests.support.routes import by_classifier, by_engine, start

FOUR_REGIMES = CASES["four regimes"]
TWINS = inline(
    {"x": "a*x*(1 - x(t - 1)) + 0.02*(y - x)", "y": "a*y*(1 - y(t - 1)) + 0.02*(x - y)"},
    {"x": 0.5, "y": 0.6},
)


class Cramped(NativeBackend):
    def __init__(self, budget=2**28, **capacity):
        super().__init__()
        self.budget = budget
        self.changes = capacity

    def memory_budget(self):
        return self.budget

    def capacity(self, program, slot_bytes, roomy):
        cramped = replace(super().capacity(program, slot_bytes, roomy), **self.changes)
        return replace(cramped, most_records=2091) if roomy else cramped


def assert_same_bits(found, expected):
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


@pytest.mark.parametrize(
    "spec, measure",
    [
        ({"model": "hutchinson", "grid": {"r": [0.1, 1.8, 2.5]}}, ["lyapunov", "peaks"]),
        ({"model": TWINS, "grid": {"a": [1.8]}}, []),
    ],
    ids=["to be measured", "for a perturbed copy"],
)
def test_no_step_is_taken_twice(spec, measure):
    integrator, parameters = start(spec)
    if not measure:
        assert (by_engine(*start(spec))["regime"] == Regime.PENDING).all()
    found = label_cells(integrator, parameters, measure)
    alone, _ = start(spec)
    expected = by_classifier(alone, parameters, measure)
    assert integrator.statistics.steps == pytest.approx(alone.statistics.steps, rel=0.01)
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], 1e-4, 1e-6, err_msg=name)


@pytest.mark.parametrize(
    "limits",
    [{"slots": 21, "fresh_cells": 50}, {"slots": 19, "most_records": 32}, {"most_records": 32}],
    ids=str,
)
def test_no_bit_depends_on_the_pool(limits):
    usual, parameters = start(FOUR_REGIMES)
    cramped, _ = start(FOUR_REGIMES, Cramped(**limits))
    assert_same_bits(label_cells(cramped, parameters), label_cells(usual, parameters))
    assert cramped.statistics.steps == usual.statistics.steps
    outgrown = by_engine(cramped, parameters)["regime"] == Regime.PENDING
    assert outgrown.any() == ("most_records" in limits)


def test_a_pool_stops_admitting_when_too_many_cells_wait_to_be_measured():
    spec = {"model": "hutchinson", "grid": {"r": span(0.1, 2.5, 200)}}
    tight = Cramped(budget=100_000, slots=16, fresh_cells=20)
    assert_same_bits(*(label_cells(*start(spec, one), ["peaks"]) for one in (tight, None)))
