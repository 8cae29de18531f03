"""A cell's answer is the same in any company, and by any route."""

import pytest

from benchmarks.zoo.company import VARIANTS, disagreements
from benchmarks.zoo.models import Model, axis
from tests.support.faults import scramble_parameters

MODELS = [
    Model(
        "one state",
        "test",
        {"equations": {"x": "r*x*(1 - x(t - tau))"}, "history": {"x": 0.5}, "prey": ["x"]},
        {"r": axis(0, 2, 5), "tau": axis(0, 2, 4)},
    ),
    Model(
        "a history axis",
        "test",
        {
            "equations": {
                "u": "u*(1 - u)*(u - 0.1) - c*u*v",
                "v": "0.2*v*(1 - v(t - 9)/(u(t - 9) + 0.1))",
            },
            "history": {"u": "u0", "v": 0.6},
            "prey": ["u"],
            "predators": ["v"],
        },
        {"u0": axis(0, 0.9, 4), "c": axis(0, 0.3, 3)},
    ),
]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_no_variant_changes_an_answer(model, variant):
    compared, differing = disagreements(model, variant, seed=1)
    assert compared > 0
    assert differing == []


@pytest.mark.parametrize("variant", ["alone", "shuffled", "classifier"])
def test_cells_that_take_each_others_parameters_are_noticed(variant, monkeypatch):
    scramble_parameters(monkeypatch)
    assert disagreements(MODELS[0], variant, seed=1)[1]
