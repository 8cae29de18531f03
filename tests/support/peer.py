"""JiTCDDE as an independent solver, on equations typed here and not taken from lagsweep."""

import contextlib
import tempfile
import warnings

import numpy as np
import symengine
from jitcdde import dy, jitcdde, t, y
from symengine import cos, exp, sin

from tests.support.maps import parameters_of


def _digestion(r0, d, a, m, c, c1, c2, k, tau, p=1, q=0):
    def eaten(time):
        return p * y(0, time) * y(1, time) / ((1 + q * y(0, time)) * (1 + c1 * k))

    return [
        y(0) * (r0 / (1 + c2 * k * y(1)) - d - a * y(0)) - eaten(t),
        c * eaten(t - tau) - m * y(1),
    ]


def _maturation(r0, d, a, p, q, c, m, d0, k, tau):
    eaten = p * y(0) * y(1) / (1 + q * y(0))
    matured = exp(-d0 * tau) * r0 * y(0, t - tau) / (1 + k * y(1, t - tau))
    return [matured - d * y(0) - a * y(0) ** 2 - eaten, c * eaten - m * y(1)]


def _refuge(r, K, a, h1, h2, eps, theta, beta, m, tau):
    def eaten(time):
        return beta * (eps * y(0, time)) ** 2 * y(1, time) / (1 + (eps * y(0, time)) ** 2)

    prey = y(0) * (r * (1 - (y(0) / K) ** theta) - h1) - eaten(t)
    return [prey, exp(-m * tau) * eaten(t - tau) - (a + h2) * y(1)]


def _constant_defence(b0, b1, a, p, q, s2, s3, d2, tau, alpha, theta1, theta2, **predators):
    born = (
        (b0 - b1 * alpha) ** theta1
        * exp(-a * y(0, t - tau) - (p + q * alpha) * tau)
        * y(0, t - tau)
    )
    return [born - (d2 + (s2 - s3 * alpha) ** theta2 * predators["y"]) * y(0)]


def _blowflies(p, delta, tau):
    return [p * y(0, t - tau) * exp(-y(0, t - tau) / 1000) - delta * y(0)]


def _two_delays(c, tau1, tau2):
    return [y(0) * (1 - y(0) - y(1, t - tau1)), y(1) * (c * y(0, t - tau2) - 0.4 - 0.3 * y(1))]


def _juvenile_predators(b, loss, tau):
    matured = b * exp(-loss * tau) * y(0, t - tau) * y(1, t - tau)
    return [y(0) * (1 - y(0) - y(1)), matured - 0.5 * y(1)]


def _seasonal_prey(c, tau):
    growth = 1 + 0.8 * cos(2 * np.pi * t / 5)
    return [y(0) * (growth - y(0) - y(1)), c * y(0, t - tau) * y(1, t - tau) - 0.5 * y(1)]


def _crowding(r, tau):
    """The lag lies between tau/3 and tau."""
    return [r * y(0) * (1 - y(0, t - tau * (1 + 3 * y(0)) / (3 + 3 * y(0))))]


def _food_limited(r, c, tau):
    return [r * y(0) * (1 - y(0, t - tau) - c * dy(0, t - tau))]


def _logistic_memory(r, K, tau, k):
    """As its chain, for a whole shape k."""
    links = [k / tau * (y(link) - y(link + 1)) for link in range(int(k))]
    return [r * y(0) * (1 - y(int(k)) / K), *links]


def _feared(k, tau, more=0):
    growth = 1 / (1 + k * y(1)) - 0.1 - 0.9 * y(0) + more
    matured = 1.5 * y(0, t - tau) * y(1, t - tau) / (1 + y(0, t - tau))
    return [y(0) * growth - 2 * y(0) * y(1) / (1 + y(0)), matured - 0.3 * y(1)]


def _feared_in_season(k, tau):
    return _feared(k, tau, 0.1 * sin(2 * np.pi * t))


