"""The fields and the past of paths, before their first step."""

from typing import Any

import numpy as np

from lagsweep.kernels.ensembles.arithmetic import EXPONENT_OF_ZERO, binade
from lagsweep.kernels.ensembles.program import BUNDLE, NoisyProgram
from lagsweep.kernels.ensembles.randomness import drawn
from lagsweep.schemas.language.evaluate import evaluate

RARE_EXPONENT = -(2.0**30)  # no run has the steps to grow from here, and the digits that count stay


class Starts:
    """Of bundles, from the replicates `firsts` on. `shares` are as in `Runs`."""

    def __init__(
        self,
        program: NoisyProgram,
        seed: int,
        parameters: np.ndarray,
        firsts: np.ndarray,
        shares: np.ndarray,
    ) -> None:
        self.program = program
        self.system = program.system
        self.shares = shares[..., None, None]
        self.rare = self.shares == 0
        # Values are (bundles, times, replicates).
        self.values = dict(zip(self.system.parameters, parameters[..., None, None], strict=True))
        replicates = firsts[:, None, None] + np.arange(BUNDLE)
        for index, (name, law) in enumerate(self.system.model.draws.items()):
            self.values[name] = drawn(seed, index, law, replicates)

    def at(self, state: int, times: Any, jumped: bool = False) -> Any:
        system = self.system
        trees = system.history | system.initial if jumped else system.history
        return evaluate(trees[system.states[state]], self.values, times, history=system.history)

    def _scaled(self, state: int, *values: Any) -> list[Any]:
        """Their mantissas, and for a deep state the exponent that they share."""
        if state not in self.program.equations.deep:
            return [self.shares[state] * value for value in values]
        values = tuple((self.shares[state] + self.rare[state]) * value for value in values)
        exponent = binade(np.max(np.abs(np.broadcast_arrays(*values)), axis=0))
        shift = -np.where(exponent == EXPONENT_OF_ZERO, 0, exponent).astype(int)
        mantissas = [np.ldexp(value, shift) for value in values]
        return [*mantissas, exponent + RARE_EXPONENT * self.rare[state]]

    def fields(self) -> np.ndarray:
        """(bundles, fields, replicates). A start outside its bounds is NaN."""
        program = self.program
        fields = np.zeros((self.rare.shape[1], len(program.fields), BUNDLE))
        for state, (low, high) in enumerate(program.equations.bounds):
            x = self.at(state, 0.0, jumped=True) if state < program.equations.n_states else 0.0
            x = np.where((low <= x) & (x <= high), x, np.nan)
            for name, value in zip(("mantissa", "exponent"), self._scaled(state, x), strict=False):
                fields[:, [program.fields[name, state]]] = value
        return fields

    def past(self, step: np.ndarray, n_past: int) -> np.ndarray:
        """(bundles, steps, slots, replicates), for the steps that end by time zero."""
        method = self.program.method
        past = np.empty((len(step), n_past, len(method.slots), BUNDLE))
        times = (step[:, None] * np.arange(-n_past, 1))[..., None]
        for state in method.stored:
            x = (
                self._total(state, times)
                if state >= len(self.system.states)
                else self.at(state, times)
            )
            x = x + np.zeros_like(times)
            for part, value in enumerate(self._scaled(state, x[:, :-1], x[:, 1:])):
                past[:, :, method.slots.index((state, part))] = value
        return past

    def _total(self, total: int, times: np.ndarray) -> np.ndarray:
        """By the trapezoidal rule, back from zero."""
        tree = self.program.equations.integrand_trees[total]
        rates = evaluate(tree, self.values, times, history=self.system.history) + 0 * times
        pieces = (rates[:, 1:] + rates[:, :-1]) * np.diff(times, axis=1) / 2
        return -np.pad(pieces[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1), (0, 0)))
