"""Random models with the inputs that people type, which are less tame than `generator.py`'s.

Their axes are linear and often start at zero, and one may set a history.
"""

import re

import numpy as np

from benchmarks.zoo import generator
from benchmarks.zoo.generator import Structure, ago, joined, log_uniform
from benchmarks.zoo.models import Model, axis, rounded

STRUCTURES = 44
_SHAPE = (9, 8)
_DRAWS = "abcd"
_VOLUMES = 12  # the oracle holds each as a state


def _number(s, *arguments, **keywords):
    return s.number(*arguments, lever=True, **keywords)


def one_population(s):
    generator.food_web(s, 1)


def small_community(s):
    s.pick(generator.food_web, generator.chemostat)(s, int(s.rng.integers(2, 5)))


def large_network(s):
    kind = s.pick(generator.food_web, generator.gene_circuit, generator.neural_network)
    kind(s, int(s.rng.integers(6, 13)))
    s.shape = (5, 4)


def leslie_gower(s):
    """A predator whose capacity is its prey, and perhaps other food. The prey may need mates."""
    u, v = s.state("u", "prey"), s.state("v", "predators")
    mates = s.pick("", f"*(u - {_number(s, 'A', 0.03, 0.3)})*3")
    eaten = s.pick("u*v", f"u*v/(u + {s.number('h', 0.2, 1)})")
    s.terms[u] += [f"u*(1 - {ago(u, s.lag())}){mates}", f"-{_number(s, 'a', 0.1, 1)}*{eaten}"]
    lag = s.lag()
    capacity = f"{ago(u, lag)} + {s.number('c', 0.02, 0.3, off=0 if mates else 0.5)}"
    s.terms[v].append(f"{_number(s, 'g', 0.05, 0.6)}*v*(1 - {ago(v, lag)}/({capacity}))")


def strong_allee(s):
    x = s.state("x", "prey")
    lag = s.lag(1)
    threshold = _number(s, "A", 0.05, 0.4)
    s.terms[x].append(f"{_number(s, 'r', 0.5, 2)}*x*(x - {threshold})*(1 - {ago(x, lag)})")
    if s.chance(0.6):
        y = s.state("y", "predators")
        s.terms[x].append("-x*y")
        s.terms[y].append(f"{ago(x, lag)}*{ago(y, lag)} - {_number(s, 'd', 0.3, 1)}*y")


def near_copies(s):
    """Two or three alike, coupled in a ring, whose histories differ by `lead` or not at all."""
    lag = s.lag(1)
    strength = _number(s, "q", 0.02, 0.5)
    first = _number(s, "r", 0.8, 2)
    forms = {
        "rivals": {"x": f"{first}*x@*(1 - {ago('x@', lag)} - 3*{strength}*{ago('x#', lag)})"},
        "cells": {"x": f"2*{first}/(1 + {ago('x@', lag)}^4) + {strength}/(1 + x#^4) - x@"},
        "patches": {
            "x": f"x@*(1 - x@/(2*{first})) - x@*y@/(1 + x@) + {strength}*(x# - x@)/10",
            "y": f"{ago('x@', lag)}*{ago('y@', lag)}/(1 + {ago('x@', lag)}) - 0.35*y@",
        },
    }
    form = forms[s.pick(*forms)]
    n = s.pick(2, 2, 3)
    copies = [[f"{name}{i + 1}" for name in form] for i in range(n)]
    for i in range(n):
        for name, rate in form.items():
            state = s.state(f"{name}{i + 1}", "prey" if name == "x" else "predators")
            s.terms[state].append(rate.replace("@", str(i + 1)).replace("#", str((i + 1) % n + 1)))
            s.history[state] = f"{name}1_start*(1 + {i}*lead)"
    s.hints["copies"] = copies
    s.axes["lead"] = [0, 1e-7, 1e-5, 1e-3, 0.1]


def far_from_zero(s):
    """Signed units around a set point that dwarfs their motion."""
    generator.neural_network(s, int(s.rng.integers(1, 4)))
    for state, terms in s.terms.items():
        s.terms[state] = [re.sub(r"\b(u\d+(\(t - \w+\))?)", r"(\1 - level)", terms[0])]
        s.history[state] = f"level + {state}_start"
    s.hints["origins"] = dict.fromkeys(s.terms, "level")
    s.axes["level"] = [0, 37, 1e3, 1e5]


