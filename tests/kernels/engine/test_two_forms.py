"""The engine and the classifier state the same rules, so they must stop at the same moment."""

import numpy as np
import pytest

from benchmarks.zoo.models import published
from lagsweep.kernels.labelling import labels_in_kernel
from lagsweep.schemas.cube import Reason, Regime
from tests.kernels.classify.test_hard_labels import FOOD_CHAIN
from tests.support.cells import inline, span
from tests.support.routes import by_classifier, by_engine, start

FLAGSHIP = {"k": span(0, 4, 14), "tau": span(0.1, 120, 14, "log"), "r0": span(0.008, 0.1, 9)}
HOPF = np.pi / 2 + np.array([-1e-3, -1e-5, 1e-5, 1e-3, 0.1, 2, 5])
HARVESTED = inline({"x": "r*x*(1 - x(t - 1)) - 0.1*x*(x > 1.2)"}, {"x": 0.5}, prey="x")
SEASONAL = inline({"x": "x*(r + 0.1*sin(7*t) - r*x(t - 1))"}, {"x": 0.5}, prey="x")
CROWDED = inline({"x": "r*x*(1 - x(t - (1 + 3*x)/(3 + 3*x)))"}, {"x": 0.5}, prey="x")
CASES = {
    "four regimes": {"model": "digestion-holling2", "grid": FLAGSHIP},
    "beside a transcritical boundary": {
        "model": "digestion-linear",
        "grid": {"k": (15 + np.array([-1, -1e-2, -1e-6, 1e-6, 1e-2])).tolist(), "tau": [0, 9, 50]},
    },
    "shortcuts and deep troughs": {
        "model": "hutchinson",
        "parameters": {"tau": 1},
        "grid": {"r": HOPF.tolist()},
    },
    "rescaled mantissas": {
        "model": "digestion-holling2",
        "history": {"v": "v0"},
        "grid": {"v0": [1e-20, 1e-70, 1e-200], "k": [0.5, 2, 4]},
    },
    "bistable": {"model": "maturation", "grid": {"k": span(20, 100, 9), "tau": span(0, 25, 12)}},
    "a logit and a running total": {
        "model": "adaptive-defence-full",
        "grid": {"k": [1, 4, 16], "tau": [0.5, 2, 4]},
    },
    "period doubling": {"model": "mackey-glass", "grid": {"tau": span(0.2, 1.45, 12)}},
    "a predator lost on a cycle": {
        "model": FOOD_CHAIN,
        "grid": {"m": [0.5, 1.5, 2], "tau": [1, 2]},
    },
    "a season": {"model": SEASONAL, "grid": {"r": [1.7, 1.9, 2.1]}},
    "a threshold": {"model": HARVESTED, "grid": {"r": [0.5, 1.2, 1.8, 2.2]}},
    "a lag that varies": {"model": CROWDED, "grid": {"r": [0.5, 1.5, 3]}},
    "an absent predator": {
        "model": "digestion-holling2",
        "history": {"v": 0},
        "grid": {"r0": [0.005, 0.1]},
    },
    "out of steps": {"model": "digestion-holling2", "grid": FLAGSHIP, "solver": {"max_steps": 300}},
    "out of time": {"model": "digestion-holling2", "grid": FLAGSHIP, "solver": {"t_max": 900}},
}


def compare(integrator, parameters):
    """The engine's values, for the cells that it decides."""
    found = by_engine(integrator, parameters)
    decided = found["regime"] != Regime.PENDING
    found = {name: array[decided] for name, array in found.items()}
    expected = by_classifier(integrator, parameters[:, decided])
    for name in ("regime", "reason", "survivors", "converged", "bistable"):
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)
    # Rounding may tip a threshold in the odd cell, whose rounds then differ. A new scale
    # rounds otherwise on each route, and then even the same rounds end a little apart.
    in_step = np.isclose(found["t_end"], expected["t_end"], rtol=1e-2)
    assert (~in_step).sum() <= 0.02 * len(in_step) + 1
    judged = in_step | found["converged"]
    size = np.abs(expected["maximum"]) + np.abs(expected["minimum"])
    for name in ("minimum", "maximum", "mean", "amplitude"):
        assert (np.abs(found[name] - expected[name]) <= 1e-4 * size)[judged].all(), name
    for name in ("period", "equilibrium", "growth_rate", "frequency"):
        # Newton's method only tends to a zero that no edge holds.
        zero = 1e-24 * (name == "equilibrium")
        np.testing.assert_allclose(
            found[name][judged], expected[name][judged], 1e-4, zero, err_msg=name
        )
    return found


@pytest.mark.parametrize("case", CASES)
def test_the_engine_decides_as_the_classifier_does(case):
    integrator, parameters = start(CASES[case])
    found = compare(integrator, parameters)
    assert len(found["regime"]) >= 0.6 * parameters.shape[1]
    if case == "four regimes":
        assert set(found["regime"]) == {0, 1, 2, 3}
        assert len(found["regime"]) == parameters.shape[1]
    if case.startswith("out of"):
        assert {"out of steps": Reason.MAX_STEPS, "out of time": Reason.T_MAX}[case] in found[
            "reason"
        ]


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_they_agree_on_the_zoo():
    decided = 0
    for model in published():
        integrator, parameters = start(model.spec)
        if labels_in_kernel(integrator):
            decided += len(compare(integrator, parameters[:, ::5])["regime"])
    assert decided > 1000
