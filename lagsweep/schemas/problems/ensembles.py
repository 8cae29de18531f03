"""A spec's `ensemble`, checked against its model; and the cells whose noise vanishes."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.names import find
from lagsweep.schemas.language.switches import VARYING
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.specs.model import Ensemble, Model
from lagsweep.schemas.specs.spec import Spec
from lagsweep.schemas.systems.system import System, respell

_ZERO_WITH_ITS_FIRST = ("neg", "sqrt", "abs", "pow", "integral")


def with_usual_draws(model: Model) -> Model:
    """A draw that has no value of its own has its law's mean, where there is no ensemble."""
    means = {name: 0.5 * (law == "uniform") for name, law in model.draws.items()}
    missing = {n: mean for n, mean in means.items() if find(n, model.parameters, "draws") is None}
    return model.model_copy(update={"parameters": model.parameters | missing})


def merged_ensemble(model: Model, spec: Spec) -> Ensemble | None:
    """The spec's values over the model's. None if the model is to run without one."""
    if not (model.noise or model.draws):
        if spec.ensemble is not None:
            cause = "this model has no noise, so its replicates would all be alike"
            raise SpecError(f"{cause}. Add `noise` to the model, or remove this.", "ensemble")
        return None
    if not model.noise and spec.ensemble is None:
        return None
    own, given = (
        section.model_dump(exclude_unset=True) if section else {}
        for section in (model.ensemble, spec.ensemble)
    )
    if "t_end" in given:
        own.pop("burn_in", None)  # which was meant for another horizon
    return Ensemble(**own | given)


def checked_ensemble(ensemble: Ensemble, spec: Spec, system: System, limits: Limits) -> Ensemble:
    """With its thresholds under the model's own spelling."""
    if spec.measure:
        raise SpecError("models with noise have no extra measures. Remove it.", "measure")
    if spec.solver.t_max is not None:
        raise SpecError("an ensemble has a horizon. Give `ensemble.t_end`.", "solver.t_max")
    if ensemble.t_end and (ensemble.burn_in or 0) >= ensemble.t_end:
        cause = f"it leaves no time to average over, since `t_end` is {ensemble.t_end:g}"
        raise SpecError(f"{cause}. Make it shorter.", "ensemble.burn_in")
    if ensemble.t_end and ensemble.step:
        steps = round(min(ensemble.t_end / ensemble.step, 1e300))
        limits.enforce("steps", steps, "ensemble.step", "Lengthen it, or shorten `t_end`.")
    thresholds = respell(ensemble.thresholds, system.reported, "ensemble.thresholds", "state")
    for name, level in thresholds.items():
        low, high = system.bounds(name)
        if not low <= level < high:
            cause = f"{level:g} is outside the bounds of `{name}`, [{low:g}, {high:g})"
            raise SpecError(f"{cause}. Give a level within them.", f"ensemble.thresholds.{name}")
    return ensemble.model_copy(update={"thresholds": thresholds})


def window_of(ensemble: Ensemble) -> tuple[float, float]:
    """The times between which averages are taken."""
    if ensemble.t_end is None:
        cause = "a model with noise needs a horizon, in its own units of time"
        raise SpecError(f"{cause}. Add `ensemble: {{t_end: 500}}`, or the like.", "ensemble.t_end")
    burn_in = ensemble.t_end / 2 if ensemble.burn_in is None else ensemble.burn_in
    return burn_in, ensemble.t_end


def refuse_noise(system: System, analysis: str) -> None:
    if system.noisy:
        remedy = "Remove the noise, as `--set noise=null` does, or use `run` or `simulate`."
        raise SpecError(f"`{analysis}` is for models without noise. {remedy}", "noise")


def noise_vanishes(system: System, parameters: np.ndarray) -> np.ndarray:
    """(cells,): where every term is zero as written, whatever the states and the time."""
    values = dict(zip(system.parameters, parameters, strict=True))
    everywhere = np.ones(parameters.shape[1], bool)
    return reduce(np.logical_and, (_is_zero(t.factor, values) for t in system.noise), everywhere)


def _is_zero(tree: Node, values: Mapping[str, np.ndarray]) -> Any:
    if not tree.ops & VARYING:
        return evaluate(tree, values) == 0
    if tree.op in ("add", "mul"):
        join = np.logical_and if tree.op == "add" else np.logical_or
        return reduce(join, (_is_zero(arg, values) for arg in tree.args))
    return tree.op in _ZERO_WITH_ITS_FIRST and _is_zero(tree.args[0], values)
