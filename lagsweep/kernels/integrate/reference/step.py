"""An attempt at a step. Arrays are (components, cells)."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Step:
    start: np.ndarray
    h: np.ndarray
    end: np.ndarray
    y: np.ndarray = field(init=False)
    f: np.ndarray = field(init=False)
    error: np.ndarray = field(init=False)
    # (5, components, cells): the coefficients c of a quartic in the step's fraction, theta.
    interpolant: np.ndarray = field(init=False)


def at(c: np.ndarray, theta: np.ndarray | float) -> np.ndarray:
    """sum_k c_k theta^k."""
    return (((c[4] * theta + c[3]) * theta + c[2]) * theta + c[1]) * theta + c[0]


def antiderivative(c: np.ndarray, theta: np.ndarray | float) -> np.ndarray:
    """The integral from zero."""
    return theta * at(c / np.arange(1, len(c) + 1)[:, None, None], theta)


def slope(c: np.ndarray, theta: np.ndarray | float) -> np.ndarray:
    return ((4 * c[4] * theta + 3 * c[3]) * theta + 2 * c[2]) * theta + c[1]


def curvature(c: np.ndarray, theta: np.ndarray | float) -> np.ndarray:
    return (12 * c[4] * theta + 6 * c[3]) * theta + 2 * c[2]
