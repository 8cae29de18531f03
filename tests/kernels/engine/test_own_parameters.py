"""Each cell is run with its own parameters, whichever of its neighbours the engine takes."""

import numpy as np
import pytest

from lagsweep.schemas.cube import Regime
from tests.support.cells import inline, span, sweep


@pytest.mark.parametrize(("capacity", "start"), [(100, 50), (1, 0.5)])
def test_the_delayed_logistic_equation_is_right_in_every_cell_with_r_from_zero(capacity, start):
    model = inline({"x": "r*x*(1 - x(t - tau)/K)"}, {"x": start}, prey=["x"])
    cube = sweep(model, {"K": capacity}, grid={"r": span(0, 2, 21), "tau": span(0.5, 2, 20)})
    cycles = cube.r * cube.tau > np.pi / 2
    np.testing.assert_array_equal(cube.regime, np.where(cycles, Regime.OSCILLATORY, Regime.STEADY))
    at_rest = np.where(cube.r > 0, capacity, start)[:, None]
    assert (np.isclose(cube["mean"].sel(state="x"), at_rest) | cycles).all()
