"""The engine's one cell, as the rules see it. Each method writes a use of cpp/path.h."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.codegen.charts.coordinates import Coordinates
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.engine.tracing.arrays import Cells, Traced
from lagsweep.kernels.engine.tracing.terms import Block, Term, spelt
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.control import Status
from lagsweep.kernels.stability.spectrum import Spectrum
from lagsweep.schemas.specs.spec import Solver


class OneWindow(Window):
    def __getitem__(self, index: Any) -> "OneWindow":
        return OneWindow(**vars(self) | {"cells": self.cells[index]})


class _Root(SimpleNamespace):
    """`real` and `imag`."""

    def __getitem__(self, index: Any) -> "_Root":
        return self


class Roots:
    """The kernel's `Spectrum` of that name, which is read when it is indexed. No continuum."""

    def __init__(self, batch: "OneCell", name: str) -> None:
        self.batch = batch
        self.name = name

    def __setitem__(self, cells: Any, where: Any) -> None:
        self.batch.call(f"spectrum::at(path, {{}}, {{}}, {self.name})", cells, *where)

    def __getitem__(self, cells: Any) -> Any:
        def read(member: str) -> Any:
            return self.batch.one(f"{self.name}.{member}")

        root, deciding = (
            _Root(real=read(f"{one}.re"), imag=read(f"{one}.im")) for one in ("root", "deciding")
        )
        continuum: Any = self.batch.known([False])
        return Spectrum(root, deciding, read("resolution"), continuum)  # type: ignore[arg-type]


class _Coordinates(Coordinates):
    def __init__(self, batch: "OneCell", plain: Coordinates) -> None:
        vars(self).update(vars(plain))
        self.batch = batch

    def from_plain(self, x: Any) -> Any:
        return self.batch.of_each("coordinates::from_plain({}, {})", x)

    def levels(self, y: Any) -> Any:
        return self.batch.of_each("coordinates::level({}, {})", y)

    def from_levels(self, levels: Any) -> Any:
        return self.batch.of_each("coordinates::from_level({}, {})", levels)


class _NoTotals:
    def __init__(self, n_states: int) -> None:
        self.weights = np.zeros((0, n_states, 1))

    def __getitem__(self, cells: Any) -> "_NoTotals":
        return self


class OneCell(Batch):
    """It is alive, has an explicit stepper, and conserves nothing: any other has left."""

    n_cells = 1

    def __init__(self, program: Program) -> None:
        self.block = Block()
        self.program = program
        self.layout = program.layout
        self.mesh = program.system.mesh
        given: Any = {
            "coordinates": _Coordinates(self, program.state_coordinates),
            "integrator": SimpleNamespace(solver=Solver()),  # see cpp/classifier.h
            "longest_lag": self.one("path.longest_lag()"),
            "totals": _NoTotals(program.layout.states),
            "parameters": self.known([[np.nan]]),  # only routines of the kernel read them
        }
        vars(self).update(given)

    def known(self, values: Any) -> Any:
        return Traced(self.block, values)

    def one(self, code: str, is_bool: bool = False) -> Any:
        """(1,)."""
        return Traced(self.block, [self.block.let(code, is_bool)])

    def of_each(self, form: str, *arguments: Any, is_bool: bool = False) -> Any:
        """(states, 1). The form takes the state's number, and then its row of each argument."""
        rows = zip(range(self.layout.states), *(a.items[:, 0] for a in arguments), strict=True)
        codes = (form.format(state, *map(spelt, values)) for state, *values in rows)
        return Traced(self.block, [[self.block.let(code, is_bool)] for code in codes])

    def call(self, form: str, cells: Any, *arguments: Any) -> list[str]:
        """Where `cells` has the cell. Returns each argument's name: an array, if it has rows."""
        names = [
            self.block.array(list(one.items[:, 0])) if one.ndim > 1 else spelt(one.items[0])
            for one in arguments
        ]
        self.block.do(form.format(*names), cells.condition)
        return names

    def fork(self, cells: Any, integrator: Any) -> Any:
        raise TypeError("the engine cannot copy a trajectory: see tracing/classifier.py.")

    def hand_back(self, cells: Any) -> None:
        self.call("path.hard = true", cells)

    def all_cells(self) -> Any:
        return Cells(self.block)

    def time(self, cells: Any) -> Any:
        return self.one("path.time()")

    def steps(self, cells: Any) -> Any:
        return self.one("path.steps()")

    def step_limit(self, cells: Any) -> Any:
        return self.one("path.step_limit()")

    def status(self, cells: Any) -> Any:
        return self.known([float(Status.DONE)])

    def implicit(self, cells: Any) -> Any:
        return self.known([False])

    def peak(self, cells: Any) -> Any:
        return self.of_each("path.peak({})")

    def state(self, cells: Any) -> Any:
        return self.of_each("path.state({})")

    def log_size(self, cells: Any) -> Any:
        return self.of_each("path.log_size({})")

    def mantissas(self, cells: Any) -> Any:
        return self.of_each("path.cell.stepper.y[{}]"), self.of_each("path.cell.stepper.f[{}]")

    def plain(self, y: Any, cells: Any) -> Any:
        return self.of_each("path.plain({}, {})", y)

    def limit_step_size(self, cells: Any, h_max: Any) -> None:
        """Only an implicit method has such a limit."""

    def advance(
        self, cells: Any, steps: Any = np.inf, t_min: Any = 0, t_stop: Any = np.inf
    ) -> None:
        self.call("path.advance({}, {})", cells, steps, t_stop)

    def observe(self, cells: Any, section: Any, returns: Any, steps: Any, t_stop: Any) -> Any:
        section = section.after(self.time(cells)) if self.layout.clocked else section
        spacing = section.spacing + 0 * returns
        form = "path.observe({}, {}, {}, {}, {}, {})"
        self.call(form, cells, section.component, section.level, spacing, returns, steps, t_stop)

    def sides(self, cells: Any, x: Any) -> Any:
        n_sides = len(self.program.switching.side_entries)
        blank = self.known(np.zeros((n_sides + 1, 1)))
        _, name = self.call("sides_of({}, path.parameters, path.time(), {})", cells, x, blank)
        terms = [self.block.let(f"{name}[{side}]") for side in range(n_sides)]
        return Traced(self.block, terms).reshape(n_sides, 1)

    def map_states(self, cells: Any, factor: Any, shift: Any) -> None:
        self.call("path.transform({}, {})", cells, factor + np.zeros_like(shift), shift)

    def set_tolerance(self, cells: Any, tolerance: Any) -> None:
        self.call("path.set_tolerance({})", cells, tolerance)


def member(block: Block, name: str, example: np.ndarray) -> Traced:
    """Of a struct in the kernel, with the shape and kind of an array for one cell."""
    places = np.ndindex(example.shape[:-1])
    codes = [name + "".join(f"[{index}]" for index in place) for place in places]
    terms = [Term(code, example.dtype == bool) for code in codes]
    return Traced(block, np.array(terms, object).reshape(example.shape))
