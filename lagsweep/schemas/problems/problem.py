"""A checked spec: the system, the value of every parameter, and the grid."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lagsweep.schemas.cube import OUTPUTS, cube_bytes
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.schemas.problems.equivalence import (
    canonical,
    canonical_outputs,
    model_differences,
    same_values,
)
from lagsweep.schemas.problems.ties import with_ties
from lagsweep.schemas.specs.model import Ensemble
from lagsweep.schemas.specs.spec import Solver, Spec
from lagsweep.schemas.systems.system import System

# As release 0.1.0 stored them. A job store compares specs as text, so this must not change.
_SOLVER_KEYS_ALWAYS_STORED = {"rtol", "t_max", "max_steps"}


@dataclass(frozen=True)
class Problem:
    spec: Spec  # self-contained: the model is inline, and holds the spec's history and space
    system: System
    fixed: dict[str, float]
    axes: dict[str, np.ndarray]  # the cube's dimensions: `point_dim`, if any, and then the grid
    points: dict[str, np.ndarray] = field(default_factory=dict)  # by parameter, each (points,)
    point_dim: str = ""  # the axis whose values are positions in `points`
    ties: dict[str, Node] = field(default_factory=dict)  # the tied parameters that vary
    remarks: dict[str, list[str]] = field(default_factory=dict)  # by heading, a text for each point

    @property
    def grid(self) -> dict[str, np.ndarray]:
        """The axes that are parameters."""
        return {name: values for name, values in self.axes.items() if name != self.point_dim}

    @property
    def tie_texts(self) -> dict[str, str]:
        """The expression of each of `ties`, as written."""
        given = self.system.model.parameters | self.spec.parameters
        return {name: str(given[name]) for name in self.ties}

    @property
    def solver(self) -> Solver:
        return self.spec.solver

    @property
    def ensemble(self) -> Ensemble:
        """Of a system that is `noisy`."""
        assert self.spec.ensemble
        return self.spec.ensemble

    @property
    def n_paths(self) -> int:
        return self.n_cells * (self.ensemble.replicates if self.system.noisy else 1)

    def without_noise(self) -> "Problem":
        system = self.system.without_noise()
        spec = self.spec.model_copy(update={"model": system.model, "ensemble": None})
        return replace(self, spec=spec, system=system)

    def with_ensemble(self, **changes: Any) -> "Problem":
        ensemble = self.ensemble.model_copy(update=changes)
        return replace(self, spec=self.spec.model_copy(update={"ensemble": ensemble}))

    @property
    def measures(self) -> list[str]:
        """What kernels are asked for beside the verdicts."""
        return [*self.spec.measure, OUTPUTS] if self.system.outputs else [*self.spec.measure]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def n_cells(self) -> int:
        return math.prod(self.shape)

    @property
    def cube_bytes(self) -> int:
        return cube_bytes(self.n_cells, self.system, self.spec.measure)

    def positions(self) -> tuple[np.ndarray, str]:
        """The centres of a spatial model's volumes, (points,), and what they are measured in."""
        mesh = self.system.mesh
        if mesh.length is None or mesh.length.names("parameter") - self.fixed.keys():
            return mesh.shares, "position, as a share of the length"
        return mesh.shares * mesh.length_at(self.fixed), "position"

    def as_dict(self) -> dict[str, Any]:
        """Plain data that loads as this same problem, wherever it is sent.

        Keys at their defaults are left out, because an earlier release refuses any that it does
        not know.
        """
        data = self.spec.model_dump(mode="json", exclude_defaults=True)
        always = self.solver.model_dump(mode="json", include=_SOLVER_KEYS_ALWAYS_STORED)
        data["solver"] = always | data.get("solver", {})
        return data

    def with_remarks(self) -> dict[str, Any]:
        """As `as_dict`, for whoever is to create the cube. Its own spec leaves these out."""
        return self.as_dict() | ({"remarks": self.remarks} if self.remarks else {})

    def same_sweep(self, other: "Problem") -> bool:
        """Whether the two would fill a cube alike, however each was spelt."""
        return not self.differences(other)

    def differences(self, other: "Problem") -> list[str]:
        """What keeps the two from being the same sweep. `other` is "there", and this is "here"."""
        found = model_differences(self.system, other.system)
        if not found and self.system.states != other.system.states:
            found.append("the order of the states")
        outputs = [list(canonical_outputs(problem.system).items()) for problem in (self, other)]
        if outputs[0] != outputs[1]:
            found.append("`outputs`")
        if self.axes.keys() == other.axes.keys() and list(self.axes) != list(other.axes):
            found.append("the order of the axes")
        ours = dict(self._values())
        theirs = dict(other._values())
        # With the same equations, a parameter that only one of them has is not used.
        for name in sorted((ours.keys() & theirs.keys()) | {*self._swept, *other._swept}):
            here = ours.get(name, _Given("absent"))
            there = theirs.get(name, _Given("absent"))
            if not here.same(there):
                found.append(_difference(name, there.words, here.words))
        for key, value in self.solver:
            if value != getattr(other.solver, key):
                words = (_setting(getattr(solver, key)) for solver in (other.solver, self.solver))
                found.append(_difference(f"solver.{key}", *words))
        found += self.ensemble_differences(other)
        if self.spec.measure != other.spec.measure:
            words = (", ".join(problem.spec.measure) or "none" for problem in (other, self))
            found.append(_difference("measure", *words))
        return found

    def ensemble_differences(self, other: "Problem") -> list[str]:
        if not (self.system.noisy and other.system.noisy):
            return ["`ensemble`"] * (self.system.noisy != other.system.noisy)
        here, there = (_ensemble_settings(problem.ensemble) for problem in (self, other))
        return [
            _difference(f"ensemble.{key}", _setting(there[key]), _setting(here[key]))
            for key in here
            if here[key] != there[key]
        ]

    @property
    def _swept(self) -> list[str]:
        return [*self.grid, *self.points]

    def _values(self) -> Iterator[tuple[str, "_Given"]]:
        for name, value in self.fixed.items():
            yield name, _Given(f"{value:.13g}", "fixed", np.array([value]))
        for name, text in self.tie_texts.items():
            yield name, _Given(f"tied to {text[:60]}", canonical(self.ties[name]))
        for kind, columns in (("values", self.grid), ("points", self.points)):
            for name, values in columns.items():
                words = f"{len(values):,} {kind} from {values.min():g} to {values.max():g}"
                yield name, _Given(words, kind, values)

    def narrowed(self, axes: Mapping[str, np.ndarray]) -> "Problem":
        """With only these values of each axis. The points that are left are numbered anew."""
        grid = {name: np.asarray(axes[name], float) for name in self.grid}
        changes: dict[str, Any] = {"grid": {name: values.tolist() for name, values in grid.items()}}
        if not self.points:
            return replace(self, axes=grid, spec=self.spec.model_copy(update=changes))
        kept = np.asarray(axes[self.point_dim], int)
        points = {name: values[kept] for name, values in self.points.items()}
        remarks = {name: [texts[i] for i in kept] for name, texts in self.remarks.items()}
        changes["points"] = {name: values.tolist() for name, values in points.items()}
        spec = self.spec.model_copy(update=changes | {"samples": None})
        dims = {self.point_dim: np.arange(len(kept))} | grid
        return replace(self, axes=dims, points=points, spec=spec, remarks=remarks)

    def values_at(self, swept: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter, from a number or an array for each axis."""
        values = self.fixed | dict(swept)
        if self.points:
            point = np.asarray(values.pop(self.point_dim), int)
            values |= {name: column[point] for name, column in self.points.items()}
        return with_ties(values, self.ties)

    def parameter_table(self, swept: dict[str, np.ndarray]) -> np.ndarray:
        """(parameters, cells), from one array of values per axis."""
        n_cells = max(map(len, swept.values()), default=1)
        table = np.empty((len(self.system.parameters), n_cells))
        values = self.values_at(swept)
        for row, name in zip(table, self.system.parameters, strict=True):
            row[:] = values[name]
        return table

    def cells(self, flat: np.ndarray) -> np.ndarray:
        """(parameters, cells) for positions in the grid's row-major order."""
        indices = np.unravel_index(flat, self.shape) if self.axes else ()
        pairs = zip(self.axes.items(), indices, strict=True)
        return self.parameter_table({name: values[index] for (name, values), index in pairs})


@dataclass(frozen=True)
class _Given:
    """How a sweep gives one parameter its values."""

    words: str
    kind: str = ""
    values: np.ndarray = field(default_factory=lambda: np.empty(0))

    def same(self, other: "_Given") -> bool:
        alike = self.kind == other.kind and self.values.shape == other.values.shape
        return alike and bool(same_values(self.values, other.values).all())


def _ensemble_settings(ensemble: Ensemble) -> dict[str, Any]:
    settings = ensemble.model_dump()
    if ensemble.t_end:
        settings["burn_in"], _ = window_of(ensemble)
    return settings


def _setting(value: Any) -> str:
    return "not set" if value is None else str(value)


def _difference(name: str, there: str, here: str) -> str:
    if there == here:
        return f"the values of `{name}`"
    return f"`{name}` ({there} there, {here} here)"
