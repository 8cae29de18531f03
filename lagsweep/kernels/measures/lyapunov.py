"""The largest Lyapunov exponent, from the variational equation along the trajectory."""

from dataclasses import replace

import numpy as np

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.measures.known import needs_exponent
from lagsweep.schemas.cube import Motion

_STEPS_PER_SAMPLE = 150  # too few for a perturbation to overflow between rescalings
# Irregular motion is followed in blocks, each long against its correlation time, so that their
# growth rates are independent and their scatter gives the standard error. Chaos goes on, within a
# limit, until that is a small share of the exponent.
_SAMPLES_PER_BLOCK = 20
_FEWEST_BLOCKS = 20
_MOST_BLOCKS = 160
_RELATIVE_ERROR = 0.015
_SETTLING_SAMPLES = 20  # in which the perturbation turns into its fastest direction
# A cycle is sampled in step with its period, where the norm has no ripple, and so needs less.
_PERIODS_PER_SAMPLE = 2
_BLOCKS_OF_A_CYCLE = 4
_SAMPLES_PER_BLOCK_OF_A_CYCLE = 10
_STEPS_PER_RADIAN = 4  # roughly, so that a slope times this many steps is of the value's size
# Shear on a torus grows a perturbation like t, a few e-folds at most; chaos has no such limit.
_CHAOTIC_E_FOLDS = 8.0


def measure_lyapunov(batch: Batch, lost: np.ndarray, values: dict[str, np.ndarray]) -> None:
    """Goes on from where the classifier left each cell, on its attractor."""
    cells = np.flatnonzero(needs_exponent(values))
    if not cells.size:
        return
    period = values["period"][cells]
    variational = replace(batch.integrator, program=batch.program.with_tangents())
    perturbation = _Perturbation(batch.fork(cells, variational), lost[:, cells], period)
    growth = _growth(perturbation)
    alive = perturbation.batch.alive(np.arange(len(cells)))
    exponent, error = (np.where(alive, one, np.nan) for one in (growth.rate, growth.error))
    motion = np.where(growth.is_chaotic, Motion.CHAOTIC, Motion.QUASIPERIODIC)
    # What draws a perturbation in so far is no torus, but a period too long to have been found.
    # Under a force, such locks may attract too weakly to show, and only convergence tells a torus.
    may_be_locked = (growth.e_folds < -_CHAOTIC_E_FOLDS) | batch.program.system.timed
    motion = np.where(alive & (growth.is_chaotic | ~may_be_locked), motion, Motion.UNKNOWN)
    values["lyapunov"][cells] = exponent
    values["lyapunov_error"][cells] = error
    known = values["motion"][cells]
    values["motion"][cells] = np.where(known == Motion.UNKNOWN, motion, known)


class _Perturbation:
    """A tangent vector that travels with each trajectory of a batch, and is kept at unit size."""

    def __init__(self, batch: Batch, lost: np.ndarray, period: np.ndarray) -> None:
        self.batch = batch
        self.lost = lost
        self.periodic = np.isfinite(period)
        self.steps = np.where(self.periodic, np.inf, _STEPS_PER_SAMPLE)
        self.interval = np.where(self.periodic, _PERIODS_PER_SAMPLE * period, np.inf)
        n = batch.layout.states
        self.components = slice(batch.layout.order, batch.layout.order + n)
        everyone = np.arange(batch.n_cells)
        # Any direction will do that is special to no symmetry.
        direction = np.cos(1.0 + np.arange(n))[:, None]
        batch.set_mantissas(
            everyone,
            np.where(lost, 0, perturbation_unit(batch, everyone) * direction),
            self.components,
        )

    def grow(self, cells: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The growth of log |perturbation| over so many samples each, and the time that took."""
        start = self.batch.time(cells)
        growth = np.zeros(len(cells))
        for sample in range(samples.max()):
            going = sample < samples
            growth[going] += self._sample(cells[going])
        return growth, self.batch.time(cells) - start

    def _sample(self, cells: np.ndarray) -> np.ndarray:
        batch = self.batch
        batch.advance(cells, self.steps[cells], t_stop=batch.time(cells) + self.interval[cells])
        value, slope = (values[self.components] for values in batch.mantissas(cells))
        # With the slope, so that a scalar perturbation does not vanish as it crosses zero.
        swept = _STEPS_PER_RADIAN * batch.step_size(cells) * slope * ~self.periodic[cells]
        parts = np.hypot(value, swept) / perturbation_unit(batch, cells)
        size = np.where(self.lost[:, cells], 0, parts).max(axis=0)
        factor = np.ones((batch.layout.components, len(cells)))
        factor[batch.layout.order :] = 1 / size
        batch.transform(cells, factor, np.zeros_like(factor))
        return np.log(size)


def perturbation_unit(batch: Batch, cells: np.ndarray) -> np.ndarray:
    """(states, cells): a population's perturbation is relative to it, in any trough."""
    coordinates = batch.program.state_coordinates
    y = batch.mantissas(cells)[0][: len(coordinates.kind)]
    population = (coordinates.kind[:, None] == Kind.BOUNDED) & (coordinates.low == 0) & (y > 0)
    return np.select([coordinates.logarithmic, population], [1.0, y], batch.peak(cells))


class Growth:
    """Of perturbations, over blocks. Arrays have the given shape, which ends in the cells.

    Over n blocks with growths g and durations d, the rate is sum(g)/sum(d), and its variance
    n/(n - 1) sum((g - rate d)^2)/sum(d)^2.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._sums = np.zeros((6, *shape))

    def add(self, cells: np.ndarray, g: np.ndarray, d: np.ndarray) -> None:
        self._sums[..., cells] += np.stack(np.broadcast_arrays(1, g, d, g * g, g * d, d * d))
        self.n, self.e_folds, duration, g_g, g_d, d_d = self._sums
        self.rate = self.e_folds / duration
        scatter = np.maximum(g_g - 2 * self.rate * g_d + self.rate**2 * d_d, 0)
        self.error = np.sqrt(self.n / (self.n - 1) * scatter) / duration

    @property
    def is_chaotic(self) -> np.ndarray:
        return np.asarray(self.e_folds > _CHAOTIC_E_FOLDS)

    def wants_more(self, periodic: np.ndarray) -> np.ndarray:
        fewest = np.where(periodic, _BLOCKS_OF_A_CYCLE, _FEWEST_BLOCKS)
        rough = ~periodic & self.is_chaotic & (self.error > _RELATIVE_ERROR * self.rate)
        return np.asarray((self.n < fewest) | (rough & (self.n < _MOST_BLOCKS)))


def _growth(perturbation: _Perturbation) -> Growth:
    periodic = perturbation.periodic
    cells = np.arange(len(periodic))
    perturbation.grow(cells, np.full(len(cells), _SETTLING_SAMPLES))
    samples = np.where(periodic, _SAMPLES_PER_BLOCK_OF_A_CYCLE, _SAMPLES_PER_BLOCK)
    growth = Growth(cells.shape)
    while cells.size:
        growth.add(cells, *perturbation.grow(cells, samples[cells]))
        cells = np.flatnonzero(growth.wants_more(periodic))
    return growth
