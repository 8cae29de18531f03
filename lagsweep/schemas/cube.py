"""The shape of a cube: its variables and the meaning of their flags."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from lagsweep.schemas.system import System

FORMAT_VERSION = 1
N_PEAKS = 32


class Regime(IntEnum):
    PENDING = -1
    EXTINCTION = 0
    PREDATOR_FREE = 1
    STEADY = 2
    OSCILLATORY = 3
    UNDECIDED = 4
    FAILED = 5


# From the colour-blind-safe palette of Okabe and Ito, with greys for what is not a regime.
REGIME_COLOURS = {
    Regime.PENDING: "#ffffff",
    Regime.EXTINCTION: "#3b3b3b",
    Regime.PREDATOR_FREE: "#56b4e9",
    Regime.STEADY: "#009e73",
    Regime.OSCILLATORY: "#e69f00",
    Regime.UNDECIDED: "#c8c8c8",
    Regime.FAILED: "#cc79a7",
}


class Reason(IntEnum):
    NONE = 0
    # Undecided.
    T_MAX = 1
    MAX_STEPS = 2
    ON_BOUNDARY = 3
    UNSTABLE_REST = 4
    UNDERFLOW = 5
    # Failed.
    BLOW_UP = 6
    NOT_A_NUMBER = 7
    STEP_COLLAPSE = 8
    OUT_OF_BOUNDS = 9
    HISTORY_FULL = 10
    INVALID_START = 11


class Motion(IntEnum):
    UNKNOWN = -1
    REST = 0
    PERIODIC = 1
    QUASIPERIODIC = 2
    CHAOTIC = 3


@dataclass(frozen=True)
class Variable:
    name: str
    long_name: str
    dims: tuple[str, ...] = ()  # after the grid's
    dtype: str = "float64"
    fill: Any = math.nan
    flags: type[IntEnum] | None = None
    needs: str = ""  # a measure, or "space"

    @property
    def attributes(self) -> dict[str, Any]:
        attributes: dict[str, Any] = {"long_name": self.long_name}
        if self.flags:
            attributes["flag_values"] = [flag.value for flag in self.flags]
            attributes["flag_meanings"] = " ".join(flag.name.lower() for flag in self.flags)
        return attributes


_STATE = ("state",)
VARIABLES = (
    Variable("regime", "attractor that the history reaches", (), "int8", -1, Regime),
    Variable("minimum", "minimum on the attractor", _STATE),
    Variable("maximum", "maximum on the attractor", _STATE),
    Variable("mean", "time average on the attractor", _STATE),
    Variable("amplitude", "maximum minus minimum", _STATE),
    Variable("period", "least period"),
    Variable("equilibrium", "equilibrium reached or surrounded", _STATE),
    Variable("growth_rate", "real part of the rightmost characteristic root"),
    Variable("frequency", "imaginary part of the rightmost characteristic root"),
    Variable("bistable", "oscillatory around a stable equilibrium", (), "bool", False),
    Variable("converged", "figures meet the tolerance", (), "bool", False),
    Variable("t_end", "time integrated"),
    Variable("reason", "why the cell is undecided or failed", (), "int8", 0, Reason),
    Variable("lyapunov", "largest Lyapunov exponent", needs="lyapunov"),
    Variable("motion", "kind of motion", (), "int8", -1, Motion, "lyapunov"),
    Variable("peaks", "successive local maxima", ("state", "peak"), needs="peaks"),
    Variable("patterned", "not uniform in space", (), "bool", False, needs="space"),
    Variable("mode", "leading cosine mode; 0 if uniform", (), "int16", -1, needs="space"),
    Variable("profile", "last profile", ("state", "x"), needs="space"),
    Variable("resolved", "the mesh is fine enough for it", (), "bool", False, needs="space"),
)
RESERVED_NAMES = frozenset({"state", "peak", "time"} | {variable.name for variable in VARIABLES})


def cube_variables(system: System, measure: Collection[str]) -> list[Variable]:
    wanted = {"", *measure, "space" if system.spatial else ""}
    return [variable for variable in VARIABLES if variable.needs in wanted]


def trailing_shape(variable: Variable, system: System) -> tuple[int, ...]:
    sizes = {"state": len(system.states), "peak": N_PEAKS, "x": system.points}
    return tuple(sizes[dim] for dim in variable.dims)


def cube_bytes(n_cells: int, system: System, measure: Collection[str]) -> int:
    """The size before compression."""
    return n_cells * sum(
        np.dtype(variable.dtype).itemsize * math.prod(trailing_shape(variable, system))
        for variable in cube_variables(system, measure)
    )


def blank_cells(n_cells: int, system: System, measure: Collection[str]) -> dict[str, np.ndarray]:
    """Each variable for cells not yet computed, with the cell as first dimension."""
    return {
        v.name: np.full((n_cells, *trailing_shape(v, system)), v.fill, v.dtype)
        for v in cube_variables(system, measure)
    }
