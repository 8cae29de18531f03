"""A compiled model, the backend that runs it, and the solver's settings."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, field

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.history import first_pool_records
from lagsweep.kernels.integrate.steppers.base import Stepper
from lagsweep.kernels.integrate.steppers.choice import stepper_for
from lagsweep.schemas.spec import Solver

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

    @property
    def stepper(self) -> type[Stepper]:
        return stepper_for(self.program)

    @property
    def max_steps(self) -> int:
        return self.solver.max_steps or self.stepper.default_max_steps

    @property
    def bytes_per_cell(self) -> int:
        layout = self.program.layout
        history = first_pool_records(layout) * layout.record
        evidence = _EVIDENCE_PER_COMPONENT * layout.observed
        return _DOUBLE_BYTES * (_STATE_COPIES * layout.n_fields + history + evidence)
