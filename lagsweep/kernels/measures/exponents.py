"""The leading Lyapunov exponents, and the dimension of Kaplan and Yorke.

At rest they are the real parts of roots. Elsewhere tangent histories travel with the path, and are
made orthonormal over the whole delay, since their present values alone span too few directions.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.measures.known import Values, motion_of, needs_peaks
from lagsweep.kernels.measures.lyapunov import Growth, perturbation_unit
from lagsweep.kernels.stability.leading import upper_roots, with_conjugates
from lagsweep.schemas.cube import Motion

_STEPS_PER_BLOCK = 3000
_FIRST_STEPS = 8  # between two orthonormalisations, until it is known how fast tangents align
_E_FOLDS = 10.0  # that they may then spread or grow, which leaves the last one ten digits
_DEPENDENT = 1e-13  # of a tangent's length: what is left of it is rounding
_STEPS_PER_TANGENT = 1.5  # in a delay: the k-th turns k/2 times in that
_SAMPLES_PER_TANGENT = 4  # of the delay, for the inner product


def measure_spectrum(batch: Batch, lost: np.ndarray, values: Values) -> None:
    """Goes on from where the classifier left each cell, on its attractor."""
    exponents = values["spectrum"]
    count = exponents.shape[1]
    motion = motion_of(values)
    is_forced = values.get("subharmonic", np.zeros(len(motion))) > 0
    cells = np.flatnonzero(needs_peaks(values))
    if cells.size:
        variational = replace(batch.integrator, program=batch.program.with_tangents(count))
        frame = _Frame(batch.fork(cells, variational), lost[:, cells], values["period"][cells])
        exponents[cells], values["spectrum_error"][cells] = frame.exponents()
    at_rest = np.flatnonzero(motion == Motion.REST)
    x = values["equilibrium"][at_rest].T
    roots = upper_roots(batch.program, x, batch.parameters[:, at_rest], count, with_totals=True)
    exponents[at_rest] = with_conjugates(roots).real
    values["spectrum_error"][at_rest] = 0 * exponents[at_rest]
    if batch.program.system.timed:  # whose rest may be shaken by the force
        shaken = at_rest[np.isfinite(values["growth_rate"][at_rest])]
        shaken = shaken[~np.isclose(exponents[shaken, 0], values["growth_rate"][shaken], atol=0)]
        exponents[shaken] = values["spectrum_error"][shaken] = np.nan
        exponents[shaken, 0] = values["growth_rate"][shaken]
    # Zero exponents are known by the motion, whatever the signs of their estimates.
    free: dict[Motion, Any] = {
        Motion.REST: 0,
        Motion.PERIODIC: 1 - is_forced,
        Motion.QUASIPERIODIC: 2 - batch.program.system.timed,
    }
    known = [motion == kind for kind in free]
    values["kaplan_yorke"][:] = np.select(known, list(free.values()), kaplan_yorke(exponents))


def kaplan_yorke(exponents: np.ndarray) -> np.ndarray:
    """j + (the sum of the first j)/|the next|, for the last j whose sum is not negative.

    NaN if the exponents, (cells, count) from the largest, are too few.
    """
    sums = np.pad(exponents.cumsum(axis=1), ((0, 0), (1, 0)))
    j = (sums[:, 1:] >= 0).sum(axis=1)
    cells = np.arange(len(j))
    following = np.pad(exponents, ((0, 0), (0, 1)), constant_values=np.nan)[cells, j]
    return np.asarray(j + sums[cells, j] / np.abs(following))


class _Frame:
    """The tangents of each trajectory of a batch."""

    def __init__(self, batch: Batch, lost: np.ndarray, period: np.ndarray) -> None:
        self.batch = batch
        self.lost = lost
        self.period = period
        self.order = batch.layout.order
        self.count = batch.layout.integrated // self.order - 1
        self.steps = np.full(batch.n_cells, float(_FIRST_STEPS))
        self.is_spent = np.zeros((self.count, batch.n_cells), bool)  # the model has no more
        self._start(np.arange(batch.n_cells))

    def _start(self, cells: np.ndarray) -> None:
        """Each tangent is kicked at a time of its own, so that they differ as functions."""
        batch = self.batch
        lag = batch.longest_lag.copy()
        # A delay far below the step adds exponents too far left to resolve.
        self.lag = np.where(lag > batch.step_size(cells) / _STEPS_PER_BLOCK, lag, 0)
        longest_step = self.lag / (_STEPS_PER_TANGENT * self.count)
        batch.limit_step_size(cells, np.where(self.lag > 0, longest_step, np.inf))
        n = batch.layout.states
        directions = np.random.default_rng(0).normal(size=(self.count, n, 1))
        for index, direction in enumerate(directions, start=1):
            kick = np.where(self.lost, 0, perturbation_unit(batch, cells) * direction)
            batch.set_mantissas(cells, kick, slice(index * self.order, index * self.order + n))
            batch.advance(cells, t_stop=batch.time(cells) + self.lag / self.count)

    def exponents(self) -> tuple[np.ndarray, np.ndarray]:
        """And their standard errors: (cells, count) each, from the largest."""
        everyone = cells = np.arange(self.batch.n_cells)
        self._block(cells)  # in which the tangents turn into their own directions
        growth = Growth((self.count, len(cells)))
        while cells.size:
            growth.add(cells, *self._block(cells))
            cells = np.flatnonzero(growth.wants_more(np.isfinite(self.period))[0])
        is_unknown = self.is_spent | ~self.batch.alive(everyone)
        rates, errors = (np.where(is_unknown, np.nan, one).T for one in (growth.rate, growth.error))
        order = np.argsort(-rates, axis=1)
        return np.take_along_axis(rates, order, 1), np.take_along_axis(errors, order, 1)

    def _block(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The e-folds that each tangent grows, and the time. A cycle's ends on a whole period."""
        batch = self.batch
        start = batch.time(cells)
        goal = batch.steps(cells) + _STEPS_PER_BLOCK
        stop = np.full(len(cells), np.inf)
        e_folds = np.zeros((self.count, len(cells)))
        rows = np.arange(len(cells))
        while rows.size:
            own = cells[rows]
            batch.advance(own, self.steps[own], t_stop=stop[rows])
            e_folds[:, rows] += self._orthonormalise(own)
            now = batch.time(own)
            turns = np.ceil((now - start[rows]) / self.period[own])
            ending = np.where(np.isnan(turns), now, start[rows] + turns * self.period[own])
            is_due = (batch.steps(own) >= goal[rows]) & np.isinf(stop[rows])
            stop[rows[is_due]] = ending[is_due]
            rows = rows[(now < stop[rows]) & batch.alive(own)]
        return e_folds, batch.time(cells) - start

    def _orthonormalise(self, cells: np.ndarray) -> np.ndarray:
        """Returns the e-folds by which each has grown, across those before it."""
        samples = np.nan_to_num(self._samples(cells), posinf=0, neginf=0)
        lengths = np.linalg.norm(samples, axis=1)
        triangle = np.asarray(np.linalg.qr(samples, mode="r"))
        growth = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
        self.is_spent[:, cells] |= (growth <= _DEPENDENT * lengths).T
        is_spent = self.is_spent[:, cells].T
        triangle = np.where(is_spent[:, None] | is_spent[..., None], np.eye(self.count), triangle)
        self.batch.mix_tangents(cells, np.linalg.inv(triangle) * ~is_spent[:, None])
        e_folds = np.log(np.where(is_spent, 1, growth))
        spread = np.maximum(e_folds.max(axis=1), 0) - np.minimum(e_folds.min(axis=1), 0)
        steps = self.steps[cells] * np.minimum(_E_FOLDS / spread, 2)
        self.steps[cells] = np.clip(np.ceil(steps), 1, _STEPS_PER_BLOCK)
        return np.asarray(e_folds.T)

    def _samples(self, cells: np.ndarray) -> np.ndarray:
        """(cells, samples, tangents): their present values, and those that delays will read."""
        batch = self.batch
        n = batch.layout.states
        self._drop_what_is_unseen(cells)
        unit = perturbation_unit(batch, cells)
        present = batch.mantissas(cells)[0][self.order :].reshape(self.count, self.order, -1)
        stored = [state for state in batch.program.stored_states if state < self.order]
        ages = np.linspace(0, 1, _SAMPLES_PER_TANGENT * self.count + 1)[1:]
        past = np.zeros((self.count, len(stored), len(ages), len(cells)))
        for group, segment in batch.delay_segments(cells) if stored else ():
            own = cells[group]
            times = batch.time(own)[:, None] - batch.longest_lag[own, None] * ages
            past[..., group] = (
                segment.all_at(times)[len(stored) :].swapaxes(1, 2).reshape(*past.shape[:3], -1)
            )
        # A running total is about its integrand times the delay.
        units = [
            unit[state] if state < n else unit.max(axis=0) * self.lag[cells] for state in stored
        ]
        past *= (
            (self.lag[cells] > 0)
            / np.sqrt(len(ages))
            / np.reshape(units, (len(stored), 1, len(cells)))
        )
        padding = np.zeros((self.count, self.count, len(cells)))  # so that there are rows enough
        parts = [present[:, :n] / unit, past.reshape(self.count, -1, len(cells)), padding]
        return np.concatenate(parts, axis=1).T

    def _drop_what_is_unseen(self, cells: np.ndarray) -> None:
        """A lost state, and the level of a running total, act on nothing, and would only swell."""
        batch = self.batch
        n = batch.layout.states
        if n == self.order and not self.lost[:, cells].any():
            return
        factor = np.ones((1 + self.count, self.order, len(cells)))
        factor[1:, :n] = ~self.lost[:, cells]
        shift = np.zeros_like(factor)
        shift[1:, n:] = -batch.mantissas(cells)[0].reshape(factor.shape)[1:, n:]
        batch.transform(cells, factor.reshape(-1, len(cells)), shift.reshape(-1, len(cells)))
