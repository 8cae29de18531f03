"""The values of a model's initial history, and where its short features may be."""

import numpy as np

from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.systems.system import System

_EVEN_TIMES = 129
_MOST_CENTRES = 32  # of each part of a formula, in each cell
_BISECTIONS = 30


def history_at(
    system: System, parameters: np.ndarray, time: float, jumped: bool = False
) -> np.ndarray:
    """(observed components, cells), in the model's units; after the jump at zero if `jumped`."""
    values = dict(zip(system.parameters, parameters, strict=True))
    position = system.mesh.shares[:, None] * system.mesh.length_at(values)
    trees = system.history | system.initial if jumped else system.history
    x = np.empty((len(system.states), system.mesh.points, parameters.shape[1]))
    for row, state in zip(x, system.states, strict=True):
        row[:] = evaluate(trees[state], values, time, position, system.history)
    return x.reshape(len(system.states) * system.mesh.points, parameters.shape[1])


def values_at(
    tree: Node, values: dict[str, np.ndarray], times: np.ndarray, position: np.ndarray | float
) -> np.ndarray:
    return np.broadcast_to(evaluate(tree, values, times, position), times.shape)


def landmarks(
    tree: Node, values: dict[str, np.ndarray], lag: np.ndarray, position: np.ndarray | float = 0.0
) -> np.ndarray:
    """(n, cells): a few even times in [-lag, 0], and those where a part passes zero or turns.

    That is where a formula puts a pulse. Cells with fewer than the most are filled up with zeros.
    """

    def at(node: Node, times: np.ndarray) -> np.ndarray:
        return values_at(node, values, times, position)

    even = np.linspace(-1, 0, _EVEN_TIMES)[:, None] * lag
    centres = [even]
    for part in (node for node in tree.walk() if "time" in node.ops and node.args):
        samples = at(part, even)
        centres.append(np.take_along_axis(even, samples.argmin(axis=0)[None], axis=0))
        centres.append(np.take_along_axis(even, samples.argmax(axis=0)[None], axis=0))
        crosses = np.diff(samples > 0, axis=0)
        most = min(_MOST_CENTRES, crosses.sum(axis=0).max())
        picks = np.argsort(~crosses, axis=0, kind="stable")[:most]
        low = np.take_along_axis(even, picks, axis=0)
        high = np.take_along_axis(even, picks + 1, axis=0)
        above = at(part, low) > 0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            same = (at(part, middle) > 0) == above
            low = np.where(same, middle, low)
            high = np.where(same, high, middle)
        centres.append(np.where(np.take_along_axis(crosses, picks, axis=0), low, 0))
    return np.vstack(centres)
