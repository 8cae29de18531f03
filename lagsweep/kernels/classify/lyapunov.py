"""The largest Lyapunov exponent, from the variational equation along the trajectory."""

from dataclasses import replace

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.schemas.cube import Motion, Regime

_STEPS_PER_SAMPLE = 150  # too few for a perturbation to overflow between rescalings
_SAMPLES = 400
_SETTLING_SAMPLES = 20  # in which the perturbation turns into its fastest direction
# A cycle is sampled in step with its period, where the norm has no ripple, and so needs less.
_PERIODS_PER_SAMPLE = 2
_SAMPLES_OF_A_CYCLE = 3 * _SETTLING_SAMPLES
_STEPS_PER_RADIAN = 4  # roughly, so that a slope times this many steps is of the value's size
# Shear on a torus grows a perturbation like t, a few e-folds at most; chaos has no such limit.
_CHAOTIC_E_FOLDS = 8.0


def measure_lyapunov(batch: Batch, lost: np.ndarray, values: dict[str, np.ndarray]) -> None:
    """Goes on from where the classifier left each cell, on its attractor."""
    decided = values["regime"] <= Regime.OSCILLATORY
    steady = decided & (values["amplitude"] == 0).all(axis=1)
    values["lyapunov"][steady] = values["growth_rate"][steady]
    values["motion"][steady] = Motion.REST
    cells = np.flatnonzero(decided & ~steady)
    if not cells.size:
        return
    period = values["period"][cells]
    variational = replace(batch.integrator, program=batch.program.with_tangents())
    exponent, duration = _exponent(batch.fork(cells, variational), lost[:, cells], period)
    motion = np.where(exponent * duration > _CHAOTIC_E_FOLDS, Motion.CHAOTIC, Motion.QUASIPERIODIC)
    motion = np.where(np.isnan(exponent), Motion.UNKNOWN, motion)
    values["lyapunov"][cells] = exponent
    values["motion"][cells] = np.where(np.isnan(period), motion, Motion.PERIODIC)


def _exponent(batch: Batch, lost: np.ndarray, period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares slope of log |perturbation| against time, and the time that it spans."""
    layout = batch.layout
    n = layout.states
    everyone = np.arange(batch.n_cells)
    tangent = slice(layout.order, layout.order + n)
    unit = np.where(batch.coordinates.logarithmic[:n], 1, batch.peak(everyone))
    # Any direction will do that is special to no symmetry.
    direction = np.cos(1.0 + np.arange(n))[:, None]
    batch.set_state(everyone, np.where(lost, 0, unit * direction), tangent)

    periodic = np.isfinite(period)
    wanted = np.where(periodic, _SAMPLES_OF_A_CYCLE, _SAMPLES)
    steps = np.where(periodic, np.inf, _STEPS_PER_SAMPLE)
    interval = np.where(periodic, _PERIODS_PER_SAMPLE * period, np.inf)
    origin = batch.time(everyone)
    growth = np.zeros(batch.n_cells)
    sums = np.zeros((5, batch.n_cells))
    for sample in range(int(wanted.max())):
        cells = everyone[sample < wanted]
        batch.advance(cells, steps[cells], t_stop=batch.time(cells) + interval[cells])
        # With the slope, so that a scalar perturbation does not vanish as it crosses zero.
        swept = _STEPS_PER_RADIAN * batch.step_size(cells) * batch.slope(cells, tangent)
        parts = np.hypot(batch.state(cells, tangent), swept * ~periodic[cells]) / unit[:, cells]
        size = np.where(lost[:, cells], 0, parts).max(axis=0)
        growth[cells] += np.log(size)
        factor = np.ones((layout.components, len(cells)))
        factor[layout.order :] = 1 / size
        batch.transform(cells, factor, np.zeros_like(factor))
        if sample >= _SETTLING_SAMPLES:
            t = batch.time(cells) - origin[cells]
            log = growth[cells]
            sums[:, cells] += np.stack([np.ones_like(t), t, log, t * t, t * log])
    _, t, log, t_t, t_log = sums / sums[0]
    slope = np.where(batch.alive(everyone), (t_log - t * log) / (t_t - t * t), np.nan)
    return slope, batch.time(everyone) - origin
