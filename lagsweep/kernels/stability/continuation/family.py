"""A model with one or two parameters left free."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from lagsweep.kernels.codegen.invariants import Totals
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.stability.continuation.matrices import Unsolved
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.problems.forcing import Forcing, forcing_of

_NUDGE = 1e-9  # enough to leave a special value
_RECENT = 4  # sets of parameters whose force is kept
_SAME_PERIOD = 1e-6  # relative, before and after that
# Of the forcing period. They start off zero, where a sine would vanish.
_PHASES = (np.arange(32)[:, None] + 0.381966) / 32
RUNAWAY = 1e7  # times a state's typical size: it is then taken to grow without bound
DIFFERENCE_STEP = 1e-6  # relative; leaves a central difference about ten digits


@dataclass(frozen=True, eq=False)
class Axis:
    """A free parameter. Branches end at its first and last value, and have a point at each."""

    values: np.ndarray  # ascending
    whole: "Axis | None" = None  # if this is only a stretch of it, which then sets the scale

    @cached_property
    def low(self) -> float:
        return float(self.values[0])

    @cached_property
    def high(self) -> float:
        return float(self.values[-1])

    @cached_property
    def _nearest_to_zero(self) -> float:
        return float(np.abs(self.values[self.values != 0]).min())

    def scale(self, value: float) -> float:
        """A large change at this value: the span, or less near zero if the axis covers decades."""
        if self.whole:
            return self.whole.scale(value)
        span = self.high - self.low
        if self.low < 0 < self.high:
            return span
        e_folds = max(np.log(max(-self.low, self.high) / self._nearest_to_zero), 1)
        return min(span, 3 * e_folds * max(abs(value), self._nearest_to_zero))

    def stencil(self, value: float) -> tuple[float, float]:
        """Two values for a difference quotient. At an end, the model may not exist beyond it."""
        step = DIFFERENCE_STEP * max(abs(value), 0.1 * self.scale(value))
        below = max(value - step, min(self.low, value))
        above = min(value + step, max(self.high, value))
        return below, above


@dataclass(frozen=True, eq=False)
class Family:
    program: Program
    axes: tuple[Axis, ...]
    table: Callable[[np.ndarray], np.ndarray]  # (axes, points) to (parameters, points)
    typical: np.ndarray  # (states,): a positive size for each state
    locked: bool = False  # whether a periodic force acts, whose period the orbits then share

    @property
    def n_states(self) -> int:
        return self.program.equations.n_states

    @property
    def n_integrals(self) -> int:
        return len(self.program.equations.rates) - self.n_states

    @cached_property
    def ordinary_values(self) -> np.ndarray:
        """A point on the axes at which nothing special is likely to hold."""
        return np.array([0.618034 * axis.low + 0.381966 * axis.high for axis in self.axes])

    @cached_property
    def n_totals(self) -> int:
        """How many totals the model conserves all along the axes."""
        return self.totals_at(self.ordinary_values)

    def totals_at(self, values: np.ndarray) -> int:
        """It may be more at single values, as where a death rate is zero."""
        return len(self.program.invariants.weights(self.parameters(values)))

    def totals(self, parameters: np.ndarray) -> Totals:
        """Those that are conserved all along the axes, for (parameters, points)."""
        totals = self.program.invariants.totals(parameters)
        if len(totals) > self.n_totals:
            away = self.parameters(self.ordinary_values) - parameters
            totals = self.program.invariants.totals(parameters + _NUDGE * away)
        if len(totals) != self.n_totals:
            raise Unsolved("the number of conserved totals changes")
        return totals

    def clock(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (parameters, points): a time past the force's end, and its period or else zero.

        That time is a whole number of periods, so the force is always in the same phase then.
        """
        force = self._fixed_force or self._recent_force(parameters.tobytes(), parameters.shape)
        if not self.locked:
            start = 2 * force.end + 1
        elif (force.period > 0).all():
            start = force.period * np.ceil(2 * force.end / force.period)
        else:
            raise Unsolved("the force has no period")
        everywhere = np.ones(parameters.shape[1])
        return start * everywhere, self.locked * force.period * everywhere

    @cached_property
    def _recent_force(self) -> Callable[[bytes, tuple[int, ...]], Forcing]:
        """Reading a force costs more than a step of Newton's method, which asks several times."""
        return lru_cache(_RECENT)(
            lambda data, shape: self._force(np.frombuffer(data).reshape(shape))
        )

    def _force(self, parameters: np.ndarray) -> Forcing:
        """Where an amplitude is zero, the force keeps the period that it has beside that value."""
        away = self.parameters(self.ordinary_values) - parameters
        both = forcing_of(self.program.system, np.hstack([parameters, parameters + _NUDGE * away]))
        own, beside = np.split(both.period, 2)
        period = np.where(np.abs(own - beside) <= _SAME_PERIOD * beside, own, beside)
        return Forcing(np.maximum(*np.split(both.end, 2)), period)

    @cached_property
    def _fixed_force(self) -> Forcing | None:
        """The force's end and period, unless they change along the axes."""
        ends = np.array([[axis.low, axis.high] for axis in self.axes])
        force = self._force(self.table(np.column_stack([self.ordinary_values, ends])))
        if np.ptp(force.end) or np.ptp(force.period):
            return None
        return Forcing(force.end[:1], force.period[:1])

    def rates_over_a_period(self, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """(states, phases of the force), with the states held at x (states,)."""
        system = self.program.system
        start, period = self.clock(parameters)
        times = start + period * _PHASES
        values = dict(zip(system.parameters, parameters, strict=True))
        held = {name: Node("number", value=x[i]) for i, name in enumerate(system.states)}
        rates = [evaluate(tree, values, times, history=held) for tree in system.equations.values()]
        return np.array(np.broadcast_arrays(times, *rates)[1:])[..., 0]

    def parameters(self, values: np.ndarray) -> np.ndarray:
        """(axes,) to (parameters, 1)."""
        return self.table(values[:, None])

    def scales(self, values: np.ndarray) -> np.ndarray:
        return np.array([axis.scale(value) for axis, value in zip(self.axes, values, strict=True)])

    def stencil(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For derivatives by the axes: parameters (parameters, 1 + 2 axes), and widths (axes,).

        Column 0 is at `values`. Columns 1 + 2j and 2 + 2j lie below and above them on axis j.
        """
        points = np.repeat(values[:, None], 1 + 2 * len(values), axis=1)
        widths = np.empty(len(values))
        for index, axis in enumerate(self.axes):
            below, above = axis.stencil(values[index])
            points[index, 1 + 2 * index] = below
            points[index, 2 + 2 * index] = above
            widths[index] = above - below
        return self.table(points), widths

    def edges(self, x: np.ndarray) -> np.ndarray:
        """The edge nearest to each state of x (states,); NaN for a state that has none."""
        coordinates = self.program.state_coordinates
        return np.where(coordinates.has_edge, coordinates.nearest_edge(x[:, None]), np.nan)[:, 0]

    def beyond_bounds(self, x: np.ndarray) -> np.ndarray:
        """How far each state of x (states,) lies outside its bounds, relative to its size."""
        coordinates = self.program.state_coordinates
        excess = np.maximum(coordinates.low[:, 0] - x, x - coordinates.high[:, 0])
        return excess / self.typical

    def absent(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Which states of x are on an edge that they cannot leave, whatever the others do."""
        absent = x == self.edges(x)
        # Move the rest by arbitrary amounts: a rate that is zero by chance then is so no longer.
        parameters = self.parameters(0.9 * values + 0.1 * self.ordinary_values)
        inwards = np.where(x >= self.program.state_coordinates.high[:, 0], -1, 1)
        moved = x + 1e-3 * inwards * self.typical * np.linspace(1, 1.7, len(x))
        while absent.any():
            probe = np.where(absent, x, moved)
            if self.locked:
                rates = self.rates_over_a_period(probe, parameters)
            else:
                rates, _ = self.program.derivatives.residual(probe[:, None], parameters)
            leaving = absent & (rates != 0).any(axis=1)
            if not leaving.any():
                break
            absent &= ~leaving
        return absent


def slopes_by_axes(columns: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """From values (..., 1 + 2 axes) on a stencil to their derivatives (..., axes)."""
    return (columns[..., 2::2] - columns[..., 1::2]) / widths
