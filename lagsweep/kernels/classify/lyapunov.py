"""The largest Lyapunov exponent, from the variational equation integrated beside the path."""

from dataclasses import replace

import numpy as np

from lagsweep.kernels.classify.classifier import Judge
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.schemas.cube import Motion, Regime

_STEPS_PER_SAMPLE = 150  # too few for a perturbation to overflow between rescalings
_SAMPLES = 400
_SETTLING_SAMPLES = 20
_PERIODS_PER_SAMPLE = 2
# Shear on a torus grows a perturbation like t, a few e-folds at most; chaos has no such limit.
_CHAOTIC_E_FOLDS = 8.0


def measure_lyapunov(judge: Judge, values: dict[str, np.ndarray]) -> None:
    decided = values["regime"] <= Regime.OSCILLATORY
    resting = decided & (values["amplitude"] == 0).all(axis=1)
    values["lyapunov"][resting] = values["growth_rate"][resting]
    values["motion"][resting] = Motion.REST
    if not (cells := np.flatnonzero(decided & ~resting)).size:
        return
    period = values["period"][cells]
    exponent, duration = _exponent(_with_tangents(judge.batch, cells), judge.lost[:, cells], period)
    motion = np.where(exponent * duration > _CHAOTIC_E_FOLDS, Motion.CHAOTIC, Motion.QUASIPERIODIC)
    motion = np.where(np.isnan(exponent), Motion.UNKNOWN, motion)
    values["lyapunov"][cells] = exponent
    values["motion"][cells] = np.where(np.isnan(period), motion, Motion.PERIODIC)


def _with_tangents(judged: Batch, cells: np.ndarray) -> Batch:
    """The same cells where the judge left them, on the attractor, with zero tangents."""
    integrator = replace(judged.integrator, program=judged.program.with_tangents())
    batch = Batch(integrator, judged.parameters[:, cells])
    for name in ("t", "h", "next_break", "y", "peak", "sign", "oldest", "head"):
        source = np.atleast_2d(getattr(judged.cell, name))[:, cells]
        np.atleast_2d(getattr(batch.cell, name))[: len(source)] = source
    batch.rings.copy_from(judged.rings, cells)
    batch.cell.step_limit[:] = np.inf
    return batch


def _exponent(batch: Batch, lost: np.ndarray, period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares slope of the perturbation's logarithm, and the time that it spans."""
    cell, layout, coordinates = batch.cell, batch.program.layout, batch.coordinates
    n, everyone = layout.states, np.arange(batch.n_cells)
    tangent = slice(layout.order, layout.order + n)
    unit = np.where(coordinates.logarithmic[:n], 1, cell.peak)
    # Any direction will do that is special to no symmetry.
    cell.y[tangent] = np.where(lost, 0, unit * np.cos(1.0 + np.arange(n))[:, None])

    # A cycle is sampled in step with its period, where the norm has no ripple, and so needs less.
    periodic = np.isfinite(period)
    wanted = np.where(periodic, 3 * _SETTLING_SAMPLES, _SAMPLES)
    origin, growth, sums = cell.t.copy(), np.zeros(batch.n_cells), np.zeros((5, batch.n_cells))
    for sample in range(int(wanted.max())):
        cells = everyone[sample < wanted]
        stop = np.where(periodic, cell.t + _PERIODS_PER_SAMPLE * period, np.inf)[cells]
        batch.run(cells, np.where(periodic[cells], np.inf, _STEPS_PER_SAMPLE), t_stop=stop)
        # With the slope, so that a scalar perturbation does not vanish as it crosses zero.
        parts = np.hypot(cell.y[tangent], 4 * cell.h * cell.f[tangent] * ~periodic) / unit
        size = np.where(lost, 0, parts).max(axis=0)[cells]
        growth[cells] += np.log(size)
        factor = np.ones((layout.components, len(cells)))
        factor[layout.order :] = 1 / size
        batch.transform(cells, factor, np.zeros_like(factor))
        if sample >= _SETTLING_SAMPLES:
            t, log = (cell.t - origin)[cells], growth[cells]
            sums[:, cells] += np.ones_like(t), t, log, t * t, t * log
    _, t, log, tt, t_log = sums / sums[0]
    slope = np.where(batch.alive(everyone), (t_log - t * log) / (tt - t * t), np.nan)
    return slope, cell.t - origin
