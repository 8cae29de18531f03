"""A helper state at time zero: its input over the whole history, weighted by its own kernel."""

from collections.abc import Mapping

import numpy as np

from lagsweep.kernels.codegen.start.initial_history import landmarks
from lagsweep.kernels.codegen.start.quadrature import integrate
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node, number

# Panels end at these many standard deviations from a kernel's mean, and at these many of its
# tail's e-folding times. The last is nearly as far as a double can weigh.
_DEVIATIONS = np.linspace(-8, 8, 17)[:, None]
_E_FOLDS = np.append(0, np.geomspace(0.5, 600, 12))[:, None]
_REACH = 36  # e-folds: what lies further back is lost in rounding, unless the history grows there
_NEGLIGIBLE = 1e-13  # of the whole
_CELLS_AT_ONCE = 256  # to bound memory


class Past:
    """The expression of a gamma_delay() at times before zero, for (cells,) `values`."""

    def __init__(
        self, tree: Node, history: Mapping[str, Node], values: Mapping[str, np.ndarray]
    ) -> None:
        self.tree = tree
        self.history = history
        self.trees = [tree, *(history[state] for state in sorted(tree.names("state")))]
        used = set().union(*(part.names("parameter") for part in self.trees))
        self.values = {name: values[name] for name in sorted(used)}

    def weighted(self, shape: np.ndarray, scale: np.ndarray, time: np.ndarray) -> np.ndarray:
        """(cells,): after a gamma delay of this shape and scale, and an exponential of this mean.

        NaN where the history grows into the past as fast as the kernel falls.
        """
        if not any("time" in part.ops for part in self.trees):
            return np.broadcast_to(
                evaluate(self.tree, self.values, history=self.history), len(time)
            )
        table = np.vstack([shape, scale, time, *self.values.values()])
        distinct, which = np.unique(table, axis=1, return_inverse=True)
        starts = range(0, distinct.shape[1], _CELLS_AT_ONCE)
        found = [self._integral(distinct[:, start:][:, :_CELLS_AT_ONCE]) for start in starts]
        return np.concatenate([np.empty(0), *found])[which.ravel()]

    def _integral(self, table: np.ndarray) -> np.ndarray:
        shape, scale, time, *columns = table
        values = dict(zip(self.values, columns, strict=True))
        tail = np.where(shape > 0, scale, time)
        bulk = scale * np.maximum(shape + _DEVIATIONS * np.sqrt(shape), 0)
        reach = bulk[-1] + _REACH * tail

        def integrand(ago: np.ndarray, cells: np.ndarray) -> np.ndarray:
            own = {name: column[cells, None] for name, column in values.items()}
            then = evaluate(self.tree, own, -ago, history=self.history)
            weight = _kernel(ago, *(row[cells, None] for row in (shape, scale, time)))
            undefined = np.isnan(then) & (ago > reach[cells, None])
            return np.where((weight > 0) & ~undefined, weight * then, 0)

        far = bulk[-1] + _E_FOLDS * tail
        marks = np.clip(self._landmarks(values, reach), 0, reach)
        edges = np.sort(np.vstack([_E_FOLDS * time, bulk, far, marks]), axis=0)
        sizes = np.abs(integrand(edges.T, np.arange(len(time))))
        fades = sizes[:, -1] <= _NEGLIGIBLE * sizes.max(axis=1)
        return np.where(fades, integrate(integrand, edges), np.nan)

    def _landmarks(self, values: dict[str, np.ndarray], reach: np.ndarray) -> np.ndarray:
        """(n, cells): how long ago the expression may have a short feature."""
        marks = [np.zeros((0, len(reach)))]
        for node in {node.key(): node for node in self.tree.walk()}.values():
            if node.op == "state" and "time" in self.history[node.value].ops:
                lag = sum(evaluate(term, values, history=self.history) for term in node.args)
                marks.append(-landmarks(self.history[node.value], values, reach + lag) - lag)
            elif "state" not in node.ops:
                continue
            for part in node.args:
                if "time" in part.ops and "state" not in part.ops:
                    marks.append(-landmarks(part, values, reach))
        if "state" not in self.tree.ops:
            marks.append(-landmarks(self.tree, values, reach))
        return np.vstack(marks)


NO_PAST = Past(number(0), {}, {})


def _kernel(s: np.ndarray, shape: np.ndarray, scale: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The density of a gamma variable plus an exponential one, by Kummer's function M:

    (s/scale)^shape exp(-s/scale) M(1, shape + 1, s/scale - s/time)/(time Gamma(shape + 1)).
    """
    from scipy.special import gammaln, hyp1f1, xlogy  # slow to import, and seldom needed

    if not shape.any():
        return np.exp(-s / time) / time
    size = np.exp(xlogy(shape, s / scale) - s / scale - gammaln(shape + 1)) / time
    return size if (time == scale).all() else size * hyp1f1(1, shape + 1, s / scale - s / time)
