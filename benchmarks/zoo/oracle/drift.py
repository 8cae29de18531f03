"""Settles a cell with a state that drifts too slowly for any fixed step to follow.

That state obeys m' = rate*(limit - m), so it ends at its limit whatever the others do, and they end
on an attractor of the equations with m at that limit. If those have only one, that is the answer.
The evidence is that four histories far apart reach the same one, as does the cell's own path when
the drift is quickened to what a run can follow.
"""

import dataclasses
import json

import numpy as np

from benchmarks.zoo.oracle import settling
from benchmarks.zoo.oracle.settling import Answer

_FOLLOWED = 300  # the slowest drift that is run as it is, in the model's longest steps
_SCATTER = ((1, 1), (0.05, 4), (4, 0.05), (0.01, 0.01))  # factors of the states' histories, in turn
_AGREEMENT = 3e-4  # of the amplitude, or at rest of the value
_FLAT = 1e-2  # of its size: the amplitude of a state that hardly moves
_DEPTH = 1e-3  # of its peak: the size of a signed state that rests nearer zero than that


def _stand_ins(model, cell):
    """Models of one cell each, which can be run and must all agree."""
    state, rate, limit = (model.hints["drift"][key] for key in ("state", "rate", "limit"))
    if model.model["equations"][state] != f"{rate}*({limit} - {state})":
        raise ValueError(f"{state} of {model.name} does not drift as its hint says")

    def stand_in(values, history, hints):
        spec = model.model | {"parameters": values, "history": history}
        return dataclasses.replace(model, model=spec, grid={rate: [values[rate]]}, hints=hints)

    values = model.values(cell)
    history = model.model["history"]
    slowest = 1 / (_FOLLOWED * model.hints["step"])
    if values[rate] == 0:
        return [stand_in(values, history, model.hints)]
    followed = model.hints | {"slowest": 1 / max(values[rate], slowest)}
    if values[rate] >= slowest:
        return [stand_in(values, history, followed)]
    values[rate] = slowest
    models = [stand_in(values, history, followed)]
    for factors in _SCATTER:
        moved = {x: f"{factors[i % 2]}*({text})" for i, (x, text) in enumerate(history.items())}
        models.append(stand_in(values, moved | {state: limit}, model.hints))
    return models


def _agree(a, b):
    if (a.motion, a.survivors) != (b.motion, b.survivors):
        return False
    if a.motion == "irregular":
        return True
    ours, theirs = (np.array([each.minimum, each.maximum, each.mean]) for each in (a, b))
    size = np.maximum(np.abs(ours).max(axis=0), np.isnan(a.log_minimum) * _DEPTH * np.array(a.peak))
    extent = size if a.motion == "rest" else np.maximum(ours[1] - ours[0], _FLAT * size)
    same_period = not abs(a.period / b.period - 1) > _AGREEMENT
    return same_period and (np.abs(ours - theirs) <= _AGREEMENT * extent).all()


def _joint(answers):
    for answer in answers:
        if answer.regime is None:
            return answer
    if not all(_agree(answers[0], other) for other in answers[1:]):
        return Answer(motion="a slow drift may choose among attractors")
    return dataclasses.replace(answers[0], mismatch=min(answer.mismatch for answer in answers))


def _key(model):
    return json.dumps([model.model, model.hints])


def settle(models, most_steps=settling.MOST_STEPS):
    """As `settling.settle`, for models with the hint `drift`."""
    wanted = [[_stand_ins(model, cell) for cell in range(model.n_cells)] for model in models]
    # Cells that differ only in a rate too slow to follow have the same stand-ins.
    distinct = {_key(each): each for of_model in wanted for of_cell in of_model for each in of_cell}
    found = dict(zip(distinct, settling.settle(list(distinct.values()), most_steps), strict=True))
    return [
        [_joint([found[_key(each)][0] for each in of_cell]) for of_cell in of_model]
        for of_model in wanted
    ]
