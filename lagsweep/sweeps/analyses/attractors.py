"""The table of attractors: a row for each one of each cell, with the share of its basin.

One sample of histories gives the shares. Further starts look for basins that it has missed.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.stability.uniform_start import complete_parameters
from lagsweep.schemas.cube import Regime, is_decided
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.specs.spec import Interval
from lagsweep.sweeps.analyses.grouping import Attractor, are_alike, gather, matched
from lagsweep.sweeps.analyses.histories import Histories, Run, Values, checked_ranges
from lagsweep.sweeps.continuation.tables import cell_table

_MOST_RUNS = 10**7  # cells times histories, whose verdicts are all held in memory
_MARGIN = 0.5  # of a default range, beyond all that is known to lie in it
_SHAKES = 4  # histories of each attractor: one may lie on the edge of its basin
_ROUNDS = 4  # of starts from neighbouring cells, each of which goes one cell further
_CONFIDENCE = 0.95
_TWINS = 1e-3  # of the amplitude: states whose extremes are as close may be exchanged by a symmetry
_LAG_IN_PERIODS = 0.15

Cells = list[list[Attractor]]


def check_request(problem: Problem, over: Any, n: Any, seed: Any) -> dict[str, Interval] | None:
    for name, value, least in (("n", n, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
            raise SpecError(f"{quoted(value)} is not a count. Give {least} or more.", name)
    if problem.n_cells * n > _MOST_RUNS:
        limit = f"cells times histories may be at most {_MOST_RUNS:,}"
        raise SpecError(f"{limit}. Use fewer of either.", "n")
    if problem.system.spatial:
        remedy = "Sweep a parameter of its `history` with `run`."
        raise SpecError(f"`attractors` does not take spatial models. {remedy}", "space")
    return None if over is None else checked_ranges(problem, over)


def default_ranges(problem: Problem, equilibria: np.ndarray, run: Run) -> dict[str, Interval]:
    """Around the equilibria, (rows, states), and the attractors of the spec's own history."""
    system = problem.system
    cube = run(problem).sel(state=list(system.states))
    decided = is_decided(cube["regime"].values)
    seen = np.vstack([equilibria, *(cube[name].values[decided] for name in ("minimum", "maximum"))])
    ranges = {}
    for state, column in zip(system.states, seen.T, strict=True):
        low, high = system.bounds(state)
        known = [*column, *(end for end in (low, high) if np.isfinite(end))] or [0.0]
        margin = _MARGIN * (np.ptp(known) or 2 * (abs(known[0]) or 1))
        ends = (max(low, min(known) - margin), min(high, max(known) + margin))
        start, stop = (-np.pi, np.pi) if state in system.angles else ends
        ranges[state] = Interval(start=start, stop=stop)
    return ranges


