"""`global` flags as events.

A flag's assignments are made in order, and each sees the states that the earlier ones have set.
Parameters change only after the last, and fixed quantities keep their values from before.
"""

from typing import Any

from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.language.xppaut import terms
from lagsweep.schemas.language.xppaut.declarations import Flag, Formula
from lagsweep.schemas.language.xppaut.formulas import Writer
from lagsweep.schemas.language.xppaut.terms import Term, literal


def events_of_flags(writer: Writer) -> list[dict[str, Any]]:
    """Flags on one condition make one event, so that each sees what the others have set."""
    jumps: dict[str, dict[str, Term]] = {}
    for flag in writer.file.flags:
        if flag.sign == 0 and not _is_on_counters(flag, writer):
            continue
        # A condition that starts at zero has not crossed it.
        sign = ">=" if flag.sign > 0 else "<="
        crossed = terms.comparison(sign, writer.write(flag.condition), literal(0))
        if flag.sign == 0:
            crossed = _due(flag, writer)
        if crossed.value is None:  # a constant crosses nothing
            sets = jumps.setdefault(crossed.text, {})
            states = {name: sets[name] for name in sets if name in writer.file.equations}
            sets |= _assigned(flag, writer, states)
    return [
        {"when": when, "set": {writer.file.spelt(name): term.text for name, term in sets.items()}}
        for when, sets in jumps.items()
    ]


def held_rates(writer: Writer, rates: dict[str, Term]) -> dict[str, Term]:
    """A flag of sign 0 fires at each step while its condition is zero, so it holds what it sets."""
    rates = dict(rates)
    for flag in writer.file.flags:
        if flag.sign == 0 and _is_on_counters(flag, writer) and not _ends_itself(flag, writer):
            for name in rates.keys() & dict(flag.assignments):
                if rates[name].value != 0:
                    rates[name] = terms.choice(_at_zero(flag, writer), literal(0), rates[name])
    return rates


def _names(formula: Formula, writer: Writer) -> set[str]:
    """Those that it reads, through any definitions and functions."""
    file = writer.file
    found: set[str] = set()
    trees = [formula.tree]
    while trees:
        tree = trees.pop()
        for name in {word.lower() for word in tree.names("name") | tree.names("call")} - found:
            found.add(name)
            trees += [file.definitions[name].tree] if name in file.definitions else []
            trees += [file.functions[name][1]] if name in file.functions else []
    return found


def _flows(formula: Formula, writer: Writer) -> bool:
    """Whether it may change between events."""
    names = _names(formula, writer)
    states = names & writer.file.equations.keys()
    rates = (writer.write_with_noise(writer.file.equations[state]) for state in states)
    return "t" in names or any(rate.value != 0 or rate.noise for rate in rates)


def _is_on_counters(flag: Flag, writer: Writer) -> bool:
    """Only what jumps can be exactly zero after the start."""
    return not _flows(flag.condition, writer)


def _ends_itself(flag: Flag, writer: Writer) -> bool:
    return not _names(flag.condition, writer).isdisjoint(dict(flag.assignments))


def _at_zero(flag: Flag, writer: Writer) -> Term:
    size = terms.call("abs", writer.write(flag.condition))
    return terms.comparison("<=", size, literal(0))


def _due(flag: Flag, writer: Writer) -> Term:
    """When a flag of sign 0 on counters has something to change."""
    if _ends_itself(flag, writer):
        return _at_zero(flag, writer)
    gaps = []
    for name, formula in flag.assignments:
        if _flows(formula, writer) or name in _names(formula, writer):
            raise SpecError(
                "this flag of sign 0 fires at every step while its condition is zero, so what it "
                "sets depends on XPPAUT's step. Make it a crossing, of sign 1 or -1.",
                formula.where,
            )
        present = writer.write(Formula(Node("name", value=name), formula.where))
        gaps.append(terms.call("abs", terms.difference(present, writer.write(formula))))
    differs = terms.comparison(">", terms.total(literal(0), *gaps), literal(0))
    return terms.conjunction(_at_zero(flag, writer), differs)


def starts_after_flags(writer: Writer, starts: dict[str, Term]) -> dict[str, Term]:
    """A flag of sign 0 acts at the start, if its condition is exactly zero there."""
    file = writer.file
    starts = dict(starts)
    for flag in file.flags:
        if flag.sign != 0:
            continue
        known = dict.fromkeys(file.equations, literal(0)) | starts
        known["t"] = literal(file.first_time)
        for name, formula in file.definitions.items():
            known[name] = writer.write_with_noise(formula, known)
        at_zero = terms.negation(writer.write(flag.condition, known))
        for name, term in _assigned(flag, writer, known).items():
            starts[name] = terms.choice(at_zero, term, known[name])
    return starts


def _assigned(flag: Flag, writer: Writer, replaced: dict[str, Term]) -> dict[str, Term]:
    """The flag's new values, each from those before it."""
    sets = {}
    for name, formula in flag.assignments:
        if name not in writer.file.equations and name not in writer.file.parameters:
            problem = f"a flag sets {quoted(name)}, which is no state or parameter. Declare it."
            raise SpecError(problem, formula.where)
        sets[name] = writer.write(formula, replaced)
        if name in writer.file.equations:
            replaced = replaced | {name: sets[name]}
    return sets
