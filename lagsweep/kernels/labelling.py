"""From parameter values to the cube's variables."""

from collections.abc import Callable, Collection
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from lagsweep.kernels.batches import in_batches
from lagsweep.kernels.classify.classifier import Classifier
from lagsweep.kernels.classify.driven import DrivenClassifier, SeasonalClassifier
from lagsweep.kernels.classify.patterns import SpatialClassifier
from lagsweep.kernels.classify.refinement import REFINEMENT, meshes_agree
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.engine.pool import Pool, beyond_the_engine, takes_any
from lagsweep.kernels.gamma.groups import Group, run_groups
from lagsweep.kernels.gamma.verdicts import without_helpers
from lagsweep.kernels.integrate.backends.base import CompiledBackend
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.measures.lyapunov import measure_lyapunov
from lagsweep.kernels.measures.outputs import with_outputs
from lagsweep.kernels.measures.peaks import measure_peaks
from lagsweep.kernels.progress import Tally
from lagsweep.kernels.swept_edges import grazing_groups
from lagsweep.schemas.cube import OUTPUTS, Reason, Regime, blank_cells, is_decided
from lagsweep.schemas.problems.forcing import Forcing, forcing_of

# Around a centre, or along a nonlinear invariant, the errors of every step since the history add
# up. A cell that turns out to be such is done again at this tolerance.
_NEUTRAL_RTOL = 1e-11

Values = dict[str, np.ndarray]


def labels_in_kernel(integrator: Integrator, measure: Collection[str] = ()) -> bool:
    """Whether cells are first offered to the engine."""
    offered = integrator.uses_engine and isinstance(integrator.backend, CompiledBackend)
    return offered and not beyond_the_engine(integrator.program, integrator.solver, measure)


def label_cells(
    integrator: Integrator,
    parameters: np.ndarray,
    measure: Collection[str] = (),
    tally: Tally | None = None,
) -> Values:
    """`parameters` is (parameters, cells); each result has the cell first."""
    return _minding_edges(_label_by_any_route, integrator, parameters, measure, tally)


@np.errstate(all="ignore")
def _minding_edges(
    route: Callable[..., Values],
    integrator: Integrator,
    parameters: np.ndarray,
    measure: Collection[str],
    tally: Tally | None,
) -> Values:
    values = route(integrator, parameters, measure, tally)
    program = integrator.program
    if not program.system.gamma_delays and program.swept_edge_parameters:
        start = history_at(program.system, parameters, 0.0, jumped=True)
        for own, cells in grazing_groups(program, parameters, start, values):
            if integrator.hands_back:  # each group needs kernels of its own
                values["regime"][cells] = Regime.PENDING
                continue
            again = route(replace(integrator, program=own), parameters[:, cells], measure, None)
            _fill(values, cells, again)
    return values


def _label_by_any_route(
    integrator: Integrator, parameters: np.ndarray, measure: Collection[str], tally: Tally | None
) -> Values:
    if integrator.program.system.gamma_delays:
        return _label_with_helper_states(integrator, parameters, measure, tally)
    if integrator.program.system.spatial:
        return _label_on_two_meshes(integrator, parameters, measure, tally)
    backend = integrator.backend
    if not (isinstance(backend, CompiledBackend) and labels_in_kernel(integrator, measure)):
        if integrator.hands_back:  # a group of gamma delays that is stiff
            return blank_cells(parameters.shape[1], integrator.program.system, measure)
        return label_on_host(integrator, parameters, measure, tally)
    values = label_in_kernel(integrator, parameters, tally)
    left = np.flatnonzero(values["regime"] == Regime.PENDING)
    if left.size and not integrator.hands_back:
        on_cpu = replace(integrator, backend=backend.cpu, uses_engine=backend.cpu is not backend)
        _fill(values, left, _label_by_any_route(on_cpu, parameters[:, left], (), tally))
    return values


def label_by_classifier(integrator: Integrator, parameters: np.ndarray) -> Values:
    """As `label_cells`, with no engine, measure or finer mesh."""
    route = label_on_host if integrator.program.system.spatial else _label_by_any_route
    return _minding_edges(route, replace(integrator, uses_engine=False), parameters, (), None)


@np.errstate(all="ignore")
def _label_on_two_meshes(
    integrator: Integrator, parameters: np.ndarray, measure: Collection[str], tally: Tally | None
) -> Values:
    """The finer one only says which patterns are `resolved`."""
    values = label_on_host(integrator, parameters, measure, tally)
    cells = np.flatnonzero(values["patterned"] & values["resolved"])
    if cells.size:
        program = integrator.program.on_mesh(REFINEMENT * integrator.program.layout.points)
        fine = label_on_host(replace(integrator, program=program), parameters[:, cells])
        coarse = {name: array[cells] for name, array in values.items()}
        values["resolved"][cells] = meshes_agree(coarse, fine)
    return values


