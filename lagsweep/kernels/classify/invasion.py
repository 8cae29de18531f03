"""Evidence that a state is on its way to an edge while the others keep moving.

Once a state is too rare to act on the others, the slope of its logarithm is its invasion exponent
on their attractor. Being small is no evidence; the same negative slope in two rounds is, if
the state also falls within the window.

Beside a denominator that vanishes with them, rare states still act on each other through their
ratios. There the slope holds for good only if no ratio is on its way to change a rate.
"""

import numpy as np

from lagsweep.kernels.classify.theory import Theory
from lagsweep.kernels.classify.window import RARE, Window
from lagsweep.kernels.codegen.charts.coordinates import LOG_OF_ZERO, LOWEST_LEVEL
from lagsweep.kernels.codegen.charts.kinds import Kind

_SAME_EXPONENT = 0.35  # relative; on a chaotic attractor, a finite stretch gives it only roughly
_LEAST_DROP = 1  # e-folds in a round, which a ripple or an algebraic decay does not reach
_NEGLIGIBLE = np.log(RARE)  # a term's share of its sum
_RATIO_AT_REST = 1e-4  # e-folds that a share may move, for each that the states fall
# A mantissa that could not be rescaled: on a mesh, or with far larger values in its history.
_UNDERFLOW = 1e-250  # a little above where relative error control ends
_SEED = 1e-100  # of the state's peak: far too rare to act, with room to sink again


