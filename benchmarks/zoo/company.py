"""Checks that need no oracle: a cell's answer must not depend on how it was asked for."""

import re

import numpy as np

import lagsweep
from lagsweep.schemas.cube import Regime
from tests.support.routes import without_the_engine

_FEW_CELLS = 4  # for the variants that cost a run, or seconds, per cell
_NUMPY_STEPS = 10_000  # some seconds; a cell that needs more is not compared
_FIGURE_TOLERANCE = 1e-3


def _run(spec, backend="native"):
    return lagsweep.run(spec, backend=backend, workers=1, audit=False)


def _table(model, cube, dims):
    """The compared variables, with a row per cell and the states in the model's order."""
    cube = cube.sel(state=model.states).transpose(*dims, ...)
    n = cube.regime.size
    names = ("regime", "converged", "period", "survivors", "minimum", "maximum")
    return {name: cube[name].values.reshape(n, -1) for name in names}


def _as_points(model, cells, backend="native"):
    spec = model.spec
    del spec["grid"]
    if backend == "numpy":
        spec["solver"] = {"max_steps": _NUMPY_STEPS}
    spec["points"] = {name: [model.at(cell)[name] for cell in cells] for name in model.grid}
    cube = _run(spec, backend)
    return cells, _table(model, cube, cube.regime.dims)


def _on_grid(model, spec):
    return np.arange(model.n_cells), _table(model, _run(spec), model.grid)


def _alone(model, rng):
    cells = rng.permutation(model.n_cells)[:_FEW_CELLS]
    tables = [_as_points(model, [cell])[1] for cell in cells]
    return cells, {name: np.vstack([table[name] for table in tables]) for name in tables[0]}


def _shuffled(model, rng):
    return _as_points(model, rng.permutation(model.n_cells))


def _on_numpy(model, rng):
    return _as_points(model, rng.permutation(model.n_cells)[:_FEW_CELLS], "numpy")


def _axes_reversed(model, rng):
    return _on_grid(model, model.spec | {"grid": dict(reversed(model.grid.items()))})


def _states_reversed(model, rng):
    spec = model.spec
    spec["model"]["equations"] = dict(reversed(spec["model"]["equations"].items()))
    return _on_grid(model, spec)


def _with_an_output(model, rng):
    spec = model.spec
    spec["model"]["outputs"] = {"everyone": " + ".join(model.states)}
    return _on_grid(model, spec)


def _by_the_classifier(model, rng):
    with without_the_engine():
        return _on_grid(model, model.spec)


def _in_other_units(model, rng):
    """For constant histories, and lags written as `t - lag`, with no brackets within the lag."""
    time, size = (float(f"{value:.3g}") for value in 10 ** rng.uniform(-4, 4, 2))
    state = re.compile(rf"\b({'|'.join(model.states)})\b(?:\(t - ([^()]*)\))?")

    def rescaled(match):
        lag = f"(t - ({match[2]})*{time!r})" if match[2] else ""
        return f"({match[1]}{lag}/{size!r})"

    spec = model.spec
    own = spec["model"]
    for name, rate in own["equations"].items():
        own["equations"][name] = f"({state.sub(rescaled, rate)})*{size!r}/{time!r}"
        own["history"][name] = f"({own['history'][name]})*{size!r}"
    cells, table = _on_grid(model, spec)
    scales = {"period": time, "minimum": size, "maximum": size}
    return cells, table | {name: table[name] / scale for name, scale in scales.items()}


VARIANTS = {
    "alone": _alone,
    "shuffled": _shuffled,
    "axes reversed": _axes_reversed,
    "states reversed": _states_reversed,
    "with an output": _with_an_output,
    "classifier": _by_the_classifier,
    "numpy": _on_numpy,
    "other units": _in_other_units,
}


def applies(model, variant):
    if "space" in model.model:
        return variant in ("alone", "shuffled", "axes reversed", "states reversed")
    return variant != "other units" or "integral" not in str(model.model["equations"])


def disagreements(model, variant, seed, plain=None):
    """How many cells the plain grid and the variant both decide, and how each of them differs."""
    plain = plain or plain_answers(model)
    cells, found = VARIANTS[variant](model, np.random.default_rng(seed))
    expected = {name: values[cells] for name, values in plain.items()}
    decided = (np.maximum(found["regime"], expected["regime"]) <= Regime.OSCILLATORY)[:, 0]
    size = np.maximum(np.abs(expected["minimum"]), np.abs(expected["maximum"]))
    size = size + 1e-6 * size.max(axis=1, keepdims=True) + 1e-12
    sure = found["converged"] & expected["converged"]
    wrong = {name: found[name] != expected[name] for name in ("regime", "survivors")}
    for name, scale in {"minimum": size, "maximum": size, "period": expected["period"]}.items():
        wrong[name] = sure & (np.abs(found[name] - expected[name]) > _FIGURE_TOLERANCE * scale)
    differing = []
    for row in np.flatnonzero(decided):
        if name := next((name for name in wrong if wrong[name][row].any()), None):
            detail = f"{variant}: {name} is {found[name][row]}, not {expected[name][row]}"
            differing.append((int(cells[row]), detail))
    return int(decided.sum()), differing


def plain_answers(model):
    return _on_grid(model, model.spec)[1]
