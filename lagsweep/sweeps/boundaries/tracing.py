"""The table of crossings: local ones from equilibria, the rest by bisecting simulations."""

import numpy as np
import pandas as pd

from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.selection import start_integrator
from lagsweep.kernels.stability.normal_forms import first_lyapunov
from lagsweep.kernels.stability.roots import mode_roots
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problem import Problem
from lagsweep.schemas.system import respell
from lagsweep.sweeps.boundaries.branches import Branches
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.local import Crossings, local_crossings
from lagsweep.sweeps.boundaries.simulated import label, other_rows

COLUMNS = ("kind", "frequency", "first_lyapunov", "criticality", "before", "after")
_MOST_LINES, _MOST_CELLS = 20_000, 2_000_000
_PROBE = 1e-3  # how far either side of a crossing its labels are taken, as a share of the axis
_ROUNDS = 3  # of finding new branches through the labels beside crossings


def checked_lines(problem: Problem, along: str | None) -> Lines:
    if along is None and len(problem.axes) != 1:
        raise SpecError(
            f"name one of the grid's axes: {', '.join(problem.axes) or 'it has none'}.", "along"
        )
    (name,) = problem.axes if along is None else respell({along: 0}, problem.axes, "along", "axis")
    if len(problem.axes[name]) < 2:
        raise SpecError(
            "an axis needs two values to search between. Give its ends.", f"grid.{name}"
        )
    for clash in set(problem.axes) & set(COLUMNS):
        raise SpecError(f"`{clash}` would clash with a column. Rename it.", f"grid.{clash}")
    lines = Lines(problem, name)
    if len(lines) > _MOST_LINES or problem.n_cells > _MOST_CELLS:
        limits = f"{_MOST_LINES:,} lines and {_MOST_CELLS:,} cells"
        raise SpecError(f"boundaries takes at most {limits}. Use a coarser grid.", "grid")
    return lines


@np.errstate(all="ignore")
def crossings_from_equilibria(lines: Lines, backend: Backend, x: np.ndarray) -> Crossings:
    """The local crossings alone, from a cube's equilibria: (states, lines, ascending values)."""
    integrator = start_integrator(lines.problem, backend)
    branches = Branches(integrator.program, lines)
    pieces = branches.grow(*_grid_points(lines), x.reshape(len(x), -1))
    return local_crossings(integrator, branches, pieces).distinct(np.ptp(lines.values))


@np.errstate(all="ignore")
def trace(lines: Lines, backend: Backend) -> pd.DataFrame:
    integrator, span = start_integrator(lines.problem, backend), np.ptp(lines.values)
    branches = Branches(integrator.program, lines)
    labels = probes = label(integrator, lines, *_grid_points(lines))
    crossings = None
    for _ in range(_ROUNDS):
        found = local_crossings(
            integrator, branches, branches.grow(probes.line, probes.value, probes.equilibrium)
        )
        if crossings is not None and len((crossings + found).distinct(span)) == len(crossings):
            break
        crossings = (found if crossings is None else crossings + found).distinct(span)
        probes = label(
            integrator, lines, np.tile(crossings.line, 2), _either_side(lines, crossings)
        )
    assert crossings is not None
    before, after = np.split(probes.regime, 2)
    rows = _local_rows(integrator, lines, crossings) | {"before": before, "after": after}
    tables = [rows, other_rows(integrator, lines, labels + probes, crossings)]
    merged = {name: np.concatenate([table[name] for table in tables]) for name in rows}
    order = np.lexsort((merged["value"], merged["line"]))
    merged = {name: values[order] for name, values in merged.items()}
    for side in ("before", "after"):
        merged[side] = np.array([Regime(code).name.lower() for code in merged[side]], object)
    l1 = merged["first_lyapunov"]
    merged["criticality"] = np.array([None, "subcritical", "supercritical"])[
        (l1 > 0) + 2 * (l1 < 0)
    ]
    columns = lines.columns(merged["line"], merged["value"])
    return pd.DataFrame(columns | {name: merged[name] for name in COLUMNS})


def _grid_points(lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    return np.repeat(np.arange(len(lines)), len(lines.values)), np.tile(lines.values, len(lines))


def _either_side(lines: Lines, crossings: Crossings) -> np.ndarray:
    """Points below each crossing, then above: nearer to it than to any other or to an end."""
    value, values = crossings.value, lines.values
    gaps = np.where(np.diff(crossings.line) == 0, np.diff(value), np.inf)
    spacing = np.diff(values)[np.clip(np.searchsorted(values, value) - 1, 0, len(values) - 2)]
    reach = np.minimum(_PROBE * np.ptp(values), spacing / 4)
    below = np.minimum(np.r_[np.inf, gaps][: len(value)], value - values[0])
    above = np.minimum(np.r_[gaps, np.inf][: len(value)], values[-1] - value)
    return np.r_[value - np.minimum(reach, below / 3), value + np.minimum(reach, above / 3)]


def _local_rows(
    integrator: Integrator, lines: Lines, crossings: Crossings
) -> dict[str, np.ndarray]:
    l1, hopf = np.full(len(crossings), np.nan), np.flatnonzero(crossings.kind == "hopf")
    parameters = lines.parameters(crossings.line, crossings.value)
    # The formula is for an oscillation that is uniform in space.
    uniform = mode_roots(integrator, crossings.x[:, hopf], parameters[:, hopf])
    if (hopf := hopf[np.abs(uniform.real) < 1e-6 * uniform.imag]).size:
        l1[hopf] = first_lyapunov(
            integrator.program, crossings.x[:, hopf], parameters[:, hopf], crossings.frequency[hopf]
        )
    frequency = np.where(crossings.kind == "hopf", crossings.frequency, np.nan)
    return {"line": crossings.line, "value": crossings.value, "kind": crossings.kind} | {
        "frequency": frequency,
        "first_lyapunov": l1,
    }
