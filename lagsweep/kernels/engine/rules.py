"""The classifier's rules as C++: each function here becomes one of that name in `rules::`.

The kernel's `Evidence` is the arrays that the classifier keeps, and its `Window` and `Movement` are
those dataclasses, each for one cell. cpp/classifier.h calls the rules in their order.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from inspect import signature
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lagsweep.kernels.classify import averages as birkhoff
from lagsweep.kernels.classify import window as windows
from lagsweep.kernels.classify.cycles import Movement
from lagsweep.kernels.classify.window import Figures
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.engine.results import result_variables
from lagsweep.kernels.engine.tracing.arrays import Traced
from lagsweep.kernels.engine.tracing.cell import OneCell, OneWindow, member
from lagsweep.kernels.engine.tracing.classifier import EngineClassifier
from lagsweep.kernels.engine.tracing.returns import TracedReturns
from lagsweep.kernels.engine.tracing.terms import Term, is_bool, spelt
from lagsweep.kernels.integrate.observation import Arcs
from lagsweep.schemas.cube import blank_cells

_traced: WeakKeyDictionary[Program, dict[bool, "Rules"]] = WeakKeyDictionary()


# What the search for a period needs.


def summarise(path: Any, arc: Any, start: Any, end: Any, section: Any, n_returns: Any) -> Any:
    times = (start, end)
    return windows.summarise(path, path.all_cells(), times, arc, end - start, section, n_returns)


def distance(window: Any, figures: Any, other: Any) -> Any:
    return window.distance(other, window.rare, figures)


def relative_change(window: Any, high: Any, low: Any) -> Any:
    return window.relative_change(high, low, window.rare)


def averages(path: Any, window: Any, returns: Any) -> Any:
    return birkhoff.averages(path, window, returns)


# The steps of `Schedule.watch`.


def begin_parts(classifier: Any) -> None:
    classifier.begin(classifier.batch.all_cells())


def pass_time(classifier: Any) -> None:
    classifier.evidence.schedule.pass_time(classifier.batch.all_cells())


def open_window(classifier: Any) -> None:
    path = classifier.batch
    cells = path.all_cells()
    path.observe(cells, *classifier.evidence.schedule.open_window(cells))


def close_window(classifier: Any, window: Any) -> None:
    classifier.evidence.schedule.close_window(window)


# The steps of `Classifier.decide`.


def has_arrived(classifier: Any, window: Any) -> Any:
    return classifier.has_arrived(window)


def stands_still(classifier: Any, window: Any) -> Any:
    return classifier.stands_still(window)


def weigh_movement(classifier: Any, window: Any) -> Any:
    return classifier.weigh_movement(window)


def is_candidate(movement: Any) -> Any:
    return movement.candidate


def keeps_moving(classifier: Any, window: Any, movement: Any) -> Any:
    return classifier.keeps_moving(window, movement)


def solves(classifier: Any, window: Any) -> Any:
    return classifier.solves(window, np.zeros_like(window.end, bool))


def has_underflowed(classifier: Any, window: Any) -> Any:
    return classifier.evidence.invasion.underflowed(window.cells).any(axis=0)


def out_of_budget(classifier: Any, window: Any) -> Any:
    return classifier.evidence.schedule.out_of_budget(window.cells)


def give_up(classifier: Any, window: Any) -> None:
    classifier.give_up(window, classifier.reason_to_give_up(window))


def plan(classifier: Any, window: Any, movement: Any) -> None:
    classifier.plan(window, movement)


def report(classifier: Any) -> None:
    classifier.finish(np.arange(0))


_RULES: tuple[Callable[..., Any], ...] = (
    summarise, distance, relative_change, averages, begin_parts, pass_time, open_window,
    close_window, has_arrived, stands_still, weigh_movement, is_candidate, keeps_moving, solves,
    has_underflowed, out_of_budget, give_up, plan, report,
)  # fmt: skip


class Rules:
    """`structs` comes before the routines that the rules call, and `functions` after them."""

    def __init__(self, program: Program, seasonal: bool) -> None:
        self._program = program
        self._seasonal = seasonal
        n = program.layout.states
        rows = np.zeros((n, 1))
        evidence = dict(EngineClassifier(program, seasonal).kept())
        # For each struct, an example of each member. A rule adds that of its result.
        self._members: dict[str, dict[str, np.ndarray]] = {
            "Arcs": {field.name: rows for field in fields(Arcs)},
            "Figures": dict.fromkeys(Figures._fields, rows) | {"duration": np.zeros(1)},
            "Evidence": {name: getattr(*place) for name, place in evidence.items()},
        }
        with np.errstate(all="ignore"):
            functions = [self._traced(rule) for rule in _RULES]
        self.functions = f"namespace rules {{\n{''.join(functions)}{self._begin()}}}\n"
        self.structs = "".join(_struct(*pair) for pair in self._members.items())
        del self._program  # or it would keep itself in `_traced`

    def type_of(self, struct: str) -> np.dtype:
        members = self._members[struct].items()
        return np.dtype([(key, _type(one), one.shape[:-1]) for key, one in members], align=True)

    def _begin(self) -> str:
        block = OneCell(self._program).block
        for name, first in self._members["Evidence"].items():
            terms = member(block, f"evidence.{name}", first).items
            for term, value in zip(terms.flat, first.flat, strict=True):
                block.do(f"{term.code} = {spelt(value)}")
        return f"static ROUTINE void begin(Evidence& evidence) {{\n{block.source()}}}\n"

    def _traced(self, rule: Callable[..., Any]) -> str:
        """The names of a rule's parameters say what each is."""
        classifier = EngineClassifier(self._program, self._seasonal)
        cell = classifier.batch
        blanks = blank_cells(1, self._program.system, ["lyapunov"])
        blanks = {one.name: blanks[one.name] for one in result_variables(self._program.system)}
        kept: list[tuple[Traced, Traced]] = []  # as each was found, and as the rule leaves it

        def changeable(name: str, example: np.ndarray) -> Traced:
            kept.append((member(cell.block, name, example), member(cell.block, name, example)))
            return kept[-1][1]

        def struct(kind: str, name: str) -> dict[str, Any]:
            members = self._members[kind].items()
            return {key: member(cell.block, f"{name}.{key}", one) for key, one in members}

        def argument(name: str) -> tuple[str, Any]:
            match name:
                case "path":
                    return "Path& path", cell
                case "classifier":
                    for key, place in classifier.kept():
                        setattr(*place, changeable(f"evidence.{key}", getattr(*place)))
                    for key, blank in blanks.items():
                        classifier.evidence.verdicts.values[key] = changeable(
                            f"result.{key}", blank.T
                        ).T  # type: ignore[assignment]
                    return (
                        "Path& path, Evidence& evidence, Found& found, Result& result",
                        classifier,
                    )
                case "window":
                    window = OneWindow(cells=cell.all_cells(), **struct("Window", name))
                    return "const Window& window", window
                case "movement":
                    return "const Movement& movement", Movement(**struct("Movement", name))
                case "returns":
                    return "const Return* arcs, double n_arcs", TracedReturns(cell)
                case "arc":
                    return "const Arcs& arc", Arcs(**struct("Arcs", name))
                case "figures" | "other":
                    return f"const Figures& {name}", Figures(**struct("Figures", name))
                case "high" | "low":
                    return f"const double* {name}", cell.of_each(name + "[{}]")
            return f"double {name}", cell.one(name)

        declared, arguments = zip(*map(argument, signature(rule).parameters), strict=True)
        result = rule(*arguments)
        if isinstance(result, np.ndarray):
            result = cell.known(result)
        kind = "void" if result is None else type(result).__name__
        if is_dataclass(result):
            declared += (f"{kind}& answer",)
            parts = {key: value for key, value in vars(result).items() if key != "cells"}
            self._members[kind] = {key: _example(value) for key, value in parts.items()}
            for key, value in parts.items():
                changeable(f"answer.{key}", _example(value))[...] = value
            kind, result = "void", None
        if result is not None:
            (value,) = result.items
            kind = "bool" if is_bool(value) else "double"
            result = cell.block.let(spelt(value), is_bool(value))
        _store(cell, kept)
        cell.block.do(f"return {spelt(result)}" if result else "return")
        head = f"static ROUTINE {kind} {rule.__name__}({', '.join(declared)})"
        return f"{head} {{\n{cell.block.source()}}}\n"


