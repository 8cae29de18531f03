"""Where an initial history that is given in pieces jumps, and when the delays bring that back."""

import numpy as np

from lagsweep.kernels.codegen.layout import Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.start.initial_history import values_at
from lagsweep.schemas.language.tree import Node

_JUMPS = ("step", "heaviside", "sign", "floor")
_SAMPLES = 257  # over the longest delay
_MOST_PER_SWITCH = 8
_BISECTIONS = 56  # to the rounding of the delay


def jump_times(tree: Node, values: dict[str, np.ndarray], lag: np.ndarray) -> np.ndarray:
    """(jumps, cells) in [-lag, 0]. Cells with fewer than the most are filled up with NaN."""
    switches = {n.key(): n for n in tree.walk() if n.op in _JUMPS and "time" in n.ops}
    even = np.linspace(-1, 0, _SAMPLES)[:, None] * lag
    found = [np.empty((0, len(lag)))]
    for switch in switches.values():
        changes = np.diff(values_at(switch, values, even, 0.0), axis=0) != 0
        most = min(_MOST_PER_SWITCH, changes.sum(axis=0).max())
        picks = np.argsort(~changes, axis=0, kind="stable")[:most]
        low = np.take_along_axis(even, picks, axis=0)
        high = np.take_along_axis(even, picks + 1, axis=0)
        first = values_at(switch, values, low, 0.0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            same = values_at(switch, values, middle, 0.0) == first
            low = np.where(same, middle, low)
            high = np.where(same, high, middle)
        found.append(np.where(np.take_along_axis(changes, picks, axis=0), high, np.nan))
    return np.vstack(found)


def list_first_kinks(program: Program, parameters: np.ndarray, switches: Fields) -> None:
    """Fills a fresh cell's list of kinks, earliest first."""
    if not program.switching.history_jumps:
        return
    system = program.system
    values = dict(zip(system.parameters, parameters, strict=True))
    lags = program.derivatives.lags(parameters)
    jumps = np.vstack(
        [jump_times(tree, values, lags.max(axis=0)) for tree in system.history.values()]
    )
    times = (jumps[:, None] + lags).reshape(-1, parameters.shape[1])
    times = np.sort(np.where(times > 0, times, np.inf), axis=0)[: len(switches.kink_time)]
    switches.kink_time[: len(times)] = np.where(np.isfinite(times), times, 0)
    switches.kink_order[:] = 1
