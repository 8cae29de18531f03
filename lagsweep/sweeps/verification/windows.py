"""Trajectories over windows of time that double, each cell on its own clock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Control
from lagsweep.kernels.integrate.observation import Arcs, Observation, Section
from lagsweep.schemas.problems.forcing import Forcing

_FIRST_HORIZON = 16  # times the longest delay or the time scale, so that the history is past
_SECTION_AT = 1.5  # of the window's start: the range until then places the section
_MOST_RETURNS = 1024  # so that a burst of 300 spikes is seen three times
_FEWEST_RETURNS = 64  # on a mesh, where each return is large
# An implicit step that is long beside an instability damps it, so a window has at least this many.
_FEWEST_STEPS = 64
# Error control lets steps grow as an oscillation fades, until their error outweighs a weak damping
# and keeps it alive. So they are held to this many a turn of the last oscillation above the noise.
_STEPS_PER_TURN = 24
NOISE = 1e-8  # of a state's peak: what integration leaves at rest, a hundred times its tolerance
# A state on a mesh has no scale of its own, and loses its accuracy near the smallest double. Under
# the floor it is put back at the seed, to show whether it still falls or would have come back.
FLOOR = 1e-250
_SEED = 1e-200
# Of a forcing period or a turn. Windows and angles are cut here, where no pulse or symmetry lies.
_PLAIN_PHASE = 0.381966
TURN = 2 * np.pi


@dataclass(frozen=True)
class Figures:
    """Of a stretch of a trajectory, in the model's units: (states, points, ...)."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray

    def where(self, states: np.ndarray, other: "Figures") -> "Figures":
        """These for some states, (states,), and the other's (states, points) for the rest."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Figures(*(np.where(states[:, None], mine, theirs) for mine, theirs in pairs))


@dataclass(frozen=True)
class Depth:
    """The logarithm of each state's distance from its edge, (states,); NaN if it has no edge.

    An edge is a value that a state can approach without end, as a population does zero.
    """

    first: np.ndarray
    last: np.ndarray
    least: np.ndarray
    most: np.ndarray
    edge: np.ndarray
    exact: np.ndarray  # integrated as a logarithm or with a scale, and so accurate at any depth


@dataclass(frozen=True)
class Window:
    """One cell from time `end`/2 to `end`."""

    end: float
    whole: Figures
    depth: Depth
    peak: np.ndarray  # (states,): the largest |x| since time zero
    durations: np.ndarray  # (arcs,): between successive returns to a section, late in the window
    arcs: Figures  # (states, points, arcs)
    forcing_period: float  # zero without a periodic force
    turning: np.ndarray  # (states,): an angle that goes right round, and so has no figures

    def of_states(self, count: int) -> "Window":
        """Without those past the first `count`, which are the helpers of gamma delays."""

        def cut(part: Any) -> Any:
            return type(part)(*(values[:count] for values in vars(part).values()))

        parts = {name: cut(getattr(self, name)) for name in ("whole", "depth", "arcs")}
        return replace(self, **parts, peak=self.peak[:count], turning=self.turning[:count])


def most_returns(points: int) -> int:
    return max(_FEWEST_RETURNS, _MOST_RETURNS // points)


class Doubling:
    """A batch on its way from window to window. The first begins once any force has ended.

    Under a periodic force a window is a whole number of its periods. Those are also the arcs of
    the cells that are `strobed`.
    """

    def __init__(self, batch: Batch, force: Forcing, strobed: np.ndarray) -> None:
        self.batch = batch
        self._period = np.nan_to_num(force.period)
        self._strobed = strobed & (self._period > 0)
        self._longest_step = np.full(batch.n_cells, np.inf)
        cells = np.arange(batch.n_cells)
        scale = np.max([batch.time_scale, batch.longest_lag, self._period], axis=0)
        horizon = self._in_phase(cells, force.end + _FIRST_HORIZON * scale)
        batch.limit_step_size(cells, horizon / _FEWEST_STEPS)
        batch.advance(cells, t_stop=horizon)

    def _in_phase(self, cells: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The nearest times at which a periodic force is in one and the same phase."""
        period = self._period[cells]
        shifted = period * (np.round(times / period - _PLAIN_PHASE) + _PLAIN_PHASE)
        return np.where(period > 0, shifted, times)

    def next_windows(self, cells: np.ndarray) -> list[Window | None]:
        """Doubles these cells' times. One that fails or runs out of steps on the way has None."""
        batch = self.batch
        _reseed(batch, cells)
        start = batch.time(cells)
        first_sizes = batch.log_size(cells)
        end = self._in_phase(cells, 2 * start)
        batch.limit_step_size(cells, np.minimum(self._longest_step[cells], start / _FEWEST_STEPS))
        no_section = Section(np.zeros(len(cells)), np.full(len(cells), np.nan))
        middle = self._in_phase(cells, _SECTION_AT * start)
        early = batch.observe(cells, no_section, 1, np.inf, middle)
        section = _section(batch, cells, early.tail)
        strobed = self._strobed[cells]
        section.spacing = self._period[cells]
        section.component = np.where(strobed, Control.CLOCK, section.component)
        section.level = np.where(strobed, middle + section.spacing / 2, section.level)
        cut = batch.observe(cells, section, most_returns(batch.layout.points), np.inf, end)
        late = batch.observe(cells, no_section, 1, np.inf, end)

        windows: list[Window | None] = [None] * len(cells)
        for row in np.flatnonzero(batch.alive(cells) & (batch.time(cells) >= end)).tolist():
            window = _window(batch, cells, row, early, cut, late, first_sizes[:, [row]])
            window = replace(window, forcing_period=float(self._period[cells[row]]))
            windows[row] = window = _modulo_turns(window, _angles(batch))
            amplitude = window.arcs.high - window.arcs.low
            if (amplitude > NOISE * window.peak[:, None, None]).any():
                self._longest_step[cells[row]] = np.median(window.durations) / _STEPS_PER_TURN
        return windows


