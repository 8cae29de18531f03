"""The part of a job's cube that the page has room for, and the variables that it offers."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lagsweep.plots.selecting import evenly
from lagsweep.schemas.cube import VARIABLES, Variable
from lagsweep.schemas.errors import SpecError
from lagsweep.sweeps.cubes.store import Cube, problem_of

_MOST_PIXELS = 256
_MOST_DOTS = 5000
_MOST_ALONG_A_LINE = 1000  # of a diagram or a slider


class Choice(NamedTuple):
    """One number for each cell."""

    variable: Variable
    place: tuple[int, ...]  # along its further dimension, if it has one
    label: str


class Shown:
    def __init__(self, where: str) -> None:
        self.cube = Cube.open(where)
        self.problem = problem_of(self.cube.group.attrs, "cube")
        self.system = self.problem.system
        varying = [place for place, size in enumerate(self.problem.shape) if size > 1]
        # The places of the axes that are drawn. The others get sliders.
        self.drawn = [0] if self.problem.points else varying[:2]

    def label(self, name: str) -> str:
        units = self.system.model.units
        return f"{name} ({units[name]})" if name in units else name

    @cached_property
    def indices(self) -> list[np.ndarray]:
        """Those shown of each axis, by rising value."""
        room = _MOST_PIXELS if len(self.drawn) == 2 else _MOST_ALONG_A_LINE
        room = _MOST_DOTS if self.problem.points else room
        return [
            np.argsort(values)[
                evenly(len(values), room if place in self.drawn else _MOST_ALONG_A_LINE)
            ]
            for place, values in enumerate(self.problem.axes.values())
        ]

    def sides(self) -> list[tuple[str, np.ndarray]]:
        """The name and the values shown of each axis that is drawn."""
        axes = list(self.problem.axes.items())
        return [(axes[place][0], axes[place][1][self.indices[place]]) for place in self.drawn]

    def checked(self, at: list[int]) -> tuple[int, ...]:
        shape = self.problem.shape
        inside = all(0 <= index < size for index, size in zip(at, shape, strict=False))
        if len(at) != len(shape) or not inside:
            remedy = "Give one index per axis."
            raise SpecError(f"this is no position in a grid of {shape}. {remedy}", "at")
        return tuple(at)

    def read(self, name: str, at: list[int], place: tuple[int, ...] = ()) -> np.ndarray:
        """Over the axes that are drawn, at the given indices of the others."""
        chosen = [
            self.indices[axis] if axis in self.drawn else index
            for axis, index in enumerate(self.checked(at))
        ]
        return np.asarray(self.cube.arrays[name].oindex[(*chosen, *place)])

    @cached_property
    def choices(self) -> list[Choice]:
        """The regime comes first."""
        found = []
        populations = {*self.system.model.prey, *self.system.model.predators}
        for variable in (one for one in VARIABLES if one.name in self.cube.arrays):
            words = variable.name.replace("_", " ")
            if not variable.dims:
                found.append(Choice(variable, (), words))
            elif variable.dims == ("state",):
                states = enumerate(self.system.reported)
                found += [
                    Choice(variable, (place,), f"{words} of {state}")
                    for place, state in states
                    if variable.name != "survivors" or state in populations
                ]
            elif variable.dims == ("exponent",):
                numbers = range(self.system.n_exponents)
                found += [Choice(variable, (i,), f"{words}, exponent {i + 1}") for i in numbers]
        return found

    def choice(self, number: int) -> Choice:
        if not 0 <= number < len(self.choices):
            raise SpecError("this cube has no such variable. Reload the page.", "show")
        return self.choices[number]

    @property
    def first_choice(self) -> int:
        """For an ensemble with a threshold, the risk of reaching it."""
        at_risk = list(self.problem.ensemble.thresholds) if self.system.noisy else []
        labels = [choice.label for choice in self.choices]
        return labels.index(f"loss probability of {at_risk[0]}") if at_risk else 0
