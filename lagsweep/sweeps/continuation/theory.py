"""Which theory holds for a model in the long run: of equilibria, of locked orbits, or neither."""

import warnings
from collections.abc import Mapping
from enum import Enum, auto

import numpy as np

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.functions import STAIRCASES
from lagsweep.schemas.language.switches import OF_STATES, switches_on
from lagsweep.schemas.problems.forcing import forcing_of, sample_of
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.problems.time_dependence import Trends
from lagsweep.schemas.systems.system import System

_OFF_THE_GRID = 0.381966  # of an axis: a value at which nothing special is likely to hold


class Theory(Enum):
    AUTONOMOUS = auto()  # smooth, once any force has ended
    LOCKED = auto()  # smooth, under a periodic force
    NONE = auto()  # only simulation serves


def line_of(problem: Problem, along: str, others: Mapping[str, float]) -> np.ndarray:
    """(parameters, points): the cells of one line, and a point between them."""
    values = problem.axes[along]
    values = np.append(values, values.min() + _OFF_THE_GRID * np.ptp(values))
    fixed = {name: np.full(len(values), value) for name, value in others.items()}
    return problem.parameter_table(fixed | {along: values})


def theory_of(system: System, parameters: np.ndarray) -> Theory:
    """For all of the cells (parameters, cells) at once."""
    if system.ordinary:
        return Theory.AUTONOMOUS
    if obstacle(system, parameters):
        return Theory.NONE
    return Theory.LOCKED if forcing_of(system, parameters).period.any() else Theory.AUTONOMOUS


def has_equilibrium_theory(problem: Problem) -> bool:
    """Whether characteristic roots decide the stability of rest, all over the grid."""
    system = problem.system
    return system.ordinary or theory_of(system, sample_of(problem)) == Theory.AUTONOMOUS


def obstacle(system: System, parameters: np.ndarray) -> tuple[str, str] | None:
    """What keeps solutions from being followed through these cells, and its field."""
    if system.angles:
        return "angles", "angles"
    for place, event in enumerate(system.events):
        if event.at is None:
            return "events that recur", f"events.{place}"
    for state, tree in system.equations.items():
        if switches_on(tree, OF_STATES):
            return "switches on a state", f"equations.{state}"
    period = forcing_of(system, parameters).period
    if system.neutral and (period > 0).any():
        return "past derivatives under a periodic force", "equations"
    trends = Trends(dict(zip(system.parameters, parameters[:, period > 0], strict=True)))
    for state, tree in system.equations.items():
        switches = [node for node in tree.walk() if node.op in STAIRCASES]
        if (period > 0).any() and not all(np.all(trends.of(node).constant) for node in switches):
            return "a force that keeps jumping", f"equations.{state}"
    if np.isnan(period).any():
        return "a force that has no period at some values of the axis", "grid"
    return None


def check_smooth(system: System, parameters: np.ndarray, function: str) -> None:
    if found := obstacle(system, parameters):
        cause, field = found
        remedy = "Use `boundaries`, which bisects the labels of such a model."
        raise SpecError(f"`{function}` does not take {cause}. {remedy}", field)


def warn_if_neutral(system: System, function: str) -> None:
    if system.neutral:
        limit = f"`{function}` follows only the equilibria of a neutral equation, not its cycles."
        warnings.warn(f"{limit} `run` gives those that attract.", RuntimeWarning, stacklevel=4)


def check_autonomous(problem: Problem, function: str) -> None:
    system = problem.system
    if has_equilibrium_theory(problem):
        return
    check_smooth(system, sample_of(problem), function)
    state = next(state for state, tree in system.equations.items() if "time" in tree.ops)
    remedy = "Use `boundaries`, which finds the same points on each line of the grid."
    raise SpecError(f"`{function}` does not take a periodic force. {remedy}", f"equations.{state}")
