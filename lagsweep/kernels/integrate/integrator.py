"""A compiled model, the backend that runs it, and the solver's settings."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, field

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.history import first_pool_records
from lagsweep.kernels.integrate.steppers.base import Stepper
from lagsweep.kernels.integrate.steppers.choice import stepper_for
from lagsweep.schemas.specs.spec import Solver

# Under `auto`, only a cell that takes this many explicit steps may change its method. Ordinary
# cells take a few thousand, and so never wait for a second kernel to be compiled. The
# classifier then takes over from the engine.
WORTH_A_CHANGE = 32_768
# But not while a cell returns to its section within so many steps: those are too few to be stiff.
BRISK = 1024
# A tracked history is kept for so many of the longest lag so far. No bound on a lag is known ahead,
# so a cell that reads further back is done again with the next.
KEPT_LAGS = {2.0: 64.0, 64.0: math.inf, math.inf: math.inf}

_DOUBLE_BYTES = 8
_STATE_COPIES = 2  # the array itself, and the block that a launch takes from it
_EVIDENCE_PER_COMPONENT = 100  # doubles that the classifier holds, roughly


@dataclass
class Statistics:
    """Where a run's time went."""

    kernel_seconds: float = 0.0
    steps: int = 0
    lane_steps: int = 0

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass
class Integrator:
    program: Program
    backend: Backend
    solver: Solver
    checkpoint: Callable[[], None] = lambda: None  # called between launches; raises to stop
    statistics: Statistics = field(default_factory=Statistics)
    kept_lags: float = min(KEPT_LAGS)
    counts_roots: bool = True  # by the backend's argument principle; else by collocation alone
    uses_engine: bool = True  # where that has the rules
    refines_mesh: bool = True  # to see whether a pattern is resolved
    hands_back: bool = False  # cells that are too few for a device are left `pending`

    @property
    def stepper(self) -> type[Stepper]:
        """The one that cells start with."""
        return stepper_for(self.program, self.solver.method == "stiff")

    @property
    def h_max(self) -> float:
        """Even once it is stretched to land, no step exceeds the solver's `max_step`."""
        return (self.solver.max_step or math.inf) / Control.STRETCH_TO_LAND

    @property
    def max_steps(self) -> int:
        return self.solver.max_steps or self.stepper.default_max_steps

    @property
    def bytes_per_cell(self) -> int:
        layout = self.program.layout
        history = first_pool_records(layout) * layout.record
        evidence = _EVIDENCE_PER_COMPONENT * layout.observed
        return _DOUBLE_BYTES * (_STATE_COPIES * layout.n_fields + history + evidence)
