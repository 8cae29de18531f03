"""The arcs of the engine's window, over which a sum or a maximum is a loop."""

from typing import Any

import numpy as np

from lagsweep.kernels.classify.averages import Returns, Term
from lagsweep.kernels.engine.tracing.arrays import Traced
from lagsweep.kernels.engine.tracing.cell import OneCell
from lagsweep.kernels.engine.tracing.terms import spelt
from lagsweep.kernels.integrate.observation import Arcs


class TracedReturns(Returns):
    def __init__(self, cell: OneCell) -> None:
        self.cell = cell

    @property
    def count(self) -> Any:
        return self.cell.one("n_arcs")

    def at(self, k: Any) -> tuple[Any, Arcs]:
        cell = self.cell
        place = f"arcs[(int){spelt(k.items.item())}"
        duration = cell.one(f"{place}].time - {place} - 1].time")
        figures = (cell.of_each(f"{place}].arc.{name}[{{}}]") for name in Arcs.__annotations__)
        return duration[None], Arcs(*figures)

    def total(self, first: Any, count: Any, term: Term) -> list[Any]:
        return self._over(first, count, term, "{0} += {1}", 0.0)

    def most(self, first: Any, count: Any, term: Term) -> list[Any]:
        return self._over(first, count, term, "{0} = v_max({0}, {1})", -np.inf)

    def _over(self, first: Any, count: Any, term: Term, step: str, start: float) -> list[Any]:
        cell = self.cell
        block = cell.block
        totals: list[float] = []
        name = block.array(totals)  # whose length is known only afterwards
        with block.loop(spelt(np.ravel(getattr(count, "items", count))[0])):
            terms = term((first + cell.one("k"))[None])
            values = [item for one in terms for item in one.items.flat]
            places = [f"{name}[{index}]" for index in range(len(values))]
            block.do("; ".join(map(step.format, places, map(spelt, values))))
        totals += [start] * len(values)
        found = map(block.let, places)
        return [Traced(block, [[next(found)] for _ in range(len(one))]) for one in terms]
