"""What a backend provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Self

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.backends.signatures import Signature, Sizes
from lagsweep.kernels.integrate.launch import Launch
from lagsweep.kernels.integrate.slots import Capacity, Slots
from lagsweep.kernels.integrate.steppers.base import Stepper

_HOST_BATCH_BYTES = 384 * 2**20  # so that a worker on every core fits a laptop's memory

# Called with the number of items of work, and then the kernel's arguments by name.
ScalarKernel = Callable[..., None]


class Backend(ABC):
    """Constructing one raises BackendError, with the reason, if it cannot run here."""

    name: str
    description: str
    arrays: Any = np  # the array module that holds the histories
    work_per_launch = 20_000_000  # steps times components: under a second
    fewest_steps = 32
    fewest_cells = 32  # below which lanes idle, and a step costs no less
    counts_in_parts = True  # the roots of many cells, so that a stop is soon heard

    def memory_budget(self) -> int:
        """Bytes that one batch may take."""
        return _HOST_BATCH_BYTES

    def steps_per_launch(self, n_cells: int, components: int) -> int:
        """Enough to hide the cost of a launch, and few enough to notice a cancellation."""
        work_per_step = max(n_cells, self.fewest_cells) * components
        return max(self.fewest_steps, self.work_per_launch // work_per_step)

    def attached(self) -> AbstractContextManager[None]:
        """Within this, the calling thread's work waits for no other thread's."""
        return nullcontext()

    def wait(self) -> None:  # noqa: B027
        """Until the calling thread's launches have ended."""

    def download(self, array: Any) -> np.ndarray:
        """An array of `arrays`, on the host."""
        return np.asarray(array)

    @property
    def cpu(self) -> "Backend":
        """For the cells that are too few to fill it."""
        return self

    def is_filled_by(self, n_cells: int) -> bool:
        return True

    def for_few_cells(self) -> Self:
        """The same backend, for a job that building its kernels would outlast."""
        return self

    def prepare(self, program: Program, stepper: type[Stepper]) -> None:  # noqa: B027
        """Compiles ahead of the first launch."""

    @abstractmethod
    def advance(self, program: Program, stepper: type[Stepper], launch: Launch) -> int:
        """Returns the lane-steps spent, idle lanes included."""

    def rightmost_roots(
        self, program: Program, matrices: np.ndarray, lags: np.ndarray, zeros: np.ndarray
    ) -> np.ndarray:
        """(cells,), from (1 + delays, order, order, cells) and (delays, cells).

        `zeros` known roots at the origin are left out.
        NaN where the backend cannot prove its answer; collocation then takes over.
        """
        return np.full(matrices.shape[-1], np.nan, complex)


class CompiledBackend(Backend):
    """One that can also keep cells from start to verdict, in a pool of slots."""

    @abstractmethod
    def capacity(self, program: Program, slot_bytes: int, roomy: bool) -> Capacity:
        """`slot_bytes` is what a slot needs besides its history and its window. If `roomy`, both
        may be as long as the engine allows."""

    @abstractmethod
    def scalar_kernel(
        self,
        program: object,
        name: str,
        signature: Signature,
        sizes: Sizes,
        write: Callable[[str], str],
    ) -> ScalarKernel:
        """Built once for each program and name. `write` makes its source from that of `real`."""

    @abstractmethod
    def walk(self, program: Program, slots: Slots, n_queued: int) -> int:
        """Runs the queued slots for a bounded time. Returns the lane-steps spent, if it knows."""
