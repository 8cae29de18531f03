"""From parameter values to the cube's variables, by whichever route suits each cell."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from lagsweep.kernels.classify.classifier import Classifier
from lagsweep.kernels.classify.evidence import Evidence
from lagsweep.kernels.classify.parts import parts_for
from lagsweep.kernels.classify.theory import Theory
from lagsweep.kernels.engine.pool import Pool, beyond_the_engine, takes_any
from lagsweep.kernels.engine.suspension import resume
from lagsweep.kernels.gamma_verdicts import without_helpers
from lagsweep.kernels.groups import Group, Values, groups, in_batches, outrun, work_through
from lagsweep.kernels.integrate.backends.base import CompiledBackend
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.measures.exponents import measure_spectrum
from lagsweep.kernels.measures.known import needs_exponent, needs_peaks, write_known_measures
from lagsweep.kernels.measures.lyapunov import measure_lyapunov
from lagsweep.kernels.measures.outputs import with_outputs
from lagsweep.kernels.measures.peaks import measure_peaks
from lagsweep.kernels.progress import Count, Tally
from lagsweep.kernels.repeats import at_tight_tolerance, on_finer_mesh, with_edges_compiled_in
from lagsweep.schemas.cube import OUTPUTS, Regime, blank, blank_cells, cube_variables
from lagsweep.schemas.problems.forcing import forcing_of

SUSPENDED = "suspended"  # among the values of cells that are handed back: what each goes on from


def labels_in_kernel(integrator: Integrator) -> bool:
    """Whether cells are first offered to the engine."""
    offered = integrator.uses_engine and isinstance(integrator.backend, CompiledBackend)
    return offered and not beyond_the_engine(integrator.program, integrator.solver)


def label_cells(
    integrator: Integrator,
    parameters: np.ndarray,
    measure: Collection[str] = (),
    tally: Tally | None = None,
    suspended: np.ndarray | None = None,
) -> Values:
    """`parameters` is (parameters, cells), and `suspended` is as a device has handed them back."""
    labelling = _Labelling(integrator, parameters, measure, tally)
    first = groups(integrator, parameters)
    if suspended is not None:
        first = (replace(group, suspended=suspended[group.cells]) for group in first)
    work_through(first, labelling.label)
    return labelling.values


class _Labelling:
    def __init__(
        self,
        integrator: Integrator,
        parameters: np.ndarray,
        measure: Collection[str],
        tally: Tally | None,
    ) -> None:
        self.integrator = integrator
        self.parameters = parameters
        self.measure = measure
        self.tally = tally
        self._values: Values = {}

    @property
    def values(self) -> Values:
        system = self.integrator.program.system
        self._values = self._values or blank_cells(self.parameters.shape[1], system, self.measure)
        return self._values

    def label(self, group: Group) -> Iterator[Group]:
        integrator = group.integrator
        by_engine = labels_in_kernel(integrator) and takes_any(integrator.program, group.parameters)
        is_fresh = by_engine and group.suspended is None and not group.merge
        backend = integrator.backend
        if labels_in_kernel(self.integrator) and not (is_fresh or backend.is_filled_by(len(group))):
            if integrator.hands_back:
                return self._hand_back(group)
            group = group.using(backend=backend.cpu)
        yield from self._by_engine(group) if by_engine else self._by_classifier(group)

    def _hand_back(self, group: Group) -> None:
        """A repeat is left whole, since whoever takes it begins with the first attempt."""
        self.values["regime"][group.cells] = Regime.PENDING
        if group.suspended is not None and not group.merge:
            if SUSPENDED not in self.values:
                self.values[SUSPENDED] = np.empty(self.parameters.shape[1], object)
            self.values[SUSPENDED][group.cells] = group.suspended

    def _by_engine(self, group: Group) -> Iterator[Group]:
        needs_path = self._needs_path if self.measure else None
        pool = Pool(group.integrator, group.parameters, group.suspended, needs_path)
        with self._watching(group, pool.count):
            found = pool.run()
        yield group[pool.n_admitted :]
        left = np.flatnonzero(found["regime"] == Regime.PENDING)
        suspended = pool.suspended(left)
        leaving = replace(group[left], suspended=suspended)
        yield leaving[pool.need_more_room(suspended)]
        yield leaving.using(uses_engine=False)
        if OUTPUTS not in self.measure:  # or else every cell has gone on
            yield from self._keep(group, _with_known_measures(found, group, self.measure))

    def _needs_path(self, verdicts: Values) -> np.ndarray:
        needed = np.full(len(verdicts["regime"]), OUTPUTS in self.measure)
        needed |= "spectrum" in self.measure  # which needs the roots of a cell at rest
        if "lyapunov" in self.measure:
            needed |= needs_exponent(verdicts)
        if "peaks" in self.measure:
            needed |= needs_peaks(verdicts)
        return needed

    def _by_classifier(self, group: Group) -> Iterator[Group]:
        system = group.integrator.program.system
        force = forcing_of(system, group.parameters)
        values = blank_cells(len(group), system, self.measure)
        neutral = np.zeros(len(group), bool)

        def classify(batch: Batch, rows: slice) -> None:
            found = blank_cells(batch.n_cells, system, set(self.measure) - {OUTPUTS})
            evidence = Evidence(Theory(batch), found, force[rows])
            classifier = Classifier(evidence, parts_for(system, force.period[0] > 0))
            with self._watching(group, lambda: (int(np.sum(found["regime"] != Regime.PENDING)), 0)):
                classifier.finish(resume(classifier, group[rows].suspended))
            write_known_measures(found)
            if "lyapunov" in self.measure:
                measure_lyapunov(batch, evidence.lost, found)
            if "spectrum" in self.measure:
                measure_spectrum(batch, evidence.lost, found)
            if "peaks" in self.measure:
                measure_peaks(batch, found)
            measured = with_outputs(evidence, self.measure) if OUTPUTS in self.measure else found
            for name, array in measured.items():
                values[name][rows] = array
            neutral[rows] = evidence.neutral

        yield in_batches(group, classify)
        yield from self._keep(group, values)
        yield at_tight_tolerance(group[neutral])
        yield from on_finer_mesh(group, values) if self.integrator.refines_mesh else ()

    def _watching(self, group: Group, count: Count) -> AbstractContextManager[None]:
        return self.tally.watching(count) if self.tally and not group.merge else nullcontext()

    def _keep(self, group: Group, found: Values) -> Iterator[Group]:
        """Writes the cells that are finished, and yields those that need another program."""
        own = without_helpers(group, self.parameters, found) if group.expansion else found
        if group.merge:
            rows = np.flatnonzero(found["regime"] != Regime.PENDING)
            cells = group.cells[rows]
            earlier = {name: self.values[name][cells] for name in own}
            self._write(cells, group.merge(earlier, {name: own[name][rows] for name in own}))
        elif len(group) == self.parameters.shape[1] and not self._values:
            self._values = own  # as is usual, and then nothing need be copied
        else:
            self._write(group.cells, own)
        n_states = self.integrator.program.layout.states
        met = (own[name].T[:n_states] for name in ("minimum", "maximum", "equilibrium"))
        yield from outrun(self.integrator, self.parameters, group, met)
        yield from with_edges_compiled_in(
            group.using(uses_engine=self.integrator.uses_engine), found
        )

    def _write(self, cells: np.ndarray, found: Values) -> None:
        for name, array in found.items():
            self.values[name][cells] = array


def _with_known_measures(verdicts: Values, group: Group, measure: Collection[str]) -> Values:
    """Just the cube's variables, from what the engine writes."""
    system = group.integrator.program.system
    values = {
        one.name: verdicts[one.name] if one.name in verdicts else blank(one, len(group), system)
        for one in cube_variables(system, measure)
    }
    write_known_measures(values)
    return values
