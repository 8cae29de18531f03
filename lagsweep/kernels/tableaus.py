"""Coefficients of the two steppers, shared by every backend."""

import numpy as np


def _lower_triangle(rows: list[list[float]]) -> np.ndarray:
    return np.array([row + [0.0] * (len(rows) - len(row)) for row in [[], *rows]])


class Tsitouras:
    """The explicit 5(4) pair of Ch. Tsitouras, Comput. Math. Appl. 62 (2011) 770-775.

    The last stage is the derivative at the result. The interpolant, of order four, is the cubic
    Hermite one plus h * (BULGE . k) * theta^2 * (1 - theta)^2.
    """

    ERROR_ORDER = 5
    C = np.array([0.0, 0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0])
    A = _lower_triangle([
        [0.161],
        [-0.008480655492356989, 0.335480655492357],
        [2.8971530571054935, -6.359448489975075, 4.3622954328695815],
        [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525],
        [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
         -0.028269050394068383],
        [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
         2.324710524099774],
    ])  # fmt: skip
    E = np.array([
        -0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995,
        -0.1447110071732629, 0.5823571654525552, -0.45808210592918697, 0.015151515151515152,
    ])  # fmt: skip
    BULGE = np.array([
        -1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
        -34.87065786149661, 2.5,
    ])  # fmt: skip
