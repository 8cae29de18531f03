"""The solutions that branches start from: a line's own attractors, and further equilibria."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.kernels.stability.continuation.arclength import Point
from lagsweep.kernels.stability.continuation.crossings import spectrum_of
from lagsweep.kernels.stability.continuation.diagram import Diagram, Omission
from lagsweep.kernels.stability.continuation.equilibria import EquilibriumSystem, snapped_to_edges
from lagsweep.kernels.stability.continuation.family import Axis, Family
from lagsweep.kernels.stability.continuation.matrices import Unsolved
from lagsweep.kernels.stability.continuation.switching import from_samples
from lagsweep.kernels.stability.enumeration import on_their_faces, scattered_guesses
from lagsweep.kernels.trajectories import sample_trajectories
from lagsweep.schemas.cube import is_decided
from lagsweep.schemas.problems.forcing import forcing_of
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.continuation.averaging import orbits_near_averages
from lagsweep.sweeps.continuation.theory import Theory, line_of, theory_of

Cells = Mapping[str, np.ndarray]  # the cube's variables, each with the cell first

_SEARCHED_VALUES = 5  # of a line, at which Newton's method looks for further equilibria
_AVERAGED_GUESSES = (
    3  # for each choice of absent states, under a periodic force, where each costs far more
)
_WHOLE = 1e-6  # relative: the period of a locked cell, in those of the force
_SAME_CYCLE = 5e-3  # relative, between a cell's period and extremes and those of a cycle
_NEUTRAL = 1e-9  # growth of the equilibrium over a period
_AS_ZERO = 1e-9
_SAMPLES = 20_001  # over one period: a spike may take a thousandth of it
_STEPS_TO_REST = 10_000  # where only equilibria are wanted, a cell that takes more adds no seed
_LONGER_RUNS = (1, 10)  # times the cell's own, which a shortcut may have cut short


def family_of(
    integrator: Integrator,
    problem: Problem,
    free: Mapping[str, np.ndarray],
    others: Mapping[str, float],
    typical: np.ndarray,
) -> Family:
    """`free` has the values of the axes that vary, and `others` one value for each of the rest."""

    def table(values: np.ndarray) -> np.ndarray:
        fixed = {name: np.full(values.shape[1], value) for name, value in others.items()}
        return problem.parameter_table(fixed | dict(zip(free, values, strict=True)))

    axes = tuple(Axis(np.sort(values)) for values in free.values())
    system = problem.system
    along = next(iter(free))
    on_a_line = system.timed and len(free) == 1  # `curves` takes no periodic force
    locked = on_a_line and theory_of(system, line_of(problem, along, others)) == Theory.LOCKED
    return Family(integrator.program, axes, table, typical, locked)


def typical_sizes(integrator: Integrator, parameters: np.ndarray, cells: Cells) -> np.ndarray:
    """(states,): the median size on the attractors where a state is not zero, else at the start."""
    sizes = np.fmax(np.abs(cells["minimum"]), np.abs(cells["maximum"]))
    sizes = sizes[is_decided(cells["regime"])]  # the others may have run away
    start = np.abs(sample_trajectories(integrator, parameters, np.zeros(1))[..., 0])
    start = np.nan_to_num(start, posinf=0).max(axis=1)[: sizes.shape[1]]
    largest = max(start.max(), np.nan_to_num(sizes, posinf=0).max(initial=0))
    # A state with an edge is exactly on it or truly small. Any other is zero to some accuracy.
    has_edge = integrator.program.state_coordinates.has_edge[:, 0]
    zero = _AS_ZERO * np.where(has_edge, start, largest)
    typical = start.copy()
    for state, column in enumerate(sizes.T):
        seen = column[np.isfinite(column) & (column > zero[state])]
        if seen.size:
            typical[state] = np.median(seen)
    return np.where(typical > 0, typical, typical.max() or 1)


def _impatient(integrator: Integrator) -> Integrator:
    steps = min(integrator.max_steps, _STEPS_TO_REST)
    return replace(integrator, solver=integrator.solver.model_copy(update={"max_steps": steps}))


def line_diagram(
    integrator: Integrator,
    problem: Problem,
    free: Mapping[str, np.ndarray],
    others: Mapping[str, float],
    most_branches: int,
    share_of_work: float = 1,
) -> Diagram:
    """Every branch that can be reached on one line. With no share of work, only equilibria."""
    family = family_of(integrator, problem, free, others, np.ones(0))
    values = family.axes[0].values
    parameters = family.table(values[None])
    cells = label_cells(integrator if share_of_work else _impatient(integrator), parameters)
    family = replace(family, typical=typical_sizes(integrator, parameters, cells))
    if family.locked:
        diagram = locked_diagram(integrator, family, cells, most_branches)
        _add_averaged(diagram)
        return diagram
    diagram = Diagram(family, most_branches, share_of_work)

    # A seed that is itself a bifurcation is a poor start, and is usually passed on the way.
    for cell in np.argsort(-np.minimum(np.abs(cells["growth_rate"]), 1e-7), kind="stable"):
        _add_equilibrium(diagram, values[cell], cells, cell)
    diagram.switch(cycles=False)
    for x, value in further_equilibria(family):
        if len(diagram.branches) >= most_branches:
            why = "that would take more than `max_branches` allows"
            diagram.omissions.append(Omission(np.array([value]), "further equilibria", why))
            break
        _add_if_isolated(diagram, x, value)
        diagram.switch(cycles=False)
    if share_of_work and not problem.system.neutral:
        diagram.switch()
        _add_cycles(diagram, integrator, cells)
    return diagram


def locked_diagram(
    integrator: Integrator, family: Family, cells: Cells, most_branches: int
) -> Diagram:
    """The branches through a line's own cells under a periodic force, and those they lead to."""
    diagram = Diagram(family, most_branches)
    parameters = family.table(family.axes[0].values[None])
    _add_cycles(diagram, integrator, with_locked_periods(family, parameters, cells))
    return diagram


