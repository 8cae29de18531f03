"""One step of Tsitouras's pair; see cpp/explicit.h."""

import numpy as np

from lagsweep.kernels.codegen.layout import Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.reference.history import Past
from lagsweep.kernels.integrate.reference.step import Step, combine
from lagsweep.kernels.integrate.tableaus import Tsitouras


class Explicit:
    def __init__(self, program: Program, cell: Fields, past: Past) -> None:
        self.program, self.cell, self.past = program, cell, past

    def derivative(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        x = self.program.coordinates.to_plain(y, self.cell.sign)
        return self.program.numpy_rates(y, x, self.past.read(t, y)[:, 0], self.cell.constant)

    def attempt(self, step: Step) -> None:
        cell, k = self.cell, [self.cell.f.copy()]
        for stage in range(1, 7):
            step.y = cell.y + step.h * combine(Tsitouras.A[stage], k)
            k.append(self.derivative(cell.t + Tsitouras.C[stage] * step.h, step.y))
        step.f, step.error = k[6], step.h * combine(Tsitouras.E, k)
        first, bulge = step.h * k[0], step.h * combine(Tsitouras.BULGE, k)
        rise, turn = step.y - cell.y - first, step.h * k[6] - first
        step.path = np.stack(
            [cell.y, first, 3 * rise + bulge - turn, turn - 2 * (rise + bulge), bulge]
        )