def _waning_immunity(k, tau):
    """Without the recovered, whom no rate reads."""
    return [0.5 * y(1, t - 4 * tau) - k * y(0) * y(1), k * y(0) * y(1) - 0.5 * y(1)]


_LAG_IN_TAUS = {"costly-immunity": 4}
MODELS = {
    "costly-plain": (_feared, [0.6, 0.2]),
    "costly-season": (_feared_in_season, [0.6, 0.2]),
    "costly-immunity": (_waning_immunity, [0.9, 0.01]),
    "logistic-memory": (_logistic_memory, [0.5] * 5),
    "digestion-linear": (_digestion, [1, 0.1]),
    "digestion-holling2": (_digestion, [1, 0.1]),
    "maturation": (_maturation, [1, 0.1]),
    "refuge": (_refuge, [8, 5]),
    "constant-defence": (_constant_defence, [1]),
    "blowflies": (_blowflies, [100]),
    "two-delays": (_two_delays, [0.5, 0.2]),
    "juvenile-predators": (_juvenile_predators, [0.8, 0.3]),
    "seasonal-prey": (_seasonal_prey, [1, 0.1]),
    "crowding-lag": (_crowding, [0.5]),
    "neutral-logistic": (_food_limited, [0.5]),
}


class Peer:
    """Compiled once, with the swept parameters as control parameters."""

    def __init__(self, name, values, swept):
        rates, self.history = MODELS[name]
        self.values, self.swept = values, list(swept)
        symbols = {axis: symengine.Symbol(f"par_{axis}") for axis in swept}
        fixed = {axis: float(column[0]) for axis, column in values.items()}
        taus = [column for axis, column in values.items() if axis.startswith("tau")]
        self.longest = _LAG_IN_TAUS.get(name, 1) * np.max(taus, axis=0)
        self.solver = jitcdde(
            rates(**fixed | symbols),
            control_pars=list(symbols.values()),
            max_delay=self.longest.max(),
            verbose=False,
        )
        # Its setuptools looks for packages in the working folder, and stops at a built `site/`.
        with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
            self.solver.compile_C()

    def path(self, cell, times, rtol, atol=1e-30, max_step=1e3):
        """(times, states). With JiTCDDE's default atol, deep troughs turn negative and stall it."""
        solver = self.solver
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solver.max_delay = max(1e-3, self.longest[cell])
            solver.purge_past()
            solver.constant_past(self.history)
            solver.set_parameters(*(float(self.values[axis][cell]) for axis in self.swept))
            solver.set_integration_parameters(
                rtol=rtol, atol=atol, first_step=0.01, max_step=max_step
            )
            solver.adjust_diff()
            return np.array([solver.integrate(time) for time in times])


def unconfirmed(name, cube, cells):
    """Those of `cells` whose attractor a long integration by JiTCDDE does not reach.

    A run is lengthened until its last turn shows the cube's extremes to 2% of the maximum.
    """
    peer, failures = Peer(name, parameters_of(cube), cube.regime.dims), []
    flat = cube.stack(cell=cube.regime.dims, create_index=False).transpose("cell", ...)
    for cell in cells:
        found = flat.isel(cell=cell)
        low, high = found.minimum.values, found.maximum.values
        rate, frequency = abs(float(found.growth_rate)), float(found.frequency)
        turn = np.nan_to_num(float(found.period), nan=2 * np.pi / max(frequency, 10 * rate))
        # A cycle must outlast the ghost of one; a rest must only be arrived at, however slowly.
        e_folds = np.array([2, 8, 30, 300, 3000])
        for turns in (500, 8000) if found.bistable else np.ceil(e_folds / rate / turn):
            times = turn * np.r_[np.arange(1, turns, 20), turns + np.linspace(0, 1.2, 400)]
            # At rest, steps of many delays can turn JiTCDDE's path into NaN.
            last = peer.path(cell, times, rtol=1e-7, atol=1e-200, max_step=turn / 10)[-400:]
            if np.all(np.abs([last.min(axis=0) - low, last.max(axis=0) - high]) <= 0.02 * high):
                break
        else:
            failures.append(cell)
    return failures
