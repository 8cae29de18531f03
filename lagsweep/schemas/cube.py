"""The shape of a cube: its variables and the meaning of their flags.

A new variable takes one entry in `VARIABLES`, a kernel that fills it, and a row in docs/cube.md.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from lagsweep.schemas.systems.system import System

FORMAT_VERSION = 1  # adding a variable does not raise it: released clients refuse a higher one
N_PEAKS = 32
OUTPUTS = "outputs"  # among the measures that a kernel is given, asks for the model's outputs


class Regime(IntEnum):
    PENDING = -1
    EXTINCTION = 0
    PREDATOR_FREE = 1
    STEADY = 2
    OSCILLATORY = 3
    UNDECIDED = 4
    FAILED = 5
    FLUCTUATING = 6  # only with noise


def is_decided(regime: Any) -> Any:
    """Of a code, or an array of them: whether it names a long-run behaviour."""
    settled = (regime >= Regime.EXTINCTION) & (regime <= Regime.OSCILLATORY)
    return settled | (regime == Regime.FLUCTUATING)


def regimes_of(noisy: bool) -> list[Regime]:
    """Those that a computed cell can have."""
    known = [regime for regime in Regime if regime != Regime.PENDING]
    return [regime for regime in known if noisy or regime != Regime.FLUCTUATING]


# The hues are Okabe and Ito's, for the colour-blind, with greys for what is not a regime. Each has
# a lightness of its own, for print in grey: CIE L* is 100, 18, 47, 67, 81, 92, 32 and 59.
REGIME_COLOURS = {
    Regime.PENDING: "#ffffff",
    Regime.EXTINCTION: "#2b2b2b",
    Regime.PREDATOR_FREE: "#2f74b2",
    Regime.STEADY: "#5cb28e",
    Regime.OSCILLATORY: "#f7c04e",
    Regime.UNDECIDED: "#e8e8e8",
    Regime.FAILED: "#80285a",
    Regime.FLUCTUATING: "#cc6fa0",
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
    EVENTS_PILE_UP = 12
    # Undecided.
    APERIODIC_FORCE = 13
    # Failed.
    NEGATIVE_LAG = 14
    # Undecided, and only with noise.
    SAMPLING_ERROR = 15
    REPLICATES_DIFFER = 16
    STILL_CHANGING = 17


_ONLY_WITH_NOISE = (
    Regime.FLUCTUATING,
    Reason.SAMPLING_ERROR,
    Reason.REPLICATES_DIFFER,
    Reason.STILL_CHANGING,
)


class Motion(IntEnum):
    UNKNOWN = -1
    REST = 0
    PERIODIC = 1
    QUASIPERIODIC = 2
    CHAOTIC = 3


@dataclass(frozen=True)
class Variable:
    """One result of a cell. The store, the exports and the web page all follow from this."""

    name: str  # as kernels know it; it never ends in an underscore: see `stored_name`
    long_name: str
    dims: tuple[str, ...] = ()  # after the grid's
    dtype: str = "float64"
    fill: Any = math.nan  # of a cell until a kernel says otherwise
    flags: type[IntEnum] | None = None
    needs: str = ""  # a measure, "space", "time" or "noise"; empty if every cube has it
    if_forced: bool = False  # a forced model has it without that measure
    if_noisy: bool = False  # a cube with noise has only these, and those that need it

    @property
    def remedy(self) -> str:
        """What to do about a cube that lacks it."""
        if self.needs == "space":
            return "Only a spatial model has it."
        if self.needs == "time":
            return "Only a forced model has it."
        if self.needs == "noise":
            return "Only a model with noise has it."
        if self.needs:
            return f"Sweep into a new store, with `measure: [{self.needs}]`."
        return "Cubes begun by an earlier release may lack it: sweep into a new store."

    def attributes(self, noisy: bool = False) -> dict[str, Any]:
        attributes: dict[str, Any] = {"long_name": self.long_name}
        if self.flags:
            flags = [f for f in self.flags if noisy or not any(f is g for g in _ONLY_WITH_NOISE)]
            attributes["flag_values"] = [flag.value for flag in flags]
            attributes["flag_meanings"] = " ".join(flag.name.lower() for flag in flags)
        return attributes


_STATE = ("state",)
VARIABLES = (
    Variable("regime", "attractor that the history reaches", (), "int8", -1, Regime, if_noisy=True),
    Variable(
        "survivors", "false where a population tends to zero", _STATE, "bool", True, if_noisy=True
    ),
    Variable("minimum", "minimum on the attractor", _STATE),
    Variable("maximum", "maximum on the attractor", _STATE),
    Variable("mean", "time average on the attractor", _STATE, if_noisy=True),
    Variable("amplitude", "maximum minus minimum", _STATE),
    Variable("period", "least period"),
    Variable("equilibrium", "equilibrium reached or surrounded", _STATE),
    Variable("growth_rate", "real part of the rightmost characteristic root"),
    Variable("frequency", "imaginary part of the rightmost characteristic root"),
    Variable("bistable", "oscillatory around a stable equilibrium", (), "bool", False),
    Variable("converged", "figures meet the tolerance", (), "bool", False),
    Variable("t_end", "time integrated"),
    Variable("reason", "why the cell is undecided or failed", (), "int8", 0, Reason, if_noisy=True),
    Variable("subharmonic", "period over that of the force", (), "int16", 0, needs="time"),
    Variable("lyapunov", "largest Lyapunov exponent", needs="lyapunov"),
    Variable("lyapunov_error", "standard error of the Lyapunov exponent", needs="lyapunov"),
    Variable("motion", "kind of motion", (), "int8", -1, Motion, "lyapunov", if_forced=True),
    Variable("rotation_number", "turns a return, on a torus", needs="lyapunov", if_forced=True),
    Variable("spectrum", "leading Lyapunov exponents", ("exponent",), needs="spectrum"),
    Variable("spectrum_error", "their standard errors", ("exponent",), needs="spectrum"),
    Variable("kaplan_yorke", "Kaplan-Yorke dimension", needs="spectrum"),
    Variable("peaks", "successive local maxima", ("state", "peak"), needs="peaks"),
    Variable("patterned", "not uniform in space", (), "bool", False, needs="space"),
    Variable("mode", "leading cosine mode; 0 if uniform", (), "int16", -1, needs="space"),
    Variable("profile", "last profile", ("state", "x"), needs="space"),
    Variable("resolved", "the mesh is fine enough for it", (), "bool", False, needs="space"),
    Variable("mean_error", "error of the mean", _STATE, needs="noise"),
    Variable("variance", "variance over replicates and time", _STATE, needs="noise"),
    Variable("variance_error", "error of the variance", _STATE, needs="noise"),
    Variable("invasion", "growth rate of the logarithm, where rare", _STATE, needs="noise"),
    Variable("invasion_error", "error of the invasion exponent", _STATE, needs="noise"),
    Variable("loss_probability", "share that reached the threshold", _STATE, needs="noise"),
    Variable("loss_probability_error", "error of that share", _STATE, needs="noise"),
    Variable("loss_time", "mean time to the threshold or the horizon", _STATE, needs="noise"),
    Variable("loss_time_error", "error of that time", _STATE, needs="noise"),
    Variable("stationary", "the law no longer drifts", (), "bool", False, needs="noise"),
    Variable("step", "time step", needs="noise"),
)

# What release 0.1.0 refused as the name of a state or an axis. This never grows, since a name that
# was once legal stays legal: a later variable gives way instead, through `stored_name`.
RESERVED_NAMES = frozenset(
    {
        "state", "peak", "time",
        "regime", "minimum", "maximum", "mean", "amplitude", "period", "equilibrium",
        "growth_rate", "frequency", "bistable", "converged", "t_end", "reason",
        "lyapunov", "motion", "peaks", "patterned", "mode", "profile", "resolved",
    }
)  # fmt: skip


def stored_name(name: str, taken: Collection[str]) -> str:
    """`name`, with as many trailing underscores as it needs to differ from those `taken`."""
    while name in taken:
        name += "_"
    return name


def plain_name(stored: str) -> str:
    """The name in `VARIABLES` of a variable in a cube: the inverse of `stored_name`."""
    return stored.rstrip("_")


def cube_variables(system: System, measure: Collection[str]) -> list[Variable]:
    """The variables that a new cube of this system holds."""
    if system.noisy:
        return [one for one in VARIABLES if one.if_noisy or one.needs == "noise"]
    available = {"", *measure}
    if system.spatial:
        available.add("space")
    if system.timed:
        available.add("time")
    return [
        variable
        for variable in VARIABLES
        if variable.needs in available or (variable.if_forced and system.timed)
    ]


def trailing_sizes(system: System) -> dict[str, int]:
    """Of the dimensions that follow the grid's."""
    sizes = {"state": len(system.reported), "peak": N_PEAKS, "x": system.mesh.points}
    return sizes | {"exponent": system.n_exponents}


