"""A cell's regime together with the populations that it has lost."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from lagsweep.schemas.cube import Regime, is_decided
from lagsweep.schemas.systems.system import System

_MOST_KEYS = 2**20  # as many as are counted at once; each state that is lost doubles them


class Outcome(NamedTuple):
    regime: Regime
    lost: tuple[int, ...] = ()  # places along `state`


def regimes_by_losses(system: System, lost: np.ndarray, otherwise: Regime) -> np.ndarray:
    """(cells,), from which states tend to zero: (states, cells)."""
    prey, predators = (
        np.isin(system.states, role) for role in (system.model.prey, system.model.predators)
    )
    regime = np.full(lost.shape[1], otherwise)
    if predators.any() and prey.any():
        regime[lost[predators].all(axis=0)] = Regime.PREDATOR_FREE
    if (prey | predators).any():
        regime[lost[prey | predators].all(axis=0)] = Regime.EXTINCTION
    return regime


def distinct_outcomes(
    regime: np.ndarray, survivors: np.ndarray | None
) -> tuple[list[Outcome], np.ndarray]:
    """Those that occur, and each cell's place among them, or -1 where its regime is NaN.

    `survivors` has the states last. It is None for a cube that lacks it.
    """
    shown = np.isfinite(regime)
    codes = regime[shown].astype(int)
    decided = is_decided(codes)
    by_state = () if survivors is None else np.moveaxis(survivors, -1, 0)
    lost = [(kept[shown] == 0) & decided for kept in by_state]
    keys = codes - min(Regime)
    for cells in filter(np.any, lost):
        if keys.max() > _MOST_KEYS:
            keys = _ranks(keys)
        keys = 2 * keys + cells
    ranks = _ranks(keys)
    examples = np.empty(ranks.max(initial=-1) + 1, int)
    examples[ranks] = np.arange(len(ranks))
    found = [
        Outcome(Regime(codes[cell]), tuple(i for i, cells in enumerate(lost) if cells[cell]))
        for cell in examples
    ]
    places = np.full(np.shape(regime), -1)
    places[shown] = ranks
    return found, places


def _ranks(keys: np.ndarray) -> np.ndarray:
    """Among the distinct keys. Counting them costs far less than sorting."""
    return np.asarray((np.cumsum(np.bincount(keys) > 0) - 1)[keys])


def count_outcomes(regime: np.ndarray, survivors: np.ndarray | None) -> Counter[Outcome]:
    found, places = distinct_outcomes(regime, survivors)
    return Counter(dict(zip(found, np.bincount(places[places >= 0]).tolist(), strict=True)))
