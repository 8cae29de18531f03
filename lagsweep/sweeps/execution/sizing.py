"""How many cells a shard gets: on a core by their measured cost, and on a device by its needs."""

import math

from lagsweep.schemas.problems.problem import Problem

# Long enough to amortise a shard's slowest cells, and short enough to lose little on a crash.
SHARD_SECONDS = 4.0
OVERDUE_SECONDS = 1.5 * SHARD_SECONDS  # a shard that has not ended by then may take hours
NEWCOMER_SECONDS = 2.0  # of labelling, until which a sweep counts as new and waits for no turn
# A shard ends with a tenth of a second or so in which few lanes are busy.
_SHORTEST_SECONDS = 0.6
# Bounds a worker's memory, however cheap the cells. A sweep of a million reaches it already.
_MOST_CELLS = 2**16
# Cost varies over a map, so a shard is at most this many times the size of the last.
_GROWTH = 8

# A device has some 30,000 threads, and drains at the end of every shard.
FEWEST_DEVICE_CELLS = 2**18
# At once, so that it is busy while one is prepared or drains. More only wait for the GIL.
SHARDS_PER_DEVICE = 2
_USUAL_DEVICE_CELLS = 2**20
_DEVICE_SHARD_BYTES = 2**29  # of the host's memory, which holds one shard more while it is written
_DOUBLE_BYTES = 8


class Pace:
    """What the last shard on a core says of the next. Until one has ended, shards are smallest."""

    def __init__(self) -> None:
        self._cells_per_second = 0.0
        self._last_cells = 0

    def measure(self, cells: int, seconds: float) -> None:
        self._cells_per_second = cells / seconds
        self._last_cells = cells

    def shard_cells(self, cells_left: int, cores: int) -> float:
        """Shards shrink near the end, so that the cores finish together."""
        fair_share = cells_left / (2 * cores - 1)  # all on one core, about half a share on many
        worth_a_shard = min(self._cells_per_second * _SHORTEST_SECONDS, cells_left / cores)
        return min(
            max(fair_share, worth_a_shard),
            self._cells_per_second * SHARD_SECONDS,
            _GROWTH * self._last_cells,
            _MOST_CELLS,
        )


def device_shard_cells(problem: Problem, cells_left: int, at_once: int) -> float:
    """Equal shares of what is left, so that the last is not a small one."""
    parameter_bytes = _DOUBLE_BYTES * len(problem.system.parameters)
    bytes_per_cell = problem.cube_bytes / problem.n_cells + parameter_bytes
    usual = min(_USUAL_DEVICE_CELLS, _DEVICE_SHARD_BYTES / bytes_per_cell)
    paths_each = problem.n_paths // problem.n_cells
    wanted = max(math.ceil(cells_left * paths_each / usual), at_once)
    return cells_left / max(1, min(wanted, cells_left * paths_each // FEWEST_DEVICE_CELLS))
