"""The figures of a model's outputs, along each cell's attractor."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from lagsweep.kernels.classify.cycles import Cycle
from lagsweep.kernels.classify.evidence import Evidence
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.path import Path
from lagsweep.kernels.measures.panels import Panels
from lagsweep.schemas.cube import N_PEAKS, blank_cells, is_decided
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.problems.forcing import Forcing, follows_force
from lagsweep.schemas.systems.outputs import evaluate_output, lags_of

_IRREGULAR_STEPS = 16_384  # a sample of motion that never repeats: some hundreds of swings
_STEPS_AT_ONCE = 2**16  # of all the cells of a group, whose samples take about 100 MB
# The steps resolve the states now, but neither a force on a path at rest nor the states a lag ago.
# So these cut each period too. A prime is in step with no harmonic.
_EVEN_PANELS = 61
_PANELS_OF_A_CYCLE = 1021  # of one found by collocation, which has no steps

Values = dict[str, np.ndarray]
Read = Callable[[int, np.ndarray, np.ndarray], np.ndarray]  # as `Path.read`


def with_outputs(evidence: Evidence, measure: Collection[str]) -> Values:
    """The verdicts, with each output after the states. Only decided cells have figures for them."""
    batch = evidence.batch
    values = blank_cells(batch.n_cells, batch.program.system, measure)
    for name, array in evidence.verdicts.values.items():
        values[name][tuple(map(slice, array.shape))] = array
    _Outputs(batch, values, evidence.force).measure(evidence.solved)
    return values


class _Outputs:
    def __init__(self, batch: Batch, values: Values, force: Forcing) -> None:
        self.batch = batch
        self.values = values
        self.force = force
        self.system = system = batch.program.system
        n_states = len(system.states)
        self.columns = dict(enumerate(system.outputs.values(), n_states))
        self.parameters = dict(zip(system.parameters, batch.parameters, strict=False))
        self.decided = is_decided(values["regime"])
        # A state that only tends to an edge counts as being there, as it does in the cube.
        self.still = values["amplitude"][:, :n_states] == 0
        self.reach = np.zeros(batch.n_cells)
        for lag in (lag for tree in self.columns.values() for lag in lags_of(tree)):
            self.reach = np.maximum(self.reach, evaluate(lag, self.parameters))
        self.timed = any("time" in tree.ops for tree in self.columns.values())
        self.n_periods = N_PEAKS + 1 if "peaks" in values else 1

    def measure(self, cycles: Mapping[int, Cycle]) -> None:
        values = self.values
        forced = self.timed & (self.force.period > 0)
        at_rest = self.decided & self.still.all(axis=1)
        period = np.where(at_rest, self.force.period, values["period"])
        moving = self.decided & (~at_rest | forced)
        for cell, cycle in cycles.items():
            self._along_cycle(cell, cycle)
            moving[cell] = False
        for cells, duration in self._groups(np.flatnonzero(moving), period):
            self._along_path(cells, duration)
        for column, tree in self.columns.items():
            self._finish(column, tree, at_rest)

    def _groups(self, cells: np.ndarray, period: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Cells whose steps fit in memory together, and how long each is to be watched.

        A first pass counts the steps of a period, or times a stretch of irregular motion.
        """
        batch = self.batch
        batch.lift_step_limit(cells)
        start = batch.time(cells)
        steps = batch.steps(cells)
        periodic = np.isfinite(period[cells])
        t_stop = np.where(periodic, start + period[cells], np.inf)
        batch.advance(cells, np.where(periodic, np.inf, _IRREGULAR_STEPS), t_stop=t_stop)
        passed = batch.time(cells) - start
        duration = np.where(periodic, self.n_periods * period[cells], passed)
        cost = (batch.steps(cells) - steps + _EVEN_PANELS) * (duration + self.reach[cells]) / passed
        usable = batch.alive(cells) & np.isfinite(cost)
        group = np.cumsum(cost[usable]) // _STEPS_AT_ONCE
        for rows in np.split(np.flatnonzero(usable), np.flatnonzero(np.diff(group)) + 1):
            if rows.size:
                yield cells[rows], duration[rows]

    def _along_path(self, cells: np.ndarray, duration: np.ndarray) -> None:
        begin = self.batch.time(cells) + self.reach[cells]
        path = Path(self.batch, cells, begin + duration)
        alive = np.flatnonzero(self.batch.alive(cells))
        if not alive.size:
            return
        n_even = _EVEN_PANELS * self.n_periods if self.timed or self._delayed else 1
        even = begin[alive, None] + duration[alive, None] * np.linspace(0, 1, n_even + 1)
        watched = (path.start > begin[path.row]) & np.isin(path.row, alive)
        row = np.r_[np.searchsorted(alive, path.row[watched]), np.arange(even.size) // (n_even + 1)]

        def read(state: int, row: np.ndarray, t: np.ndarray) -> np.ndarray:
            return path.read(state, alive[row], t)

        self._along(cells[alive], read, row, np.r_[path.start[watched], even.ravel()])

    @property
    def _delayed(self) -> bool:
        return any(map(lags_of, self.columns.values()))

    def _along_cycle(self, cell: int, cycle: Cycle) -> None:
        begin = self.values["t_end"][cell]
        turns = np.linspace(0, self.n_periods, self.n_periods * _PANELS_OF_A_CYCLE + 1)

        def read(state: int, _: np.ndarray, t: np.ndarray) -> np.ndarray:
            return cycle.states_at(t.ravel() / cycle.period % 1)[state].reshape(t.shape)

        self._along(np.array([cell]), read, np.zeros(len(turns), int), begin + cycle.period * turns)

    def _along(self, cells: np.ndarray, read: Read, row: np.ndarray, edges: np.ndarray) -> None:
        """Writes the figures over the panels between `edges`, each of a `row` in `cells`."""
        order = np.lexsort((edges, row))
        row = row[order]
        edges = edges[order]
        first = np.flatnonzero((np.diff(row) == 0) & (np.diff(edges) > 0))
        values = self.values
        for column, tree in self.columns.items():
            output = partial(self._value, tree, cells, read)
            panels = Panels(output, len(cells), row[first], edges[first], edges[first + 1])
            low = values["minimum"][cells, column] = panels.extreme(-1)
            high = values["maximum"][cells, column] = panels.extreme(1)
            values["mean"][cells, column] = np.clip(panels.mean(), low, high)
            if "peaks" in values:
                values["peaks"][cells, column] = panels.peaks(N_PEAKS)

    def _value(
        self, tree: Node, cells: np.ndarray, read: Read, row: np.ndarray, t: np.ndarray
    ) -> Any:
        own = cells[row]

        def state_at(name: str, lag: Any) -> np.ndarray:
            state = self.system.states.index(name)
            x = read(state, row, t if lag is None else t - lag)
            return np.where(self.still[own, state], self.values["minimum"][own, state], x)

        parameters = {name: self.parameters[name][own] for name in tree.names("parameter")}
        return evaluate_output(tree, parameters, t, state_at)

    def _finish(self, column: int, tree: Node, at_rest: np.ndarray) -> None:
        """Writes what needs no path: the output at rest and at the equilibrium, and the rest."""
        values = self.values

        def held_at(name: str) -> Any:
            def read(state: str, _: Any) -> np.ndarray:
                return values[name][:, self.system.states.index(state)]

            return evaluate_output(tree, self.parameters, values["t_end"], read)

        timed = "time" in tree.ops
        varies = timed & (self.force.period > 0)
        defined = follows_force(self.system, tree, self.batch.parameters) if timed else True
        has_equilibrium = np.isfinite(values["equilibrium"][:, 0]) & ~varies & defined
        values["equilibrium"][:, column] = np.where(has_equilibrium, held_at("equilibrium"), np.nan)
        resting = held_at("minimum")
        for name in ("minimum", "maximum", "mean"):
            figures = np.where(at_rest & ~varies, resting, values[name][:, column])
            values[name][:, column] = np.where(defined, figures, np.nan)
        high = values["maximum"][:, column]
        amplitude = values["amplitude"][:, column] = high - values["minimum"][:, column]
        if "peaks" in values:
            constant = ~(amplitude > 0)
            values["peaks"][constant, column] = high[constant, None]