def stored_dims(variable: Variable, system: System) -> tuple[str, ...]:
    """`exponent` came later than the reserved names, and so gives way to a model's own."""
    taken = {*system.parameters, *system.reported}
    return tuple(stored_name(dim, taken) if dim == "exponent" else dim for dim in variable.dims)


def trailing_shape(variable: Variable, system: System) -> tuple[int, ...]:
    """The shape of the variable for one cell."""
    sizes = trailing_sizes(system)
    return tuple(sizes[dim] for dim in variable.dims)


def cube_bytes(n_cells: int, system: System, measure: Collection[str]) -> int:
    """The size before compression."""
    return n_cells * sum(
        np.dtype(variable.dtype).itemsize * math.prod(trailing_shape(variable, system))
        for variable in cube_variables(system, measure)
    )


def blank_cells(n_cells: int, system: System, measure: Collection[str]) -> dict[str, np.ndarray]:
    """What a kernel fills in: each variable by its plain name, as (cells, *further dimensions).

    `state` holds the outputs only if they are among the measures.
    """
    variables = cube_variables(system, measure)
    return {one.name: blank(one, n_cells, system, OUTPUTS in measure) for one in variables}


def blank(variable: Variable, n_cells: int, system: System, outputs: bool = False) -> np.ndarray:
    sizes = trailing_sizes(system) | ({} if outputs else {"state": len(system.states)})
    shape = (n_cells, *(sizes[dim] for dim in variable.dims))
    return np.full(shape, variable.fill, variable.dtype)


def replicate_dim(system: System) -> str:
    """Of what `simulate` gives for a model with noise."""
    return stored_name("replicate", {*system.parameters, *system.reported})