def with_locked_periods(family: Family, parameters: np.ndarray, cells: Cells) -> Cells:
    """The cells with the force's period where they rest, and with none where they are unlocked."""
    _, period = family.clock(parameters)
    turns = cells["period"] / period
    whole = np.abs(turns - turns.round()) <= _WHOLE * turns
    forced = forcing_of(family.program.system, parameters).period > 0
    locked = np.where(whole & forced, cells["period"], np.nan)
    return {**cells, "period": np.where((cells["amplitude"] == 0).all(axis=1), period, locked)}


def _add_averaged(diagram: Diagram) -> None:
    family = diagram.family
    guesses = scattered_guesses(family.program, family.typical)[:, :_AVERAGED_GUESSES].reshape(
        -1, family.n_states
    )
    for value in _searched_values(family.axes[0]):
        for point in orbits_near_averages(family, guesses, value):
            if diagram.follower.landmarks.knows(point) or spectrum_of(point).neutral:
                continue
            if len(diagram.branches) >= diagram.most_branches:
                why = "that would take more than `max_branches` allows"
                diagram.omissions.append(Omission(np.array([value]), "further orbits", why))
                return
            diagram.add(point)
            diagram.switch()


def _add_equilibrium(diagram: Diagram, value: float, cells: Cells, cell: int) -> None:
    """The one that the cell reaches or surrounds."""
    x = cells["equilibrium"][cell]
    if not np.isfinite(x).all():
        return
    try:
        diagram.add_equilibrium(x, value)
    except Unsolved as trouble:
        what = "the equilibrium of the cell"
        diagram.omissions.append(Omission(np.array([value]), what, str(trouble)))


def _add_if_isolated(diagram: Diagram, x: np.ndarray, value: float) -> None:
    """A guess may land on a singular point, or anywhere in a continuum. Neither is a branch."""
    try:
        diagram.add_equilibrium(x, value, if_isolated=True)
    except Unsolved:
        return


