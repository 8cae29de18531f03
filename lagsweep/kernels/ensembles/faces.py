"""Which states must be rare together for one to stay rare, as E and I are in an epidemic."""

import numpy as np

from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.ensembles.program import NoisyProgram
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node

_RARE = 1e-100
_NO_INFLOW = 1e-30  # above the root of what is rare
_N_PROBES = 8


class Faces:
    """Sets of states are (states, cells). They are found by evaluating the rates."""

    def __init__(self, program: NoisyProgram, parameters: np.ndarray, t_end: float) -> None:
        self.program = program
        self.system = program.system
        self._parameters = parameters[..., None]
        random = np.random.default_rng(0)
        self._sizes = random.uniform(0.1, 1, (len(self.system.states), 1, _N_PROBES))
        self._times = t_end * random.uniform(0.5, 1, _N_PROBES)
        may_vanish = [self.system.bounds(state)[0] == 0 for state in self.system.states]
        self._largest = self._closed(np.repeat(np.c_[may_vanish], parameters.shape[1], axis=1))

    def _is_fed(self, tree: Node, rare: np.ndarray) -> np.ndarray:
        system = self.system
        x = np.where(rare[..., None], _RARE, self._sizes)
        names = (*system.parameters, *system.states)
        values = dict(zip(names, (*self._parameters, *x), strict=True))
        held = {state: Node("parameter", value=state) for state in system.states}
        rate = evaluate(tree, values, self._times, history=held) + 0 * x[0]
        return np.asarray((rate > _NO_INFLOW).any(axis=1))

    def _closed(self, rare: np.ndarray) -> np.ndarray:
        """The largest part of a set that nothing outside it feeds."""
        rare = rare.copy()
        count = -1
        while count != (count := rare.sum()):
            for index, (state, rate) in enumerate(self.system.equations.items()):
                sets = [event.sets[state] for event in self.system.events if state in event.sets]
                for tree in (rate, *sets) if rare[index].any() else ():
                    rare[index] &= ~self._is_fed(tree, rare)
        return rare

    def of(self, population: int) -> np.ndarray:
        """A least one that holds it, without prey if it can be. Empty where it is always fed."""
        alone = np.zeros_like(self._largest)
        alone[population] = True
        alone = self._closed(alone)
        face = np.where(alone[population], alone, self._largest & self._largest[population])
        states = self.system.states
        for other in sorted(
            range(len(states)), key=lambda s: states[s] not in self.system.model.prey
        ):
            if other != population and face[other].any():
                smaller = self._closed(face & (np.arange(len(states)) != other)[:, None])
                face = np.where(smaller[population], smaller, face)
        return face

    def with_totals(self, rare: np.ndarray) -> np.ndarray:
        """And the running totals of what is then rare."""
        trees = self.program.equations.integrand_trees
        rows = [
            ~self._is_fed(Node("abs", (trees[total],)), rare) & rare.any(axis=0)
            for total in sorted(trees)
        ]
        return np.vstack([rare, *rows])


def starting_shares(program: NoisyProgram, parameters: np.ndarray, rare: np.ndarray) -> np.ndarray:
    """Of each history in a trial: zero if it is `rare`, and more than one to keep a total whole."""
    n_states = len(program.system.states)
    shares = np.where(rare, 0.0, 1.0)
    invariants = program.quiet.invariants
    totals = invariants.totals(parameters)
    start = history_at(program.system, parameters, 0.0, jumped=True)
    for total in range(len(totals)):
        x = start * shares[:n_states]
        held, gradient = (own[total] for own in invariants.at_equilibrium(totals, x, parameters))
        growth = (totals.value[total] - held) / (gradient * x).sum(axis=0)
        shares[:n_states] *= np.where(
            (gradient != 0) & (growth > -1) & (growth < np.inf), 1 + growth, 1
        )
    return shares