def rules_of(program: Program, seasonal: bool) -> Rules:
    """`seasonal` cells are under a force that stays periodic."""
    known = _traced.setdefault(program, {})
    if seasonal not in known:
        known[seasonal] = Rules(program, seasonal)
    return known[seasonal]


def _type(example: np.ndarray) -> type:
    return bool if example.dtype == bool else float


def _example(value: Any) -> np.ndarray:
    first = (value.items if isinstance(value, Traced) else value).flat[0]
    return np.zeros(value.shape, bool if is_bool(first) else float)


def _store(cell: OneCell, kept: list[tuple[Traced, Traced]]) -> None:
    """Every new value is read before any is written, since it may be another member's old one."""
    changes = [
        (place.code, cell.block.let(new.code, new.is_bool) if isinstance(new, Term) else new)
        for before, after in kept
        for place, new in zip(before.items.flat, after.items.flat, strict=True)
        if place != new
    ]
    cell.block.do("; ".join(f"{place} = {spelt(new)}" for place, new in changes))


def _struct(name: str, members: dict[str, np.ndarray]) -> str:
    lines = (
        f"  {'bool' if one.dtype == bool else 'double'} {key}"
        + "".join(f"[{size}]" for size in one.shape[:-1])
        for key, one in members.items()
    )
    return f"struct {name} {{\n" + ";\n".join(lines) + ";\n};\n"
