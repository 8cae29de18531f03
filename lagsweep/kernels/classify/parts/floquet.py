"""How a small perturbation grows, seen at even intervals along a trajectory.

A perturbed copy runs beside a plain one. Their differences d_k obey d_k+1 = M d_k, where M is the
monodromy operator if the interval is a period. Its leading eigenvalue comes from a least-squares
fit on stacks of successive differences, which stand in for the history (dynamic mode
decomposition). No derivative is needed, so this holds across switches and events.
"""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.classify.parts.totals import restore_totals
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.codegen.charts.coordinates import LOG_OF_ZERO
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.stability.spectrum import Spectrum

_PERTURBATION = 1e-4  # of each state's size: nearly linear, and far above the errors of
_RTOL = 1e-11  # this tolerance
_NOISE = 1e-5  # of the perturbation
_FAINT = 1e-3  # a mode this far below the strongest may be the perturbation's own square
_INTERVALS = 10
_STACKED = 3
_OFFSET = 0.0381  # of an interval: the window may have ended on an event, and samples must not
_MOST_STEPS = 200_000  # in an interval
_RESOLUTION = 1e-4  # of log |multiplier|


@dataclass
class Growth:
    """Per cell, in the model's time. NaN where a copy failed."""

    exponent: np.ndarray  # complex; of the states that are not lost, and positive only if it grew
    invasion: np.ndarray  # the largest of the lost states', or NaN
    resolution: np.ndarray

    @property
    def spectrum(self) -> Spectrum:
        root = np.where(self.exponent.real >= self.invasion, self.exponent, self.invasion)
        root = np.where(np.isnan(self.invasion), self.exponent, root)
        return Spectrum(root, self.exponent, self.resolution, np.zeros(len(root), bool))


def measure_growth(batch: Batch, window: Window, lost: np.ndarray, interval: np.ndarray) -> Growth:
    """Leaves the cells' own trajectories alone."""
    n = len(window)
    both = np.arange(2 * n)
    plain, perturbed = np.split(both, 2)
    copies = batch.fork(np.tile(window.cells, 2), batch.integrator)
    copies.set_tolerance(both, _RTOL)
    start = window.end + _OFFSET * interval
    copies.advance(both, _MOST_STEPS, t_stop=np.tile(start, 2))

    y = copies.state(plain)
    unit = np.where(lost, 0, _unit(copies, plain, window))
    # Any direction will do that is special to no symmetry.
    direction = np.cos(1.0 + np.arange(len(y)))[:, None]
    copies.set_state(perturbed, y + _PERTURBATION * unit * direction)
    restore_totals(copies, perturbed)

    differences = []
    log_sizes = []
    for k in range(1, _INTERVALS + 1):
        stop = np.tile(start + k * interval, 2)
        copies.advance(both, _MOST_STEPS, t_stop=stop)
        apart = (copies.state(perturbed) - copies.state(plain)) / (_PERTURBATION * unit)
        differences.append(np.where(unit > 0, apart, 0))
        log_sizes.append(copies.log_size(plain))
    arrived = (copies.time(both) == stop).reshape(2, n).all(axis=0)
    arrived &= np.isfinite(differences).all(axis=(0, 1))

    exponent = np.log(_leading_multiplier(np.where(arrived, differences, 0))) / interval
    dying = (
        lost
        & (log_sizes[-1] > LOG_OF_ZERO / 2)
        & (batch.coordinates.nearest_edge(window.mean) == 0)
    )
    slopes = np.where(dying, log_sizes[-1] - log_sizes[-3], np.nan) / (2 * interval)
    invasion = np.fmax.reduce(slopes, axis=0)
    exponent = np.where(lost.all(axis=0), invasion, exponent)
    return Growth(np.where(arrived, exponent, np.nan), invasion, _RESOLUTION / interval)


def _unit(copies: Batch, cells: np.ndarray, window: Window) -> np.ndarray:
    """(states, cells): a change of order one in the kernel's coordinates."""
    coordinates = copies.program.state_coordinates
    y = copies.state(cells)
    size = np.maximum(np.abs(window.floor), np.abs(window.ceiling))
    size = np.where(size > _PERTURBATION * copies.peak(cells), size, copies.peak(cells))
    room = np.abs(y - coordinates.nearest_edge(y))
    return np.select([coordinates.logarithmic, coordinates.has_edge], [1.0, room], size)


def _leading_multiplier(differences: np.ndarray) -> np.ndarray:
    """(cells,), from (intervals, states, cells). It exceeds one only if the differences grew."""
    columns = len(differences) - _STACKED + 1
    stacks = np.concatenate([differences[k : k + columns] for k in range(_STACKED)], axis=1).T
    left, strengths, right = np.linalg.svd(stacks[..., :-1], full_matrices=False)
    clear = strengths > np.maximum(_FAINT * strengths[:, :1], _NOISE)
    inverse = right.mT * np.where(clear, 1 / strengths, 0)[:, None]
    multipliers = np.linalg.eigvals(left.mT @ stacks[..., 1:] @ inverse).astype(complex)
    leading = multipliers[np.arange(len(stacks)), np.abs(multipliers).argmax(axis=1)]
    leading = np.where(np.abs(leading) > _NOISE, leading.real + 1j * np.abs(leading.imag), _NOISE)

    early, late = np.abs(differences).reshape(2, -1, len(leading)).max(axis=1)
    return np.where((np.abs(leading) > 1) & (late <= early), leading / np.abs(leading), leading)


class LockedOrbits:
    """What `SurroundedEquilibria` is to a free cycle: the exponents of an orbit that repeats."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.equilibrium = np.full((batch.layout.states, batch.n_cells), np.nan)
        self.spectrum = Spectrum.unknown(batch.n_cells)  # no equilibrium, and so no roots of one

    def find(self, window: Window, lost: np.ndarray) -> Spectrum:
        roots = Spectrum.unknown(len(window))
        locked = window.returns_per_period > 0
        if locked.any():
            growth = measure_growth(
                self.batch, window[locked], lost[:, locked], window.period[locked]
            )
            roots[locked] = growth.spectrum
        return roots
