"""The grid cut into chunks, found by index arithmetic: it is never laid out in memory."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagsweep.schemas.problem import Problem


@dataclass(frozen=True)
class Chunks:
    shape: tuple[int, ...]  # of the grid
    chunk: tuple[int, ...]

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-size // side) for size, side in zip(self.shape, self.chunk, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    @property
    def cells_each(self) -> int:
        return math.prod(self.chunk)

    def region(self, index: int) -> tuple[slice, ...]:
        corner = np.unravel_index(index, self.counts) if self.shape else ()
        return tuple(
            slice(int(at) * side, min((int(at) + 1) * side, size))
            for at, side, size in zip(corner, self.chunk, self.shape, strict=True)
        )

    def cells(self, index: int) -> np.ndarray:
        """Row-major positions in the grid, shaped like the chunk."""
        if not self.shape:
            return np.zeros((), int)
        ranges = (np.arange(part.start, part.stop) for part in self.region(index))
        return np.ravel_multi_index(np.ix_(*ranges), self.shape)


def plan_chunks(problem: Problem) -> Chunks:
    """Near-cubic chunks that depend on the spec alone: never on the cluster that fills them.

    A chunk is the least work that is kept after an interruption, so costly cells get small ones.
    Large grids get large ones, to keep the number of objects in the store down.
    """
    n_cells = problem.n_cells
    target = max(2048, min(n_cells // 32, 8192), min(n_cells // 20_000, 2**18))
    target //= 16 if problem.system.spatial else 4 if "lyapunov" in problem.spec.measure else 1
    chunk, pieces = list(problem.shape), [1] * len(problem.shape)
    while math.prod(chunk) > target:
        longest = chunk.index(max(chunk))
        pieces[longest] += 1 + pieces[longest] // 8
        chunk[longest] = -(-problem.shape[longest] // pieces[longest])
    return Chunks(problem.shape, tuple(chunk))
