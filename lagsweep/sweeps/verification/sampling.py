"""Which cells to redo: those most likely to be wrong, and some of every regime."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr

from lagsweep.schemas.cube import Regime, is_decided
from lagsweep.sweeps.cubes.chunks import Chunks

# Why a cell was chosen, and how many cells of each regime that reason picks in a turn.
_PICKS_PER_TURN = {"boundary": 2, "slow": 1, "bistable": 1, "small_cycle": 1, "any": 1}
# A label given within this many e-folds of the rightmost root was not waited for. Cubes record no
# shortcuts, so this is how they show.
_FEW_E_FOLDS = 5
_SMALL_AMPLITUDE = 0.2  # of the state's size: the cycle was born at a Hopf point close by
# A larger cube is looked at in random blocks, so that it need not be read whole.
_MOST_CELLS_READ = 2**21
_BLOCK_CELLS = 2**15


def choose_cells(cube: xr.Dataset, n: int, seed: int) -> dict[int, str]:
    """Up to n cells that are not pending: their row-major positions, and why each was chosen."""
    random = np.random.default_rng(seed)
    groups = _groups(cube, random)
    queues = {key: iter(random.permutation(cells)) for key, cells in groups.items()}
    chosen: dict[int, str] = {}
    n_candidates = sum(len(cells) for (reason, _), cells in groups.items() if reason == "any")
    turns = _turns(list(groups))
    while len(chosen) < min(n, n_candidates):
        reason, regime = next(turns)
        cell = next((int(cell) for cell in queues[reason, regime] if cell not in chosen), None)
        if cell is not None:
            chosen[cell] = reason
    return dict(sorted(chosen.items()))


def _turns(groups: list[tuple[str, Regime]]) -> Iterator[tuple[str, Regime]]:
    """Without end, after one turn for each regime, so that even a small sample has them all."""
    for regime in Regime:
        yield from [group for group in groups if group[1] == regime][:1]
    while True:
        for reason, regime in groups:
            yield from [(reason, regime)] * _PICKS_PER_TURN[reason]


def _groups(cube: xr.Dataset, random: np.random.Generator) -> dict[tuple[str, Regime], np.ndarray]:
    """The positions of the cells that each reason applies to, in each regime that has any."""
    dims = cube["regime"].dims
    blocks = _blocks(cube["regime"].shape)
    n_read = min(len(blocks), _MOST_CELLS_READ // blocks.cells_each)
    parts: defaultdict[tuple[str, Regime], list[np.ndarray]] = defaultdict(list)
    for index in np.sort(random.choice(len(blocks), n_read, replace=False)):
        block = cube.isel(dict(zip(dims, blocks.region(index), strict=True)))
        positions = blocks.cells(index)
        regimes = block["regime"].fillna(Regime.PENDING).values  # `where` leaves NaN
        for reason, applies in _reasons(block, regimes).items():
            for regime in Regime:
                parts[reason, regime].append(positions[applies & (regimes == regime)])
    groups = {key: np.concatenate(cells) for key, cells in parts.items()}
    return {key: cells for key, cells in groups.items() if cells.size}


def _blocks(shape: tuple[int, ...]) -> Chunks:
    sides = list(shape)
    if math.prod(shape) > _MOST_CELLS_READ:
        while math.prod(sides) > _BLOCK_CELLS:
            longest = sides.index(max(sides))
            sides[longest] = math.ceil(sides[longest] / 2)
    return Chunks(shape, tuple(sides))


def _reasons(block: xr.Dataset, regimes: np.ndarray) -> dict[str, np.ndarray]:
    """For each reason, where it applies. Each array is shaped like `regimes`."""
    held = block.data_vars.keys()
    labelled = is_decided(regimes)
    suspect = {"boundary": _beside_another_label(regimes)}
    if {"growth_rate", "t_end"} <= held:
        suspect["slow"] = (abs(block["growth_rate"]) * block["t_end"]).values < _FEW_E_FOLDS
    if "bistable" in held:
        suspect["bistable"] = block["bistable"].values == 1
    if {"amplitude", "maximum"} <= held:
        small = block["amplitude"] <= _SMALL_AMPLITUDE * abs(block["maximum"])
        suspect["small_cycle"] = small.all("state").values & (regimes == Regime.OSCILLATORY)
    reasons = {reason: applies & labelled for reason, applies in suspect.items()}
    return reasons | {"any": regimes != Regime.PENDING}


def _beside_another_label(regimes: np.ndarray) -> np.ndarray:
    beside = np.zeros(regimes.shape, bool)
    for axis in range(regimes.ndim):
        line = np.moveaxis(regimes, axis, 0)
        marks = np.moveaxis(beside, axis, 0)  # a view
        computed = line != Regime.PENDING
        changes = (line[1:] != line[:-1]) & computed[1:] & computed[:-1]
        marks[1:] |= changes
        marks[:-1] |= changes
    return beside
