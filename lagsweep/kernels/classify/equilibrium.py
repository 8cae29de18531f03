"""Evidence that a path is bound for an equilibrium.

A stable equilibrium proves nothing about one history. The path must also have arrived, or be seen
to close in as the equilibrium's leading root predicts.
"""

import numpy as np

from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.stability.equilibria import nearest_equilibrium, solve
from lagsweep.kernels.stability.spectrum import Spectrum, spectrum

# Distances are relative: to the state's room between equilibrium and edge, or else to its peak.
NEAR = 0.3  # beyond this the local theory is not trusted
ARRIVED = 1e-5
STILL = 1e-7  # a continuum has no one point to close in on, so the path must have stopped
VANISHED = 1e-30
_SHARES_OF_THE_WAY = 3.0 ** -np.arange(20)


class RestEvidence:
    def __init__(self, batch: Batch) -> None:
        self.batch, n_cells = batch, batch.n_cells
        self.coordinates = batch.program.state_coordinates
        shape = (batch.program.layout.states, n_cells)
        self.equilibrium = np.full(shape, np.nan)
        self.spectrum, self.absent = Spectrum.unknown(n_cells), np.zeros(shape, bool)
        self.distances = np.full(shape, np.nan)
        self.mean = np.full(shape, np.nan)
        # The last three windows: when each began, and how far out it reached.
        self.times, self.sizes = np.full((2, 3, n_cells), np.nan)
        self.square, self.widening = np.full((2, n_cells), np.nan)
        self.near = np.zeros(n_cells, bool)
        self.stuck = np.zeros(n_cells, bool)  # motionless on an unstable equilibrium

    def forget(self, cells: np.ndarray) -> None:
        self.sizes[:, cells] = np.nan

    def settled(self, window: Window, absent: np.ndarray) -> np.ndarray:
        """Which cells of the window are bound for `self.equilibrium`."""
        cells, peak = window.cells, self.batch.cell.peak[:, window.cells]
        edge, span = (
            self.coordinates.nearest_edge(window.mean),
            self.coordinates.high - self.coordinates.low,
        )
        peak = np.where(span < np.inf, span, peak)
        width = window.ceiling - window.floor
        quiet = (width <= 2.5 * NEAR * np.abs(window.mean - edge)) | (width <= 2 * NEAR * peak)
        rows = np.flatnonzero(quiet.all(axis=0))
        self.near[cells] = self.stuck[cells] = False
        verdict = np.zeros(len(cells), bool)
        if rows.size:
            verdict[rows] = self._weigh(window[rows], peak[:, rows], absent[:, rows])
        self.forget(cells[~self.near[cells]])
        self.square[cells], self.widening[cells] = window.section_swing**2, window.widening
        self.mean[:, cells] = window.mean
        return verdict

    def _weigh(self, window: Window, peak: np.ndarray, absent: np.ndarray) -> np.ndarray:
        batch, cells, coordinates = self.batch, window.cells, self.coordinates
        parameters = batch.parameters[:, cells]
        room = np.abs(window.mean - coordinates.nearest_edge(window.mean))
        scale = np.maximum(room, np.where(peak > 0, 1e-4 * peak, 1))
        x = nearest_equilibrium(batch.program, window.mean, parameters, scale, absent)
        # Ratio-dependent predation is 0/0 at the origin: take it as the path sees it from nearby.
        vanished = np.abs(window.ceiling) + np.abs(window.floor) <= VANISHED * peak
        singular = np.flatnonzero(vanished.all(axis=0) & (peak > 0).all(axis=0))
        if singular.size:
            origin = np.zeros((len(x), len(singular)))
            matrices = batch.program.derivatives.matrices(origin, parameters[:, singular])
            singular = singular[np.isnan(matrices).any(axis=(0, 1, 2))]
            x[:, singular] = 0

        room = np.abs(x - coordinates.nearest_edge(x))
        by_peak = np.where(coordinates.has_edge, room == 0, room < 1e-6 * peak)
        scale = np.where(by_peak, peak, room) + 1e-300
        distances = np.maximum(np.abs(window.ceiling - x), np.abs(window.floor - x)) / scale
        distance = distances.max(axis=0)
        self.near[cells] = near = distance < NEAR

        moved = near & ~(np.abs(x - self.equilibrium[:, cells]) <= 1e-9 * scale).all(axis=0)
        moved |= near & (absent != self.absent[:, cells]).any(axis=0)
        moved[singular] = True
        at = x.copy()
        at[:, singular] = self._on_the_way(window.cells[singular])
        self.spectrum[cells[moved]] = spectrum(
            batch.integrator, at[:, moved], parameters[:, moved], absent[:, moved]
        )
        self.equilibrium[:, cells[moved]], self.absent[:, cells[moved]] = (
            x[:, moved],
            absent[:, moved],
        )
        self.forget(cells[moved])
        roots = self.spectrum[cells]

        # Being small next to an old peak is no evidence by itself: the state must be shrinking.
        shrinking = (distances <= 0.5 * self.distances[:, cells]) | (distances < 1e-90)
        shrinking |= roots.continuum & (distances <= self.distances[:, cells] * (1 + 1e-12))
        arrived = (distance < ARRIVED) & (shrinking | ~by_peak).all(axis=0)
        still = (np.abs(window.mean - self.mean[:, cells]) <= STILL * scale).all(axis=0)
        self.distances[:, cells] = distances
        # Around a focus the swing is the cleaner measure, since it ignores the shift of the centre.
        spirals = (roots.deciding.imag > np.abs(roots.deciding.real)) & ~roots.continuum
        swing = ((window.ceiling - window.floor) / (2 * scale)).max(axis=0)
        whole_turn = (window.end - window.start) * roots.deciding.imag >= 2 * np.pi
        size = np.where(spirals, np.where(whole_turn, swing, np.nan), distance)
        self.times[:, cells] = *self.times[1:, cells], window.start
        self.sizes[:, cells] = *self.sizes[1:, cells], size
        closing = self._closing_in(cells, roots, np.where(spirals, 2.0, 1.0))
        closing |= spirals & self._spiralling_in(window, roots)

        self.stuck[cells] = roots.unstable & still & (window.swing == 0).all(axis=0) & arrived
        # Exactly on a boundary the root decides nothing, and only the closing-in counts.
        arrived &= roots.stable & (still | ~roots.continuum)
        bound = near & (arrived | (closing & (roots.stable | roots.neutral)))

        furthest = distances.argmax(axis=0), np.arange(len(cells))
        unsure = bound & by_peak[furthest] & ~roots.continuum & (distance > 0)
        unsure[singular] = False
        if unsure.any():
            outer = np.where(window.ceiling - x > x - window.floor, window.ceiling, window.floor)
            bound[unsure] = self._way_is_clear(
                cells[unsure],
                x[:, unsure],
                (outer - x)[:, unsure],
                furthest[0][unsure],
                spirals[unsure],
            )
        return bound

    def _way_is_clear(
        self,
        cells: np.ndarray,
        x: np.ndarray,
        offset: np.ndarray,
        state: np.ndarray,
        spirals: np.ndarray,
    ) -> np.ndarray:
        """Whether the rates stay near their linear part, at every scale between path and rest.

        An old peak may dwarf the scale on which the equations bend: a population that falls from
        far above a hump in its births falls just as it would below it.
        """
        residual, parameters = (
            self.batch.program.derivatives.residual,
            self.batch.parameters[:, cells],
        )
        at_rest, slopes = residual(x, parameters)
        clear, picks = np.ones(len(cells), bool), (state, np.arange(len(cells)))
        rounding = 1e-9 * self.batch.cell.peak[:, cells][picks]
        for share in _SHARES_OF_THE_WAY:
            step = share * offset
            # Off an edge, rounding in the other states can pass for a pull on a very small step.
            felt = self.coordinates.has_edge[state, 0] | (np.abs(step[picks]) > rounding)
            pull = solve(slopes, residual(x + step, parameters)[0] - at_rest)[picks] / step[picks]
            clear &= ~(felt & ((pull < 0.5) | (spirals & (pull > 1.5))))
        return clear

    def _on_the_way(self, cells: np.ndarray) -> np.ndarray:
        """The present state, scaled up to where its products do not underflow."""
        cell = self.batch.cell
        x = self.batch.spatial_mean(self.batch.plain(cell.y[: len(self.batch.start), cells], cells))
        return x * (VANISHED / (np.abs(x) / cell.peak[:, cells]).max(axis=0))

    def _spiralling_in(self, window: Window, roots: Spectrum) -> np.ndarray:
        """Whether the swing's last two rates of decay, against its square, point at the root.

        If the rate is sigma + l1*a^2 + l2*a^4, the miss is l2*a^4, and a miss under a quarter of
        the rate leaves no room for the rate to change sign on the way in.
        """
        square, earlier = window.section_swing**2, self.square[window.cells]
        slope = (window.widening - self.widening[window.cells]) / (square - earlier)
        miss = np.abs(window.widening - slope * square - roots.deciding.real)
        return (square < 0.9 * earlier) & (miss < -0.25 * window.widening)

    def _closing_in(self, cells: np.ndarray, roots: Spectrum, power: np.ndarray) -> np.ndarray:
        """Whether the last three sizes a follow a' = a*(sigma + l*a^power), with one l.

        That is the normal form beside a Hopf (power 2) or transcritical (power 1) boundary. While
        it holds and a shrinks, no cycle or other equilibrium lies between the path and this one.
        """
        sigma, sizes = np.where(roots.continuum, 0, roots.deciding.real), self.sizes[:, cells]
        elapsed = np.diff(self.times[:, cells], axis=0)
        inverse, linear = sizes**-power, -power * sigma * elapsed
        growth = np.where(linear == 0, 1, np.expm1(linear) / linear)
        nonlinear = (inverse[:-1] * np.exp(linear) - inverse[1:]) / (power * elapsed * growth)
        consistent = np.abs(nonlinear[1] / nonlinear[0] - 1) < 0.25
        observed = np.log(sizes[1:] / sizes[:-1]) / elapsed
        as_predicted = (np.abs(observed / sigma - 1) < 0.3).all(axis=0)
        shrunk = (sizes[1:] < sizes[:-1]).all(axis=0) & (sizes[2] < 0.6 * sizes[0])
        return shrunk & (consistent | as_predicted)
