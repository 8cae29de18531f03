"""A model of the zoo with its grid, and the published ones."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import yaml


@dataclass(frozen=True)
class Model:
    """`model` is a spec's inline model, and `grid` lists each axis's values.

    `hints` are for the oracle alone, and the product never sees them:
        step: the longest step to try.
        conserved: {state: total}, each total holding its state with the coefficient 1.
        edges: {state: edge}, to integrate log(state - edge) where the state is no population.
        copies: the states of each of some like parts, which a symmetry exchanges in a ring.
        origins: {state: level}, to integrate state - level where that is far from zero.
        drift: the `state` whose equation is `rate`*(`limit` - state): see oracle/drift.py.
        diffusion: {state: coefficient}, of a spatial model: see oracle/spatial.py.
        method: rk4 or radau, for the piecewise oracle. It takes these too, as expressions:
        period: that of the force.
        end: a time by which the force has ended.
        plain: populations that may reach zero, and so are not held in logarithms.
        method: delays, for gamma, varying and neutral delays. It takes `period`, and:
        longest: a bound on every lag.
        neutral: the lag of the past derivatives, which the mesh then divides.
    """

    name: str
    family: str
    model: dict
    grid: dict
    hints: dict = field(default_factory=dict)

    @property
    def spec(self):
        """A fresh mapping that `lagsweep.run` takes."""
        return json.loads(json.dumps({"model": self.model, "grid": self.grid}))

    @property
    def kind(self):
        """Which oracle settles it: `smooth`, `piecewise` or `delays`."""
        return {None: "smooth", "delays": "delays"}.get(self.hints.get("method"), "piecewise")

    @property
    def states(self):
        return list(self.model["equations"])

    @property
    def n_cells(self):
        return int(np.prod([len(values) for values in self.grid.values()]))

    def at(self, cell):
        """The axes' values at a cell. Cells are numbered with the last axis fastest."""
        indices = np.unravel_index(cell, [len(values) for values in self.grid.values()])
        return {axis: self.grid[axis][i] for axis, i in zip(self.grid, indices, strict=True)}

    def values(self, cell):
        return self.model.get("parameters", {}) | self.at(cell)


def rounded(value):
    """Four digits, so that a printed cell is the very cell that was run."""
    return float(f"{value:.4g}")


def axis(start, stop, num, scale="linear"):
    spaced = np.geomspace if scale == "log" else np.linspace
    return [rounded(value) for value in spaced(start, stop, num)]


def published():
    """The smooth, autonomous ones. `{model.name: model.spec for model in ...}` are specs."""
    return _read(Path(__file__).with_name("published"))


def published_piecewise():
    """Those with seasons, switches, pulses, stimuli, angles or stiffness."""
    return _read(Path(__file__).with_name("published") / "piecewise")


def published_delays():
    """Those with gamma, time-dependent, state-dependent or neutral delays."""
    return _read(Path(__file__).with_name("published") / "delays")


def _read(folder):
    models = []
    for path in sorted(folder.glob("*.yaml")):
        for name, entry in yaml.safe_load(path.read_text(encoding="utf-8")).items():
            grid = {key: axis(**span) for key, span in entry.pop("grid").items()}
            hints = entry.pop("oracle", {})
            models.append(Model(name, path.stem, entry, grid, hints))
    return models