def _searched_values(axis: Axis) -> np.ndarray:
    picks = np.unique(np.linspace(0, len(axis.values) - 1, _SEARCHED_VALUES).round().astype(int))
    # Inner values first: a model is often degenerate where a parameter is zero.
    return axis.values[np.roll(picks, -1)]


def further_equilibria(family: Family) -> list[tuple[np.ndarray, float]]:
    """By Newton's method from scattered guesses."""
    guesses = scattered_guesses(family.program, family.typical).reshape(-1, family.n_states)
    searched = _searched_values(family.axes[0])
    values = np.repeat(searched, len(guesses))
    guesses = np.tile(guesses, (len(searched), 1)).T
    parameters = family.table(values[None])
    scale = np.repeat(family.typical[:, None], len(values), axis=1)
    x = on_their_faces(family.program, guesses, parameters, scale)
    good = np.isfinite(x).all(axis=0)
    found = np.vstack([np.round(x / scale, 9), values])[:, good]
    _, first = np.unique(found, axis=1, return_index=True)
    chosen = np.flatnonzero(good)[np.sort(first)]
    return [(snapped_to_edges(family, x[:, index]), values[index]) for index in chosen]


def _add_cycles(diagram: Diagram, integrator: Integrator, cells: Cells) -> None:
    """The cycles that cells reach, where no branch so far has passed through them."""
    values = diagram.family.axes[0].values
    periodic = np.flatnonzero((cells["period"] > 0) & is_decided(cells["regime"]))
    troubles = {}
    for cell in periodic[np.argsort(~cells["converged"][periodic], kind="stable")]:
        if any(is_attractor(point, cells, cell) for point in diagram.at("cycle", values[cell])):
            continue
        try:
            diagram.add(cycle_of_cell(integrator, diagram.family, values[cell], cells, cell))
        except Unsolved as trouble:
            centre = abs(cells["growth_rate"][cell]) * cells["period"][cell] < _NEUTRAL
            troubles[cell] = "it seems to lie in a continuum of cycles" if centre else str(trouble)
        diagram.switch()
    for cell, why in troubles.items():
        if not any(is_attractor(point, cells, cell) for point in diagram.at("cycle", values[cell])):
            diagram.omissions.append(
                Omission(values[cell : cell + 1], "the cycle of the cell", why)
            )


def is_attractor(point: Point, cells: Cells, cell: int) -> bool:
    """Whether a cycle has the cell's period and extremes."""
    extremes = np.array([cells["minimum"][cell], cells["maximum"][cell]])
    slack = _SAME_CYCLE * np.ptp(extremes, axis=0) + 1e-5 * point.system.family.typical
    same_period = abs(point.period / cells["period"][cell] - 1) <= _SAME_CYCLE
    return bool(same_period and (np.abs(point.extremes - extremes) <= slack).all())


def cycle_of_cell(
    integrator: Integrator, family: Family, value: float, cells: Cells, cell: int
) -> Point:
    """By integrating the cell again, and correcting its last period. Raises `Unsolved`."""
    values = np.array([value])
    period = cells["period"][cell]
    mean = snapped_to_edges(family, (cells["minimum"][cell] + cells["maximum"][cell]) / 2)
    held = EquilibriumSystem.through(family, mean, values).held
    trouble = Unsolved("a longer run does not come near it")
    for factor in _LONGER_RUNS:
        start = factor * cells["t_end"][cell]
        if family.locked:
            (earliest,), (beat,) = family.clock(family.parameters(values))
            start = max(earliest, beat * np.ceil(start / beat))
        times = start + np.linspace(0, period, _SAMPLES)
        x = sample_trajectories(integrator, family.parameters(values), times)[: family.n_states, 0]
        try:
            point = from_samples(family, values, period, x, held)
        except Unsolved as error:
            trouble = error
            continue
        if is_attractor(point, cells, cell):
            return point
    raise trouble
