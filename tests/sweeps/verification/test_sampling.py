"""Which cells are redone. The cubes here are drawn, not computed."""

from collections import Counter

import numpy as np
import xarray as xr

from lagsweep.schemas.cube import Regime
from lagsweep.sweeps.verification.sampling import choose_cells


def two_regimes(size):
    regime = np.full((size, size), Regime.STEADY, np.int8)
    regime[size // 2 + 3 :] = Regime.OSCILLATORY
    return xr.Dataset({"regime": (("a", "b"), regime)})


def test_suspects_are_preferred_and_every_regime_is_there():
    cube = two_regimes(200)
    cube.regime[0, 0] = Regime.EXTINCTION
    cube.regime[190:] = Regime.PENDING
    cube["t_end"] = xr.full_like(cube.regime, 100, float)
    cube["growth_rate"] = xr.full_like(cube.t_end, -1)
    cube.growth_rate[30, 7] = -1e-4
    cube["bistable"] = xr.zeros_like(cube.regime, bool)
    cube.bistable[150, 9] = True
    cube["maximum"] = xr.ones_like(cube.t_end).expand_dims(state=["u"], axis=-1)
    cube["amplitude"] = cube.maximum.copy()
    cube.amplitude[160, 11] = 0.01

    chosen = {divmod(cell, 200): why for cell, why in choose_cells(cube, 100, seed=0).items()}
    assert len(chosen) == 100
    assert chosen[30, 7] == "slow"
    assert chosen[150, 9] == "bistable"
    assert chosen[160, 11] == "small_cycle"
    assert Counter(chosen.values())["boundary"] > 60  # of a cube where 1% are
    boundary = {cell for cell, why in chosen.items() if why == "boundary"}
    assert {row for row, _ in boundary - {(0, 0), (0, 1), (1, 0)}} == {102, 103}
    assert max(row for row, _ in chosen) < 190
    assert sorted(cube.regime.values.flat[list(choose_cells(cube, 3, seed=0))]) == [0, 2, 3]


def test_the_seed_decides_the_sample():
    cube = two_regimes(50)
    assert choose_cells(cube, 20, seed=1) == choose_cells(cube, 20, seed=1)
    assert choose_cells(cube, 20, seed=1) != choose_cells(cube, 20, seed=2)
    assert list(choose_cells(cube, 10**6, seed=1)) == list(range(2500))


def test_a_large_cube_is_sampled_in_blocks():
    chosen = choose_cells(two_regimes(2000), 60, seed=0)
    assert len(chosen) == 60
    assert {cell // 2000 for cell, why in chosen.items() if why == "boundary"} == {1002, 1003}
