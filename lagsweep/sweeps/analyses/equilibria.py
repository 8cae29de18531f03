"""The table of equilibria: a row for each one of each cell, with its stability."""

import math

import numpy as np
import pandas as pd

from lagsweep.kernels.codegen.program import Program, exponent_parameters, program_for
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.continuation.characteristic import characteristic_roots
from lagsweep.kernels.stability.continuation.matrices import Unsolved
from lagsweep.kernels.stability.enumeration import all_equilibria
from lagsweep.kernels.stability.gamma_roots import (
    confirmed_roots,
    equilibrium_roots,
    with_helper_states,
)
from lagsweep.kernels.stability.leading import upper_roots, with_conjugates
from lagsweep.kernels.stability.roots import UNKNOWN, mode_matrices, mode_roots
from lagsweep.kernels.stability.spectrum import spectrum
from lagsweep.kernels.stability.uniform_start import complete_parameters
from lagsweep.schemas.cube import plain_name
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.forcing import forcing_of, sample_of
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.continuation.spreading import Spreader
from lagsweep.sweeps.continuation.tables import cell_table

_N_ROOTS = 6
_MOST_CELLS = 200_000  # each takes some milliseconds
_CELLS_IN_A_BLOCK = 256

Columns = dict[str, np.ndarray]


def blocks_of_cells(problem: Problem) -> list[np.ndarray]:
    """Refuses a problem that has no equilibria to list."""
    if problem.n_cells > _MOST_CELLS:
        limit = f"`equilibria` takes at most {_MOST_CELLS:,} cells"
        raise SpecError(f"{limit}. Use a coarser grid.", "grid")
    if stays_forced(problem):
        cause = "a model that stays forced has no table of equilibria"
        raise SpecError(f"{cause}. Use `attractors`, or set the forcing to zero.", "equations")
    n_blocks = math.ceil(problem.n_cells / _CELLS_IN_A_BLOCK)
    return np.array_split(np.arange(problem.n_cells), n_blocks)


def stays_forced(problem: Problem) -> bool:
    system = problem.system
    return system.timed and bool((forcing_of(system, sample_of(problem)).period != 0).any())


def find_equilibria(
    spreader: Spreader, blocks: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, Columns, bool]:
    """Their cells; x, (rows, states); their other columns; and whether none can be missing."""
    tasks = [(cells,) for block in blocks for cells in _by_powers(spreader.problem, block)]
    parts = spreader.map("blocks of cells", _block, tasks)
    cells, x, columns, complete = zip(*parts, strict=True)
    order = np.argsort(np.concatenate(cells), kind="stable")
    joined = {name: np.concatenate([own[name] for own in columns])[order] for name in columns[0]}
    return np.concatenate(cells)[order], np.hstack(x).T[order], joined, all(complete)


def _by_powers(problem: Problem, cells: np.ndarray) -> list[np.ndarray]:
    """Cells that share their whole exponents. Only those are polynomials to the homotopy."""
    system = problem.system
    values = problem.cells(cells)[np.isin(system.parameters, list(exponent_parameters(system)))]
    whole = np.where(values % 1 == 0, values, np.inf)
    group = np.unique(whole, axis=1, return_inverse=True)[1].ravel() if len(whole) else 0 * cells
    return [cells[group == index] for index in range(group.max() + 1)]


def equilibrium_table(spreader: Spreader, blocks: list[np.ndarray]) -> pd.DataFrame:
    problem = spreader.problem
    cells, x, columns, complete = find_equilibria(spreader, blocks)
    table = cell_table(problem, cells, dict(zip(problem.system.states, x.T, strict=True)), columns)
    table.attrs["complete"] = complete
    return table


