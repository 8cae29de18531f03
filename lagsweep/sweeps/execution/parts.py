"""Chunks whose cells have so many replicates that several workers share them."""

from collections import deque

from lagsweep.kernels.devices.ensembles import ensemble_values
from lagsweep.kernels.ensembles.tallies import parts_of
from lagsweep.kernels.ensembles.verdicts import Tally
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.cubes.chunks import Chunks
from lagsweep.sweeps.execution.shard import Report, Shard

_PARTS_FOR_A_DEVICE = 128  # a million paths


def n_parts(problem: Problem) -> int:
    """Of each chunk."""
    return len(parts_of(problem.ensemble.replicates)) if problem.system.noisy else 1


class Parts:
    """Those that wait for a worker, and the tallies of the chunks that are not whole yet."""

    def __init__(self, problem: Problem, chunks: Chunks) -> None:
        self._problem = problem
        self._chunks = chunks
        self.n_each = n_parts(problem)
        self.waiting: deque[tuple[int, int]] = deque()  # chunk and part
        self._tallies: dict[int, dict[int, Tally]] = {}

    @property
    def cells_waiting(self) -> float:
        return len(self.waiting) / self.n_each * self._chunks.cells_each

    def begin(self, chunk: int) -> None:
        self._tallies[chunk] = {}
        self.waiting.extend((chunk, part) for part in range(self.n_each))

    def take(self, for_a_device: bool) -> tuple[int, tuple[int, ...]]:
        chunk, first = self.waiting.popleft()
        parts = [first]
        while for_a_device and len(parts) < _PARTS_FOR_A_DEVICE and self._is_next(chunk):
            parts.append(self.waiting.popleft()[1])
        return chunk, tuple(sorted(parts))

    def _is_next(self, chunk: int) -> bool:
        return bool(self.waiting) and self.waiting[0][0] == chunk

    def put_back(self, shard: Shard) -> None:
        (chunk,) = shard.chunks
        if chunk in self._tallies:
            self.waiting.extend((chunk, part) for part in shard.parts)

    def complete(self, shard: Shard, report: Report) -> bool:
        """True once for each chunk: with its last part, or when it is found done or reused.

        The report is then that of the whole chunk.
        """
        (chunk,) = shard.chunks
        if chunk not in self._tallies:
            return False
        tallies = self._tallies[chunk]
        tallies |= report.tallies
        if report.tallies and len(tallies) < self.n_each:
            return False
        del self._tallies[chunk]
        self.waiting = deque(own for own in self.waiting if own[0] != chunk)
        if report.tallies:
            cells = self._chunks.cells(chunk)
            values = ensemble_values(self._problem, [tallies[part] for part in sorted(tallies)])
            report.computed = cells.size
            report.add_chunk(
                chunk, {n: v.reshape(cells.shape + v.shape[1:]) for n, v in values.items()}
            )
        return True
