"""What the host hands to a backend."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.layout import Layout
from lagsweep.kernels.integrate.control import Mode
from lagsweep.kernels.integrate.observation import FIGURES


def output_width(layout: Layout, mode: Mode) -> int:
    """Doubles that cpp/observer.h writes for each return, maximum, sample or step."""
    n = layout.observed
    widths = {Mode.ADVANCE: 0, Mode.OBSERVE: 1 + FIGURES * n, Mode.TRACE: 2 + 6 * n}
    return widths.get(mode, n)


@dataclass(frozen=True)
class Launch:
    """One bounded call of the time loop; the same as `Launch` in cpp/cell.h."""

    state: np.ndarray  # (fields, all cells and some padding), on the host
    cells: np.ndarray  # those to advance
    records: Any  # the pool of histories, (records, record), where the backend keeps it
    mode: Mode
    most_steps: int
    output: np.ndarray  # (len(cells), n_output, width), on the host
    times: np.ndarray  # at which to sample, ending with infinity

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of the kernel `advance`."""
        lengths = {"stride": self.state.shape[1], "n_cells": len(self.cells)}
        return vars(self) | lengths | {"n_output": self.output.shape[1]}

    def sizes(self, layout: Layout) -> dict[str, int]:
        return {"output_width": output_width(layout, self.mode)}
