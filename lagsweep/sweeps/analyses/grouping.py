"""Tells which verdicts are of one attractor, within a cell and between neighbouring cells."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from lagsweep.schemas.cube import is_decided
from lagsweep.sweeps.analyses.histories import Values

# Of a state's amplitude. Converged figures hold to a tenth of the first, and the second is what
# the extremes of irregular motion, which are only a sample, differ by.
_ALIKE = 1e-2
_ROUGHLY_ALIKE = 0.25
_SAME_PLACE = 1e-5  # of a state's size
_ROUNDING = 1e-9  # of the largest state
_SAME_PERIOD = 2e-3
_NEIGHBOURING = 0.6  # of a state's size: an attractor that moves further between cells is another


@dataclass
class Attractor:
    verdict: Values  # of one history that reaches it, whose start comes first below
    starts: list[np.ndarray]
    is_flat: bool  # it may lie in a continuum, since a root is zero or a total is conserved
    sampled: list[int] = field(default_factory=list)  # the histories of the sample that reach it
    is_continuum: bool = False
    number: int = -1

    @property
    def extremes(self) -> np.ndarray:
        return np.stack([self.verdict["minimum"], self.verdict["maximum"]])


def _figures(verdicts: Values) -> np.ndarray:
    """(..., figures, states)."""
    return np.stack([verdicts[name] for name in ("minimum", "maximum", "mean")], axis=-2)


def are_alike(verdicts: Values, one: Values) -> np.ndarray:
    """Rest goes by its place, a cycle by its period and figures, and the rest by their figures."""
    is_exact = verdicts["converged"] & one["converged"]
    size = np.abs(_figures(one)).max(axis=0)
    slack = np.where(is_exact, _ALIKE, _ROUGHLY_ALIKE)[:, None] * one["amplitude"]
    slack += _SAME_PLACE * size + _ROUNDING * size.max()
    near = (np.abs(_figures(verdicts) - _figures(one)) <= slack[:, None]).all(axis=(1, 2))
    in_time = np.isclose(verdicts["period"], one["period"], _SAME_PERIOD, 0, equal_nan=True)
    return np.asarray(_of_a_kind(verdicts, one) & near & (in_time | ~is_exact))


def _of_a_kind(verdicts: Values, one: Values) -> np.ndarray:
    moves = verdicts["amplitude"].any(axis=1) == one["amplitude"].any()
    same_survivors = (verdicts["survivors"] == one["survivors"]).all(axis=1)
    return np.asarray((verdicts["regime"] == one["regime"]) & same_survivors & moves)


def is_a_saddle(verdicts: Values) -> np.ndarray:
    """A path rests there only if a symmetry or an absent state holds it."""
    return np.asarray(~verdicts["amplitude"].any(axis=1) & (verdicts["growth_rate"] > 0))


def gather(
    known: list[Attractor], verdicts: Values, starts: np.ndarray, conserves: bool, counted: bool
) -> None:
    """Adds one cell's verdicts to its attractors, and makes new ones of those that fit none."""
    left = is_decided(verdicts["regime"]) & ~is_a_saddle(verdicts)
    is_flat = conserves | (
        (verdicts["growth_rate"] == 0) & np.isfinite(verdicts["equilibrium"]).all(axis=1)
    )
    place = 0
    while left.any():
        if place == len(known):
            first = (left * (1 + verdicts["converged"])).argmax()
            verdict = {name: np.array(values[first]) for name, values in verdicts.items()}
            known.append(Attractor(verdict, [starts[first]], bool(is_flat[first])))
            own = np.arange(len(left)) == first
        else:
            own = np.zeros(len(left), bool)
        attractor = known[place]
        own |= left & are_alike(verdicts, attractor.verdict)
        if attractor.is_flat:
            beside = left & is_flat & _of_a_kind(verdicts, attractor.verdict) & ~own
            attractor.is_continuum |= bool(beside.any())
            own |= beside
        if attractor.is_continuum and own.any():
            verdict = attractor.verdict
            verdict["minimum"] = np.minimum(
                verdict["minimum"], verdicts["minimum"][own].min(axis=0)
            )
            verdict["maximum"] = np.maximum(
                verdict["maximum"], verdicts["maximum"][own].max(axis=0)
            )
            verdict["period"] = np.array(np.nan)
        attractor.starts += list(starts[own])
        attractor.sampled += np.flatnonzero(own & counted).tolist()
        left &= ~own
        place += 1


def matched(own: list[Attractor], others: list[Attractor]) -> list[tuple[Attractor, Attractor]]:
    """Pairs from two neighbouring cells. Two that are each alone in theirs always make one."""
    if not own or not others:
        return []
    first, second = (np.array([one.extremes for one in cell]) for cell in (own, others))
    size = np.abs(np.concatenate([first, second])).max(axis=(0, 1))
    gaps = np.abs(first[:, None] - second) / np.where(size > 0, size, 1)
    distance = gaps.mean(axis=2).max(axis=-1)
    limit = np.inf if len(own) == len(others) == 1 else _NEIGHBOURING
    pairs = zip(*linear_sum_assignment(distance), strict=True)
    return [(own[i], others[j]) for i, j in pairs if distance[i, j] < limit]