def _reseed(batch: Batch, cells: np.ndarray) -> None:
    y = batch.state(cells)
    n = len(y)
    plain_above_zero = (batch.coordinates.low[:n] == 0) & ~batch.coordinates.logarithmic[:n]
    underflowed = batch.mesh.everywhere(plain_above_zero & (y < FLOOR) & ~_scaled(batch)) & (
        batch.peak(cells) > 0
    )
    rows = underflowed.any(axis=0)
    batch.set_state(cells[rows], np.where(batch.mesh.by_component(underflowed), _SEED, y)[:, rows])


def _scaled(batch: Batch) -> np.ndarray:
    """(components, 1): the populations whose logarithm the batch knows at any depth."""
    n = batch.layout.observed
    return np.isin(np.arange(n), batch.program.scaled_states)[:, None] & (
        batch.coordinates.low[:n] == 0
    )


def _angles(batch: Batch) -> np.ndarray:
    """(states,)."""
    system = batch.program.system
    return np.isin(system.states, system.angles)


def _peak(batch: Batch, cells: np.ndarray) -> np.ndarray:
    """(states, cells). An angle is measured against a turn, however many it has made."""
    return np.where(_angles(batch)[:, None], TURN, batch.peak(cells))


def _modulo_turns(window: Window, angles: np.ndarray) -> Window:
    """The window with each arc of a turning angle moved by whole turns, into about the first."""
    whole = window.whole
    turning = angles & ((whole.high - whole.low).max(axis=1) > TURN)
    if not turning.any():
        return window
    arcs = window.arcs
    shift = TURN * np.floor(arcs.mean / TURN + _PLAIN_PHASE) * turning[:, None, None]
    everywhere = Figures(np.zeros(1), np.full(1, TURN), np.full(1, TURN / 2))
    return replace(
        window,
        whole=everywhere.where(turning, whole),
        arcs=Figures(arcs.low - shift, arcs.high - shift, arcs.mean - shift),
        turning=turning,
    )


