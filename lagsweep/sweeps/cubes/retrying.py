"""How to try a sweep's undecided cells again."""

import re
from collections.abc import Mapping

from lagsweep.kernels.integrate.steppers.choice import EXPLICIT
from lagsweep.kernels.integrate.steppers.rodas import Rodas
from lagsweep.schemas.cube import Reason
from lagsweep.schemas.limits import LOCAL_LIMITS
from lagsweep.schemas.problems.problem import Problem

_GROWTH = 10  # the few cells that are left can afford it
_OTHER_REMEDIES = {
    Reason.ON_BOUNDARY: "move the axis a little",
    Reason.UNSTABLE_REST: "move the history off the equilibrium",
    Reason.UNDERFLOW: "write the population's rate as x*(...)",
    Reason.APERIODIC_FORCE: "give the force's periods a simple ratio",
    Reason.SAMPLING_ERROR: "raise `ensemble.replicates` or `ensemble.t_end`",
    Reason.REPLICATES_DIFFER: "read `loss_probability` there, or raise `ensemble.t_end`",
    Reason.STILL_CHANGING: "raise `ensemble.t_end`",
}


def other_remedies(undecided: Mapping[int, int]) -> list[str]:
    """A sentence for each reason that a larger budget seldom mends, given the cells of each."""
    return [
        f"{undecided[reason]:,} undecided as `{reason.name.lower()}`, where more steps seldom "
        f"help: {remedy}."
        for reason, remedy in _OTHER_REMEDIES.items()
        if undecided.get(reason)
    ]


def larger_budget(problem: Problem) -> dict[str, float]:
    """New values for the solver's keys that limit a cell."""
    solver = problem.solver
    default = (Rodas if problem.system.spatial else EXPLICIT).default_max_steps
    steps = max(_GROWTH * (solver.max_steps or default), default)
    budget: dict[str, float] = {"max_steps": min(steps, LOCAL_LIMITS.steps)}
    if solver.t_max is not None:
        budget["t_max"] = _GROWTH * solver.t_max
    return budget


def next_name(out: str) -> str:
    """map.zarr is followed by map-retry.zarr, and that by map-retry2.zarr."""
    found = re.fullmatch(r"(.*?)(-retry([0-9]*))?(\.zarr)?/*", out, re.DOTALL)
    assert found is not None
    number = int(found[3] or 1) + 1 if found[2] else ""
    return f"{found[1]}-retry{number}.zarr"
