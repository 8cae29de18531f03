"""What the engine's rules ask of the equations. Each method writes a call into `cpp/`."""

from typing import Any

import numpy as np

from lagsweep.kernels.classify.theory import SHARES_OF_THE_WAY, Theory
from lagsweep.kernels.engine.tracing.arrays import Traced
from lagsweep.kernels.engine.tracing.cell import OneCell


class TracedTheory(Theory):
    batch: OneCell

    def _filled(self, form: str, cells: Any, first: Any, *others: Any) -> Any:
        """What the routine leaves in its first array."""
        name, *_ = self.batch.call(form, cells, first, *others)
        return self.batch.of_each(name + "[{}]")

    def nearest(self, cells: Any, guess: Any, scale: Any, absent: Any) -> Any:
        return self._filled(
            "equilibria::nearest_equilibrium(path, {}, {}, {})", cells, guess, scale, absent
        )

    def interior(self, cells: Any, guess: Any, scale: Any) -> Any:
        return self._filled("equilibria::interior_equilibrium(path, {}, {})", cells, guess, scale)

    def spectrum(self, cells: Any, x: Any, absent: Any) -> Any:
        """Found only when it is assigned: see `Roots`."""
        return x, absent

    def rates(self, cells: Any, x: Any) -> Any:
        return self._filled("derivatives::rates(path, {1}, {0})", cells, x, x)

    def slopes(self, cells: Any, x: Any) -> Any:
        layout = self.batch.layout
        shape = (1 + layout.delays, layout.order, layout.order, 1)
        blank = self.batch.known(np.zeros((np.prod(shape), 1)))
        name, _ = self.batch.call("derivatives::matrices(path, {1}, {0})", cells, blank, x)
        entries = enumerate(self.program.derivatives.matrix_entries)
        terms = [
            0.0 if entry == 0 else self.batch.block.let(f"{name}[{k}]") for k, entry in entries
        ]
        return Traced(self.batch.block, terms).reshape(*shape)

    def longest_lag(self, cells: Any, x: Any) -> Any:
        (name,) = self.batch.call("", cells, x)
        return self.batch.one(f"derivatives::longest_lag(path, {name})")

    def pull(self, cells: Any, x: Any, step: Any) -> Any:
        return self._filled("equilibria::pull(path, {1}, {0})", cells, step, x)

    def anywhere_on_the_way(self, cells: Any, test: Any) -> Any:
        """A loop, whose body is traced once."""
        batch = self.batch
        passed = batch.block.array([False] * batch.layout.order)
        with batch.block.loop(len(SHARES_OF_THE_WAY), cells.condition):
            rows = test(batch.one("theory::SHARES_OF_THE_WAY[k]"), batch.all_cells())
            for row in range(len(rows)):
                batch.call(f"{passed}[{row}] |= {{}}", batch.all_cells(), rows[row])
        terms = [[batch.block.let(f"{passed}[{row}]", True)] for row in range(len(rows))]
        return Traced(batch.block, terms)
