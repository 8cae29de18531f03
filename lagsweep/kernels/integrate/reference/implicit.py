"""One step of RODAS4 on finite volumes; see cpp/implicit.h."""

import numpy as np

from lagsweep.kernels.codegen.layout import Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.reference.history import Past
from lagsweep.kernels.integrate.reference.step import Step, combine
from lagsweep.kernels.integrate.tableaus import Rodas


class Implicit:
    def __init__(self, program: Program, cell: Fields, past: Past) -> None:
        self.program, self.cell, self.past = program, cell, past
        self.shape = (program.layout.states, program.layout.points, len(cell.t))

    def derivative(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        x, c = y.reshape(self.shape), self.cell.constant
        rates = self.program.numpy_rates(x, x, self.past.read(t, y), c)
        flux = self.program.numpy_transport["face_flux"](x[:, :-1], x[:, 1:], c)
        return (rates - np.diff(flux, axis=1, prepend=0, append=0)).reshape(y.shape)

    def _matrix(self, shift: np.ndarray) -> np.ndarray:
        """shift*I - J as blocks (below, on, above the diagonal; row state; column state; ...)."""
        program, cell, (n, points, cells) = self.program, self.cell, self.shape
        x, functions = cell.y.reshape(self.shape), program.numpy_transport
        slopes = functions["reaction_slopes"](x, self.past.read(cell.t, cell.y), cell.constant)
        slopes = slopes.reshape(n, -1, points, cells)
        by_left, by_right = functions["face_slopes"](x[:, :-1], x[:, 1:], cell.constant).reshape(
            2, n, n, -1, cells
        )
        blocks = np.zeros((3, n, n, points, cells))
        blocks[1] = np.eye(n)[..., None, None] * shift - slopes[:, :n]
        for read, (delay, stored) in enumerate(program.reads):
            blocks[1, :, program.stored_states[stored]] -= (
                self.past.blends[delay] * slopes[:, n + read]
            )
        blocks[1, :, :, :-1] += by_left
        blocks[1, :, :, 1:] -= by_right
        blocks[0, :, :, 1:], blocks[2, :, :, :-1] = -by_left, by_right
        return blocks

    def attempt(self, step: Step) -> None:
        cell, drift = self.cell, 0 * self.cell.f
        solve = _BandedSolver(self._matrix(1 / (Rodas.GAMMA * step.h)))
        if self.program.layout.delays:
            soon = cell.t + np.maximum(Rodas.NUDGE * step.h, 10 * Control.ROUNDING * cell.t)
            drift = step.h / (soon - cell.t) * (self.derivative(soon, cell.y) - cell.f)
        k = [solve(cell.f + Rodas.DRIFT[0] * drift)]
        for stage in range(1, 6):
            y = cell.y + combine(Rodas.A[stage], k)
            f = self.derivative(cell.t + Rodas.C[stage] * step.h, y)
            k.append(
                solve(f + combine(Rodas.COUPLING[stage], k) / step.h + Rodas.DRIFT[stage] * drift)
            )
        step.y, step.error = y + k[5], k[5]
        step.f = self.derivative(step.end, step.y)
        bend, twist = combine(Rodas.BEND, k), combine(Rodas.TWIST, k)
        step.path = np.stack([cell.y, step.y - cell.y + bend, twist - bend, -twist, 0 * bend])


class _BandedSolver:
    """All cells as one banded system. A cell with a NaN is set aside, lest it spread."""

    def __init__(self, blocks: np.ndarray) -> None:
        from scipy.linalg import lapack  # slow to import, and needed only here

        _, n, _, points, cells = blocks.shape
        self.shape, self.width = (n, points, cells), 2 * n - 1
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
        spoilt = self.spoilt | ~(np.abs(right) < 1e250).all(axis=0)
        flat = np.where(spoilt, 0, right).reshape(self.shape).T.ravel()
        solution, _ = self.substitute(self.factors, self.width, self.width, flat, self.pivots)
        return np.where(spoilt, np.nan, solution.reshape(self.shape[::-1]).T.reshape(right.shape))
