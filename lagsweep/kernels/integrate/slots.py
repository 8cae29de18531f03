"""Cells that stay with a backend from start to verdict, as its time loop sees them."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

# Memory that a history does not grow into is never touched. With a power of two, the slots'
# histories would all share the same sets of the cache.
MOST_RECORDS = 2048 + 43
MOST_RETURNS = 1025  # in a window: enough to tell irregular motion


class Counter(IntEnum):
    """What the kernels count, and all that the host reads of them between launches."""

    QUEUED = 0  # slots that have steps to take
    TAKEN = 1  # of those, by the time loop's threads
    QUEUED_STEPS = 2  # that their cells have taken
    LEAVING = 3  # slots whose cells wait for the host to take them out
    ADMITTED = 4  # fresh cells
    # Those above start again from zero, and these run on.
    LABELLED = 5
    PAST_STEPS = 6  # of the cells that have left


@dataclass(frozen=True)
class Capacity:
    """How a backend wants its pool. Which cells outgrow a slot depends on those cells alone."""

    slots: int
    fresh_cells: int  # prepared at a time
    most_records: int = MOST_RECORDS  # in a cell's history
    most_returns: int = MOST_RETURNS

    @property
    def is_roomy(self) -> bool:
        return self.most_records >= MOST_RECORDS and self.most_returns >= MOST_RETURNS


@dataclass(frozen=True)
class Slots:
    """Arrays of the backend's own kind."""

    state: Any  # (slots, fields)
    places: Any  # where each slot begins in that
    queue: Any
    counters: Any
    records: Any  # (slots, most_records, record)
    arcs: Any  # (slots, returns, figures)
    occupants: Any  # (slots, doubles): all else that the engine knows of each cell

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of the kernel `walk`, but for its turns."""
        own = {name: array for name, array in vars(self).items() if name != "occupants"}
        return own | {"n_returns": self.arcs.shape[1]}
