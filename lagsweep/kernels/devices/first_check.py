"""Before a device is trusted with a model, a few trajectories are held against NumPy's.

A check that passes is remembered beside the compiled kernels, for as long as nothing changes.
"""

from collections.abc import Iterator
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.devices.agreement import check_trajectories
from lagsweep.kernels.groups import Group, groups
from lagsweep.kernels.integrate.backends.compiler import cache_folder
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.problems.problem import Problem

_CHECKED_CELLS = 5

_trusted: WeakKeyDictionary[Program, set[str]] = WeakKeyDictionary()  # devices, in this process


def typical_groups(problem: Problem, integrator: Integrator) -> Iterator[Group]:
    """Of a few cells across the grid."""
    cells = np.unique(np.linspace(0, problem.n_cells - 1, _CHECKED_CELLS).astype(np.int64))
    return groups(integrator, problem.cells(cells))


def check_device(problem: Problem, integrator: Integrator) -> None:
    """Raises BackendError if it disagrees."""
    device = integrator.backend
    assert isinstance(device, CudaBackend)
    trusted = _trusted.setdefault(integrator.program, set())
    if device.identity in trusted:
        return
    for group in typical_groups(problem, integrator):
        record = cache_folder() / f"{device.fingerprint(group.integrator.program)}.checked"
        if not record.exists():
            check_trajectories(group.integrator, group.parameters)
            with suppress(OSError):  # a cache that cannot be written costs only time
                record.touch()
    trusted.add(device.identity)
