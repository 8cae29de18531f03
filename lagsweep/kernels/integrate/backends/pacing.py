"""Keeps launches short whatever a step costs: only between two can a sweep pause or stop."""

import time
from collections.abc import Callable

_LONGEST_SECONDS = 0.25  # of CPU time. Most models' launches end sooner, and stay as they are.
_FIRST_GUESS_SECONDS = 1e-5  # for a step of one component: some thousand times the usual
_MOST_GROWTH = 16  # from one launch to the next, since a coarse clock may read zero


class Pacing:
    """No result depends on where a launch ends."""

    def __init__(self) -> None:
        self._fitting = 0.0  # lane-steps

    def launch(self, components: int, lanes: int, turns: int, run: Callable[[int], int]) -> int:
        """`run` steps `lanes` for as many turns as it is given, and returns the lane-steps."""
        self._fitting = self._fitting or _LONGEST_SECONDS / (_FIRST_GUESS_SECONDS * components)
        started = time.thread_time()
        spent = run(max(1, min(turns, int(self._fitting / lanes))))
        share = (time.thread_time() - started) / _LONGEST_SECONDS
        measured = spent / max(share, 1 / _MOST_GROWTH)
        # A launch that ends early says only that at least so many fit.
        self._fitting = measured if share > 1 else max(measured, self._fitting)
        return spent
