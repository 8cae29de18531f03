"""Branches: whether they pass through the zoo's attractors, and what they cost.

Each model's grid is cut to its middle line along the first axis. Times are CPU seconds on one core,
without compiling. The unit is one JiTCDDE cell of row B in `speed`, timed in the same run.
"""

import time
import warnings
from collections import Counter
from itertools import groupby, zip_longest

import numpy as np

import lagsweep
from benchmarks.common import pin_to_one_core, print_row, print_table
from benchmarks.speed import FLAGSHIP, Contest
from benchmarks.zoo.models import published
from lagsweep.schemas.cube import Regime

N_MODELS = 20
TOLERANCE = 1e-3  # of a period, and of a state's size for its extremes
DIAGRAM = {"model": "maturation", "parameters": {"k": 60}, "grid": {"tau": [0, 0.02, 8, 20, 30]}}


def chosen_models(count=N_MODELS):
    """The first of each family, then the second of each, and so on."""
    families = [list(models) for _, models in groupby(published(), lambda model: model.family)]
    return [model for rank in zip_longest(*families) for model in rank if model][:count]


def middle_line(model, axis=0):
    along = list(model.grid)[axis]
    spec = model.spec
    for name, values in model.grid.items():
        if name != along:
            spec["grid"][name] = [values[len(values) // 2]]
    return spec, along


def distance(cell, rows, states):
    """From a cell's attractor to the nearest stable row of its kind, relative."""
    periodic = cell["period"] > 0
    rows = rows[rows.stable & (rows.type == ("cycle" if periodic else "equilibrium"))]
    size = np.maximum(np.abs(cell["minimum"]), np.abs(cell["maximum"]))
    size = np.maximum(size, max(1e-6 * size.max(), 1e-9))
    errors = [
        np.abs(rows[[f"{end}_{state}" for state in states]].to_numpy() - cell[name]) / size
        for end, name in (("min", "minimum"), ("max", "maximum"))
    ]
    if periodic:
        errors.append(np.abs(rows[["period"]].to_numpy() / cell["period"] - 1))
    return np.hstack(errors).max(axis=1).min(initial=np.inf)


def compare(spec, along, backend):
    """The table, and for each cell at rest or periodic its value, its kind and its distance."""
    cube = lagsweep.run(spec, backend=backend, workers=1)
    cube = cube.squeeze([name for name in spec["grid"] if name != along])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the notes are counted instead
        table = lagsweep.branches(spec, along, backend, workers=1)
    found = []
    for value in cube[along].values:
        cell = {name: array.values for name, array in cube.sel({along: value}).items()}
        at_rest = not cell["amplitude"].any()
        if cell["regime"] <= Regime.OSCILLATORY and (at_rest or cell["period"] > 0):
            apart = distance(cell, table[table[along] == value], cube.state.values)
            found.append((value, "rest" if at_rest else "periodic", apart))
    return table, found


def zoo(backend):
    print_table("model", "at rest", "periodic", "on no stable branch", "worst error", "notes")
    totals = Counter()
    for model in chosen_models():
        table, found = compare(*middle_line(model), backend)
        counts = Counter(kind for _, kind, _ in found)
        counts["missed"] = sum(apart > TOLERANCE for _, _, apart in found)
        worst = max((apart for _, _, apart in found), default=0)
        row = [counts["rest"], counts["periodic"], counts["missed"]]
        print_row(model.name, *row, f"{worst:.0e}", len(table.attrs["notes"]))
        totals += counts
    print_row("all", totals["rest"], totals["periodic"], totals["missed"], "", "")


def cpu_seconds(work, *arguments, **options):
    started = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - started, result


def cost(backend):
    contest = Contest(*FLAGSHIP, backend)
    contest.peer.path(0, contest.times, 1e-6)
    lagsweep.branches(DIAGRAM, backend=backend)
    cell = cpu_seconds(contest.theirs, 1e-6, stretch=10)[0] / len(contest.sample)
    runs = [cpu_seconds(lagsweep.branches, DIAGRAM, backend=backend) for _ in range(3)]
    diagram = np.median([seconds for seconds, _ in runs])
    points = (runs[0][1].type == "cycle").sum()
    print_table("work", "CPU seconds", "JiTCDDE cells")
    for work, seconds in [
        ("one JiTCDDE cell of row B", cell),
        ("the whole diagram of `maturation` along τ at k = 60", diagram),
        (f"that, equilibria and all, over its {points} points on cycles", diagram / points),
    ]:
        print_row(work, f"{seconds:.3f}", f"{seconds / cell:.2f}")


def main(backend):
    pin_to_one_core()
    zoo(backend)
    print()
    cost(backend)