def _section(batch: Batch, cells: np.ndarray, seen: Arcs) -> Section:
    """Half way up the component that moves most, for its size."""
    amplitude = np.abs(batch.plain(seen.high, cells) - batch.plain(seen.low, cells))
    component = np.nan_to_num(amplitude / batch.mesh.by_component(_peak(batch, cells))).argmax(
        axis=0
    )
    middle = (seen.low + seen.high) / 2
    return Section(component, middle[component, np.arange(len(cells))])


def _window(
    batch: Batch,
    cells: np.ndarray,
    row: int,
    early: Observation,
    cut: Observation,
    late: Observation,
    first_size: np.ndarray,
) -> Window:
    """One cell's window, from the three observations that span it."""
    cell = cells[[row]]
    times, arcs = cut.returns(np.array([row]), slice(cut.n_returns[row]))
    tails = [observation.tail for observation in (early, cut, late)]
    low = np.column_stack([arcs.low[..., 0], *(tail.low[:, row] for tail in tails)])
    high = np.column_stack([arcs.high[..., 0], *(tail.high[:, row] for tail in tails)])
    area = np.column_stack([arcs.area[..., 0], *(tail.area[:, row] for tail in tails)])
    duration = late.end[row] - early.start[row]
    whole_low = low.min(axis=1, keepdims=True)
    whole_high = high.max(axis=1, keepdims=True)
    whole = _figures(batch, cell, whole_low, whole_high, area.sum(axis=1, keepdims=True) / duration)

    durations = np.diff(times[:, 0])
    between = slice(1, len(times))  # the first arc began with the observation, not with a return
    return Window(
        end=float(late.end[row]),
        whole=Figures(whole.low[..., 0], whole.high[..., 0], whole.mean[..., 0]),
        depth=_depth(batch, cell, early.first[:, [row]], first_size, whole_low, whole_high),
        peak=_peak(batch, cell)[:, 0],
        durations=durations,
        arcs=_figures(batch, cell, low[:, between], high[:, between], area[:, between] / durations),
        forcing_period=0.0,
        turning=np.zeros(batch.layout.states, bool),
    )


def _figures(
    batch: Batch, cell: np.ndarray, low: np.ndarray, high: np.ndarray, mean: np.ndarray
) -> Figures:
    """From (components, stretches), with the extremes in the kernel's coordinates."""
    # Below its anchor, a state falls as its logarithm rises.
    ends = np.sort([batch.plain(low, cell), batch.plain(high, cell)], axis=0)
    return Figures(
        batch.mesh.by_state(ends[0]), batch.mesh.by_state(ends[1]), batch.mesh.by_state(mean)
    )


def _depth(
    batch: Batch,
    cell: np.ndarray,
    first: np.ndarray,
    first_size: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> Depth:
    """From the kernel's coordinates, each (components, 1). On a mesh, the highest point counts."""
    coordinates = batch.coordinates
    last = batch.state(cell)
    n = len(last)
    edge = coordinates.nearest_edge(batch.plain(last, cell))
    exact = coordinates.logarithmic[:n]
    # Without logarithms, only a distance from zero can be told when it is small.
    measurable = exact | ((coordinates.low[:n] == 0) & (edge == 0))
    # A logit rises towards its upper edge.
    direction = np.where(edge == coordinates.anchor[:n], 1.0, -1.0)
    levels = direction * coordinates.levels(np.hstack([first, last, low, high]))
    levels[:, 2:].sort(axis=1)
    # Below the smallest double, the window's two ends stand in for its extremes.
    ends = np.hstack([first_size, batch.log_size(cell)])
    known = _scaled(batch) & (edge == 0) & np.isfinite(ends).all(axis=1, keepdims=True)
    beyond = known & (levels < np.log(FLOOR))
    levels = np.where(beyond, np.hstack([ends, np.sort(ends, axis=1)]), levels)
    exact = exact | known
    depths = batch.mesh.by_state(np.where(measurable, levels, np.nan)).max(axis=1)
    first_point = slice(None, None, batch.layout.points)
    return Depth(
        first=depths[:, 0],
        last=depths[:, 1],
        least=depths[:, 2],
        most=depths[:, 3],
        edge=edge[first_point, 0],
        exact=exact[first_point, 0],
    )
