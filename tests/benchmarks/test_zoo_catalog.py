"""The catalog's forced models, against a closed form and the zoo's oracle."""

import numpy as np
import pytest

import lagsweep
from benchmarks.zoo.audit import audit
from benchmarks.zoo.models import Model
from benchmarks.zoo.oracle.piecewise.settling import settle
from lagsweep.schemas.specs.catalog import catalog_model


def test_seasonal_outbreaks_become_biennial():
    grid = {"eps": [0.02, 0.2]}
    cube = lagsweep.run({"model": "seasonal-seir", "grid": grid}, workers=1)
    assert cube.subharmonic.values.tolist() == [1, 2]
    text = catalog_model("seasonal-seir").model_dump(exclude_defaults=True)
    model = Model("seir", "test", text, grid, {"method": "rk4", "period": 1, "step": 0.005})
    assert audit(model, cube, settle([model])[0]).findings == []


def test_the_pest_is_lost_where_its_multiplier_is_under_one():
    periods = np.array([3, 3.9, 4.1, 5])
    cube = lagsweep.run({"model": "pest-control", "grid": {"T": periods.tolist()}}, workers=1)
    decay = np.exp(-0.4 * periods)
    enemies = 1.5 / (1 - 0.9 * decay)  # without pests, just after a release
    lost = np.log(0.7) + periods - enemies * (1 - decay) / 0.4 < 0
    assert lost.tolist() == [True, True, False, False]
    assert (~cube.survivors.sel(state="x")).values.tolist() == lost.tolist()
    assert cube.maximum.sel(state="y").values[lost] == pytest.approx(enemies[lost], rel=1e-4)
