"""RODAS4, the L-stable Rosenbrock 4(3) pair of Hairer and Wanner, on equal finite volumes."""

import numpy as np

from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.reference.step import Step
from lagsweep.kernels.integrate.steppers.base import Stepper, combine, lower_triangle

_LARGEST_RIGHT_SIDE = 1e250  # beyond this, elimination may overflow into a neighbouring cell


class Rodas(Stepper):
    """(I/(GAMMA h) - J) k_i = f(t + C_i h, y + A_i . k) + (COUPLING_i . k)/h + DRIFT_i h df/dt.

    The last k is the error. The interpolant is the straight line between the ends plus
    theta (1 - theta) (DENSE_1 . k + theta DENSE_2 . k). See Solving ODEs II, section IV.7.
    """

    header = "rodas"
    registers = 1  # a mesh for twice the lanes would outgrow the cache
    default_max_steps = 200_000  # about as much work as a few cells without a mesh
    unconditionally_stable = True

    ERROR_ORDER = 4
    GAMMA = 0.25
    TIME_DIFFERENCE = 1e-6  # of h: the span of the difference that stands for df/dt
    LEAST_DIFFERENCE = 10 * Control.ROUNDING  # of t, so that the clock resolves it
    C = np.array([0.0, 0.386, 0.21, 0.63, 1.0, 1.0])
    DRIFT = np.array([0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0])
    A = lower_triangle([
        [1.544],
        [0.9466785280815826, 0.2557011698983284],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1.0],
    ])  # fmt: skip
    COUPLING = lower_triangle([
        [-5.6688],
        [-2.430093356833875, -0.2063599157091915],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
         -6.058818238834054],
    ])  # fmt: skip
    DENSE_1 = np.array([
        10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
        1.025137723295662,
    ])  # fmt: skip
    DENSE_2 = np.array([
        -0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
        -6.594389125716872,
    ])  # fmt: skip

    def derivative(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        x = self._on_mesh(y)
        constants = self.state.constant
        rates = self.program.numpy_rates(x, x, self.history.read(t, y), constants)
        flux = self.program.numpy_transport["face_flux"](x[:, :-1], x[:, 1:], constants)
        return (rates - np.diff(flux, axis=1, prepend=0, append=0)).reshape(y.shape)

    def attempt(self, step: Step) -> None:
        state = self.state
        solve = _BandedSolver(self._matrix(1 / (self.GAMMA * step.h)))
        drift = 0 * state.f
        if self.program.layout.delays:
            # The delayed values are a forcing, whose rate of change the method needs.
            span = np.maximum(self.TIME_DIFFERENCE * step.h, self.LEAST_DIFFERENCE * state.t)
            soon = state.t + span
            drift = step.h / (soon - state.t) * (self.derivative(soon, state.y) - state.f)
        k = [solve(state.f + self.DRIFT[0] * drift)]
        for stage in range(1, len(self.C)):
            y = state.y + combine(self.A[stage], k)
            f = self.derivative(state.t + self.C[stage] * step.h, y)
            coupling = combine(self.COUPLING[stage], k) / step.h
            k.append(solve(f + coupling + self.DRIFT[stage] * drift))
        step.y = y + k[-1]
        step.error = k[-1]
        step.f = self.derivative(step.end, step.y)

        first = combine(self.DENSE_1, k)
        second = combine(self.DENSE_2, k)
        linear = step.y - state.y + first
        step.interpolant = np.stack([state.y, linear, second - first, -second, 0 * first])

    def _on_mesh(self, y: np.ndarray) -> np.ndarray:
        """(components, cells) as (states, points, cells)."""
        return y.reshape(self.program.layout.states, self.program.layout.points, -1)

    def _matrix(self, shift: np.ndarray) -> np.ndarray:
        """shift*I - J as (below, on or above the diagonal; row; column; points; cells)."""
        program = self.program
        state = self.state
        functions = program.numpy_transport
        x = self._on_mesh(state.y)
        n, points, cells = x.shape
        delayed = self.history.read(state.t, state.y)
        slopes = functions["reaction_slopes"](x, delayed, state.constant)
        slopes = slopes.reshape(n, -1, points, cells)
        faces = functions["face_slopes"](x[:, :-1], x[:, 1:], state.constant)
        by_left, by_right = faces.reshape(2, n, n, -1, cells)

        blocks = np.zeros((3, n, n, points, cells))
        below, diagonal, above = blocks
        diagonal[:] = np.eye(n)[..., None, None] * shift - slopes[:, :n]
        # A very short delay follows the present value: see History.read.
        for read, (delay, stored) in enumerate(program.reads):
            column = program.stored_states[stored]
            diagonal[:, column] -= self.history.blends[delay] * slopes[:, n + read]
        diagonal[:, :, :-1] += by_left
        diagonal[:, :, 1:] -= by_right
        below[:, :, 1:] = -by_left
        above[:, :, :-1] = by_right
        return blocks


class _BandedSolver:
    """All cells as one banded system. A cell with a NaN is set aside, lest it spread."""

    def __init__(self, blocks: np.ndarray) -> None:
        from scipy.linalg import lapack  # slow to import, and needed only here

        _, n, _, points, cells = blocks.shape
        self.shape = (n, points, cells)
        self.width = 2 * n - 1
        self.spoilt = ~np.isfinite(blocks).all(axis=(0, 1, 2, 3))
        blocks[..., self.spoilt] = 0
        blocks[1][..., self.spoilt] = np.eye(n)[..., None, None]
        bands = np.zeros((3 * self.width + 1, cells, points + 2, n))
        for side, row, column in np.ndindex(3, n, n):
            band = 2 * self.width + row - column - (side - 1) * n
            bands[band, :, side : side + points, column] = blocks[side, row, column].T
        bands = bands[:, :, 1:-1].reshape(len(bands), -1)
        self.factors, self.pivots, _ = lapack.dgbtrf(bands, self.width, self.width)
        self.substitute = lapack.dgbtrs

    def __call__(self, right: np.ndarray) -> np.ndarray:
        """Solves for one right side, (components, cells)."""
        spoilt = self.spoilt | ~(np.abs(right) < _LARGEST_RIGHT_SIDE).all(axis=0)
        flat = np.where(spoilt, 0, right).reshape(self.shape).T.ravel()
        solution, _ = self.substitute(self.factors, self.width, self.width, flat, self.pivots)
        return np.where(spoilt, np.nan, solution.reshape(self.shape[::-1]).T.reshape(right.shape))
