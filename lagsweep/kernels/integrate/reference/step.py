"""An attempt at a step. Arrays are (components, cells)."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Step:
    h: np.ndarray
    end: np.ndarray
    y: np.ndarray = field(init=False)
    f: np.ndarray = field(init=False)
    error: np.ndarray = field(init=False)
    path: np.ndarray = field(init=False)  # (5, components, cells): powers of the step's fraction


def at(path: np.ndarray, theta: np.ndarray | float) -> np.ndarray:
    return (((path[4] * theta + path[3]) * theta + path[2]) * theta + path[1]) * theta + path[0]


def slope(path: np.ndarray, theta: np.ndarray | float) -> np.ndarray:
    return ((4 * path[4] * theta + 3 * path[3]) * theta + 2 * path[2]) * theta + path[1]


def combine(weights: np.ndarray, terms: list[np.ndarray]) -> np.ndarray:
    """Summed in order: BLAS would round differently for different numbers of cells."""
    return sum(
        (w * term for w, term in zip(weights[1:], terms[1:], strict=False)), weights[0] * terms[0]
    )
