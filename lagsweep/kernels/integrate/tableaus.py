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


class Rodas:
    """RODAS4, the L-stable Rosenbrock 4(3) pair of Hairer and Wanner, Solving ODEs II, IV.7.

    (I/(GAMMA h) - J) k_i = f(t + C_i h, y + A_i . k) + (COUPLING_i . k)/h + DRIFT_i h df/dt,
    and the last k is the error. The interpolant is the straight line between the ends plus
    theta (1 - theta) (BEND . k + theta TWIST . k). df/dt is a difference over NUDGE * h.
    """

    ERROR_ORDER = 4
    GAMMA = 0.25
    NUDGE = 1e-6
    C = np.array([0.0, 0.386, 0.21, 0.63, 1.0, 1.0])
    DRIFT = np.array([0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0])
    A = _lower_triangle([
        [1.544],
        [0.9466785280815826, 0.2557011698983284],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1.0],
    ])  # fmt: skip
    COUPLING = _lower_triangle([
        [-5.6688],
        [-2.430093356833875, -0.2063599157091915],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
         -6.058818238834054],
    ])  # fmt: skip
    BEND = np.array([
        10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
        1.025137723295662,
    ])  # fmt: skip
    TWIST = np.array([
        -0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
        -6.594389125716872,
    ])  # fmt: skip
