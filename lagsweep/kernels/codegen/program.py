"""Everything generated from one system: its layout, and its functions for each backend."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, compress, pairwise
from math import comb

import numpy as np
import sympy

from lagsweep.kernels.codegen.charts.coordinates import Coordinates
from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.charts.ratios import Ratios
from lagsweep.kernels.codegen.charts.scaling import Scaling
from lagsweep.kernels.codegen.charts.transform import (
    Intervals,
    add_tangents,
    choose_coordinates,
    in_mantissas,
    reuse_logarithms,
    scaled_states,
)
from lagsweep.kernels.codegen.derivatives import Derivatives
from lagsweep.kernels.codegen.expressions.edges import edge_factors, is_abrupt, shown_edges
from lagsweep.kernels.codegen.expressions.equations import ZERO, Equations
from lagsweep.kernels.codegen.expressions.functions import LARGEST_WHOLE_POWER
from lagsweep.kernels.codegen.expressions.printing import Hoister, numpy_function
from lagsweep.kernels.codegen.expressions.switches import Switches
from lagsweep.kernels.codegen.invariants import Invariants
from lagsweep.kernels.codegen.layout import Layout
from lagsweep.kernels.codegen.start.default_history import with_default_history
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.codegen.switching import RATE_ARGUMENTS, Switching
from lagsweep.kernels.codegen.tracking import Slots, Tracking
from lagsweep.kernels.codegen.transport import transport_functions
from lagsweep.schemas.systems.system import System

# A jump is one derivative smoother after each delay, so sums of five suffice for order five.
_LONGEST_SUM = 5
_MOST_BREAKPOINTS = 130  # every sum of five among four delays; more cost more than they save
_CACHED_PROGRAMS = 64


class Program:
    """A model compiled for its kernel. It holds no values but the `baked` parameters.

    So many `tangents` of the variational equation are integrated beside it. `between` is as for
    `choose_coordinates`.
    """

    def __init__(
        self, system: System, baked: Mapping[str, float], tangents: int, between: Intervals
    ) -> None:
        self.system = system = with_default_history(system)
        self.baked = baked
        self.between = between
        self.equations = equations = _equations(system, tuple(baked.items()))
        self.derivatives = Derivatives(equations)
        self.chosen = choose_coordinates(equations, between)
        order = len(self.chosen)
        self.scaled_states = scaled_states(equations, self.chosen)
        scaling = Scaling(equations, self.scaled_states)
        self.ratios = Ratios(equations, scaling, [c.rate for c in self.chosen])
        scaling = Scaling(equations, self.scaled_states, slopes=True)
        integrated = in_mantissas(equations, self.chosen, scaling)
        reads = equations.reads
        lags = list(map(scaling.plain, equations.lags))
        if tangents:
            integrated, reads = add_tangents(equations, integrated, lags, tangents)
            self.chosen += integrated[order:]
        self.coordinates = Coordinates(self.chosen, system.mesh.points)
        self.state_coordinates = Coordinates(self.chosen[: equations.n_states], 1)
        self.stored_states = sorted({state for _, state in reads})
        self.reads = [(delay, self.stored_states.index(state)) for delay, state in reads]

        hoister = Hoister()
        slots = Slots(len(reads))
        tracked = system.tracked and bool(equations.lags)

        def hoist(expr: sympy.Expr) -> sympy.Expr:
            return hoister(slots(expr) if tracked else expr)

        switches = Switches()
        lags = lags if tracked else []
        rates = [reuse_logarithms(c.rate, integrated) for c in integrated]
        if not system.ordinary:
            lags = list(map(switches.freeze, lags))
            rates = list(map(switches.freeze, rates))
        self.rates = list(map(hoist, rates))
        own = self.chosen[:order]
        self.switching = Switching(equations, own, scaling, switches, rates, lags, hoist)
        self.timed_rates = system.timed or bool(self.switching)
        self.rate_arguments = RATE_ARGUMENTS if self.timed_rates else RATE_ARGUMENTS[:-2]
        self.histories = [
            hoist(equations.history(state)) if state < order else ZERO
            for state in self.stored_states
        ]
        functions = transport_functions(equations) if system.spatial else {}
        self.transport = {
            n: f._replace(outputs=list(map(hoist, f.outputs))) for n, f in functions.items()
        }
        self.tracking = None
        if tracked:
            found = switches.found
            self.tracking = Tracking(equations, own, reads, lags, rates, found, hoist, slots)
        self.constants = list(hoister.constants)
        self.layout = Layout(
            states=equations.n_states,
            order=order,
            integrated=len(self.chosen),
            points=system.mesh.points,
            delays=len(equations.lags),
            stored=len(self.stored_states) * system.mesh.points,
            constants=len(self.constants),
            switching=bool(self.switching),
            switches=len(self.switching.switches),
            events=len(equations.events),
            clocked=system.timed,
            tracked_slots=len(slots.of) if tracked else 0,
            kinked_history=bool(self.tracking and self.tracking.initial_kinks),
        )

    def with_tangents(self, count: int = 1) -> "Program":
        return _build(self.system, tuple(self.baked.items()), count, self.between)

    def by_start(self, parameters: np.ndarray) -> list[tuple["Program", np.ndarray]]:
        """The program for each group of cells, and their columns in `parameters`.

        A state that starts between two edges that its equation shows, or above the highest, stays
        there, and is integrated as if they were its bounds.
        """
        n_cells = parameters.shape[1]
        if not self._intervals:
            return [(self, np.arange(n_cells))]
        start = history_at(self.system, parameters, 0.0, jumped=True)
        inside = [(low < start[s]) & (start[s] < high) for s, (low, high) in self._intervals]
        patterns, group = np.unique(inside, axis=1, return_inverse=True)
        programs = []
        for index, pattern in enumerate(patterns.T):
            between = tuple(compress(self._intervals, pattern))
            program = _build(self.system, tuple(self.baked.items()), 0, between)
            programs.append((program, np.flatnonzero(group.ravel() == index)))
        return programs

    @cached_property
    def swept_edge_parameters(self) -> list[str]:
        """Those that place an invariant edge, and are not compiled in."""
        return sorted(set(_edge_parameters(self.system)) - set(self.baked))

    @cached_property
    def swept_edge_factors(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """Of x and the parameters. Each is a factor of a rate, and zero on such an edge."""
        equations = self.equations
        swept = [equations.parameters[name] for name in self.swept_edge_parameters]
        factors = [f for state in range(equations.n_states) for f in edge_factors(equations, state)]
        return numpy_function("x, p", [factor for factor in factors if factor.has(*swept)])

    def on_mesh(self, points: int) -> "Program":
        """The same spatial model with this many volumes."""
        mesh = replace(self.system.mesh, points=points)
        return _build(replace(self.system, mesh=mesh), tuple(self.baked.items()), 0, ())

    @cached_property
    def _intervals(self) -> Intervals:
        return tuple(
            (state, interval)
            for state, c in enumerate(self.chosen)
            if c.kind == Kind.LOG
            for interval in pairwise([*shown_edges(self.equations, state), math.inf])
            if c.low <= interval[0] and interval[1] <= c.high
            if interval != (c.anchor, math.inf)
        )

    @cached_property
    def may_run_out(self) -> np.ndarray:
        """(states,): whether it can reach an edge in finite time, and stay."""
        states = range(self.layout.states)
        return np.array([is_abrupt(self.equations, state) for state in states])

    @cached_property
    def invariants(self) -> Invariants:
        return Invariants(self.equations)

    @cached_property
    def stored_components(self) -> np.ndarray:
        points = self.layout.points
        return (np.array(self.stored_states, int)[:, None] * points + np.arange(points)).ravel()

    @cached_property
    def breakpoints(self) -> np.ndarray:
        """How often each delay enters each breakpoint: (breakpoints, delays).

        With many delays the longer sums are left to error control.
        """
        delays = self.layout.delays
        sums = [
            np.bincount(terms, minlength=delays)
            for count in range(1, _LONGEST_SUM + 1)
            if count == 1 or comb(delays + count, count) <= _MOST_BREAKPOINTS
            for terms in combinations_with_replacement(range(delays), count)
        ]
        return np.array(sums, float).reshape(len(sums), delays)

    @cached_property
    def numpy_constants(self) -> Callable[..., np.ndarray]:
        """Of the parameters, with each state's log scale in a further row."""
        return numpy_function("p", self.constants)

    @cached_property
    def numpy_rates(self) -> Callable[..., np.ndarray]:
        return numpy_function(", ".join(self.rate_arguments), self.rates)

    @cached_property
    def numpy_transport(self) -> dict[str, Callable[..., np.ndarray]]:
        return {
            n: numpy_function(", ".join(f.arguments), f.outputs) for n, f in self.transport.items()
        }

    @cached_property
    def numpy_histories(self) -> Callable[..., np.ndarray]:
        return numpy_function("like, t, point, c", self.histories)