class InvasionEvidence:
    """Masks are (components, cells)."""

    def __init__(self, theory: Theory) -> None:
        self.theory = theory
        self.batch = batch = theory.batch
        shape = (batch.layout.observed, batch.n_cells)
        # From the last window: the level furthest from the edge, when, and the slope up to it.
        self.level = np.full(shape, np.nan)
        self.time = np.full(shape, np.nan)
        self.exponent = np.full(shape, np.nan)
        self.shares: np.ndarray | None = None  # of the terms beside a singularity
        self.seeded = np.zeros(shape, bool)
        self.just_seeded = np.zeros(shape, bool)

    def absent(self, window: Window) -> np.ndarray:
        """States that started on an edge and have never left it, or ran into it and stayed."""
        batch = self.batch
        cells = window.cells
        y = batch.state(cells)
        logarithm_of_zero = np.abs(y) > -LOG_OF_ZERO / 2
        used_up = (y < 0) & (window.ceiling == 0) & ~batch.coordinates.logarithmic[: len(y)]
        # A smooth rate reaches the edge only to pass it, as a delayed loss makes it.
        used_up &= batch.mesh.by_component(batch.program.may_run_out[:, None])
        # What feeds a state may first have to pass through every other, each with its delay.
        waited = window.end > batch.layout.states * batch.longest_lag[cells]
        never_fed = (batch.mesh.by_component(batch.peak(cells)) == 0) & waited
        return logarithm_of_zero | used_up | never_fed

    def lost(self, window: Window) -> np.ndarray:
        """The absent states, and the rare ones whose exponent, d level/dt, holds below zero."""
        batch = self.batch
        cells = window.cells
        coordinates = batch.coordinates
        n = batch.layout.observed
        upper = coordinates.nearest_edge(window.mean) == coordinates.high[:n]
        upper &= coordinates.kind[:n, None] != Kind.LOG
        level = np.where(upper, -window.low_level, window.high_level)
        # A cycle's figures are those of its last period; a decay's top is at the window's start.
        time = np.where(window.returns_per_period > 0, window.end, window.start)
        # Below the smallest double, the window has no level, but the present state has.
        beyond = (coordinates.kind[:n, None] == Kind.BOUNDED) & (level <= LOWEST_LEVEL)
        beyond &= np.isin(np.arange(n), batch.program.scaled_states)[:, None] & ~upper
        if beyond.any():
            level = np.where(beyond, batch.log_size(cells), level)
        time = np.where(beyond, window.end, time)
        drop = self.level[:, cells] - level
        exponent = -drop / (time - self.time[:, cells])
        holds = np.abs(exponent / self.exponent[:, cells] - 1) < _SAME_EXPONENT
        # Two windows may catch a state that bursts and crashes, each time on its way back up.
        recovering = np.where(upper, -window.trend, window.trend) > 0
        declining = holds & (drop > _LEAST_DROP) & ~recovering
        if batch.program.ratios:
            declining &= self._ratios_hold(window, drop)
        to_zero = declining & window.rare & (coordinates.nearest_edge(window.mean) == 0)
        declining &= ~self.hump_ahead(window, to_zero, exponent)
        sank_again = self.just_seeded[:, cells] & self.underflowed(cells)

        self.level[:, cells] = level
        self.time[:, cells] = time
        self.exponent[:, cells] = exponent
        lost = self.absent(window) | (window.rare & (declining | sank_again))
        return batch.mesh.by_component(batch.mesh.everywhere(lost))

    def hump_ahead(self, window: Window, falling: np.ndarray, exponent: np.ndarray) -> np.ndarray:
        """Whether a state's growth per capita, F_i/x_i, rises on the rest of the way to zero.

        An old peak may dwarf the scale on which births set in, so being rare does not show that
        the exponent is the last one. The other states are taken at their means.
        """
        ahead = np.zeros_like(falling)
        rows = np.flatnonzero(falling.any(axis=0))
        if not rows.size or self.batch.mesh.points > 1:
            return ahead

        def per_capita(share: np.ndarray | float, at: np.ndarray) -> np.ndarray:
            x = np.where(falling[:, at], share * window.mean[:, at], window.mean[:, at])
            rates = self.theory.rates(window.cells[at], x)
            return np.where(np.abs(x) > _UNDERFLOW, rates / x, np.nan)

        most = per_capita(1.0, rows) - _SAME_EXPONENT * exponent[:, rows]
        ahead[:, rows] = self.theory.anywhere_on_the_way(
            window.cells[rows], lambda share, at: per_capita(share, rows[at]) > most[:, at]
        )
        return ahead

    def _ratios_hold(self, window: Window, drop: np.ndarray) -> np.ndarray:
        """(cells,): each term of each sum keeps its share, or has none and is not gaining one."""
        batch = self.batch
        cells = window.cells
        ratios = batch.program.ratios
        parameters = batch.parameters[:, cells]
        vanishing = window.rare & (batch.coordinates.nearest_edge(window.mean) == 0)
        vanishing |= (window.floor == 0) & (window.ceiling == 0)
        # What is not rare may be cycling, and is taken at its mean.
        log_sizes = np.where(vanishing, batch.log_size(cells), np.log(np.abs(window.mean)))
        shares = ratios.shares(log_sizes, window.mean, parameters)
        if self.shares is None:
            self.shares = np.full((len(shares), batch.n_cells), np.nan)
        gain = shares - self.shares[:, cells]
        self.shares[:, cells] = shares

        allowed = _RATIO_AT_REST * np.where(vanishing & np.isfinite(drop), drop, 0).max(axis=0)
        fading = (shares < _NEGLIGIBLE) & ~(gain > allowed)
        hold = (fading | (np.abs(gain) <= allowed)).all(axis=0)
        return hold | ~ratios.singular(vanishing, parameters).any(axis=0)

    def recovered(self, window: Window) -> np.ndarray:
        """(cells,): a state came back from a trough too deep for a double to follow."""
        return (self.seeded[:, window.cells] & ~window.rare).any(axis=0)

    def reseed(self, cells: np.ndarray) -> None:
        """Lifts populations that have underflowed, so that they can show whether they invade."""
        batch = self.batch
        lifted = self.underflowed(cells)
        self.just_seeded[:, cells] = lifted
        self.seeded[:, cells] |= lifted
        rows = lifted.any(axis=0)
        seeds = _SEED * batch.mesh.by_component(batch.peak(cells[rows]))
        batch.set_state(cells[rows], np.where(lifted[:, rows], seeds, batch.state(cells[rows])))

    def underflowed(self, cells: np.ndarray) -> np.ndarray:
        batch = self.batch
        coordinates = batch.coordinates
        n = batch.layout.observed
        plain = (coordinates.kind[:n, None] == Kind.BOUNDED) & (coordinates.low[:n] == 0)
        tiny = batch.mesh.everywhere(np.abs(batch.mantissas(cells)[0][:n]) < _UNDERFLOW)
        return plain & batch.mesh.by_component(tiny & (batch.peak(cells) > _UNDERFLOW / _SEED))
