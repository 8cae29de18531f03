"""The history of a spatial model that gives none: beside its uniform equilibrium.

The first state is its equilibrium plus ripple*(1 + sum of cos(n pi x/L)/n for n = 1..8), which has
no symmetry, and the others are at theirs. The equilibrium and the ripple differ from cell to cell,
so they become further parameters, which `stability/uniform_start.py` computes.
"""

from dataclasses import replace

import numpy as np

from lagsweep.schemas.language.tree import Node, number
from lagsweep.schemas.systems.system import System

_MODES = 8  # enough to seed the patterns that a default mesh resolves well


def with_default_history(system: System) -> System:
    if system.history or system.mesh.length is None:
        return system
    names = [f"<{name}>" for name in (*system.states, "the ripple")]
    *levels, ripple = (Node("parameter", value=name) for name in names)
    share = (Node("position"), Node("inv", (system.mesh.length,)))
    waves = [
        Node("mul", (number(1 / n), Node("cos", (Node("mul", (number(n * np.pi), *share)),))))
        for n in range(1, _MODES + 1)
    ]
    levels[0] = Node("add", (levels[0], Node("mul", (ripple, Node("add", (number(1), *waves))))))
    history = dict(zip(system.states, levels, strict=True))
    return replace(system, history=history, parameters=(*system.parameters, *names))
