"""The judge of spatial models: what it adds is evidence for a pattern that stands still.

A uniform state is judged by its roots over all cosine modes. A pattern has no such formula, so one
that has stopped is shaken, in every low mode at once, and must come to rest where it was.
"""

from dataclasses import replace

import numpy as np

from lagsweep.kernels.classify.classifier import Judge
from lagsweep.kernels.classify.schedule import Schedule
from lagsweep.kernels.classify.surrounded import Centres
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch

# All relative to each state's largest value over space.
_STILL = 1e-6
_SHAKE = 1e-3
_UNIFORM_AT_REST, _UNIFORM_IN_MOTION = 1e-5, 1e-3
_SHAKEN_MODES = 16
# A resolved pattern has this many volumes per half wave, and little in the upper half of the modes.
_POINTS_PER_MODE, _FAINT = 8, 0.01
_LONGEST = 1e13  # time scales; beyond that the clock is too coarse to resolve a shake


class SpatialSchedule(Schedule):
    """An implicit step at rest has no limit, so here rounds grow in time as well as in steps."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.t_max = np.minimum(self.t_max, _LONGEST * batch.time_scale)

    def stops(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        batch, (first, second) = self.batch, super().stops(cells)
        now = batch.cell.t[cells]
        length = np.maximum(now, np.maximum(50 * batch.time_scale, 2 * batch.longest_lag)[cells])
        batch.cell.h_max[cells] = length / 4
        return np.minimum(first, now + length), np.minimum(second, now + 2 * length)


class SpatialJudge(Judge):
    def __init__(self, batch: Batch, values: dict[str, np.ndarray]) -> None:
        super().__init__(batch, values)
        self.schedule, self.centres = SpatialSchedule(batch), Centres(batch, anywhere=True)
        self.values, points = values, batch.program.layout.points
        self.previous, self.before_shake = np.full((2, *self.lost.shape), np.nan)
        self.ripple = np.zeros(batch.n_cells)  # of the last window's maxima, over space
        self.waves = np.cos(np.pi * np.arange(points)[:, None] * (np.arange(points) + 0.5) / points)

    def run(self) -> None:
        super().run()
        self._describe_profiles()

    def _size(self, values: np.ndarray) -> np.ndarray:
        return self.batch.by_state(np.abs(values)).max(axis=1) + 1e-300

    def _unevenness(self, values: np.ndarray, ignored: np.ndarray) -> np.ndarray:
        """(states, cells)."""
        spread = np.ptp(self.batch.by_state(values), axis=1) / self._size(values)
        return np.where(self.batch.everywhere(ignored), 0, spread)

    def settle(self, window: Window) -> np.ndarray:
        resting = super().settle(window)
        self.lost[:, window.cells[resting]] = True  # nothing uneven is left of them
        return resting

    def rest_window(self, window: Window) -> Window:
        """Extremes over space, as if the model had none."""
        by_state = self.batch.by_state
        return replace(
            window,
            floor=by_state(window.floor).min(axis=1),
            ceiling=by_state(window.ceiling).max(axis=1),
            mean=self.batch.spatial_mean(window.mean),
        )

    def stands_still(self, window: Window) -> np.ndarray:
        batch, cells, lost = self.batch, window.cells, self.lost[:, window.cells]
        now = batch.cell.y[:, cells]
        size = batch.by_component(self._size(now))

        def within(change: np.ndarray, share: float) -> np.ndarray:
            return (lost | (np.abs(change) <= share * size)).all(axis=0)

        still = within(window.ceiling - window.floor, _STILL) & within(
            now - self.previous[:, cells], 10 * _STILL
        )
        still &= window.end - window.start >= batch.longest_lag[cells]
        returned = still & within(now - self.before_shake[:, cells], _SHAKE / 10)
        uniform = self._unevenness(now, lost).max(axis=0) < _UNIFORM_AT_REST
        # The mesh can hold steady a mode that, beside its threshold, grows in the equations.
        self.rest.stuck[cells] = (
            returned & uniform & self.rest.near[cells] & self.rest.spectrum[cells].unstable
        )
        self.previous[:, cells] = now
        self.ripple[cells] = self._unevenness(window.ceiling, lost).max(axis=0)
        self._shake(cells[still & ~returned])

        if (done := returned & ~self.rest.stuck[cells]).any():
            roots = self.centres.find(window[done], lost[:, done])
            self.verdicts.equilibrium(cells[done], self.centres.equilibrium[:, cells[done]], roots)
            self.verdicts.at_rest(
                cells[done], np.where(lost, batch.coordinates.nearest_edge(now), now)[:, done]
            )
        return done

    def _shake(self, cells: np.ndarray) -> None:
        """Moves each state about within its bounds, keeping its total."""
        batch, cell, layout = self.batch, self.batch.cell, self.batch.program.layout
        self.before_shake[:, cells] = now = cell.y[:, cells]
        modes = np.arange(1, min(_SHAKEN_MODES, layout.points))
        weights = np.cos(np.outer(1.0 + np.arange(layout.states), modes**2)) / np.sqrt(len(modes))
        shape = (weights[..., None] * self.waves[modes]).sum(axis=1).reshape(-1, 1)
        room = np.abs(now - batch.coordinates.nearest_edge(now))
        offset = np.nan_to_num(batch.spatial_mean(room * shape) / batch.spatial_mean(room))
        cell.y[:, cells] = now + _SHAKE * room * (shape - batch.by_component(offset))
        cell.fresh[cells], cell.h[cells] = (
            1,
            np.maximum(0.01 * batch.time_scale[cells], 1e-13 * cell.t[cells]),
        )

    def _describe_profiles(self) -> None:
        batch, values = self.batch, self.values
        cells = np.flatnonzero(np.isfinite(values["mean"][:, 0]))
        now, flat = batch.cell.y[:, cells], (values["amplitude"][cells] == 0).T
        profile = np.where(flat[:, None], values["mean"][cells].T[:, None], batch.by_state(now))
        unevenness = self._unevenness(now, self.lost[:, cells])
        # In motion the last profile may be passing through uniformity, so the window counts too.
        moving = ~values["converged"][cells] | np.isfinite(values["period"][cells])
        patterned = np.where(
            moving,
            np.maximum(unevenness.max(axis=0), self.ripple[cells]) > _UNIFORM_IN_MOTION,
            unevenness.max(axis=0) > _UNIFORM_AT_REST,
        )
        clearest = profile[unevenness.argmax(axis=0), :, np.arange(len(cells))]
        strengths = np.abs(np.einsum("cx,nx->cn", clearest, self.waves[1:]))
        mode, points = 1 + strengths.argmax(axis=1), len(self.waves)
        fine = strengths[:, points // 2 :].max(axis=1) > _FAINT * strengths.max(axis=1)
        values["profile"][cells] = profile.transpose(2, 0, 1)
        values["patterned"][cells], values["mode"][cells] = patterned, np.where(patterned, mode, 0)
        values["resolved"][cells] = ~patterned | ~(fine | (mode * _POINTS_PER_MODE > points))
