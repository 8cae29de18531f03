"""From the text of an `.ode` file to the data of a model."""

import math
from collections.abc import Callable, Collection
from random import Random
from statistics import NormalDist
from typing import Any

from lagsweep.schemas.errors import SpecError, note, quoted
from lagsweep.schemas.language.xppaut.auxiliaries import auxiliary_outputs
from lagsweep.schemas.language.xppaut.declarations import Declarations
from lagsweep.schemas.language.xppaut.flags import events_of_flags, held_rates, starts_after_flags
from lagsweep.schemas.language.xppaut.formulas import Writer
from lagsweep.schemas.language.xppaut.reader import read_declarations
from lagsweep.schemas.language.xppaut.roles import read_roles
from lagsweep.schemas.language.xppaut.terms import Term, literal
from lagsweep.schemas.limits import Limits

_ROUNDED_TURN = 1e-3  # relative: a `tor_per` of 6.28 is meant as 2 pi


def parse_ode(
    text: str,
    source: str,
    limits: Limits,
    aux: Collection[str] = (),
    reserved: Collection[str] = (),
    read_beside: Callable[[str], str] | None = None,
) -> dict[str, Any]:
    """The data of a `Model`. `source` names the file in errors, and `aux` the outputs wanted.

    No state may have a `reserved` name. `read_beside` gives the text of a table's file.
    """
    file = read_declarations(text, source, limits, read_beside)
    _rename_states(file, reserved, source)
    _check_derived(file)
    writer = Writer(file, limits)
    moving = {name: file.parameters[name] for name in writer.moving}
    rates = {name: writer.write_with_noise(formula) for name, formula in file.equations.items()}
    noise = {
        file.spelt(x): {w: g.text for w, g in rate.noise} for x, rate in rates.items() if rate.noise
    }
    rates = {name: rate.drift for name, rate in rates.items()}
    equations = {name: rate.text for name, rate in held_rates(writer, rates).items()}
    history = {}
    for name, formula in file.history.items():
        n_drawn = len(writer.draws)
        history[name] = writer.write_start(formula).text
        if len(writer.draws) > n_drawn:  # or else its start would be the number that it begins with
            del file.starts[name]
    initial = {name: term.text for name, term in _starts(writer, moving).items()}
    events = events_of_flags(writer)
    outputs = auxiliary_outputs(writer, aux, source)
    angles = list(file.folded) if _folds_are_angles(file) else []
    events += _wrapping(file, [name for name in file.folded if name not in angles])

    # Only now is it known which parameters the indices and the tables have needed.
    held = {name: file.parameters[name] for name in sorted(writer.structural)}
    free = {name: value for name, value in file.parameters.items() if name not in moving | held}
    sections = {
        "equations": equations | dict.fromkeys(moving, "0"),
        "definitions": held,
        "history": dict.fromkeys(equations, "0") | history | moving,
        "initial": initial,
        "parameters": free,
    }
    model: dict[str, Any] = {
        section: {file.spelt(name): text for name, text in texts.items()}
        for section, texts in sections.items()
    }
    model["definitions"] |= {name: term.text for name, term in writer.definitions.items()}
    roles = read_roles(file.comments, file.equations) | {"angles": angles}
    for role, names in roles.items():
        model[role] = list(map(file.spelt, names))
    model["parameters"] |= _one_draw(writer.draws)
    if noise or writer.draws:
        model |= {"noise": noise, "draws": writer.draws, "ensemble": {"t_end": file.total or None}}
    if noise and not file.method.startswith("e"):
        model["calculus"] = "stratonovich"
        note(source, "its noise is Stratonovich's, as in XPPAUT without `@ meth=euler`.")
    return model | {"events": events, "outputs": outputs, "tables": writer.tables}


def _one_draw(laws: dict[str, str]) -> dict[str, float]:
    """For a run that has no replicates."""
    random = Random(0)
    shares = {name: random.random() for name in laws}
    return {n: NormalDist().inv_cdf(u) if laws[n] == "normal" else u for n, u in shares.items()}


def _rename_states(file: Declarations, reserved: Collection[str], source: str) -> None:
    """A parameter that a flag sets is a state too."""
    assigned = {name for flag in file.flags for name, _ in flag.assignments}
    for key in sorted(file.equations.keys() | (assigned & file.parameters.keys())):
        if (name := file.spelt(key)) in reserved:
            new = f"{name}_"
            while new.lower() in file.spelling:
                new += "_"
            file.spelling[key] = new
            note(source, f"the state `{name}` is called `{new}`, since a cube has that name.")


def _check_derived(file: Declarations) -> None:
    """XPPAUT does not update `!name=` during a run, whereas a definition follows the states."""
    for name in file.derived:
        tree, where = file.definitions[name]
        if {*file.equations, "t"} & {word.lower() for word in tree.names("name")}:
            problem = f"`!{file.spelt(name)}` is a constant, but uses a state or `t`. Drop the `!`."
            raise SpecError(problem, where)


def _starts(writer: Writer, moving: dict[str, str]) -> dict[str, Term]:
    """The values at t = 0 that the file gives."""
    file = writer.file
    starts = {name: literal(float(value)) for name, value in (file.starts | moving).items()}
    starts |= {name: writer.write_start(formula) for name, formula in file.array_starts.items()}
    # A bare number is stored as one.
    return {
        name: term._replace(text=repr(term.value)) if term.is_literal else term
        for name, term in starts_after_flags(writer, starts).items()
    }


def _folds_are_angles(file: Declarations) -> bool:
    """An angle is never wrapped, so a flag on it would come in the first turn alone."""
    whole_turn = math.isclose(file.fold_period, 2 * math.pi, rel_tol=_ROUNDED_TURN)
    return whole_turn and not any(flag.sign for flag in file.flags)


def _wrapping(file: Declarations, states: list[str]) -> list[dict[str, Any]]:
    """Events that keep these states between zero and `tor_per`."""
    period = file.fold_period
    events = []
    for state in states:
        if state not in file.equations or period <= 0:
            problem = f"cannot fold {quoted(state)}. Name a state, and give a positive `tor_per`."
            raise SpecError(problem, file.folded[state])
        name = file.spelt(state)
        events.append({"when": f"{name} > {period}", "set": {name: f"{name} - {period}"}})
        events.append({"when": f"{name} < 0", "set": {name: f"{name} + {period}"}})
    return events
