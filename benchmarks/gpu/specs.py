"""The sweeps that a device is tried on."""

import math
from pathlib import Path

import yaml

from lagsweep.schemas.problems.loading import load

_FLAGSHIP = Path(__file__).parents[2] / "examples" / "flagship.yaml"
_COSTLY = Path(__file__).parents[1] / "costly.yaml"
_REACH = 1.5  # of an axis, in its parameter's usual value
_MOST_STEPS = 40_000  # of a cell: past the change of method, and short of keeping a device waiting


def flagship(n_cells):
    """Its ranges, with k and tau refined alike to at least so many cells."""
    spec = yaml.safe_load(_FLAGSHIP.read_text(encoding="utf-8"))
    grid = spec["grid"]
    grid["k"]["num"] = grid["tau"]["num"] = math.ceil(math.sqrt(n_cells / len(grid["r0"])))
    return spec


def costly(refinement):
    """By name, with that many times the values on each axis."""
    specs = yaml.safe_load(_COSTLY.read_text(encoding="utf-8"))

    def refined(grid):
        return {n: axis | {"num": math.ceil(refinement * axis["num"])} for n, axis in grid.items()}

    return {name: spec | {"grid": refined(spec["grid"])} for name, spec in specs.items()}


def from_zero(model, side):
    """A catalog model over its first parameter and its delay, or else its last parameter."""
    usual = load({"model": model}).fixed
    first, *_, last = usual
    names = (first, "tau" if "tau" in usual else last)
    grid = {name: {"start": 0, "stop": _REACH * usual[name], "num": side} for name in names}
    return {"model": model, "grid": grid, "solver": {"max_steps": _MOST_STEPS}}
