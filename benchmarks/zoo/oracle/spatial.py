"""Settles a model with diffusion by writing out each of its finite volumes as a state.

That checks the verdict on a mesh, and not how near that mesh comes to the continuous equations.
"""

import dataclasses
import re

import numpy as np

from benchmarks.zoo.oracle import settling


def _written_out(model):
    own = model.model
    points = own["space"]["points"]
    width = own["space"]["length"] / points
    states = re.compile(rf"\b({'|'.join(model.states)})\b")
    equations = {}
    history = {}
    for state, rate in own["equations"].items():
        for i in range(points):
            beside = [j for j in (i - 1, i + 1) if 0 <= j < points]
            exchange = " + ".join(f"{state}_{j} - {state}_{i}" for j in beside)
            spread = f"{model.hints['diffusion'][state]}*({exchange})/{width**2}"
            equations[f"{state}_{i}"] = states.sub(rf"\1_{i}", rate) + f" + {spread}"
            history[f"{state}_{i}"] = re.sub(
                r"\bx\b", str((i + 0.5) * width), own["history"][state]
            )
    flat = {"equations": equations, "history": history, "parameters": own["parameters"]}
    for role in ("prey", "predators"):
        flat[role] = [f"{state}_{i}" for state in own.get(role, []) for i in range(points)]
    return dataclasses.replace(model, model=flat)


def _over_space(answer, n_states):
    if answer.regime is None:
        return answer
    merges = {
        "survivors": np.any, "minimum": np.min, "maximum": np.max, "mean": np.mean,
        "log_minimum": np.min, "peak": np.max,
    }  # fmt: skip
    merged = {
        name: merge(np.reshape(getattr(answer, name), (n_states, -1)), axis=1).tolist()
        for name, merge in merges.items()
    }
    return dataclasses.replace(answer, **merged)


def settle(models):
    """As `settling.settle`, for models with the hint `diffusion`."""
    found = settling.settle(list(map(_written_out, models)))
    return [[_over_space(answer, len(models[0].states)) for answer in own] for own in found]
