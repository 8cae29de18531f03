"""Models whose bifurcations are known, and a way to ask a table for one row."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

NEURONS = {
    "equations": {
        "x1": "-0.5*x1 - tanh(x1(t - taus)) + tanh(x2(t - 0.2))",
        "x2": "-0.5*x2 - tanh(x2(t - taus)) + a21*tanh(x1(t - 0.2))",
    },
    "parameters": {"taus": 1.5},
    "history": {"x1": 0.1, "x2": 0.05},
}
BUDWORM = {
    "equations": {"x": "r*x*(1 - x(t - tau)/q) - x^2/(1 + x^2)"},
    "parameters": {"tau": 0, "q": 10, "r": 0.5},
    "history": {"x": 0.1},
    "prey": ["x"],
}
# Immunity of fixed length conserves S + I + R, and R less the integral of I.
IMMUNITY = {
    "equations": {"S": "-3*S*I + I(t - tau)", "I": "3*S*I - I", "R": "I - I(t - tau)"},
    "history": {"S": 0.99, "I": 0, "R": 0},
    "initial": {"I": 0.01},
    "prey": ["S"],
    "predators": ["I"],
}
PLANKTON = {
    "equations": {
        "N": "-2*N*P/(1 + N) + 0.1*P + 0.2*Z + 0.45*P*Z/(1 + P)",
        "P": "2*N*P/(1 + N) - 1.5*P*Z/(1 + P) - 0.1*P",
        "Z": "1.05*P*Z/(1 + P) - 0.2*Z",
    },
    "history": {"N": "NT - 0.2", "P": 0.1, "Z": 0.1},
    "bounds": {"N": [0, None]},
    "prey": ["P"],
    "predators": ["Z"],
}
# Cycles from a Hopf point at m = 3/4 end on an orbit from the saddle (1, 0) to (1/2, 0).
ALLEE = {
    "equations": {"x": "x*((x - 0.5)*(1 - x) - y)", "y": "y*(x - m)"},
    "history": {"x": 0.75, "y": 0.05},
    "prey": ["x"],
    "predators": ["y"],
}
# Folds on 4 a = b^2 and Hopf points on a = 0 > b, which meet in a Bogdanov-Takens point at zero.
TAKENS = {
    "equations": {"x": "y", "y": "a + b*x + x^2 - x*y"},
    "parameters": {"a": 0, "b": -0.5},
    "history": {"x": -0.1, "y": 0},
}
# With r^2 = x^2 + y^2, the angle turns at the rate w, and
#     r' = r (z - n + c r^2 - e r^4),    z' = m - z^2 - k r^2.
# For c = e = 0 and k = 1: folds on m = 0, Hopf points on m = n^2, and cycles with z = n and
# r^2 = m - n^2, whose exponents solve s^2 + 2 n s + 2 r^2 = 0. So n = 0 < m is a curve of tori.
# For k = 0 and m = 1: z = 1, and cycles fold on n = 1 + c^2/(4 e) from a Bautin point at c = 0.
ROTATING = {
    "equations": {"x": "x*g - w*y", "y": "y*g + w*x", "z": "m - z^2 - k*(x^2 + y^2)"},
    "definitions": {"g": "z - n + c*(x^2 + y^2) - e*(x^2 + y^2)^2"},
    "parameters": {"m": 1, "n": 0.5, "c": 0, "e": 0, "k": 1, "w": 5},
    "history": {"x": 0.3, "y": 0, "z": 0.5},
}


def budworm_folds(q):
    """The values of r at its folds, from r = 2 x^3/(1 + x^2)^2 and q = 2 x^3/(x^2 - 1)."""
    x = np.roots([2, -q, 0, q])
    x = x[(x.imag == 0) & (x.real > 1)].real
    return np.sort(2 * x**3 / (1 + x**2) ** 2)


def allee_connection():
    """The m at which the manifolds of the two saddles meet on x = m, by shooting along both."""

    def height(m, saddle, way):
        def rates(t, z):
            return way * np.array([z[0] * ((z[0] - 0.5) * (1 - z[0]) - z[1]), z[1] * (z[0] - m)])

        def arrived(t, z):
            return z[0] - m

        arrived.terminal = True
        start = [saddle + 1e-9 * saddle / (saddle * (1.5 - 2 * saddle) - (saddle - m)), 1e-9]
        return solve_ivp(rates, (0, 1e3), start, events=arrived, rtol=1e-11, atol=1e-20).y[1, -1]

    return brentq(lambda m: height(m, 1, 1) - height(m, 0.5, -1), 0.72, 0.745, xtol=1e-10)


def the_row(table, **wanted):
    """The one row with these values."""
    rows = table
    for name, value in wanted.items():
        rows = rows[rows[name] == value]
    assert len(rows) == 1, table[table.event != ""]
    return rows.iloc[0]


def assert_row(row, rel=1e-6, **expected):
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=rel, abs=0)


def events(table, along):
    """(event, value) from low to high."""
    rows = table[table.event != ""].sort_values(along)
    return list(zip(rows.event, rows[along], strict=True))


def near(*pairs, rel=1e-6):
    return [(event, pytest.approx(value, rel=rel, abs=1e-9)) for event, value in pairs]
