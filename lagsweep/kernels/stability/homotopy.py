"""Every isolated zero of rational rates, from a homotopy of total degree on their numerators.

    H(z, w) = w gamma (z_i^d_i - z_0^d_i) + (1 - w) F_i(z),    x = (z_1, ..., z_n)/z_0

As w falls from one to zero, a path leads to each isolated zero of F, for almost every complex
gamma. In these homogeneous coordinates, on a plane in general position, no path runs to infinity.
"""

import math
from itertools import product

import numpy as np
import sympy

from lagsweep.kernels.codegen.expressions.printing import numpy_function
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.stopping import hear_stop

_MOST_STATES = 8  # multiplying out the numerators of more can take minutes
_MOST_PATHS = 2048
_PATHS_AT_ONCE = 8192
_GAMMA = np.exp(0.7311j)  # any angle that is special to no model
_END = -32.0  # log w
_MAY_BE_SINGULAR = -9.0  # a path that stalls beyond this is nearing a multiple zero, or infinity
_STRIDES = (1e-5, 0.05, 2.0)  # of log w: the shortest, the first and the longest
_MOST_ROUNDS = 600
_CORRECTIONS = 3
_PREDICTED = 0.02  # the first correction: a longer one may have reached another path
_CORRECTED = 1e-8
_WELL_CONDITIONED = 1e7
_SAME_END = 1e-7
_NEARLY_REAL = 1e-2  # of a state: a multiple zero is reached only roughly