class Search:
    def __init__(self, problem: Problem, ranges: Mapping[str, Interval], run: Run) -> None:
        self.problem = problem
        self.histories = Histories(problem, ranges, run)
        self.cells: Cells = [[] for _ in range(problem.n_cells)]
        program = program_for(problem.system, problem.fixed)
        parameters = complete_parameters(program, problem.cells(np.arange(problem.n_cells)))
        self.conserves = np.asarray(program.invariants.weights(parameters).any(axis=(0, 1)))

    def sample(self, n: int, seed: int) -> None:
        self.starts = self.histories.sobol(n, seed)
        verdicts = self.histories.in_every_cell(self.starts)
        self.failed = (verdicts["regime"] == Regime.FAILED).reshape(-1, n)
        self.sizes = np.nanmax(np.abs(np.nan_to_num(verdicts["maximum"], posinf=0)), axis=0)
        self.sizes = np.where(self.sizes > 0, self.sizes, self.sizes.max() or 1)
        for cell, known in enumerate(self.cells):
            own = _rows(verdicts, slice(cell * n, (cell + 1) * n))
            gather(known, own, self.starts, self.conserves[cell], counted=True)

    def shake(self) -> None:
        """Drops what only a symmetry or an absent state held, and keeps what is reached then."""
        tried = [
            (cell, attractor, start)
            for cell, attractor in self._all()
            for start in attractor.starts[:: -(-len(attractor.starts) // _SHAKES)]
            if not attractor.is_continuum
        ]
        # A cell that has nothing yet may have only rested on saddles.
        empty = [cell for cell, known in enumerate(self.cells) if not known]
        cells = np.array([*(cell for cell, _, _ in tried), *empty], int)
        starts = np.array([*(start for _, _, start in tried), *(self.starts[0] for _ in empty)])
        if not cells.size:
            return
        shaken = self.histories.shaken(starts, self.sizes)
        verdicts = self.histories.in_cells(cells, shaken)
        confirmed = set()
        for row, (_, attractor, _) in enumerate(tried):
            own = _rows(verdicts, [row])
            is_stable_rest = (
                attractor.verdict["growth_rate"] < 0 and not attractor.verdict["amplitude"].any()
            )
            if is_stable_rest or attractor.is_flat or are_alike(own, attractor.verdict)[0]:
                confirmed.add(id(attractor))
        for known in self.cells:
            known[:] = [one for one in known if one.is_continuum or id(one) in confirmed]
        self._add(cells, shaken, verdicts)

    def start_beside(self, cells: np.ndarray, x: np.ndarray) -> None:
        """From constant histories, (starts, states), just off these points."""
        if cells.size:
            starts = self.histories.shaken(self.histories.constant(x), self.sizes)
            self._add(cells, starts, self.histories.in_cells(cells, starts))

    def start_from_neighbours(self) -> None:
        tried: set[tuple[int, int]] = set()
        for _ in range(_ROUNDS):
            cells, x = [], []
            for cell, other in _neighbours(self.problem, both_ways=True):
                paired = {id(one) for _, one in matched(self.cells[cell], self.cells[other])}
                for one in self.cells[other]:
                    if id(one) not in paired and (cell, id(one)) not in tried:
                        tried.add((cell, id(one)))
                        x += [one.verdict[name] for name in ("maximum", "mean")]
                        cells += [cell, cell]
            self.start_beside(np.array(cells, int), np.array(x))

    def part_mirror_images(self) -> None:
        """A cycle whose states have the same figures may be run through in either order."""
        for cell, attractor in list(self._all()):
            period = float(attractor.verdict["period"])
            low, high = attractor.extremes
            twins = [
                (self.histories.states[i], self.histories.states[j])
                for i, j in combinations(np.flatnonzero(high > low), 2)
                if np.abs([low[i] - low[j], high[i] - high[j]]).max() < _TWINS * (high - low)[i]
            ]
            if not (twins and period > 0 and len(attractor.starts) > 2):
                continue
            lag = _LAG_IN_PERIODS * period
            outputs = tuple(f"{a} - {b}(t - {lag!r})" for a, b in twins[: len(low)])
            starts = np.array(attractor.starts)
            verdicts = self.histories.in_cells(np.full(len(starts), cell), starts, outputs)
            images: list[Attractor] = []
            gather(images, verdicts, starts, False, counted=False)
            if len(images) > 1:
                self.cells[cell] = [one for one in self.cells[cell] if one is not attractor]
                self.cells[cell] += [self._as_image(attractor, image) for image in images]

    def _as_image(self, attractor: Attractor, image: Attractor) -> Attractor:
        own = {start.tobytes() for start in image.starts}
        sampled = [row for row in attractor.sampled if self.starts[row].tobytes() in own]
        return replace(attractor, starts=image.starts, sampled=sampled)

    def _all(self) -> Iterator[tuple[int, Attractor]]:
        return ((cell, one) for cell, known in enumerate(self.cells) for one in known)

    def _add(self, cells: np.ndarray, starts: np.ndarray, verdicts: Values) -> None:
        order = np.argsort(cells, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
            cell = cells[rows[0]]
            gather(
                self.cells[cell], _rows(verdicts, rows), starts[rows], self.conserves[cell], False
            )

    def _number(self) -> None:
        earlier: dict[int, list[int]] = {}
        for cell, other in _neighbours(self.problem, both_ways=False):
            earlier.setdefault(cell, []).append(other)
        count = 0
        for cell, known in enumerate(self.cells):
            known.sort(key=lambda one: (one.verdict["regime"], *one.verdict["mean"]))
            for other in earlier.get(cell, ()):
                for one, partner in matched(known, self.cells[other]):
                    if one.number < 0 and partner.number not in [own.number for own in known]:
                        one.number = partner.number
            for one in known:
                if one.number < 0:
                    one.number = count
                    count += 1

    def table(self) -> pd.DataFrame:
        self._number()
        n = len(self.starts)
        # An attractor's number, or -1 for undecided and -2 for failed.
        reached = np.where(self.failed, -2, -1)
        blank = np.full((2, len(self.histories.states)), np.nan)
        rows: list[tuple] = []
        for cell, known in enumerate(self.cells):
            for one in sorted(known, key=lambda one: one.number):
                reached[cell, one.sampled] = one.number
                figures = (one.extremes, one.verdict["period"], one.is_continuum, one.starts[0])
                rows.append((cell, one.number, one.verdict["regime"], len(one.sampled), *figures))
            for number, regime in ((-1, Regime.UNDECIDED), (-2, Regime.FAILED)):
                if (own := np.flatnonzero(reached[cell] == number)).size:
                    rows.append(
                        (cell, number, regime, len(own), blank, np.nan, False, self.starts[own[0]])
                    )
        cells, numbers, regimes, counts, extremes, periods, continua, starts = map(
            np.array, zip(*rows, strict=True)
        )
        low, high = wilson_interval(counts, n)
        columns = {
            "attractor": numbers,
            "regime": [Regime(code).name.lower() for code in regimes],
            "share": counts / n,
            "low": low,
            "high": high,
        }
        for index, state in enumerate(self.histories.states):
            columns |= {
                f"min_{state}": extremes[:, 0, index],
                f"max_{state}": extremes[:, 1, index],
            }
        columns |= {"period": periods, "continuum": continua}
        table = cell_table(self.problem, cells, columns, self.histories.described(starts))
        ranges = self.histories.ranges
        table.attrs["over"] = {name: ends.model_dump() for name, ends in ranges.items()}
        table.attrs["n"] = n
        drawn = self.histories.described(self.starts)
        histories = {
            name: drawn[name if name in drawn else f"history_{name}"].tolist() for name in ranges
        }
        axes = {name: values.tolist() for name, values in self.problem.axes.items()}
        # As text, since pandas copies `attrs` deeply at every step.
        table.attrs["basins"] = json.dumps(
            {"axes": axes, "histories": histories, "reached": reached.tolist()}
        )
        return table


def wilson_interval(counts: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    z = norm.ppf((1 + _CONFIDENCE) / 2)
    centre = (counts + z**2 / 2) / (n + z**2)
    reach = z * np.sqrt(counts * (n - counts) / n + z**2 / 4) / (n + z**2)
    return np.where(counts > 0, centre - reach, 0), np.where(counts < n, centre + reach, 1)


def _rows(verdicts: Values, rows: Any) -> Values:
    return {name: values[rows] for name, values in verdicts.items()}


def _neighbours(problem: Problem, both_ways: bool) -> Iterator[tuple[int, int]]:
    """Each cell with the one before it along each axis of the grid, and perhaps the reverse."""
    cells = np.arange(problem.n_cells).reshape(problem.shape)
    for axis, name in enumerate(problem.axes):
        if name != problem.point_dim:
            lines = np.moveaxis(cells, axis, -1)
            for cell, other in zip(
                map(int, lines[..., 1:].flat), map(int, lines[..., :-1].flat), strict=True
            ):
                yield from [(cell, other), (other, cell)][: 1 + both_ways]