def _block(
    problem: Problem, integrator: Integrator, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Columns, bool]:
    program = integrator.program
    parameters = complete_parameters(program, problem.cells(cells))
    rows = zip(problem.system.parameters, parameters, strict=False)
    powers = exponent_parameters(problem.system)
    shared = {name: float(row[0]) for name, row in rows if name in powers and not np.ptp(row)}
    found = all_equilibria(program_for(problem.system, problem.fixed | shared), parameters)
    columns = _stability(integrator, found.x, parameters[:, found.cell])
    columns |= {"continuum": found.continuum, "complete": found.complete[found.cell]}
    return cells[found.cell], found.x, columns, bool(found.complete.all())


def _stability(integrator: Integrator, x: np.ndarray, parameters: np.ndarray) -> Columns:
    n_rows = x.shape[1]
    rightmost = np.full(n_rows, UNKNOWN)
    stable = np.zeros(n_rows, bool)
    n_unstable = np.full(n_rows, np.nan)
    roots = np.empty(n_rows, object)
    for group in with_helper_states(integrator, x, parameters) if n_rows else ():
        rows, own, rest, complete = group.rows, group.integrator, group.x, group.parameters
        found = spectrum(own, rest, complete)
        rightmost[rows] = np.where(
            np.abs(found.root.real) <= found.resolution, 1j * found.root.imag, found.root
        )
        stable[rows] = found.stable
        n_unstable[rows[found.stable | found.neutral]] = 0
        uniform = upper_roots(own.program, rest, complete, _N_ROOTS)
        for place, row in enumerate(rows):
            point = (rest[:, [place]], complete[:, [place]])
            waves, modes = _waves(own, *point)
            upper = np.append(uniform[place], waves)
            if group.expansion:
                plain = (x[:, [row]], parameters[:, [row]])
                upper = confirmed_roots(group.expansion, *plain, upper[np.isfinite(upper)])
                upper = np.append(upper, np.full(_N_ROOTS, UNKNOWN))
            leading = with_conjugates(upper[None])[0, :_N_ROOTS]
            roots[row] = tuple(leading[np.isfinite(leading)].tolist())
            if found.unstable[place]:
                n_unstable[row] = sum(_count(own.program, *point, mode) for mode in (0, *modes))
    if integrator.program.system.gamma_delays:
        rightmost = equilibrium_roots(integrator, x, parameters)
    return {
        "stable": stable,
        "n_unstable": n_unstable,
        "growth_rate": rightmost.real,
        "frequency": np.abs(rightmost.imag),
        "roots": roots,
    }


def _waves(
    integrator: Integrator, x: np.ndarray, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of one equilibrium, over the modes of its mesh: the leading roots, and those that grow."""
    modes = np.arange(1, integrator.program.layout.points)
    if not modes.size:
        return np.empty(0), modes
    x, parameters = (np.repeat(array, len(modes), axis=1) for array in (x, parameters))
    rates = mode_roots(integrator, x, parameters, modes).real
    best = np.argsort(-rates)[:_N_ROOTS]
    roots = upper_roots(integrator.program, x[:, best], parameters[:, best], _N_ROOTS, modes[best])
    return roots.ravel(), modes[rates > 0]


def _count(program: Program, x: np.ndarray, parameters: np.ndarray, mode: int) -> float:
    """The roots right of the axis. NaN if they are too many to count."""
    matrices, lags = mode_matrices(program, x, parameters, mode)
    false_zeros = program.layout.order - program.layout.states
    totals = 0 if mode else program.invariants.weights(parameters).any(axis=1).sum()
    try:
        found = characteristic_roots(matrices[..., 0], lags[:, 0], false_zeros + totals)
    except Unsolved:
        return np.nan
    return float((found.exponents.real > found.resolution).sum()) if found.complete else np.nan


def with_roots_as_text(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """For a file or a page, with each pair of roots once."""

    def written(roots: tuple[complex, ...]) -> str:
        return ", ".join(
            f"{root.real:.{digits}g}" + (f" ± {root.imag:.{digits}g}i" if root.imag else "")
            for root in roots
            if root.imag >= 0
        )

    name = [
        name
        for name in table.columns
        if plain_name(name) == "roots" and table[name].dtype == object
    ]
    return table.assign(**{own: table[own].map(written) for own in name})