def _label_with_helper_states(
    integrator: Integrator, parameters: np.ndarray, measure: Collection[str], tally: Tally | None
) -> Values:
    values = blank_cells(parameters.shape[1], integrator.program.system, measure)

    def label(group: Group) -> np.ndarray:
        counted = values["regime"][group.cells[0]] != Regime.PENDING
        found = label_cells(group.integrator, group.parameters, measure, None if counted else tally)
        found = without_helpers(group, parameters[:, group.cells], found)
        _fill(values, group.cells, found)
        n_states = integrator.program.layout.states
        return np.stack(
            [found[name].T[:n_states] for name in ("minimum", "maximum", "equilibrium")]
        )

    run_groups(integrator, parameters, label)
    return values


@np.errstate(all="ignore")
def label_in_kernel(
    integrator: Integrator, parameters: np.ndarray, tally: Tally | None = None
) -> Values:
    """By the engine, which leaves the hard cells `pending`."""
    n_cells = parameters.shape[1]
    groups = []
    for program, cells in integrator.program.by_start(parameters):
        own = replace(integrator, program=program)
        is_whole = cells.size == n_cells  # as is usual, and then nothing need be copied
        chosen = parameters if is_whole else parameters[:, cells]
        if not takes_any(program, chosen):
            continue
        found = _run(Pool(own, chosen), tally)
        if is_whole:
            return found
        groups.append((cells, found))
    values = blank_cells(n_cells, integrator.program.system, ())
    for cells, found in groups:
        _fill(values, cells, found)
    return values


def _run(pool: Pool, tally: Tally | None) -> Values:
    with tally.watching(pool.count) if tally else nullcontext():
        return pool.run()


def label_on_host(
    integrator: Integrator,
    parameters: np.ndarray,
    measure: Collection[str] = (),
    tally: Tally | None = None,
) -> Values:
    """By the classifier, which has every rule. The backend only integrates."""
    system = integrator.program.system
    n_cells = parameters.shape[1]
    values = blank_cells(n_cells, system, measure)
    force = forcing_of(system, parameters) if system.timed else Forcing(*np.zeros((2, n_cells)))
    neutral = np.zeros(n_cells, bool)

    def label(chosen: np.ndarray, batch: Batch, columns: np.ndarray) -> None:
        cells = chosen[columns]
        found = blank_cells(batch.n_cells, system, set(measure) - {OUTPUTS})
        own_force = Forcing(force.end[cells], force.period[cells])
        classifier = _classifier(batch, found, own_force)
        with tally.watching(partial(_count, found)) if tally else nullcontext():
            classifier.run()
        if "lyapunov" in measure:
            measure_lyapunov(batch, classifier.lost, found)
        if "peaks" in measure:
            measure_peaks(batch, found)
        if OUTPUTS in measure:
            found = with_outputs(batch, found, measure, own_force, classifier.solved)
        _fill(values, cells, found)
        neutral[cells] = classifier.neutral

    values["regime"][np.isnan(force.period)] = Regime.UNDECIDED
    values["reason"][np.isnan(force.period)] = Reason.APERIODIC_FORCE
    for chosen in map(np.flatnonzero, (force.period == 0, force.period > 0)):
        in_batches(integrator, parameters[:, chosen], partial(label, chosen))

    again = np.flatnonzero(neutral)
    if again.size and not system.spatial and integrator.solver.rtol > _NEUTRAL_RTOL:
        solver = integrator.solver.model_copy(update={"rtol": _NEUTRAL_RTOL})
        redone = label_on_host(replace(integrator, solver=solver), parameters[:, again], measure)
        decided = is_decided(redone["regime"])
        values["converged"][again] = False
        _fill(values, again[decided], {name: array[decided] for name, array in redone.items()})
    return values


def _classifier(batch: Batch, values: Values, force: Forcing) -> Classifier:
    """A batch's cells are all under a periodic force, or none is."""
    system = batch.program.system
    if system.spatial:
        return SpatialClassifier(batch, values)
    if system.ordinary:
        return Classifier(batch, values)
    return (SeasonalClassifier if force.period.any() else DrivenClassifier)(batch, values, force)


def _count(found: Values) -> tuple[int, int]:
    return int((found["regime"] != Regime.PENDING).sum()), 0


def _fill(values: Values, cells: np.ndarray, found: Values) -> None:
    for name, array in found.items():
        values[name][cells] = array