def program_for(system: System, fixed: Mapping[str, float]) -> Program:
    """Some parameters in `fixed` are compiled in.

    They are whole exponents, to spare a pow(), and those that place an invariant edge.
    """
    exponents = exponent_parameters(system)
    edges = _edge_parameters(system)
    baked = tuple(
        (name, value)
        for name, value in sorted(fixed.items())
        if (name in exponents and value.is_integer() and abs(value) <= LARGEST_WHOLE_POWER)
        or (name in edges and value != 0)
    )
    return _build(system, baked, 0, ())


def exponent_parameters(system: System) -> Collection[str]:
    exponents = []
    for node in (node for tree in system.equations.values() for node in tree.walk()):
        if node.op == "pow" and "state" in node.args[0].ops:
            exponents.append(node.args[1])
        elif node.op == "composite":
            exponents += [node.args[place] for place in node.value.exponents]
    return set().union(*(exponent.names("parameter") for exponent in exponents))


@lru_cache(maxsize=_CACHED_PROGRAMS)
def _edge_parameters(system: System) -> Collection[str]:
    equations = _equations(system, ())
    factors = [f for state in range(equations.n_states) for f in edge_factors(equations, state)]
    return {name for name, p in equations.parameters.items() if any(f.has(p) for f in factors)}


@lru_cache(maxsize=1)
def _equations(system: System, baked: tuple[tuple[str, float], ...]) -> Equations:
    """The search for edges comes just before the build, and most models bake nothing."""
    return Equations(system, dict(baked))


@lru_cache(maxsize=_CACHED_PROGRAMS)
def _build(
    system: System, baked: tuple[tuple[str, float], ...], tangents: int, between: Intervals
) -> Program:
    return Program(system, dict(baked), tangents, between)
