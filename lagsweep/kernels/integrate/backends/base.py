"""What a backend provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.control import Mode


@dataclass(frozen=True)
class Launch:
    """One bounded call of the time loop; the same as `Launch` in cpp/cell.h."""

    state: np.ndarray  # (fields, all cells), on the host
    cells: np.ndarray  # those to advance
    rings: Any  # (records, record), where the backend keeps it
    mode: Mode
    most_steps: int
    output: np.ndarray  # (len(cells), n_output, width), on the host
    times: np.ndarray


class Backend(ABC):
    """Constructing one raises BackendError, with the reason, if it cannot run here."""

    name: str
    description: str
    arrays: Any = np  # the array module that holds the rings

    def memory_budget(self) -> int:
        """Bytes that one batch may take."""
        return 384 * 2**20

    def steps_per_launch(self, n_cells: int, components: int) -> int:
        """Enough to hide the cost of a launch, and few enough to notice a cancellation."""
        return max(32, 20_000_000 // (max(n_cells, 32) * components))

    def prepare(self, program: Program) -> None:  # noqa: B027
        """Compiles ahead of the first launch."""

    @abstractmethod
    def advance(self, program: Program, launch: Launch) -> int:
        """Returns the lane-steps spent, idle lanes included."""

    def rightmost_roots(
        self, program: Program, matrices: np.ndarray, lags: np.ndarray
    ) -> np.ndarray:
        """NaN where the backend cannot prove its answer; collocation then takes over."""
        return np.full(matrices.shape[-1], np.nan, complex)
