"""The zoo's audit notices what is planted in a right cube, and its models are what it says."""

import dataclasses

import numpy as np
import pytest
import xarray as xr

import lagsweep
from benchmarks.zoo.audit import audit
from benchmarks.zoo.generator import random_models
from benchmarks.zoo.hunt import by_structure, hunt
from benchmarks.zoo.models import Model, published, published_piecewise
from benchmarks.zoo.oracle.piecewise import settling as piecewise
from benchmarks.zoo.oracle.reading import Equations
from benchmarks.zoo.oracle.settling import Answer, settle
from benchmarks.zoo.piecewise_generator import random_piecewise_models
from lagsweep.schemas.problems.loading import load

REST = 0
CYCLE = 1
LOGISTIC = Model(
    "logistic",
    "test",
    {"equations": {"x": "r*x*(1 - x(t - 1))"}, "history": {"x": 0.5}, "prey": ["x"]},
    {"r": [1.0, 3.0]},
)


@pytest.fixture(scope="module")
def right_cube():
    return lagsweep.run(LOGISTIC.spec, workers=1)


@pytest.fixture
def cube(right_cube):
    return right_cube.copy(deep=True)


@pytest.fixture(scope="module")
def answers():
    return settle([LOGISTIC])[0]


def findings(cube, answers):
    return [(found.kind, found.cell) for found in audit(LOGISTIC, cube, answers).findings]


def test_a_right_cube_passes(cube, answers):
    assert findings(cube, answers) == []
    assert audit(LOGISTIC, cube, answers).counts["converged"] == 2


@pytest.mark.parametrize(
    ("regime", "kind"),
    [(0, "wrong label"), (2, "wrong label"), (5, "wrong label"), (4, "undecided")],
)
def test_a_planted_regime_is_noticed(cube, answers, regime, kind):
    cube["regime"][CYCLE] = regime
    assert findings(cube, answers) == [(kind, CYCLE)]


def test_a_planted_survivor_is_noticed(cube, answers):
    cube["survivors"] = xr.DataArray([[True], [False]], dims=("r", "state"))
    assert findings(cube, answers) == [("wrong label", CYCLE)]


@pytest.mark.parametrize(
    ("name", "cell", "factor"),
    [
        ("period", CYCLE, 1.002),
        ("period", CYCLE, np.nan),
        ("maximum", CYCLE, 1.002),
        ("mean", CYCLE, 1.02),
        ("minimum", CYCLE, 1.05),  # of a trough that is a millionth of the amplitude
        ("equilibrium", REST, 1.002),
    ],
)
def test_a_planted_figure_is_noticed_under_converged(cube, answers, name, cell, factor):
    cube[name][cell] *= factor
    assert findings(cube, answers) == [("wrong figure", cell)]
    cube["converged"][cell] = False
    assert findings(cube, answers) == [("not converged", cell)]


def test_a_planted_subharmonic_is_noticed():
    (model,) = (model for model in published_piecewise() if model.name == "birth-pulses")
    model = dataclasses.replace(model, grid={"b": [0.3, 5, 200], "d": [0.4]})
    cube = lagsweep.run(model.spec, workers=1)
    (answers,) = piecewise.settle([model])
    assert [answer.subharmonic for answer in answers] == [0, 1, 2]
    assert audit(model, cube, answers).findings == []
    cube["subharmonic"][:] = [[1], [0], [4]]
    assert audit(model, cube, answers).counts["wrong label"] == 3
    cube["converged"][:] = False  # and so a zero claims nothing
    assert audit(model, cube, answers).counts["wrong label"] == 2


def test_a_cell_that_the_oracle_cannot_settle_is_counted_apart(cube, answers):
    cube["regime"][CYCLE] = 0
    assert findings(cube, [answers[REST], Answer()]) == [("not settled", CYCLE)]


def test_the_hunt_counts_and_names_a_wrong_cell(cube, monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("LAGSWEEP_ZOO_CACHE", str(tmp_path))
    monkeypatch.setattr(lagsweep, "run", lambda *_, **__: cube)
    assert hunt([LOGISTIC], workers=1) == 0
    cube["regime"][CYCLE] = 2
    assert hunt([LOGISTIC], workers=1) == 1
    assert "logistic cell 1 (r=3): steady, not oscillatory" in capsys.readouterr().out


def test_the_zoo_is_as_large_as_it_says():
    drawn = random_models(seed=1)
    assert drawn == random_models(seed=1)
    assert len(published()) >= 60
    assert len(drawn) >= 300
    assert sum(model.n_cells for model in [*published(), *drawn]) >= 30_000
    assert {len(model.states) for model in drawn} == {1, 2, 3, 4, 5}
    delays = {len(Equations(group[0].model, group[0].hints).lags) for group in by_structure(drawn)}
    assert delays == {0, 1, 2, 3}
    for group in by_structure(drawn):
        assert all(model.model["equations"] == group[0].model["equations"] for model in group)


def test_the_piecewise_models_are_valid_specs_of_every_kind():
    drawn = random_piecewise_models(seed=1)
    assert drawn == random_piecewise_models(seed=1)
    assert len(by_structure(drawn)) == 8
    families = {model.family for model in published_piecewise()}
    assert families == {"seasons", "switches", "pulses", "stimuli", "phases", "stiff"}
    for model in [*published_piecewise(), *drawn]:
        assert 30 <= model.n_cells <= 60
        assert model.kind == "piecewise"
        assert model.family == "stiff" or not load(model.spec).system.ordinary
