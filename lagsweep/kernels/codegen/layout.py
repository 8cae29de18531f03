"""The fields of a cell: rows of the host's state array, and members of the kernel's `Cell`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Layout:
    states: int  # as the user wrote them
    order: int  # with the running totals of integrals
    integrated: int  # with tangents too
    points: int
    delays: int
    stored: int  # components whose past is kept
    constants: int

    @property
    def observed(self) -> int:
        return self.states * self.points

    @property
    def components(self) -> int:
        return self.integrated * self.points

    @property
    def record(self) -> int:
        """Doubles in a ring record: end, 1/h and the quartics, padded to 32 bytes."""
        return -(-(2 + 5 * self.stored) // 4) * 4

    @property
    def changing(self) -> dict[str, int | None]:
        """Fields that the kernel writes, with their lengths (None for a scalar)."""
        return {
            "t": None,
            "h": None,  # the next step to try
            "status": None,
            "steps": None,  # attempts so far
            "log_error": None,  # of the last accepted step
            "forced": None,  # recent steps accepted only for being too short to shorten
            "passes": None,  # repeats of this step
            "fresh": None,  # f must be computed anew
            "next_break": None,
            "head": None,  # records written
            "ring_full": None,
            "n_written": None,  # returns, peaks or samples
            "level": None,  # of the section; when sampling, the next time
            "y": self.components,
            "f": self.components,
            "peak": self.states,  # the largest |x| so far
            "oldest": self.delays,  # the first record that each delay may still read
            "low": self.observed,  # these three: since the last return
            "high": self.observed,
            "area": self.observed,
            "guess_end": None,  # these three are laid out as a ring record
            "guess_inv_h": None,
            "guess": 5 * self.stored,
        }

    @property
    def given(self) -> dict[str, int | None]:
        """Fields that only the host writes."""
        return {
            "error_weight": None,  # 1/(points * tolerance^2)
            "h_min": None,
            "h_max": None,
            "step_goal": None,  # a run ends at either goal, once past t_min,
            "written_goal": None,
            "t_min": None,
            "t_stop": None,  # and in any case at either of these
            "step_limit": None,
            "section": None,  # the component that defines the section
            "ring_offset": None,
            "ring_size": None,  # a power of two
            "lag": self.delays,
            "sign": self.states,
            "constant": self.constants,
        }

    @cached_property
    def rows(self) -> dict[str, int | slice]:
        rows: dict[str, int | slice] = {}
        start = 0
        for name, length in (self.changing | self.given).items():
            rows[name] = start if length is None else slice(start, start + length)
            start += 1 if length is None else length
        return rows

    @property
    def n_changing(self) -> int:
        return sum(1 if length is None else length for length in self.changing.values())

    @property
    def n_fields(self) -> int:
        return self.n_changing + sum(1 if n is None else n for n in self.given.values())

    def struct(self) -> str:
        """C++ has no empty arrays, so those come last, outside the fields that are copied."""
        fields = sorted((self.changing | self.given).items(), key=lambda field: field[1] == 0)
        members = [name if n is None else f"{name}[{max(n, 1)}]" for name, n in fields]
        return "struct Cell {\n" + "".join(f"  real {member};\n" for member in members) + "};\n"


class Fields:
    """The rows of a (fields, cells) array, by name."""

    def __init__(self, layout: Layout, array: np.ndarray) -> None:
        self.__dict__.update({name: array[rows] for name, rows in layout.rows.items()})

    def __getattr__(self, name: str) -> np.ndarray:
        raise AttributeError(name)
