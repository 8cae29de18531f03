"""What the host hands to a backend."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lagsweep.kernels.integrate.control import Mode


@dataclass(frozen=True)
class Launch:
    """One bounded call of the time loop; the same as `Launch` in cpp/cell.h."""

    state: np.ndarray  # (fields, all cells), on the host
    cells: np.ndarray  # those to advance
    records: Any  # the pool of histories, (records, record), where the backend keeps it
    mode: Mode
    most_steps: int
    output: np.ndarray  # (len(cells), n_output, width), on the host
    times: np.ndarray  # at which to sample, ending with infinity
