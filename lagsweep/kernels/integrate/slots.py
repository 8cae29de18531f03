"""Cells that stay with a backend from start to verdict, as its time loop sees them."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any


class Counter(IntEnum):
    """What the kernels count, and all that the host reads of them between launches."""

    QUEUED = 0  # slots that have steps to take
    TAKEN = 1  # of those, by the time loop's threads
    QUEUED_STEPS = 2  # that their cells have taken
    ADMITTED = 3  # fresh cells
    # Those above start again from zero, and these run on.
    LABELLED = 4
    PAST_STEPS = 5  # of the cells that have left


@dataclass(frozen=True)
class Capacity:
    """How a backend wants its pool. A cell that outgrows either limit is handed back."""

    slots: int
    fresh_cells: int  # prepared at a time
    most_records: int  # in a cell's history
    most_steps: float


@dataclass(frozen=True)
class Slots:
    """Arrays of the backend's own kind."""

    state: Any  # (slots, fields)
    places: Any  # where each slot begins in that
    queue: Any
    counters: Any
    records: Any  # (slots, most_records, record)
    arcs: Any  # (slots, returns, figures)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of the kernel `walk`, but for its turns."""
        return vars(self) | {"n_returns": self.arcs.shape[1]}
