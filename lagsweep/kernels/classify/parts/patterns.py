"""What space adds: evidence for a pattern that stands still.

A uniform state is judged by its roots over all cosine modes. A pattern has no such formula, so one
that has stopped is perturbed, in every low mode at once, and must come to rest where it was.
"""

import numpy as np

from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.surrounded import SurroundedEquilibria
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import FIRST_STEP

# All relative to each state's largest value over space.
_STILL = 1e-6  # within a window: ten times the default tolerance
_STILL_BETWEEN_ROUNDS = 10 * _STILL
_PERTURBATION = 1e-3  # far above that, and still linear
_RETURNED = _PERTURBATION / 10
_UNIFORM_AT_REST = 1e-5
_UNIFORM_IN_MOTION = 1e-3  # errors of phase between the points make a cycle less even

_PERTURBED_MODES = 16  # those that the default mesh resolves
_RESOLVED_STEP = 1e-13  # of the time, which the clock still resolves
# A resolved pattern has this many volumes per half wave, and little in the upper half of the modes.
_POINTS_PER_MODE = 8
_FAINT = 0.01
_NONZERO = 1e-300


class Patterns(Part):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self.mesh = self.batch.mesh
        evidence.surrounded = SurroundedEquilibria(evidence.theory, anywhere=True)
        self.previous = np.full(evidence.lost.shape, np.nan)  # the profile after the last round
        self.unperturbed = np.full(evidence.lost.shape, np.nan)
        self.ripple = np.zeros(self.batch.n_cells)  # of the last window's maxima, over space
        modes = np.arange(self.mesh.points)
        self.cosines = np.cos(np.pi * modes[:, None] * (modes + 0.5) / len(modes))

    def stands_still(self, window: Window) -> np.ndarray:
        batch = self.batch
        approached = self.evidence.approached
        cells = window.cells
        lost = self.evidence.lost[:, cells]
        now = batch.state(cells)
        size = self.mesh.by_component(self._size(now))

        def within(change: np.ndarray, share: float) -> np.ndarray:
            return (lost | (np.abs(change) <= share * size)).all(axis=0)

        still = within(window.ceiling - window.floor, _STILL)
        still &= within(now - self.previous[:, cells], _STILL_BETWEEN_ROUNDS)
        still &= window.duration >= batch.longest_lag[cells]
        returned = still & within(now - self.unperturbed[:, cells], _RETURNED)
        # The mesh can hold steady a mode that, beside its threshold, grows in the equations.
        uniform = self._unevenness(now, lost).max(axis=0) < _UNIFORM_AT_REST
        unstable = approached.near[cells] & approached.spectrum[cells].unstable
        approached.stuck[cells] = returned & uniform & unstable
        self.previous[:, cells] = now
        self.ripple[cells] = self._unevenness(window.ceiling, lost).max(axis=0)
        self._perturb(cells[still & ~returned])

        done = returned & ~approached.stuck[cells]
        if done.any():
            profile = np.where(lost, batch.coordinates.nearest_edge(now), now)
            self.evidence.write_surroundings(window[done])
            self.evidence.verdicts.steady(cells[done], profile[:, done])
        return done

    def _size(self, values: np.ndarray) -> np.ndarray:
        return self.mesh.by_state(np.abs(values)).max(axis=1) + _NONZERO

    def _unevenness(self, values: np.ndarray, ignored: np.ndarray) -> np.ndarray:
        """(states, cells): the range over space, relative to the size."""
        spread = np.ptp(self.mesh.by_state(values), axis=1) / self._size(values)
        return np.where(self.mesh.everywhere(ignored), 0, spread)

    def _perturb(self, cells: np.ndarray) -> None:
        """Moves each state about within its bounds, keeping its total."""
        batch = self.batch
        layout = batch.layout
        now = batch.state(cells)
        self.unperturbed[:, cells] = now
        modes = np.arange(1, min(_PERTURBED_MODES, layout.points))
        # Any weights will do that are special to no symmetry.
        weights = np.cos(np.outer(1.0 + np.arange(layout.states), modes**2)) / np.sqrt(len(modes))
        shape = (weights[..., None] * self.cosines[modes]).sum(axis=1).reshape(-1, 1)
        room = np.abs(now - batch.coordinates.nearest_edge(now))
        offset = np.nan_to_num(self.mesh.mean(room * shape) / self.mesh.mean(room))
        batch.set_state(
            cells, now + _PERTURBATION * room * (shape - self.mesh.by_component(offset))
        )
        first_step = FIRST_STEP * batch.time_scale[cells]
        batch.set_step_size(cells, np.maximum(first_step, _RESOLVED_STEP * batch.time(cells)))

    def report(self) -> None:
        batch = self.batch
        values = self.evidence.verdicts.values
        self.evidence.neutral[:] = False  # a mesh's own errors outweigh any tolerance
        cells = np.flatnonzero(np.isfinite(values["mean"][:, 0]))
        now = batch.state(cells)
        flat = (values["amplitude"][cells] == 0).T
        profile = np.where(flat[:, None], values["mean"][cells].T[:, None], self.mesh.by_state(now))
        unevenness = self._unevenness(now, self.evidence.lost[:, cells] | flat.all(axis=0))
        # In motion the last profile may be passing through uniformity, so the window counts too.
        moving = ~values["converged"][cells] | np.isfinite(values["period"][cells])
        patterned = np.where(
            moving,
            np.maximum(unevenness.max(axis=0), self.ripple[cells]) > _UNIFORM_IN_MOTION,
            unevenness.max(axis=0) > _UNIFORM_AT_REST,
        )
        clearest = profile[unevenness.argmax(axis=0), :, np.arange(len(cells))]
        strengths = np.abs(np.einsum("cx,nx->cn", clearest, self.cosines[1:]))
        mode = 1 + strengths.argmax(axis=1)
        points = batch.layout.points
        too_fine = strengths[:, points // 2 :].max(axis=1) > _FAINT * strengths.max(axis=1)
        too_fine |= mode * _POINTS_PER_MODE > points
        values["profile"][cells] = profile.transpose(2, 0, 1)
        values["patterned"][cells] = patterned
        values["mode"][cells] = np.where(patterned, mode, 0)
        values["resolved"][cells] = ~(patterned & too_fine)
