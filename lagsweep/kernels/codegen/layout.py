"""The fields of a cell: rows of the host's state array, and members of the kernel's `Cell`.

They are grouped by their owner: the stepper, the history, the observer, and any switches.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

COEFFICIENTS = 5  # of a step's interpolant, which is a quartic
RECORD_HEADER = 2  # a record of the history begins with its step's end and 1/h
_LISTED_KINKS = 24  # each switch or event has one ahead of it for four delays
_INITIAL_KINKS = 16  # of a tracked history that is given in pieces; the latest are listed
_DOUBLES_PER_SECTOR = 4  # a GPU fetches memory in sectors of 32 bytes


class Field(NamedTuple):
    name: str
    length: int | None = None  # None for a scalar
    given: bool = False  # only the host writes it
    carried: bool = False  # a copy of the trajectory needs it to go on

    @property
    def slots(self) -> int:
        """C++ has no empty arrays."""
        return self.length or 1


@dataclass(frozen=True)
class Layout:
    """A component is one state at one mesh point, numbered state * points + point."""

    states: int  # as the user wrote them
    order: int  # with the running totals of integrals
    integrated: int  # with tangents too
    points: int
    delays: int
    stored: int  # components whose history is kept
    constants: int
    switching: bool = False  # it has switches, events, or a history in pieces
    switches: int = 0
    events: int = 0
    clocked: bool = False  # its section can be the clock
    tracked_slots: int = 0  # values and derivatives that are read, if the lags are tracked
    kinked_history: bool = False  # and whether the initial history then has jumps or corners

    @property
    def tracked(self) -> bool:
        return self.tracked_slots > 0

    @property
    def observed(self) -> int:
        return self.states * self.points

    @property
    def components(self) -> int:
        return self.integrated * self.points

    @property
    def kink_field(self) -> int:
        """Where a record's quartics end, and a tracked one has the kink at its start."""
        return RECORD_HEADER + COEFFICIENTS * self.stored

    @property
    def record(self) -> int:
        """Doubles in a record of the history, padded to whole sectors."""
        used = self.kink_field + self.tracked
        return -(-used // _DOUBLES_PER_SECTOR) * _DOUBLES_PER_SECTOR

    @property
    def stepper(self) -> list[Field]:
        """Where the trajectory is, and how its steps are chosen."""
        return [
            Field("t", carried=True),
            Field("h", carried=True),  # the next step to try
            Field("status"),
            Field("steps"),  # attempts so far
            Field("log_error"),  # of the last accepted step
            Field("forced"),  # recent steps accepted only for being too short to shorten
            Field("iterations"),  # of this step, where it overlaps its own delay
            Field("stale"),  # f must be computed anew
            Field("rescale"),  # a mantissa is out of range, or a running total drowns its steps
            Field("y", self.components, carried=True),
            Field("f", self.components, carried=self.tracked),
            Field("peak", self.states, carried=True),  # the largest |x| so far
            Field("error_weight", given=True),  # 1/(points * tolerance^2)
            Field("h_min", given=True),
            Field("h_max", given=True),
            Field("step_goal", given=True),  # a run ends here, once past t_min,
            Field("t_min", given=True),
            Field("t_stop", given=True),  # and in any case at either of these two
            Field("step_limit", given=True),
            Field("sign", self.states, given=True, carried=True),  # of x - anchor, for a logarithm
            Field("log_scale", self.order, given=True),  # see scaling.py
            Field("scale", self.order, given=True),  # its exponential
            Field("least", self.order, given=True),  # a smaller mantissa is out of range
            Field("constant", self.constants, given=True),
        ]

    @property
    def history(self) -> list[Field]:
        """The circular buffer of earlier steps, and the breakpoints that the delays carry on."""
        return [
            Field("next_break", carried=True),
            Field("head", carried=True),  # records written
            Field("full"),  # the buffer has no room for another
            # The first record that each delay may still read; if tracked, the first that is kept.
            Field("oldest", 1 if self.tracked else self.delays, carried=True),
            Field("guess_end"),  # these three are a record: the guess at the present step
            Field("guess_inv_h"),
            Field("guess", COEFFICIENTS * self.stored),
            *(self._pieces if self.tracked else []),
            Field("offset", given=True),  # of the buffer in the pool
            Field("size", given=True),  # a power of two
            # As it last was.
            Field("lag", self.delays, given=not self.tracked, carried=self.tracked),
            # Till then steps may read before zero,
            Field("longest_lag", given=not self.tracked, carried=self.tracked),
            Field("first_h_max", given=True),  # and must be short enough to see all of it
        ]

    @property
    def _pieces(self) -> list[Field]:
        """See cpp/tracked_history.h."""
        return [
            # At the present; it follows the guess, as part of its record.
            Field("kink", carried=True),
            # These five: each lag's record, and its piece.
            Field("cursor", self.delays, carried=True),
            Field("first", self.delays, carried=True),
            Field("last", self.delays, carried=True),
            Field("low", self.delays, carried=True),
            Field("high", self.delays, carried=True),
            Field("past", self.tracked_slots),  # as last read
            Field("kept_from", carried=True),  # the time before which records are gone
            Field("last_kink", carried=True),
            Field("crowd", carried=True),  # kinks of late
            Field("kept_lags", given=True),  # records are kept for this many of the longest lag
            Field("initial_kink", self.initial_kinks, given=True),  # latest first
        ]

    @property
    def initial_kinks(self) -> int:
        return _INITIAL_KINKS if self.kinked_history else 0

    @property
    def observer(self) -> list[Field]:
        """What is kept of the trajectory: Poincare returns, maxima or samples."""
        return [
            Field("n_written"),
            Field("level"),  # of the section; when sampling, the next time
            Field("low", self.observed),  # these four: since the last return
            Field("high", self.observed),
            Field("area", self.observed),  # when collecting maxima, their number
            Field("moment", self.observed),
            Field("written_goal", given=True),  # a run also ends here, once past t_min
            Field("section", given=True),  # the component that defines the section, or the clock
            *([Field("spacing", given=True)] if self.clocked else []),  # of the clock's returns
        ]

    @property
    def kinks(self) -> int:
        return _LISTED_KINKS if self.delays and not self.tracked else 0

    @property
    def switch_fields(self) -> list[Field]:
        """See cpp/switching.h. A switch is named by its index plus one, and none by zero."""
        return [
            Field("mode", self.switches, carried=True),
            Field("crossed", carried=True),  # the switch that cut the last step
            Field("sliding"),  # the one that the path slides on
            Field("last_crossing"),
            Field("crowd"),  # crossings in a row that came almost at once
            Field("begun", carried=True),
            Field("trigger", self.events, carried=True),  # each event's, as it last stood,
            Field("last_event", self.events),  # and when it last came
            Field("kink_time", self.kinks, carried=True),
            Field("kink_order", self.kinks, carried=True),
        ]

    @property
    def owners(self) -> dict[str, list[Field]]:
        owners = {"stepper": self.stepper, "history": self.history, "observer": self.observer}
        return owners | ({"switches": self.switch_fields} if self.switching else {})

    @cached_property
    def rows(self) -> dict[str, dict[str, int | slice]]:
        """Where each owner's fields lie in the state array."""
        rows: dict[str, dict[str, int | slice]] = {}
        start = 0
        for owner, fields in self.owners.items():
            rows[owner] = {}
            for field in fields:
                place = start if field.length is None else slice(start, start + field.length)
                rows[owner][field.name] = place
                start += field.slots
        return rows

    @cached_property
    def written_rows(self) -> np.ndarray:
        """Those that the kernel writes, and that must come back from a device."""
        return np.flatnonzero(~self._given)

    @property
    def n_fields(self) -> int:
        return len(self._given)

    @cached_property
    def _given(self) -> np.ndarray:
        fields = [field for group in self.owners.values() for field in group]
        return np.repeat([field.given for field in fields], [field.slots for field in fields])


class Fields:
    """One owner's rows of a (fields, cells) array, by name."""

    def __init__(self, rows: dict[str, int | slice], array: np.ndarray) -> None:
        self.__dict__.update({name: array[place] for name, place in rows.items()})

    def __getattr__(self, name: str) -> np.ndarray:
        raise AttributeError(name)


class Cells:
    """A (fields, cells) array, seen as the kernel's `Cell` is."""

    def __init__(self, layout: Layout, array: np.ndarray) -> None:
        self.stepper = Fields(layout.rows["stepper"], array)
        self.history = Fields(layout.rows["history"], array)
        self.observer = Fields(layout.rows["observer"], array)
        self.switches = Fields(layout.rows.get("switches", {}), array)
