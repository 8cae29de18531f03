"""The grid cut into chunks, found by index arithmetic: it is never laid out in memory."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagsweep.schemas.problems.problem import Problem

# A stored cube keeps its own chunks, so these shape new cubes only.
_FEWEST_CELLS = 2048  # with fewer, writing a chunk costs as much as computing it
_USUAL_CELLS = 8192
_CHUNKS_TO_SHARE = 32  # chunks grow to the usual size only once there are this many for the cores
# A plain model's cell takes a device less time than a share of a usual chunk's files takes a disk.
_PLAIN_CELLS = 2**15
_PLAIN_CHUNKS_TO_SHARE = 64
_MOST_CHUNKS = 20_000  # past this they grow again, to keep the store's objects few
_MOST_CELLS = 2**18  # what a worker holds in memory with ease
# A chunk is the least work that survives an interruption, so costly cells get smaller ones.
_SPATIAL_COST = 16
_LYAPUNOV_COST = 4


@dataclass(frozen=True)
class Chunks:
    shape: tuple[int, ...]  # of the grid
    chunk: tuple[int, ...]

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """How many chunks lie along each axis."""
        sizes = zip(self.shape, self.chunk, strict=True)
        return tuple(math.ceil(size / side) for size, side in sizes)

    def __len__(self) -> int:
        return math.prod(self.counts)

    @property
    def cells_each(self) -> int:
        return math.prod(self.chunk)

    def size(self, index: int) -> int:
        """The chunk's cells, which at the grid's far edges are fewer than `cells_each`."""
        return math.prod(part.stop - part.start for part in self.region(index))

    def region(self, index: int) -> tuple[slice, ...]:
        """The part of the grid that a chunk covers. Chunks are numbered in row-major order."""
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
    """Near-cubic chunks that depend on the spec alone: never on the cluster that fills them."""
    most_cells = _cells_per_chunk(problem)
    chunk = list(problem.shape)
    pieces = [1] * len(problem.shape)
    while math.prod(chunk) > most_cells:
        longest = chunk.index(max(chunk))
        # One piece more, or an eighth more once there are many, so that a long axis is cut soon.
        pieces[longest] += 1 + pieces[longest] // 8
        chunk[longest] = math.ceil(problem.shape[longest] / pieces[longest])
    return Chunks(problem.shape, tuple(chunk))


def _cells_per_chunk(problem: Problem) -> int:
    if problem.system.noisy:
        return max(1, _FEWEST_CELLS // problem.ensemble.replicates, problem.n_cells // _MOST_CHUNKS)
    cells = max(
        _FEWEST_CELLS,
        min(problem.n_cells // _CHUNKS_TO_SHARE, _USUAL_CELLS),
        min(problem.n_cells // _MOST_CHUNKS, _MOST_CELLS),
    )
    if problem.system.spatial:
        return cells // _SPATIAL_COST
    if {"lyapunov", "spectrum"} & set(problem.spec.measure):
        return cells // _LYAPUNOV_COST
    if problem.system.ordinary and not (problem.system.tracked or problem.measures):
        return max(cells, min(problem.n_cells // _PLAIN_CHUNKS_TO_SHARE, _PLAIN_CELLS))
    return cells
