"""How far the labelling of some cells has come, while it goes on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from lagsweep.kernels.integrate.integrator import Statistics


class Progress(NamedTuple):
    cells: int
    labelled: int  # of those
    steps: int


# The cells that some work has labelled, and its steps that the statistics do not have yet.
Count = Callable[[], tuple[int, int]]


class Tally:
    """Counts only when it is asked, which must be from a checkpoint of the thread that labels."""

    def __init__(self) -> None:
        self.start(0, Statistics())

    def start(self, n_cells: int, statistics: Statistics) -> None:
        self._n_cells = n_cells
        self._statistics = statistics
        self._labelled = 0
        self._count: Count | None = None

    @contextmanager
    def watching(self, count: Count) -> Iterator[None]:
        self._count = count
        try:
            yield
            self._labelled += count()[0]
        finally:
            self._count = None

    def progress(self) -> Progress:
        labelled, steps = self._count() if self._count else (0, 0)
        return Progress(self._n_cells, self._labelled + labelled, self._statistics.steps + steps)
