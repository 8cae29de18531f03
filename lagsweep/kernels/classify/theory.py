"""All that the rules ask of the equations. The engine has a routine for each method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.stability.conservation import Conservation
from lagsweep.kernels.stability.equilibria import interior_equilibrium, nearest_equilibrium, solve
from lagsweep.kernels.stability.spectrum import Spectrum, spectrum

# The way in is probed at these shares of its length: to 1e-9, and finer than a hump is wide.
SHARES_OF_THE_WAY = 3.0 ** -np.arange(20)


class Theory:
    """Each x is a constant history, (states, cells)."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.program = batch.program

    def nearest(
        self, cells: np.ndarray, guess: np.ndarray, scale: np.ndarray, absent: np.ndarray
    ) -> np.ndarray:
        own = self.batch.parameters[:, cells]
        return nearest_equilibrium(
            self.program, guess, own, scale, absent, self.batch.totals[cells]
        )

    def interior(self, cells: np.ndarray, guess: np.ndarray, scale: np.ndarray) -> np.ndarray:
        own = self.batch.parameters[:, cells]
        return interior_equilibrium(
            self.program, guess, own, scale, totals=self.batch.totals[cells]
        )

    def spectrum(self, cells: np.ndarray, x: np.ndarray, absent: np.ndarray) -> Spectrum:
        return spectrum(self.batch.integrator, x, self.batch.parameters[:, cells], absent)

    def rates(self, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.program.derivatives.residual(x, self.batch.parameters[:, cells])[0]

    def slopes(self, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(now and each delay, order, order, cells)."""
        return self.program.derivatives.matrices(x, self.batch.parameters[:, cells])

    def longest_lag(self, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
        lags = self.program.derivatives.lags_at(x, self.batch.parameters[:, cells])
        return lags.max(axis=0, initial=0)

    def pull(self, cells: np.ndarray, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        """J^-1 (F(x + step) - F(x)), which is `step` itself if the equations are linear."""
        batch = self.batch
        own = batch.parameters[:, cells]
        size = np.abs(x) + batch.peak(cells)
        conservation = Conservation(self.program, batch.totals[cells], np.ones(x.shape, bool), size)
        here, there = (self.program.derivatives.residual(at, own) for at in (x, x + step))
        for at, residual in ((x, here), (x + step, there)):
            conservation.close(np.arange(len(cells)), at, own, *residual)
        return solve(here[1], there[0] - here[0])

    def anywhere_on_the_way(
        self, cells: np.ndarray, test: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> Any:
        """(rows, cells). `test` takes shares of the way and places in `cells`, one for each."""
        places = np.tile(np.arange(len(cells)), len(SHARES_OF_THE_WAY))
        passed = test(np.repeat(SHARES_OF_THE_WAY, len(cells)), places)
        return passed.reshape(len(passed), -1, len(cells)).any(axis=1)
