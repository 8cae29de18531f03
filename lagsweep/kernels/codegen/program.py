"""Everything generated from one system: its layout, and its functions for each backend."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from lagsweep.kernels.codegen.coordinates import Coordinates
from lagsweep.kernels.codegen.default_history import with_default_history
from lagsweep.kernels.codegen.derivatives import Derivatives
from lagsweep.kernels.codegen.functions import LARGEST_WHOLE_POWER
from lagsweep.kernels.codegen.invariants import Invariants
from lagsweep.kernels.codegen.layout import Layout
from lagsweep.kernels.codegen.printing import Hoister, numpy_function
from lagsweep.kernels.codegen.symbolic import ZERO, Equations
from lagsweep.kernels.codegen.transform import add_tangents, choose_coordinates, reuse_logarithms
from lagsweep.kernels.codegen.transport import transport_functions
from lagsweep.schemas.system import System

# A jump is one derivative smoother after each delay, so sums of five suffice for order five.
_LONGEST_SUM = 5
_MOST_BREAKPOINTS = 130  # every sum of five among four delays; more cost more than they save


class Program:
    """A model compiled for its kernel. It holds no values but the `baked` parameters.

    With `tangent`, the variational equation is integrated beside the model.
    """

    def __init__(self, system: System, baked: Mapping[str, float], tangent: bool) -> None:
        self.system = system = with_default_history(system)
        self.baked = baked
        self.equations = equations = Equations(system, baked)
        self.derivatives = Derivatives(equations)
        self.chosen = choose_coordinates(equations)
        reads = equations.reads
        order = len(self.chosen)
        if tangent:
            self.chosen, reads = add_tangents(equations, self.chosen)
        self.coordinates = Coordinates(self.chosen, system.points)
        self.state_coordinates = Coordinates(self.chosen[: equations.n_states], 1)
        self.stored_states = sorted({state for _, state in reads})
        self.reads = [(delay, self.stored_states.index(state)) for delay, state in reads]

        hoist = Hoister()
        self.rates = [hoist(reuse_logarithms(c.rate, self.chosen)) for c in self.chosen]
        self.histories = [
            hoist(equations.history(state)) if state < order else ZERO
            for state in self.stored_states
        ]
        functions = transport_functions(equations) if system.spatial else {}
        self.transport = {
            n: f._replace(outputs=list(map(hoist, f.outputs))) for n, f in functions.items()
        }
        self.constants = list(hoist.constants)
        self.layout = Layout(
            states=equations.n_states,
            order=order,
            integrated=len(self.chosen),
            points=system.points,
            delays=len(equations.lags),
            stored=len(self.stored_states) * system.points,
            constants=len(self.constants),
        )

    def with_tangents(self) -> "Program":
        return _build(self.system, tuple(self.baked.items()), tangent=True)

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
        return numpy_function("p", self.constants)

    @cached_property
    def numpy_rates(self) -> Callable[..., np.ndarray]:
        return numpy_function("y, x, past, c", self.rates)

    @cached_property
    def numpy_transport(self) -> dict[str, Callable[..., np.ndarray]]:
        return {
            n: numpy_function(", ".join(f.arguments), f.outputs) for n, f in self.transport.items()
        }

    @cached_property
    def numpy_histories(self) -> Callable[..., np.ndarray]:
        return numpy_function("like, t, point, c", self.histories)


def program_for(system: System, fixed: Mapping[str, float]) -> Program:
    """Parameters in `fixed` that are whole exponents are compiled in, to spare a pow()."""
    exponents = _exponent_parameters(system)
    baked = tuple(
        (name, value)
        for name, value in sorted(fixed.items())
        if name in exponents and value.is_integer() and abs(value) <= LARGEST_WHOLE_POWER
    )
    return _build(system, baked, tangent=False)


def _exponent_parameters(system: System) -> Collection[str]:
    powers = [n for tree in system.equations.values() for n in tree.walk() if n.op == "pow"]
    varying = [node for node in powers if "state" in node.args[0].ops]
    return set().union(*(node.args[1].names("parameter") for node in varying))


@lru_cache(maxsize=64)
def _build(system: System, baked: tuple[tuple[str, float], ...], tangent: bool) -> Program:
    return Program(system, dict(baked), tangent)
