"""Labelled cells that are done again from their history, and how the two results are joined."""

from collections.abc import Iterator

import numpy as np

from lagsweep.kernels.classify.refinement import REFINEMENT, meshes_agree
from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.groups import Group, Values
from lagsweep.schemas.cube import is_decided

_NEUTRAL_RTOL = 1e-11
_GRAZING = 1e-3  # of the state's size: nearer than this, errors may show in a cycle's period


def at_tight_tolerance(group: Group) -> Group:
    """Around a centre, or along a nonlinear invariant, the errors of every step add up."""

    def merge(loose: Values, tight: Values) -> Values:
        loose["converged"][:] = False
        decided = is_decided(tight["regime"])
        for name, array in loose.items():
            array[decided] = tight[name][decided]
        return loose

    solver = group.integrator.solver
    loose = group if solver.rtol > _NEUTRAL_RTOL else group[:0]
    return loose.again(merge, solver=solver.model_copy(update={"rtol": _NEUTRAL_RTOL}))


def on_finer_mesh(group: Group, values: Values) -> Iterator[Group]:
    """That only says which patterns are `resolved`."""
    if "patterned" not in values or group.merge:
        return
    if patterns := group[values["patterned"] & values["resolved"]]:
        program = group.integrator.program
        finer = program.on_mesh(REFINEMENT * program.layout.points)
        yield patterns.again(lambda *both: {"resolved": meshes_agree(*both)}, program=finer)


def with_edges_compiled_in(group: Group, values: Values) -> Iterator[Group]:
    """Cells that graze an invariant edge whose place is swept, as an Allee threshold may be.

    Distances from an edge are followed at any depth only if its place is compiled in. A path that
    comes within its own error of another edge may be delayed wrongly there, or even pass through.
    """
    program = group.integrator.program
    names = program.swept_edge_parameters
    if not names:
        return
    system = program.system
    low, high = (values[name].T[: len(system.states)] for name in ("minimum", "maximum"))
    # An equilibrium may lie on the edge. Only one beyond it shows that the path went through.
    margin = _GRAZING * np.maximum(np.abs(low), np.abs(high))
    start = history_at(system, group.parameters, 0.0, jumped=True)
    side, below, above = (
        np.sign(program.swept_edge_factors(x, group.parameters))
        for x in (start, low - margin, high + margin)
    )
    passed = np.stack([side * below < 0, side * above < 0])
    grazes = np.where((low < high).any(axis=0), passed.any(axis=0), passed.all(axis=0)).any(axis=0)
    grazing = group[grazes & is_decided(values["regime"])]
    rows = [system.parameters.index(name) for name in names]
    places, which = np.unique(grazing.parameters[rows], axis=1, return_inverse=True)
    for index, place in enumerate(places.T.tolist()):
        own = program_for(system, {**program.baked, **dict(zip(names, place, strict=True))})
        if own.baked != program.baked:
            yield from grazing[which.ravel() == index].again(program=own).by_start()
