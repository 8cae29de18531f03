"""The table of crossings: from equilibria or locked orbits, the rest by bisecting simulations."""

import math
from itertools import groupby

import numpy as np
import pandas as pd

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.kernels.stability.continuation.following import FOLDS
from lagsweep.kernels.stability.hopf import QUANTITIES
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.forcing import check_labellable
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.boundaries.attractors import explained
from lagsweep.sweeps.boundaries.changes import differences, unexplained_changes
from lagsweep.sweeps.boundaries.equilibria import Branches
from lagsweep.sweeps.boundaries.jumps import Jumps
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.local import Crossings, hopf_coefficients, local_crossings
from lagsweep.sweeps.boundaries.locked import locked_crossings, no_crossings
from lagsweep.sweeps.boundaries.simulated import (
    Labels,
    as_labels,
    label,
    off_degenerate_ends,
    under_force,
)
from lagsweep.sweeps.continuation.helpers import with_helpers
from lagsweep.sweeps.continuation.spreading import Spreader
from lagsweep.sweeps.continuation.tables import axis_along, column_name, with_point_columns
from lagsweep.sweeps.continuation.theory import Theory, line_of, theory_of

COLUMNS = ("kind", "frequency", "first_lyapunov", "criticality", "before", "after")
_MOST_LINES = 20_000
_MOST_CELLS = 2_000_000
# Lines are traced in blocks, which share NumPy's overhead. The workers do not change them, so
# that they do not change the result.
_BLOCKS = 16
_FEWEST_IN_A_BLOCK = 32
_PROBE = 1e-3  # how far either side of a crossing its labels are taken, as a share of the axis
_ROUNDS = 3  # of finding new branches through the labels beside crossings


def checked_lines(problem: Problem, along: str | None) -> Lines:
    lines = Lines(problem, axis_along(problem, along))
    for clash in set(problem.axes) & set(COLUMNS):
        raise SpecError(f"`{clash}` would clash with a column. Rename it.", f"grid.{clash}")
    if len(lines) > _MOST_LINES or problem.n_cells > _MOST_CELLS:
        limits = f"{_MOST_LINES:,} lines and {_MOST_CELLS:,} cells"
        raise SpecError(f"boundaries takes at most {limits}. Use a coarser grid.", "grid")
    check_labellable(problem)
    return lines


def blocks(lines: Lines) -> list[range]:
    # Locked orbits are followed line by line, with nothing to share.
    fewest = 1 if _theory(lines, len(lines) - 1) == Theory.LOCKED else _FEWEST_IN_A_BLOCK
    size = max(math.ceil(len(lines) / _BLOCKS), fewest)
    return [lines.block[start : start + size] for start in range(0, len(lines), size)]


def boundary_table(spreader: Spreader, lines: Lines) -> pd.DataFrame:
    tasks = [(lines.along, block) for block in blocks(lines)]
    parts = [part for block in spreader.map("blocks of lines", _trace, tasks) for part in block]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return with_point_columns(pd.DataFrame(columns), lines.problem)


def _theory(lines: Lines, line: int) -> Theory:
    problem = lines.problem
    if problem.system.ordinary:
        return Theory.AUTONOMOUS
    return theory_of(problem.system, line_of(problem, lines.along, lines.fixed_on(line)))


def _trace(
    problem: Problem, integrator: Integrator, along: str, block: range
) -> list[dict[str, np.ndarray]]:
    """For each run of lines in a block that one theory serves, the table's columns."""
    lines = Lines(problem, along, block)
    parts = []
    for theory, run in groupby(block, lambda line: _theory(lines, line - block.start)):
        numbers = list(run)
        own = Lines(problem, along, range(numbers[0], numbers[-1] + 1))
        if not _needs_helpers(integrator, own, theory):
            parts.append(_columns(integrator, own, theory))
            continue
        for line, number in enumerate(numbers):
            expanded, helped = with_helpers(
                problem, integrator, {along: own.values}, own.fixed_on(line)
            )
            parts.append(
                _columns(helped, Lines(expanded, along, range(number, number + 1)), theory)
            )
    return parts


def _needs_helpers(integrator: Integrator, lines: Lines, theory: Theory) -> bool:
    """Those of gamma delays are part of a locked orbit, and hold part of a conserved total."""
    if not lines.problem.system.gamma_delays or theory == Theory.NONE:
        return False
    parameters = lines.parameters(*lines.grid_points())
    return theory == Theory.LOCKED or bool(integrator.program.invariants.weights(parameters).any())


