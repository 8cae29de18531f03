"""A problem with gamma delays, as one with helper states that serve a whole line or plane."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from lagsweep.kernels.codegen.gamma.choice import shared_expansion
from lagsweep.kernels.codegen.gamma.expansion import Expansion
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.problem import Problem

_MOST_HELPERS = 128  # a cycle with more takes minutes for each point
_MOST_RECENT = 64


@dataclass(frozen=True, kw_only=True)
class _WithHelpers(Problem):
    own: Problem
    expansion: Expansion

    def parameter_table(self, swept: dict[str, np.ndarray]) -> np.ndarray:
        table = self.own.parameter_table(swept)
        # Newton's method asks again and again, and a start may take a quadrature.
        key = table[self._felt].tobytes(), table.shape[1]
        if key not in self._recent:
            if len(self._recent) >= _MOST_RECENT:
                self._recent.clear()
            self._recent[key] = self.expansion.parameters(table)[len(table) :]
        return np.vstack([table, self._recent[key]])

    @cached_property
    def _felt(self) -> np.ndarray:
        """Which of the model's own parameters the helpers' may depend on."""
        system = self.own.system
        trees = [*system.gamma_delays, *system.history.values()]
        used = set().union(*(tree.names("parameter") for tree in trees))
        return np.array([name in used for name in system.parameters], bool)

    @cached_property
    def _recent(self) -> dict[tuple[bytes, int], np.ndarray]:
        return {}


def with_helpers(
    problem: Problem,
    integrator: Integrator,
    free: Mapping[str, np.ndarray],
    others: Mapping[str, float],
) -> tuple[Problem, Integrator]:
    """For the span of the `free` axes. The model's own states and parameters come first."""
    if not problem.system.gamma_delays:
        return problem, integrator
    meshes = [mesh.ravel() for mesh in np.meshgrid(*free.values())]
    swept = {name: np.full(len(meshes[0]), value) for name, value in others.items()}
    parameters = problem.parameter_table(swept | dict(zip(free, meshes, strict=True)))
    expansion = shared_expansion(integrator.program, parameters, integrator.solver.rtol)
    n_helpers = sum(len(stages.form) for stages in expansion.stages)
    if n_helpers > _MOST_HELPERS:
        raise SpecError(
            f"following these gamma delays takes {n_helpers} helper states, and at most "
            f"{_MOST_HELPERS} are taken. Use smaller shapes, or a narrower range of them.",
            f"grid.{next(iter(free))}",
        )
    given = {field.name: getattr(problem, field.name) for field in fields(Problem)}
    given["system"] = expansion.program.system
    expanded = _WithHelpers(**given, own=problem, expansion=expansion)
    return expanded, replace(integrator, program=expansion.program)