class Numerators:
    """Of a program's rates at rest. False if they are not polynomials, or have too many zeros."""

    def __init__(self, program: Program) -> None:
        self.terms: list[np.ndarray] = []  # for each rate, (terms, states) exponents
        states = program.equations.x[: program.layout.states]
        rates = program.derivatives.residual_entries[: len(states)]
        if len(states) > _MOST_STATES or not all(r.is_rational_function(*states) for r in rates):
            return
        polynomials = [sympy.Poly(rate.as_numer_denom()[0], *states) for rate in rates]
        self.degrees = np.array([one.total_degree() for one in polynomials], int)
        if 0 < math.prod(self.degrees.tolist()) <= _MOST_PATHS:
            self.terms = [np.array(one.monoms()) for one in polynomials]
            self.coefficients = numpy_function("p", [c for p in polynomials for c in p.coeffs()])

    def __bool__(self) -> bool:
        return bool(self.terms)

    def real_zeros(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Guesses, (states, cells, paths) or NaN; and the cells in which none can be missing."""
        distinct, which = np.unique(self.coefficients(parameters), axis=1, return_inverse=True)
        n_parts = math.ceil(distinct.shape[1] * self.degrees.prod() / _PATHS_AT_ONCE)
        parts = [self._zeros(part) for part in np.array_split(distinct.T, n_parts)]
        x, complete = (np.concatenate(arrays)[which.ravel()] for arrays in zip(*parts, strict=True))
        return np.moveaxis(x, -1, 0), complete

    def _zeros(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n_cells = len(coefficients)
        is_finite = np.isfinite(coefficients).all(axis=1)
        scaled, units = self._balanced(np.where(is_finite[:, None], coefficients, 1))
        turns = np.array(list(product(*map(range, self.degrees)))) / self.degrees
        starts = np.tile(np.exp(2j * np.pi * np.pad(turns, ((0, 0), (1, 0)))), (n_cells, 1))
        paths = _Paths(self, np.repeat(scaled, len(turns), axis=0))
        z, log_w, is_regular = (
            array.reshape(n_cells, len(turns), *array.shape[1:]) for array in paths.follow(starts)
        )
        complete = is_finite & (log_w < _MAY_BE_SINGULAR).all(axis=1)
        for cell, ends in enumerate(z[..., 1] + np.pi * z[..., -1]):
            gaps = np.abs(ends[is_regular[cell], None] - ends[is_regular[cell]])
            complete[cell] &= (gaps < _SAME_END).sum() == len(gaps)  # or else a path has jumped
        x = z[..., 1:] / z[..., :1]
        is_real = (np.abs(x.imag) < _NEARLY_REAL * (1 + np.abs(x))).all(axis=-1, keepdims=True)
        return np.where(is_real, x.real * units[:, None], np.nan), complete

    def _balanced(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the units of states and rates that bring them nearest to one, and the former."""
        n = len(self.terms)
        owners = np.repeat(np.eye(n), list(map(len, self.terms)), axis=0)
        design = np.hstack([np.vstack(self.terms), owners])
        present = coefficients != 0
        sizes = np.log(np.abs(np.where(present, coefficients, 1)))
        logs = -(np.linalg.pinv(design * present[..., None]) @ sizes[..., None])[..., 0]
        return coefficients * np.exp(logs @ design.T), np.exp(logs[:, :n])


class _Paths:
    """Arrays have the path first."""

    def __init__(self, numerators: Numerators, coefficients: np.ndarray) -> None:
        self.coefficients = coefficients
        self.degrees = numerators.degrees
        n = len(self.degrees)
        self.owners = np.repeat(np.eye(n), list(map(len, numerators.terms)), axis=0)
        exponents = np.vstack(numerators.terms)
        lacking = (self.owners @ self.degrees).astype(int) - exponents.sum(axis=1)
        self.exponents = np.column_stack([lacking, exponents])
        self.plane = np.exp(1j * np.arange(1, n + 2) ** 1.5) / (1 + np.arange(n + 1) / 7)

    def _linearised(
        self, paths: np.ndarray, z: np.ndarray, log_w: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """H with the plane's equation, and its derivatives by z and by log w."""
        n = len(self.degrees)
        powers = np.cumprod(np.repeat(z[..., None], self.degrees.max() + 1, axis=-1), axis=-1)
        powers = np.concatenate([np.ones_like(powers[..., :1]), powers], axis=-1)
        coordinates = np.arange(n + 1)
        terms = self.coefficients[paths] * powers[:, coordinates, self.exponents].prod(axis=-1)
        target = terms @ self.owners
        # No coordinate is exactly zero on the way, so z d/dz can be divided by z.
        weights = (self.owners[:, :, None] * self.exponents[:, None]).reshape(len(self.owners), -1)
        slopes = (terms @ weights).reshape(-1, n, n + 1)
        own = powers[:, coordinates[1:], self.degrees]
        first = powers[:, 0, self.degrees]
        w = np.exp(log_w)[:, None]
        slopes *= 1 - w[..., None]
        slopes[:, coordinates[:-1], coordinates[1:]] += w * _GAMMA * self.degrees * own
        slopes[:, :, 0] -= w * _GAMMA * self.degrees * first
        start = _GAMMA * (own - first)
        plane = np.broadcast_to(self.plane, z.shape)
        return (
            np.column_stack([w * start + (1 - w) * target, z @ self.plane - 1]),
            np.concatenate([slopes / z[:, None], plane[:, None]], axis=1),
            np.pad(w * (start - target), ((0, 0), (0, 1))),
        )

    def follow(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each stops, log w there, and whether that is a simple zero."""
        z = z / (z @ self.plane)[:, None]
        everyone = paths = np.arange(len(z))
        log_w = np.zeros(len(z))
        stride = np.full(len(z), _STRIDES[1])
        _, matrix, drift = self._linearised(paths, z, log_w)
        tangent = _solved(matrix, drift)[0]
        for _ in range(_MOST_ROUNDS):
            hear_stop()
            ahead = log_w[paths] - stride[paths]
            # Linear in w, which is exact beside a simple zero.
            moved = z[paths] - np.expm1(-stride[paths, None]) * tangent[paths]
            sizes = []
            for _ in range(_CORRECTIONS):
                value, matrix, drift = self._linearised(paths, moved, ahead)
                correction, onward = _solved(matrix, value, drift)
                moved -= correction
                sizes.append(np.abs(correction).max(axis=1) / np.abs(moved).max(axis=1))
            taken = (sizes[0] < _PREDICTED) & (sizes[-1] < _CORRECTED)
            z[paths[taken]] = moved[taken]
            tangent[paths[taken]] = onward[taken]
            log_w[paths[taken]] = ahead[taken]
            stride[paths] = np.minimum(stride[paths] * np.where(taken, 1.4, 0.5), _STRIDES[2])
            shortest = np.where(log_w[paths] < 2 * _MAY_BE_SINGULAR, _STRIDES[1], _STRIDES[0])
            paths = paths[(log_w[paths] > _END) & (stride[paths] > shortest)]
            if not paths.size:
                break
        matrix = np.nan_to_num(self._linearised(everyone, z, log_w)[1])
        return z, log_w, (log_w <= _END) & (np.linalg.cond(matrix) < _WELL_CONDITIONED)


def _solved(matrices: np.ndarray, *rights: np.ndarray) -> np.ndarray:
    """For each right side. NaN where a matrix is singular."""
    determinant = np.linalg.det(matrices)
    regular = np.isfinite(determinant) & (determinant != 0)
    right = np.stack(rights, axis=-1)
    solutions = np.full_like(right, np.nan)
    solutions[regular] = np.linalg.solve(matrices[regular], right[regular])
    return np.moveaxis(solutions, -1, 0)