@np.errstate(all="ignore")
def _columns(integrator: Integrator, lines: Lines, theory: Theory) -> dict[str, np.ndarray]:
    problem = lines.problem
    points = lines.grid_points()
    cells = label_cells(integrator, lines.parameters(*points))
    labels = as_labels(lines, *points, cells)
    branches = None
    if theory == Theory.AUTONOMOUS:
        labels = off_degenerate_ends(integrator, lines, labels)
        branches = Branches(integrator.program, lines)
        crossings, probes = _crossings_and_probes(integrator, branches, labels)
    else:
        labels = under_force(integrator, lines, labels)
        crossings = no_crossings(lines)
        if theory == Theory.LOCKED:
            crossings = locked_crossings(integrator, lines, cells)
        probes = _probe(integrator, lines, crossings)
    below, above = (probes[side] for side in np.split(np.arange(len(probes)), 2))
    jumps = Jumps(lines, labels, branches)
    changes = unexplained_changes(integrator, lines, labels + probes, crossings, jumps)
    changes, details, values = explained(integrator, lines, changes, jumps, theory)
    folds = np.isin(crossings.detail, FOLDS) & jumps.apart(below, above)
    turning = (crossings.kind == "hopf") | (crossings.detail == "torus")
    kinds = np.full(len(values), "other", object)
    if theory != Theory.AUTONOMOUS:
        kinds[details == "transcritical"] = "transcritical"
    blank = np.full(len(values), np.nan)
    local_and_other = {
        "line": (crossings.line, changes.low.line),
        "value": (crossings.value, values),
        "kind": (crossings.kind, kinds),
        "frequency": (np.where(turning, crossings.frequency, np.nan), blank),
        "before": (below.regime, changes.low.regime),
        "after": (above.regime, changes.high.regime),
        "change": (
            differences(lines, jumps, below, above, folds),
            differences(lines, jumps, changes.low, changes.high, changes.is_jump),
        ),
        "detail": (crossings.detail, details),
    }
    for name, found in zip(
        QUANTITIES, hopf_coefficients(integrator, lines, crossings), strict=True
    ):
        local_and_other[name] = (found, blank)
    rows = {name: np.concatenate(pair) for name, pair in local_and_other.items()}
    rows["first_lyapunov"] = rows["c1_real"] / rows["frequency"]
    order = np.lexsort((rows["value"], rows["line"]))
    rows = {name: column[order] for name, column in rows.items()}
    for side in ("before", "after"):
        rows[side] = np.array([Regime(code).name.lower() for code in rows[side]], object)
    rows["criticality"] = np.full(len(order), None)
    rows["criticality"][rows["first_lyapunov"] > 0] = "subcritical"
    rows["criticality"][rows["first_lyapunov"] < 0] = "supercritical"
    table = lines.columns(rows["line"], rows["value"]) | {name: rows[name] for name in COLUMNS}
    return table | {
        column_name(name, problem.axes): rows[name] for name in ("detail", "change", *QUANTITIES)
    }


def _crossings_and_probes(
    integrator: Integrator, branches: Branches, labels: Labels
) -> tuple[Crossings, Labels]:
    """The local crossings, and the labels below and above each, which may show new branches."""
    lines = branches.lines

    def crossings_through(seeds: Labels) -> Crossings:
        growth = branches.grow(seeds.line, seeds.value, seeds.equilibrium)
        return local_crossings(integrator, branches, growth)

    crossings = crossings_through(labels).distinct(lines.span)
    probes = _probe(integrator, lines, crossings)
    for _ in range(_ROUNDS - 1):
        more = (crossings + crossings_through(probes)).distinct(lines.span)
        if len(more) == len(crossings):
            break
        crossings = more
        probes = _probe(integrator, lines, crossings)
    return crossings, probes


def _probe(integrator: Integrator, lines: Lines, crossings: Crossings) -> Labels:
    return label(integrator, lines, np.tile(crossings.line, 2), _either_side(lines, crossings))


def _either_side(lines: Lines, crossings: Crossings) -> np.ndarray:
    """Points below each crossing, then above: nearer to it than to any other or to an end."""
    value = crossings.value
    grid = lines.values
    gaps = np.where(np.diff(crossings.line) == 0, np.diff(value), np.inf)
    reach = np.minimum(_PROBE * lines.span, lines.spacing_at(value) / 4)
    below = np.minimum(np.r_[np.inf, gaps][: len(value)], value - grid[0])
    above = np.minimum(np.r_[gaps, np.inf][: len(value)], grid[-1] - value)
    return np.r_[value - np.minimum(reach, below / 3), value + np.minimum(reach, above / 3)]
