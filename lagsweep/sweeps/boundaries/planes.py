"""Where a cube's equilibria change their stability in the plane of two axes, for a figure."""

from dataclasses import replace

import numpy as np

from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.stability.hopf import QUANTITIES
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.local import crossings_from_equilibria, hopf_coefficients

_FINE_INTERVALS = 47  # a figure joins two crossings that are nearer than this into one curve


def crossings_in_planes(
    problem: Problem, across: str, up: str, equilibria: np.ndarray
) -> list[np.ndarray]:
    """Their planes, places (crossings, 2), kinds and first Lyapunov coefficients.

    `equilibria` is (states, planes, up, across), and both axes ascend. All planes are searched at
    once, since much of the cost is in the number of NumPy calls.
    """
    integrator = start_integrator(problem, choose_backend("auto"))
    found = []
    for along, other, x in ((across, up, equilibria), (up, across, equilibria.swapaxes(2, 3))):
        # With `other` as their last axis, the lines run plane after plane.
        axes = {name: values for name, values in problem.axes.items() if name != other}
        axes[other] = problem.axes[other]
        lines = Lines(replace(problem, axes=axes), along, fine_intervals=_FINE_INTERVALS)
        crossings = crossings_from_equilibria(integrator, lines, x)
        columns = lines.columns(crossings.line, crossings.value)
        points = np.column_stack([columns[across], columns[up]])
        quantities = hopf_coefficients(integrator, lines, crossings)
        l1 = quantities[QUANTITIES.index("c1_real")] / crossings.frequency
        found.append((crossings.line // len(axes[other]), points, crossings.kind, l1))
    return [np.concatenate(parts) for parts in zip(*found, strict=True)]
