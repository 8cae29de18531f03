"""Lyapunov exponents, kinds of motion, and peaks."""

import numpy as np
import pytest

from lagsweep.schemas.cube import Motion
from tests.support.cells import inline, sweep
from tests.support.parameter_sets import SETS


def motions(cube):
    return [Motion(code).name.lower() for code in cube.motion.values.ravel()]


def test_mackey_glass_on_its_way_to_chaos():
    cube = sweep(
        "mackey-glass", grid={"tau": [0.3, 1.31, 1.34, 1.45, 2]}, measure=["lyapunov", "peaks"]
    )
    assert motions(cube) == ["rest", "periodic", "periodic", "periodic", "chaotic"]
    assert cube.lyapunov[0] == cube.growth_rate[0] < 0
    np.testing.assert_allclose(cube.lyapunov[1:4], 0, atol=1e-4)
    tall = cube.peaks.where(cube.peaks >= 1.05).values[:, 0]
    distinct = [1 + (np.diff(np.sort(row[row > 0])) > 1e-4).sum() for row in tall[1:]]
    assert distinct[1] == distinct[2] == 2 * distinct[0] and distinct[3] > 10
    np.testing.assert_allclose(cube.peaks.max("peak")[:4], cube.maximum[:4], rtol=1e-5)


def test_the_classic_exponent():
    cube = sweep("mackey-glass", {"beta": 0.2, "gamma": 0.1, "tau": 17}, measure="lyapunov")
    assert motions(cube) == ["chaotic"]
    assert abs(cube.lyapunov - 0.00514) < 3 * cube.lyapunov_error < 0.06 * 0.00514


@pytest.mark.slow
def test_the_standard_error_is_the_scatter_between_histories():
    parameters = {"beta": 0.2, "gamma": 0.1, "tau": 17}
    grid = {"x0": np.linspace(0.5, 1.3, 48)}
    cube = sweep("mackey-glass", parameters, history={"x": "x0"}, grid=grid, measure="lyapunov")
    assert float(cube.lyapunov.std() / cube.lyapunov_error.mean()) == pytest.approx(1, abs=0.35)
    assert float(cube.lyapunov.mean()) == pytest.approx(0.00514, rel=0.03)


@pytest.mark.slow
def test_lorenz():
    model = inline(
        {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, {"x": 1, "y": 1, "z": 1}
    )
    assert float(sweep(model, measure="lyapunov").lyapunov) == pytest.approx(0.906, rel=0.03)


@pytest.mark.slow
def test_the_two_patch_torus():
    cube = sweep("two-patch", SETS["2.6"], measure="lyapunov")
    assert motions(cube) == ["quasiperiodic"] and abs(cube.lyapunov) < 2e-4


@pytest.mark.slow
def test_numpy_takes_the_measures_too():
    measure = ["lyapunov", "peaks"]
    cube = sweep("hutchinson", backend="numpy", measure=measure, solver={"rtol": 1e-5})
    np.testing.assert_allclose(cube.peaks, float(cube.maximum[0]), rtol=1e-3)
    assert motions(cube) == ["periodic"] and abs(cube.lyapunov) < 1e-3
