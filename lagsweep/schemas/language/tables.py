"""A table of measured values, as an expression: linear between its points, and level beyond.

The piece that holds the argument is found by switches, so that steps land on the corners. The node
`entry` then reads that piece's numbers.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lagsweep.schemas.language.tree import Node, number

_EVEN = 1e-12  # of the spacing; a corner that moves so little changes no figure


class Points(NamedTuple):
    x: Sequence[float]  # ascending
    y: Sequence[float]


def entry(values: Sequence[float], index: Any) -> Any:
    """The index is held within the values."""
    return np.take(values, np.nan_to_num(np.real(index)).astype(int), mode="clip")


def interpolation(points: Points, argument: Node, folded: Callable[[Node], Node]) -> Node:
    """`folded` turns an operation on numbers into a number."""
    x, y = map(np.array, points)

    def make(op: str, *args: Node | float) -> Node:
        return folded(Node(op, tuple(a if isinstance(a, Node) else number(a) for a in args)))

    def read(values: np.ndarray, index: Node) -> Node:
        return folded(Node("entry", (index,), tuple(values.tolist())))

    n_pieces = len(x) - 1
    spacing = (x[-1] - x[0]) / n_pieces
    within = make("min", make("max", argument, x[0]), x[-1])
    piece = number(0)
    if np.ptp(np.diff(x)) > _EVEN * spacing * n_pieces:
        # A binary search, with a switch for each digit. The last corner is never passed.
        corners = np.append(x[:-1], 2 * x[-1] - x[0])
        for digit in reversed(range((n_pieces - 1).bit_length())):
            corner = read(corners, make("add", piece, 2**digit))
            passed = make("step", make("add", within, make("neg", corner)))
            piece = make("add", piece, make("mul", 2**digit, passed))
    elif n_pieces > 1:
        # Clamped within the first and last pieces, so that nothing rests on a switch.
        place = make("mul", make("add", argument, -x[0]), 1 / spacing)
        piece = make("floor", make("min", make("max", place, 0.5), n_pieces - 0.5))
    beyond = make("add", within, make("neg", read(x[:-1], piece)))
    return make(
        "add", read(y[:-1], piece), make("mul", read(np.diff(y) / np.diff(x), piece), beyond)
    )
