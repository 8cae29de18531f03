"""Checks a spec against its model, and makes a `Problem` of the two."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lagsweep.schemas.cube import RESERVED_NAMES, cube_bytes
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.names import (
    alike_by_accident,
    find,
    fold,
    spelt_out,
    state_of,
    valid_name,
)
from lagsweep.schemas.language.parser import parse
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.problems.ensembles import checked_ensemble, merged_ensemble, with_usual_draws
from lagsweep.schemas.problems.points import count_points, scattered_parameters, with_points
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.problems.ties import resolve_parameters
from lagsweep.schemas.specs.model import Ensemble, EventRule, Model, Space
from lagsweep.schemas.specs.spec import Range, Solver, Spec
from lagsweep.schemas.systems.noise import noise_field
from lagsweep.schemas.systems.system import System, build_system, respell

_USUAL_EXPONENTS = 6
_MOST_AXES = 16  # with two values each, already 65,536 cells


def build_problem(spec: Spec, model: Model, limits: Limits) -> Problem:
    """Checks a spec against its model, which the caller has found."""
    limits.enforce("states", len(model.equations), "equations", "Use fewer states.")
    limits.enforce("states", len(model.outputs | spec.outputs), "outputs", "Use fewer outputs.")
    n_entries = sum(len(points.x) for points in model.table_points().values())
    limits.enforce("table_values", n_entries, "tables", "Use fewer points.")
    limits.enforce("events", len(model.events), "events", "Use `every`, or fewer events.")
    source, scattered = scattered_parameters(spec)
    named = len(model.parameters) + len(model.definitions) + len(spec.parameters)
    named += len(spec.grid) + len(scattered)
    limits.enforce("parameters", named, "parameters", "Use fewer parameters and definitions.")
    limits.enforce("steps", spec.solver.max_steps or 0, "solver.max_steps", "Lower it.")
    model = _merged(_declared(with_usual_draws(model)), spec)
    known = [*model.parameters, *_undeclared_parameters(model, spec, limits)]
    _refuse_misplaced(spec.parameters.keys() - set(known), model)
    overrides = respell(spec.parameters, known, "parameters", "parameter")
    grid = respell(spec.grid, known, "grid", "parameter")
    scattered = respell(scattered, known, source, "parameter")
    for name in sorted(grid.keys() & scattered.keys()):
        raise SpecError(f"`{name}` is also in `grid`. Keep one of the two.", f"{source}.{name}")
    _refuse_reserved(grid, "grid", model)
    _refuse_reserved(scattered, source, model)
    _refuse_reserved(model.equations, "equations", model)
    _refuse_reserved(model.outputs, "outputs", model)

    parameters = sorted({*model.parameters, *overrides, *grid, *scattered})
    model = _lettered(model, spec, parameters)
    ensemble = merged_ensemble(model, spec)
    draws = respell(model.draws, parameters, "draws", "parameter")
    model = model.model_copy(update={"ensemble": None, "draws": draws})
    system = build_system(model, parameters, limits, noisy=ensemble is not None)
    ensemble = ensemble and checked_ensemble(ensemble, spec, system, limits)
    _check_requests(spec, system)
    measure = sorted(set(spec.measure))
    system = replace(system, n_exponents=_count_exponents(spec, system))
    cells = math.prod(axis.num if isinstance(axis, Range) else len(axis) for axis in grid.values())
    limits.enforce("cells", cells, "grid", "Use fewer values per axis.")
    n_points = count_points(spec, scattered, limits)
    largest = source.partition(".")[0] if n_points > cells else "grid"
    cells *= n_points
    limits.enforce("cells", cells, largest, "Use fewer points, or fewer values per axis.")
    limits.enforce("cube_bytes", cube_bytes(cells, system, measure), largest, "Use fewer cells.")
    if len(grid) > _MOST_AXES:
        raise SpecError(f"a grid has at most {_MOST_AXES} axes. Fix some parameters.", "grid")
    axes = {name: _axis_values(axis, f"grid.{name}", limits) for name, axis in grid.items()}
    values = model.parameters | overrides
    swept = [*scattered, *grid]
    given = {name: value for name, value in values.items() if name not in swept}
    fixed, ties = resolve_parameters(given, swept, model, limits)
    for name in draws if ensemble else ():
        if name not in fixed or any(name in tie.names("parameter") for tie in ties.values()):
            cause = "each replicate draws this. Neither sweep it nor tie it."
            raise SpecError(cause, f"draws.{name}")
    resolved = Spec(
        model=model,
        parameters=overrides,
        grid=grid,
        measure=measure,
        solver=spec.solver,
        name=spec.name,
        ensemble=ensemble,
    )
    problem = Problem(resolved, system, fixed, axes, ties=ties)
    if scattered:
        return with_points(problem, spec, scattered, n_points)
    if spec.remarks:
        raise SpecError("they go with `points`. Add those, or remove these.", "remarks")
    return problem


def _lettered(model: Model, spec: Spec, parameters: list[str]) -> Model:
    """With the spec's symbols and units over its own, each under the name's declared spelling."""
    variables = ["t", "x"] if model.space else ["t"]
    names = dict.fromkeys(
        [*model.equations, *model.outputs, *parameters, *model.definitions, *variables]
    )
    changes = {
        key: respell(getattr(model, key), names, key, "name")
        | respell(getattr(spec, key), names, key, "name")
        for key in ("symbols", "units")
    }
    return model.model_copy(update=changes)


def _check_requests(spec: Spec, system: System) -> None:
    """Refuses a measure or a method that cannot serve this model."""
    if system.spatial and spec.measure:
        raise SpecError("spatial models have no extra measures. Remove it.", "measure")
    if system.state_switched and spec.measure:
        problem = (
            "models with events, or with switches on states, have no extra measures. "
            "Remove it, or smooth the switch with tanh."
        )
        raise SpecError(problem, "measure")
    if system.spatial and spec.solver.method == "explicit":
        problem = "diffusion is stiff, so spatial models have no explicit method. Write `auto`."
        raise SpecError(problem, "solver.method")


def _count_exponents(spec: Spec, system: System) -> int:
    given = spec.solver.exponents
    if "spectrum" not in spec.measure:
        if given:
            raise SpecError("this needs `measure: [spectrum]`. Add that.", "solver.exponents")
        return 0
    if system.lags or system.gamma_delays:
        return given or _USUAL_EXPONENTS
    n_states = len(system.states)
    if given and given > n_states:
        problem = f"a model without delay has one for each state. Give at most {n_states}."
        raise SpecError(problem, "solver.exponents")
    return given or min(n_states, _USUAL_EXPONENTS)


def _refuse_misplaced(unknown: Iterable[str], model: Model) -> None:
    """Keys of `parameters` that belong elsewhere, as after `--set rtol=1e-9`."""
    homes = dict.fromkeys(Solver.model_fields, "solver") | dict.fromkeys(model.equations, "history")
    homes |= dict.fromkeys(Ensemble.model_fields, "ensemble") if model.noise else {}
    for name in sorted(homes.keys() & unknown):
        if find(name, model.parameters, "parameters") is None:
            problem = f"unknown parameter `{name}`. Did you mean `{homes[name]}.{name}`?"
            raise SpecError(problem, f"parameters.{name}")


def _refuse_reserved(names: Iterable[str], field: str, model: Model) -> None:
    """Zarr keeps names that begin with `__`, and a spatial cube has the dimension `x`."""
    for name in names:
        if name in RESERVED_NAMES or name.startswith("__") or (model.space and name == "x"):
            problem = f"`{name}` would clash with a name in the cube. Rename it."
            raise SpecError(problem, f"{field}.{name}")


def _declared(model: Model) -> Model:
    """The model with each state, parameter and definition under one valid name."""
    if not model.equations:
        raise SpecError("there are none. Give each state its derivative.", "equations")
    owners: dict[str, str] = {}
    sections: dict[str, Any] = {}
    for section in ("equations", "parameters", "definitions", "tables"):
        sections[section] = {}
        for key, value in getattr(model, section).items():
            field = f"{section}.{key[:60]}"
            written = state_of(key.strip()) if section == "equations" else key.strip()
            name = valid_name(written, field)
            if name in owners:
                problem = f"duplicate name: `{name}` is already in `{owners[name]}`. Rename one."
                raise SpecError(problem, field)
            owners[name] = section
            sections[section][name] = value
    states = sections["equations"]
    for section in ("bounds", "history", "initial", "flux", "noise"):
        sections[section] = respell(getattr(model, section), states, section, "state")
    sections["events"] = [
        _respelt_event(rule, f"events.{index}.set", sections)
        for index, rule in enumerate(model.events)
    ]
    for role in ("prey", "predators", "angles"):
        sections[role] = list(respell(dict.fromkeys(getattr(model, role)), states, role, "state"))
    for state in set(sections["prey"]) & set(sections["predators"]):
        raise SpecError(f"`{state}` is also listed as prey. Give it one role.", "predators")
    return model.model_copy(update=sections)


def _respelt_event(rule: EventRule, field: str, sections: dict[str, Any]) -> EventRule:
    for key in rule.set:
        if key in sections["parameters"] or key in sections["definitions"]:
            problem = f"an event can set only states. Give `{key}` an equation, `{key}: 0`."
            raise SpecError(problem, f"{field}.{key}")
    return rule.model_copy(update={"set": respell(rule.set, sections["equations"], field, "state")})


def _merged(model: Model, spec: Spec) -> Model:
    """A spec's history for a state replaces the model's start for it, jump included."""
    history = respell(spec.history, model.equations, "history", "state")
    initial = {state: text for state, text in model.initial.items() if state not in history}
    initial |= respell(spec.initial, model.equations, "initial", "state")
    space = model.space
    if spec.space is not None:
        if space is None:
            raise SpecError("this model is not spatial. Add `space` to the model.", "space")
        space = Space(**space.model_dump() | spec.space.model_dump(exclude_none=True))
    history = model.history | history
    outputs = {
        valid_name(name.strip(), f"outputs.{name[:60]}"): text
        for name, text in (model.outputs | spec.outputs).items()
    }
    return model.model_copy(
        update={
            "history": {state: history[state] for state in model.equations if state in history},
            "initial": dict(sorted(initial.items())),
            "space": space,
            "outputs": outputs,
        }
    )


def _undeclared_parameters(model: Model, spec: Spec, limits: Limits) -> list[str]:
    """Names that the expressions use and that only the spec gives values to.

    A key that is another spelling of a parameter sets that parameter, as `r_0` sets `r0`. But if
    the expressions use both spellings, then both are declared, and they are two parameters.
    """
    declared = {*model.equations, *model.parameters, *model.definitions, *model.tables, "t"}
    swept = [*spec.grid, *scattered_parameters(spec)[1]]
    keys = {key.strip() for key in (*spec.parameters, *swept)} - declared
    if not keys:
        return []
    used = _names_used(model, spec, limits)
    found = set()
    for key in sorted(keys):
        namesakes = [name for name in model.parameters if fold(name) == fold(key)]
        if key in used:
            both_used = any(name in namesakes or alike_by_accident(name, key) for name in used)
            if both_used or find(key, namesakes, "parameters") is None:
                found.add(key)
        elif find(key, declared, "parameters") is None:
            spelling = find(key, used - declared, "parameters")
            # Only a key spelt `pi` or `π` takes the place of the constant.
            if spelling is not None and (spelt_out(spelling) != "pi" or spelt_out(key) == "pi"):
                found.add(spelling)
    return sorted(found)


def possible_parameters(model: Model, spec: Spec, limits: Limits) -> set[str]:
    """The names that the model or the spec has, in whatever role."""
    return {*model.parameters, *spec.parameters, *_names_used(model, spec, limits)}


def _names_used(model: Model, spec: Spec, limits: Limits) -> set[str]:
    """As the expressions spell them."""
    texts = {"space.length": model.space.length or 1.0} if model.space else {}
    for section in ("equations", "definitions", "history", "initial", "flux", "outputs"):
        texts |= {f"{section}.{name}": text for name, text in getattr(model, section).items()}
    for index, rule in enumerate(model.events):
        timing = rule.model_dump(exclude={"set"}, exclude_none=True)
        texts |= {f"events.{index}.{key}": text for key, text in timing.items()}
        texts |= {f"events.{index}.set.{state}": text for state, text in rule.set.items()}
    texts |= {noise_field(state, name): text for state, name, text in model.noise_texts()}
    if model.forcing_period is not None:
        texts["forcing_period"] = model.forcing_period
    for name, text in (model.parameters | spec.parameters).items():
        if isinstance(text, str):
            texts[f"parameters.{name[:60]}"] = text
    used: set[str] = set()
    nodes = 0
    for field, text in texts.items():
        tree = parse(text, field, limits)
        nodes += tree.size
        limits.enforce("expression_nodes", nodes, field, "Simplify the model.")
        used |= tree.names("name")
    return used


def _axis_values(axis: Range | list[float], field: str, limits: Limits) -> np.ndarray:
    if isinstance(axis, Range):
        limits.enforce("axis_values", axis.num, f"{field}.num", "Use fewer values.")
    values = axis.values() if isinstance(axis, Range) else np.array(axis, dtype=float)
    if not np.isfinite(values).all():
        raise SpecError("the range overflows. Use smaller ends.", field)
    ordered = np.sort(values)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if repeated.size:
        raise SpecError(f"duplicate value {repeated[0]:g}. Give each value once.", field)
    return values