def slow_drift(s):
    """One coefficient becomes a state, which creeps towards a limit."""
    generator.food_web(s, 2)
    drifting = s.levers.pop(int(s.rng.integers(len(s.levers))))
    low, high, _ = s.ranges.pop(drifting)
    s.state(drifting)
    s.ranges[f"{drifting}_start"] = s.ranges["limit"] = (low, high, 0)
    s.terms[drifting].append(f"creep*(limit - {drifting})")
    s.hints["drift"] = {"state": drifting, "rate": "creep", "limit": "limit"}
    s.axes["creep"] = [0, 1e-9, 1e-6, 1e-4, 1e-2]
    s.shape = (4, 5)


def in_space(s):
    s.pick(leslie_gower, strong_allee)(s)
    # The position is called x.
    renamed = {"x": "n", "y": "p"}

    def spelt(text):
        return re.sub(r"\b[xy](?=\b|_start)", lambda match: renamed[match[0]], text)

    s.terms = {spelt(state): list(map(spelt, terms)) for state, terms in s.terms.items()}
    s.ranges = {spelt(name): span for name, span in s.ranges.items()}
    s.roles = {role: list(map(spelt, states)) for role, states in s.roles.items()}
    rates = {state: s.number("D", 0.01, 0.5) for state in s.terms}
    s.history = {state: f"{state}_start*(1 + 0.3*cos(1.3*x))" for state in s.terms}
    s.roles["flux"] = {state: f"-{rate}*dx({state})" for state, rate in rates.items()}
    s.roles["space"] = {"length": 6, "points": _VOLUMES}
    s.hints["diffusion"] = rates
    s.shape = (4, 4)


# They take turns.
_KINDS = (
    one_population, small_community, leslie_gower, near_copies, strong_allee, far_from_zero,
    one_population, near_copies, large_network, slow_drift, in_space,
)  # fmt: skip


def _draw(s, name, family):
    values = {
        parameter: 0.0 if s.chance(off) else log_uniform(s.rng, low, high)
        for parameter, (low, high, off) in s.ranges.items()
    }
    values |= dict.fromkeys(s.paces, 1.0)
    values |= {delay: log_uniform(s.rng, 0.5, 3) for delay in s.delays}
    history = {state: s.history.get(state, f"{state}_start") for state in s.terms}
    equations = {state: joined(terms) for state, terms in s.terms.items()}
    used = set(re.findall(r"\w+", str([equations, history, s.roles])))

    tops = {lever: s.ranges[lever][1] for lever in s.levers if lever in used}
    tops |= dict.fromkeys(s.delays, 4)
    first = s.pick(*tops)
    starts = {start: s.ranges[start][1] for start in s.ranges if start.endswith("_start")}
    others = starts if s.chance(0.4) or len(tops) == 1 else tops
    second = s.pick(*(key for key in others if key != first and key in used))
    grid = {}
    for key, num in zip((first, second), s.shape, strict=True):
        top = rounded((tops | starts)[key] * s.rng.uniform(0.8, 1.2))
        # At zero a capacity, or the span of a mean, would be divided by.
        divides = re.search(rf"/{key}\b|/\(\d\*{key}\b", str(equations))
        grid[key] = axis(top / num if divides else 0, top, num)
    if s.axes:
        grid = {first: grid[first], **s.axes}
    values = {key: value for key, value in values.items() if key in used}
    model = {"equations": equations, "parameters": values, "history": history, **s.roles}
    return Model(name, family, model, grid, {"step": 0.5, **s.hints})


def random_everyday_models(seed):
    """Models named everyday-STRUCTURE-LETTER."""
    models = []
    for number in range(STRUCTURES):
        rng = np.random.default_rng([seed, number, STRUCTURES])
        build = _KINDS[number % len(_KINDS)]
        structure = Structure(rng, n_delays=int(rng.choice([1, 1, 2])), shape=_SHAPE)
        build(structure)
        family = f"random everyday: {build.__name__.replace('_', ' ')}"
        models += [_draw(structure, f"everyday-{number:02}{letter}", family) for letter in _DRAWS]
    return models
